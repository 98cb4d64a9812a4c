"""Losses for two classes. x holds the scores, and each label is −1 or 1."""

from typing import Any

import numpy as np
import scipy

from admmlib.kernels.roots import LAST_STEP
from admmlib.prox.costs import Cost
from admmlib.support.checks import Array

# Set by hand, and only a guard: the loop ends once the steps are short.
MOST_NEWTON_STEPS = 200


class Loss(Cost):
    """Σ weight·φ(label·x)."""

    def __init__(self, labels: Any = 1.0, weight: Any = 1.0) -> None:
        self.labels = self.checked_parameter(labels, "labels")
        self.weight = self.checked_parameter(weight, "weight", least=0)
        if np.any(np.abs(self.labels) != 1):
            raise ValueError("labels must be −1 or 1; for labels of 0 and 1, pass 2 * labels - 1")


class Hinge(Loss):
    """Σ weight·max(1 − label·x, 0), the loss of a support vector machine."""

    def entry_values(self, s: Array) -> Array:
        return np.asarray(self.weight * np.maximum(1 - self.labels * s, 0))

    def entry_proxes(self, v: Array, step: Any) -> Array:
        margin = self.labels * v
        return np.asarray(self.labels * np.clip(1, margin, margin + step * self.weight))


class Logistic(Loss):
    """Σ weight·ln(1 + exp(−label·x)), the loss of logistic regression."""

    def entry_values(self, s: Array) -> Array:
        return np.asarray(self.weight * np.logaddexp(0, -self.labels * s))

    def entry_proxes(self, v: Array, step: Any) -> Array:
        # The margin s solves s − start = push·σ(−s). If s < 0, then −s solves it for −start − push.
        start, push = self.labels * v, step * self.weight
        sign = np.where(start < -push / 2, -1.0, 1.0)
        start = np.where(sign < 0, -start - push, start)
        # For s ≥ 0 the equation is concave, so Newton's steps rise to the root.
        s = np.maximum(start, 0)
        for _ in range(MOST_NEWTON_STEPS):
            tail = scipy.special.expit(-s)
            move = (start - s + push * tail) / (1 + push * tail * (1 - tail))
            s += move
            if not np.any(move > LAST_STEP * s):
                break
        return np.asarray(self.labels * sign * s)
