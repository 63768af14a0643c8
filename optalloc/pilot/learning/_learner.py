"""Weights for each fold of the main study, from the evidence and the other folds' censored scores.

A hypothesis's z is taken to follow t × (g, tilted) + (1 − t) × g, and its weights are its
Neyman–Pearson tail sizes against that. The pilots give the tilt. The other folds give the trust t
in it, and the density g, which may vary with the pilots' classes and with the annotations.

Validity rests on one thing: a fold's weights see only the other folds, and only once censored.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import two_sided_z
from optalloc.pilot.learning._annotations import Binned, shifts
from optalloc.pilot.learning._density import class_shares, mixture, tail_sizes
from optalloc.pilot.learning._pilots import Blend, OnePilot, Pilots
from optalloc.pilot.learning._split_test import SplitTest
from optalloc.pilot.learning._tilts import BANDS, TRUSTS, Prediction, Tilts, band_of
from optalloc.procedures import EQUAL_SHARE, ErrorRate, Evidence, Shares
from optalloc.sizes import SizePath

# A saved design names its rule, so changing a constant in this package needs a new name and
# format version. The first rule has one pilot of known size and no annotations.
RULE, WIDER_RULE = "censored cross-weighting 1", "censored cross-weighting 2"
FOLDS = 5
# The prior gives 0.4 to a useless pilot, 0.2 to an all but perfect one, and spreads the rest.
_LOG_PRIOR = np.log(np.r_[48, np.ones(48), 24])
#: What the annotations add to a logit is rounded to this step, and held to this many steps.
_SHIFT_STEP, _MOST_STEPS = 0.1, 50
_ERR = 1.0
#: Fits are kept for reuse while they hold fewer rows than this in all.
_KEPT_ROWS = 2_000_000


def folds_of(ids: pd.Index) -> Ints:
    """Return each id's fold, in which neither the order of the rows nor any data play a part."""
    hashes = (zlib.crc32(name.encode(errors="replace")) for name in ids.tolist())
    return np.fromiter(hashes, np.intp, len(ids)) % FOLDS


class FoldEstimate(NamedTuple):
    """What one fold learned: its trust and that's posterior SD, and what evidence it used."""

    trust: float
    doubt: float
    blend: Blend
    #: Positions among the annotations. One past the last stands for the pilots' strength.
    admitted: list[int]


class Estimate(NamedTuple):
    """What the folds learned."""

    folds: list[FoldEstimate]

    @property
    def trust(self) -> float:
        return float(np.mean([fold.trust for fold in self.folds]))

    def __str__(self) -> str:
        verdict = "the pilot's results proved of little or no use"
        if np.mean([fold.doubt for fold in self.folds]) > 0.25:
            verdict = "the main study has too little signal to judge the pilot"
        elif self.trust >= 0.07:
            verdict = f"the pilot proved {'useful' if self.trust >= 0.7 else 'partly useful'}"
        return f"{self.trust:.2f} of 1: {verdict}"


class _Cells:
    """The hypotheses at stake, sorted into cells that no evidence tells apart."""

    def __init__(
        self,
        prediction: Prediction,
        annotations: Sequence[Binned],
        log_worth: Floats,
        at_stake: Bools,
        c: float,
    ) -> None:
        self.prediction, worth_step = prediction, np.rint(-4 * log_worth).astype(np.intp)
        kind = prediction.curve * 64 + worth_step
        #: Each hypothesis's cell.
        self.of, keys = pd.factorize(kind)
        for annotation in annotations:
            self.of, keys = pd.factorize(self.of * len(annotation.terms) + annotation.bin)
        example = np.empty(keys.size, np.intp)
        example[self.of] = np.arange(kind.size)
        #: By cell: its curve and importance as one number, and its curve alone.
        self.kind, self.curve = kind[example], prediction.curve[example]
        self.annotations = [x._replace(bin=x.bin[example]) for x in annotations]
        self.rows, self.log_worth = np.bincount(self.of), np.bincount(self.of, log_worth)
        self.members = np.bincount(self.of, at_stake)
        counts = np.bincount(self.curve, self.members)
        self.tilts = [Tilts(x, prediction.stratum, counts, c) for x in prediction.chances]

    def tail_weights(
        self, tilts: Tilts, trust: float, g: Floats, group: Ints, rate: ErrorRate, c: float
    ) -> Floats:
        """Return sizes by group and tail, given each group's g."""
        curve = np.empty(len(g), np.intp)
        curve[group] = self.curve
        log_worth = np.bincount(group, self.log_worth) / np.bincount(group, self.rows)
        members = np.bincount(group, self.members)
        return tail_sizes(tilts.ratio(curve, g, trust), log_worth, members, c, rate)


class _Counts(NamedTuple):
    """By fold: the scores by curve and band; and by cell, those at stake and those beyond the cut."""

    bands: Floats
    members: Floats
    hits: Floats


class Learner:
    def __init__(
        self,
        pilots: OnePilot | Pilots,
        annotations: Sequence[Binned],
        folds: Ints,
        worth: Floats | None,
    ) -> None:
        self._pilots, self._annotations, self._fold = pilots, annotations, folds
        self._rows_of = [np.flatnonzero(folds == fold) for fold in range(FOLDS)]
        self._funded, self._log_worth = np.ones(folds.size, bool), np.zeros(folds.size)
        if worth is not None:
            self._funded, self._log_worth = worth > 0, np.log(np.maximum(worth / worth.max(), 1e-6))
        self._kept = dict[tuple[Blend, float], _Cells]()

    def _cells(self, blend: Blend, at_stake: Bools, c: float) -> _Cells:
        kept = self._kept if (at_stake == self._funded).all() else {}
        if (cells := kept.get((blend, c))) is None:
            prediction, more = self._pilots.predicted(blend)
            cells = _Cells(prediction, [*self._annotations, *more], self._log_worth, at_stake, c)
            if len(kept) * max(at_stake.size, 100_000) < _KEPT_ROWS:
                kept[blend, c] = cells
        return cells

    def __call__(self, evidence: Evidence, rate: ErrorRate, sizes: SizePath) -> Shares:
        cut, at_stake = rate.cut, evidence.counted & self._funded
        assert cut is not None
        c, seen = float(two_sided_z(np.log(cut))), evidence.tested & at_stake
        # The cut is made on the p-value, so that it is the very one that bars a rejection.
        z, inside = evidence.z_against(self._pilots.signs), c * (1 - 1e-9)
        censored = np.where(evidence.p <= cut, np.copysign(c + 0.5, z), np.clip(z, -inside, inside))
        blends = self._pilots.blends(censored, seen, self._fold, FOLDS)

        tails, signs, estimates = np.empty((z.size, 2)), np.empty(z.size), {}
        for blend in dict.fromkeys(blends):
            cells = self._cells(blend, at_stake, c)
            counts = self._count(cells, censored, seen, at_stake, c)
            for fold in (fold for fold in range(FOLDS) if blends[fold] == blend):
                others = _Counts(*(x.sum(axis=0) - x[fold] for x in counts))
                by_cell, estimates[fold] = _learn(cells, others, blend, rate, cut, c)
                rows, members = self._rows_of[fold], counts.members[fold]
                mean = by_cell.sum(axis=1) @ members / max(members.sum(), 1)
                by_cell = (1 - EQUAL_SHARE) * by_cell / (mean + 1e-300) + EQUAL_SHARE / 2
                tails[rows], signs[rows] = by_cell[cells.of[rows]], cells.prediction.signs[rows]
        estimate = Estimate([estimates[fold] for fold in range(FOLDS)])
        shares = split_shares(evidence, sizes, tails, signs)
        return shares._replace(fold=self._fold, cut=cut, estimate=estimate)

    def _count(
        self, cells: _Cells, censored: Floats, seen: Bools, at_stake: Bools, c: float
    ) -> _Counts:
        prediction = cells.prediction
        band = band_of(np.where(prediction.signs < 0, -censored, censored), c)

        def by_fold(place: Ints, places: int, chosen: Bools) -> Floats:
            found = np.bincount(self._fold * places + place, chosen, FOLDS * places)
            return found.reshape(FOLDS, places)

        return _Counts(
            by_fold(prediction.curve * BANDS + band, prediction.stratum.size * BANDS, seen),
            by_fold(cells.of, cells.curve.size, at_stake),
            by_fold(cells.of, cells.curve.size, seen & (np.abs(censored) > c)),
        )


def _learn(
    cells: _Cells, others: _Counts, blend: Blend, rate: ErrorRate, cut: float, c: float
) -> tuple[Floats, FoldEstimate]:
    """Return one fold's sizes by cell and tail, from the other folds' counts."""
    log_beliefs = [others.bands @ tilts.log_likelihood + _LOG_PRIOR for tilts in cells.tilts]
    best = int(special.logsumexp(log_beliefs, axis=1).argmax()) if len(log_beliefs) > 1 else 0
    tilts, belief = cells.tilts[best], special.softmax(log_beliefs[best])
    # The median, unlike the mean, is exactly 0 for a useless pilot, which then costs nothing.
    trust = float(TRUSTS[(belief.cumsum() < 0.5).sum()])
    doubt = float(np.sqrt(max(belief @ TRUSTS**2 - (belief @ TRUSTS) ** 2, 0.0)))

    stratum = cells.prediction.stratum[cells.curve]
    hits, rows = np.bincount(stratum, others.hits), np.bincount(stratum, others.members)
    shares, error = class_shares(hits, rows, cut)
    share, key, admitted = shares[stratum], cells.kind, list[int]()
    if cells.annotations:
        tilt = tilts.by_band[:, [0, -1]].mean(axis=1)[cells.curve]
        tilted = share * tilt / (share * tilt + (1 - share) * tilts.within[cells.curve])
        expected = trust * tilted + (1 - trust) * share
        shift, admitted = shifts(cells.annotations, others.hits, others.members, expected)
        steps = np.clip(np.rint(shift / _SHIFT_STEP), -_MOST_STEPS, _MOST_STEPS).astype(np.intp)
        share = special.expit(special.logit(share.clip(1e-3, 1 - 1e-3)) + steps * _SHIFT_STEP)
        key = key * (2 * _MOST_STEPS + 1) + steps
        if admitted:
            error *= _ERR
    group, keys = pd.factorize(key)
    by_group = np.empty(keys.size)
    by_group[group] = share
    sizes = cells.tail_weights(tilts, trust, mixture(by_group, error, cut, c), group, rate, c)
    return sizes[group], FoldEstimate(trust, doubt, blend, admitted)


def split_shares(own: Evidence, sizes: SizePath, tails: Floats, signs: Floats) -> Shares:
    """Return the shares for weights on each hypothesis's favoured tail and on its other one."""
    weights = tails[:, 0] + tails[:, 1]
    if not signs.any():
        return Shares(own, sizes, weights, own=own.p)
    return Shares(SplitTest(tails[:, 0] / weights, signs).applied(own), sizes, weights, own=own.p)
