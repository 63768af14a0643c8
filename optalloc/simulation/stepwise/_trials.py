"""Simulated trials at any n, on common random numbers, and each endpoint's power in them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats
from optalloc._parallel import Engine
from optalloc.simulation._search import smallest
from optalloc.simulation._truth import Truth
from optalloc.simulation.stepwise._subsets import log_limits, rejections
from optalloc.sizes import JointLaw, scales

#: A power of 0.8 then has a standard error of 0.002, which moves n by about 0.5 %.
USUAL_REPLICATES = 50_000
_BATCH = 10_000
#: How many sample sizes keep their draws in memory.
_KEPT = 12


class StepDown(NamedTuple):
    """Fixed shares, with their `log_limits`."""

    shares: Floats
    limits: Floats

    @classmethod
    def of(cls, law: JointLaw, shares: Floats, q: float) -> StepDown:
        return cls(shares, log_limits(law, shares, q))


def _batch(truth: Truth, q: float, seed: int, replicates: int, index: int) -> Floats:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    studies = min(_BATCH, replicates - index * _BATCH)
    # No step has a level above q, so a larger p-value need not be worked out.
    reach = np.full(truth.chance.size, np.log(q))
    return scales.to_log_cost(truth.draw(studies, rng, reach).tested).T


class Trials:
    """`truth_at` gives the law of a trial from its n and the position of any null endpoint."""

    def __init__(
        self,
        truth_at: Callable[[int, int | None], Truth],
        least_power: Floats,
        q: float,
        replicates: int,
        seed: int,
        engine: Engine,
    ) -> None:
        self._truth_at, self._seed, self._engine = truth_at, seed, engine
        self.least_power, self.q, self.replicates = least_power, q, replicates
        self._drawn = lru_cache(_KEPT)(self._draw)

    def _draw(self, n: int, null: int | None) -> Floats:
        job = partial(_batch, self._truth_at(n, null), self.q, self._seed, self.replicates)
        batches = self._engine.run(job, -(-self.replicates // _BATCH), f"n = {n:,}")
        return np.hstack(list(batches))

    def rejected(self, n: int, rule: StepDown, null: int | None = None) -> Bools:
        """Return the decisions by endpoint and trial."""
        return rejections(self._drawn(n, null), *rule)

    def power(self, n: int, rule: StepDown, null: int | None = None) -> Floats:
        return self.rejected(n, rule, null).mean(axis=1)

    def margins(self, n: int, rule: StepDown, errors: float = 0.0) -> Floats:
        """Return by how much each power exceeds its least, as probits; inf if it has no least.

        The powers are first moved by so many standard errors.
        """
        least, edge = self.least_power, 0.5 / self.replicates
        power = self.power(n, rule) + errors * np.sqrt(least * (1 - least) / self.replicates)
        return special.ndtri(np.clip(power, edge, 1 - edge)) - special.ndtri(least)

    def least_n(
        self, rule: StepDown, start: int, least: int, most: int, errors: float = 0.0
    ) -> int | None:
        """Return the least n that gives every endpoint its power, or None if `most` does not."""

        @lru_cache(None)
        def excess(n: int) -> float:
            return float(self.margins(n, rule, errors).min())

        # The answer is seldom far from `start`, so a neighbour usually brackets it at once.
        neighbour = round(start * (0.93 if excess(start) >= 0 else 1.07))
        return smallest(excess, {start, min(max(neighbour, least), most)}, least, most)[1]
