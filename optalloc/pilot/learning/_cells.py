"""Hypotheses that no evidence tells apart share a cell, so a fit's cost does not grow with them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import totals
from optalloc.pilot.learning._annotations import Binned
from optalloc.pilot.learning._density import mixture, tail_sizes
from optalloc.pilot.learning._tilts import Prediction, Tilts
from optalloc.procedures import ErrorRate


class _Groups(NamedTuple):
    """Cells that get the same sizes: each cell's group, and one example of each group."""

    of: Ints
    example: Ints
    log_worth: Floats
    members: Floats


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
        self._by_kind = self._grouped(self._kind)
        counts = totals(self.curve, self.members)
        self.tilts = [Tilts(x, prediction.stratum, counts, c) for x in prediction.chances]

    def sizes(
        self, tilts: Tilts, trust: float, share: Floats, error: float, rate: ErrorRate
    ) -> Floats:
        """Return the best sizes by cell and tail, given each cell's share beyond the cut."""
        groups = self._by_kind
        if (share[groups.example][groups.of] != share).any():
            share_of, shares = pd.factorize(share)
            groups = self._grouped(self._kind * shares.size + share_of)
        g = mixture(share[groups.example], error, self._c)
        ratio = tilts.ratio(self.curve[groups.example], g, trust)
        return tail_sizes(ratio, groups.log_worth, groups.members, self._c, rate)[groups.of]

    def _grouped(self, key: Ints) -> _Groups:
        of, keys = pd.factorize(key)
        log_worth = totals(of, self._log_worth) / totals(of, self._rows)
        return _Groups(of, _examples(of, keys.size), log_worth, totals(of, self.members))


def _examples(group: Ints, groups: int) -> Ints:
    """Return one member of each group."""
    example = np.empty(groups, np.intp)
    example[group] = np.arange(group.size)
    return example
