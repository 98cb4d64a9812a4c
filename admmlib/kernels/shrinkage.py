"""Soft thresholding of groups."""

import numpy as np

from admmlib.kernels.jit import kernel
from admmlib.support.checks import Array
from admmlib.support.threads import in_parts


@kernel
def _shrink_groups(start: int, stop: int, x: Array, out: Array, level: float) -> None:
    zero, one = x.dtype.type(0), x.dtype.type(1)
    if len(x) == 2:
        # A picture's gradient. With the inner loops written out, the outer one vectorises.
        first, second, new_first, new_second = x[0], x[1], out[0], out[1]
        for i in range(np.uint64(start), np.uint64(stop)):
            length = np.sqrt(first[i] * first[i] + second[i] * second[i])
            kept = zero if length <= level else one - level / length
            new_first[i], new_second[i] = kept * first[i], kept * second[i]
        return
    for i in range(np.uint64(start), np.uint64(stop)):
        squares = zero
        for k in range(len(x)):
            squares += x[k, i] * x[k, i]
        length = np.sqrt(squares)
        kept = zero if length <= level else one - level / length
        for k in range(len(x)):
            out[k, i] = kept * x[k, i]


def shrink_groups(x: Array, out: Array, level: float) -> None:
    """Shorten each vector along the first axis by `level`."""
    groups, new_groups = x.reshape(len(x), -1), out.reshape(len(x), -1)
    in_parts(_shrink_groups, groups.shape[1], 2 * x.size, groups, new_groups, x.dtype.type(level))
