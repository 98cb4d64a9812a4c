"""Figures, their pixels, and the notebook that holds them."""

import io
from unittest import mock

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

from admmlib import methods
from admmlib.papers import plots, raster
from admmlib.papers.catalogue import WIDGET
from admmlib.papers.run import runner


def test_a_method_keeps_its_colour_and_a_constant_step_is_dashed():
    dynamic, constant = (plots.line(methods.Substitution("forward", s)) for s in (None, 0.1))
    assert dynamic == plots.line("forward") != constant == dynamic | {"linestyle": "--"}
    assert dynamic["color"] != plots.line(methods.Substitution())["color"]


def test_a_gallery_makes_room_for_its_titles():
    one, two = (plots.gallery({title: np.eye(2)}) for title in ("a", "a\nb"))
    assert one.get_figwidth() == two.get_figwidth() < one.get_figheight() < two.get_figheight()
    plt.close("all")


@pytest.mark.parametrize("corner", [(-0.5, 0.2), (0.5, 0.2), (0.2, -0.5), (0.2, 0.5)])
def test_a_figure_that_spills_over_any_edge_is_drawn_whole(corner):
    figure = Figure((1, 1))
    size = [1 if abs(place) == 0.5 else 0.5 for place in corner]
    figure.add_axes((*corner, *size), xticks=[], yticks=[])
    expected = (np.array(size) + 0.1) * raster.FILE_DPI
    assert raster.rendered(figure).size == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(("aspect", "drawings"), [("auto", 0), ("equal", 1)])
def test_only_axes_of_a_fixed_aspect_cost_a_second_drawing(aspect, drawings):
    figure = Figure((2, 2))
    figure.add_axes((0.3, 0.3, 0.4, 0.4), aspect=aspect)
    with mock.patch.object(figure, "savefig", wraps=figure.savefig) as savefig:
        raster.rendered(figure)
    assert savefig.call_count == drawings


def test_the_notebook_s_copy_of_a_plot_keeps_its_colours_apart():
    colours = np.uint8(255 * to_rgba_array(plots.PALETTE)[None, :, :3])
    copy = raster.for_screen(Image.fromarray(colours), "", has_pictures=False)
    assert np.allclose(Image.open(io.BytesIO(copy.data)).convert("RGB"), colours, atol=8)
    assert copy.width == 7


def test_a_stored_notebook_keeps_nothing_that_varies_between_runs():
    new = nbformat.v4
    pieces = [("stdout", "a"), ("stdout", "b"), ("stderr", "c")]
    outputs = [new.new_output("stream", name=name, text=text) for name, text in pieces]
    outputs += [new.new_output("display_data", {WIDGET: {}, "text/plain": "still"})] * 2
    timed = {"tags": ["hide-input"], "papermill": {"duration": 1}}
    cells = [new.new_code_cell(outputs=outputs, metadata=timed), new.new_markdown_cell("a")]
    cells += [
        new.new_code_cell("a = 1\nout = 3\nb = 2", metadata={"tags": ["injected-parameters"]})
    ]
    cells += [new.new_code_cell(metadata={"tags": ["solution"]})]
    kept = {"kernelspec": {"name": "a", "display_name": "a"}, "language_info": {"name": "a"}}
    varying = {"papermill": {}, "language_info": {"name": "a", "version": "3.11"}}
    runner._tidy(notebook := new.new_notebook(cells=cells, metadata=kept | varying))
    code, text, injected, solution = notebook.cells
    assert notebook.metadata == kept
    assert code.metadata == {"tags": ["hide-input"], "jupyter": {"source_hidden": True}}
    assert solution.metadata.jupyter == {"source_hidden": True, "outputs_hidden": True}
    assert (text.metadata, injected.id, injected.source) == (
        {},
        injected.metadata.tags[0],
        "a = 1\nb = 2",
    )
    shown = [output.get("text") or output.data for output in code.outputs]
    assert shown == ["ab", "c", *[{"text/plain": "still"}] * 2]


def test_a_gallery_fills_its_rows_and_keeps_one_grey_scale():
    pictures = [(str(k), np.array([[-2.0, k, 9]])) for k in range(5)]
    figure = plots.gallery(pictures, columns=4, limits=(-1, 7))
    assert figure.axes[0].get_gridspec().get_geometry() == (2, 4)
    assert figure.get_size_inches() == pytest.approx([plots.WIDTH, 2 * (plots.WIDTH / 4 + 0.17)])
    assert [ax.get_title() for ax in figure.axes] == [*"01234", "", "", ""]
    assert not any(ax.axison for ax in figure.axes)
    for k, ax in enumerate(figure.axes[:5]):
        greys = ax.images[0].to_rgba(ax.images[0].get_array())[0, :, :3]
        assert greys == pytest.approx(np.outer([0, (k + 1) / 8, 1], np.ones(3)), abs=1 / 255)
    plt.close(figure)


def test_a_flat_picture_is_not_stretched_from_black_to_white():
    plots.show(ax := Figure().add_subplot(), np.array([[0.4, 0.6]]), "flat")
    assert ax.images[0].norm(ax.images[0].get_array()).tolist() == [[0.4, 0.6]]


def test_an_unknown_method_has_a_line_and_other_known_ones_keep_theirs():
    assert plots.line("Mine") == {"color": plots.RED, "linestyle": "--"}
    assert plots.line(methods.Classic()) == {"color": plots.BLACK, "linestyle": "-"}


@pytest.mark.parametrize(
    ("scale", "top", "is_thinned"), [("log", 50, False), ("log", 200, True), ("linear", 1e4, False)]
)
def test_only_a_long_logarithmic_axis_loses_its_minor_ticks(scale, top, is_thinned):
    ax = Figure().add_subplot(yscale=scale, ylim=(1, top))
    ax.minorticks_on()
    plots.thin_ticks(ax.figure)
    assert (len(ax.get_yticks(minor=True)) == 0) == is_thinned


def test_the_style_replaces_the_user_s_settings():
    with plt.rc_context({"image.origin": "lower"}):
        plots.use_style()
        ax = Figure().add_subplot()
        assert plt.rcParams["image.origin"] == "upper"
        assert [ax.plot([0])[0].get_color() for _ in plots.PALETTE] == list(plots.PALETTE)
    assert [side for side, spine in ax.spines.items() if spine.get_visible()] == ["left", "bottom"]
    assert ax.figure.get_figwidth() == plots.WIDTH
    assert ax.figure.get_constrained_layout()


def test_a_figure_is_cut_to_its_ink_and_a_white_margin():
    figure = Figure((2, 2))
    figure.add_artist(plt.Rectangle((0.1, 0.2), 0.5, 0.2, color="red", linewidth=0))
    pixels = np.asarray(raster.rendered(figure))
    assert pixels.shape == (52 + 12, 130 + 12, 3)
    assert np.all(pixels[6:-6, 6:-6] == [255, 0, 0]) and np.all(pixels[:6] == 255)


@pytest.mark.parametrize(("has_pictures", "kind"), [(True, "JPEG"), (False, "PNG")])
def test_the_notebook_s_copy_is_lighter_and_described(has_pictures, kind):
    copy = raster.for_screen(Image.new("RGB", (130, 8), "red"), "a red bar", has_pictures)
    read = Image.open(io.BytesIO(copy.data))
    assert (read.format, copy.format, copy.width, copy.alt) == (
        kind,
        kind.lower(),
        100,
        "a red bar",
    )
    assert read.convert("RGB").getpixel((3, 3)) == pytest.approx((255, 0, 0), abs=2)
