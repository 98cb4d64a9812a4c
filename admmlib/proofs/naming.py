"""State which method a certificate is about."""

import copy
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from admmlib import methods
from admmlib.methods import Method
from admmlib.proofs.tracing.parameters import rational

# The only classes that a file can name and have built.
LIBRARY = {
    f"admmlib.methods.{name}": kind
    for name in methods.__all__
    if issubclass(kind := getattr(methods, name), Method) and kind is not Method
}


def statement(method: Method, varying: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Its name, and its constructor's arguments or else its attributes, but for those `varying`."""
    moved, kind = copy.copy(method), type(method)
    vars(moved).update(varying)
    full, names = f"admmlib.methods.{kind.__name__}", moved.argument_names()
    name = full if LIBRARY.get(full) is kind else kind.__name__
    # A proof holds for every fixed penalty.
    unstated = {"penalty", "unproven"}
    known = set(method.argument_names() if name in LIBRARY else dir(method)) - unstated
    for key in sorted(varying.keys() - known):
        raise ValueError(f"over names {key!r}, which is no parameter of {method!r}")
    if not all(hasattr(moved, key) for key in names):
        names = [key for key in vars(moved) if not key.startswith("_")]
    values = {key: getattr(moved, key) for key in names if key not in {*unstated, *varying}}
    return name, {key: _stated(value) for key, value in values.items() if value is not None}


def _stated(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.bool_):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(_stated, value))
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return rational(value) if np.isfinite(float(value)) else str(value)
    return f"<{type(value).__name__}>"
