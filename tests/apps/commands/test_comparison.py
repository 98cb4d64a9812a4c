"""The before-and-after picture shows each image at a whole scale, on the first one's levels."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from admmlib.apps.commands.comparison import GAP, TITLE, draw_comparison
from admmlib.io import Picture

BLOCKS = np.random.default_rng(0).integers(0, 256, (3, 4, 3), dtype=np.uint8)


def drawn(suffix=".png", **pictures):
    file = io.BytesIO()
    draw_comparison(pictures, file, suffix)
    return np.asarray(Image.open(file).convert("RGB")) if suffix == ".png" else file.getvalue()


def panel(page, shape, row, column):
    """The colour at the middle of each of the panel's 3 × 4 blocks."""
    top, left = TITLE + row * (shape[0] + TITLE), GAP + column * (shape[1] + GAP)
    down, across = shape[0] // 3, shape[1] // 4
    return page[top + down // 2 :: down, left + across // 2 :: across][:3, :4].astype(int)


def test_a_small_image_is_enlarged_and_a_stack_shows_its_middle():
    page = drawn(before=Picture(BLOCKS, 2), after=Picture(np.stack([BLOCKS, ~BLOCKS, BLOCKS]), 3))
    assert page.shape[:2] == (300 + TITLE + GAP, 2 * 400 + 3 * GAP)
    np.testing.assert_allclose(panel(page, (300, 400), 0, 0), BLOCKS, atol=1)
    np.testing.assert_allclose(panel(page, (300, 400), 0, 1), ~BLOCKS, atol=1)


def test_a_large_image_is_shrunk_and_also_shows_its_centre():
    large = BLOCKS.repeat(240, 0).repeat(240, 1)
    page = drawn(before=Picture(large, 2))
    assert page.shape[:2] == (2 * (360 + TITLE) + GAP, 480 + 2 * GAP)
    np.testing.assert_allclose(panel(page, (360, 480), 0, 0), BLOCKS, atol=1)
    centre = page[2 * TITLE + 360 :, GAP:][:360, :480]
    assert np.mean(np.abs(centre - large[180:540, 240:720].astype(int)) > 1) < 0.01


def test_deep_data_and_a_texture_are_stretched():
    heights = np.float32([[-9999, 100, 150, 300]] * 3)
    page = drawn(
        before=Picture(heights, no_data=-9999),
        after=Picture(np.float32([[200] * 4] * 3)),
        texture=Picture(np.uint8([[118, 138, 128, 133]] * 3)),
    )
    shown = [panel(page, (300, 400), 0, column)[0, :, 0] for column in range(3)]
    np.testing.assert_allclose(shown, [[0, 0, 64, 255], [127] * 4, [12, 255, 133, 194]], atol=1)


@pytest.mark.parametrize("suffix", [".svg", ".pdf"])
def test_the_same_signals_give_the_same_file(suffix):
    signals = {"before": Picture(np.arange(5.0)), "after": Picture(np.ones(5))}
    assert drawn(suffix, **signals) == drawn(suffix, **signals)


@pytest.fixture
def figure_of(monkeypatch):
    """The figure that would be saved."""

    def figure_of(**pictures):
        draw_comparison(pictures, io.BytesIO(), ".png")
        return figures.pop()

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return figure_of


def test_signals_share_one_wide_plot_with_a_legend(figure_of):
    signals = {"before": [1, 2], "cartoon": [3, 4], "texture": [5, 6]}
    figure = figure_of(**{name: Picture(np.array(values)) for name, values in signals.items()})
    (ax,), (legend,) = figure.axes, figure.legends
    assert {line.get_label(): list(line.get_ydata()) for line in ax.lines} == signals
    assert [line.get_color() for line in ax.lines] == ["0.7", "C0", "C1"]
    assert [text.get_text() for text in legend.texts] == list(signals)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("sample", "value")
    assert tuple(figure.get_size_inches()) == (10, 4) and figure.get_constrained_layout()


def test_each_panel_has_a_title_and_no_axes(figure_of):
    strip = Picture(np.linspace(0, 1, 1602, dtype="f4")[:, None])
    figure = figure_of(before=strip, texture=Picture(0 * strip.pixels))
    centre = "its centre at full size"
    titles = ["before", centre, "texture, contrast stretched", centre]
    assert [ax.get_title("left") for ax in figure.axes] == titles
    assert not any(ax.axison for ax in figure.axes)
    # A narrow panel still has room for its title.
    assert figure.bbox.width == pytest.approx(2 * 200 + 3 * GAP)
    whole, _, texture, _ = (ax.images[0].get_array() for ax in figure.axes)
    np.testing.assert_allclose(whole[:, 0, 0], np.linspace(0, 1, 534), atol=2e-3)
    assert (texture == 0.5).all()


@pytest.mark.parametrize(
    ("before", "after", "shown"),
    [
        (np.uint8([[9, 20]]), np.uint8([[51, 255]]), [0.2, 1]),
        (np.float32([[5, 5]]), np.float32([[4, 5.5]]), [0, 0.5]),
        (np.float32([[np.nan] * 2]), np.float32([[0.25, 3]]), [0.25, 1]),
    ],
)
def test_a_flat_or_empty_picture_still_sets_levels(figure_of, caplog, before, after, shown):
    figure = figure_of(before=Picture(before), after=Picture(after))
    np.testing.assert_allclose(figure.axes[1].images[0].get_array()[0, :, 0], shown)
    assert not caplog.records


def test_channels_that_are_not_colours_show_the_first(figure_of):
    figure = figure_of(before=Picture(np.uint8([[[51, 255]]]), 2))
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), [[[0.2] * 3]])
