"""What `lasso` returns, and the plot of how it chose its weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from admmlib.core.result import Result
from admmlib.support.checks import Array

# Set by hand: how many columns a plot names, and how many characters of each name it shows.
MOST_NAMED, LONGEST_NAME = 8, 24
# Set by hand: errors that span more than this factor get a logarithmic axis.
WIDE_RANGE = 10


@dataclass(repr=False, eq=False, kw_only=True)
class Validation:
    """How cross-validation chose `weight` among `weights`, which fall.

    For each weight, `error` has the mean squared error on held-out rows, `fold_errors` a column
    with each fold's own, and `coefficients` a sparse row with the fit to all the rows. `names`
    are a data frame's columns. `scales` are their deviations with `standardize`, and else 1.
    """

    weight: float
    weights: Array
    error: Array
    fold_errors: Array
    coefficients: Any
    names: Sequence[str] | None
    scales: Array

    def __repr__(self) -> str:
        folds, count = self.fold_errors.shape
        return (
            f"Validation: weight {self.weight:.6g} is the best of {count} on {folds} folds, "
            f"with mean squared error {self.error.min():.6g}"
        )

    def plot(self, axes: Any = None) -> Any:
        """Draw the path and the validation curve on a pair of axes, and return the pair."""
        if axes is None:
            import matplotlib.pyplot as plt

            axes = plt.subplots(2, sharex=True, figsize=(7.5, 6), layout="constrained")[1]
        self._plot_path(axes[0])
        self._plot_error(axes[1])
        for ax in axes:
            ax.axvline(self.weight, color="black", linestyle=":", label=f"weight {self.weight:.3g}")
            ax.set_xscale("log")
        axes[1].set_xlabel("weight")
        axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return axes

    def _plot_path(self, ax: Any) -> None:
        used = np.unique(self.coefficients.indices)
        curves = self.coefficients[:, used].toarray() * self.scales[used]
        sizes = np.abs(curves[self.error.argmin()])
        named = np.argsort(-sizes)[: min(MOST_NAMED, np.count_nonzero(sizes))]
        if len(used) > len(named):
            ax.plot(self.weights, np.delete(curves, named, 1), color="0.7", linewidth=0.5)
        if named.size:
            names = [self.names[j] if self.names else f"column {j}" for j in used[named]]
            lines, labels = ax.plot(self.weights, curves[:, named]), ["name"] * len(named)
            legend = ax.legend(
                lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
            )
            # Set afterwards, or a name that starts with _ is left out. $ would open a formula.
            for text, name in zip(legend.texts, names, strict=True):
                text.set_text(name[:LONGEST_NAME].replace("$", r"\$"))
        ax.set_ylabel("coefficient" if np.all(self.scales == 1) else "coefficient × deviation")

    def _plot_error(self, ax: Any) -> None:
        spread = self.fold_errors.std(axis=0) / np.sqrt(max(len(self.fold_errors) - 1, 1))
        ax.plot(self.weights, self.error, label=f"mean of {len(self.fold_errors)} folds")
        band = self.error - spread, self.error + spread
        ax.fill_between(self.weights, *band, alpha=0.2, label="± standard error")
        if self.error.max() > WIDE_RANGE * self.error.min() > 0:
            ax.set_yscale("log")
        ax.set_ylabel("held-out mean squared error")


@dataclass(repr=False, eq=False, kw_only=True)
class LassoResult(Result):
    """A Result with its `weight`, the `intercept`, and `gap`: the duality gap over ½‖b‖².

    If the weight was chosen, `validation` tells how, and `validation.plot()` draws it.
    """

    weight: Any
    intercept: float
    gap: float
    validation: Validation | None = None
