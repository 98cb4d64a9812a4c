"""The parameter regions in which convergence is proven.

Each test of a paper's domain takes numbers or arrays, so that a grid of points draws the region.
`by_computer` answers from this project's own theorems, which docs/proofs.md states.
"""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from admmlib.support.checks import whole_number

__all__ = [
    "by_computer",
    "forward_step_bound",
    "in_linearized",
    "in_linearized_kappa",
    "in_symmetric",
    "in_symmetric_or_mirror",
    "linearized_edge",
    "linearized_edge_h0",
    "linearized_edge_h1",
    "linearized_necessary_edge",
    "symmetric_constant",
    "symmetric_part",
]

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def symmetric_bounds(r: Any, s: Any, names: str = "rs") -> dict[str, Any]:
    """The inequalities that make up D, each with whether it holds."""
    first, second = names[0], names[1]
    return {
        f"{first} + {second} > 0": r + s > 0,
        f"0 < {second} < (1 + √5)/2": (s > 0) & (s < GOLDEN_RATIO),
        f"−1 < {first} < 1": abs(r) < 1,
        f"|{first}| < 1 + {second} − {second}²": abs(r) < 1 + s - s**2,
    }


def in_symmetric(r: Any, s: Any) -> Any:
    """Whether (r, s) lies in D, the domain (1.10) of He, Ma and Yuan."""
    return np.all(np.broadcast_arrays(*symmetric_bounds(r, s).values()), axis=0)


def in_symmetric_or_mirror(r: Any, s: Any) -> Any:
    """Whether (r, s) lies in D or its mirror image, where the blocks swap roles."""
    return in_symmetric(r, s) | in_symmetric(s, r)


def symmetric_part(r: Any, s: Any) -> Any:
    """Which of the parts D₁ to D₅ holds (r, s), as 1 to 5; 0 outside D."""
    r, s = np.broadcast_arrays(r, s)
    return np.select([~in_symmetric(r, s), s < 1, s == 1, r == 0, r > 0], range(5), 5)[()]


def symmetric_constant(r: float, s: float) -> float:
    """C₀, the weight of the residual in the quantity that Corollary 6.1 shows to fall."""
    part = int(symmetric_part(r, s))
    if part == 0:
        raise ValueError(f"(r, s) = ({r:g}, {s:g}) lies outside D, where C₀ is not defined")
    beyond_one = {3: (s**2 - 4 * s + 5) / 3, 4: (1 - s) ** 2, 5: (s**2 - s) * (2 - s) / (1 + r)}
    return beyond_one.get(part, 0.0)


def forward_step_bound(blocks: int) -> float:
    """α*, below which a constant step of forward substitution converges.

    It is the largest α with I + SᵀS − αLᵀL positive semidefinite: (45) of He, Tao and Yuan.
    """
    import scipy.linalg

    m = whole_number(blocks, "blocks", minimum=2)
    S = np.append(np.ones(m - 1), -1.0)
    L = np.vstack([np.tri(m - 1, m), -S])
    return 1 / float(scipy.linalg.eigvalsh(L.T @ L, np.eye(m) + np.outer(S, S))[-1])


def linearized_edge_h0(gamma: Any) -> Any:
    """The least τ in H₀, the domain known before Chang, Liu, Zhao and Song."""
    return (gamma**2 - 3 * gamma + 6) / (gamma**2 - 4 * gamma + 8)


def linearized_edge_h1(gamma: Any) -> Any:
    """The τ above which H₁, their new domain, begins."""
    return (4 * gamma**2 - 5 * gamma + 10) / (4 * gamma**2 - 8 * gamma + 16)


def linearized_edge(gamma: Any) -> Any:
    """The lower edge of H, the union of H₀ and H₁."""
    return np.minimum(linearized_edge_h0(gamma), linearized_edge_h1(gamma))


def linearized_necessary_edge(gamma: Any) -> Any:
    """The τ below which a scalar problem diverges, so that no proof can reach lower."""
    return (2 + gamma) / 4


def in_linearized(gamma: Any, tau: Any) -> Any:
    """Whether (γ, τ) lies in H, or in the classical case τ ≥ 1 above it."""
    above = (tau >= linearized_edge_h0(gamma)) | (tau > linearized_edge_h1(gamma))
    return (gamma > 0) & (gamma < 2) & above


def in_linearized_kappa(gamma: Any, tau: Any, kappa: float) -> Any:
    """Whether (γ, τ) lies in the set for κ. Over 0 ≤ κ < 1 these sets fill H₁."""
    first = 4 * (1 - kappa) * gamma**2 + (8 * kappa - 7) * gamma + 14 - 16 * kappa
    second = 4 * (1 - kappa) * gamma**2 + (6 * kappa - 5) * gamma + 10 - 12 * kappa
    return (gamma > 0) & (gamma < 2) & (tau > kappa) & (tau < 1) & (tau * first >= second)


class Region(NamedTuple):
    """A convex polygon or an interval, on all of which a theorem gives one verdict.

    The side between the first `left_out` corners is no part of it.
    """

    verdict: str
    corners: tuple[tuple[Fraction, ...], ...]
    left_out: int = 0

    def holds(self, point: tuple[Fraction, ...]) -> bool:
        if not _in_hull(point, self.corners):
            return False
        return not self.left_out or not _in_hull(point, self.corners[: self.left_out])


def _in_hull(point: tuple[Fraction, ...], corners: tuple[tuple[Fraction, ...], ...]) -> bool:
    if not all(min(axis) <= x <= max(axis) for x, *axis in zip(point, *corners, strict=True)):
        return False
    turns = [
        (b[0] - a[0]) * (point[-1] - a[-1]) - (b[-1] - a[-1]) * (point[0] - a[0])
        for a, b in zip(corners, corners[1:] + corners[:1], strict=True)
    ]
    return min(turns) >= 0 or max(turns) <= 0


def _region(verdict: str, corners: str, left_out: int = 0) -> Region:
    points = tuple(tuple(map(Fraction, corner.split(","))) for corner in corners.split())
    return Region(verdict, points, left_out)


def _with_mirrors(*regions: Region) -> list[Region]:
    return [*regions, *(r._replace(corners=tuple(c[::-1] for c in r.corners)) for r in regions)]


def _chain(verdict: str, corners: str) -> list[Region]:
    return [_region(verdict, " ".join(pair)) for pair in pairwise(corners.split())]


def _steps(longest: str, *failing: str) -> list[Region]:
    return [_region("converges", f"0.001 {longest}"), *(_region("diverges", f) for f in failing)]


# From γ = 0.01 to 1.99 on 1.001τ = (2 + γ)/4, since `Linearized` enlarges τ by that factor.
EDGE = "1.99,285/286 0.01,1005/2002"
# Corners are (r, s), (γ, τ) or (step,). `admmlib.proofs.maps` holds the certificates. The cuts
# keep small the parts that need a long history.
THEOREMS = {
    "classic": [
        *_chain("converges", "0,0.001 0,1.6 0,1.8 0,1.85 0,1.87 0,1.88 0,1.884 0,1.886"),
        *_chain("diverges", "0,1.887 0,2 0,10"),
    ],
    "symmetric": _with_mirrors(
        _region("converges", "0.99,1.01 0.4,1.6 -0.64,1.6 0.001,0.001 0.999,0.999", 2),
        _region("converges", "0.4,1.6 0.25,1.75 -0.31,1.75 -0.64,1.6", 2),
        _region("converges", "0.25,1.75 0.18,1.82 -0.14,1.82 -0.31,1.75", 2),
        _region("converges", "0.001,0.001 -0.64,1.6 -1,1.492"),
        _region("converges", "0.001,0.001 -1,1.492 -1.407,1.409"),
        _region("diverges", "0,2 0,1.9 0.09,1.91"),
        _region("diverges", "0,2 0,1.9 -0.15,1.87"),
        _region("diverges", "0,0 -10,10 -10,-10"),
        _region("diverges", "1,1 -8,10 10,10"),
        _region(
            "diverges",
            "-8,10 0,2 -0.15,1.87 -0.25,1.8 -0.4,12/7 -0.6,1.625 -0.8,14/9 -1,1.5 -1.2,16/11 "
            "-1.5,1.4 -10,10",
        ),
    ),
    "linearized": [
        _region("converges", f"{EDGE} 0.01,1 1.99,1", 2),
        _region("diverges", f"{EDGE} 0.01,0.01 1.99,0.01"),
    ],
    "forward 3": _steps("0.635", "0.636 2"),
    "forward 4": _steps("0.427", "0.428 1.7"),
    "forward 5": _steps("0.318", "0.322", "0.326 2"),
    **{f"backward {blocks}": _steps("0.999", "1.001 2") for blocks in (3, 4, 5)},
}


def by_computer(method: Any, blocks: int | None = None) -> str:
    """What our theorems say of a method: "converges", "diverges", or "open" if they are silent.

    `blocks` is by default 3 for `Substitution`, and 2 for the others. This only looks the point
    up. `admmlib.certify` can judge methods and points that the theorems leave open.
    """
    regions = ((r, point) for name, point in places(method, blocks) for r in THEOREMS[name])
    return next((region.verdict for region, point in regions if region.holds(point)), "open")


def places(method: Any, blocks: int | None) -> list[tuple[str, tuple[Fraction, ...]]]:
    """The theorems that speak of a method's kind, each with the point that the method is."""
    # By the module, which leaves out a reader's subclass: that may take other steps.
    family = type(method).__module__.removeprefix("admmlib.methods.")
    names: list[str] = []
    if family == "symmetric" and blocks in (None, 2):
        names, values = ["classic", "symmetric"], [method.r, method.s]
    elif family == "linearized" and blocks in (None, 2):
        names, values = ["linearized"], [method.gamma, method.tau]
    elif family == "substitution" and getattr(method, "step", None) is not None:
        names, values = [f"{method.direction} {blocks or 3}"], [method.step]
    # Fifteen digits give back the decimal that was typed.
    return [(n, tuple(Fraction(f"{x:.15g}") for x in values)) for n in names if n in THEOREMS]
