"""An iteration of the mixed-noise model, beside its plain NumPy twin."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np
import scipy.fft
from skimage import data, transform

from admmlib import Problem, methods, psf, remove_impulses, solve
from admmlib.kernels.medians import adaptive_median
from admmlib.models.imaging.observation import prepare
from admmlib.models.mixed_noise.model import MixedNoise
from admmlib.support.threads import limit_threads, thread_count
from benchmarks import harness
from benchmarks.twins import mixed_noise as twin

KERNEL, TAU, RHO, PENALTY = psf.disk(7), 0.03, 1.0, (0.01, 0.01, 1.0)
ITERATIONS, TURNS = 20, 4
TWIN, FUSED, TRANSFORMS = "NumPy twin", "admmlib, fused path", "its transforms alone"


def example(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The observed picture of He, Tao and Yuan's first example, and its spared pixels."""
    rng, clean = np.random.default_rng(0), transform.resize(data.camera(), (size, size))
    blurred = (prepare(clean, KERNEL, boundary="periodic").blur() @ clean[None])[0]
    noisy = blurred + 0.01 * rng.standard_normal(clean.shape)
    spared = rng.random(clean.shape) >= 0.5
    return np.where(spared, noisy, rng.integers(0, 2, clean.shape)), spared


def iteration_times(f: np.ndarray, spared: np.ndarray, threads: int) -> dict[str, float]:
    """Each job's median seconds an iteration, in the best of a few turns."""
    method = methods.Substitution("backward", penalty=PENALTY)
    model = MixedNoise(prepare(f, KERNEL, boundary="periodic"), TAU, RHO, spared)
    run = partial(solve, method=method, tol=0, max_iter=ITERATIONS, progress=False)
    twins = partial(twin.backward_substitution, f, KERNEL, spared, TAU, RHO, PENALTY)
    expected, _ = next(islice(twins(), ITERATIONS - 1, None))
    np.testing.assert_allclose(run(model).x, expected, atol=1e-9)

    def ours(problem: Problem) -> np.ndarray:
        # From one callback to the next, so that the driver's own work counts too.
        return np.diff(run(problem, callback=lambda _: {"now": perf_counter()}).history["now"])

    def each(job: Callable[[], Any]) -> list[float]:
        return [harness.seconds(job) for _ in range(ITERATIONS)]

    basis = model.gradient.gram_spectrum()
    jobs = {
        TWIN: lambda: each(twins().__next__),
        FUSED: partial(ours, model),
        "admmlib, as a general Problem": partial(ours, Problem(model.blocks, model.b)),
        TRANSFORMS: lambda: each(
            lambda: [basis.synthesise(basis.analyse(f), f.shape) for _ in range(2)]
        ),
    }
    with limit_threads(threads), scipy.fft.set_workers(threads):
        turns = [{name: np.median(job()) for name, job in jobs.items()} for _ in range(TURNS)]
    return {name: float(min(turn[name] for turn in turns)) for name in jobs}


def main() -> None:
    f, spared = example(512)
    rows, verdicts = [], []
    for threads in sorted({1, thread_count()}):
        times = iteration_times(f, spared, threads)
        rows += [(name, threads, 1000 * t, times[TWIN] / t) for name, t in times.items()]
        ratio, share = times[TWIN] / times[FUSED], times[TRANSFORMS] / times[FUSED]
        verdicts.append(
            f"With {threads} thread{'s' * (threads > 1)} the fused path is {ratio:.1f}× as fast, "
            f"and the transforms are {share:.0%} of its time."
        )
    with limit_threads(1):
        filters = harness.side_by_side(
            {"twin": partial(twin.adaptive_median, f, 9), "ours": partial(adaptive_median, f, 9)}, 1
        )
    large = example(1024)[0]
    memory = harness.peak_bytes(partial(remove_impulses, large, KERNEL, tol=0, max_iter=2))
    harness.report(
        "performance",
        "mixed_noise",
        "Backward substitution on the mixed-noise model at 512², in float64. The iterates are "
        "the same, and the twin's transforms get as many threads as ours.",
        harness.table(["job", "threads", "ms an iteration", "times as fast as the twin"], rows),
        f"{' '.join(verdicts)} The rest is two passes over "
        "the method's state, which is larger than the cache.",
        f"The adaptive median filter is {filters['twin'] / filters['ours']:.0f}× as fast as one "
        "built from SciPy's rank filters, with windows of up to 9 pixels. With a blur at 1024², "
        f"`remove_impulses` holds at most {memory / 1e6:.0f} MB, or "
        f"{memory / large.nbytes:.0f} image-sized arrays.",
    )


if __name__ == "__main__":
    main()
