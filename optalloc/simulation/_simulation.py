"""Simulated studies, scored method by method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from optalloc._inputs import Bools, Floats
from optalloc._parallel import Engine
from optalloc.simulation._methods import MethodSet
from optalloc.simulation._truth import Truth

# Batches depend on the number of hypotheses alone, so that the workers cannot change the draws.
_VALUES_PER_BATCH = 1 << 18
T = TypeVar("T")


class Moments(NamedTuple):
    """By figure and method: how many studies define it, their mean, and Σ (value − mean)²."""

    names: list[str]
    studies: Floats
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, figures: dict[str, Any]) -> Moments:
        """Summarise each figure over its studies, leaving out NaN."""
        values = np.array(list(figures.values()), dtype=float)
        studies = (~np.isnan(values)).sum(axis=-1).astype(float)
        mean = np.nansum(values, axis=-1) / np.maximum(studies, 1)
        return cls(
            list(figures), studies, mean, np.nansum((values - mean[..., None]) ** 2, axis=-1)
        )

    def pooled(self, other: Moments) -> Moments:
        studies, shift = self.studies + other.studies, other.mean - self.mean
        share = other.studies / np.maximum(studies, 1)
        squares = self.squares + other.squares + shift**2 * self.studies * share
        return Moments(self.names, studies, self.mean + shift * share, squares)

    def figure(self, name: str) -> tuple[Floats, Floats]:
        """Return each method's estimate and its standard error; NaN where there is none."""
        studies, mean, squares = (part[self.names.index(name)] for part in self[1:])
        pairs = np.where(studies > 1, studies * (studies - 1), np.nan)
        return np.where(studies > 0, mean, np.nan), np.sqrt(squares / pairs)


class Scores(NamedTuple):
    """`real` counts the studies in which each hypothesis was non-null, and `found`, by method,
    those of them in which it was rejected."""

    moments: Moments
    real: np.ndarray
    found: np.ndarray


class Outcomes(NamedTuple):
    """By method and simulated study. Power is NaN where no hypothesis was non-null."""

    discoveries: Floats
    true_discoveries: Floats
    power: Floats


class _Tally(NamedTuple):
    """One batch: its outcomes, the importance found, and the counts that `Scores` adds up."""

    outcomes: Outcomes
    worth: Floats
    real: Bools
    found: np.ndarray


@dataclass(frozen=True, eq=False)
class Simulation:
    """Everything that a worker needs to draw a batch of studies and decide them."""

    truth: Truth
    method_set: MethodSet
    replicates: int
    seed: int
    importance: Floats | None = None

    def scores(self, engine: Engine, title: str) -> Scores:
        """Return the means of every figure, in memory that does not grow with the replicates."""
        batches = self._run(engine, title, self._scored, most=1000, stream=())
        first = next(batches)
        moments, real, found = first.moments, first.real.astype(int), first.found.astype(int)
        for batch in batches:
            moments = moments.pooled(batch.moments)
            real += batch.real
            found += batch.found
        return Scores(moments, real, found)

    def outcomes(self, engine: Engine) -> Outcomes:
        """Return each study's outcome, from other random numbers than `scores` uses."""
        batches = self._run(engine, "forecast", attrgetter("outcomes"), most=250, stream=(0,))
        return Outcomes(*np.concatenate(list(batches), axis=2))

    def _run(
        self, engine: Engine, title: str, keep: Callable[[_Tally], T], most: int, stream: tuple
    ) -> Iterator[T]:
        size = int(np.clip(_VALUES_PER_BATCH // len(self.method_set.sizes), 1, most))
        job = partial(self._batch, keep, size, stream)
        return engine.run(job, -(-self.replicates // size), title)

    def _batch(self, keep: Callable[[_Tally], T], size: int, stream: tuple, index: int) -> T:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index, *stream)))
        studies = min(size, self.replicates - index * size)
        draw = self.truth.draw(studies, rng, self.method_set.reach)
        methods, m = len(self.method_set.methods), len(self.method_set.sizes)
        made, true, worth = np.zeros((3, methods, studies))
        found = np.empty((methods, m), np.min_scalar_type(studies))
        for i, (study, row) in enumerate(self.method_set.rejections(draw)):
            made[i] = np.bincount(study, minlength=studies)
            right = draw.real[study, row]
            study, row = study[right], row[right]
            true[i], found[i] = np.bincount(study, minlength=studies), np.bincount(row, minlength=m)
            if self.importance is not None:
                worth[i] = np.bincount(study, self.importance[row], studies)
        present = np.count_nonzero(draw.real, axis=1)
        power = true / np.where(present > 0, present, np.nan)
        return keep(_Tally(Outcomes(made, true, power), worth, draw.real, found))

    def _scored(self, tally: _Tally) -> Scores:
        (made, true, power), real = tally.outcomes, tally.real
        defined = np.where(np.isnan(power), np.nan, 1.0)
        at_stake = 0.0 if self.importance is None else (real * self.importance).sum(axis=1)
        methods = self.method_set.methods
        by_name = {method.name: power[i] for i, method in enumerate(methods)}
        figures = {
            "power": power,
            "fwer": made > true,
            "fdr": (made - true) / np.maximum(made, 1),
            **{name: rate.loss(made - true, made) for name, rate in self.method_set.rates.items()},
            "discoveries": made,
            "true_discoveries": true,
            "power_any": (true > 0) * defined,
            "power_all": (power == 1) * defined,
            "gain": [by_name[x.name] - by_name.get(x.baseline or "", np.nan) for x in methods],
            "weighted_power": tally.worth / np.where(at_stake > 0, at_stake, np.nan),
        }
        return Scores(Moments.of(figures), real.sum(axis=0, dtype=tally.found.dtype), tally.found)
