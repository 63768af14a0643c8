"""The sizes of very many hypotheses, from the sizes of a few.

Sizes are solved for at a cell's Chebyshev nodes only, and interpolated between them. Each use
estimates its error cell by cell. Where that is too large, the cell gives way to its children, and
a leaf to its members, so that a kink costs time near the kink, and no accuracy.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.polynomial import chebyshev

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import elementwise, log, over_chunks
from optalloc.roc import Parameters, Spacing
from optalloc.sizes._tree import CHEAP, FIRST, LOOSE, ORDER, UNFUNDED, Tree


class Chebyshev:
    """Interpolation at `order` Chebyshev points, both ends among them, in rising order."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.nodes = chebyshev.chebpts2(order)
        #: These map values at the nodes to coefficients.
        self.to_series = np.linalg.inv(chebyshev.chebvander(self.nodes, order - 1))
        self.to_powers = np.linalg.inv(np.vander(self.nodes, increasing=True))
        #: The power series of each Chebyshev polynomial, by column.
        self.polynomials = np.rint(self.to_powers @ chebyshev.chebvander(self.nodes, order - 1))


_NODES = Chebyshev(ORDER)
_WORTH_THREADS = 1 << 15


def first_omitted(last_four: Floats) -> Floats:
    """Estimate the first omitted term of a series from the magnitudes of its last four.

    The rate of decay is read from terms two apart, since symmetry can empty every other one.
    A kink gives no decay, and then the estimate is the last term itself.
    """
    a, b, c, d = last_four
    with np.errstate(all="ignore"):
        rate = np.sqrt(np.fmin(np.fmax(c / a, d / b), 1.0))
    return np.maximum(d, c * rate) * rate


class Cells(Tree):
    """Evaluates `solve(parameters, log_prices)`, a log cost, for many hypotheses at once."""

    def __init__(
        self,
        solve: Callable[[Parameters, Floats], Floats],
        parameters: Parameters,
        smooth: Mapping[str, Spacing | None],
        funded: Bools,
        summed: Callable[[Floats, Floats, bool], Floats] | None,
        creased: bool,
    ) -> None:
        """Sizes are `creased` if they have kinks that no size of 0 gives away."""
        super().__init__(parameters, smooth, funded)
        self._solve, self._smooth, self.funded = solve, smooth, funded
        self.summed, self.creased = summed, creased

    def of(self, rows: Ints) -> Cells:
        """Return cells for some of the hypotheses alone."""
        parameters = {name: x[rows] for name, x in self._parameters.items()}
        return Cells(self._solve, parameters, self._smooth, self.funded[rows], None, self.creased)

    def _at(self, parameters: Parameters, log_prices: Floats) -> Floats:
        """Return the log cost of each hypothesis at each price in its column."""
        flat, n = log_prices.T.ravel(), len(log_prices)

        def work(part: slice) -> Floats:
            row = np.arange(part.start, part.stop) // n
            return self._solve({name: x[row] for name, x in parameters.items()}, flat[part])

        return elementwise(work, flat.size, _WORTH_THREADS).reshape(log_prices.shape[::-1]).T

    def solved(self, log_prices: Floats, rows: Ints) -> Floats:
        """Return log costs by price and hypothesis, each one solved for."""
        columns = np.broadcast_to(log_prices[:, None], (log_prices.size, rows.size))
        log_costs = self._at({name: x[rows] for name, x in self._parameters.items()}, columns)
        return np.where(self.funded[rows], log_costs, -np.inf)

    def at_nodes(
        self, cells: Ints, log_prices: Floats, rows: Ints, row_prices: Floats
    ) -> tuple[Floats, Floats]:
        """Return log costs by price, cell and node, and by price and row, from one solve.

        Each cell and each row has a column of prices of its own.
        """
        parameters = {name: x[rows] for name, x in self._parameters.items()}
        if cells.size:
            nodes = self.nodes(cells, _NODES.nodes)
            parameters = {name: np.concatenate([x, nodes[name]]) for name, x in parameters.items()}
            row_prices = np.hstack([row_prices, np.repeat(log_prices, self.nodes_per_cell, axis=1)])
        values = self._at(parameters, row_prices)
        shape = (*log_prices.shape, self.nodes_per_cell)
        return values[:, rows.size :].reshape(shape), values[:, : rows.size]

    def _at_nodes(self, cells: Ints, log_prices: Floats) -> Floats:
        columns = np.repeat(log_prices[:, None], cells.size, axis=1)
        return self.at_nodes(cells, columns, cells[:0], columns[:, :0])[0]

    def finer(self, cells: Ints, nodes: float, counts: np.ndarray) -> tuple[Ints, Ints]:
        """Return the finest cells within these that have no more `nodes` in all, and whose.

        Cells that have `counts` of 0 are left out.
        """
        whose = np.flatnonzero(counts[cells])
        cells = cells[whose]
        while self.height[cells].any():
            children, count = self.children(cells)
            kept = np.flatnonzero(counts[children])
            if kept.size * self.nodes_per_cell > nodes:
                break
            cells, whose = children[kept], np.repeat(whose, count)[kept]
        return cells, whose

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """Return power-series coefficients for values at the nodes, and each cell's error."""
        powers, error = values, np.zeros(values.shape[:2])
        for axis in range(self.axes):
            # Each turn works on the last axis, and then makes it the first.
            shape = (*error.shape, self.nodes_per_cell // ORDER, ORDER)
            last = np.abs(_NODES.to_series[-4:] @ values.reshape(-1, ORDER).T)
            error += first_omitted(last.reshape(4, *shape[:3]).max(axis=-1))
            powers = (powers.reshape(-1, ORDER) @ _NODES.to_powers.T).reshape(shape).swapaxes(2, 3)
            values = values.reshape(shape).swapaxes(2, 3) if axis + 1 < self.axes else values
        return powers.reshape(*error.shape, self.nodes_per_cell), error

    def summed_error(self, values: Floats, error: Floats, moments: Floats) -> Floats:
        """Return the error of each cell's sum, given its values at the nodes and that of `fit`."""
        grid, sums = (x.reshape(*x.shape[:-1], *[ORDER] * self.axes) for x in (values, moments))
        along, bunched = np.zeros(error.shape), np.zeros(len(moments))
        for axis in range(self.axes):
            line = np.moveaxis(grid, 2 + axis, -1).reshape(*error.shape, -1, ORDER).mean(axis=2)
            along += np.abs(line @ _NODES.to_series[-4:].T).max(axis=-1)
            own = np.moveaxis(sums, 1 + axis, -1).reshape(len(moments), -1, ORDER)[:, 0]
            bunched = np.maximum(bunched, np.abs(own @ _NODES.polynomials[:, -3:]).max(axis=1))
        # An error oscillates, so it cancels among the members about as far as the highest
        # polynomials do. The factors come from comparing the estimates with exact sums.
        share = np.clip(bunched / moments[:, 0], 1 / 18, 1.0)
        # Where sizes leave 0, the terms may seem to decay by chance, so no decay is assumed.
        error = np.maximum(error, along * share * (values == 0).any(axis=-1)) * moments[:, 0]
        return error * np.minimum(3 * share, 1.0) if self.axes > 1 else error

    def log_costs(
        self,
        log_prices: Floats,
        rows: Ints | None = None,
        error: float = 1e-10,
        negligible: Floats | float = 0.0,
    ) -> Floats:
        """Return log costs by price and hypothesis, interpolated where that is accurate.

        A cost may be off by the share `error`, or by the amount `negligible` (one for each price).
        """
        n = self.m if rows is None else rows.size
        if not self.count or n * log_prices.size <= CHEAP:
            return self.solved(log_prices, np.arange(n) if rows is None else rows)
        wanted = self.population if rows is None else self.among(rows)
        room, cells = log(np.reshape(negligible, (-1, 1))), self.roots
        # The first two stand in for the loose and the unfunded.
        kept, tables = (
            [np.zeros(FIRST, np.intp)],
            [np.zeros((log_prices.size, FIRST, self.nodes_per_cell))],
        )
        tables[0][:, UNFUNDED, 0] = -np.inf
        while cells.size:
            nodes = max(CHEAP / log_prices.size, n / 256, 2 * cells.size * ORDER)
            cells = self.finer(cells, nodes, wanted)[0]
            cells = cells[wanted[cells] >= 3 * self.nodes_per_cell]
            values = self._at_nodes(cells, log_prices)
            finite, highest = np.isfinite(values), values.max(axis=-1)
            nothing = highest <= room
            powers, estimate = self.fit(np.where(finite, values, 0.0))
            powers[nothing] = 0.0
            powers[nothing, 0] = -np.inf
            # The logarithm of a size far below 1e-308 carries fewer decimals, and needs fewer.
            close = estimate <= error * np.maximum(1.0, -highest / 100)
            close |= (estimate < 0.1) & (highest + log(estimate) <= room)
            good = (nothing | (close & finite.all(axis=-1))).all(axis=0)
            kept.append(cells[good])
            tables.append(powers[:, good])
            cells = self.children(cells[~good & (self.height[cells] > 0)])[0]
        return self._interpolated(log_prices, rows, np.concatenate(kept), np.hstack(tables))

    def _interpolated(
        self, log_prices: Floats, rows: Ints | None, cells: Ints, powers: Floats
    ) -> Floats:
        """Evaluate the cells' series, and solve for the hypotheses in none of these cells."""
        leaves, count = self.leaves(cells[FIRST:])
        slot = np.full(self.count + FIRST, LOOSE)
        slot[UNFUNDED], slot[leaves] = UNFUNDED, np.repeat(np.arange(FIRST, cells.size), count)
        tables = np.ascontiguousarray(powers.swapaxes(1, 2))
        result = np.empty((log_prices.size, self.m if rows is None else rows.size))

        def work(part: slice) -> Ints:
            chosen = part if rows is None else rows[part]
            which = slot.take(self.leaf[chosen])
            places = self.places(cells, which, chosen)
            for table, out in zip(tables, result, strict=True):
                out[part] = horner(table, which, places)
            return part.start + np.flatnonzero(which == LOOSE)

        left = np.concatenate(over_chunks(work, result.shape[1]))
        result[:, left] = self.solved(log_prices, left if rows is None else rows[left])
        return result

    def largest(self, log_price: float) -> tuple[int, float]:
        """Return the hypothesis with the greatest size at `log_price`, and its log cost."""
        log_prices, rows = np.array([log_price]), self.loose
        if self.count:
            cells = self.roots
            while True:
                cells = self.finer(cells, CHEAP, self.population)[0]
                values = self._at_nodes(cells, log_prices)[0]
                cells = cells[
                    values.max(axis=1) >= values.min(axis=1).max() - 1e-3 * bool(self.axes)
                ]
                if not self.height[cells].any() or self.population[cells].sum() <= CHEAP:
                    break
                cells = self.children(cells)[0]
            rows = np.concatenate([rows, self.members(cells)[0]])
        log_costs = self.log_costs(log_prices, rows, error=1e-9)[0]
        best = int(np.argmax(log_costs))
        return int(rows[best]), float(log_costs[best])


def horner(table: Floats, column: Ints, places: list[Floats], order: int = ORDER) -> Floats:
    """Evaluate, for each element, the power series in its own column of `table`."""
    if not places:
        return table[0].take(column)
    terms = table.reshape(order, -1, table.shape[-1])
    result = horner(terms[-1], column, places[1:])
    for term in terms[-2::-1]:
        result *= places[0]
        result += horner(term, column, places[1:])
    return result
