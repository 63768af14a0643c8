"""Bounds on the false discoveries in every set at once, and the longest list that they allow.

A hypothesis's score is the sum of all sizes at the price where it enters. The cuts rise, and are
such that, with the stated confidence, fewer than k nulls score below the k-th for every k. So a
set that has j members below the k-th cut has at least j − (k − 1) real effects.
docs/methods/false-share.md has the proofs.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures._evidence import Evidence
from optalloc.procedures.rules._batch import BatchRule, Ranking
from optalloc.procedures.rules._listing import Spending, log_prices_of, whole_part
from optalloc.procedures.rules._rule import ROUNDING, SLACK, Crossing, RankedRule
from optalloc.procedures.rules._sweep import DOUBT
from optalloc.sizes import SizePath, scales

#: Calibrated cuts are aimed at lists of this length or more, or at this share of the hypotheses if
#: that is fewer. The first few cuts serve shorter lists only, and cost the most confidence.
_SHORT_LIST, _SHORT_SHARE = 15, 0.05
#: The cuts are lowered by no more than this, since small sets depend on the first ones.
_LARGEST_SHIFT = 1.5
#: A lowered cut keeps this share of its height, so that a lone strong effect is still found.
_KEPT = 0.05


def linear_shape(m: int, fdp: float) -> Floats:
    """Return 1, 2, … for as many cuts as a list of up to m hypotheses can use."""
    return np.arange(1.0, min(int(whole_part(fdp, m)) + 1, max(m, 1)) + 1)


def shifted_shape(m: int, fdp: float) -> Floats:
    """Return the cuts that permutation is to scale. They owe nothing to the study's results."""
    k = linear_shape(m, fdp)
    shift = min(fdp * min(_SHORT_LIST, _SHORT_SHARE * m), _LARGEST_SHIFT)
    return np.maximum(k - shift, _KEPT * k)


class Envelope(NamedTuple):
    """Each hypothesis's score, which is inf if it was not tested, and the cuts."""

    scores: Floats
    cuts: Floats

    def true_among(self, rows: Ints) -> int:
        """Return a lower bound on the real effects among some distinct hypotheses."""
        return int(_least_true(np.sort(self.scores[rows]), self.cuts).max(initial=0))

    def false_shares(self) -> Floats:
        """Return the bound on the false share of the best 1, 2, … of those that were tested."""
        return _false_shares(np.sort(self.scores[np.isfinite(self.scores)]), self.cuts)


def _least_true(rising: Floats, cuts: Floats) -> Floats:
    """Return the bound for each leading part of some sorted scores, along the last axis."""
    rank = np.arange(1.0, rising.shape[-1] + 1)
    cuts_missed = np.searchsorted(cuts, rising, "right")
    proven = np.where(cuts_missed < cuts.size, np.maximum(rank - cuts_missed, 0), 0.0)
    return np.maximum.accumulate(proven, axis=-1)


def _false_shares(rising: Floats, cuts: Floats) -> Floats:
    rank = np.arange(1.0, rising.shape[-1] + 1)
    return (rank - _least_true(rising, cuts)) / rank


def _adjusted(rising: Floats, cuts: Floats) -> Floats:
    """Return, by rank, the least bound of a list that reaches so far.

    A list does not end within a tie. Nor does it go beyond the last cut, where it would only be
    filled up with hypotheses for which there is no evidence.
    """
    can_end = rising < cuts[-1]
    can_end[..., :-1] &= rising[..., :-1] < rising[..., 1:]
    shares = np.where(can_end, _false_shares(rising, cuts), 1.0)
    return np.minimum.accumulate(shares[..., ::-1], axis=-1)[..., ::-1]


class EnvelopeRule(RankedRule):
    """Lists the most hypotheses whose bound on the false share is at most `fdp`."""

    only_at_q = True
    #: The permutations that gave the cuts, if any did.
    permuted: Any = None

    def __init__(self, evidence: Evidence, sizes: SizePath, fdp: float, envelope: Envelope) -> None:
        super().__init__(evidence, sizes)
        scores = np.where(evidence.tested & sizes.funded, envelope.scores, np.inf)
        self._fdp, self.envelope = fdp, Envelope(scores, envelope.cuts)

    @cached_property
    def _bounds(self) -> Floats:
        scores, cuts = self.envelope
        rows = np.flatnonzero(scores < cuts[-1])
        rows = rows[np.argsort(scores[rows])]
        bounds = np.ones(scores.size)
        bounds[rows] = _adjusted(scores[rows], cuts)
        return bounds

    def adjusted(self) -> Floats:
        return self._bounds

    def reject(self) -> Bools:
        return self._bounds <= self._fdp * (1 + ROUNDING)

    def crossing(self, reject: Bools) -> Crossing:
        scores, cuts = self.envelope
        last = scores[reject].max() if reject.any() else cuts[0]
        return self._at(self.sizes.sum_over(self.evidence.counted).log_price_for(last, scales.size))


class HarmonicCuts(BatchRule):
    """The cuts risk × k / (1 + 1/2 + … + 1/K) for k up to K, which hold under any dependence."""

    lowest = -np.inf

    def __init__(self, sizes: SizePath, counted: Bools, fdp: float, risk: float) -> None:
        self._fdp, self._spending = fdp, Spending(sizes, counted)
        k = linear_shape(self._spending.m, fdp)
        self._cuts = risk * k / np.sum(1 / k) * (1 + SLACK)
        if not sizes.equal:
            last = self._cuts[-1] * (1 + DOUBT)
            self.lowest = self._spending.size_sum.log_price_for(last, scales.size)

    def _scores(self, log_prices: Floats) -> Floats:
        """Return the scores. Those well beyond the last cut need no sum, and are given as M."""
        within = np.where(log_prices >= self.lowest, log_prices, np.nan)
        scores = np.minimum(self._spending.totals(within, scales.size), self._spending.m)
        return np.where(np.isnan(log_prices), np.inf, scores)

    def rule(self, evidence: Evidence) -> EnvelopeRule:
        sizes = self._spending.sizes
        scores = self._scores(log_prices_of(evidence, sizes))
        return EnvelopeRule(evidence, sizes, self._fdp, Envelope(scores, self._cuts))

    def __call__(self, ranking: Ranking) -> Ints:
        bounds = _adjusted(self._scores(ranking.log_prices), self._cuts)
        return (bounds <= self._fdp * (1 + ROUNDING)).sum(axis=1)
