"""What the pilot says of each hypothesis's true effect."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Floats, Ints
from optalloc._numerics import Z_OF_ZERO
from optalloc.pilot import _prior
from optalloc.study import Study

#: An effect differs between the pilot and the main study by this share of itself (one SD).
DISAGREEMENT = 0.2
_MOST_KINDS = 2000
_MOST_UNBINNED = 300


class Kinds(NamedTuple):
    """Hypotheses that the pilot cannot tell apart, but for sign. The last kind has no data."""

    of: Ints
    z: Floats
    precision: Floats
    scale: Floats
    stratum: Ints


def scores_of_pilot(pilot: Study) -> tuple[Floats, Floats, Floats | None]:
    """Return a pilot's finite z-scores, their signs or 0, and any variability of its rows."""
    z = np.nan_to_num(pilot.z, nan=np.nan, posinf=Z_OF_ZERO, neginf=-Z_OF_ZERO)
    usable = ~np.isnan(z)
    if not usable.any():
        raise ValueError(f"{pilot.source} has no usable row, so it cannot serve as a pilot")
    signs = np.zeros(z.size) if pilot.signs is None else np.where(usable, pilot.signs, 0.0)
    se, df = (x if x is None else x[usable] for x in (pilot.se, pilot.df))
    known = _prior.variability(np.minimum(np.abs(z[usable]), _prior.LARGEST_Z), se, df)
    if known is None:
        return z, signs, None
    spread = np.full(z.size, np.nan)
    spread[usable] = known
    return z, signs, spread


@dataclass(frozen=True, eq=False)
class Posterior:
    """The pilot's z is N(precision × θ, 1) and the main study's about N(scale × θ, 1).

    `z` is NaN for a row without data, and `signs` is 0 where its direction is unknown. `priors`
    has a row of weights on the magnitudes in `grid` for each stratum, and a last row for a
    hypothesis of which nothing is known.
    """

    z: Floats
    signs: Floats
    precision: Floats
    scale: Floats
    stratum: Ints
    grid: Floats
    priors: Floats
    fitted: bool

    @classmethod
    def of(cls, pilot: Study, precision: Floats, scale: Floats) -> Posterior:
        z, signs, spread = scores_of_pilot(pilot)
        return cls.fit(z, signs, spread, precision, scale)

    @classmethod
    def fit(
        cls, z: Floats, signs: Floats, spread: Floats | None, precision: Floats, scale: Floats
    ) -> Posterior:
        """Fit a prior to the z-scores, in classes of `spread`."""
        usable = ~np.isnan(z)
        seen, own = np.minimum(np.abs(z[usable]), _prior.LARGEST_Z), precision[usable]
        grid, stratum = _prior.magnitudes((seen / own).max()), np.full(z.size, -1)
        fitted = seen.size >= _prior.FEWEST_TO_FIT
        if fitted:
            stratum[usable] = _prior.strata(None if spread is None else spread[usable], seen.size)
            priors = _prior.fit(seen, own, stratum[usable], grid)
        else:
            stratum[usable], priors = 0, _prior.flat(seen, own, grid)
        return cls(z, signs, precision, scale, stratum, grid, priors, fitted)

    @property
    def means(self) -> Floats:
        """The values of θ that `weights` refers to."""
        return np.r_[self.grid, -self.grid]

    @cached_property
    def kinds(self) -> Kinds:
        usable = ~np.isnan(self.z)
        z = np.minimum(np.abs(np.where(usable, self.z, 0.0)), _prior.LARGEST_Z)
        typical = float(np.median(self.scale))
        columns = [z, self.precision, self.scale, self.stratum]
        if z.size <= _MOST_UNBINNED:
            _, example, of = np.unique(np.column_stack(columns), True, True, axis=0)
            of, columns = of.ravel(), [x[example] for x in columns]
        else:
            # Bins of z are 0.1 wide near 0, and grow once it is clear that the effect is real.
            axes = [10 * np.arcsinh(z / 10), np.log(self.precision), np.log(self.scale / typical)]
            steps = np.array([0.1, 0.05, 0.05])
            while True:
                bins = [
                    np.rint(x / step).astype(np.intp) for x, step in zip(axes, steps, strict=True)
                ]
                key = self.stratum + 1
                for index in bins:
                    key = key * 4096 + (index - index.min())
                of, keys = pd.factorize(key, sort=True)
                if keys.size <= _MOST_KINDS:
                    break
                steps *= (1.2, 1.6, 1.6)
            example = np.empty(keys.size, np.intp)
            example[of] = np.arange(z.size)
            z, precision, scale = (b[example] * step for b, step in zip(bins, steps, strict=True))
            columns = [10 * np.sinh(z / 10), np.exp(precision), typical * np.exp(scale)]
            columns.append(self.stratum[example])
        last = (0.0, 1.0, typical, -1)
        return Kinds(of, *(np.append(x, value) for x, value in zip(columns, last, strict=True)))

    def weights(self, priors: Floats) -> Floats:
        """Return each kind's posterior on `means`, with its pilot z taken as positive."""
        kinds = self.kinds
        # Without data the precision is 0, which leaves the prior as it is.
        evidence = _prior.likelihood(kinds.z, kinds.precision * (kinds.stratum >= 0), self.means)
        weights = (evidence + 1e-250) * np.hstack([priors, priors])[kinds.stratum]
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _truth(self) -> Floats:
        return self.weights(self.priors)

    @cached_property
    def non_null(self) -> Floats:
        """Each hypothesis's chance of an effect other than 0."""
        if not self.fitted:
            return np.ones(self.z.size)
        return self._truth[:, self.means != 0].sum(axis=1)[self.kinds.of]

    @cached_property
    def _small(self) -> bool:
        """Whether the pilot's z-scores are no larger than noise would give."""
        z = np.abs(self.z[~np.isnan(self.z)])
        # The chances, under the global null, of so large a sum of squares and so large a maximum.
        chances = special.chdtrc(z.size, z @ z), 2 * z.size * special.ndtr(-z.max())
        return bool(min(chances) > 0.025)

    @cached_property
    def like_noise(self) -> bool:
        """Whether they also have the shape of noise.

        Correlation can narrow all the scores of a good pilot, whose tails then still stand out.
        """
        squares = self.z[~np.isnan(self.z)] ** 2
        kurtosis = np.mean(squares**2) / (squares.mean() ** 2 + 1e-300)
        return self._small and bool(kurtosis < 3 + 3 * np.sqrt(24 / squares.size))

    @property
    def doubt(self) -> str | None:
        """Why a forecast of average power from this posterior may be far too high, if it may."""
        if self.like_noise:
            return "taken as a whole, the pilot's z-scores are no larger than noise would give"
        if self._small:
            return "the pilot's z-scores are narrow as a whole, so its amount of signal is unsure"
        effects = self.priors[-1] * (self.grid > 0)
        if self.fitted and effects[self.grid < _prior.RESOLVED_EFFECT].sum() > effects.sum() / 2:
            return (
                "most of the pilot's effects are at the limit of what it can resolve, and may "
                "stand for many more, smaller ones"
            )
        return None

    @property
    def description(self) -> str:
        """What a simulation takes the truth to be, with any doubt of it."""
        nulls = "those below one of its standard errors count as null"
        nulls = nulls if self.fitted else "with a flat prior, under which none is null"
        doubt = f"; caution: {self.doubt}" if self.doubt else ""
        return f"effects are drawn from the pilot's posterior in each replicate ({nulls}{doubt})"

    @cached_property
    def _ladder(self) -> Floats:
        # Kind k's distribution function runs from k to k + 1, so one search serves all kinds.
        steps: np.ndarray = np.minimum(np.cumsum(self._truth, axis=1), 1.0)
        return (steps + np.arange(len(steps))[:, None]).ravel()

    def draw_means(self, rng: np.random.Generator) -> Floats:
        """Draw the true mean of each z in the main study; it is exactly 0 for a null."""
        m, means = self.z.size, self.means
        found = np.searchsorted(self._ladder, self.kinds.of + rng.random(m), side="right")
        theta = means[np.clip(found - self.kinds.of * means.size, 0, means.size - 1)]
        if not self.fitted:  # a flat prior is continuous, and has no nulls
            theta = theta + rng.uniform(-0.1, 0.1, m)
        signs = np.where(self.signs == 0, rng.choice([-1.0, 1.0], m), self.signs)
        return signs * self.scale * theta * (1 + DISAGREEMENT * rng.standard_normal(m))
