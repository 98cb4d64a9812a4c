"""ADMM as five papers give it, for any problem and for your own images and tables."""

import sys
from typing import Any

import lazy_loader

from admmlib.released import MovedModules, moved_names

__version__ = "0.1.0"

# First, or a module of a moved package would be loaded again under its old path.
sys.meta_path.insert(0, MovedModules())

# The names stand in __init__.pyi. Each loads at its first use, so --help never waits for numba.
_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# A star import of io would hide the standard library's.
__all__ = [name for name in _names if name != "io"]


def __getattr__(name: str) -> Any:
    return _load(name) if name in _names else moved_names(__name__)(name)
