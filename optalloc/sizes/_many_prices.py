"""A sum of sizes at very many prices, without a table of hypotheses by prices.

The prices are taken in blocks. The terms that are smooth across a block are added up at its
Chebyshev nodes, and only the others are handed on to its parts. So a kink costs a few blocks of
the one term that has it. All the blocks of a generation are solved for together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc._numerics import over_chunks
from optalloc.sizes._interpolation import Chebyshev, horner
from optalloc.sizes._sums import MOST_AT_ONCE, SizeSum, Terms, affordable, by_owner
from optalloc.sizes._tree import CHEAP, spans
from optalloc.sizes.scales import Measure

_NODES = Chebyshev(16)
_PARTS = 3
#: The estimated error that a generation of blocks may add, as a share of the sum.
ERROR = 2e-7


class _Blocks(NamedTuple):
    """Stretches of falling prices, each with a part of its sum known and some terms to add."""

    start: Ints
    stop: Ints
    #: Where its terms begin in a list, and how many they are.
    first: Ints
    number: Ints
    #: The known part is a power series in (log price − `centre`) / `radius`, by column.
    powers: Floats
    centre: Floats
    radius: Floats

    def take(self, which: np.ndarray | slice) -> _Blocks:
        fields: list[np.ndarray] = [x[..., which] for x in self]
        return _Blocks(*fields)

    def known(self, block: Ints, log_prices: Floats) -> Floats:
        place = (log_prices - self.centre.take(block)) / self.radius.take(block)
        return np.maximum(horner(self.powers, block, [place], _NODES.order), 0.0)

    def terms(self, listed: Ints, block: Ints) -> Terms:
        count = self.number[block]
        return Terms(
            listed[spans(self.first[block], count)], np.repeat(np.arange(block.size), count)
        )


def sweep(
    size_sum: SizeSum,
    log_prices: Floats,
    measure: Measure,
    error: float | None = None,
    base: float = 0.0,
) -> Floats:
    """Return the sum at each of some falling prices, off by about the share `error` at most.

    If the sum is to be added to at least `base`, the share is of both together.
    """
    if error is None:
        error = ERROR / 4 if size_sum.cells.creased else ERROR  # at a crease, estimates run low
    new = np.r_[True, log_prices[1:] != log_prices[:-1]][: log_prices.size]
    prices = log_prices if new.all() else log_prices[new]
    direct = ~np.isfinite(prices) | (prices.size * size_sum.cells.m <= 4 * CHEAP)
    direct |= size_sum.cells.summed is not None
    result = np.empty(prices.size)
    if direct.any():
        result[direct] = base + size_sum.totals(prices[direct], measure)
    if not direct.all():
        listed, top = size_sum.start(_NODES.order), direct.argmin()
        start, stop, first, number = np.c_[[top, top + (~direct).sum(), 0, listed.size]]
        known = base * np.eye(_NODES.order, 1), np.zeros(1), np.ones(1)
        pending = [(_Blocks(start, stop, first, number, *known), listed)]
        while pending:
            blocks, listed = pending.pop()
            if blocks.start.size > 1 and blocks.number.sum() * _NODES.order > MOST_AT_ONCE:
                pending += [(blocks.take(slice(k, None, 2)), listed) for k in (0, 1)]
                continue
            last = (blocks.number == 0) | (blocks.stop - blocks.start <= _NODES.order)
            if last.any():
                _finish(size_sum, blocks.take(last), listed, prices, measure, error, result)
            if not last.all():
                pending.append(
                    _divide(size_sum, blocks.take(~last), listed, prices, measure, error)
                )
    result -= base
    np.maximum(result, 0.0, out=result)
    return result if new.all() else result[np.cumsum(new) - 1]


def _finish(
    size_sum: SizeSum,
    blocks: _Blocks,
    listed: Ints,
    prices: Floats,
    measure: Measure,
    error: float,
    sums: Floats,
) -> None:
    """Fill in the blocks' `sums`, adding any terms price by price."""
    length = blocks.stop - blocks.start
    ends = np.cumsum(length)

    def work(part: slice) -> None:
        at = np.arange(part.start, part.stop)
        block = np.searchsorted(ends, at, "right")
        at += (blocks.stop - ends)[block]
        sums[at] = blocks.known(block, prices[at])

    over_chunks(work, ends[-1])
    if (more := np.flatnonzero(blocks.number)).size:
        at = spans(blocks.start[more], length[more])
        terms = blocks.terms(listed, np.repeat(more, length[more]))
        terms, values, _ = size_sum.refined(terms, prices[None, at], sums[None, at], measure, error)
        sums[at] += np.bincount(terms.owner, values[0], at.size)


def _divide(
    size_sum: SizeSum, blocks: _Blocks, listed: Ints, prices: Floats, measure: Measure, error: float
) -> tuple[_Blocks, Ints]:
    """Add the smooth terms to what is known, and return the blocks' parts with the others."""
    n, top, bottom = blocks.start.size, prices[blocks.start], prices[blocks.stop - 1]
    centre, radius = (top + bottom) / 2, (top - bottom) / 2
    nodes = centre + radius * _NODES.nodes[:, None]
    nodes[0], nodes[-1] = bottom, top
    known = blocks.known(np.tile(np.arange(n), _NODES.order), nodes.ravel()).reshape(nodes.shape)
    terms, values, errors = size_sum.refined(
        blocks.terms(listed, np.arange(n)), nodes, known, measure, error, other_error=_last_terms
    )
    smooth = affordable(terms.owner, errors)
    known += by_owner(terms.owner[smooth], values[:, smooth], n)
    powers = _NODES.polynomials @ (_NODES.to_series @ known)  # `to_powers` would lose five digits
    owner = terms.owner[~smooth]
    count = np.bincount(owner, minlength=n)
    whole = _Blocks(
        blocks.start, blocks.stop, np.cumsum(count) - count, count, powers, centre, radius
    )
    edges = np.sinh(np.linspace(np.arcsinh(top), np.arcsinh(bottom), _PARTS + 1))
    cuts = np.clip(
        prices.size - np.searchsorted(prices[::-1], edges), blocks.start + 1, blocks.stop - 1
    )
    cuts[0], cuts[-1] = blocks.start, blocks.stop
    parts = whole.take(np.tile(np.arange(n), _PARTS))._replace(
        start=cuts[:-1].ravel(), stop=cuts[1:].ravel()
    )
    return parts.take(parts.start < parts.stop), terms.term[~smooth][np.argsort(owner)]


def _last_terms(values: Floats) -> Floats:
    """Return the error of a Chebyshev series. At a kink it is several times the last terms.

    The sharper the kink, the slower they decay, and the greater that factor is.
    """
    before, last = np.abs(_NODES.to_series[-8:] @ values).reshape(2, 4, -1).max(axis=1)
    decay = last / (np.maximum(before, last) + 1e-320)
    return last * np.maximum(30 * decay, 5)
