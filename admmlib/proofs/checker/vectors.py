"""Sparse rational vectors."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

# A combination of numbered vectors, or the entries of a vector of numbers.
Vector = dict[Any, Any]
ZERO, ONE = Fraction(0), Fraction(1)


def combine(factors: Iterable[Any], vectors: Iterable[Vector]) -> Vector:
    total: Vector = {}
    for factor, vector in zip(factors, vectors, strict=True):
        for k, entry in vector.items() if factor else ():
            term = entry if factor == 1 else factor * entry
            total[k] = total[k] + term if k in total else term
    return {k: entry for k, entry in total.items() if entry}


def minus(u: Vector, v: Vector) -> Vector:
    return combine((1, -1), (u, v))


def inner(u: Vector, v: Vector) -> Any:
    return sum((x * v[k] for k, x in u.items() if k in v), ZERO)


def require(holds: bool) -> None:
    if not holds:
        raise ValueError("the proof does not fit the scheme")
