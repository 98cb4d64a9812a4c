"""Any linear inverse problem, regularized by stopping ADMM when it reaches the noise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from admmlib.apps.restoration.outliers import FEWEST_FILLS, extremes, wild_values
from admmlib.apps.restoration.preprocessing import PreparedImage, Restoration
from admmlib.apps.restoration.units import Units
from admmlib.core.result import warn_unused
from admmlib.methods import Classic, Method
from admmlib.methods.extended import Extended
from admmlib.models.regularization.discrepancy import TAU, solve_to_noise
from admmlib.models.regularization.model import InverseProblem
from admmlib.operators import Convolution, Diagonal, as_operator
from admmlib.solver.driver import Callback, Start, solve
from admmlib.support.checks import (
    Array,
    finite_number,
    masked_real_array,
    nonnegative,
    one_of,
    positive,
    whole_number,
)

# The tolerance for exact data. Set by hand.
EXACT_TOL = 1e-6


def regularize(
    A: Any,
    b: Any,
    noise_norm: float,
    *,
    transform: Any = None,
    norm: Any = None,
    nu: float | None = None,
    tau: float | None = None,
    bounds: Any = None,
    growth: float = 1.0,
    x_step: str = "exact",
    leave_out: bool = True,
    unproven: bool = False,
    method: Method | None = None,
    tol: float | None = None,
    max_iter: int = 2000,
    start: Start = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Restoration:
    """Recover x from b = Ax + noise, given the Euclidean length of the noise.

    ADMM runs on "minimise norm(Wx) + (nu/2)‖Wx‖² subject to Ax = b", and stops when the
    misfit falls to `tau`·`noise_norm`. The status is "unreachable" if it cannot fall that far.

    Parameters
    ----------
    A
        A number, an array, a sparse matrix, or a SciPy, PyLops or admmlib operator.
    b
        The data, flat or in the shape that A gives. Masked entries and NaN are ignored, and
        `noise_norm` is for the rest.
    noise_norm
        δ. With 0 the constrained problem is solved, to `tol` (1e-6).
    transform
        W, in any form that A may take. By default the identity.
    norm
        Any function with a prox. By default TV for a `Gradient`, weighted ℓ₁ for a `Framelet`,
        and otherwise ℓ₁.
    nu
        By default 0.001 for a Wx of size 1.
    tau
        By default 1.0001. The proof needs more than 1.
    bounds, growth, x_step
        These need `unproven=True`: `bounds=(lower, upper)` on x; a factor on ρ₁ after each
        iteration; and an x-step that is "linearized" or "preconditioned".
    leave_out
        With the default penalties, ignore fill values, and what a `Convolution` cannot explain.
        They are marked in the result's `left_out`. δ shrinks to suit, and the x-step may then
        take conjugate gradients.
    method
        By default `Classic()`. `Classic(penalty=(ρ₁, ρ₂))` fixes the paper's penalties, on
        Ax = b and on Wx = y.
    max_iter, start, callback, progress
        As for `solve`. A start that already fits is returned after no iteration.
    """
    is_noisy = nonnegative(noise_norm, "noise_norm") > 0
    if is_noisy and tol is not None:
        warn_unused("tol", "the run stops at the noise")
    if not is_noisy and tau is not None:
        warn_unused("tau", "noise_norm is zero")
    tol = EXACT_TOL if tol is None else nonnegative(tol, "tol")
    tau = TAU if tau is None else positive(tau, "tau")
    max_iter, growth = whole_number(max_iter, "max_iter"), finite_number(growth, "growth")
    method = _with_extensions(method or Classic(), growth, x_step)
    open_questions = {
        "tau ≤ 1": tau <= 1,
        "bounds": bounds is not None,
        "growth": growth != 1,
        "x_step": x_step != "exact",
    }
    asked = [name for name, is_asked in open_questions.items() if is_asked]
    if asked and not unproven:
        raise ValueError(f"no proof covers {' or '.join(asked)}; pass unproven=True to run anyway")

    # A caller's own penalties, norm and callback are in the caller's units.
    is_own = method.penalty is not None or norm is not None or callback is not None
    # Given penalties ask for the paper's iteration as it stands.
    leave_out = leave_out and is_noisy and method.penalty is None
    b, used, left_out = _valid_entries(A, b, leave_out)
    units = Units() if is_own else Units.of(extremes(b, used), b.dtype)
    noise_norm = units.inward(float(noise_norm))
    if not used.all():
        noise_norm *= math.sqrt(used.sum() / (used | left_out & np.isfinite(b)).sum())
        b, A = np.where(used, b, 0), as_operator(A, b.shape, "A")
        # Otherwise the model names the mismatch.
        if b.size == A.shape[0]:
            A = Diagonal(used.reshape(A.out_shape).astype(b.dtype)) @ A
    start = units.inward_start(start, degree=1)
    nu = None if nu is None else units.inward(nonnegative(nu, "nu"), -1)
    if isinstance(bounds, Sequence | np.ndarray):
        bounds = units.inward(list(bounds))
    model = {"transform": transform, "norm": norm, "nu": nu, "bounds": bounds}
    problem = InverseProblem(A, units.inward(b), noise_norm, **model)
    options: dict[str, Any] = {"start": start, "callback": callback, "progress": progress}
    if not is_noisy:
        result = solve(problem, method, tol=tol, max_iter=max_iter, **options)
    else:
        result = solve_to_noise(problem, method, tau=tau, max_iter=max_iter, **options)
    misfit = problem.misfit(result.x)
    result.settings |= {"noise_norm": problem.noise_norm, "misfit": misfit, "nu": problem.nu}
    if left_out.any():
        result.settings["left_out"] = float(left_out.mean())
    if "misfit" in result.history:
        result.history["misfit"] = units.inward(result.history["misfit"], -1)
    return Restoration(**vars(units.outward(result, degree=1)), left_out=left_out)


def _valid_entries(A: Any, b: Any, leave_out: bool) -> tuple[Array, Array, Array]:
    """b as an array, true at the entries to fit, and true at the others that are not masked."""
    b, hidden = masked_real_array(b, "b")
    known = np.ones(b.shape, bool) if hidden is None else ~hidden
    used = known & np.isfinite(b)
    if not used.any():
        raise ValueError("b is masked everywhere, or contains NaN or infinity where it is not")
    if leave_out and isinstance(A, Convolution) and A.psf.min() >= 0 and b.size == A.shape[0]:
        shape = (-1, *A.out_shape[-A.psf.ndim :])
        frames, mask = b.reshape(shape), used.reshape(shape)
        prepared = PreparedImage(frames, A.psf, 0, mask, "periodic", leave_out, may_roll_psf=False)
        prepared.leave_out_too_sharp()
        used &= ~prepared.left_out.reshape(b.shape)
    elif leave_out and b.ndim:
        # Under an unknown operator a large entry may be right, so only a repeated one counts.
        fills = wild_values(b[None], used[None], extremes(b, used))[0][0]
        used &= ~(fills & (np.count_nonzero(fills) >= FEWEST_FILLS))
    return b, used, known & ~used


def _with_extensions(method: Method, growth: float, x_step: str) -> Method:
    if not isinstance(method, Method):
        raise TypeError(f"method must be an instance such as methods.Classic(), not {method!r}")
    if growth < 1:
        raise ValueError(f"growth must be at least 1, not {growth:g}")
    x_step = one_of(x_step, "x_step", "exact", "linearized", "preconditioned")
    if growth == 1 and x_step == "exact":
        return method
    if not isinstance(method, Classic):
        raise ValueError(f"growth and x_step extend methods.Classic only, not {method!r}")
    return Extended(growth, x_step, penalty=method.penalty)
