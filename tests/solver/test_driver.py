"""`solve`: statuses, starts, history, callbacks, the progress bar and the Result."""

import itertools
import pickle
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from admmlib import Block, ConvergenceWarning, Problem, methods, prox, solve
from admmlib.core import loop
from admmlib.general.entrywise import EntrywiseMonitor
from admmlib.solver import driver
from admmlib.solver.layer import GeneralLayer
from admmlib.solver.start import balancer_for, first_state
from admmlib.support import progress
from tests.judges import T_ANSWER, T_DATA, assert_close, iterates, normal, problem_t

SLOW = methods.Classic(penalty=5.0)


def test_max_iter_warns_at_the_callers_line_and_returns_the_last_iterate():
    with pytest.warns(ConvergenceWarning, match="did not converge in 4 iterations") as caught:
        result = solve(problem_t(), SLOW, max_iter=4)
    assert caught[0].filename == __file__
    assert (result.status, result.converged, result.iterations) == ("max_iter", False, 4)
    assert_array_equal(result.x, iterates(problem_t(), SLOW, 4)[-1, :3])


def test_tol_zero_runs_to_max_iter_in_silence():
    result = solve(problem_t(), tol=0, max_iter=300)
    assert (result.status, result.iterations) == ("max_iter", 300)
    assert_allclose(result.x, T_ANSWER, rtol=1e-13)


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-10])
def test_tol_is_met_at_the_last_iteration_only(tol):
    result = solve(problem_t(), SLOW, tol=tol)
    worst = np.maximum(result.history["primal_residual"], result.history["dual_residual"])
    assert worst[-1] <= tol < worst[:-1].min()
    assert_allclose(result.x, T_ANSWER, atol=10 * tol)


@pytest.mark.parametrize("tol", [0, 1e-6])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_blow_up_is_reported(tol, dtype):
    with pytest.warns(ConvergenceWarning, match="diverged"):
        result = solve(problem_t(dtype=dtype), methods.Symmetric(3, 3, unproven=True), tol=tol)
    assert result.status == "diverged"
    assert np.isnan(result.objective)


def test_nan_from_a_users_prox_ends_the_run():
    class Broken:
        __call__ = staticmethod(np.sum)

        def prox(self, x, step):
            return np.nan * x

    with pytest.warns(ConvergenceWarning, match="diverged after 1 "):
        solve(Problem([Block(Broken()), Block(prox.L1())], T_DATA))


@pytest.mark.parametrize("method", [SLOW, methods.Linearized(0.7, penalty=5.0)], ids=repr)
def test_a_run_resumes_where_it_stopped(method):
    half = solve(problem_t(), method, tol=0, max_iter=6)
    assert_close(iterates(problem_t(), method, 6, start=half), iterates(problem_t(), method)[6:])


def test_a_start_keeps_its_multiplier_under_another_penalty():
    assert solve(problem_t(), SLOW, start=solve(problem_t(), tol=1e-12)).iterations == 1


def test_a_list_of_blocks_is_a_start():
    first = iterates(problem_t(), SLOW, 1, start=[0, [9, 9, 9]])[0]
    assert_allclose(first[:3], 9 - 1 / 5)


def test_a_far_start_still_gives_the_answer():
    assert_allclose(solve(problem_t(), start=[1e6, 1e6]).x, T_ANSWER, atol=1e-4)


def test_a_callback_sees_copies_and_adds_to_the_history():
    def watch(state):
        for copy in (state.x, state.multiplier, *state.blocks):
            copy.fill(np.nan)
        every = {"objective": state.objective, "residual": state.residual}
        return every | ({"sometimes": state.x} if state.iteration == 2 else {})

    result = solve(problem_t(), SLOW, callback=watch)
    history = result.history
    assert_array_equal(result.x, solve(problem_t(), SLOW).x)
    assert_array_equal(history["iteration"], np.arange(result.iterations) + 1)
    assert {len(values) for values in history.values()} == {result.iterations}
    assert history["objective"][-1] == result.objective
    assert_allclose(history["residual"][-1], result.blocks[0] - result.blocks[1])
    assert np.flatnonzero(np.isfinite(history["sometimes"]).all(axis=1)).tolist() == [1]


def test_the_clock_leaves_out_monitoring(monkeypatch):
    ticks = itertools.count()
    for module in (driver, loop):
        monkeypatch.setattr(module, "now", lambda: next(ticks))

    def dawdle(state):
        return not list(itertools.islice(ticks, 1000))

    with pytest.warns(ConvergenceWarning):
        result = solve(problem_t(), SLOW, max_iter=3, callback=dawdle, stop=dawdle)
    assert result.history["time"].tolist() == [2, 3, 4]


def test_stop_replaces_tol():
    result = solve(problem_t(), tol=1e-2, stop=lambda state: state.iteration == 200)
    assert (result.status, result.iterations) == ("converged", 200)


def test_a_users_method_gets_the_whole_driver():
    class Mine(methods.Method):
        def iterate(self, state):
            while True:
                state.minimise(0)
                state.minimise(1)
                state.update_multiplier()
                yield {"violation": state.squared_norm(state.residual_terms())}

    result = solve(problem_t(), Mine(penalty=5.0))
    assert_array_equal(result.x, solve(problem_t(), SLOW).x)
    assert result.history["violation"][-1] < 1e-9 < result.history["violation"][0]


@pytest.mark.parametrize(
    ("operators", "chosen"),
    [([1, -1], "Symmetric"), ([1, -1, 2], "Substitution"), ([1, normal(3, 5)], "Linearized")],
)
def test_the_default_method_fits_the_blocks(operators, chosen):
    problem = Problem([Block(prox.L1(), A) for A in operators], T_DATA)
    assert solve(problem, equilibrate=False).method.startswith(chosen)
    assert solve(problem, stop=lambda state: True).method.startswith(chosen)
    assert solve(problem).settings == {"form": "joint", "equilibrate": True, "accelerate": True}


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_a_poor_first_penalty_is_put_right(factor):
    problem = problem_t()
    problem.suggest_penalty = lambda: factor
    assert_allclose(solve(problem, max_iter=200).x, T_ANSWER, atol=1e-5)


@pytest.mark.parametrize(
    ("choice", "terminal", "long_run", "shown"),
    [
        (True, False, False, True),
        (False, True, True, False),
        (None, False, True, False),
        (None, True, False, False),
        (None, True, True, True),
    ],
)
def test_the_progress_bar(choice, terminal, long_run, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "LONG_RUN_SECONDS", 0 if long_run else 1e6)
    solve(problem_t(), SLOW, progress=choice)
    printed = capsys.readouterr()
    assert ("Classic" in printed.err, printed.out) == (shown, "")


@pytest.mark.parametrize(("tol", "forecasts"), [(0, True), (1e-6, False)])
def test_the_bar_forecasts_only_a_run_of_known_length(tol, forecasts, capsys):
    solve(problem_t(), SLOW, tol=tol, max_iter=123, progress=True)
    assert ("/123" in capsys.readouterr().err) == forecasts


def test_a_result_summarises_itself_and_can_be_sent_to_another_process():
    result = solve(problem_t(), SLOW, tol=1e-9)
    result.settings["weight"] = 1 / 3
    assert repr(pickle.loads(pickle.dumps(result))).splitlines() == [
        f"Result: converged after {result.iterations} iterations",
        "  method     Classic(penalty=5)",
        "  x          float64, shape (3,)",
        "  objective  3.625",
        "  weight     0.333333",
    ]


@pytest.mark.filterwarnings("error")
def test_a_result_plots_its_residuals():
    result = solve(problem_t(), SLOW)
    ax = result.plot()
    assert [line.get_label() for line in ax.lines] == ["primal residual", "dual residual"]
    assert_array_equal(ax.lines[1].get_ydata(), result.history["dual_residual"])
    assert ax.get_yscale() == "log"
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("iteration", "residual")
    assert ax.get_title() == f"{result.method}: converged"
    # With no data every residual is zero, which a logarithmic axis cannot show.
    solve(problem_t(0.0)).plot().figure.canvas.draw()
    plt.close("all")


@pytest.mark.parametrize(
    "arguments",
    [{"problem": [1]}, {"method": methods.Classic}, {"method": "admm"}, {"stop": 1e-3}],
    ids=lambda arguments: next(iter(arguments)),
)
def test_an_argument_of_the_wrong_kind_is_named(arguments):
    with pytest.raises(TypeError, match=f"^{next(iter(arguments))} must be"):
        solve(**{"problem": problem_t()} | arguments)


@pytest.mark.parametrize("name", ["callback", "equilibrate", "accelerate"])
def test_a_hook_or_a_switch_of_the_wrong_kind_is_named(name):
    with pytest.raises(TypeError, match=f"^{name} must be"):
        solve(problem_t(), **{name: "yes"})


def first(problem, method=None, **options):
    return solve(problem, method, tol=0, max_iter=1, **options)


def test_the_default_methods_in_full():
    def chosen(blocks):
        return first(Problem([Block(prox.L1())] * blocks, T_DATA), equilibrate=False).method

    exact, relaxed = methods.Linearized(first_step="exact"), methods.Symmetric(0.6)
    assert list(map(chosen, (1, 2, 3))) == list(map(repr, (exact, relaxed, methods.Substitution())))
    assert first(problem_t()).method == "Relaxed(alpha=1.6)"
    assert first(problem_t(), stop=bool, equilibrate=True).settings["form"] == "joint"
    model = problem_t()
    model.suggest_method = lambda: SLOW
    assert first(model).method == repr(SLOW)


def test_where_the_first_penalty_comes_from():
    plain, given = {"equilibrate": False, "accelerate": False}, methods.Classic()
    earlier = first(problem_t(), SLOW)
    assert first(problem_t(), methods.Classic(penalty=2), start=earlier).penalty == 2
    assert first(problem_t(), given, start=earlier).penalty == 5
    assert first(problem_t(), given, start=earlier, **plain).penalty == 5
    model = Problem([Block(prox.L1()), Block(prox.SquaredDistance(0, 7))], T_DATA, groups=[1, 2])
    assert_allclose(first(model, given, start=earlier, **plain).penalty, [7, 7])
    model.suggest_penalty = lambda: (3, 4)
    earlier = first(model, given)
    assert earlier.penalty.tolist() == [3, 4]
    model.suggest_penalty, model.adapts_penalty = lambda: 6, False
    assert first(model, given, start=earlier).penalty.tolist() == [6, 6]
    # With no curvature, it is the slope over the size: 3x = 12 costs 7·4.
    sloped = Problem([Block(prox.L1(7), [[3.0]])], [12.0])
    assert first(sloped, **plain).penalty == pytest.approx(28 / 12**2, rel=1e-4)
    sloped.suggest_penalty = lambda: 1.0
    aided = first(sloped, methods.Linearized(), equilibrate=True)
    assert aided.penalty == pytest.approx(28 / 12**2, rel=0.05)


@pytest.mark.parametrize(
    ("method", "members", "ratio"),
    [
        (methods.Classic(), {}, 1),
        (methods.Sequential(), {}, 0.4),
        (methods.Sequential(), {"suggest_penalty": lambda: 1}, 1),
        (methods.Classic(), {"adapts_penalty": False}, None),
        (SLOW, {}, None),
    ],
)
def test_who_gets_a_balancer(method, members, ratio):
    vars(problem := problem_t(dtype=np.float32)).update(members)
    balancer = balancer_for(problem, method)
    assert (balancer and (balancer.ratio, balancer.rounding)) == (ratio and (ratio, 2.0**-22))


def test_a_changed_penalty_restarts_the_method():
    starts = []

    class Counted(methods.Classic):
        def iterate(self, state):
            starts.append((state.iteration, *state.penalty))
            yield from super().iterate(state)

    problem = problem_t()
    problem.suggest_penalty = lambda: 1e4
    solve(problem, Counted(), tol=0, max_iter=13)
    assert_allclose(starts, [(0, 1e4), (5, 1e3), (12, 1e2)])


@pytest.mark.parametrize(
    ("method", "is_model", "ending"),
    [
        (None, False, "may have no solution"),
        (SLOW, False, "the problem"),
        (SLOW, True, "loosen tol"),
    ],
)
def test_the_advice_suits_the_run(method, is_model, ending):
    problem = problem_t()
    problem.adapts_penalty = not is_model
    with pytest.warns(ConvergenceWarning, match=f"{ending}$"):
        solve(problem, method, max_iter=1)


@pytest.mark.parametrize("method", [None, methods.Classic()], ids=repr)
def test_an_answer_is_a_start(method):
    near = solve(problem_t(weight=0), method, start=T_DATA, accelerate=method is None)
    assert (near.iterations, near.direction) == (1, None)
    assert solve(problem_t(), method, start=solve(problem_t(), tol=1e-12)).iterations == 1


@pytest.mark.parametrize(
    ("is_model", "equilibrate", "by_entry"),
    [(False, None, True), (True, None, False), (True, True, True)],
)
def test_only_a_model_is_judged_by_its_norms_alone(is_model, equilibrate, by_entry):
    problem, method = problem_t(), methods.Classic()
    problem.adapts_penalty = not is_model
    layer = GeneralLayer(problem, method, None, equilibrate, False)
    for max_iter, for_feasibility in (5, 1000), (2000, 2000):
        monitor = layer.monitor(first_state(problem, method, None), 1e-3, max_iter, dict)
        assert isinstance(monitor, EntrywiseMonitor) == by_entry
        assert (monitor.is_penalty_given, monitor.search.is_steady) == (False, is_model)
        assert monitor.search.solve() == {"max_iter": for_feasibility, "progress": False}


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_given_penalty_gives_a_steady_run_unless_it_is_accelerated(accelerate):
    layer = GeneralLayer(problem_t(), SLOW, None, None, accelerate)
    monitor = layer.monitor(first_state(problem_t(), SLOW, None), 1e-3, 5, solve)
    assert (monitor.is_penalty_given, monitor.search.is_steady) == (True, not accelerate)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_overflow_is_reported_by_the_status_alone():
    class Exploding(methods.Classic):
        def iterate(self, state):
            state.dual[:] = np.full(3, 1e308) * 10 - np.inf
            yield

    with pytest.warns(ConvergenceWarning, match="diverged") as caught:
        solve(problem_t(), Exploding(penalty=1))
    assert len(caught) == 1


def test_an_unused_argument_gets_an_ordinary_warning():
    with pytest.warns(UserWarning, match="^gamma is ignored, because") as caught:
        methods.Substitution(step=0.5, gamma=1)
    assert [(w.category, w.filename) for w in caught] == [(UserWarning, __file__)]
