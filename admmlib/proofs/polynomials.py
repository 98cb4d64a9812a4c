"""Polynomials with rational coefficients. A power may be negative, as in 1/τ.

A constant is always a plain Fraction, so that a proof about one point meets no polynomial.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import prod
from typing import Any

# The pairs (name, power) in the order of the names.
Monomial = tuple[tuple[str, int], ...]


@dataclass
class Polynomial:
    """`terms` gives each monomial's coefficient. Make one with `variable` and arithmetic."""

    terms: dict[Monomial, Fraction]

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, OPERANDS):
            return NotImplemented
        return polynomial([*self.terms.items(), *terms_of(other)])

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, OPERANDS):
            return NotImplemented
        return polynomial(
            (times(m, n), c * d) for m, c in terms_of(self) for n, d in terms_of(other)
        )

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return quotient(self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return quotient(other, self)

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        terms = sorted(self.terms.items(), reverse=True)
        text = " + ".join(f"{c} {text_of(m)} " for m, c in terms).replace("^1 ", " ")
        return " ".join(text.replace("+ -", "- ").split()).removeprefix("1 ")

    __radd__, __rmul__ = __add__, __mul__


Number = Fraction | Polynomial
OPERANDS = (Polynomial, int, Fraction)


def variable(name: str) -> Any:
    return Polynomial({((name, 1),): Fraction(1)})


def polynomial(terms: Iterable[tuple[Monomial, Fraction]]) -> Any:
    """The sum of these terms."""
    total: dict[Monomial, Fraction] = {}
    for monomial, c in terms:
        total[monomial] = total[monomial] + c if monomial in total else c
    total = {monomial: c for monomial, c in total.items() if c}
    return Polynomial(total) if any(total) else Fraction(total.get((), 0))


def terms_of(x: Any) -> Iterable[tuple[Monomial, Fraction]]:
    return x.terms.items() if isinstance(x, Polynomial) else [((), x)] if x else []


def text_of(monomial: Monomial) -> str:
    return " ".join(f"{name}^{power}" for name, power in monomial)


@cache
def times(left: Monomial, right: Monomial) -> Monomial:
    powers = dict(left)
    for name, power in right:
        powers[name] = powers.get(name, 0) + power
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def quotient(top: Any, bottom: Any) -> Any:
    """By long division. It raises ValueError if that leaves a remainder."""
    names = sorted({name for x in (top, bottom) for m, _ in terms_of(x) for name, _ in m})

    def rows(x: Any) -> list[tuple[list[int], Fraction]]:
        return [([dict(m).get(name, 0) for name in names], c) for m, c in terms_of(x)]

    lowest = [min((m[k] for m, _ in rows(top)), default=0) for k in range(len(names))]
    (lead, d), total = max(rows(bottom)), Fraction(0)
    while top:
        powers, c = max(rows(top))
        if any(power < least for power, least in zip(powers, lowest, strict=True)):
            raise ValueError(f"{bottom} leaves a remainder")
        shift = [(name, a - b) for name, a, b in zip(names, powers, lead, strict=True)]
        term = polynomial([(times((), tuple(shift)), Fraction(c) / d)])
        top, total = top - term * bottom, total + term
    return total


def evaluated(x: Any, point: Mapping[str, Fraction]) -> Any:
    """A number, or a record of them, with a value for each variable."""
    if isinstance(x, tuple):
        return tuple.__new__(type(x), (evaluated(part, point) for part in x))
    if not isinstance(x, Polynomial):
        return x
    return sum(c * prod(point[name] ** power for name, power in m) for m, c in terms_of(x))
