"""The other ways in which the subjects could have been labelled."""

from __future__ import annotations

import math
from itertools import combinations, product

import numpy as np

from optalloc._inputs import Floats
from optalloc.subjects._layout import Layout

#: Labellings to a batch. Each batch has its own generator, so the workers do not matter.
BATCH = 256


def _orders(values: Floats) -> Floats:
    """Return every distinct order of `values`, one to a row."""
    first = values == values[0]
    if first.all():
        return values[None]
    rest, blocks = _orders(values[~first]), []
    for places in combinations(range(values.size), int((~first).sum())):
        blocks.append(np.full((len(rest), values.size), values[0]))
        blocks[-1][:, places] = rest
    return np.concatenate(blocks)


def _log_orders(values: Floats) -> float:
    repeats = np.unique(values, return_counts=True)[1]
    return math.lgamma(values.size + 1) - sum(math.lgamma(k + 1) for k in repeats)


class Labellings:
    """Shuffles of `labels` within the strata or, for pairs, changes of their signs.

    The observed labelling is one of the `total`, but in no batch. If there are no more than
    `wanted` in all, each occurs once and they are `complete`; otherwise they are drawn at random.
    """

    def __init__(self, labels: Floats, layout: Layout, wanted: int, seed: int) -> None:
        self._labels, self.seed, self._paired = labels, seed, layout.pairs is not None
        # In the order of the ids, so that a seed gives the same result for any order of the rows.
        order = layout.subjects.argsort()
        blocks = layout.blocks[order]
        self._strata = [] if self._paired else [order[blocks == b] for b in np.unique(blocks)]
        ways = sum(_log_orders(labels[members]) for members in self._strata)
        self.complete = ways + self._paired * labels.size * math.log(2) < math.log(wanted + 0.5)
        self._listed = self._every_other() if self.complete else None
        self.total = wanted if self._listed is None else len(self._listed) + 1
        self.batches = math.ceil((self.total - 1) / BATCH)

    @property
    def mirrored(self) -> bool:
        """Whether the groups can swap places, which a two-sided test does not notice."""
        ordered = (np.sort(self._labels[members]) for members in self._strata)
        return all(np.allclose(labels, -labels[::-1]) for labels in ordered)

    def _every_other(self) -> Floats:
        if self._paired:
            every = np.array(list(product((1.0, -1.0), repeat=self._labels.size)))
        else:
            every = self._labels[None]
            for members in self._strata:
                orders = _orders(self._labels[members])
                every = np.repeat(every, len(orders), axis=0)
                every[:, members] = np.tile(orders, (len(every) // len(orders), 1))
        return every[(every != self._labels).any(axis=1)]

    def batch(self, index: int) -> Floats:
        """Return some labellings, one to a row."""
        size = min(BATCH, self.total - 1 - index * BATCH)
        if self._listed is not None:
            return self._listed[index * BATCH :][:size]
        random, labels = (
            np.random.default_rng([self.seed, index]),
            np.tile(self._labels, (size, 1)),
        )
        if self._paired:
            return random.choice([-1.0, 1.0], labels.shape)
        for members in self._strata:
            labels[:, members] = random.permuted(labels[:, members], axis=1)
        return labels
