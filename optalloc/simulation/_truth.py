"""What is really so in a simulated study: which hypotheses are null, and the others' effects."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, a_few, per_hypothesis, positions, probability
from optalloc.procedures import Weighting
from optalloc.roc import ROC
from optalloc.simulation._noise import Noise
from optalloc.sizes import SizePath

DEFAULT_NULL_FRACTION = 0.8


class Draw(NamedTuple):
    """By study and hypothesis: whether it is non-null, and what the methods are given."""

    real: Bools
    #: The log p-values that the baselines test, and those that the design's rules do.
    own: Floats
    tested: Floats
    z: Floats | None = None


class Assumptions(NamedTuple):
    """The arguments of `compare` that describe the truth, and the labels that they refer to."""

    truth: Any
    null_fraction: Any
    nulls: Any
    noise: Noise
    labels: pd.Index | None


class Truth(ABC):
    """The law of a study.

    Attributes
    ----------
    chance : numpy.ndarray
        Each hypothesis's chance of being non-null.
    """

    chance: Floats
    noise: Noise
    description: str

    @property
    def words(self) -> str:
        """The whole truth, for a result to print."""
        expected = f"{round(self.chance.sum(), 1):,.12g} non-null on average"
        return f"{self.description}; {expected}; {self.noise.description}"

    @abstractmethod
    def draw(self, studies: int, rng: np.random.Generator, reach: Floats) -> Draw:
        """Simulate some studies. A log p-value above `reach` may be given as 0.

        A draw that has z-scores gives all of its `own` p-values.
        """

    def power(self, sizes: Floats) -> Floats | None:
        """Return each test's exact power if it is non-null, or None if that is not known."""
        return None


class CurveTruth(Truth):
    """Non-null statistics follow given power curves."""

    def __init__(self, roc: ROC, assumed: Assumptions) -> None:
        m, curves, truth, labels = len(roc), roc, assumed.truth, assumed.labels
        if truth is not None:
            curves = truth if isinstance(truth, ROC) else _with_effects(roc, truth, labels)
        rows = np.arange(m)
        if curves.labels is not None and labels is not None:
            rows = positions(labels, curves.labels, "truth")
        elif len(curves) != m:
            raise ValueError(f"truth has {len(curves):,} curves, but there are {m:,} hypotheses")
        self._curves, self._signs = curves._take(rows), curves._signs()[rows]
        (chance, which), flat = (
            stated_nulls(assumed, m, DEFAULT_NULL_FRACTION),
            self._curves._flat(),
        )
        self.chance, self.noise = np.where(flat, 0.0, chance), assumed.noise
        effects = "effects as in the design" if truth is None else "effects other than the design's"
        self.description = f"{which}; {effects}"
        if flat.any():
            self.description += f"; {flat.sum():,} with an effect of 0 always count as null"

    def draw(self, studies: int, rng: np.random.Generator, reach: Floats) -> Draw:
        # The family draws last, since it may take more or fewer numbers as n changes, and `plan`
        # needs the same nulls and noise at every n.
        noise = self.noise.draw(studies, rng)
        noise *= self._signs
        real = rng.random(noise.shape) < self.chance
        repeated = {name: np.tile(x, studies) for name, x in self._curves._parameters.items()}
        draw = self._curves._with(repeated)._draw
        hint = {"reach": reach} if "reach" in inspect.signature(draw).parameters else {}
        log_p = draw(noise.ravel(), ~real.ravel(), rng, **hint).reshape(noise.shape)
        return Draw(real, log_p, log_p)

    def power(self, sizes: Floats) -> Floats:
        return np.where(sizes > 0, self._curves.power(sizes), 0.0)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A design's curves, and how a study of them comes about: here, just as the curves say."""

    roc: ROC

    def truth(self, assumed: Assumptions) -> Truth:
        return CurveTruth(self.roc, assumed)

    def weightings(self, sizes: SizePath) -> list[Weighting]:
        """Return what the design offers to `choose`."""
        return [Weighting(sizes=sizes)]


def stated_nulls(assumed: Assumptions, m: int, default: float) -> tuple[Floats, str]:
    """Return each hypothesis's chance of being non-null, and the same in words."""
    null_fraction, nulls = assumed.null_fraction, assumed.nulls
    if nulls is None:
        share = default if null_fraction is None else probability(null_fraction, "null_fraction")
        return np.full(m, 1 - share), f"each hypothesis is null with chance {share:g}"
    if null_fraction is not None:
        raise ValueError("nulls and null_fraction both say which hypotheses are null: give one")
    null = _null_set(nulls, m, assumed.labels)
    return (~null).astype(float), f"a fixed set of {null.sum():,} hypotheses is null"


def _null_set(nulls: Any, m: int, labels: pd.Index | None) -> Bools:
    if not pd.api.types.is_list_like(nulls):
        raise ValueError(f"nulls must be a list of ids or a boolean mask, not {nulls!r}")
    nulls = pd.Series(nulls) if isinstance(nulls, Mapping) else nulls
    listed = pd.Index(list(nulls))
    if listed.inferred_type == "boolean":
        mask = nulls if isinstance(nulls, pd.Series) else list(listed)
        return per_hypothesis(mask, "nulls", m, labels)[0] > 0
    known = pd.RangeIndex(m) if labels is None else labels
    rows = known.get_indexer(listed)
    if (rows < 0).any():
        kind = f"positions from 0 to {m - 1:,}" if labels is None else "labels of the hypotheses"
        raise ValueError(f"nulls must list {kind}, but has {a_few(listed[rows < 0])}")
    if not listed.is_unique:
        raise ValueError(
            f"nulls lists {a_few(listed[listed.duplicated()].unique())} more than once; "
            "if it is a mask, give it as True and False"
        )
    return np.isin(np.arange(m), rows)


def _with_effects(roc: ROC, effects: Any, labels: pd.Index | None) -> ROC:
    if roc._recipe is not None:
        raise ValueError(
            "truth must be power curves here, since plain numbers could be on either the scale of "
            "the study or that of its statistic: make it with the function that made roc"
        )
    return roc._with_effects(per_hypothesis(effects, "truth", len(roc), labels)[0])
