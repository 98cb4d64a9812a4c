"""What every model and command does alike: starts, unused arguments, reported settings, flags."""

from functools import cache, partial

import numpy as np
import pytest
import skimage.data

import admmlib
from admmlib import Block, Problem, methods, prox, psf
from tests.judges import normal
from tests.released.surface import COMMANDS, flags

PHOTO = skimage.data.astronaut()[100:140, 200:236] / 255 + 0.02 * normal(40, 36, 3) + 3
GREY, KERNEL = PHOTO[..., 0], psf.gaussian(5, 1)
A, b = normal(20, 8), normal(20)
PROBLEM = Problem([Block(prox.SquaredDistance(np.full(8, 9.0)), A), Block(prox.L1(), -1.0)], b)
MODELS = {
    "solve": partial(admmlib.solve, PROBLEM, methods.Classic(penalty=5)),
    "lasso": partial(admmlib.lasso, A, b, 0.5),
    "allocate": partial(admmlib.allocate, [prox.Power(1, 2), prox.Power(2, 2)], [3.0, 6.0]),
    "regularize": partial(admmlib.regularize, A, A @ np.arange(8.0) + 0.01 * b, 0.05),
    "denoise": partial(admmlib.denoise, PHOTO, 0.02, channel_axis=-1),
    "deblur": partial(admmlib.deblur, GREY, KERNEL, 0.005),
    "remove_impulses": partial(admmlib.remove_impulses, PHOTO, channel_axis=-1),
    "patch-rank": partial(admmlib.decompose, PHOTO, channel_axis=-1),
    "g-norm": partial(admmlib.decompose, GREY, model="g-norm"),
}


@cache
def answer(name):
    return MODELS[name]().x


@pytest.mark.parametrize("name", MODELS)
def test_an_answer_serves_as_a_start(name):
    x = answer(name)
    again = MODELS[name](start=x)
    assert again.converged
    assert np.abs(again.x - x).mean() < 0.01 * np.ptp(x)
    with pytest.raises(ValueError, match="start"):
        MODELS[name](start=np.ones((3, 5)))


@pytest.mark.parametrize("name", ["solve", "denoise", "remove_impulses", "patch-rank", "g-norm"])
def test_a_start_moves_the_first_iterate_towards_it(name):
    step = partial(MODELS[name], tol=0, max_iter=1)
    x = answer(name)
    away = x + np.ptp(x) * normal(*x.shape, seed=1)
    assert np.linalg.norm(step(start=x).x - x) < 0.5 * np.linalg.norm(step(start=away).x - x)


@pytest.mark.parametrize(
    ("call", "unused"),
    [
        (partial(admmlib.denoise, GREY, 0.02), {"noise": 0.1}),
        (partial(admmlib.deblur, GREY, KERNEL, 0.005), {"noise": 0.1}),
        (partial(admmlib.remove_impulses, GREY, weight=0.02), {"noise": 0.1}),
        (partial(admmlib.lasso_path, A, b, [1.0, 0.5]), {"count": 50}),
        (partial(methods.Substitution, "forward", 0.5), {"gamma": 1.5}),
        (MODELS["regularize"], {"tol": 1e-3}),
        (partial(admmlib.regularize, A, A @ np.ones(8), 0), {"tau": 1.1}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_an_unused_argument_is_named(call, unused):
    call()
    with pytest.warns(UserWarning, match=f"^{min(unused)} is ignored") as caught:
        call(**unused)
    assert [warning.filename for warning in caught] == [__file__]


def test_g_norm_reports_the_borders_that_ran():
    asked, mirrored = (MODELS["g-norm"](boundary=name) for name in ("unknown", "reflect"))
    np.testing.assert_array_equal(asked.x, mirrored.x)
    assert asked.settings["boundary"] == "reflect"


def test_remove_impulses_accepts_the_noise_that_it_reports():
    remove = MODELS["remove_impulses"]
    found = remove()
    np.testing.assert_array_equal(remove(noise=found.settings["noise"]).x, found.x)
    assert remove(noise=0.1).settings["weight"] > 2 * found.settings["weight"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_names_its_output_alike(command):
    assert {"-o", "--out", "--output"} <= set(flags(command))
