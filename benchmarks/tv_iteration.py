"""What one iteration of periodic TV deblurring costs, and how time and memory grow."""

import math
from functools import partial
from itertools import islice

import numpy as np
from scipy.fft import irfft2, rfft2, set_workers

import admmlib
from admmlib.support.threads import limit_threads, thread_count
from benchmarks import harness
from benchmarks.twins.total_variation import iterates

KERNEL, WEIGHT, COUNT = admmlib.psf.motion(21, 30), 1e-3, 40


def deblur(image, count):
    """A given method keeps the twin's fixed penalty and double precision."""
    options = {"method": admmlib.methods.Relaxed(1.9), "tol": 0, "max_iter": count}
    return admmlib.deblur(image, KERNEL, WEIGHT, boundary="periodic", **options)


def iteration_row(image, threads):
    def twin(residuals, count):
        run = iterates(image, KERNEL, WEIGHT, 25 * WEIGHT, 0.9, 1, residuals)
        with set_workers(threads):
            return next(islice(run, count - 1, None))

    basis = admmlib.operators.Gradient(image.shape).gram_spectrum()
    coefficients, pixels = basis.analyse(image), image.copy()

    def own_transforms():
        for _ in range(COUNT):
            basis.synthesise(basis.analyse(pixels, coefficients), pixels.shape, pixels)

    solvers = {
        "ours": partial(deblur, image),
        "twin": partial(twin, True),
        "bare": partial(twin, False),
    }
    jobs = {(name, n): partial(run, n) for name, run in solvers.items() for n in (1, COUNT + 1)}
    jobs["transforms"] = lambda: sum(irfft2(rfft2(image))[0, 0] for _ in range(COUNT))
    jobs["own transforms"] = own_transforms
    with limit_threads(threads):
        times = harness.side_by_side(jobs, 7)
    ours, twins, bare = (times[name, COUNT + 1] - times[name, 1] for name in solvers)
    cost = ours / times["transforms"]
    return [
        threads,
        1e3 * ours / COUNT,
        f"{times['own transforms'] / ours:.0%}",
        f"{twins / ours:.1f}×",
        f"{bare / ours:.1f}×",
        f"{cost:.2f}",
    ]


def growth_rows(rng):
    """From 1024² to 3240², ten times the pixels. Neither fits in a core's own cache."""
    small, large = (rng.random((side, side)) for side in (1024, 3240))
    pixels = large.size / small.size
    allowed = pixels * math.log(large.size) / math.log(small.size)
    models = {
        "`deblur`, periodic": lambda image: deblur(image, 10),
        "`deblur`, unknown borders": lambda image: admmlib.deblur(
            image, KERNEL, WEIGHT, tol=0, max_iter=10
        ),
        "`denoise`": lambda image: admmlib.denoise(image, 0.1, tol=0, max_iter=10),
    }
    for name, model in models.items():
        jobs = {image.size: lambda image=image, run=model: run(image) for image in (small, large)}
        times = harness.side_by_side(jobs, 2)
        peaks = {size: harness.peak_bytes(job) for size, job in jobs.items()}
        time, memory = (found[large.size] / found[small.size] for found in (times, peaks))
        yield [
            name,
            f"{time:.1f}× (n log n: {allowed:.1f}×)",
            f"{memory:.1f}× (n: {pixels:.1f}×)",
            peaks[large.size] / large.nbytes,
        ]


def main():
    rng = np.random.default_rng(0)
    image = rng.random((512, 512))
    header = ["threads", "ms", "of which transforms", "twin's time over ours"]
    header += ["without its residuals", "our time in FFT pairs"]
    rows = [iteration_row(image, threads) for threads in sorted({1, thread_count()})]
    harness.report("performance", "tv iteration", harness.table(header, rows))
    header = ["model", "time", "memory", "peak, in image-sized arrays"]
    harness.report("performance", "tv growth", harness.table(header, growth_rows(rng)))


if __name__ == "__main__":
    main()
