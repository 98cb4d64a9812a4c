"""Find all that a paused `iterate` remembers or can reach: its vectors, and everything else."""

import gc
import types
from abc import ABC
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from numbers import Number
from typing import Any

import numpy as np

from admmlib.proofs.tracing.code import instructions, is_trusted
from admmlib.proofs.tracing.parameters import CONSTRUCTORS, Parameter, Refusal, rational
from admmlib.proofs.tracing.state import Hidden, SymbolicState
from admmlib.proofs.tracing.symbols import ENTRIES, Entry, Measured, Norm
from admmlib.support.checks import Array

CONSTANTS = (Number, str, bytes, range, type(None), np.generic, np.dtype, np.ufunc, types.CodeType)
DATA = (int, float, list, dict, set, np.ndarray, Iterator, type)
WRAPPERS = (property, cached_property, staticmethod, classmethod, types.MethodType)
# What the symbolic state keeps for the tracing's own use.
RECORDS = ("moves", "is_one_prox", "_true", "_cell")
# These play no part in a run. Nor do the method's constructors, unless a cell runs them again.
UNREAD = ("__repr__", "__eq__", "__hash__", "__annotate_func__")


class Memory:
    """`vectors` are the arrays to hand, the state's first. `rest` has every other value.

    If `rest` is the same after two iterations running, then the second, whose steps never
    looked at the vectors' values, is how every later one goes. Code that is not trusted is read,
    and the globals and the attributes of classes and modules that it names are visited too.
    """

    def __init__(self, method: Any, state: SymbolicState, iterations: Iterator[Any]) -> None:
        self.vectors: list[Array] = []
        self.rest: list[tuple[str, Any]] = []
        self.has_own_code = False
        self._built = () if vars(state)["_cell"].corners[0] else type(method).__mro__
        self._addresses: dict[int, int] = {}
        # The objects are held, so that no id is used twice.
        self._seen: dict[int, tuple[int, Any]] = {id(state): (0, state)}
        self.names: set[str] = set()
        self._owners: list[Any] = []
        self._visit("state", [state.dual, *state.products, *state.carried, state.b])
        self._visit("state", {k: v for k, v in vars(state).items() if k not in RECORDS})
        self._visit("iterate", iterations)
        self._visit("self", method)
        done: set[tuple[int, str]] = set()
        while more := [
            (o, n) for o in self._owners for n in self._named(o) if (id(o), n) not in done
        ]:
            for owner, name in more:
                done.add((id(owner), name))
                self._visit(
                    name, vars(owner)[name] if name in vars(owner) else getattr(owner, name)
                )

    def difference(self, other: "Memory") -> str | None:
        """The name of something that is not as it was in `other`."""
        for mine, theirs in zip(self.rest, other.rest, strict=False):
            if mine != theirs:
                return mine[0]
        return None if len(self.rest) == len(other.rest) else "iterate"

    def _named(self, owner: Any) -> list[str]:
        """The attributes that the code may reach, and those that Python or the library calls."""
        if not _is_own(owner):
            # Trusted code is not read, but a method may still keep something on it.
            return [n for n, x in vars(owner).items() if n in self.names and isinstance(x, DATA)]
        if not isinstance(owner, type):
            return sorted(self.names.intersection(dir(owner)))
        bases = [base for base in owner.__mro__[1:] if base.__module__.startswith("admmlib.")]

        def is_hook(name: str, value: Any) -> bool:
            is_code = callable(value) or isinstance(value, WRAPPERS)
            return is_code and (name.startswith("__") or any(hasattr(b, name) for b in bases))

        found = [n for n, value in vars(owner).items() if n in self.names or is_hook(n, value)]
        # A frozen dataclass has these two only to raise errors.
        is_frozen = getattr(vars(owner).get("__dataclass_params__"), "frozen", False)
        unread = [*UNREAD, *("__setattr__", "__delattr__") * is_frozen]
        unread += CONSTRUCTORS if owner in self._built else ()
        return [name for name in found if name not in unread]

    def _visit(self, name: str, value: Any) -> None:
        if type(value) is Hidden:
            self._visit(name, vars(value))
        elif isinstance(value, Parameter):
            self.rest.append((name, rational(value)))
        elif isinstance(value, Norm):
            self._visit(name, [value.group, value.factor, value.power])
        elif isinstance(value, Measured):
            self.rest.append((name, Measured))
        elif isinstance(value, CONSTANTS):
            self.rest.append((name, value))
        elif isinstance(value, np.ndarray):
            self._visit_array(name, np.asarray(value))
        elif isinstance(value, Entry):
            raise Refusal(f"it keeps single entries of a vector, in `{name}`")
        elif id(value) in self._seen:
            self.rest.append((name, self._seen[id(value)][0]))
        else:
            self._seen[id(value)] = len(self._seen), value
            parts = self._parts(name, value)
            is_code = isinstance(value, type | types.ModuleType)
            self.rest.append((name, (value if is_code else type(value), len(parts))))
            for part in parts:
                self._visit(*part)

    def _visit_array(self, name: str, array: Array) -> None:
        if array.dtype != object:
            self.rest.append((name, (array.shape, array.tobytes())))
        elif not any(isinstance(entry, Entry) for entry in array.flat):
            # Zeros as yet, or parameters. If it becomes a vector, that shows as a difference.
            self._visit(name, array.tolist())
        elif array.size % ENTRIES or not array.flags.c_contiguous:
            raise Refusal(f"it keeps part of a vector, in `{name}`")
        else:
            for row in array.reshape(-1, ENTRIES):
                # Views of one array are one vector.
                place = self._addresses.setdefault(row.ctypes.data, len(self.vectors))
                if place == len(self.vectors):
                    self.vectors.append(row)
                self.rest.append((name, (array.shape, place)))

    def _reached(self, code: types.CodeType, space: dict[str, Any]) -> list[tuple[str, Any]]:
        """The globals and the modules that some code names, and the numbers in it."""
        if is_trusted(space.get("__name__")):
            return []
        self.has_own_code, steps = True, instructions(code)
        self.names |= {*code.co_names, *(text for text in code.co_consts if isinstance(text, str))}
        names = [step.argval for step in steps if step.opname.endswith(("_GLOBAL", "LOAD_NAME"))]
        modules = [step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval]
        named = [(n, space.get(n)) for n in names] + [(n, import_module(n)) for n in modules]
        for inner in (part for part in code.co_consts if isinstance(part, types.CodeType)):
            named += self._reached(inner, space)
        return [*named, (code.co_name, [x for x in code.co_consts if isinstance(x, int | float)])]

    def _parts(self, name: str, value: Any) -> list[tuple[str, Any]]:
        """What an object holds, each with the name that a message would give it."""
        named, held = [], []
        if isinstance(value, types.GeneratorType):
            if frame := value.gi_frame:
                # The loops' iterators have no names, and only the garbage collector finds them.
                loops = [x for x in gc.get_referents(value) if hasattr(type(x), "__next__")]
                held = [frame.f_lasti, *loops]
                named = [*frame.f_locals.items(), *self._reached(frame.f_code, frame.f_globals)]
        elif isinstance(value, types.FunctionType):
            cells = [part for cell in value.__closure__ or () for part in gc.get_referents(cell)]
            held = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), *cells]
            named = self._reached(value.__code__, value.__globals__)
        elif isinstance(value, type | types.ModuleType):
            self._owners.append(value)
            if _is_own(value) and isinstance(value, type):
                held = [*value.__bases__, type(value)]
        elif hasattr(type(value), "cache_info"):
            raise Refusal(f"it may keep anything in the cache of `{name}`")
        elif isinstance(value, WRAPPERS):
            held = [getattr(value, key, None) for key in ("fget", "func", "__func__", "__self__")]
        elif type(value) in (list, tuple, dict):
            held = [*value, *(value.values() if isinstance(value, dict) else ())]
        elif not type(value).__module__.startswith("logging"):
            is_trusted(getattr(value, "__module__", None))
            held = [type(value), getattr(value, "__dict__", None), *_pickled(name, value)]
        return [*named, *((name, part) for part in held)]


def _is_own(owner: Any) -> bool:
    """Whether a class or a module is code to be read, rather than trusted."""
    if not isinstance(owner, type):
        return not is_trusted(owner.__name__)
    # A class that type() or exec() made may claim a trusted module that lacks it.
    is_stray = owner.__module__ in ("abc", "builtins") and "__weakref__" in dir(owner)
    return not is_trusted(owner.__module__) or (is_stray and owner is not ABC)


def _pickled(name: str, value: Any) -> list[Any]:
    """What a pickle would hold. This reaches the state of an iterator."""
    try:
        recipe = value.__reduce_ex__(2)
    except TypeError:
        raise Refusal(f"it keeps a {type(value).__name__} in `{name}`") from None
    if isinstance(recipe, str):
        return [recipe]
    return [*recipe[1:3], *(list(items or ()) for items in recipe[3:5])]
