"""Directions that show a problem to have no solution, and the checks that they must pass.

A run only suggests a direction. It is cleaned, and then checked against the problem's data.
Each equation that it has to meet holds to within EXACT of that equation's own terms.
"""

import math
import warnings
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.core.result import ConvergenceWarning
from admmlib.core.state import Distances, Iterate
from admmlib.general.scaling import SHORTEST_STEP, ScaledProblem
from admmlib.operators.norms import Map, least_squares, term_sizes
from admmlib.prox import Function, Separable, Zero
from admmlib.prox.quadratics import QuadraticForm
from admmlib.support.checks import Array

# These are all set by hand.
EXACT = 1e-11
# The inequality that a direction shows holds by at least this share of its terms, among which
# each row counts for at least the second share of its usual size.
MARGIN, LEAST_ROW = 1e-7, 1e-3
# Entries below these shares of the largest are tried as zeros.
NEGLIGIBLE = (1e-3, 1e-7)
# How far out, in units of the variables' sizes, a domain and a function's slope are looked at.
FAR, FARTHEST = 1e12, 1e24
# A prox that moves less than this with the shortest step shows a slope, and not a domain.
SLOPE_MOVE = 1e15 * SHORTEST_STEP
# A search starts if λ or x has grown by this factor while the iterations doubled.
GROWTH = 1.05
# How often a guess is cleaned, by LSQR to this tolerance and with at least so many steps allowed.
CLEANINGS, CLEANING_TOL, LEAST_EFFORT = 5, 1e-14, 50
# A guess is dropped if it misses by this share, or if no more than this share survives cleaning.
HOPELESS = 0.1
# A residual stands still if it moves by less than this share while the iterations double.
# A model nearly always has a solution, so its share is smaller.
STALL, MODEL_STALL = 0.1, 1e-3


class InfeasibilitySearch:
    """With no solution, λ or x grows without end. The way that it grows is the direction.

    A search is dear. In a run that `is_steady`, with no aids, such growth holds a residual still,
    and the search waits for that. `solve` is called to find a feasible point.
    """

    direction: Any = None

    def __init__(self, scaled: ScaledProblem, state: Iterate, is_steady: bool, solve: Any) -> None:
        self.scaled, self.state, self.is_steady, self.solve = scaled, state, is_steady, solve
        self.primal = self.dual = math.inf
        self.earlier: list[Array] = []

    def verdict(self, primal: float, distances: Distances) -> str | None:
        """The status that ends the run, if the growth since the last call gives a `direction`."""
        scaled, is_model = self.scaled, self.scaled.problem.is_model
        may_lack = [True, True]
        if self.is_steady and distances:
            may_lack = [
                abs(primal - self.primal) < (MODEL_STALL if is_model else STALL) * primal,
                abs(distances.dual - self.dual) < STALL * distances.dual and not is_model,
            ]
            self.primal, self.dual = primal, distances.dual
        if is_model and not any(may_lack):
            # A model may be large, so its iterates are not even copied.
            return None
        now = [scaled.join([self.state.multiplier]), scaled.join(self.state.variables)]
        earlier, self.earlier = self.earlier, now
        if not earlier:
            return None
        effort = LEAST_EFFORT + self.state.iteration // 2
        with np.errstate(all="ignore"):
            if may_lack[0] and _has_grown(now[0], earlier[0], 1 / scaled.scales.rows):
                self.direction = separating_direction(scaled, now[0] - earlier[0], effort)
                if self.direction is not None:
                    self.direction = self.direction.reshape(scaled.problem.b.shape)
                    return "infeasible"
            has_grown = may_lack[1] and _has_grown(now[1], earlier[1], scaled.scales.columns)
            ray = descending_ray(scaled, now[1] - earlier[1], effort) if has_grown else None
        return None if ray is None else self._if_feasible(ray)

    def _if_feasible(self, ray: Array) -> str:
        """A ray of descent makes a problem unbounded only if there is a point to set out from."""
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            found = self.solve(constraints_alone(self.scaled))
        if found.converged:
            self.direction = self.scaled.split(ray)
            return "unbounded"
        self.direction = found.direction if found.status == "infeasible" else None
        return "max_iter" if self.direction is None else "infeasible"


def _has_grown(new: Array, old: Array, units: Array) -> bool:
    return bool(np.abs(new / units).max(initial=0) > GROWTH * np.abs(old / units).max(initial=0))


def separating_direction(scaled: ScaledProblem, guess: Array, effort: int) -> Array | None:
    """y near `guess` with yᵀb > yᵀΣAᵢxᵢ for all x in the functions' domains; or None."""
    scales = scaled.scales
    units = 1 / scales.rows
    for negligible in NEGLIGIBLE:
        y, unbounded = _pruned(guess, units, negligible), np.zeros(scaled.columns, bool)
        for _ in range(CLEANINGS):
            normal, terms = scaled.adjoint(y), term_sizes(scaled.adjoint, y)
            # The domain's farthest point along Aᵀy, and the part of Aᵀy that finds none.
            reach = FAR * scales.columns / _pooled(scaled, np.maximum(np.abs(normal), terms))
            escape = _recession(scaled, reach * normal) / reach
            held = normal - escape
            farthest = _project(scaled, reach * held)
            lead = y @ scaled.b - held @ farthest
            size = np.abs(y) @ (np.abs(scaled.b) + LEAST_ROW * scales.rows)
            if not lead > MARGIN * (size + np.abs(held) @ np.abs(farthest)):
                break
            if np.all(np.abs(escape) <= EXACT * terms):
                return y
            if np.abs(escape * scales.columns).max() > HOPELESS * (terms * scales.columns).max():
                break
            unbounded |= np.abs(escape) > EXACT * terms
            weights = unbounded / np.where(terms > 0, terms, 1)
            y = _into_null_space(y, units, weights, scaled.adjoint, scaled.apply, effort)
    return None


def descending_ray(scaled: ScaledProblem, guess: Array, effort: int) -> Array | None:
    """d near `guess` with ΣAᵢdᵢ = 0, along which the objective falls without end; or None."""
    (units, rows, cost), m = scaled.scales, scaled.rows

    def forward(d: Array) -> Array:
        return np.concatenate([scaled.apply(d), scaled.hessian_times(d)])

    def backward(v: Array) -> Array:
        return scaled.adjoint(v[:m]) + scaled.hessian_times(v[m:])

    usual = np.concatenate([rows, cost / units])
    for negligible in NEGLIGIBLE:
        d = _pruned(guess, units, negligible)
        for _ in range(CLEANINGS):
            d = _pruned(_recession(scaled, FARTHEST * d), units, EXACT)
            defect, terms = np.abs(forward(d)), term_sizes(forward, d)
            if np.max(defect / usual) > HOPELESS * max(np.max(terms / usual), 1):
                break
            if np.all(defect <= EXACT * terms):
                if _descends(scaled, d):
                    return d
                break
            d = _into_null_space(
                d, units, 1 / np.where(terms > 0, terms, np.inf), forward, backward, effort
            )
    return None


def _descends(scaled: ScaledProblem, d: Array) -> bool:
    """A convex function's slope only grows along a ray, so it is measured far out."""
    near, far = _project(scaled, FARTHEST * d), _project(scaled, 2 * FARTHEST * d)
    slopes = [-scaled.linear * d]
    for function, shape, entries in scaled.others:
        first, second = (function.value_at(x[entries].reshape(shape)) for x in (near, far))
        slopes.append(np.array([(second - first) / FARTHEST]))
    terms = np.concatenate(slopes)
    return bool(terms.sum() < -MARGIN * np.abs(terms).sum())


def _project(scaled: ScaledProblem, x: Array) -> Array:
    """Onto the functions' domains."""
    x = x.copy()
    for part in scaled.others:
        x[part.entries] = part.prox(x[part.entries], SHORTEST_STEP)
    return x


def _recession(scaled: ScaledProblem, far: Array) -> Array:
    """The part of a very long vector along which the domains go on without end."""
    return _project(scaled, 2 * far) - _project(scaled, far)


def _pooled(scaled: ScaledProblem, sizes: Array) -> Array:
    """Positive sizes, equal across any function that does not act entry by entry."""
    for function, _, entries in scaled.others:
        if not function.is_entrywise:
            sizes[entries] = sizes[entries].max()
    return np.where(sizes > 0, sizes, 1)


def _pruned(vector: Array, units: Array, negligible: float) -> Array:
    """With its largest entry one unit long, and its negligible entries zero."""
    sizes = np.abs(vector / units)
    return np.where(sizes > negligible * sizes.max(), vector / sizes.max(), 0)


def _into_null_space(
    v: Array, units: Array, weights: Array, forward: Map, backward: Map, effort: int
) -> Array:
    """The nearest vector with the same zeros, which `forward` sends to 0 wherever weights > 0.

    It is zero if `effort` products do not find one.
    """
    free = units * (v != 0)
    change, steps = least_squares(
        lambda u: weights * forward(free * u),
        lambda u: free * backward(weights * u),
        weights * forward(v),
        len(v),
        effort,
        CLEANING_TOL,
    )
    cleaned = v - free * change
    # If little is left, it is rounding.
    is_found = steps < effort and np.abs(cleaned / units).max() > HOPELESS
    return _pruned(cleaned, units, EXACT) if is_found else 0 * v


class _Domain(Function):
    """Zero wherever a function is finite."""

    def __init__(self, function: Function) -> None:
        self.function, self.shape = function, function.shape
        self.is_entrywise = function.is_entrywise

    def value_at(self, x: Array) -> float:
        return 0.0

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        self.function.prox_into(x, SHORTEST_STEP, out)
        np.copyto(out, x, where=np.abs(out - x) < SLOPE_MOVE)


def constraints_alone(scaled: ScaledProblem) -> Problem:
    """The problem with no objective, which has a solution if the constraints do."""
    blocks = [Block(_domain(block.function), block.operator) for block in scaled.problem.blocks]
    return Problem(blocks, scaled.b.reshape(scaled.problem.b.shape))


def _domain(function: Function) -> Function:
    if isinstance(function, Separable):
        return Separable(list(map(_domain, function.functions)), function.shapes)
    return Zero() if isinstance(function, QuadraticForm) else _Domain(function)
