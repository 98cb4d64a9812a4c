"""Keep a large image's solve within memory, or refuse it before it starts."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import admmlib
from admmlib.support.checks import Array

# How many arrays of the image's size a solve holds at its peak: plain, and with a blur or a mask.
# They are tracemalloc's peaks, rounded up, and tests/apps/commands/test_memory.py checks them.
COPIES = {
    "tv": (12, 28),
    "framelet": (85, 122),
    "remove_impulses": (55, 65),
    "patch-rank": (36, 48),
    "g-norm": (102, 120),
}
# Beyond this, channels are solved in turn. It is set by hand, so all machines give one answer.
MOST_AT_ONCE = 6e9
# Set by hand: an allowance for Python, its libraries, and the estimates that are made on crops.
OVERHEAD = 3e8


def installed_memory(root: Path = Path("/")) -> float:
    """In bytes: the machine's, or a container's limit if less. Infinite if neither is known."""
    limits = [np.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    groups = [Path()]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "memory" in controllers:
                # The limit of any enclosing group binds too.
                own = Path(name.lstrip("/"))
                groups += [own, *own.parents]
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((root / "sys/fs/cgroup" / file).read_text()))
    return min(limits)


def copies(name: str, settings: dict[str, Any]) -> int:
    """How many arrays of the image's size the model `name` needs under `settings`."""
    default = {"decompose": "patch-rank", "remove_impulses": name}.get(name, "tv")
    plain, degraded = COPIES[settings.get("prior") or settings.get("model") or default]
    return degraded if {"psf", "mask"} & set(settings) else plain


def solve_within_memory(name: str, image: Array, **settings: Any) -> Any:
    """Run the function of that `name` on an image whose channels come last."""
    function = partial(getattr(admmlib, name), channel_axis=-1)
    needed: float = copies(name, settings) * image.nbytes
    turns = image.shape[-1] if needed > MOST_AT_ONCE else 1
    if (needed := needed / turns + OVERHEAD) > (limit := installed_memory()):
        raise ValueError(
            f"this needs about {needed / 1e9:.1f} GB of memory, and the machine or container has "
            f"{limit / 1e9:.1f} GB; crop or shrink the image"
        )
    if turns == 1:
        return function(image, **settings)
    names = ("cartoon", "texture") if name == "decompose" else ("x",)
    mask: Any = settings.get("mask")
    whole, first = {key: np.empty_like(image) for key in names}, None
    for channel in range(turns):
        own = {"mask": mask[..., channel]} if np.ndim(mask) == image.ndim else {}
        result = function(image[..., [channel]], **settings | own)
        for key, array in whole.items():
            array[..., [channel]] = getattr(result, key)
        # Only the report is kept.
        result.blocks, result.multiplier, result.left_out = [], np.empty(0), None
        # A given weight would turn off the quick stop and the handling of photon noise.
        if name not in ("deblur", "denoise"):
            settings |= {k: v for k, v in result.settings.items() if k in ("weight", "weights")}
        first = first or result
        if not result.converged:
            first.status = result.status
    vars(first).update(whole)
    return first
