import sys
from base64 import b64decode

import ipywidgets
import matplotlib.pyplot as plt
import pytest

from admmlib.papers import explore as module
from admmlib.papers.catalogue import WIDGET


def draw(r):
    if r > 0.9:
        raise ValueError("r is too large")
    return plt.subplots(figsize=(1, 1))[1].plot([0, r, 1])[0].figure


@pytest.fixture
def shown(monkeypatch):
    outputs = []

    def display(data, *, metadata, raw):
        assert raw and metadata["image/png"]["alt"] == "a line"
        outputs.append(data)

    monkeypatch.setattr(module, "display", display)
    return outputs


def test_a_slider_redraws_the_picture_or_says_why_not(shown, monkeypatch):
    boxes, box = [], ipywidgets.VBox
    monkeypatch.setattr(ipywidgets, "VBox", lambda parts: boxes.append(box(parts)) or boxes[0])
    open_before = plt.get_fignums()
    module.explore(draw, alt="a line", r=(0.1, -1, 2))
    slider, message, image = boxes[0].children
    assert shown[0][WIDGET]["model_id"] == boxes[0].model_id
    assert bytes(image.value) == (still := b64decode(shown[0]["image/png"]))
    assert (slider.description, slider.value, slider.min, slider.max) == ("r", 0.1, -1, 2)
    assert (slider.step, slider.continuous_update, plt.get_fignums()) == (0.01, False, open_before)
    assert (shown[0][WIDGET]["version_major"], shown[0]["text/plain"]) == (2, "a line")
    slider.value = 0.8
    assert bytes(image.value) != still
    slider.value = 1
    assert message.value == "r is too large"
    slider.value = 0.1
    assert (message.value, bytes(image.value)) == ("", still)


def test_without_ipywidgets_there_is_a_still_picture(shown, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    module.explore(draw, alt="a line", r=(0.1, 0, 1))
    assert set(shown[0]) == {"image/png", "text/plain"}
