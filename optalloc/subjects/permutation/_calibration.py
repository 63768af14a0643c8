"""Scale some cuts so that few labellings have k scores below the k-th, for any k.

A labelling is kept as one number, its pivot: the largest scale at which it stays within the cuts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc.procedures import Envelope
from optalloc.sizes import SizePath, scales
from optalloc.subjects._statistics import Linear
from optalloc.subjects.permutation._labellings import Labellings
from optalloc.subjects.permutation._values import TILE, Value, ValueGrid

#: The heights of the cuts for so many features, but for their scale.
Shape = Callable[[int], Floats]

#: Scores are tabulated from this one, below which all are alike, to this share of the features.
_LEAST_SCORE, _LARGEST_SHARE = 1e-9, 0.99
#: Between so many prices, the log score is nearly a straight line.
_PRICE_KNOTS = 64
#: Where features share one curve, scores are tabulated at these |r|, which crowd towards 0 and 1.
_R_KNOTS = np.tanh(np.geomspace(1e-5, 8.0, 4096))
#: The cuts are lowered by this share, so that rounding cannot break a tie in the study's favour.
_MARGIN = 1e-7
#: How many features are gathered, at least, before all but the strongest are dropped.
_GATHERED = 4096


class Scorer:
    """The features' scores under any labelling: the sum of all sizes at which each enters.

    Every labelling goes through the same tables, so their error costs no validity.
    """

    def __init__(
        self, value: Value, sizes: SizePath, model: Linear, place: Ints, shape: Shape
    ) -> None:
        self._model, self._table = model, ValueGrid(value, model, np.flatnonzero(model.df > 0))
        self._rows = self._table.rows
        self._places, self._family = place[self._rows], len(sizes)
        self._log_shape = np.log(shape(self._rows.size))
        self._knots, self._log_scores = self._tabulated(sizes)

    def _tabulated(self, sizes: SizePath) -> tuple[Floats, Floats]:
        """Return rising values of a statistic, and the log score at each."""
        m = self._rows.size
        if self._table.plain:
            log_p = self._model.log_p(_R_KNOTS, self._rows[:1].repeat(_R_KNOTS.size))
            return _R_KNOTS, np.maximum(np.log(m) + log_p, np.log(_LEAST_SCORE))
        members = np.zeros(len(sizes), bool)
        members[self._places] = True
        scores = np.geomspace(_LEAST_SCORE, _LARGEST_SHARE * m, _PRICE_KNOTS)
        log_prices = sizes.sum_over(members).log_prices_for(scores, scales.size)
        finite = np.isfinite(log_prices)
        knots, first = np.unique(log_prices[finite], return_index=True)
        return knots, np.log(scores[finite][first])

    def _values(self, contrasts: Floats, rows: Ints) -> Floats:
        return self._table(self._model.correlations(contrasts, rows), rows)

    def _strongest(self, contrasts: Floats) -> Floats:
        """Return each labelling's largest values, one for each cut, in rising order."""
        kept = self._log_shape.size
        width = min(kept + max(2 * kept, _GATHERED), self._rows.size)
        values = np.empty((contrasts.shape[1], width))
        free = width  # values are filled in from the right, where a partition leaves the largest
        for start in range(0, self._rows.size, TILE):
            rows = self._rows[start : start + TILE]
            if free < rows.size:
                values[:, free:].partition(-kept, axis=1)
                free = width - kept
            values[:, free - rows.size : free] = self._values(contrasts, rows).T
            free -= rows.size
        values[:, free:].partition(-kept, axis=1)
        return np.sort(values[:, -kept:], axis=1)

    def log_pivots(self, contrasts: Floats) -> Floats:
        log_scores = np.interp(self._strongest(contrasts), self._knots, self._log_scores)
        return (log_scores - self._log_shape[::-1]).min(axis=1)

    def envelope(self, others: Floats, allowed: int) -> Envelope:
        """Return the observed scores, and cuts that at most `allowed` labellings break.

        `others` are the log pivots of every labelling but the observed one.
        """
        observed = self._model.contrasts(self._model.labels[None])
        log_scale = np.sort(np.append(others, self.log_pivots(observed)))[allowed]
        values, scores = self._values(observed, self._rows)[:, 0], np.full(self._family, np.inf)
        scores[self._places] = np.exp(np.interp(values, self._knots, self._log_scores))
        return Envelope(scores, np.exp(log_scale + self._log_shape - _MARGIN))


@dataclass(frozen=True, eq=False)
class PivotJob:
    model: Linear
    labellings: Labellings
    scorers: list[Scorer]

    def __call__(self, index: int) -> Floats:
        """Return the log pivots of one batch, by scorer and labelling."""
        contrasts = self.model.contrasts(self.labellings.batch(index))
        return np.array([scorer.log_pivots(contrasts) for scorer in self.scorers])
