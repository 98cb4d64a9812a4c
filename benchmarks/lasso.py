"""The LASSO beside scikit-learn, celer and skglm, and its growth with the nonzeros."""

import os
import subprocess
import sys
import warnings
from contextlib import contextmanager, nullcontext
from functools import partial
from time import process_time
from unittest.mock import patch

import celer
import numpy as np
import scipy.sparse
import skglm
import sklearn.datasets
import sklearn.linear_model
from sklearn.model_selection import PredefinedSplit

from admmlib import lasso
from admmlib.apps.regression import folds, validation
from admmlib.apps.regression.working_set import WorkingSet
from benchmarks.harness import peak_bytes, report, side_by_side, table

GAP = 1e-6
# Each solver means something else by its tolerance, so all are tried on the whole range.
TOLERANCES = 10.0 ** -np.arange(3, 12.1, 0.5)
PEERS = {
    "scikit-learn": partial(sklearn.linear_model.Lasso, copy_X=False),
    "celer": celer.Lasso,
    "skglm": skglm.Lasso,
}
SOLVERS = ("admmlib", *PEERS)


def observe(A, nonzeros, rng):
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    return A @ x + np.sqrt(1e-3) * rng.standard_normal(A.shape[0])


def gaussian_problem(rows, columns):
    """Unit columns in Fortran order, which the peers use without a copy."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((columns, rows)).T
    A /= np.linalg.norm(A, axis=0)
    return A, observe(A, min(columns, 100), rng)


def sparse_problem(rows, columns):
    """About 20 entries a column, and one true coefficient for 50 rows."""
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array(
        (rows, columns), density=20 / rows, format="csc", rng=rng, data_sampler=rng.standard_normal
    ) / np.sqrt(20)
    return A, observe(A, rows // 50, rng)


def judge(A, b, weight, x):
    """The duality gap over ½‖b‖², from the coefficients alone."""
    residual = b - A @ x
    dual = residual * min(1, weight / np.abs(A.T @ residual).max())
    primal = residual @ residual / 2 + weight * np.abs(x).sum()
    return (primal - dual @ b + dual @ dual / 2) / (b @ b / 2)


def fit(name, A, b, weight, **options):
    if name == "admmlib":
        return lasso(A, b, weight, progress=False, **options).x
    return PEERS[name](alpha=weight / len(b), fit_intercept=False, **options).fit(A, b).coef_


def loosest(name, A, b, weight):
    """The solver at the loosest tolerance that reaches the gap. admmlib is simply given it."""
    for tol in [GAP] if name == "admmlib" else TOLERANCES:
        job = partial(fit, name, A, b, weight, tol=tol)
        if judge(A, b, weight, job()) <= GAP:
            return job
    raise AssertionError(f"the judge does not confirm {name}'s gap")


def entrants(A, b, share):
    return {name: loosest(name, A, b, share * np.abs(A.T @ b).max()) for name in SOLVERS}


def race(label, jobs, repeats=3):
    times = side_by_side(jobs, repeats)
    ratio = min(time for name, time in times.items() if name != "admmlib") / times["admmlib"]
    return [label, *(1e3 * time for time in times.values()), f"{ratio:.2f}×"]


@contextmanager
def busy_machine():
    """Other processes that keep half of the cores busy."""
    command = [sys.executable, "-c", "import time\nwhile time.process_time() < 120: pass"]
    others = [subprocess.Popen(command) for _ in range(max((os.cpu_count() or 1) // 2, 1))]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def validation_race(label, A, b):
    """The same folds and weights for both. scikit-learn's tolerance bounds the gap over ‖b‖²."""
    labels = np.arange(len(b)) % 5
    ours = partial(lasso, A, b, intercept=True, folds=labels, tol=GAP, progress=False)
    result = ours()
    alphas, split = result.validation.weights / len(b), PredefinedSplit(labels)
    theirs = sklearn.linear_model.LassoCV(alphas=alphas, cv=split, tol=GAP / 2, max_iter=100_000)
    row = race(label, {"admmlib": ours, "scikit-learn": partial(theirs.fit, A, b)}, repeats=1)
    return [*row, result.weight / len(b) / theirs.alpha_]


def growth(kind, small, large):
    jobs, sizes = {}, {}
    for name, (A, b) in {"small": small, "large": large}.items():
        jobs[name] = partial(lasso, A, b, 0.1 * np.abs(A.T @ b).max(), tol=GAP, progress=False)
        sizes[name] = f"{A.shape[0]} × {A.shape[1]}"
    times, peaks = side_by_side(jobs), {name: peak_bytes(job) / 1e6 for name, job in jobs.items()}
    return [
        f"{kind}, {sizes['small']} to {sizes['large']}",
        *(1e3 * time for time in times.values()),
        times["large"] / times["small"],
        *peaks.values(),
        peaks["large"] / peaks["small"],
    ]


def gain(switched_off, shape, share=None):
    """The least processor time under the patch `switched_off`, over that without it."""
    A, b = gaussian_problem(*shape)
    weight, times = share and share * np.abs(A.T @ b).max(), {False: [], True: []}
    for is_off in [False, True] * 4:
        with switched_off if is_off else nullcontext():
            began = process_time()
            lasso(A, b, weight, tol=GAP, progress=False)
            times[is_off].append(process_time() - began)
    job = f"{shape[0]} × {shape[1]}, {share or 'cross-validation'}"
    return [job, f"{min(times[True]) / min(times[False]):.1f}×"]


def report_gains():
    no_gradients = patch.object(WorkingSet, "_patience", lambda *_: 0)
    no_exact_steps = patch.object(WorkingSet, "_patience", lambda *_: np.inf)
    no_batches = patch.object(WorkingSet, "_look_ahead", lambda *_: [])
    no_grams = patch.object(validation, "as_folds", folds.Folds)
    rows = [
        ["conjugate gradients", *gain(no_gradients, (1500, 5000), 0.01)],
        ["conjugate gradients", *gain(no_gradients, (10_000, 500), 0.001)],
        ["exact steps", *gain(no_exact_steps, (100, 2000), 0.001)],
        ["exact steps through several weights", *gain(no_batches, (5000, 200))],
        ["a Gram matrix for each fold", *gain(no_grams, (5000, 200))],
    ]
    header = ["method", "A, and the weight over ‖Aᵀb‖∞", "gain"]
    report("performance", "lasso methods", table(header, rows))


def main():
    warnings.filterwarnings("ignore", module="sklearn|celer|skglm")
    A, b = gaussian_problem(1500, 5000)
    hardest = entrants(A, b, 0.01)
    rows = [race("1500 × 5000, 0.1", entrants(A, b, 0.1)), race("1500 × 5000, 0.01", hardest)]
    with busy_machine():
        rows.append(race("the same, with half the cores busy", hardest))
    for shape, share in (((100_000, 20), 0.01), ((20_000, 100), 0.01), ((10_000, 500), 0.1)):
        jobs = entrants(*gaussian_problem(*shape), share)
        rows.append(race(f"{shape[0]} × {shape[1]}, {share}", jobs, repeats=7))
    tall = gaussian_problem(20_000, 100)[0]
    tall += 0.3 * tall[:, :1]
    jobs = entrants(tall, observe(tall, 100, np.random.default_rng(1)), 0.01)
    rows.append(race("20000 × 100, correlated columns, 0.01", jobs))
    diabetes, outcome = sklearn.datasets.load_diabetes(return_X_y=True)
    paths = [
        validation_race("diabetes, 442 × 10", diabetes, outcome),
        validation_race("Gaussian, 5000 × 200", *gaussian_problem(5000, 200)),
        validation_race("Gaussian, 300 × 600", *gaussian_problem(300, 600)),
    ]
    speed = "speed beside the fastest peer"
    report(
        "performance",
        "lasso",
        "A is Gaussian, and times are in ms. One judge computes the gap from each solver's "
        "coefficients. admmlib is given `tol=1e-6`; each peer the loosest tolerance "
        "that reaches it.",
        table(["A, and the weight over ‖Aᵀb‖∞", *SOLVERS, speed], rows),
        "Cross-validation with an intercept, on the same five folds and the same weights. "
        "scikit-learn is given `tol=5e-7`, since it measures the gap against ‖b‖². It is the only "
        "peer here: celer's `LassoCV` does not start with this scikit-learn.",
        table(["table", *SOLVERS[:2], "speed", "chosen weight over scikit-learn's"], paths),
        "At ten times the nonzeros, with weight 0.1·‖Aᵀb‖∞. Memory is the peak beyond the input.",
        table(
            ["matrix", "ms", "ms at 10×", "growth", "MB", "MB at 10×", "growth"],
            [
                growth("dense", (A, b), gaussian_problem(4743, 15811)),
                growth("sparse", sparse_problem(10_000, 50_000), sparse_problem(100_000, 500_000)),
            ],
        ),
    )
    report_gains()


if __name__ == "__main__":
    main()
