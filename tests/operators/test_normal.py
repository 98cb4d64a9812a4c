"""The normal equations with a Hessian, and their preconditioner."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from admmlib.operators import Diagonal, Identity, as_operator
from admmlib.operators.normal import NormalEquations
from tests.judges import assert_close, normal

TALL, WIDE = normal(30, 20), normal(6, 20)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_a_hessian_joins_the_system(store, wrap):
    terms, rhs = [(2, as_operator(wrap(TALL))), (0.7, Identity(20))], normal(20)
    equations = NormalEquations(terms, (20,), np.float64, store(WIDE.T @ WIDE))
    assert equations.is_exact == (wrap is np.asarray)
    x = equations.solve(rhs)
    for _ in range(0 if equations.is_exact else 5):
        x = equations.solve(rhs, x)
    assert_close((WIDE.T @ WIDE + 2 * TALL.T @ TALL) @ x + 0.7 * x, rhs, roundings=1e4)


def test_the_preconditioner_undoes_the_units_of_the_entries():
    scales = np.logspace(0, 4, 20)
    terms = [(2, Diagonal(scales)), (1e-9, as_operator(aslinearoperator(TALL)))]
    equations = NormalEquations(terms, (20,), np.float64)
    equations.most_steps = 1
    np.testing.assert_allclose(equations.solve(2 * scales**2), 1, rtol=1e-4)
