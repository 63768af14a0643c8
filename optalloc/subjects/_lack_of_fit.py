"""Whether subjects that share a label are more alike than the model allows for."""

from __future__ import annotations

import math

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc.subjects._layout import Layout

#: About so many values are looked at, from features that are evenly spaced.
_VALUES = 1 << 20
_MOST_FEATURES = 2000


class Residuals:
    """What the outcome, the covariates and the strata leave of some features."""

    def __init__(self, values: Floats, layout: Layout) -> None:
        most = int(np.clip(_VALUES // values.shape[1], 100, _MOST_FEATURES))
        y = values[:: math.ceil(len(values) / most)]
        present = ~np.isnan(y)
        y = y[2 * present.sum(axis=1) > y.shape[1]]
        # A gap is given the feature's mean, which makes no two subjects more alike.
        self._y = np.nan_to_num(y - np.nanmean(y, axis=1, keepdims=True)).T
        self._terms = np.c_[layout.outcome, layout.covariates.T]
        self._blocks = layout.blocks
        self._squares, self._df = self._fit(self._blocks, self._terms)

    def _fit(self, groups: Ints, terms: Floats) -> tuple[Floats, int]:
        """Return each feature's sum of squares about the terms and a mean for each group."""
        from scipy import sparse

        sizes = np.bincount(groups)
        members = sparse.eye_array(sizes.size).tocsr()[groups]
        scale = np.maximum(np.linalg.norm(terms - terms.mean(axis=0), axis=0), 1e-300)
        y, x = (z - (members.T @ z / sizes[:, None])[groups] for z in (self._y, terms / scale))
        basis, lengths, _ = np.linalg.svd(x, full_matrices=False)
        basis = basis[:, lengths > 1e-8]
        squares = ((y - basis @ (basis.T @ y)) ** 2).sum(axis=0)
        return squares, groups.size - sizes.size - basis.shape[1]

    def pvalues(self, labels: Ints) -> Floats:
        """Return each feature's F test of a mean for each label, which counts from 0."""
        from scipy import special

        # Labels within strata, so that the larger model holds the smaller.
        groups = np.unique(labels * (self._blocks.max() + 1) + self._blocks, return_inverse=True)[1]
        squares, df = self._fit(groups, self._terms)
        varied = self._squares > 1e-12 * (self._y**2).sum(axis=0)
        if df < 1 or df >= self._df:
            return np.empty(0)
        left = np.minimum(squares[varied] / self._squares[varied], 1.0)
        return np.asarray(special.betainc(df / 2, (self._df - df) / 2, left))
