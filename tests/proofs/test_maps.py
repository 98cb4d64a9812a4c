"""The stored theorems. The notebook and the benchmark verify every certificate in them."""

import lzma
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from admmlib import Certificate, domains, methods
from admmlib.proofs import maps
from admmlib.proofs.search.cycles import PERIODS
from admmlib.proofs.tracing import trace


def size(corners):
    """Twice a polygon's area, or an interval's length."""
    if len(corners) < 3:
        return sum(abs(a - b) for a, b in zip(corners[0], corners[-1], strict=True))
    return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise([*corners, corners[0]])))


@pytest.mark.parametrize("name", maps.THEOREMS)
def test_the_stored_cells_are_exactly_the_regions_that_domains_states(name):
    stated = maps.THEOREMS[name]
    stored = list(map(Certificate.from_json, maps._lines(name)))
    found = [(c.verdict, c.blocks, c.over, len(c.cell.left_out)) for c in stored]
    assert found == [(c.verdict, stated.blocks, stated.over(c), c.left_out) for c in stated.cells()]
    for region in stated.regions:
        cells = stated._replace(regions=[region]).cells()
        # Only a convex polygon holds all its corners, and only then is its fan the same set.
        assert all(region._replace(left_out=0).holds(corner) for corner in region.corners)
        assert sum(size(cell.corners) for cell in cells) == size(region.corners)
        for a, b in pairwise([*region.corners, region.corners[0]]):
            for point in (a, tuple((x + y) / 2 for x, y in zip(a, b, strict=True))):
                assert region.holds(point) == any(cell.holds(point) for cell in cells)


def test_every_theorem_in_domains_is_stored():
    assert all(maps.THEOREMS[name].regions is domains.THEOREMS[name] for name in domains.THEOREMS)


def test_the_default_first_step_has_only_schemes_that_are_stored():
    def schemes(first_step):
        return set(trace(methods.Linearized(0.7, 0.9, first_step=first_step), 2))

    assert schemes(None) <= schemes("exact") | schemes("linearized")


def symmetric(r, s):
    return methods.Symmetric(r, s, unproven=True)


@pytest.mark.parametrize(
    ("method", "blocks", "verdict"),
    [
        (symmetric(0, 1.886), None, "converges"),
        (symmetric(0, 1.8865), None, "open"),
        (symmetric(0, 1.887), 2, "diverges"),
        (symmetric(0.5, 1.499999), None, "converges"),
        (symmetric(0.5, 1.5), None, "diverges"),
        (symmetric(1.49, -0.9), None, "converges"),
        (methods.Classic(), 3, "open"),
        (type("Symmetric", (methods.Classic,), {})(), None, "open"),
        (methods.Linearized(1, 0.7493, unproven=True), None, "converges"),
        (methods.Linearized(1, 0.7492, unproven=True), None, "diverges"),
        (methods.Linearized(), 3, "open"),
        (methods.Substitution("forward", 0.6), None, "converges"),
        (methods.Substitution("forward", 0.322), 5, "diverges"),
        (methods.Substitution("backward", 0.6), 5, "converges"),
        (methods.Substitution(), None, "open"),
        (methods.Direct(), 3, "open"),
    ],
    ids=repr,
)
def test_by_computer(method, blocks, verdict):
    assert domains.by_computer(method, blocks=blocks) == verdict


def test_no_point_has_both_verdicts_and_few_have_none():
    regions, verdicts = domains.THEOREMS["symmetric"], []
    for r, s in np.random.default_rng(0).integers(-1500, 2101, (300, 2)).tolist():
        point = Fraction(r, 1000), Fraction(s, 1000)
        verdicts.append({region.verdict for region in regions if region.holds(point)})
        assert "diverges" not in verdicts[-1] or not domains.in_symmetric_or_mirror(*point)
    assert max(map(len, verdicts)) == 1
    assert verdicts.count(set()) < 0.02 * len(verdicts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "every"), [("symmetric", 161), ("linearized", 69), ("substitution", 45), ("direct", 1)]
)
def test_a_grid_answers_as_each_points_own_certificate_does(name, every):
    stored, searched = (maps.verified(name, search=search, every=every) for search in (False, True))
    for rows in (stored, searched):
        assert list(rows[0])[-4:] == ["verdict", "evidence", "history", "period"]
    assert [row["verdict"] for row in stored] == [row["verdict"] for row in searched]
    assert maps.certificate(name, maps.MAPS[name].points[0]).verdict == stored[0]["verdict"]


def test_a_certificate_of_another_cell_is_noticed(monkeypatch):
    monkeypatch.setattr(maps, "_proof", maps._proof.__wrapped__)
    assert [found.verdict for found in maps.theorem("backward 3")] == ["converges", "diverges"]
    stated = maps.THEOREMS["backward 3"]
    for wrong in (
        {"regions": stated.regions[::-1]},
        {"method": methods.Substitution("forward", 0.1)},
    ):
        monkeypatch.setitem(maps.THEOREMS, "backward 3", stated._replace(**wrong))
        with pytest.raises(ValueError, match="search the map again"):
            maps.theorem("backward 3")


@pytest.mark.parametrize("name", ["symmetric", "corner", "linearized", "substitution", "long_step"])
def test_a_grid_has_the_points_of_its_published_table(name):
    table = pd.read_csv(Path(__file__).parents[2] / "figures" / "proofs" / f"table_{name}.csv")
    assert maps.MAPS[name].points == table.iloc[:, :-4].to_dict("records")
    assert "-0.0," not in str(maps.MAPS[name].points)


@pytest.fixture
def uncached(monkeypatch):
    """So that no test sees what another has loaded."""
    for name in ("_proof", "_lines"):
        monkeypatch.setattr(maps, name, cache(getattr(maps, name).__wrapped__))


@pytest.mark.parametrize("search", [False, True])
def test_a_row_names_its_evidence(search, uncached, monkeypatch):
    points = [{"r": 0, "s": s} for s in (1, 1.99, 3, 11)]
    monkeypatch.setitem(maps.MAPS, "mine", maps.Map(methods.Symmetric, points))
    rows = maps.verified("mine", search=search)
    assert [list(row.values())[2:5] for row in rows] == [
        ["converges", "function", 1],
        ["diverges", "cycle", None],
        *[["diverges", "growth", None]] * 2,
    ]
    assert [row["period"] in PERIODS for row in rows] == [False, True, False, False]
    assert maps._proof.cache_info().currsize == (0 if search else 3)
    assert maps.verified("mine", search=search, every=2) == rows[::2]


def test_a_point_that_no_theorem_holds_gets_its_own_certificate(monkeypatch):
    assert maps.certificate("direct", {"blocks": 2}).verdict == "converges"
    assert maps.certificate("corner", {"r": 0, "s": 3}).parameters == {"r": 0, "s": 3}
    monkeypatch.setattr("admmlib.proofs.search.search", lambda *_: None)
    (row,) = maps.verified("direct")
    assert list(row.values()) == [3, "open", "none", None, None]
    monkeypatch.undo()
    monkeypatch.setattr(Certificate, "verify", lambda _: False)
    with pytest.raises(ValueError, match="fails"):
        maps.verified("corner", search=True, every=99)


def test_a_theorem_is_searched_for_and_stored(uncached, tmp_path, monkeypatch):
    regions = [domains.Region("diverges", ((0, Fraction(s)), (0, Fraction(3)))) for s in (4, 5)]
    monkeypatch.setitem(
        maps.THEOREMS, "my steps", maps.THEOREMS["classic"]._replace(regions=regions)
    )
    monkeypatch.setattr(maps, "__file__", str(tmp_path / "maps.py"))
    maps.store("my steps")
    lines = lzma.decompress((tmp_path / "my_steps.jsonl.xz").read_bytes()).decode().splitlines()
    assert [found.to_json() for found in maps.theorem("my steps")] == lines
    assert [found.over[0]["s"] for found in maps.theorem("my steps")] == [4, 5]
    # A grid stands for the theorems that speak of it.
    monkeypatch.setattr(maps, "theorem", lambda name, search: [])
    maps.store("corner")
    assert len({*tmp_path.glob("classic.*"), *tmp_path.glob("symmetric.*")}) == 2


@pytest.mark.parametrize(
    "call", [maps.theorem, maps.store, maps.verified, partial(maps.certificate, point={})]
)
def test_an_unknown_name_is_refused(call):
    with pytest.raises(ValueError, match=r"^name must be one of .*'symmetric'"):
        call("unknown")
