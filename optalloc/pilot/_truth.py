"""The truth as a pilot study leaves it: drawn from the posterior anew in each replicate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from optalloc._inputs import Bools, Floats, per_hypothesis, probability
from optalloc._numerics import LOG_2, two_sided_log_p
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._predictive import DirectionalTest
from optalloc.pilot._uncertain_truth import Correlation, UncertainTruth
from optalloc.pilot.learning._learner import Learner
from optalloc.pilot.learning._weightings import Learned
from optalloc.procedures import Weighting
from optalloc.roc import ROC
from optalloc.simulation import (
    Assumptions,
    Draw,
    Estimated,
    Scenario,
    Truth,
    Uncertainty,
    stated_nulls,
)
from optalloc.sizes import SizePath


@dataclass(frozen=True, eq=False)
class Curves(Scenario):
    """A model's curves; their test, unless it is the caller's own; and any pilot behind them."""

    test: DirectionalTest | None = None
    posterior: Posterior | None = None
    #: Whether the design asks for its trust to be learned, and what makes a learner if any can.
    learning: bool = False
    learner_for: Callable[[Floats | None], Learner] | None = None
    correlation: Correlation = Correlation()  # noqa: RUF009

    def weightings(
        self, sizes: SizePath, counted: int | None = None, listed: bool = True
    ) -> list[Weighting]:
        fixed = Weighting(sizes=sizes, test=self.test)
        if not self.learning:
            return [fixed]
        learned = Learned(
            sizes=sizes,
            learner_for=self.learner_for,
            unconstrained=sizes.roc is self.roc,
            counted=len(sizes) if counted is None else counted,
            listed=listed,
        )
        return [learned, fixed]

    def truth(self, assumed: Assumptions) -> Truth:
        if self.posterior is None:
            return super().truth(assumed)
        return PosteriorTruth(self.posterior, self.test, self.correlation, assumed)


class PosteriorTruth(Estimated):
    """Each z-score is N(mean, 1). The design's rules and the baselines test it differently.

    `truth` replaces the posterior by fixed means. `nulls` sets some means to 0, and
    `null_fraction` sets means to 0 at random until that share is expected to be null.
    """

    def __init__(
        self,
        posterior: Posterior,
        test: DirectionalTest | None,
        correlation: Correlation,
        assumed: Assumptions,
    ) -> None:
        truth, null_fraction, nulls, self.noise, labels = assumed
        self._posterior, self._test, self._means = posterior, test, None
        stated = self.noise.rms
        self._correlation = correlation if stated is None else Correlation(stated, "as stated")
        real, self.description = posterior.non_null, posterior.description
        # A hypothesis is non-null if its mean is not 0, and is then kept with this chance.
        self._kept, which = stated_nulls(assumed, real.size, default=0.0)
        if isinstance(truth, ROC):
            raise ValueError("truth must be the mean z-scores of the main study, not curves")
        if truth is not None:
            self._means, _ = per_hypothesis(truth, "truth", real.size, labels)
            real, self.description = (self._means != 0) * 1.0, "the given mean z-scores"
        if null_fraction is not None and truth is None:
            self._kept = np.full(real.size, _thinning(real, null_fraction))
            self.description += f", and set to 0 at random until a share {null_fraction:g} is null"
        elif null_fraction is not None or nulls is not None:
            self.description += f", except that {which}"
        self.chance = self._kept * real

    def uncertain(self, uncertainty: Uncertainty) -> Truth | None:
        if self._means is not None:
            return None
        return UncertainTruth(
            self._posterior, self._observed, self._kept, self._correlation, uncertainty
        )

    def draw(self, studies: int, rng: np.random.Generator, reach: Floats) -> Draw:
        z = self.noise.draw(studies, rng)
        kept = rng.random(z.shape) < self._kept
        means = self._means
        if means is None:
            means = np.array([self._posterior.draw_means(rng) for _ in range(studies)])
        real = kept & (means != 0)
        return self._observed(real, z + means * real, reach)

    def _observed(self, real: Bools, z: Floats, reach: Floats) -> Draw:
        own = two_sided_log_p(z)
        if self._test is None:
            return Draw(real, own, own, z)
        # No test gives less than the one-sided p-value of |z|.
        tested, (study, row) = np.zeros(z.shape), np.nonzero(own <= reach + LOG_2)
        tested[study, row] = self._test.log_p(z[study, row], rows=row)
        return Draw(real, own, tested, z)


def _thinning(posterior: Floats, null_fraction: Any) -> float:
    """Return the share of the posterior's effects to keep, to leave this fraction null."""
    wanted, expected = 1 - probability(null_fraction, "null_fraction"), float(posterior.mean())
    if wanted > expected + 1e-12:
        raise ValueError(
            f"null_fraction is {null_fraction:g}, but the pilot's posterior already makes a share "
            f"{1 - expected:.3g} null, and has no effects to give those hypotheses: leave it out, "
            "raise it, or give the effects as truth"
        )
    return wanted / expected if wanted else 0.0
