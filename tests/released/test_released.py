"""What each release offered still stands: names, signatures, flags, parameters and files."""

import json
import pickle
from importlib import import_module
from pathlib import Path

import pytest

import admmlib
from admmlib.papers.run.parameters import parameters_of
from admmlib.released import MOVED, MOVED_NAMES, path_today
from tests.released import surface

ROOT = Path(__file__).parents[2]
PINS = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=PINS, ids=lambda path: path.stem)
def pin(request):
    return json.loads(request.param.read_text("utf-8"))


def breaks(old, new):
    """The parameters through which a call that suited `old` could fail under `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    broken = []
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        by_name = kind == "KEYWORD_ONLY" and new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        in_place = kind == new_kind and (place == new_place or kind == "VAR_KEYWORD")
        # A default may give way to None, which leaves the choice to the library.
        if not (by_name or in_place) or (
            default != "required" and new_default not in (default, "None")
        ):
            broken.append(name)
    return broken + [
        name
        for name, (_, kind, default) in now.items()
        if default == "required" and not kind.startswith("VAR")
    ]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, []),
        (lambda a=0, b=None, d=3, **more: 0, []),
        (lambda a, c=2, b=1, *, d=3: 0, ["b"]),
        (lambda a, b, *, d=4: 0, ["b", "d"]),
        (lambda a, b=1, *, e: 0, ["d", "e"]),
    ],
)
def test_a_broken_signature_is_noticed(new, broken):
    assert breaks(surface.parameters(lambda a, b=1, *, d=3: 0), surface.parameters(new)) == broken


def test_names_and_signatures(pin):
    broken = {}
    for path, old in pin["names"].items():
        owner, _, member = path.partition(":")
        value = surface.resolve(owner)
        value = getattr(value, member) if member else value
        if old is not None and (names := breaks(old, surface.parameters(value))):
            broken[path] = names
    assert broken == {}


def test_commands_and_flags(pin):
    for command, flags in pin["flags"].items():
        assert set(flags) <= set(surface.flags(command)), command


def test_notebook_parameters(pin):
    for notebook, names in pin["notebooks"].items():
        assert set(names) <= set(parameters_of(notebook)), notebook


def test_files_keep_their_names_and_gain_columns_only_at_the_end(pin):
    assert [file for file in pin["files"] if not (ROOT / file).is_file()] == []
    for file, columns in pin["files"].items():
        assert surface.columns(ROOT / file)[: len(columns)] == columns, file


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_module_itself(old):
    module = import_module(f"admmlib.{old}")
    assert module is import_module(f"admmlib.{MOVED[old]}")
    assert module.__name__ == path_today(f"admmlib.{old}") != f"admmlib.{old}"


@pytest.mark.parametrize("old", MOVED_NAMES)
def test_an_old_name_gives_the_thing_itself(old):
    assert surface.resolve(f"admmlib.{old}") is surface.resolve(f"admmlib.{MOVED_NAMES[old]}")


def test_every_class_is_where_a_pickle_looks_for_it(pin):
    for path in pin.get("classes", ()):
        module, _, name = path.rpartition(".")
        assert isinstance(pickle.loads(f"c{module}\n{name}\n.".encode()), type), path


def test_a_pickle_that_names_a_released_path_loads():
    assert pickle.loads(b"cadmmlib.result\nResult\n.") is admmlib.Result


def test_subclasses_with_the_released_hooks_still_solve():
    class Doubling(admmlib.operators.Operator):
        in_shape = out_shape = (2,)

        def _apply(self, x, out):
            out[...] = 2 * x

        _adjoint = _apply

    class AtFour(admmlib.prox.Function):
        def _value(self, x):
            return 0.0

        def _prox(self, x, step, out):
            out[...] = 4

    blocks = [admmlib.Block(admmlib.prox.Zero(), Doubling()), admmlib.Block(AtFour(), -1.0)]
    assert admmlib.solve(admmlib.Problem(blocks)).x == pytest.approx([2, 2], rel=1e-4)


def test_the_operator_inside_a_pickled_joint_patch_rank_model_loads():
    mix = pickle.loads(b"cadmmlib.models.decomposition.patch_rank\n_Mix\n.")
    assert mix((1,), 2, 3).apply([[1.0], [10.0]]) == [32]
