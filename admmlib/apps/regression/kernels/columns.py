"""Passes over the columns of a dense or a CSC matrix, summed in float64 whatever its precision."""

from typing import Any

import numpy as np

from admmlib.kernels.jit import kernel, summing_kernel
from admmlib.support.checks import Array
from admmlib.support.threads import in_parts

# Set by hand. In C order, narrow parts would each read every cache line. So such a matrix is
# shared among threads as if it had at most this many rows.
C_ROWS = 256


@summing_kernel
def _by_column(start: int, stop: int, columns: Array, vector: Array, sums: Array) -> None:
    for j in range(start, stop):
        column, product, square = columns[j], 0.0, 0.0
        for i in range(len(vector)):
            entry = np.float64(column[i])
            product += entry * vector[i]
            square += entry * entry
        sums[0, j], sums[1, j] = product, square


@kernel
def _by_row(start: int, stop: int, rows: Array, vector: Array, sums: Array) -> None:
    products, squares = sums[0, start:stop], sums[1, start:stop]
    grouped = len(vector) - len(vector) % 4
    # Four rows at a time, or the sums' own loads and stores would cost more than the matrix's.
    for i in range(0, grouped, 4):
        r0, r1 = rows[i, start:stop], rows[i + 1, start:stop]
        r2, r3 = rows[i + 2, start:stop], rows[i + 3, start:stop]
        v0, v1, v2, v3 = vector[i], vector[i + 1], vector[i + 2], vector[i + 3]
        for j in range(len(products)):
            a0, a1 = np.float64(r0[j]), np.float64(r1[j])
            a2, a3 = np.float64(r2[j]), np.float64(r3[j])
            products[j] += (a0 * v0 + a1 * v1) + (a2 * v2 + a3 * v3)
            squares[j] += (a0 * a0 + a1 * a1) + (a2 * a2 + a3 * a3)
    for i in range(grouped, len(vector)):
        for j in range(len(products)):
            entry = np.float64(rows[i, start + j])
            products[j] += entry * vector[i]
            squares[j] += entry * entry


@summing_kernel
def _by_entry(start: int, stop: int, csc: tuple[Array, ...], vector: Array, sums: Array) -> None:
    edges, rows, entries = csc
    for j in range(start, stop):
        product, square = 0.0, 0.0
        # Unsigned indices spare the test for a negative one.
        for k in range(np.uint64(edges[j]), np.uint64(edges[j + 1])):
            product += entries[k] * vector[np.uint64(rows[k])]
            square += entries[k] * entries[k]
        sums[0, j], sums[1, j] = product, square


def shared_work(matrix: Array) -> int:
    """The `work` by which `in_parts` is to divide the columns of a dense matrix."""
    return matrix.size if matrix.flags.f_contiguous else matrix[:C_ROWS].size


def column_sums(A: Any, vector: Array) -> Array:
    """Aᵀ·vector and the columns' squared lengths, as two rows, from one pass over A."""
    count, sums = A.shape[1], np.zeros((2, A.shape[1]))
    if not isinstance(A, np.ndarray):
        in_parts(_by_entry, count, A.nnz, (A.indptr, A.indices, A.data), vector, sums)
    elif A.flags.f_contiguous:
        in_parts(_by_column, count, shared_work(A), A.T, vector, sums)
    else:
        in_parts(_by_row, count, shared_work(A), A, vector, sums)
    return sums


@kernel
def pick_columns(
    start: int, stop: int, A: Array, indices: Array, scales: Array, out: Array
) -> None:
    """out[start:stop] = A[start:stop, indices]·scales. Both lie in the same order in memory."""
    if A.flags.f_contiguous:
        for k, j in enumerate(indices):
            column, picked, scale = A[start:stop, j], out[start:stop, k], scales[k]
            for i in range(len(column)):
                picked[i] = scale * column[i]
    else:
        for i in range(start, stop):
            for k, j in enumerate(indices):
                out[i, k] = scales[k] * A[i, np.uint64(j)]
