"""Weights for each fold of the main study, from the evidence and the other folds' censored scores.

A hypothesis's z is taken to follow t × (g, tilted) + (1 − t) × g, and its weights are its
Neyman–Pearson tail sizes against that. The pilots give the tilt. The other folds give the trust t
in it, and the density g, which may vary with the pilots' classes and with the annotations.

Validity rests on one thing: a fold's weights see only the other folds, and only once censored.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import totals, two_sided_z
from optalloc.pilot.learning._annotations import Binned, shifts
from optalloc.pilot.learning._cells import Cells
from optalloc.pilot.learning._density import class_shares
from optalloc.pilot.learning._estimate import Estimate, FoldEstimate
from optalloc.pilot.learning._folds import FOLDS
from optalloc.pilot.learning._pilots import Blend, OnePilot, Pilots
from optalloc.pilot.learning._split_test import split_shares
from optalloc.pilot.learning._tilts import BANDS, TRUSTS, band_of
from optalloc.procedures import EQUAL_SHARE, ErrorRate, Evidence, Shares
from optalloc.sizes import SizePath

# A saved design names its rule, so changing a constant in this package needs a new name and
# format version. The first rule has one pilot of known size and no annotations.
RULE, WIDER_RULE = "censored cross-weighting 1", "censored cross-weighting 2"
# The prior gives 0.4 to a useless pilot, 0.2 to an all but perfect one, and spreads the rest.
_LOG_PRIOR = np.log(np.r_[48, np.ones(48), 24])
#: What the annotations add to a logit is rounded to this step, and held to this many steps.
_SHIFT_STEP, _MOST_STEPS = 0.1, 50
#: A score beyond the cut stands as one this far past it.
_OVERSHOOT = 0.5
#: Fits are kept for reuse while they hold fewer rows than this in all.
_KEPT_ROWS = 2_000_000


class _Counts(NamedTuple):
    """By fold: the scores by curve and band; and by cell, those at stake and those beyond c."""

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
        self._worth, self._funded = worth, np.ones(folds.size, bool) if worth is None else worth > 0
        self._kept = dict[tuple[Blend, float], Cells]()

    def _cells(self, blend: Blend, at_stake: Bools, c: float) -> Cells:
        kept = self._kept if (at_stake == self._funded).all() else {}
        if (cells := kept.get((blend, c))) is None:
            prediction, more = self._pilots.predicted(blend)
            cells = Cells(prediction, [*self._annotations, *more], self._worth, at_stake, c)
            if len(kept) * max(at_stake.size, 100_000) < _KEPT_ROWS:
                kept[blend, c] = cells
        return cells

    def __call__(self, evidence: Evidence, rate: ErrorRate, sizes: SizePath) -> Shares:
        cut, at_stake = rate.cut, evidence.counted & self._funded
        assert cut is not None
        c, seen = float(two_sided_z(np.log(cut))), evidence.tested & at_stake
        # The cut is made on the p-value, so that it is the very one that bars a rejection.
        z, inside = evidence.z_against(self._pilots.signs), c * (1 - 1e-9)
        beyond = np.copysign(c + _OVERSHOOT, z)
        censored = np.where(evidence.p <= cut, beyond, np.clip(z, -inside, inside))
        blends = self._pilots.blends(censored, seen, self._rows_of)

        tails, signs, estimates = np.empty((z.size, 2)), np.empty(z.size), {}
        for blend in dict.fromkeys(blends):
            cells = self._cells(blend, at_stake, c)
            counts = self._count(cells, censored, seen, at_stake, c)
            outside = [x.sum(axis=0) - x for x in counts]
            for fold in (fold for fold in range(FOLDS) if blends[fold] == blend):
                others = _Counts(*(x[fold] for x in outside))
                by_cell, estimates[fold] = _learn(cells, others, blend, rate, cut)
                rows, members = self._rows_of[fold], counts.members[fold]
                mean = by_cell.sum(axis=1) @ members / max(members.sum(), 1)
                by_cell = (1 - EQUAL_SHARE) * by_cell / (mean + 1e-300) + EQUAL_SHARE / 2
                tails[rows], signs[rows] = by_cell[cells.of[rows]], cells.prediction.signs[rows]
        estimate = Estimate([estimates[fold] for fold in range(FOLDS)])
        shares = split_shares(evidence, sizes, tails, signs)
        return shares._replace(fold=self._fold, cut=cut, estimate=estimate)

    def _count(
        self, cells: Cells, censored: Floats, seen: Bools, at_stake: Bools, c: float
    ) -> _Counts:
        prediction = cells.prediction
        band = band_of(np.where(prediction.signs < 0, -censored, censored), c)

        def by_fold(place: Ints, places: int, chosen: Bools) -> Floats:
            found = totals(self._fold * places + place, chosen, FOLDS * places)
            return found.reshape(FOLDS, places)

        return _Counts(
            by_fold(prediction.curve * BANDS + band, prediction.stratum.size * BANDS, seen),
            by_fold(cells.of, cells.curve.size, at_stake),
            by_fold(cells.of, cells.curve.size, seen & (np.abs(censored) > c)),
        )


def _learn(
    cells: Cells, others: _Counts, blend: Blend, rate: ErrorRate, cut: float
) -> tuple[Floats, FoldEstimate]:
    """Return one fold's sizes by cell and tail, from the other folds' counts."""
    log_beliefs = [others.bands @ tilts.log_likelihood + _LOG_PRIOR for tilts in cells.tilts]
    best = int(special.logsumexp(log_beliefs, axis=1).argmax()) if len(log_beliefs) > 1 else 0
    tilts, belief = cells.tilts[best], np.exp(log_beliefs[best] - log_beliefs[best].max())
    belief /= belief.sum()
    # The median, unlike the mean, is exactly 0 for a useless pilot, which then costs nothing.
    trust = float(TRUSTS[(belief.cumsum() < 0.5).sum()])
    doubt = float(np.sqrt(max(belief @ TRUSTS**2 - (belief @ TRUSTS) ** 2, 0.0)))

    hits, rows = (totals(cells.stratum, x) for x in (others.hits, others.members))
    shares, error = class_shares(hits, rows, cut)
    share, admitted = shares[cells.stratum], list[int]()
    if cells.annotations:
        # The annotations are asked only for what the pilots leave unexplained.
        expected = trust * tilts.beyond(cells.curve, share) + (1 - trust) * share
        shift, admitted = shifts(cells.annotations, others.hits, others.members, expected)
    if admitted:
        steps = np.clip(np.rint(shift / _SHIFT_STEP), -_MOST_STEPS, _MOST_STEPS)
        share = special.expit(special.logit(share.clip(1e-3, 1 - 1e-3)) + steps * _SHIFT_STEP)
    return cells.sizes(tilts, trust, share, error, rate), FoldEstimate(
        trust, doubt, blend, admitted
    )
