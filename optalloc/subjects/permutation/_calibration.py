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


class _Strongest:
    """Keeps each labelling's few largest values, as the features go by in tiles."""

    def __init__(self, labellings: int, features: int, kept: int) -> None:
        self._kept, self._width = kept, min(kept + max(2 * kept, _GATHERED), features)
        # Values are filled in from the right, which is where a partition leaves the largest.
        self._values, self._free = np.empty((labellings, self._width)), self._width

    def _drop_the_rest(self) -> None:
        self._values[:, self._free :].partition(-self._kept, axis=1)
        self._free = self._width - self._kept

    def add(self, tile: Floats) -> None:
        if self._free < len(tile):
            self._drop_the_rest()
        self._values[:, self._free - len(tile) : self._free] = tile.T
        self._free -= len(tile)

    def rising(self) -> Floats:
        self._drop_the_rest()
        return np.sort(self._values[:, self._free :], axis=1)


class Scorer:
    """The features' scores under any labelling: the sum of all sizes at which each enters.

    Every labelling goes through the same tables, so their error costs no validity.
    """

    def __init__(
        self, value: Value, sizes: SizePath, model: Linear, place: Ints, shape: Shape
    ) -> None:
        self._model, self._table = model, ValueGrid(value, model, np.flatnonzero(model.df > 0))
        self._rows = self._table.rows
        self._funded = np.isin(np.arange(model.df.size), self._rows)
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

    def values(self, r: Floats, rows: Ints) -> Floats:
        """Return the values of these features' statistics, but for any without a size."""
        funded = self._funded[rows]
        return self._table(r, rows) if funded.all() else self._table(r[funded], rows[funded])

    def collector(self, labellings: int) -> _Strongest:
        return _Strongest(labellings, self._rows.size, self._log_shape.size)

    def log_pivots(self, strongest: Floats) -> Floats:
        """Return the log pivots, from each labelling's largest values in rising order."""
        log_scores = np.interp(strongest, self._knots, self._log_scores)
        return (log_scores - self._log_shape[::-1]).min(axis=-1)

    def envelope(self, others: Floats, allowed: int) -> Envelope:
        """Return the observed scores, and cuts that at most `allowed` labellings break.

        `others` are the log pivots of every labelling but the observed one.
        """
        observed = self._model.contrasts(self._model.labels[None])
        values = self.values(self._model.correlations(observed, self._rows), self._rows)[:, 0]
        own = self.log_pivots(np.sort(values)[-self._log_shape.size :])
        log_scale = np.sort(np.append(others, own))[allowed]
        scores = np.full(self._family, np.inf)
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
        pairs = [(scorer, scorer.collector(contrasts.shape[1])) for scorer in self.scorers]
        testable = np.flatnonzero(self.model.df > 0)
        for start in range(0, testable.size, TILE):
            rows = testable[start : start + TILE]
            r = self.model.correlations(contrasts, rows)
            for scorer, strongest in pairs:
                strongest.add(scorer.values(r, rows))
        return np.array([scorer.log_pivots(strongest.rising()) for scorer, strongest in pairs])
