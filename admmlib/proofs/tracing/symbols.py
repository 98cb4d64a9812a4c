"""The vectors that a method computes with while it is traced, and the numbers that they give."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from admmlib.proofs.checker.vectors import combine
from admmlib.proofs.tracing.parameters import Exact, Refusal, rational
from admmlib.support.checks import Array

# Derived: a vector is an array of the fewest entries with which it shows if they are mixed.
ENTRIES = 2
# The coefficient of each symbol, which is a pair such as ("input", 2).
Terms = dict[Any, Any]
NOT_LINEAR = "its step is not linear in the state"
UNEQUAL = "it treats the entries of a vector differently"
# NumPy's functions that do the same to vectors of any length.
ANY_LENGTH = {"copy", "copyto", "stack", "vstack", "zeros_like", "empty_like", "where", "clip"}
ANY_LENGTH |= {"sum", "mean", "average", "dot", "vdot", "inner", "tensordot", "einsum", "norm"}
UNIT = Exact(1)


class Measured:
    """A number that varies from run to run. It may go into the history, and nowhere else."""

    # What it is in a run, so that isinstance cannot hide a use of it.
    __class__: Any = float

    def __init__(self, reason: str = f"{NOT_LINEAR}: it depends on the size of a vector") -> None:
        self.reason = reason

    def refuse(self, *_: Any) -> NoReturn:
        raise Refusal(self.reason)

    def __format__(self, style: str) -> str:
        return "?"

    def __float__(self) -> NoReturn:
        raise Refusal(f"{self.reason}, or it passes that to float() or math, which hides its use")

    def _absorb(self, other: Any = 0) -> Any:
        return self.refuse() if isinstance(other, Entry | np.ndarray) else self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _absorb
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __neg__ = __abs__ = _absorb
    __mod__ = __floordiv__ = __getitem__ = sqrt = log = log10 = conjugate = max = min = _absorb
    __bool__ = __index__ = __iter__ = traced = refuse
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = refuse


class Penalty(Measured):
    """It has an entry for each group of rows, so even its size varies."""

    def __init__(self) -> None:
        super().__init__("its step depends on the size of the penalty")

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        self.refuse()


@dataclass(frozen=True, eq=False)
class Norm:
    """factor·N^power, where N bounds the norm of a group's operators."""

    group: tuple[int, ...]
    factor: Any = UNIT
    power: int = 1

    def __mul__(self, other: Any) -> "Norm":
        if isinstance(other, Norm) and other.group == self.group:
            return Norm(self.group, self.factor * other.factor, self.power + other.power)
        rational(other)
        return Norm(self.group, self.factor * other, self.power)

    def __pow__(self, power: Any) -> "Norm":
        if power != int(power):
            raise Refusal("it takes a root of an operator's norm")
        return Norm(self.group, self.factor ** int(power), self.power * int(power))

    def __truediv__(self, other: Any) -> "Norm":
        return self * (other**-1 if isinstance(other, Norm) else UNIT / other)

    def __rtruediv__(self, other: Any) -> "Norm":
        return self**-1 * other

    def refuse(self, *_: Any) -> NoReturn:
        raise Refusal("its step depends on the size of an operator's norm")

    __rmul__, __class__ = __mul__, vars(Measured)["__class__"]
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __float__ = traced = refuse


class Entry:
    """The same entry of several unknown vectors, combined linearly."""

    def __init__(self, place: int, terms: Terms) -> None:
        self.place, self.terms = place, terms

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if isinstance(other, Entry) and other.place != self.place:
            # A sum over a vector, which is fit for the history.
            return Measured(UNEQUAL)
        return Entry(self.place, combine((1, 1), (self.terms, _at(self.place, other))))

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if isinstance(other, Entry):
            return Measured()
        return Entry(self.place, combine([rational(other)], [self.terms]))

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __neg__(self) -> Any:
        return self * -1

    def __truediv__(self, other: Any) -> Any:
        return Measured() if isinstance(other, Entry) else self * (UNIT / other)

    def _measure(self, *_: Any) -> Measured:
        return Measured()

    def _branch(self, *_: Any) -> NoReturn:
        raise Refusal(f"{NOT_LINEAR}: it depends on the entries of a vector")

    def __float__(self) -> NoReturn:
        raise Refusal("it puts a vector into an array of floats; make arrays with state.zeros()")

    def conjugate(self) -> "Entry":
        return self

    __radd__, __rmul__, __pos__ = __add__, __mul__, conjugate
    __abs__ = __pow__ = __rtruediv__ = _measure
    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _branch


def _at(place: int, entry: Any) -> Terms:
    if isinstance(entry, Entry):
        if entry.place != place:
            raise Refusal(UNEQUAL)
        return entry.terms
    if rational(entry):
        raise Refusal(f"{NOT_LINEAR}: it adds the constant {entry} to a vector")
    return {}


class Traced(np.ndarray):
    """A vector, or a stack of them, that keeps its length to itself."""

    def _tell_length(self, *_: Any) -> NoReturn:
        raise Refusal("it uses the length of a vector; for a new one, call state.zeros()")

    def _whole(self, key: Any) -> None:
        """Refuse a key that picks among the entries, as iterating does."""
        *_, last = keys = key if isinstance(key, tuple) and key else (key,)
        reaches = len(keys) >= self.ndim or any(part is ... for part in keys)
        if reaches and last is not ... and not (isinstance(last, slice) and last == slice(None)):
            raise Refusal(f"{UNEQUAL}: it takes some of them, or one at a time")

    def __getitem__(self, key: Any) -> Any:
        self._whole(key)
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        self._whole(key)
        super().__setitem__(key, value)

    def __len__(self) -> int:
        return super().__len__() if self.ndim > 1 else self._tell_length()

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return _traced(array)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ in ("max", "min", "amax", "amin"):
            return Measured()
        if function.__name__ not in ANY_LENGTH:
            raise Refusal(f"{UNEQUAL}, or uses their number: it calls np.{function.__name__}")
        return _traced(function(*_plain(arguments), **{k: _plain(v) for k, v in options.items()}))

    def max(self, *_: Any, **__: Any) -> Any:
        return Measured()

    def mean(self, *arguments: Any, **options: Any) -> Any:
        return np.mean(self, *arguments, **options)

    min = max
    shape = size = nbytes = strides = flat = T = tolist = reshape = property(_tell_length)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, Traced) else value


def _traced(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return value.view(Traced) if value.ndim else value.item()


def write(out: Array, terms: Terms) -> Array:
    """Make `out` the vector with these terms."""
    np.asarray(out)[:] = [Entry(place, terms) for place in range(ENTRIES)]
    return out


def vector(terms: Terms) -> Array:
    return write(np.empty(ENTRIES, object).view(Traced), terms)


def read(given: Any) -> Terms:
    """The terms of a vector, or of a list of (factor, vector)."""
    if isinstance(given, list | tuple):
        return combine((rational(factor) for factor, _ in given), (read(part) for _, part in given))
    if not isinstance(given, np.ndarray):
        raise Refusal(f"it gives a {type(given).__name__} for a vector or a list of terms")
    if (given := np.asarray(given)).shape != (ENTRIES,):
        raise Refusal("it uses a vector that lacks the constraint's shape")
    first, *others = (_at(place, entry) for place, entry in enumerate(given))
    if any(other != first for other in others):
        raise Refusal(UNEQUAL)
    return first
