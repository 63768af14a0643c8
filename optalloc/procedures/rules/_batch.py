"""What the rules share when they decide a batch of simulated studies at once.

Each tabulates its sum of sizes against the price. The table leaves a narrow stretch of prices in
doubt, and the rule solves for whichever hypotheses fall there, so it costs time and not accuracy.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures.rules._sweep import DOUBT

TABLE_PRICES = 96
_WIDEST_SPAN = 1e4


class Ranking(NamedTuple):
    """By study and rank: the price, falling and padded with NaN, and whose price it is."""

    log_prices: Floats
    rows: Ints

    def first(self, counts: Ints) -> Bools:
        """Mark the first `counts` ranks of each study."""
        return np.arange(self.log_prices.shape[1]) < counts[:, None]


def ranked(studies: int, study: Ints, row: Ints, log_price: Floats) -> Ranking:
    """Rank some hypotheses, listed study by study. Every study ends in at least one NaN."""
    counts = np.bincount(study, minlength=studies)
    listed = np.arange(counts.max() + 1) < counts[:, None]
    keys, rows = np.full(listed.shape, np.nan), np.zeros(listed.shape, np.intp)
    keys[listed], rows[listed] = -log_price, row
    # NumPy's fastest sort gives up on NaN, so the padding is sorted as the largest number.
    huge = np.finfo(float).max
    order = np.argsort(np.where(np.isnan(keys), np.inf, np.minimum(keys, huge)), axis=1)
    return Ranking(-np.take_along_axis(keys, order, 1), np.take_along_axis(rows, order, 1))


class BatchRule(ABC):
    """A rule prepared from the design alone. With equal sizes, log prices are −log p."""

    #: A p-value above q is rejected only if it enters at this log price or above.
    lowest = np.inf

    def lowest_of(self, n: int) -> float:
        """Return a log price below which nothing is rejected, unless more than n are."""
        return -np.inf

    @abstractmethod
    def __call__(self, ranking: Ranking) -> Ints:
        """Return how many ranks are rejected in each study."""


def last_true(passes: Bools) -> Ints:
    """Return the length of each row up to its last true value."""
    return np.where(passes.any(axis=1), passes.shape[1] - passes[:, ::-1].argmax(axis=1), 0)


class Thresholds(BatchRule):
    """A rule with equal sizes: rank k is held to the k-th threshold."""

    def __init__(self, thresholds: Floats, step_up: bool) -> None:
        self._log_prices, self._step_up = np.append(-np.log(thresholds), np.nan), step_up

    def lowest_of(self, n: int) -> float:
        return float(np.nanmin(self._log_prices[:n]))

    def __call__(self, ranking: Ranking) -> Ints:
        passes = ranking.log_prices >= self._log_prices[: ranking.log_prices.shape[1]]
        return last_true(passes) if self._step_up else passes.argmin(axis=1)


class Bracket(NamedTuple):
    """The sum is within its limit at prices from `sure` upwards, and over it below `never`."""

    sure: Floats
    never: Floats


def grid(top: float, bottom: float, points: int, scale: float) -> Floats:
    """Return falling prices that reach two points past both ends, and thin out after `scale`.

    The ends fall between nodes, since a limit that is met at a node leaves more in doubt.
    """
    top = top if np.isfinite(top) else 0.0
    span = min(max(top - bottom, 1e-9 * (1 + abs(top))), _WIDEST_SPAN)
    scale = min(scale, span / 2)
    step = np.arcsinh(span / scale) / (points - 4)
    return top - scale * np.sinh(step * (np.arange(points) - 1.5))


def around(last: Ints, points: int) -> Ints:
    """Return, along a new first axis, the two nodes up to `last` and the two after it."""
    return np.clip(last, 1, points - 3) + np.arange(-1, 3)[:, None]


def bracket(log_prices: Floats, sums: Floats, limit: Floats | float, smooth: bool) -> Bracket:
    """Bracket each crossing, given the prices and sums at the four nodes `around` it.

    The logarithm of the sum is interpolated linearly between the middle two. Three times its
    second divided difference bounds the error even at a lone kink or jump. If the sum is not
    `smooth`, nothing is assumed but that it rises as the price falls.
    """
    y = np.log(np.maximum(sums, 1e-300) / limit)
    slopes = np.diff(y, axis=0) / np.diff(log_prices, axis=0)
    bend = np.abs(np.diff(slopes, axis=0) / (log_prices[2:] - log_prices[:-2])).max(axis=0)
    width, rise = log_prices[1] - log_prices[2], np.maximum(y[2] - y[1], 1e-30)
    error = 3 * width**2 * bend + DOUBT if smooth else np.inf
    sure = log_prices[1] - width * np.clip((-y[1] - error) / rise, 0, 1)
    never = log_prices[1] - width * np.clip((-y[1] + error) / rise, 0, 1)
    # No price compares as at least NaN, not even the infinite price of a p-value of 0.
    return Bracket(np.where(y[1] <= -DOUBT, sure, np.nan), np.where(y[2] > DOUBT, never, -np.inf))
