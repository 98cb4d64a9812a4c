"""A `Report` sets Matplotlib's style, which must not outlast its test."""

import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def own_style():
    with plt.rc_context():
        yield
