"""A model's result and warnings, in the command line's terms."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from admmlib.apps.commands.reports import run_model


def test_a_summary_shows_what_was_chosen():
    settings = {"channel_noise": np.array([0.123456, 2.0]), "gain": None, "prior": "tv"}
    result = SimpleNamespace(status="converged", settings=settings, iterations=1)
    assert run_model(lambda: result)[1:] == ("channel noise 0.1235 2, prior tv, 1 iteration", [])
    for result.status in ("diverged", "infeasible"):
        with pytest.raises(ValueError, match=f"ended as {result.status}"):
            run_model(lambda: result)


def test_a_warning_names_flags_and_comes_once():
    def model():
        warnings.simplefilter("always")
        for _ in range(2):
            warnings.warn('give weight=, boundary="reflect" or leave_out=False', stacklevel=1)
        warnings.warn("pass standardize=True", stacklevel=1)
        return SimpleNamespace(status="converged", settings={}, iterations=1)

    notes = run_model(model)[2]
    assert notes == ["give --weight, --boundary reflect or --fit-all", "add --standardize"]
