"""Each part of the general solver alone, on cases that can be worked out by hand."""

import itertools
import math

import numpy as np
import pyproximal
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from admmlib import Block, Problem, methods, prox, solve, stops
from admmlib.core.state import Distances, State
from admmlib.general import acceleration, infeasibility, kkt, scaling, stacked
from admmlib.general.acceleration import Anderson
from admmlib.general.entrywise import EntrywiseMonitor
from admmlib.general.scaling import ScaledProblem
from admmlib.operators import Convolution, Gradient, as_operator
from admmlib.prox.base import as_function
from admmlib.solver.layer import GeneralLayer
from tests.judges import as_matrix, assert_close, normal, problem_t, soft


def proposals(images):
    """Where Anderson's method goes on from, if a scalar iteration from 0 gives these images."""
    mixer, point, found = Anderson(np.ones(1)), np.zeros(1), []
    for image in images:
        mixer.advance(point, np.array([image], float))
        found.append(point[0])
    return found


def test_a_jump_that_lengthens_the_next_step_is_taken_back():
    # The steps 1 and ½ point to the limit 2.
    assert proposals([1, 1.5, 2.6, 1.75]) == pytest.approx([1, 2, 1.5, 1.75])
    assert proposals([1, 1.5, math.nan]) == pytest.approx([1, 2, 1.5])
    assert proposals([1, 1.5, 2.4])[-1] != 1.5


@pytest.mark.parametrize(("budget", "second"), [(0.49, 1.5), (0.51, 2)])
def test_a_jump_beyond_the_budget_is_not_made(budget, second, monkeypatch):
    monkeypatch.setattr(acceleration, "JUMP_BUDGET", budget)
    assert proposals([1, 1.5]) == pytest.approx([1, second])


def test_the_budget_shrinks_with_each_jump(monkeypatch):
    # After the jump is taken back, the steps ¼ and ⅙ point a third further, to 2¼.
    images = [1, 1.5, 2.6, 1.75, 1.75 + 1 / 6]
    assert proposals(images)[-1] == pytest.approx(2.25)
    monkeypatch.setattr(acceleration, "JUMP_BUDGET", 0.7)
    assert proposals(images)[-1] == images[-1]


def test_a_linear_iteration_ends_after_as_many_steps_as_it_has_unknowns():
    M, c, point = np.diag([0.9, 0.5, -0.7, 0.1]), np.ones(4), np.zeros(4)
    mixer = Anderson(np.array([1, 2, 1, 0.5]))
    for _ in range(7):
        mixer.advance(point, M @ point + c)
    assert_allclose(point, np.linalg.solve(np.eye(4) - M, c), rtol=1e-6)


def after_a_move(problem, blocks, multiplier, primals=(1, 1), duals=(1, 1), is_steady=False):
    """The search's verdict once a state has gone from this point to twice as far."""
    state = State(problem, np.ones(1))
    search = infeasibility.InfeasibilitySearch(ScaledProblem(problem), state, is_steady, solve)
    for factor, primal, dual in zip((1, 2), primals, duals, strict=True):
        state.load([factor * np.array(x) for x in blocks], factor * np.array(multiplier))
        status = search.verdict(primal, Distances(0, 1, dual, 1))
    return status, search.direction


def with_a_ray(b):
    """Minimise −x subject to x = z₁, 0 = z₂ + b and z ≥ 0."""
    return Problem([Block(prox.Linear(-1), [[1.0], [0.0]]), Block(prox.Box(0), -1)], [0, b])


def test_a_ray_is_unbounded_only_if_some_point_is_feasible():
    status, ray = after_a_move(with_a_ray(-1), [[1], [1, 0]], [0, 0])
    assert status == "unbounded"
    assert_allclose(np.concatenate(ray) / abs(ray[0]), [1, 1, 0])
    status, y = after_a_move(with_a_ray(1), [[1], [1, 0]], [0, 0])
    assert status == "infeasible"
    assert y[0] == 0 < y[1]


@pytest.mark.parametrize(
    ("primals", "duals", "found"),
    [((1, 1.05), (1, 2), 0), ((1, 2), (1, 1.05), 1), ((1, 1.2), (1, 1.2), 2)],
)
def test_a_steady_run_is_searched_only_while_a_residual_stands_still(primals, duals, found):
    gap = after_a_move(with_a_ray(1), [[0], [0, 0]], [0, 1], primals, duals, True)[0]
    ray = after_a_move(with_a_ray(-1), [[1], [1, 0]], [0, 0], primals, duals, True)[0]
    assert (gap, ray) == [("infeasible", None), (None, "unbounded"), (None, None)][found]


@pytest.mark.parametrize(("lower", "separates"), [(1.001, True), (1, False), (0.999, False)])
def test_a_direction_separates_only_across_a_true_gap(lower, separates):
    apart = Problem([Block(prox.Box(0, 1)), Block(prox.Box(lower), -1)], [0.0])
    y = infeasibility.separating_direction(ScaledProblem(apart), np.ones(1), 50)
    assert (y is not None) == separates


def test_a_rough_direction_is_cleaned_until_it_is_exact():
    A, b = normal(5, 2), normal(5)
    gap = b - A @ np.linalg.lstsq(A, b)[0]
    scaled = ScaledProblem(Problem([Block(prox.L1(), A)], b))
    y = infeasibility.separating_direction(scaled, gap + 1e-2 * A[:, 0], 50)
    assert np.abs(A.T @ y).max() < 1e-10 * (y @ b)
    assert infeasibility.separating_direction(scaled, -gap, 50) is None


@pytest.mark.parametrize(("weight", "descends"), [(0.99, True), (1, False), (1.01, False)])
@pytest.mark.parametrize("unit", [1e-9, 1])
def test_a_ray_descends_only_if_the_slopes_add_up_to_less_than_zero(weight, descends, unit):
    blocks = [Block(prox.Linear(-unit)), Block(prox.L1(weight * unit), -1)]
    scaled = ScaledProblem(Problem(blocks, [0.0]))
    d = infeasibility.descending_ray(scaled, np.array([1, 1.01]), 50)
    assert (d is not None) == descends
    assert d is None or d[0] == pytest.approx(d[1], rel=1e-11)


@pytest.mark.parametrize(("primal", "status"), [(1.0005, "infeasible"), (1.05, None)])
def test_a_models_residual_must_stand_stiller(primal, status):
    problem = with_a_ray(1)
    problem.adapts_penalty = False
    state = State(problem, np.ones(1))
    search = infeasibility.InfeasibilitySearch(ScaledProblem(problem), state, True, solve)
    for k in range(3):
        state.load([np.zeros(1), np.zeros(2)], np.array([0, 2.0**k]))
        found = search.verdict(primal**k, Distances(0, 1, 1, 1))
    assert found == status


def test_a_model_with_no_solution_gets_a_checked_direction_too():
    problem = Problem([Block(prox.Box(0, 1)), Block(prox.Box(2, 3), -1)], np.zeros((2, 2)))
    problem.suggest_penalty = lambda: 1.0
    with pytest.warns(match="no solution"):
        result = solve(problem)
    assert result.direction.shape == (2, 2)
    assert result.direction.min() > 0


@pytest.mark.parametrize(
    ("function", "cost"),
    [
        (prox.SquaredDistance(0, 5), 5 * 4**2),
        (prox.Quadratic([[5]]), 5 * 4**2),
        (prox.LeastSquares([[2]], [0], 5), 20 * 4**2),
        (prox.Linear(7), 7 * 4),
        (prox.L1(7), 7 * 4),
    ],
    ids=repr,
)
def test_the_sizes_of_a_problem_with_one_unknown(function, cost):
    # 3x = 12
    scaled = ScaledProblem(Problem([Block(function, [[3.0]])], [12.0]))
    assert np.hstack(scaled.scales) == pytest.approx([4, 12, cost], rel=0.05)
    assert np.hstack(scaled.penalties) == pytest.approx([cost / 12**2, 1], rel=0.05)


def test_a_function_with_no_minimum_tells_no_size():
    # Its prox runs off only as fast as the logarithm of the step.
    scales = ScaledProblem(Problem([Block(prox.Logistic(), [[3.0]])], [12.0])).scales
    assert np.hstack(scales[:2]) == pytest.approx([4, 12], rel=0.05)


@pytest.mark.parametrize("box", [prox.Box(40, 40), prox.Box(-1e20, 40), prox.Box(-40)], ids=str)
def test_a_finite_bound_tells_a_size(box):
    scales = ScaledProblem(Problem([Block(box, [[3.0]])])).scales
    assert np.hstack(scales[:2]) == pytest.approx([40, 120], rel=1e-4)


@pytest.mark.parametrize("rows", [6, 160], ids=["dense fit", "iterated fit"])
def test_sizes_follow_a_change_of_units(rows):
    A, b, units = normal(rows, 3), normal(rows), np.logspace(-3, 3, rows)
    usual, changed = (
        ScaledProblem(Problem([Block(prox.L1(c), r[:, None] * A * c)], r * b))
        for r, c in ((np.ones(rows), np.ones(3)), (units, np.array([1e-2, 1, 1e3])))
    )
    assert_allclose(changed.scales.rows, usual.scales.rows * units, rtol=1e-2)
    assert_allclose(changed.scales.columns, usual.scales.columns / [1e-2, 1, 1e3], rtol=1e-2)
    assert_allclose(np.multiply(*changed.penalties), changed.scales.cost / changed.scales.rows**2)


@pytest.mark.parametrize("written_out", [0, 400])
def test_the_stacked_problem_is_the_same_with_matrices_and_without(written_out, monkeypatch):
    monkeypatch.setattr(stacked, "WRITTEN_OUT", written_out)
    A, B, M, x = normal(3, 2), normal(3, 4), normal(5, 2), normal(6)
    both = prox.Separable([prox.Quadratic([[2, 1], [1, 2]], [1, 3]), prox.L1()], [2, 2])
    fit = prox.LeastSquares(aslinearoperator(M), np.ones(5), 3)
    whole = stacked.StackedProblem(Problem([Block(fit, aslinearoperator(A)), Block(both, B)]))
    assert (whole.matrix is None, whole.hessian is None) == (not written_out,) * 2
    assert_allclose(whole.apply(x), np.hstack([A, B]) @ x)
    assert_allclose(whole.adjoint(x[:3]), x[:3] @ np.hstack([A, B]))
    curved = [*3 * M.T @ M @ x[:2], 2 * x[2] + x[3], x[2] + 2 * x[3], 0, 0]
    assert_allclose(whole.hessian_times(x), curved)
    assert_allclose(whole.linear, [*3 * M.sum(axis=0), -1, -3, 0, 0])


def test_each_row_s_residual_is_measured_against_its_own_terms():
    problem = Problem([Block(prox.Box([1e6, 1], [1e6, 1]))], [1e6 + 1, 1.25])
    state = State(problem, np.ones(1))
    state.minimise(0)
    # The larger row is off by more, but by less of its size.
    primal, _ = EntrywiseMonitor(ScaledProblem(problem), state, 1e9, 9, None, True).measure()
    assert primal == pytest.approx(0.25 / 1.25)


class Own(methods.Classic):
    pass


BOTH, ONE = ["equilibrate", "accelerate"], ["equilibrate"]


@pytest.mark.parametrize(
    ("method", "stop", "expected"),
    [
        (methods.Classic(), None, BOTH),
        (methods.Classic(), bool, BOTH),
        (methods.Classic(), stops.change_and_residual(1), ONE),
        (methods.Classic(unproven=True), None, ONE),
        (methods.Sequential(), None, ONE),
        (methods.Classic(penalty=1), None, []),
        (Own(), None, []),
        (methods.ProximalGradient((0.5, 0.5)), None, []),
    ],
)
def test_the_aids_that_suit_a_method(method, stop, expected):
    assert list(GeneralLayer(problem_t(), method, stop, None, None).aids) == expected


def test_acceleration_alone_keeps_the_given_penalty():
    method = methods.Classic(penalty=20)
    fast, plain = (solve(problem_t(), method, accelerate=on) for on in (True, False))
    assert (fast.settings, fast.penalty) == ({"accelerate": True}, [20])
    assert 3 * fast.iterations < plain.iterations
    with pytest.raises(ValueError, match="cannot be accelerated"):
        solve(problem_t(), methods.Sequential(), accelerate=True)


@pytest.mark.parametrize(
    ("function", "A", "is_weighted"),
    [
        (prox.L1(), np.diag([1, 10, 100]), True),
        (prox.SquaredDistance(), normal(3, 3), True),
        (prox.GroupL1(), normal(3, 3), True),
        (prox.GroupL1(), 1.0, False),
        (prox.SquaredDistance(), Convolution([1, 2], 3), False),
        (prox.SquaredDistance(), Convolution([1, 2, 1], 3, boundary="reflect"), False),
        (prox.L1(), aslinearoperator(normal(3, 401)), True),
        (prox.L1(), as_operator(aslinearoperator(normal(401, 3))).T, False),
        (prox.LeastSquares(aslinearoperator(normal(401, 3)), np.ones(401)), 1.0, False),
    ],
)
def test_rows_share_a_penalty_where_a_fast_step_needs_it(function, A, is_weighted):
    problem = Problem([Block(function, A)], [1, 50, 1e4])
    state = GeneralLayer(problem, methods.Linearized(), None, True, False).first_state(False, None)
    assert (state.row_weights is not None) == is_weighted


@pytest.mark.parametrize(
    ("A", "is_affordable"),
    [
        (Gradient(700).stored_matrix(), True),
        (np.ones((200, 200)), True),
        (np.ones((500, 500)), False),
    ],
)
def test_a_kkt_system_that_would_fill_in_is_not_factored(A, is_affordable):
    scaled = ScaledProblem(Problem([Block(prox.L1(), scipy.sparse.csr_array(A))]))
    assert (kkt.kkt_system(scaled) is not None) == is_affordable


def test_the_kkt_splitting_is_relaxed_douglas_rachford():
    problem = Problem([Block(prox.L1(0.1), A := normal(2, 3))], b := normal(2))
    scaled = ScaledProblem(problem)
    state = kkt.KKTSplitting(scaled, kkt.kkt_system(scaled), accelerate=False)
    metric, z = state.metric[:3].copy(), np.zeros(3)
    for _ in itertools.islice(state.run(methods.Relaxed(1.6)), 8):
        x = np.sign(z) * np.maximum(np.abs(z) - 0.1 / metric, 0)
        assert_allclose(state.x, x, atol=1e-5)
        reflected = 2 * x - z
        correction = A.T @ np.linalg.solve(A / metric @ A.T, A @ reflected - b) / metric
        z = z + 1.6 * (reflected - correction - x)


def test_the_kkt_splitting_stays_at_a_solution():
    # The least |x₁| + |x₂| with 2x₁ + x₂ = 6 is at (3, 0), where λ = 1/2.
    scaled = ScaledProblem(Problem([Block(prox.L1(), [[2.0, 1.0]])], [6.0]))
    state = kkt.KKTSplitting(scaled, kkt.kkt_system(scaled), accelerate=False)
    state.load([np.array([3.0, 0])], np.array([0.5]))
    for _ in itertools.islice(state.run(methods.Relaxed()), 3):
        assert_allclose([*state.x, *state.multiplier], [3, 0, 0.5], atol=1e-9)


def test_single_precision_iterates_are_mixed_in_double(monkeypatch):
    seen = set()
    monkeypatch.setattr(Anderson, "advance", lambda _, *both: seen.update(v.dtype for v in both))
    state = acceleration.AcceleratedState(problem_t(dtype=np.float32), np.ones(1))
    list(itertools.islice(state.run(methods.Classic()), 3))
    assert (seen, state.x.dtype) == ({np.dtype(float)}, np.float32)


def test_a_penalty_for_each_variable_settles_a_linear_program_quickly():
    A, cost = normal(12, 30), 1 + normal(30) ** 2
    problem = Problem([Block(prox.NonnegativeLinear(cost), A)], A @ np.ones(30))
    assert solve(problem, tol=1e-8, accelerate=False).iterations < 250


@pytest.mark.parametrize("dense_fit", [0, 150])
def test_the_sizes_are_a_robust_fit_to_the_logarithms_of_the_data(dense_fit, monkeypatch):
    monkeypatch.setattr(scaling, "DENSE_FIT", dense_fit)
    A, b = np.array([[2, 3e3, 0], [5, -1e-2, 7]]), [4, 1e-15]
    first, last = prox.Quadratic([[9]], [6]), prox.Box([-5, 2], [1e20, 8])
    problem = Problem([Block(prox.Separable([first, last], [1, 2]), A)], b)
    (*x, upper, _, cost), rows = np.eye(6), np.eye(6)[3:5]
    equations = [(rows[j] - x[k], abs(A[j, k]), 1) for j, k in np.argwhere(A)]
    # The second entry of b is noise, and the box's resting point counts for more than its ends.
    equations += [(upper, 4, 1), (x[0] - cost, 1 / 6, 1), (x[0] - cost / 2, 1 / 3, 1), (x[2], 2, 1)]
    equations += [(x[1], 5, 0.2), (x[2], 2, 0.2), (x[2], 8, 0.2)]
    E, values, weights = map(np.array, zip(*equations, strict=True))
    trust = weights
    for _ in range(3):
        u = np.linalg.solve(E.T * trust @ E, E.T @ (trust * np.log(values)))
        trust = weights * np.minimum(2 / np.abs(E @ u - np.log(values)).clip(1), 1)
    assert_allclose(np.hstack(ScaledProblem(problem).scales), np.exp(u), rtol=1e-4)


def test_entries_that_cannot_be_told_apart_share_a_size(monkeypatch):
    blocks = [
        Block(prox.GroupL1(), normal(4, 2)),
        Block(prox.SquaredDistance(0, [1, 9]), normal(4, 2)),
    ]
    problem = Problem(blocks, [3, 4, 0, 50], groups=[3, 1])
    detailed = ScaledProblem(problem)
    assert [len(set(sizes)) for sizes in detailed.scales[:2]] == [3, 4]
    penalties, factors = detailed.penalties
    assert_allclose([factors[:3].prod(), factors[3]], 1)
    assert_allclose(
        np.repeat(penalties, [3, 1]) * factors * detailed.scales.rows**2, detailed.scales.cost
    )
    monkeypatch.setattr(stacked, "MOST_LINES", 7)
    assert [len(set(sizes)) for sizes in ScaledProblem(problem).scales[:2]] == [2, 2]


@pytest.mark.parametrize(
    ("function", "cost"),
    [(prox.SquaredDistance(0, 5), 5), (prox.Quadratic(5 * np.eye(400)), 5), (prox.GroupL1(20), 1)],
    ids=repr,
)
def test_the_sizes_of_a_problem_too_large_to_look_into(function, cost, monkeypatch):
    monkeypatch.setattr(stacked, "MOST_LINES", 0)
    scales = ScaledProblem(Problem([Block(function, 3.0)], np.tile([12, 0], 200))).scales
    expected = [4, 12, cost * (4 if isinstance(function, prox.GroupL1) else 16)]
    assert [scales.columns[0], scales.rows[0]] == pytest.approx(expected[:2], rel=0.1)
    # It rests on a few random probes.
    assert scales.cost == pytest.approx(expected[2], rel=0.35)


def test_a_probe_that_a_function_refuses_tells_nothing():
    class Timid:
        __call__ = staticmethod(np.sum)

        def prox(self, x, step):
            raise OverflowError

    scales = ScaledProblem(Problem([Block(Timid(), [[3.0]])], [12.0])).scales
    assert np.hstack(scales) == pytest.approx([4, 12, 1], rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "is_picture"), [((20, 21), True), ((20, 20), False), ((420,), False)]
)
def test_a_picture_has_several_axes_and_over_400_pixels(shape, is_picture):
    G = Gradient(shape)
    for block in Block(prox.L1(), G), Block(prox.LeastSquares(G, np.zeros(G.out_shape))):
        assert stacked.StackedProblem(Problem([block])).is_picture == is_picture


def test_a_transform_is_written_out_without_its_rounding_errors():
    blur = Convolution([1, 2, 1], 7)
    whole = stacked.StackedProblem(Problem([Block(prox.L1(), aslinearoperator(as_matrix(blur)))]))
    assert whole.matrix.nnz == 21


@pytest.mark.parametrize(("most", "has_hessian"), [(40, True), (39, False)])
def test_a_hessian_is_formed_only_within_its_budget(most, has_hessian, monkeypatch):
    monkeypatch.setattr(stacked, "MOST_ENTRIES", most)
    M = scipy.sparse.csr_array(np.kron(np.eye(10), [1.0, 2]))
    whole = stacked.StackedProblem(Problem([Block(prox.LeastSquares(M, np.ones(10), 3))]))
    assert (whole.hessian is not None) == has_hessian
    assert_allclose(whole.hessian_times(normal(20)), 3 * M.T @ M @ normal(20))


def test_the_kkt_penalties_follow_each_function_s_curvature():
    # Huber's function is a square this near zero, so its curvature is 2·kappa.
    functions = [prox.Huber([1e-3, 0.5, 2, 1e3], 1e9), as_function(pyproximal.L2(sigma=3.0))]
    scaled = ScaledProblem(Problem([Block(f, normal(2, 4)) for f in functions], normal(2)))
    state = kkt.KKTSplitting(scaled, kkt.kkt_system(scaled), accelerate=False)
    curvature, changes = np.array([2e-3, 1, 4, 2e3, 3, 3, 3, 3]), []
    metric = state.metric[:8].copy()
    for k, _ in enumerate(itertools.islice(state.run(methods.Relaxed()), 36), 1):
        if (state.metric[:8] != metric).any():
            expected = metric * np.sqrt(curvature / metric).clip(0.1, 10)
            assert_allclose(metric := state.metric[:8].copy(), expected, rtol=1e-4)
            assert_allclose(metric * (state.before - state.point)[:8], curvature * state.point[:8])
            changes.append(k)
    assert changes == [11, 22, 34]


@pytest.mark.parametrize("point", [0.0, 3.0])
def test_the_kkt_penalties_stay_within_limits(point):
    # A pinned variable asks for ever more penalty, and a free one for ever less.
    box = prox.Box([point, -np.inf], [point, np.inf])
    scaled = ScaledProblem(Problem([Block(box), Block(prox.SquaredDistance([5, 7]), -1)]))
    state = kkt.KKTSplitting(scaled, kkt.kkt_system(scaled), accelerate=False)
    usual, size, slope = state.usual[:2], scaled.scales.columns[:2], 5 - point
    state.load([np.array([point, 7])] * 2, np.array([slope, 0]))
    for _ in range(20):
        state._adapt((state.point - [0, 1, 0, 0, 0, 0], np.zeros(6)))
    most = 1e5 * (slope + usual[0] * size[0]) / (point + size[0] / 100)
    assert_allclose(state.metric[:2], [most, usual[1] / 1e7])


def looked_at(problem, blocks, multiplier, tol, **options):
    """A monitor of a KKT splitting that stands at this point."""
    scaled = ScaledProblem(problem)
    scaled.scales = scaling.Scales(np.full(scaled.columns, 2.0), np.full(scaled.rows, 4.0), 6.0)
    state = kkt.KKTSplitting(scaled, kkt.kkt_system(scaled), accelerate=False)
    state.load(np.array(blocks, float), np.array(multiplier, float))
    next(state.run(methods.Relaxed()))
    return EntrywiseMonitor(scaled, state, tol, 100, options.get("stop"), False)


def test_a_condition_whose_terms_vanish_is_measured_against_its_usual_size():
    problem = Problem([Block(prox.SquaredDistance())], [8.0, 0, 1e-3])
    # The usual sizes are 3 for the variables, and 4, 4 and 0.1 for the rows.
    for x, multiplier, expected in [
        ([8, 1e-6, 1e-3], [8, 1e-6, 1e-3], [1e-6 / (0.01 * 1.01 / 3 * 4), 0]),
        ([8, 0, 1e-3], [8, 1e-6, 1e-3], [0, 1e-6 / (0.01 * (1 + 1e-3 / 3) / 3 * 3)]),
    ]:
        assert looked_at(problem, [x], multiplier, 0).measure() == pytest.approx(expected, rel=1e-5)
    # If the multiplier vanishes too, the run's peak takes its place.
    monitor = looked_at(Problem([Block(prox.Zero())], [8.0]), [[8]], [1e-9], 0)
    assert monitor.measure() == pytest.approx([0, 1e-9 / (1e-5 * 3)])


@pytest.mark.parametrize(
    ("tol", "stop", "dual"), [(0.2, None, 1.9), (0.05, None, 0), (0.2, bool, 0)]
)
def test_small_defects_must_also_leave_the_objective_still(tol, stop, dual):
    # The row is off by 1 at a price of 19, where the objective is 10.
    problem = Problem([Block(prox.Linear([19, -19]), [[1.0, -1.0]])], [10 / 19 + 1])
    monitor = looked_at(problem, [[10, 10 - 10 / 19]], [19], tol, stop=stop)
    assert monitor.measure() == pytest.approx([0.1, dual])
    monitor.state.defect[0] = np.nan
    assert (monitor.measure(), monitor.verdict()) == ((np.inf, np.inf), "diverged")


@pytest.mark.parametrize(
    ("first", "second", "ends"), [(3e-9, 2.8e-9, True), (3e-9, 2.6e-9, False), (4e-9, 4e-9, False)]
)
def test_defects_that_stall_near_rounding_count_as_met(first, second, ends):
    monitor = looked_at(Problem([Block(prox.Zero())], [8.0]), [[8]], [0], 1e-20)
    verdicts = []
    for monitor.state.iteration, defect in (16, first), (32, second):
        monitor.state.defect[1] = 8 * defect
        monitor.measure()
        verdicts.append(monitor.verdict())
    assert verdicts == [None, "converged" if ends else None]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_named_method_ends_too_when_tol_is_finer_than_the_precision(dtype):
    problem = Problem(
        [Block(prox.SquaredDistance(normal(4, dtype=dtype))), Block(prox.L1(0.1), -1)]
    )
    result = solve(problem, methods.Classic(), tol=1e-30, max_iter=300)
    assert_close(result.x, soft(normal(4), 0.1), dtype)


def test_a_picture_s_defects_are_pooled_over_each_group_of_rows():
    image, G = normal(21, 21), Gradient((21, 21))
    problem = Problem([Block(prox.Box(image, image), G)], b := normal(2, 21, 21) * 1e3)
    state = State(problem, np.ones(1))
    state.linearize(0, state.zeros(), 1.0)
    monitor = EntrywiseMonitor(ScaledProblem(problem), state, 1e9, 9, None, True)
    _, defect, scale = monitor._conditions()
    assert_allclose(defect[image.size :], np.linalg.norm(G @ image - b) / b.size**0.5)
    assert_allclose(scale[image.size :], np.linalg.norm(b) / b.size**0.5, rtol=1e-4)


def test_a_ray_must_leave_the_quadratics_flat():
    A, M = normal(2, 5), normal(2, 5, seed=1)
    ray = scipy.linalg.null_space(np.vstack([A, M]))[:, 0]
    scaled = ScaledProblem(Problem([Block(prox.Quadratic(M.T @ M, -ray), A)], normal(2)))
    d = infeasibility.descending_ray(scaled, ray + 1e-2 * normal(5), 50)
    assert_allclose(d / np.linalg.norm(d), ray, atol=1e-10)
    assert infeasibility.descending_ray(scaled, -ray, 50) is None
    with np.errstate(invalid="ignore"):
        assert infeasibility.descending_ray(scaled, ray + 1e-2 * normal(5), 1) is None


@pytest.mark.parametrize(("b", "separates"), [([0.8, 0.8], True), ([0.7, 0.7], False)])
def test_a_round_domain_is_separated_as_a_whole(b, separates):
    ball = Problem(
        [Block(pyproximal.EuclideanBall(np.zeros(2), 1), np.diag([1.0, 100]))],
        np.multiply(b, [1, 100]),
    )
    y = infeasibility.separating_direction(ScaledProblem(ball), np.array([1, 0.01]), 50)
    assert (y is not None) == separates


def test_the_constraints_alone_keep_the_domains_and_drop_the_costs():
    parts = prox.Separable([prox.NonnegativeLinear(5), prox.Linear(1), prox.L1()], [2, 1, 1])
    alone = infeasibility.constraints_alone(ScaledProblem(Problem([Block(parts)], [1, 2, 3, 4])))
    function = alone.blocks[0].function
    assert function.prox([-1, 0, 3, 4], 9).tolist() == [0, 0, 3, 4]
    assert (function([1, 1, 1, 1]), alone.b.tolist()) == (0, [1, 2, 3, 4])
    assert [part.is_entrywise for part in function.functions] == [True] * 3


def test_with_no_feasible_point_found_a_ray_proves_nothing():
    problem = with_a_ray(-1)
    state, undecided = State(problem, np.ones(1)), solve(problem_t(), tol=0, max_iter=1)
    search = infeasibility.InfeasibilitySearch(
        ScaledProblem(problem), state, False, lambda _: undecided
    )
    verdicts = []
    for size in 1, 1.04, 1.1:
        state.load([size * np.ones(1), size * np.array([1, 0])], None)
        verdicts.append(search.verdict(1, None))
    assert (verdicts, search.direction) == ([None, None, "max_iter"], None)


@pytest.mark.parametrize("halvings", [1, 3, 11])
def test_a_slope_is_found_by_bisection_of_sixty_decades(halvings):
    # The prox of 7|x| moves 4 by a quarter at the step 1/7.
    low, high = -30, 30
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if 10**middle > 1 / 7 else (middle, high)
    part = stacked.Part(prox.L1(7), (1,), slice(0, 1))
    assert_allclose(scaling._slopes(part, np.array([4.0]), halvings), 10 ** -((low + high) / 2))


@pytest.mark.parametrize(
    ("function", "slope"),
    [(prox.TwoSlopes(-9, 2), 9), (prox.NonnegativeLinear(3), 3), (prox.Box(0), 0)],
)
def test_the_steeper_side_gives_the_slope(function, slope):
    part = stacked.Part(function, (1,), slice(0, 1))
    assert_allclose(scaling._slopes(part, np.array([4.0]), 22), slope, rtol=1e-4)


def test_a_single_variable_under_a_function_of_a_whole_vector():
    problem = Problem([Block(prox.SquaredDistance([3.0])), Block(prox.GroupL1(), -1)])
    assert_allclose(solve(problem).x, 2, rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(("gap", "separates"), [(2.1e-7, True), (1.9e-7, False)])
def test_a_gap_must_be_more_than_a_ten_millionth_of_its_terms(unit, gap, separates):
    scaled = ScaledProblem(Problem([Block(prox.Box(-unit, unit))], [unit * (1 + gap)]))
    y = infeasibility.separating_direction(scaled, np.ones(1), 50)
    assert (y is not None) == separates


def test_cleaning_keeps_a_direction_s_zeros_and_moves_it_least():
    A, units = normal(5, 2), np.array([1, 2, 0.5, 1, 3])
    v = np.append(0, scipy.linalg.null_space(A[1:].T)[:, 0] + 1e-2 * normal(4))
    found = infeasibility._into_null_space(v, units, np.ones(2), A.T.dot, A.dot, 50)
    M = A[1:].T * units[1:]
    expected = np.append(0, v[1:] / units[1:] - np.linalg.pinv(M) @ (A.T @ v))
    assert_allclose(found / units, expected / np.abs(expected).max())


def test_a_run_s_peak_is_its_own_however_small():
    monitor = looked_at(Problem([Block(prox.Zero())], [0.04]), [[0.04]], [1e-12], 0)
    monitor.usual = np.array([3.0, 4.0])
    assert monitor.measure() == pytest.approx([0, 1e-12 / (1e-5 * 0.01 * 3)])


def test_rounding_noise_and_infinite_bounds_tell_no_size():
    assert scaling._without_noise(np.array([1e-14, 2e-12, -1e-3])).tolist() == [1e-14, 2e-12, -1e-3]
    assert scaling._without_noise(np.array([9e-11, 2e-10, 1e9])).tolist() == [0, 2e-10, 1e9]
    part = stacked.Part(prox.Box([-1e19, -9e18, 0], [2, np.inf, 1e-50]), (3,), slice(0, 3))
    sizes, weights = zip(*scaling._minimiser_and_bounds(part), strict=True)
    assert np.array(sizes).tolist() == [[0, 0, 0], [0, -9e18, 0], [2, 0, 0]]
    assert weights == (1, 0.2, 0.2)


def test_a_named_method_s_variables_are_judged_by_their_optimality_conditions():
    # From zero, x = 4/3 minimises ½(x − 4)² + x², and its slope is −8/3 where λ = 0.
    state = State(Problem([Block(prox.SquaredDistance([4.0]))]), np.array([2.0]))
    state.minimise(0)
    monitor = EntrywiseMonitor(ScaledProblem(state.problem), state, 1e9, 9, None, True)
    point, defect, scale = monitor._conditions()
    assert_allclose([point, defect], [[4 / 3, 0], [-8 / 3, 4 / 3]])
    assert scale[0] == 4


def test_a_dear_look_comes_at_most_a_twenty_fifth_late(monkeypatch):
    looks, conditions = [], EntrywiseMonitor._conditions
    monkeypatch.setattr(
        EntrywiseMonitor,
        "_conditions",
        lambda self: looks.append(self.state.iteration) or conditions(self),
    )
    state = State(problem_t(), np.ones(1))
    monitor = EntrywiseMonitor(ScaledProblem(state.problem), state, 1e9, 999, None, True)
    for state.iteration in range(100, 110):
        monitor.measure()
    assert looks == [100, 104, 108]
