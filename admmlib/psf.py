"""Blur kernels. Each sums to 1 and has its centre at index `size // 2`."""

import math

import numpy as np

from admmlib.support.checks import Array, finite_number, positive, whole_number

__all__ = ["disk", "gaussian", "motion"]
# Set by hand, as margins for rounding: the digits kept of a length, and the least share of an area.
DIGITS, LEAST_AREA = 9, 1e-13


def _normalised(weights: Array) -> Array:
    return np.asarray(weights / weights.sum())


def motion(length: float, degrees: float = 0.0) -> Array:
    """A straight streak of `length` pixels, turned anticlockwise from the horizontal."""
    half = max(positive(length, "length") - 1, 0) / 2
    angle = math.radians(finite_number(degrees, "degrees"))
    cosine, sine = math.cos(angle), math.sin(angle)
    # Rounded first, or cos 90° = 6e-17 would widen the kernel.
    rows, columns = (math.ceil(round(half * abs(part), DIGITS)) for part in (sine, cosine))
    y, x = np.mgrid[rows : -rows - 1 : -1, -columns : columns + 1]
    along, across = x * cosine + y * sine, y * cosine - x * sine
    past_the_end = np.where(np.hypot(x, y) < half, 0, half - np.abs(along))
    return _normalised(np.maximum(1 - np.hypot(across, past_the_end), 0))


def disk(radius: float) -> Array:
    """Defocus: each pixel's weight is its area inside the circle."""
    radius = positive(radius, "radius")
    reach = math.ceil(radius - 0.5)
    edges = np.clip(np.arange(-reach, reach + 2) - 0.5, -radius, radius)
    x, y = np.abs(edges), np.abs(edges)[:, None]

    def under_arc(t: Array) -> Array:
        return np.asarray(t * np.sqrt(radius**2 - t**2) + radius**2 * np.arcsin(t / radius)) / 2

    # The circle's area between the axes and each pixel corner; differences give the pixels.
    flat_until = np.minimum(x, np.sqrt(radius**2 - y**2))
    corner_areas = y * flat_until + under_arc(x) - under_arc(flat_until)
    areas = np.diff(np.diff(np.outer(np.sign(edges), np.sign(edges)) * corner_areas, axis=0))
    return _normalised(np.where(areas > LEAST_AREA * radius**2, areas, 0))


def gaussian(size: int, sigma: float) -> Array:
    """A `size` × `size` Gaussian of deviation `sigma`, sampled about its middle."""
    size = whole_number(size, "size")
    squares = ((np.arange(size) - (size - 1) / 2) / positive(sigma, "sigma")) ** 2
    profile = np.exp((squares.min() - squares) / 2)
    return _normalised(np.outer(profile, profile))
