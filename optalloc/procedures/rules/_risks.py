"""Bounds on the chance that k or more null p-values fall within their sizes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats
from optalloc._numerics import log
from optalloc.sizes import scales

# Up to this total cost, products of odds cannot overflow.
_SAFE_COST = 600.0


@dataclass(frozen=True)
class Risk(ABC):
    """A bound on the chance of k or more events. Their costs run along the last axis."""

    k: int
    q: float

    @abstractmethod
    def after(self, costs: Floats, rejected: Bools) -> Floats:
        """Return the risk of the step that follows these rejections."""


class CountingRisk(Risk):
    """A risk that depends on the sizes alone, and not on whose they are."""

    @abstractmethod
    def of_equal(self, size: Floats, n: Floats) -> Floats:
        """Return the risk of n equal sizes."""

    @abstractmethod
    def equal_size(self, n: Floats) -> Floats:
        """Return the size of which n have risk q."""

    @abstractmethod
    def running(self, costs: Floats, last: int, more: Iterable[Floats] = ()) -> Floats:
        """Return the risks of the `last` longest leading parts, each joined by those in `more`."""

    def in_step(self, m: int, rejected: Any) -> Floats:
        """Return how many of m hypotheses a step counts."""
        return np.minimum(m, m - rejected + self.k - 1.0)

    def after(self, costs: Floats, rejected: Bools) -> Floats:
        somewhere = rejected.reshape(-1, rejected.shape[-1]).any(axis=0)
        largest = self.largest((costs * rejected)[..., somewhere])
        return self.running(np.concatenate([largest, costs * ~rejected], axis=-1), 1)[..., 0]

    def largest(self, costs: Floats) -> Floats:
        return -np.sort(-costs)[..., : self.k - 1]


class Markov(CountingRisk):
    """The expected number of events, over k."""

    def of_equal(self, size: Floats, n: Floats) -> Floats:
        return n * size / self.k

    def equal_size(self, n: Floats) -> Floats:
        return self.k * self.q / n

    def running(self, costs: Floats, last: int, more: Iterable[Floats] = ()) -> Floats:
        expected = np.cumsum(-np.expm1(-costs), axis=-1)[..., -last:]
        return sum((-np.expm1(-cost) for cost in more), expected) / self.k


class PoissonBinomial(CountingRisk):
    """The chance for independent events, as a sum of positive terms, which keeps its digits."""

    def of_equal(self, size: Floats, n: Floats) -> Floats:
        if self.k == 1:
            with np.errstate(divide="ignore"):
                return -np.expm1(n * np.log1p(-size))
        return special.betainc(self.k, n - self.k + 1, size)

    def equal_size(self, n: Floats) -> Floats:
        if self.k == 1:
            return -np.expm1(-scales.budget(self.q) / n)
        return special.betaincinv(self.k, n - self.k + 1, self.q)

    def _exactly(self, costs: Floats) -> Iterator[Floats]:
        """Yield the chance of 0, 1, …, k − 1 events among the first 0, 1, … hypotheses."""
        spent, odds = shifted(np.cumsum(costs, axis=-1), 0.0), np.expm1(costs)
        none = np.exp(-spent)
        yield none
        # Each is `none` times the sum of all products of so many odds.
        if spent.max() < _SAFE_COST:
            products = np.ones(spent.shape)
            for _ in range(self.k - 1):
                products = shifted(np.cumsum(odds * products[..., :-1], axis=-1), 0.0)
                yield none * products
        else:
            logs, log_odds = np.zeros(spent.shape), log(odds)
            for _ in range(self.k - 1):
                logs = shifted(np.logaddexp.accumulate(log_odds + logs[..., :-1], -1), -np.inf)
                yield np.exp(logs - spent)

    def running(self, costs: Floats, last: int, more: Iterable[Floats] = ()) -> Floats:
        exactly = np.empty((self.k, *costs.shape[:-1], last))
        for events, chance in enumerate(self._exactly(costs)):
            exactly[events] = chance[..., -last:]
        # Add up, over the hypotheses, the chance that each is the k-th event.
        risk = np.cumsum(chance[..., :-1] * -np.expm1(-costs), axis=-1)[..., -last:]
        for cost in more:
            moved = exactly * -np.expm1(-cost)
            risk, exactly = risk + moved[-1], exactly * np.exp(-cost)
            exactly[1:] += moved[:-1]
        return risk


def shifted(values: Floats, first: float) -> Floats:
    return np.concatenate([np.full((*values.shape[:-1], 1), first), values], axis=-1)
