"""Keep programs working that use a module, a name or a hook as a release called it."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from admmlib.released.paths import MOVED, MOVED_NAMES

# What a subclass of Operator, Function or Problem had to define, and its name today.
RENAMED = {
    "_apply": "apply_into",
    "_adjoint": "adjoint_into",
    "_gram": "gram_spectrum",
    "_outer_gram": "outer_gram_spectrum",
    "_symbol": "own_spectrum",
    "_matrix": "stored_matrix",
    "_gram_on": "gram_spectrum_on",
    "_gram_matrix": "gram_matrix",
    "_rough_gram": "rough_gram",
    "_value": "value_at",
    "_prox": "prox_into",
    "_entrywise": "is_entrywise",
    "_modulus": "strong_convexity",
    "_arrays": "broadcast_parameters",
    "_check_shape": "check_shape",
    "_adapts_penalty": "adapts_penalty",
    "_suggest_penalty": "suggest_penalty",
    "_suggest_method": "suggest_method",
    "_fast_path": "fast_path",
}


class AcceptsReleasedHooks:
    """A base class whose subclasses may define a hook by its released name."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for old in RENAMED.keys() & vars(cls).keys():
            if hasattr(cls, RENAMED[old]) and RENAMED[old] not in vars(cls):
                setattr(cls, RENAMED[old], vars(cls)[old])


class MovedModules:
    """An import finder and loader that gives the very same module under its old path."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        has_moved = name.startswith("admmlib.") and path_today(name) != name
        return ModuleSpec(name, loader) if has_moved and find_spec(path_today(name)) else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(path_today(module.__name__))

    def get_code(self, name: str) -> Any:
        """What `python -m` runs."""
        spec: Any = find_spec(path_today(name))
        return spec.loader.get_code(spec.name)


def path_today(name: str) -> str:
    """Where the module that a release called `name` is now."""
    parts = name.split(".")[1:]
    for length in range(len(parts), 0, -1):
        if later := MOVED.get(".".join(parts[:length])):
            return path_today(".".join(["admmlib", later, *parts[length:]]))
    return name


def moved_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`, which finds the names and submodules that have left it."""

    def find(name: str) -> Any:
        inside = f"{module}.{name}".removeprefix("admmlib.")
        if inside in MOVED_NAMES:
            home, _, name = MOVED_NAMES[inside].rpartition(".")
            return getattr(import_module(f"admmlib.{home}"), name)
        if inside in MOVED:
            return import_module(f"admmlib.{inside}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find
