"""Curves made of straight pieces, each with its own number of them."""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy import special

from optalloc._inputs import Floats, Ints
from optalloc._numerics import CHUNK, log, log_complement, over_chunks
from optalloc.roc._contract import LOG_LARGEST, ROC

#: A flat top gets this log slope. No power changes in double precision, yet every size keeps a
#: finite marginal value, so that every p-value can be ranked and every budget spent.
LOG_FLAT = -40.0
_ROUNDS = 12


def hull_vertices(x: Floats, y: Floats) -> Ints:
    """Return which points are corners of the least concave curve above them; x must increase."""
    from scipy.optimize import isotonic_regression

    # The hull's slopes are the antitonic regression of the pieces' slopes.
    widths = np.diff(x)
    return isotonic_regression(np.diff(y) / widths, weights=widths, increasing=False).blocks


def hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the corners of the least concave curves above some that are laid end to end."""
    for rounds in range(_ROUNDS + 1):
        slope = np.diff(y) / np.diff(x)
        dent = np.r_[False, (slope[1:] >= slope[:-1]) & (x[1:-1] > 0) & (x[1:-1] < 1), False]
        if not dent.any():
            break
        # Dropping dents makes new ones. The few curves in which that goes on are done one by one.
        if rounds == _ROUNDS:
            edges = np.append(np.flatnonzero(x == 0), x.size)
            for k in np.unique(np.searchsorted(edges, np.flatnonzero(dent))):
                part = slice(edges[k - 1], edges[k])
                dent[part] = True
                dent[part.start + hull_vertices(x[part], y[part])] = False
        kept = np.flatnonzero(~dent)
        x, y = x[kept], y[kept]
    return x, y


class Lines:
    """The vertices of many curves from (0, 0) to (1, 1), laid end to end."""

    def __init__(self, x: Floats, y: Floats) -> None:
        """Within a curve x increases, so each x of 0 starts the next."""
        self.x, self.y, self.log_x = x, y, log(x)
        self.first = np.flatnonzero(x == 0)
        self.pieces = np.diff(self.first, append=x.size) - 1
        #: Of the piece to each vertex's right. A curve's last vertex has a value that is not used.
        self.slope = np.append(np.diff(y) / np.diff(x), 1.0)

    def piece(self, curve: Ints, keys: Floats, value: Floats) -> Ints:
        """Return each curve's last piece whose key is below `value`, or else its first."""
        low, count = self.first[curve], self.pieces[curve]
        for _ in range(int(count.max(initial=1) - 1).bit_length()):
            half = count // 2
            low = np.where(keys[low + half] < value, low + half, low)
            count = count - half
        return low

    def height(self, curve: Ints, log_size: Floats) -> Floats:
        k = self.piece(curve, self.log_x, log_size)
        height = self.y[k] + self.slope[k] * (np.exp(log_size) - self.x[k])
        inside = np.clip(height, self.y[k], self.y[k + 1])
        return np.where(log_size == self.log_x[k + 1], self.y[k + 1], inside)


class Polyline(ROC):
    """The curves through given points from (0, 0) to (1, 1)."""

    _corners = True

    def __init__(self, lines: Lines) -> None:
        super().__init__({"curve": np.arange(lines.first.size)}, None)
        x, y = hull(lines.x, lines.y)
        self._concave = x.size == lines.x.size
        self._lines, self._hull = lines, lines if self._concave else Lines(x, y)
        self._log_slopes = np.maximum(log(self._hull.slope), LOG_FLAT)
        # Minus the log price at which a size reaches each vertex, which rises along a curve.
        self._arrival = -(np.roll(self._log_slopes, 1) + log_complement(self._hull.log_x))

    def _power(self, log_size: Floats) -> Floats:
        return self._lines.height(self._parameters["curve"], log_size)

    def _envelope(self, log_size: Floats) -> Floats:
        return self._hull.height(self._parameters["curve"], log_size)

    def _log_slope(self, log_size: Floats) -> Floats:
        # At a corner this is the slope on the left: the price at which the size first gets there.
        piece = self._hull.piece(self._parameters["curve"], self._hull.log_x, log_size)
        return self._log_slopes[piece]

    def _log_size(self, log_price: Floats) -> Floats:
        log_x = self._hull.log_x
        # A piece shorter than 1e-16 starts and ends at one price, and then counts in full.
        reached = np.nextafter(-log_price, np.inf)
        k = self._hull.piece(self._parameters["curve"], self._arrival, reached)
        inside = log_complement(np.minimum(log_price - self._log_slopes[k], 0.0))
        return np.minimum(np.clip(inside, log_x[k], log_x[k + 1]), LOG_LARGEST)

    def _summed(self, log_prices: Floats, weights: Floats, costs: bool) -> Floats:
        """Return Σ weight × size, or Σ weight × −log(1 − size), at each of many log prices.

        As the price falls, a piece adds nothing, then part of its length, then all of it. So one
        pass over the pieces gives every sum, however many prices there are.
        """
        hull, order = self._hull, np.argsort(-log_prices)
        keys = -log_prices[order]
        by_curve = np.bincount(self._parameters["curve"], weights, hull.first.size).astype(float)
        # A part costs as much as its prices, so it has about as many pieces, or more.
        curves = max(CHUNK, keys.size) * by_curve.size // hull.x.size + 1
        changes = np.zeros((3, keys.size + 1))
        for first in range(0, by_curve.size, curves):
            part = slice(first, first + curves)
            weight = np.repeat(by_curve[part], hull.pieces[part] + 1)
            self._add_changes(changes, keys, hull.first[first], weight, costs)
        whole, level, rate = np.cumsum(changes[:, :-1], axis=1)
        # Within a piece, 1 − size is the price over the slope.
        bounded = np.clip(-keys, -700.0, 700.0)
        sums = np.empty(keys.size)
        sums[order] = whole + np.maximum(level - rate * (bounded if costs else np.exp(bounded)), 0)
        return sums

    def _add_changes(
        self, changes: Floats, keys: Floats, first: int, weight: Floats, costs: bool
    ) -> None:
        """Note where the three parts of `_summed` change, for the vertices from `first` on."""
        hull, part = self._hull, slice(first, first + weight.size)
        k = np.flatnonzero(
            (weight > 0) & (hull.x[part] < 1) & (-self._log_slopes[part] <= keys[-1])
        )
        weight, k = weight[k], k + first
        log_slope, log_rest = self._log_slopes[k], log_complement(hull.log_x[k])
        stop = _found(keys, self._arrival[k + 1], "left")
        start = _found(keys, -(log_slope + log_rest), "right")
        if costs:
            length = log_rest - log_complement(np.minimum(hull.log_x[k + 1], LOG_LARGEST))
            level, rate = log_slope + log_rest, np.ones(k.size)
        else:
            length, level, rate = hull.x[k + 1] - hull.x[k], 1 - hull.x[k], np.exp(-log_slope)
        changes[0] += np.bincount(stop, weight * length, keys.size + 1)
        weight = weight * (start < stop)
        for change, values in zip(changes[1:], (weight * level, weight * rate), strict=True):
            change += np.bincount(start, values, change.size) - np.bincount(
                stop, values, change.size
            )

    def _log_size_for(self, power: Floats) -> Floats:
        lines = self._lines
        k = lines.piece(self._parameters["curve"], lines.y, power)
        run = np.maximum(power - lines.y[k], 0.0) / np.maximum(lines.slope[k], 1e-300)
        return log(np.minimum(lines.x[k] + run, lines.x[k + 1]))

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        log_p = special.log_ndtr(-noise)
        return np.where(null, log_p, self._log_size_for(np.exp(log_p)))


def _found(keys: Floats, values: Floats, side: Literal["left", "right"]) -> Ints:
    """Return `np.searchsorted`. Among more keys than the cache holds, it pays to go in order."""
    places = np.empty(values.size, np.intp)

    def work(part: slice) -> None:
        order = np.argsort(values[part]) if keys.size > CHUNK // 16 else slice(None)
        places[part][order] = np.searchsorted(keys, values[part][order], side)

    over_chunks(work, values.size)
    return places
