"""Sums of sizes over a set of hypotheses, and the price at which a sum reaches a target."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import falling_roots
from optalloc.sizes._interpolation import Cells
from optalloc.sizes._tree import CHEAP
from optalloc.sizes.scales import Measure, cost, size

#: The estimated error that a sum may have, as a share of it, unless the caller allows more.
ERROR = 5e-9
#: No log price of any use lies outside ±this.
FARTHEST = 1e9
#: How many sizes may be held in memory at once.
MOST_AT_ONCE = 1 << 21
# A sum that is only compared with a limit may be off by this share of its distance from it.
_OF_DISTANCE = 1e-2
_OCTAVES = 26
# Up to this many prices, polygons too are quicker summed one price at a time.
_FEW = 8


class Terms(NamedTuple):
    """The terms of several sums. One is a cell's number, or the count of cells plus a row."""

    term: Ints
    #: Which sum it belongs to.
    owner: Ints


def affordable(owner: Ints, errors: Floats) -> Bools:
    """Mark each owner's smallest errors, as many as together come to no more than 1.

    Errors differ in sign, so they add as squares, but for a tenth of each that may not.
    """
    errors = np.fmin(errors, 1.0)
    errors = errors * (errors + 0.1)
    if errors.sum() <= 1:
        return np.ones(errors.size, bool)
    # Ranking the errors by their binary exponents is close enough, and needs no sort.
    octave = owner * _OCTAVES + np.frexp(errors + 2.0 ** (2 - _OCTAVES))[1] + _OCTAVES - 3
    spent = np.bincount(octave, errors, (owner.max() + 1) * _OCTAVES).reshape(-1, _OCTAVES)
    return np.cumsum(spent, axis=1).take(octave) <= 1


def by_owner(owner: Ints, values: Floats, owners: int) -> Floats:
    """Add up the columns of `values` that have the same owner."""
    return np.array([np.bincount(owner, row, owners) for row in values], float)


class SizeSum:
    """Σ weight_m × measure(A_m) as a function of the price, at a cost that hardly grows with M.

    A weight of 0 leaves a hypothesis out.
    """

    def __init__(self, cells: Cells, weights: Floats | Bools) -> None:
        self.cells = cells
        self._weights = np.where(cells.funded, weights, 0.0)
        self._starts: dict[int, Ints] = {}
        if cells.count:
            self._moments = cells.moments(self._weights)

    def remove(self, rows: Ints) -> None:
        """Take out some hypotheses of weight 1."""
        self._weights[rows] = 0.0
        self._starts.clear()
        if self.cells.count:
            self._moments -= self.cells.moments(np.ones(rows.size), rows)
            self._moments[self._moments[:, 0] == 0] = 0.0  # leave no rounding in an empty cell

    def _one_by_one(self, log_prices: Floats, measure: Measure) -> Floats:
        rows = np.flatnonzero(self._weights)
        parts = np.array_split(log_prices, 1 + log_prices.size * rows.size // MOST_AT_ONCE)
        sums = [(measure(self.cells.solved(x, rows)) * self._weights[rows]).sum(1) for x in parts]
        return np.concatenate(sums)

    def exact(self, log_price: float, measure: Measure) -> float:
        """Return the sum with every size solved for."""
        return float(self._one_by_one(np.array([log_price]), measure)[0])

    def close_call(self, log_price: float, measure: Measure, limit: float) -> float:
        """Return a sum that is near its limit, precisely enough to tell on which side."""
        total = self.total(log_price, measure, 1e-11, limit)
        near = self.cells.count and abs(total - limit) <= 1e-9 * limit
        return self.exact(log_price, measure) if near else total

    def start(self, prices: int) -> Ints:
        """Return the coarsest terms worth trying at this many prices."""
        if prices not in self._starts:
            cells = self.cells
            terms = [cells.count + cells.loose[self._weights[cells.loose] > 0]]
            if cells.count:
                terms.append(self._terms(cells.roots, cells.roots, cells.roots[:0], prices).term)
            self._starts[prices] = np.concatenate(terms)
        return self._starts[prices]

    def _terms(self, cell: Ints, owner: Ints, leaves: Ints, prices: int) -> Terms:
        """Return terms for cells. `leaves` are the positions of those that failed as cells."""
        cells = self.cells
        cell, whose = cells.finer(cell, CHEAP / prices, self._moments[:, 0])
        few = cells.population[cell] <= cells.nodes_per_cell * (cells.axes > 1)
        if leaves.size:
            few |= np.isin(whose, leaves)
        rows, count = cells.members(cell[few])
        counted, whole = self._weights[rows] > 0, ~few
        return Terms(
            np.concatenate([cell[whole], cells.count + rows[counted]]),
            owner[np.concatenate([whose[whole], np.repeat(whose[few], count)[counted]])],
        )

    def _values(self, terms: Terms, log_prices: Floats, measure: Measure) -> tuple[Floats, Floats]:
        """Return each term at each of its owner's prices, and its estimated error."""
        cells, (term, owner) = self.cells, terms
        values, errors = np.zeros((2, len(log_prices), term.size))
        whole = term < cells.count
        work = np.cumsum(np.where(whole, cells.nodes_per_cell, 1)) * len(log_prices)
        cuts = np.flatnonzero(np.diff(work // MOST_AT_ONCE)) + 1
        for part in np.split(np.arange(term.size), cuts):
            i, j = part[whole[part]], part[~whole[part]]
            cell, rows = term[i], term[j] - cells.count
            nodes, own = cells.at_nodes(
                cell, log_prices[:, owner[i]], rows, log_prices[:, owner[j]]
            )
            values[:, j] = measure(own) * self._weights[rows]
            if cell.size:
                nodes, moments = measure(nodes), self._moments[cell]
                powers, error = cells.fit(nodes)
                values[:, i] = np.einsum("lcn,cn->lc", powers, moments)
                errors[:, i] = cells.summed_error(nodes, error, moments)
        return values, errors

    def refined(
        self,
        terms: Terms,
        log_prices: Floats,
        known: Floats,
        measure: Measure,
        error: float,
        limit: float | None = None,
        other_error: Callable[[Floats], Floats] | None = None,
    ) -> tuple[Terms, Floats, Floats]:
        """Split cells until the sums are accurate; return the terms, their values and errors.

        Each sum is a `known` part plus its terms, and has a column of `log_prices`. A caller who
        interpolates between those gives the `other_error` that this makes in each term. It is
        returned as a share of what is allowed, and a cell is not split while that is the worse.
        """
        found, owners = [], log_prices.shape[1]
        while True:
            term, owner = terms
            values, errors = self._values(terms, log_prices, measure)
            low = np.maximum(values - 3 * errors, 0)
            least = known + by_owner(owner, low, owners)
            room = error * least + 1e-315
            if limit is not None:
                most = known + by_owner(owner, values + 3 * errors, owners)
                distance = np.maximum(least - limit, limit - most)
                room = np.maximum(room, _OF_DISTANCE * np.minimum(distance, least + limit * error))
            with np.errstate(over="ignore"):
                own = (errors / room[:, owner]).max(axis=0)
                other = (other_error(values) if other_error else 0.0) / room.min(axis=0)[owner]
            rough = ~affordable(owner, own)
            split = rough & (own > other)
            other = np.where(rough, np.inf, other)
            if not split.any():
                found.append((term, owner, values, other))
                term, owner, values, other = map(np.hstack, zip(*found, strict=True))
                return Terms(term, owner), values, other
            found.append((term[~split], owner[~split], values[:, ~split], other[~split]))
            known = known + by_owner(owner, low * ~split, owners)
            children, count = self.cells.children(term[split])
            leaves = np.flatnonzero(np.repeat(self.cells.height[term[split]] == 0, count))
            terms = self._terms(children, np.repeat(owner[split], count), leaves, len(log_prices))

    def totals(
        self, log_prices: Floats, measure: Measure, error: float = ERROR, limit: float | None = None
    ) -> Floats:
        """Return the sum at each price, to about eight digits.

        Given a `limit`, a sum far from it has only the digits that tell how far, and on which side.
        """
        if self.cells.summed and log_prices.size > _FEW and measure in (cost, size):
            return self.cells.summed(log_prices, self._weights, measure is cost)
        if not self.cells.count:
            return self._one_by_one(log_prices, measure)
        start, sums = self.start(log_prices.size), []
        for x in np.array_split(log_prices, 1 + log_prices.size * start.size // MOST_AT_ONCE):
            terms = Terms(np.tile(start, x.size), np.repeat(np.arange(x.size), start.size))
            terms, values, _ = self.refined(
                terms, x[None], np.zeros((1, x.size)), measure, error, limit
            )
            sums.append(np.bincount(terms.owner, values[0], x.size))
        return np.maximum(np.concatenate(sums), 0.0)

    def total(
        self, log_price: float, measure: Measure, error: float = ERROR, limit: float | None = None
    ) -> float:
        return float(self.totals(np.array([log_price]), measure, error, limit)[0])

    def log_price_for(
        self, target: float, measure: Measure, guess: float | None = None, error: float = ERROR
    ) -> float:
        """Return the price at which the sum equals `target`, or −inf if it never passes it."""
        from scipy.optimize import brentq

        if target <= 0 or target == np.inf:
            return np.inf if target <= 0 else -np.inf
        known: dict[float, float] = {}

        def excess(log_price: float) -> float:
            if log_price not in known:
                total = self.total(log_price, measure, error, target)
                value = math.log(max(total, 5e-324)) - math.log(target)
                known[log_price] = 0.0 if abs(value) < max(1e-14, error - ERROR) else value
            return known[log_price]

        # A concave curve's slope is at most 1/a, so the answer lies a little below this guess.
        near = 0.7 * (math.log(self.cells.m) - math.log(target)) if guess is None else guess
        side = 1.0 if excess(near) > 0 else -1.0
        step = min(max(abs(excess(near)), 1e-3), 4.0)
        far = near + side * step
        while (excess(far) > 0) == (side > 0):
            if abs(far) > FARTHEST:
                return side * np.inf
            step *= 3
            near, far = far, far + side * step
        # The tolerance is relative: effects of 0 put all the action at log prices like −1e-18.
        return float(brentq(excess, near, far, xtol=1e-300, rtol=1e-15, maxiter=5000))

    def log_prices_for(self, targets: Floats, measure: Measure) -> Floats:
        """Return `log_price_for` of each of some rising, positive targets."""
        top, bottom = (self.log_price_for(targets[i], measure) for i in (0, -1))
        log_prices = np.full(targets.size, bottom)
        log_prices[0] = top

        def excess(x: Floats, rows: Ints) -> Floats:
            return np.log(np.maximum(self.totals(np.sinh(x), measure), 5e-324) / targets[rows])

        low, high = np.arcsinh(np.clip([bottom, top], -FARTHEST, FARTHEST))
        rows = np.arange(1, targets.size - 1)
        f_low, f_high = (excess(np.array([end]), rows) for end in (low, high))
        inside = (f_low > 0) & (f_high < 0)
        log_prices[rows[f_high >= 0]], rows = top, rows[inside]
        ends = np.full(rows.size, low), np.full(rows.size, high), f_low[inside], f_high[inside]
        log_prices[rows] = np.sinh(falling_roots(lambda x, i: excess(x, rows[i]), *ends, 1e-13))
        return log_prices
