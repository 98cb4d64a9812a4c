"""Safeguarded Anderson acceleration, for any iteration that maps a point to the next."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from admmlib.core.state import Notes, State
from admmlib.kernels import anderson
from admmlib.support.checks import Array

# Set by hand, as is customary: the iterates that are mixed, and the ridge in the fit of the mix.
MEMORY, RIDGE = 10, 1e-10
# The nth jump is at most JUMP_BUDGET first steps over n^JUMP_DECAY. So the jumps have a finite
# sum, and an iteration that never moves away from a solution still converges. Both are set by
# hand: any budget would do, and any power above 1.
JUMP_BUDGET, JUMP_DECAY = 1e6, 1.1


class Anderson:
    """Proposes where to go on from. Lengths are measured after multiplying by `weights`."""

    def __init__(self, weights: Array) -> None:
        self.weights, self.step = weights, np.empty_like(weights)
        self.images, self.steps = np.zeros((2, MEMORY + 1, len(weights)))
        self.gram = np.zeros((MEMORY, MEMORY))
        self.count, self.jumps, self.has_jumped = 0, 0, False
        self.length, self.budget = math.inf, 0.0

    def advance(self, point: Array, image: Array) -> None:
        """Overwrite `point`, which the iteration took to `image`, with the next one."""
        length = anderson.weighted_step(point, image, self.weights, self.step)
        if self.has_jumped and not length <= self.length:
            # The jump made the step longer, so take it back.
            point[:] = self.images[-1]
            self.count, self.has_jumped = 0, False
            return
        self.length, self.budget = length, self.budget or JUMP_BUDGET * length
        memory = self.images, self.steps, self.gram, self.count
        jump = anderson.extrapolate(image, self.step, self.weights, *memory, RIDGE, point)
        self.has_jumped = self.count > 0 and jump <= self.budget / (self.jumps + 1) ** JUMP_DECAY
        self.count += 1
        self.jumps += self.has_jumped
        if not self.has_jumped:
            point[:] = image


class AcceleratedState(State):
    """A state that is moved between any method's iterations."""

    def run(self, method: Any) -> Iterator[Notes]:
        # What is yielded is always the outcome of an iteration, so that it can be judged.
        iterations = super().run(method)
        yield next(iterations)
        parts, weights = zip(*self.memory(), strict=True)
        mixer = Anderson(np.concatenate(weights))
        point = np.concatenate(parts, dtype=np.float64)
        image = np.empty_like(point)
        pieces = np.split(point, np.cumsum([part.size for part in parts])[:-1])
        for notes in iterations:
            yield notes
            mixer.advance(point, np.concatenate(parts, out=image))
            for part, piece in zip(parts, pieces, strict=True):
                part[:] = piece
