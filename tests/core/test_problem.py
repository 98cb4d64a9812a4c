"""What a Problem works out from its blocks: shapes, precision, groups and starts."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

from admmlib import Block, Problem, methods, prox
from admmlib.models.lasso import Lasso
from admmlib.operators import Gradient, Identity, Stack
from tests.judges import normal

L1, GRADIENT = Block(prox.L1()), Block(prox.Zero(), Gradient((2, 3)))
FLAT_GRADIENT = Block(prox.Zero(), pylops.Gradient((2, 3)))


@pytest.mark.parametrize(
    ("blocks", "b", "shapes"),
    [
        ([L1, GRADIENT], 0, [(2, 2, 3), (2, 2, 3), (2, 3)]),
        ([L1, GRADIENT], np.zeros(12), [(12,), (2, 2, 3), (2, 3)]),
        ([L1, Block(prox.SquaredDistance(np.ones((2, 3))))], 0, [(2, 3)] * 3),
        ([Block(prox.Box([0, 0, 0], np.ones((2, 3))))], 0, [(2, 3)] * 2),
        ([Block(prox.L1(np.ones((1, 3)))), Block(prox.L1(np.ones((2, 3))))], 0, [(2, 3)] * 3),
        ([FLAT_GRADIENT, L1, Block(prox.GroupL1())], 0, [(12,), (6,), (12,), (2, 2, 3)]),
        ([Block(prox.Nuclear(), pylops.Gradient((2, 3)))], 0, [(12,), (2, 3)]),
        ([Block(prox.LogDet(np.eye(2)), np.ones((3, 4)))], 0, [(3,), (2, 2)]),
        ([Block(prox.SquaredDistance(np.ones(6)), Gradient((2, 3)))], 0, [(2, 2, 3), (6,)]),
        ([Block(prox.Quadratic(np.eye(6)), Gradient((2, 3)))], 0, [(2, 2, 3), (2, 3)]),
    ],
)
def test_the_shapes_of_b_and_of_each_block(blocks, b, shapes):
    problem = Problem(blocks, b)
    assert [problem.b.shape, *(block.operator.in_shape for block in problem.blocks)] == shapes


def test_single_precision_needs_all_the_data_to_have_it():
    def dtype(data, matrix, b):
        block = Block(prox.SquaredDistance(np.ones(1, data)), np.ones((1, 1), matrix))
        problem = Problem([block], 2.0 if b is None else np.ones(1, b))
        assert problem.b.dtype == problem.dtype
        return problem.dtype

    assert dtype("f", "f", "f") == dtype("f", "f", None) == np.float32
    assert dtype("d", "f", "f") == dtype("f", "d", "f") == dtype("f", "f", "d") == np.float64


def test_groups_are_given_or_else_those_of_the_first_stack():
    stacks = [Block(prox.Zero(), Stack([np.ones((k, 1)), np.ones((3 - k, 1))])) for k in (1, 2)]
    assert Problem([L1, *stacks]).groups == [slice(0, 1), slice(1, 3)]
    assert Problem(stacks, groups=[3, 0]).groups == [slice(0, 3), slice(3, 3)]
    assert Problem([L1], [1, 2]).groups == [slice(0, 2)]


def test_unknown_blocks_are_fitted_in_turn_to_the_constraint():
    A, b, x = normal(6, 2), normal(6), normal(6, seed=1)
    problem = Problem([Block(prox.L1(), M) for M in (A, 3.0, Identity(6, -2), 0.0)], b)
    fit = np.linalg.lstsq(A, b - 3 * x)[0]
    expected = [fit, x, (A @ fit + 3 * x - b) / 2, np.zeros(6)]
    assert_allclose(np.hstack(problem.completed({1: x})), np.hstack(expected), atol=1e-9)
    assert_allclose(problem.blocks_at(fit)[1], (b - A @ fit) / 3)


def test_a_model_is_ours_or_brings_a_setting():
    def own(**members):
        return type("Own", (Problem,), members)([L1], [1])

    assert not own().is_model
    assert Lasso(np.eye(2), [1, 2], 1).is_model
    assert own(adapts_penalty=False).is_model
    assert own(suggest_penalty=lambda _: 1).is_model
    assert own(suggest_method=lambda _: methods.Classic()).is_model


def test_a_problem_prints_its_blocks():
    assert repr(Problem([L1], [1, 2])) == f"Problem([Block(L1, {Identity(2)!r})], 2 rows)"
    assert repr(L1) == "Block(L1, 1.0)"
