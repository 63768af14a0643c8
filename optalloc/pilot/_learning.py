"""Weights for each fold of the main study, from the pilot and the other folds' censored scores.

The pilot says how a hypothesis differs from the others of its class: the *tilt*, its predictive
density over their average. The main study says how much signal each class holds, as a density g,
and how far the tilt is borne out, as the trust t. A hypothesis's z is then taken to follow
t × (g, tilted) + (1 − t) × g, and its weights are its Neyman–Pearson tail sizes against that.

Validity rests on one thing: a fold's weights see only the `cells` of the other folds.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import LOG_ROOT_2PI, two_sided_log_p, two_sided_z
from optalloc.pilot._curves import WIDE_SD
from optalloc.pilot._directional import Z_GRID
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._predictive import distinct_densities
from optalloc.procedures import EQUAL_SHARE, FEWEST_DISCOVERIES, ErrorRate, Evidence, Shares
from optalloc.sizes import SizePath

# A saved design names this rule, so changing a constant needs a new name and format version.
RULE = "censored cross-weighting 1"
_FOLDS, _BANDS = 5, 6
# The prior gives 0.4 to a useless pilot, 0.2 to an all but perfect one, and spreads the rest.
_TRUSTS = np.linspace(0, 0.98, 50)
_LOG_PRIOR = np.log(np.r_[48, np.ones(48), 24])
# g is a mixture of centred normals with these SDs. As the share of scores beyond the cut grows,
# it moves from each row of weights to the next: no signal, modest signal, strong signal.
_SDS = np.array([1.0, 1.6, 3.0, 5.0])
_LAWS = np.array([[1, 0, 0, 0], [0, 0.7, 0.3, 0], [0, 0, 0, 1]])
_BORROWED_ROWS = 50
# Critical values are tabulated in steps of 0.25, and log prices in steps of 0.1.
_STEP, _NODES, _PRICE_STEP, _PRICES = 0.25, 29, 0.1, 600


def folds_of(ids: pd.Index) -> Ints:
    """Return each id's fold, in which neither the order of the rows nor any data play a part."""
    hashes = (zlib.crc32(name.encode(errors="replace")) for name in ids.tolist())
    return np.fromiter(hashes, np.intp, len(ids)) % _FOLDS


@dataclass(frozen=True, eq=False)
class SplitTest:
    """A test that gives a share of its size to the tail on the side of `signs`, by `kind`."""

    share: Floats
    kind: Ints
    signs: Floats

    def _gain(self, z: Floats, rows: Ints | slice) -> Floats:
        """Return the share of the tail in which each z lies, over the two-sided test's half."""
        share, lean = self.share[self.kind[rows]], self.signs[rows]
        return np.where(lean == 0, 1.0, 2 * np.where(z * lean > 0, share, 1 - share))

    def log_p(self, z: Floats, own: Floats | None = None, rows: Ints | None = None) -> Floats:
        own = two_sided_log_p(z) if own is None else own
        return np.minimum(own - np.log(self._gain(z, slice(None) if rows is None else rows)), 0.0)

    def applied(self, own: Evidence) -> Evidence:
        z = own.z_against(self.signs)
        gain = np.where(own.tested, self._gain(z, slice(None)), 1.0)
        log_p = np.minimum(own.log_p - np.log(gain), 0.0)
        return replace(own, p=np.minimum(own.p / gain, 1.0), log_p=log_p, z=z, test=self)


class TrustEstimate(NamedTuple):
    """The folds' mean trust, and its posterior SD."""

    trust: float
    doubt: float

    def __str__(self) -> str:
        verdict = "the pilot's results proved of little or no use"
        if self.doubt > 0.25:
            verdict = "the main study has too little signal to judge the pilot"
        elif self.trust >= 0.07:
            verdict = f"the pilot proved {'useful' if self.trust >= 0.7 else 'partly useful'}"
        return f"{self.trust:.2f} of 1: {verdict}"


class _Tables(NamedTuple):
    """What learning needs of the design, for one cut and one set of hypotheses at stake."""

    #: By fold and group, the hypotheses at stake.
    members: Floats
    #: By curve and band, and by trust, the log chance that a z in that band is that curve's.
    log_likelihood: Floats
    #: By curve: the tilt at the critical values of each tail, and its mean under each of `_SDS`.
    tilt: Floats
    means: Floats


class Learner:
    """Learns weights for `rows` of a pilot. Hypotheses of one curve and importance form a group."""

    def __init__(
        self, posterior: Posterior, rows: Ints, directed: Bools, folds: Ints, worth: Floats | None
    ) -> None:
        densities, curve, kinds, self._signs = distinct_densities(posterior, 1.0, rows, directed)
        self._densities = densities * _normals(Z_GRID, np.array([WIDE_SD])) * np.gradient(Z_GRID)
        stratum = posterior.kinds.stratum[kinds]
        self._in_class = (stratum[:, None] == np.unique(stratum)) * 1.0
        self._fold, self._tables = folds, dict[float, _Tables]()
        group, self._curve_of = curve, np.arange(kinds.size)
        self._funded, self._log_worth = np.ones(rows.size, bool), np.zeros(kinds.size)
        if worth is not None:
            self._funded, log_worth = worth > 0, np.log(np.maximum(worth / worth.max(), 1e-6))
            key = curve * 64 + np.rint(-4 * log_worth).astype(np.intp)
            group, keys = pd.factorize(key, sort=True)
            self._curve_of = keys // 64
            self._log_worth = np.bincount(group, log_worth) / np.bincount(group)
        self._place = folds * self._curve_of.size + group
        self._cell = (folds * kinds.size + curve) * _BANDS

    def _tabulate(self, at_stake: Bools, c: float) -> _Tables:
        members = _count(self._place, at_stake, _FOLDS, self._curve_of.size)
        counts = np.bincount(self._curve_of, members.sum(axis=0)) + 1e-9
        average = (self._in_class.T * counts) @ self._densities / (counts @ self._in_class)[:, None]
        average = self._in_class @ (average + average[:, ::-1]) / 2
        bands = _band(Z_GRID, c)[:, None] == np.arange(_BANDS)
        ratio = (self._densities @ bands + 1e-300) / (average @ bands + 1e-300)
        tilt, critical = self._densities / average, c + _STEP * np.arange(_NODES)
        at_nodes = [np.interp(np.r_[critical, -critical], Z_GRID, row) for row in np.log(tilt)]
        return _Tables(
            members,
            np.log1p((ratio.reshape(-1, 1) - 1) * _TRUSTS),
            np.exp(at_nodes).reshape(-1, 2, _NODES),
            (tilt * np.gradient(Z_GRID)) @ _normals(Z_GRID, _SDS).T,
        )

    def __call__(self, evidence: Evidence, rate: ErrorRate, sizes: SizePath) -> Shares:
        cut, own = rate.cut, evidence.p
        assert cut is not None
        c, at_stake = float(two_sided_z(np.log(cut))), evidence.counted & self._funded
        known = self._tables if (at_stake == self._funded).all() else {}
        if c not in known:
            known[c] = self._tabulate(at_stake, c)
        # The cut is made on the p-value, so that it is the very one that bars a rejection.
        tables, beyond = known[c], evidence.p <= cut
        z = evidence.z_against(self._signs) * np.where(self._signs < 0, -1.0, 1.0)
        band = np.where(beyond, (_BANDS - 1) * (z > 0), np.clip(_band(z, c), 1, _BANDS - 2))
        shape = _FOLDS, len(self._densities), _BANDS
        cells = _others(_count(self._cell + band, evidence.tested & at_stake, *shape))

        belief = special.softmax(cells.reshape(_FOLDS, -1) @ tables.log_likelihood + _LOG_PRIOR, 1)
        # The median, unlike the mean, is exactly 0 for a useless pilot, which then costs nothing.
        trust = _TRUSTS[(belief.cumsum(axis=1) < 0.5).sum(axis=1)]
        g = self._main_density(tables, cells, cut, c)
        tails = np.array([self._tails(tables, *x, c, rate) for x in zip(trust, g, strict=True)])
        mean = (tails.sum(axis=2) * tables.members).sum(axis=1) / tables.members.sum(axis=1).clip(1)
        tails = (1 - EQUAL_SHARE) * tails / (mean[:, None, None] + 1e-300) + EQUAL_SHARE / 2
        weights = tails.sum(axis=2).ravel()
        if self._signs.any():
            test = SplitTest(tails[:, :, 0].ravel() / weights, self._place, self._signs)
            evidence = test.applied(evidence)
        doubt = np.sqrt(np.maximum(belief @ _TRUSTS**2 - (belief @ _TRUSTS) ** 2, 0.0)).mean()
        estimate = TrustEstimate(float(trust.mean()), float(doubt))
        return Shares(evidence, sizes, weights[self._place], self._fold, own, cut, estimate)

    def _main_density(self, tables: _Tables, cells: Floats, cut: float, c: float) -> Floats:
        """Return g's weights on `_SDS` by fold and curve, from its class's share beyond the cut."""
        rows = _others(tables.members) @ self._in_class[self._curve_of]
        hits = (cells[:, :, 0] + cells[:, :, -1]) @ self._in_class
        total, df = rows.sum(axis=1, keepdims=True) + 1, rows.shape[1] - 1
        pooled = (hits.sum(axis=1, keepdims=True) + cut) / total
        excess = (hits - pooled * rows) / (rows + _BORROWED_ROWS)
        # Classes differ only as far as their χ² passes twice what chance gives.
        chi2 = (rows * excess**2).sum(axis=1, keepdims=True) / (pooled * (1 - pooled))
        kept = np.maximum(1 - 2 * df / (chi2 + 1e-300), 0.0)
        # The share cannot truly be below the null's, so take the mean of a truncated normal.
        error = np.sqrt(cut * (1 - cut) * (1 + kept * df) / total)
        x = (pooled + kept * excess - cut) / error
        share = cut + error * (x + np.exp(-x * x / 2 - LOG_ROOT_2PI - special.log_ndtr(x)))
        knots = _LAWS @ (2 * special.ndtr(-c / _SDS))
        return self._in_class @ np.stack([np.interp(share, knots, w) for w in _LAWS.T], axis=2)

    def _tails(self, tables: _Tables, trust: float, g: Floats, c: float, rate: ErrorRate) -> Floats:
        """Return one fold's sizes for the favoured and the other tail of each group."""
        critical = c + _STEP * np.arange(_NODES)
        densities, scale = _normals(critical, _SDS), trust / (g * tables.means).sum(axis=1)
        untilted = (g @ (densities / densities[0]))[:, None]
        ratio = np.log((scale[:, None, None] * tables.tilt + (1 - trust)) * untilted)
        ratio = np.maximum.accumulate(ratio, axis=2)[self._curve_of]
        rise, ratio = np.diff(ratio, axis=2) + 1e-9, ratio[:, :, :-1]
        value = ratio + self._log_worth[:, None, None]
        # Buy the stretches between critical values, best first, as far as the budget goes.
        cost = tables.members.sum(axis=0)[:, None] * np.tile(-np.diff(special.ndtr(-critical)), 2)
        place = _PRICES / 2 - (value + rise / 2).ravel() / _PRICE_STEP
        place, budget = np.clip(place, 0, _PRICES).astype(np.intp), np.array(rate.q)
        if rate.keyword == "fdr":
            found = np.bincount(place, cost.ravel() * np.exp(ratio + rise / 2).ravel()).cumsum()
            budget = rate.q * np.maximum(found, FEWEST_DISCOVERIES)
        spent = np.bincount(place, cost.ravel()).cumsum()
        log_price = (_PRICES / 2 - 1 - np.flatnonzero(spent <= budget).max(initial=0)) * _PRICE_STEP
        return special.ndtr(-c - _STEP * np.clip((log_price - value) / rise, 0, 1).sum(axis=2))


def _count(place: Ints, chosen: Bools, *shape: int) -> Floats:
    return np.bincount(place, chosen, np.prod(shape)).astype(float).reshape(shape)


def _others(by_fold: Floats) -> Floats:
    return by_fold.sum(axis=0) - by_fold


def _band(z: Floats, c: float) -> Ints:
    """Return which of six bands holds each z. They meet at 0, ±c/2 and ±c."""
    return np.clip(np.floor(z * (2 / c)) + _BANDS // 2, 0, _BANDS - 1).astype(np.intp)


def _normals(z: Floats, sds: Floats) -> Floats:
    """Return the densities of centred normals, by SD and z."""
    return np.exp(-((z / sds[:, None]) ** 2) / 2 - LOG_ROOT_2PI) / sds[:, None]
