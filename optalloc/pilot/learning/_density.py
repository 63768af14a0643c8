"""The density g of the main study's z-scores, and the best sizes for each tail against it.

Only the share of the scores beyond the cut c may be used, so that share stands for the whole of g.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from optalloc._inputs import Floats
from optalloc._numerics import LOG_ROOT_2PI
from optalloc.procedures import FEWEST_DISCOVERIES, ErrorRate

#: g is a mixture of centred normals with these SDs.
SDS = np.array([1.0, 1.6, 3.0, 5.0])
# As the share beyond the cut grows, g moves from each row of weights to the next: no signal,
# modest signal, strong signal.
_LAWS = np.array([[1, 0, 0, 0], [0, 0.7, 0.3, 0], [0, 0, 0, 1]])
_BORROWED_ROWS = 50
# Critical values are tabulated in steps of 0.25, and log prices in steps of 0.1.
_STEP, _NODES, _PRICE_STEP, _PRICES = 0.25, 29, 0.1, 600


def critical_values(c: float) -> Floats:
    return c + _STEP * np.arange(_NODES)


def normals(z: Floats, sds: Floats) -> Floats:
    """Return the densities of centred normals, by SD and z."""
    return np.exp(-((z / sds[:, None]) ** 2) / 2 - LOG_ROOT_2PI) / sds[:, None]


class Tables(NamedTuple):
    #: Each of g's normals over the null density, at the critical values.
    ratios: Floats
    #: The null's chance of each stretch between critical values, in one tail and then the other.
    stretches: Floats
    #: The share of scores beyond the cut under each of `_LAWS`.
    law_shares: Floats


@lru_cache(maxsize=16)
def tabulated(c: float) -> Tables:
    """Return what depends on the cut alone. A simulation asks for it thousands of times."""
    densities = normals(critical_values(c), SDS)
    stretches = np.tile(-np.diff(special.ndtr(-critical_values(c))), 2)
    return Tables(densities / densities[0], stretches, _LAWS @ (2 * special.ndtr(-c / SDS)))


def class_shares(hits: Floats, rows: Floats, cut: float) -> tuple[Floats, float]:
    """Return each class's share of scores beyond the cut, and its error under the null."""
    total, df = rows.sum() + 1, rows.size - 1
    pooled = (hits.sum() + cut) / total
    excess = (hits - pooled * rows) / (rows + _BORROWED_ROWS)
    # Classes differ only as far as their χ² passes twice what chance gives.
    chi2 = (rows * excess**2).sum() / (pooled * (1 - pooled))
    kept = max(1 - 2 * df / (chi2 + 1e-300), 0.0)
    return pooled + kept * excess, float(np.sqrt(cut * (1 - cut) * (1 + kept * df) / total))


def mixture(share: Floats, error: float, c: float) -> Floats:
    """Return g's weights on `SDS` for each estimated share."""
    # A share cannot truly be below the null's, so take the mean of a truncated normal.
    knots = tabulated(c).law_shares
    cut = knots[0]
    x = (share - cut) / error
    share = cut + error * (x + np.exp(-x * x / 2 - LOG_ROOT_2PI - special.log_ndtr(x)))
    return np.array([np.interp(share, knots, weights) for weights in _LAWS.T]).T


def tail_sizes(
    ratio: Floats, log_worth: Floats, members: Floats, c: float, rate: ErrorRate
) -> Floats:
    """Return the Neyman–Pearson sizes of each group's two tails.

    `ratio` is the likelihood ratio against the null, by group, tail and critical value.
    """
    log_ratio = np.maximum.accumulate(np.log(ratio), axis=2)
    rise, log_ratio = np.diff(log_ratio, axis=2) + 1e-9, log_ratio[:, :, :-1]
    value = log_ratio + log_worth[:, None, None]
    # Buy the stretches between critical values, best first, as far as the budget goes.
    cost = (members[:, None] * tabulated(c).stretches).ravel()
    place = _PRICES / 2 - (value + rise / 2).ravel() / _PRICE_STEP
    place = np.clip(place, 0, _PRICES).astype(np.intp)
    found = np.bincount(place, cost * np.exp(log_ratio + rise / 2).ravel()).cumsum()
    budget = rate.budget(np.maximum(found, FEWEST_DISCOVERIES))
    spent = np.bincount(place, cost).cumsum()
    log_price = (_PRICES / 2 - 1 - np.flatnonzero(spent <= budget).max(initial=0)) * _PRICE_STEP
    return special.ndtr(-c - _STEP * np.clip((log_price - value) / rise, 0, 1).sum(axis=2))
