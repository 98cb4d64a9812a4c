"""What the estimates find in real pictures that are spoiled in many ways.

The findings must follow the picture's units. They must also be the stored ones, right or wrong,
because the tables of docs/quality.md hold only for these very rules. After changing a rule on
purpose, measure those tables again, and then run this module to store the new findings.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from admmlib import psf
from admmlib.apps.restoration import outliers
from admmlib.apps.restoration.blur_noise import with_correlated
from admmlib.apps.restoration.impulses import without_impulses
from admmlib.apps.restoration.noise import measure_noise
from admmlib.apps.restoration.preprocessing import PreparedImage

STORED = Path(__file__).with_name("survey.json")
SHAPE = 104, 120
ROW, COLUMN = np.indices(SHAPE)
rng = np.random.default_rng(0)
GRAIN, CHANCE, LEVEL = rng.standard_normal(SHAPE), rng.random(SHAPE), rng.random(SHAPE)
SMEARED = ndimage.gaussian_filter(GRAIN, 1.0) / 0.28
PICTURES = {
    "camera": skimage.data.camera()[60:268:2, 130:370:2] / 255,
    "coins": skimage.data.coins()[90:298:2, 20:260:2] / 255,
    "moon": skimage.data.moon()[40:144, 60:180] / 255,
}
KERNELS = {"sharp": None, "bell": psf.gaussian(7, 1.2), "streak": psf.motion(9, 30)}


def box(top, left, height, width):
    return (abs(2 * (ROW - top) - height + 1) < height) & (
        abs(2 * (COLUMN - left) - width + 1) < width
    )


def salted(image, rate, low=0.0, high=1.0):
    return np.where(rate > CHANCE, np.where(LEVEL < 0.4, low, high), image)


def star(image, brightness):
    return image + brightness * ndimage.gaussian_filter(1.0 * box(30, 80, 1, 1), 1.2)


SPOILERS = {
    "white": lambda x: x + 0.02 * GRAIN,
    "faint": lambda x: x + 0.002 * GRAIN,
    "correlated": lambda x: x + 0.004 * GRAIN[::-1] + 0.03 * SMEARED,
    "weakly correlated": lambda x: x + 0.02 * GRAIN[::-1] + 0.03 * SMEARED,
    "photons": lambda x: x + 0.1 * np.sqrt(x) * GRAIN,
    "clipped": lambda x: (x + 0.25 * GRAIN).clip(0, 1),
    "overexposed": lambda x: np.minimum(x + 0.01 * GRAIN, np.quantile(x, 0.8)),
    "banded": lambda x: x + 0.01 * GRAIN + 0.03 * GRAIN[:, :1],
    "caption": lambda x: np.where(box(80, 10, 9, 70) & (COLUMN % 7 < 3), 1.0, x + 0.004 * GRAIN),
    "frame": lambda x: np.where(box(3, 3, 98, 114), x + 0.004 * GRAIN, 0.0),
    "scratch": lambda x: x + 0.004 * GRAIN + 0.5 * (box(50, 5, 2, 90) | box(15, 100, 6, 2)),
    "hot pixels": lambda x: x + 0.004 * GRAIN + (CHANCE < 0.004) * LEVEL,
    "strays": lambda x: np.where(CHANCE < 0.06, LEVEL, x + 0.003 * GRAIN),
    "salt": lambda x: salted(x + 0.01 * GRAIN, 0.04),
    "grey salt": lambda x: salted(x + 0.05 * GRAIN, 0.2, 0.1, 0.8),
    "dense salt": lambda x: salted(np.where(box(10, 10, 40, 50), 1.0, x + 0.01 * GRAIN), 0.7),
    "fills": lambda x: np.where(box(20, 30, 12, 20), -9999.0, x + 0.01 * GRAIN),
    "holes": lambda x: np.where(CHANCE < 0.3, np.nan, x + 0.02 * GRAIN),
    "gap": lambda x: np.where(box(40, 0, 14, 60), np.nan, x + 0.005 * GRAIN + 0.02 * SMEARED),
    "lattice": lambda x: np.where((ROW + 1) % 3 * (COLUMN % 2), x + 0.02 * GRAIN, np.nan),
    "star": lambda x: star(x + 0.01 * GRAIN, 2000),
}
# Each kind of damage meets every kernel, and so every picture.
CASES = {
    f"{spoiler}, {kernel}": (spoiler, kernel, list(PICTURES)[(i + k) % 3])
    for i, spoiler in enumerate(SPOILERS)
    for k, kernel in enumerate(KERNELS)
}


def where(mask):
    """How many pixels are marked, and a number that changes if any of them moves."""
    places = np.flatnonzero(mask)
    return [len(places), int(np.sum(places**2) % 997)]


def numbers(noise, unit):
    sizes = [noise.deviation / unit, noise.gain / unit, noise.base / unit**2]
    limits = [limit is not None for limit in noise.clipped]
    return [*sizes, noise.correlated, noise.length, *map(int, (*limits, noise.is_doubtful))]


@cache
def survey(case, unit=1.0):
    spoiler, kernel, picture = CASES[case]
    kernel, clean = KERNELS[kernel], PICTURES[picture]
    image = unit * SPOILERS[spoiler](clean if kernel is None else ndimage.convolve(clean, kernel))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepared = PreparedImage(image, kernel, None, None, None, True)
        observed = prepared.observed
        found = {"wild": where(prepared.left_out), "sources": where(prepared.sources)}
        if kernel is None:
            mended, valid, count = without_impulses(observed.data, observed.seen())
            found["impulses"] = [count, *where(valid), *where(mended != observed.data)]
        else:
            found["paint"] = where(outliers.too_sharp(observed, with_edges=False))
            prepared.leave_out_too_sharp()
            found["too sharp"] = where(prepared.left_out)
        noise = measure_noise(prepared.observed)
        found["noise"] = [prepared.observed.spread / unit, *numbers(noise, unit)]
        if kernel is not None:
            found["under the blur"] = numbers(with_correlated(prepared.observed, noise), unit)
    found["warnings"] = [len(caught), *(w.category is UserWarning for w in caught)]
    return found


def assert_alike(found, expected):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        # An optimiser finds that one, and may stop a step sooner with another BLAS.
        close = {"rel": 1e-2, "abs": 1e-4} if name == "under the blur" else {"rel": 1e-5}
        assert found[name] == pytest.approx(values, **close), name


@pytest.mark.parametrize("case", CASES)
def test_the_findings_are_those_behind_the_tables_of_quality(case):
    assert_alike(survey(case), json.loads(STORED.read_text())[case])


@pytest.mark.parametrize("case", CASES)
def test_the_findings_follow_the_units(case):
    assert_alike(survey(case, 2.0**12), survey(case))


if __name__ == "__main__":

    def rounded(found):
        return {name: [json.loads(f"{x:.7g}") for x in xs] for name, xs in found.items()}

    rows = (f"{json.dumps(case)}: {json.dumps(rounded(survey(case)))}" for case in CASES)
    STORED.write_text("{\n" + ",\n".join(rows) + "\n}\n")
