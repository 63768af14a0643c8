"""Simulated studies, scored method by method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optalloc._inputs import Floats
from optalloc._parallel import Engine
from optalloc.simulation._contenders import Contenders
from optalloc.simulation._truth import Truth

FIGURES = (
    "power",
    "fdr",
    "fwer",
    "k_fwer",
    "discoveries",
    "true_discoveries",
    "power_any",
    "power_all",
    "gain",
    "weighted_power",
)
# Batches depend on the number of hypotheses alone, so that the workers cannot change the draws.
_VALUES_PER_BATCH = 1 << 18
_MOST_STUDIES_PER_BATCH = 1000


class Moments(NamedTuple):
    """By figure and method: how many studies define it, their mean, and Σ (value − mean)²."""

    studies: Floats
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats) -> Moments:
        """Summarise along the last axis, leaving out NaN."""
        studies = (~np.isnan(values)).sum(axis=-1).astype(float)
        mean = np.nansum(values, axis=-1) / np.maximum(studies, 1)
        return cls(studies, mean, np.nansum((values - mean[..., None]) ** 2, axis=-1))

    def pooled(self, other: Moments) -> Moments:
        studies, shift = self.studies + other.studies, other.mean - self.mean
        share = other.studies / np.maximum(studies, 1)
        squares = self.squares + other.squares + shift**2 * self.studies * share
        return Moments(studies, self.mean + shift * share, squares)

    def figure(self, name: str) -> tuple[Floats, Floats]:
        """Return each method's estimate and its standard error; NaN where there is none."""
        studies, mean, squares = (part[FIGURES.index(name)] for part in self)
        pairs = np.where(studies > 1, studies * (studies - 1), np.nan)
        return np.where(studies > 0, mean, np.nan), np.sqrt(squares / pairs)


class Scores(NamedTuple):
    """`real` counts the studies in which each hypothesis was non-null, and `found`, by method,
    those of them in which it was rejected."""

    moments: Moments
    real: np.ndarray
    found: np.ndarray


@dataclass(frozen=True, eq=False)
class Simulation:
    """Everything a worker needs. Calling it with a batch's number scores that batch."""

    truth: Truth
    contenders: Contenders
    importance: Floats | None
    replicates: int
    seed: int

    @property
    def _batch(self) -> int:
        return min(max(_VALUES_PER_BATCH // len(self.contenders.sizes), 1), _MOST_STUDIES_PER_BATCH)

    def run(self, engine: Engine, title: str) -> Scores:
        batches = engine.run(self, -(-self.replicates // self._batch), title)
        first = next(batches)
        moments, real, found = first.moments, first.real.astype(int), first.found.astype(int)
        for batch in batches:
            moments = moments.pooled(batch.moments)
            real += batch.real
            found += batch.found
        return Scores(moments, real, found)

    def __call__(self, index: int) -> Scores:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))
        studies = min(self._batch, self.replicates - index * self._batch)
        draw = self.truth.draw(studies, rng, self.contenders.reach)
        methods, real, m = self.contenders.methods, draw.real, len(self.contenders.sizes)
        small = np.min_scalar_type(studies)
        made, true, worth = np.zeros((3, len(methods), studies))
        found = np.empty((len(methods), m), small)
        for i, (study, row) in enumerate(self.contenders.rejections(draw)):
            made[i] = np.bincount(study, minlength=studies)
            right = real[study, row]
            study, row = study[right], row[right]
            true[i], found[i] = np.bincount(study, minlength=studies), np.bincount(row, minlength=m)
            if self.importance is not None:
                worth[i] = np.bincount(study, self.importance[row], studies)

        present = np.count_nonzero(real, axis=1)
        at_stake = 0.0 if self.importance is None else (real * self.importance).sum(axis=1)
        defined = np.where(present > 0, 1.0, np.nan)
        power = true / (present * defined)
        place = {method.name: i for i, method in enumerate(methods)}
        figures = {
            "power": power,
            "fdr": (made - true) / np.maximum(made, 1),
            "fwer": made > true,
            "k_fwer": made - true >= self.contenders.errors,
            "discoveries": made,
            "true_discoveries": true,
            "power_any": (true > 0) * defined,
            "power_all": (true == present) * defined,
            "gain": [
                power[i] - (power[place[method.baseline]] if method.baseline else np.nan)
                for i, method in enumerate(methods)
            ],
            "weighted_power": worth / np.where(at_stake > 0, at_stake, np.nan),
        }
        moments = Moments.of(np.array([figures[name] for name in FIGURES], dtype=float))
        return Scores(moments, real.sum(axis=0, dtype=small), found)
