"""Judge a large image on a few small parts of it."""

import math
from dataclasses import replace

import numpy as np

from admmlib.models.imaging import Observation, prepare

# A tile has about so many pixels, but is at least so many kernels wide. Set by hand.
SMALL, LARGE = (1 << 12, 4), (1 << 16, 8)


def sample(observed: Observation, pixels: int, size: tuple[int, int] = SMALL) -> Observation:
    """The image itself if it has no more than about `pixels`; else tiles of it, as channels."""
    tile_pixels, kernels = size
    valid, side = observed.seen(), round(tile_pixels ** (1 / observed.ndim))
    reach = 1 if observed.psf is None else np.array(observed.psf.shape)
    tile = np.minimum(np.maximum(side, kernels * reach), observed.space)
    count, room = math.ceil(pixels / tile.prod()), np.subtract(valid.shape, (1, *tile)) + 1
    # Multiples of irrational steps form no clumps.
    steps = np.sqrt(np.resize([2, 3, 5, 7, 11, 13], len(room)))
    corners = (((0.5 + np.outer(np.arange(count), steps)) % 1) * room).astype(int)
    windows = [(c[0], *map(slice, c[1:], c[1:] + tile)) for c in np.unique(corners, axis=0)]
    windows = [window for window in windows if valid[window].any()]
    if count * tile.prod() >= valid.size or not windows:
        return observed
    data, known = (np.array([a[window] for window in windows]) for a in (observed.data, valid))
    part = prepare(data, observed.psf, channel_axis=0, mask=known)
    return replace(part, spread=observed.spread)
