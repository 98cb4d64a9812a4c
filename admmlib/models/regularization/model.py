"""Minimise f(Wx) subject to Ax = b, where f is a norm plus (ν/2)‖·‖².

Y. Jiao, Q. Jin, X. Lu, W. Wang. Alternating direction method of multipliers for linear
inverse problems. Their Algorithm 1 is classic ADMM on the rows Ax = b and Wx − y = 0, with
the penalties ρ₁ and ρ₂. Their multipliers are the negatives of ours.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from admmlib import prox
from admmlib.core.problem import Block, Problem
from admmlib.methods import Classic
from admmlib.operators import Framelet, Gradient, Identity, Operator, Stack, Zeros, as_operator
from admmlib.operators.matrices import Reshape
from admmlib.prox.base import as_function
from admmlib.support.checks import Array, nonnegative, real_array

# The defaults, in units where A and W have gain 1, the norm has weight 1 and Wx has size 1.
# There ρ₁ is DATA_PENALTY/√noise: a larger one steps past the best point, a smaller is slow.
# They are fitted by trial runs, and have no derivation.
NU = 1e-3
DATA_PENALTY = 0.25
TRANSFORM_PENALTY = 0.6
LEAST_NOISE = 1e-6
# Set by hand: detail below this share of x is rounding, and this prox step shrinks all it can.
LEAST_DETAIL, LONG_STEP = 1e-6, 1e12


class StronglyConvex(prox.Function):
    """function + (nu/2)‖·‖²."""

    def __init__(self, function: prox.Function, nu: float) -> None:
        self.function, self.strong_convexity = function, nu

    def value_at(self, x: Array) -> float:
        squares = float(np.sum(np.square(x, dtype=np.float64)))
        return self.function.value_at(x) + self.strong_convexity / 2 * squares

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        shrinkage = 1 / (1 + step * self.strong_convexity)
        self.function.prox_into(shrinkage * x, shrinkage * step, out)


class InverseProblem(Problem):
    """The blocks are x and y = Wx. With `bounds`, y also holds a bounded copy of x."""

    def __init__(
        self,
        A: Any,
        b: Any,
        noise_norm: float,
        *,
        transform: Any = None,
        norm: Any = None,
        nu: float | None = None,
        bounds: Any = None,
    ) -> None:
        self.data, self.noise_norm = real_array(b, "b"), nonnegative(noise_norm, "noise_norm")
        nu = None if nu is None else nonnegative(nu, "nu")
        self.A, self.W = _checked_operators(A, transform, self.data)
        self.box = None if bounds is None else _checked_box(bounds, self.W)
        norm = _usual_norm(transform) if norm is None else as_function(norm)
        # The stop depends on the penalties, so only a run to the limit may adjust them.
        self.adapts_penalty = self.noise_norm == 0

        self.gains = self.A.norm() or 1.0, math.sqrt(self.W.mean_gain()) or 1.0
        self.weight = _mean_weight(norm, self.W)
        # The noise on one measurement, and the size of what W finds, both in the units of x.
        self.noise = self.noise_norm / (self.gains[0] * math.sqrt(self.data.size))
        self.size = max(self._detail(norm), self.noise) or 1.0
        self.nu = NU * self.weight / (self.gains[1] * self.size) if nu is None else nu

        self.f = StronglyConvex(norm, self.nu)
        function: prox.Function = self.f
        split = self.W
        if self.box is not None:
            gain, shape = self.gains[1], self.W.in_shape
            box = prox.Box(gain * self.box.lower, gain * self.box.upper)
            function = prox.Separable([self.f, box], [self.W.out_shape, shape])
            split = Stack([self.W, Identity(shape, gain)])
        y_shape = split.out_shape
        super().__init__(
            [
                Block(prox.Zero(), Stack([self.A, split])),
                Block(function, Stack([Zeros(y_shape, self.A.out_shape), Identity(y_shape, -1)])),
            ],
            np.append(self.data, np.zeros(split.shape[0], self.data.dtype)),
        )

    def answer(self, blocks: Sequence[Array]) -> Array:
        return blocks[0] if self.box is None else self.box.prox(blocks[0], 1.0)

    def objective(self, blocks: Sequence[Array]) -> float:
        return self.f(self.W.apply(self.answer(blocks)))

    def misfit(self, x: Array) -> float:
        """‖Ax − b‖."""
        return float(np.linalg.norm(self.A.apply(x).ravel() - self.data.ravel()))

    def suggest_method(self) -> Classic:
        return Classic()

    def suggest_penalty(self) -> tuple[float, float]:
        first = DATA_PENALTY / math.sqrt(max(self.noise / self.size, LEAST_NOISE))
        # With ρ₂ above ρ₁, the stop would accept a misfit above the noise.
        second = min(TRANSFORM_PENALTY, first)
        a, w = self.gains
        unit = self.weight * w / self.size
        return unit * first / a**2, unit * second / w**2

    def _detail(self, norm: prox.Function) -> float:
        """The size of the larger entries of Wx that `norm` charges for, by a rough x."""
        direction = self.A.adjoint(self.data.astype(np.float64).ravel())
        curvature = float(np.sum(self.A.apply(direction) ** 2))
        if not curvature:
            return 0.0
        x = direction * (np.sum(direction**2) / curvature)
        floor = LEAST_DETAIL * float(np.abs(x).max())
        y = self.W.apply(x / floor) / self.gains[1]
        squares = (y - norm.prox(y, LONG_STEP / self.weight)) ** 2
        return floor * math.sqrt(max(np.sum(squares**2) / (np.sum(squares) or 1.0), 1.0))


def _checked_operators(A: Any, transform: Any, b: Array) -> tuple[Operator, Operator]:
    """A and W, on arrays of one shape: a matrix takes the shape that the other asks for."""
    A = as_operator(A, b.shape or (1,), "A")
    if b.size != A.shape[0]:
        raise ValueError(f"A has {A.shape[0]} rows, but b has {b.size} entries")
    if b.ndim > 1 and len(A.out_shape) > 1 and b.shape != A.out_shape:
        raise ValueError(f"A gives shape {A.out_shape}, but b has shape {b.shape}")
    if isinstance(transform, str):
        raise ValueError("transform must be a matrix or an operator, such as operators.Gradient")
    W = as_operator(1.0 if transform is None else transform, A.in_shape, "transform")
    if W.in_shape == A.in_shape:
        return A, W
    if W.shape[1] != A.shape[1] or min(len(A.in_shape), len(W.in_shape)) > 1:
        raise ValueError(f"A takes shape {A.in_shape}, but transform takes {W.in_shape}")
    if len(A.in_shape) == 1:
        return A @ Reshape(W.in_shape, A.in_shape), W
    return A, W @ Reshape(A.in_shape, W.in_shape)


def _checked_box(bounds: Any, W: Operator) -> prox.Box:
    if not isinstance(bounds, Sequence | np.ndarray) or len(bounds) != 2:
        raise ValueError(f"bounds must be a pair (lower, upper), not {bounds!r}")
    lower, upper = bounds
    for bound in bounds:
        if np.shape(bound) not in ((), W.in_shape):
            raise ValueError(f"bounds must be numbers or of shape {W.in_shape}")
    return prox.Box(-math.inf if lower is None else lower, math.inf if upper is None else upper)


def _usual_norm(transform: Any) -> prox.Function:
    if isinstance(transform, Gradient):
        return prox.GroupL1()
    return prox.L1(transform.weights if isinstance(transform, Framelet) else 1.0)


def _mean_weight(norm: prox.Function, W: Operator) -> float:
    """What the norm charges for an entry of size 1."""
    weight = norm(np.ones(W.out_shape)) / W.shape[0]
    return weight if 0 < weight < math.inf else 1.0
