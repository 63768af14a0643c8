"""The main study over everything that the pilot leaves possible, shared noise included."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats
from optalloc.pilot._explanations import Explanations, could_be_noise, noise_width
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._prior import LARGEST_Z
from optalloc.simulation import Draw, Noise, Truth, Uncertainty

# Hypotheses with real effects share their noise more than others do, so it stretches or shrinks
# the effects together. Large ones have a correlation of ρ, which fades below this many standard
# errors of the pilot.
_FULLY_ALIGNED = 2.0
#: The share of effects that doubt removes varies from study to study, as if seen in so many trials.
_DOUBT_TRIALS = 3.0
_USUAL_CORRELATION, _LINKED_VARIANTS, _LEAST_LINKAGE = 0.2, 20, 0.01
_VARIANT = r"(?i)rs\d+|(chr)?(\d\d?|[xy])[:_]\d{3,}"


def are_variants(ids: pd.Index, alleles: pd.Index | None) -> bool:
    """Tell whether some hypotheses seem to be genetic variants."""
    return alleles is not None or ids[:: len(ids) // 100 + 1].str.match(_VARIANT).mean() > 0.5


class Correlation(NamedTuple):
    """The root mean square correlation between tests, and where that figure comes from."""

    value: float = _USUAL_CORRELATION
    source: str = "as is usual in expression data"

    @classmethod
    def of(cls, estimate: float | None, ids: pd.Index, alleles: pd.Index | None) -> Correlation:
        """Return the estimate from a pilot's subjects, or else what suits the kind of data."""
        if estimate is not None:
            return cls(estimate, "as estimated from the pilot's subjects")
        if are_variants(ids, alleles):
            # Each variant is tied to a few neighbours, and to none of the rest.
            linkage = np.clip(np.sqrt(_LINKED_VARIANTS / len(ids)), _LEAST_LINKAGE, cls().value)
            return cls(float(linkage), "as is usual for this many genetic variants")
        return cls()


class UncertainTruth(Truth):
    """Each study draws an explanation of the pilot, effects under it, and shared noise of its own.

    `observed` turns the non-null marks and the z-scores into what the methods are given, and
    `kept` is each effect's chance of surviving the nulls that the caller has stated.
    """

    def __init__(
        self,
        posterior: Posterior,
        observed: Callable[[Bools, Floats, Floats], Draw],
        kept: Floats,
        correlation: Correlation,
        asked: Uncertainty,
    ) -> None:
        rho, self._doubt = correlation.value, asked.doubt
        self._posterior, self._observed, self._kept, self._rho = posterior, observed, kept, rho
        if posterior.fitted and not asked.fitted:
            rng = np.random.default_rng(asked.seed)
            asked.fitted["explanations"] = Explanations.of(posterior, rho, rng)
        self._explanations: Explanations | None = asked.fitted.get("explanations")
        # The chance that there is no effect at all. Where only correlated noise could explain the
        # pilot, a promise allows for it, and a forecast says what it presumes.
        faint = posterior.fitted and could_be_noise(posterior, rho)
        self._blank = (
            (1 / 3 if could_be_noise(posterior, 0) else 0.1 * asked.promise) if faint else 0
        )
        self._least = 1.0 if asked.sizeable and posterior.fitted else 0.0
        self.chance, self.noise = kept * posterior.non_null, Noise(kept.size)
        self.noise.correlated = rho > 0 and kept.size > 1
        carried = "the pilot's effects carry over to the main study, as another lab's often do not"
        if self._doubt:
            carried = f"about {100 * self._doubt:.3g} % of the pilot's effects do not carry over"
        noise = "since noise alone could have given this pilot"
        parts = {
            "the effects are as uncertain as the pilot leaves them": True,
            f"there is a chance of {self._blank:.2g} of no effect at all, {noise}": self._blank,
            f"there is something to find, which is not certain, {noise}": faint and not self._blank,
            f"tests have a root mean square correlation of {rho:.2g}, {correlation.source}": True,
            "the stated nulls have no effect": (kept < 1).any(),
            "power is that for effects of at least one standard error of the pilot": self._least,
        }
        self.description = "; ".join([*(x for x, said in parts.items() if said), f"and {carried}"])

    @property
    def words(self) -> str:
        return self.description

    def _apparent_effects(self, studies: int, rng: np.random.Generator) -> Floats:
        """Draw the effects as the pilot's shared noise has stretched them."""
        posterior = self._posterior
        if self._explanations is not None:
            return self._explanations.effects(posterior, studies, rng)
        # Under a flat prior, a row without data is like any one of the others.
        usable, shape = posterior.stratum >= 0, (studies, posterior.z.size)
        rows = np.where(usable, np.arange(usable.size), rng.choice(np.flatnonzero(usable), shape))
        z = np.minimum(np.abs(posterior.z[rows]), LARGEST_Z)
        return rng.normal(z, np.sqrt(1 - self._loading(z) ** 2)) / posterior.precision[rows]

    def _loading(self, effects: Floats) -> Floats:
        return np.sqrt(self._rho) * np.tanh(effects / _FULLY_ALIGNED)

    def draw(self, studies: int, rng: np.random.Generator, reach: Floats) -> Draw:
        posterior, effects = self._posterior, self._apparent_effects(studies, rng)
        before, after, width = rng.standard_normal((3, studies, 1))
        z = rng.standard_normal(effects.shape) * noise_width(width, self._rho)
        carried: Any = 1 - self._doubt
        if 0 < carried < 1:
            carried = rng.beta(_DOUBT_TRIALS * carried, _DOUBT_TRIALS * self._doubt, (studies, 1))
        if self._doubt or (self._kept < 1).any():
            effects *= rng.random(effects.shape) < carried * self._kept
        if self._blank:
            effects *= rng.random((studies, 1)) > self._blank
        loading = self._loading(effects)
        effects -= loading * before
        z *= np.sqrt(1 - loading**2)
        z += posterior.scale * effects + loading * after
        z *= np.where(posterior.signs < 0, -1.0, 1.0)
        return self._observed(np.abs(effects) > self._least, z, reach)
