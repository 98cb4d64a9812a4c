"""The one semidefinite program that the searches pose, solved by Clarabel."""

from typing import Any

import clarabel
import numpy as np
import scipy.sparse

from admmlib.support.checks import Array

# Set by hand: the solver's tolerance, and the margin below which it has only found its own error.
TOLERANCE, LEAST_MARGIN = 1e-10, 1e-9
# Set by hand. With Clarabel's own regularization and scaling, some programs break down at once.
REGULARIZATION = 1e-7


def _packed(stack: Array) -> Array:
    """Symmetric matrices as columns, in the order and scale of Clarabel's cone."""
    i, j = np.tril_indices(stack.shape[-1])
    return (stack[..., i, j] * np.where(i == j, 1, np.sqrt(2))).T


def widest_margin(equations: Array, signs: Array, cones: list[tuple[Array, Array]]) -> Any:
    """The x and greatest t with equations·x = 0, signs·x ≥ t, and Σ xₖMₖ ⪰ t·floor in each cone.

    The traces and the signed rows sum to 1, since any multiple of a solution is one. If there is
    no margin, t is zero.
    """
    total = signs.sum(0) + sum(np.trace(stack, axis1=1, axis2=2) for stack, _ in cones)
    zero = np.vstack([total, equations])
    rows = [np.c_[zero, np.zeros(len(zero))], np.c_[-signs, np.ones(len(signs))]]
    rows += [np.c_[-_packed(stack), _packed(floor)] for stack, floor in cones]
    kinds = [clarabel.ZeroConeT(len(zero)), clarabel.NonnegativeConeT(len(signs))]
    kinds += [clarabel.PSDTriangleConeT(len(floor)) for _, floor in cones]
    A, settings = scipy.sparse.csc_matrix(np.vstack(rows)), clarabel.DefaultSettings()
    settings.verbose, settings.chordal_decomposition_enable, settings.max_threads = False, False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    settings.equilibrate_enable, settings.static_regularization_constant = False, REGULARIZATION
    n, rhs = A.shape[1], np.eye(1, A.shape[0])[0]
    no_curvature, goal = scipy.sparse.csc_matrix((n, n)), -np.eye(1, n, n - 1)[0]
    found = clarabel.DefaultSolver(no_curvature, goal, A, rhs, kinds, settings).solve()
    return np.array(found.x[:-1]), found.x[-1] if found.x[-1] > LEAST_MARGIN else 0.0
