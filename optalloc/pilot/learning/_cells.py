"""Hypotheses that no evidence tells apart share a cell, so a fit's cost does not grow with them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import totals
from optalloc.pilot.learning._annotations import Binned
from optalloc.pilot.learning._density import mixture, tail_sizes
from optalloc.pilot.learning._tilts import Prediction, Tilts
from optalloc.procedures import ErrorRate


class Cells:
    """The cells of one prediction, for the cut c.

    Attributes
    ----------
    of : ndarray
        Each hypothesis's cell.
    curve, stratum, members : ndarray
        Each cell's curve and class in the prediction, and how many of its hypotheses are at stake.
    annotations : list
        With a bin for each cell.
    tilts : list
        One for each size of the main study that the prediction entertains.
    """

    def __init__(
        self,
        prediction: Prediction,
        annotations: Sequence[Binned],
        worth: Floats | None,
        at_stake: Bools,
        c: float,
    ) -> None:
        self.prediction, self._c = prediction, c
        log_worth = np.zeros(at_stake.size)
        if worth is not None:
            log_worth = np.log(np.maximum(worth / worth.max(), 1e-6))
        # Importance is told apart in steps of a quarter of its logarithm: fewer than 64 of them.
        kind = prediction.curve * 64 + np.rint(-4 * log_worth).astype(np.intp)
        self.of, keys = pd.factorize(kind)
        for annotation in annotations:
            self.of, keys = pd.factorize(self.of * len(annotation.terms) + annotation.bin)
        example = _examples(self.of, keys.size)
        self._kind, self.curve = kind[example], prediction.curve[example]
        self.stratum, self.members = prediction.stratum[self.curve], totals(self.of, at_stake)
        self.annotations = [x._replace(bin=x.bin[example]) for x in annotations]
        self._rows, self._log_worth = np.bincount(self.of).astype(float), totals(self.of, log_worth)
        counts = totals(self.curve, self.members)
        self.tilts = [Tilts(x, prediction.stratum, counts, c) for x in prediction.chances]

    def sizes(
        self, tilts: Tilts, trust: float, share: Floats, error: float, rate: ErrorRate
    ) -> Floats:
        """Return the best sizes by cell and tail, given each cell's share beyond the cut."""
        share_of, shares = pd.factorize(share)
        group, keys = pd.factorize(self._kind * shares.size + share_of)
        example = _examples(group, keys.size)
        g = mixture(share[example], error, self._c)
        ratio = tilts.ratio(self.curve[example], g, trust)
        log_worth = totals(group, self._log_worth) / totals(group, self._rows)
        return tail_sizes(ratio, log_worth, totals(group, self.members), self._c, rate)[group]


def _examples(group: Ints, groups: int) -> Ints:
    """Return one member of each group."""
    example = np.empty(groups, np.intp)
    example[group] = np.arange(group.size)
    return example
