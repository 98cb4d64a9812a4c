"""The regression that each fold fits, and its error on the rows that it holds out."""

from typing import Any

import numpy as np
import scipy.linalg

from admmlib.apps.regression.columns import DenseColumns
from admmlib.apps.regression.inputs import Data, take_rows
from admmlib.apps.regression.objective import Regression
from admmlib.apps.regression.splits import Split
from admmlib.support.checks import Array
from admmlib.support.threads import GRAIN, in_parts

# Set by hand: what centring leaves of a squared length, below this share of it, is rounding.
CONSTANT = 1e-12


class Folds:
    """Any regression's folds. A row that is not fitted has the weight 0."""

    def __init__(self, regression: Regression, splits: list[Split]) -> None:
        self.regression, self.splits, self.whole = regression, splits, regression

    def training(self, fold: int) -> Regression:
        """A regression with the objective of the rows that the fold fits."""
        whole = self.regression
        weights = whole.columns.row_weights * self.splits[fold].uses(len(whole.b))
        data = whole.data._replace(sample_weight=weights)
        return Regression(data, whole.has_intercept, whole.positive, whole.penalties)

    def squared_errors(self, fold: int, path: Any) -> Array:
        """The weighted sum of squares on the held-out rows, for each sparse row of coefficients."""
        whole, split, roots = self.regression, self.splits[fold], self.regression.columns.roots
        fitted, sums = roots * split.uses(len(roots)), []
        for top in range(0, path.shape[0], whole.batch_size):
            xs = path[top : top + whole.batch_size].toarray()
            residuals = whole.b - whole.columns.apply_each(xs)
            errors = residuals[:, split.held]
            if whole.has_intercept:
                # The fold's own intercept leaves the fitted rows' residuals with no mean.
                errors -= np.outer(residuals @ fitted / (roots @ fitted), roots[split.held])
            sums.append(np.sum(errors**2, axis=1))
        return np.concatenate(sums)


class TallFolds(Folds):
    """Folds that share out a tall table's rows, each known by its Gram matrix of [A, b, 1]."""

    def __init__(self, regression: Regression, splits: list[Split]) -> None:
        super().__init__(regression, splits)
        A, roots = regression.columns.A, regression.columns.roots
        size = A.shape[1] + 2
        height = max(GRAIN // size, 2 * size)
        self.grams = np.zeros((len(splits), size, size))

        def fill(start: int, stop: int) -> None:
            for gram, (_, held) in zip(self.grams[start:stop], splits[start:stop], strict=True):
                for rows in np.split(held, range(height, len(held), height)):
                    piece = np.column_stack([take_rows(A, rows), regression.b[rows], roots[rows]])
                    gram += piece.T @ piece

        in_parts(fill, len(splits), A.size)
        self.whole = self._with_gram(self.grams.sum(axis=0))

    def _with_gram(self, gram: Array) -> Regression:
        """A regression of few rows that has this Gram matrix, and so the same objective."""
        whole, lengths = self.regression, np.sqrt(gram.diagonal()[:-1])
        lengths[lengths == 0] = 1
        if whole.has_intercept:
            gram = gram - np.outer(gram[-1], gram[-1] / gram[-1, -1])
        unit = gram[:-1, :-1] / lengths / lengths[:, None]
        varies, noise = unit.diagonal() > CONSTANT, len(unit) * np.finfo(float).eps
        upper, order, rank, _ = scipy.linalg.lapack.dpstrf(unit * varies * varies[:, None], noise)
        rows = np.zeros((max(rank, 1), len(unit)))
        rows[:rank, order - 1] = np.triu(upper[:rank])
        rows *= lengths
        data = Data(rows[:, :-1], rows[:, -1].copy())
        return Regression(data, False, whole.positive, whole.penalties)

    def training(self, fold: int) -> Regression:
        return self._with_gram(self.grams[:fold].sum(axis=0) + self.grams[fold + 1 :].sum(axis=0))

    def squared_errors(self, fold: int, path: Any) -> Array:
        factors = np.zeros((path.shape[0], path.shape[1] + 2))
        factors[:, :-2], factors[:, -2] = -path.toarray(), 1
        if self.regression.has_intercept:
            sums = np.delete(self.grams[:, -1], fold, axis=0).sum(axis=0)
            factors[:, -1] = -(factors @ sums) / sums[-1]
        return np.asarray(np.maximum(np.sum(factors @ self.grams[fold] * factors, axis=1), 0))


def as_folds(regression: Regression, splits: list[Split]) -> Folds:
    A, held = regression.columns, np.concatenate([held for _, held in splits])
    # Then the Gram matrices take no more room than A.
    is_tall = isinstance(A, DenseColumns) and A.shape[0] >= len(splits) * (A.shape[1] + 2)
    is_once = all(fit is None for fit, _ in splits) and (np.bincount(held, None, A.shape[0]) == 1)
    return (TallFolds if is_tall and np.all(is_once) else Folds)(regression, splits)
