"""Exact linear algebra, for the tracing and the search. The checker uses none of it.

A row that holds polynomials stands for one rational row for each monomial. So what is found
does not depend on the parameters, and holds for all of them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from admmlib.proofs.checker.vectors import ONE, Vector, combine
from admmlib.proofs.polynomials import Monomial, terms_of


def by_monomial(row: dict[Any, Any]) -> dict[Monomial, dict[Any, Fraction]]:
    rows: dict[Monomial, dict[Any, Fraction]] = defaultdict(dict)
    for k, x in row.items():
        for monomial, c in terms_of(x):
            rows[monomial][k] = c
    return rows


def echelon(matrix: Iterable[Vector], choose: Callable[[Vector], int] = min) -> dict[Any, Vector]:
    """The nonzero rows of the reduced row echelon form, by the pivot that `choose` gives each."""
    basis: dict[int, Vector] = {}
    for given in (row for mixed in matrix for row in by_monomial(mixed).values()):
        used = [k for k in given if k in basis]
        if row := combine([1, *(-given[k] for k in used)], [given, *map(basis.__getitem__, used)]):
            pivot = choose(row)
            row = combine([ONE / row[pivot]], [row])
            for k, other in basis.items():
                if pivot in other:
                    basis[k] = combine((1, -other[pivot]), (other, row))
            basis[pivot] = row
    return dict(sorted(basis.items()))


def null_space(matrix: Iterable[Vector], columns: int) -> list[Vector]:
    """A basis."""
    basis = echelon(matrix)
    return [
        {free: ONE} | {k: -row[free] for k, row in basis.items() if free in row}
        for free in range(columns)
        if free not in basis
    ]
