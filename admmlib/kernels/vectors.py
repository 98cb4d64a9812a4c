"""Linear combinations of flat vectors and their norms, each in one pass over memory.

Indices are unsigned so that numba emits no test for negative ones, which would keep the
loops from vectorising.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from admmlib.kernels.jit import kernel, summing_kernel
from admmlib.support.checks import Array
from admmlib.support.threads import GRAIN, in_parts

Terms = Sequence[tuple[float, Array]]
Vectors = tuple[Array, ...]
# A pass over arrays, made ready. It may be kept, and made again once their entries have changed.
Pass = Callable[[], Any]


@kernel
def _combine(
    start: int, stop: int, out: Array, adds: bool, factors: Array, vectors: Vectors
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        total = factors[0] * vectors[0][i]
        if adds:
            total += out[i]
        for j in range(1, len(vectors)):
            total += factors[j] * vectors[j][i]
        out[i] = total


@summing_kernel
def _squared_norm(start: int, stop: int, weights: Any, factors: Array, vectors: Vectors) -> float:
    squares = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total = factors[0] * vectors[0][i]
        for j in range(1, len(vectors)):
            total += factors[j] * vectors[j][i]
        squares += np.float64(total) * np.float64(total) * (1.0 if weights is None else weights[i])
    return squares


@summing_kernel
def _inner(start: int, stop: int, left: Array, right: Array) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += np.float64(left[i]) * np.float64(right[i])
    return total


@summing_kernel
def _block_sums(
    start: int, stop: int, weights: Any, factors: Array, target: Array, product: Array, dual: Array
) -> tuple[float, float]:
    size = mismatch = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        weight = 1.0 if weights is None else weights[i]
        difference = np.float64(factors[0] * target[i] + factors[1] * product[i] - dual[i])
        size += np.float64(product[i]) * np.float64(product[i]) * weight
        mismatch += difference * difference * weight
    return size, mismatch


def _ready(task: Callable[..., Any], size: int, arrays: int, *arguments: Any) -> Pass:
    if size * arrays < 2 * GRAIN:
        return partial(task, 0, size, *arguments)
    return lambda: _total(in_parts(task, size, size * arrays, *arguments))


def _total(results: list[Any]) -> Any:
    if isinstance(results[0], tuple):
        return tuple(map(sum, zip(*results, strict=True)))
    return None if results[0] is None else sum(results)


def _unzip(terms: Terms) -> tuple[Array, Vectors]:
    factors, vectors = zip(*terms)  # noqa: B905
    return np.array(factors, vectors[0].dtype), vectors


def combine_pass(out: Array, terms: Terms, adds: bool = False) -> Pass:
    if not terms:
        return (lambda: None) if adds else partial(out.fill, 0)
    return _ready(_combine, out.size, len(terms) + 1, out, adds, *_unzip(terms))


def squared_norm_pass(terms: Terms, weights: Array | None = None) -> Pass:
    if not terms:
        return lambda: 0.0
    return _ready(_squared_norm, terms[0][1].size, len(terms), weights, *_unzip(terms))


def block_sums_pass(factors: Sequence[float], vectors: Vectors, weights: Array | None) -> Pass:
    """For vectors (t, p, d), it gives ‖p‖² and ‖factors[0]·t + factors[1]·p − d‖²."""
    first = vectors[0]
    return _ready(_block_sums, first.size, 3, weights, np.array(factors, first.dtype), *vectors)


def combine(out: Array, terms: Terms) -> None:
    """out = Σ factor·vector."""
    combine_pass(out, terms)()


def accumulate(out: Array, terms: Terms) -> None:
    """out += Σ factor·vector."""
    combine_pass(out, terms, adds=True)()


def squared_norm(terms: Terms) -> float:
    """‖Σ factor·vector‖², summed in float64."""
    return float(squared_norm_pass(terms)())


def inner(left: Array, right: Array) -> float:
    """The inner product, summed in float64 and the same at any thread count."""
    return float(_ready(_inner, left.size, 2, left.ravel(), right.ravel())())
