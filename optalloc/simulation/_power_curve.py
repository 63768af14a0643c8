"""Both methods' figures at any n, on the same random numbers at every n."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, count, warn
from optalloc._parallel import Engine
from optalloc.procedures import Procedure
from optalloc.roc import ROC
from optalloc.simulation._forecast import (
    Forecast,
    Uncertainty,
    forecast_from,
    spread,
    usual_studies,
)
from optalloc.simulation._goal import Goal
from optalloc.simulation._methods import MethodSet, stepwise
from optalloc.simulation._simulation import Outcomes, Simulation
from optalloc.simulation._truth import Truth
from optalloc.sizes import Allocation, SizePath

#: The prefixes of the two methods' columns.
OPTIMAL, BASELINE = "", "baseline_"
_MEASURES = ("power", "true_discoveries")
#: With fewer hits or misses than this in all, a standard error is not to be trusted.
_FEWEST_EVENTS = 20

#: By column: the baseline's value, and the design's.
Figures = dict[str, Floats]


class Candidate(NamedTuple):
    """The study of one n. `unmet` says why its `allocation` cannot keep to the constraints."""

    roc: ROC
    sizes: SizePath
    truth: Truth
    procedure: Procedure
    allocation: Allocation | None = None
    unmet: str = ""


class PowerCurve:
    """Evaluates each n once. `replicates` is 0 if the figures are exact."""

    def __init__(
        self,
        at: Callable[[int], Candidate],
        start: int,
        goal: Goal,
        replicates: Any,
        uncertainty: Uncertainty,
        engine: Engine,
    ) -> None:
        self.at, self.start, self._goal, self.engine = lru_cache(1)(at), start, goal, engine
        self.first, self._uncertainty = self.at(start), uncertainty
        self._uncertain = uncertainty.uncertain(self.first.truth)
        #: The law behind the figures.
        self.truth = (self._uncertain if goal.assurance else None) or self.first.truth
        self.rows, self._outcomes = dict[int, dict[str, float]](), dict[int, Outcomes]()
        asked = None if replicates is None else count(replicates, "replicates", least=2)
        self.replicates = self._enough_replicates(asked)

    def _enough_replicates(self, replicates: int | None) -> int:
        goal, m = self._goal, len(self.first.sizes)
        if goal.target is None:
            return 0
        if goal.assurance:
            rarer, usual = min(goal.assurance, 1 - goal.assurance), usual_studies(m)
        else:
            rarer = goal.rarer_events(self.truth, self.first.sizes)
            usual = min(max(2_000_000 // m, 20), 4000)
            if m == 1 and self.truth.power(np.array([goal.q])) is not None:
                return 0
        needed = math.ceil(round(_FEWEST_EVENTS / rarer, 9))
        if replicates is None:
            replicates = max(usual, min(needed, 25 * usual))
        if replicates < needed:
            warn(
                f"{replicates:,} replicates are too few to resolve {goal.words}, so n and "
                f"its interval are unreliable: use replicates={needed} or more"
            )
        return replicates

    def row(self, n: int) -> dict[str, float]:
        """Return the figures at n, by the names of `Plan.to_frame`'s columns."""
        if n not in self.rows:
            study, m = self.at(n), len(self.first.sizes)
            if len(study.sizes) != m:
                raise ValueError(
                    f"curves must give the same hypotheses at every n, but gives {m:,} at "
                    f"{self.start:,} and {len(study.sizes):,} at {n:,}"
                )
            how = self._assured if self._goal.assurance else self._simulated
            figures = how(n) if self.replicates else self._exact(study)
            self.rows[n] = {
                prefix + name: np.nan if study.unmet and not prefix else values[i]
                for prefix, i in ((OPTIMAL, 1), (BASELINE, 0))
                for name, values in figures.items()
            }
        return self.rows[n]

    def _exact(self, study: Candidate) -> Figures:
        if study.allocation is None or self._goal.target is not None:
            # With one hypothesis, every method tests it at the error rate's limit.
            one = np.array(study.truth.power(np.array([study.procedure.rate.limit]))).repeat(2)
            power, found = one, one * study.truth.chance
        else:
            equal, _ = self._goal.with_equal_sizes(study.roc, study.procedure)
            found = np.array([equal.sum(), study.allocation.power.sum()])
            power = found / equal.size
        return _named([(power, np.zeros(2)), (found, np.zeros(2))])

    def _simulated(self, n: int) -> Figures:
        study, seed = self.at(n), self._uncertainty.seed
        method_set = MethodSet(study.sizes, stepwise(study.procedure))
        simulation = Simulation(study.truth, method_set, self.replicates, seed)
        moments = simulation.scores(self.engine, f"n = {n:,}").moments
        return self._checked(_named([moments.figure(name) for name in _MEASURES]), n)

    def _checked(self, figures: Figures, n: int) -> Figures:
        if np.isnan(figures[f"{self._goal.measure}_se"][1]):
            raise ValueError(
                f"fewer than two of the {self.replicates:,} simulated studies at n = {n:,} had a "
                "non-null hypothesis: raise replicates, or lower null_fraction"
            )
        return figures

    def _outcomes_at(self, n: int, studies: int) -> Outcomes:
        if n not in self._outcomes:
            study, seed = self.at(n), self._uncertainty.seed
            truth = self._uncertainty.uncertain(study.truth) or study.truth
            method_set = MethodSet(study.sizes, stepwise(study.procedure))
            self._outcomes[n] = Simulation(truth, method_set, studies, seed).outcomes(self.engine)
            if self._uncertain is not None:  # if the pilot was noise, the study has failed
                np.nan_to_num(self._outcomes[n].power, copy=False)
        return self._outcomes[n]

    def _reached(self, outcomes: Outcomes) -> Floats:
        """Return the target's measure in each study in which it is defined."""
        values: Floats = getattr(outcomes, self._goal.measure)
        return values[:, ~np.isnan(values[0])]

    def _assured(self, n: int) -> Figures:
        goal, outcomes = self._goal, self._outcomes_at(n, self.replicates)
        frames = (pd.DataFrame(getattr(outcomes, name).T) for name in _MEASURES)
        means = [(frame.mean().to_numpy(), frame.sem().to_numpy()) for frame in frames]
        figures, values = self._checked(_named(means), n), self._reached(outcomes)
        chance, studies = (values >= (goal.target or 0)).mean(axis=1), values.shape[1]
        error = np.sqrt(chance * (1 - chance) / (studies - 1))
        # The largest figure that the stated share of the studies reaches.
        assured = np.sort(values)[:, -math.ceil(round((goal.assurance or 1) * studies, 9))]
        figures.update(chance=chance, chance_se=error, assured=assured)
        return figures | dict(zip(("median", "low", "high"), spread(values).T, strict=True))

    def forecast(self, n: int) -> tuple[Forecast | None, Floats | None]:
        """Return any forecast at n, and the target's measure in the design's studies behind it."""
        first, goal = self.first, self._goal
        if self._uncertain is None and not goal.assurance:
            return None, None
        usual = min(usual_studies(len(first.sizes)), max(self.replicates or 2000, 50))
        outcomes = self._outcomes_at(n, usual)
        found = forecast_from(outcomes.discoveries, first.procedure, self._uncertain or self.truth)
        values = self._reached(outcomes)[1]
        return found, values if goal.target and values.size else None


def _named(estimates: list[tuple[Floats, Floats]]) -> Figures:
    return {
        name + suffix: values
        for name, pair in zip(_MEASURES, estimates, strict=True)
        for suffix, values in zip(("", "_se"), pair, strict=True)
    }
