"""From the curves at each n and the least powers, to a plan for the step-down."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import ids
from optalloc._inputs import Floats, a_few, count
from optalloc._parallel import Engine
from optalloc.procedures import Procedure, Weighting
from optalloc.simulation._comparison import Setup
from optalloc.simulation._noise import Noise
from optalloc.simulation._sample_size import tests_in_words
from optalloc.simulation._truth import Assumptions, CurveTruth, Scenario, Truth
from optalloc.simulation.stepwise._result import StepwisePlan
from optalloc.simulation.stepwise._shares import best_shares, rounded
from optalloc.simulation.stepwise._trials import USUAL_REPLICATES, StepDown, Trials
from optalloc.sizes import MOST_TESTS, AnyLaw, fixed_shares, path_of, read_constraints

_Z_95 = 1.96
#: The curve against n is drawn at these multiples of the baseline's n, and at both answers.
_CURVE = (0.2, 0.4, 0.6, 0.8, 1.2, 1.5)
#: With fewer simulated misses than this, a least power cannot be told from its neighbours.
_FEWEST_MISSES = 20


@dataclass(frozen=True)
class StepwisePlanner:
    """Searches from `least` to `most`, beginning at `start`."""

    scenario_at: Callable[[int], Scenario]
    noise: Noise
    min_power: Any
    q: float
    start: int
    least: int
    most: int

    @cached_property
    def _first(self) -> Scenario:
        return self.scenario_at(self.start)

    @cached_property
    def _least_power(self) -> Floats:
        roc = self._first.roc
        return read_constraints(len(roc), roc.labels, min_power=self.min_power).min_power

    @property
    def objection(self) -> str:
        """Why a step-down cannot be planned for these curves; "" if it can."""
        if (m := len(self._first.roc)) > MOST_TESTS:
            return f"takes at most {MOST_TESTS} hypotheses, but there are {m:,}"
        if not isinstance(self._truth(self.start, None), CurveTruth):
            return "needs effects that are assumed, not a pilot study"
        if not self._least_power.any() or self._least_power.max() == 1:
            return "needs a min_power strictly between 0 and 1"
        return ""

    def _truth(self, n: int, null: int | None) -> Truth:
        scenario = self.scenario_at(n)
        nulls = [row == null for row in range(len(scenario.roc))]
        return scenario.truth(Assumptions(None, None, nulls, self.noise, scenario.roc.labels))

    def _trials(self, replicates: int, seed: int, engine: Engine) -> Trials:
        return Trials(self._truth, self._least_power, self.q, replicates, seed, engine)

    def holm_n(self, near: int) -> int | None:
        """Return the n at which Holm's procedure gives every least power, from a fixed seed."""
        if self.objection:
            return None
        holm = StepDown.of(AnyLaw(), np.ones(self._least_power.size), self.q)
        with Engine(None, None, False) as engine:
            trials = self._trials(USUAL_REPLICATES, 0, engine)
            return trials.least_n(holm, near, self.least, self.most)

    def _checked(self, replicates: Any) -> int:
        roc, wanted = self._first.roc, self._least_power
        if self.objection:
            raise ValueError(f"stepwise=True {self.objection}")
        if (hopeless := roc._flat() & (wanted > 0)).any():
            named = a_few(ids(roc.labels, len(roc))[hopeless])
            raise ValueError(f"no sample size gives a least power to {named}: the effect is 0")
        replicates = USUAL_REPLICATES if replicates is None else count(replicates, "replicates")
        if replicates < (needed := round(_FEWEST_MISSES / (1 - wanted.max()))):
            raise ValueError(
                f"{replicates:,} replicates are too few to resolve a power of {wanted.max():g}: "
                f"use replicates={needed} or more"
            )
        return replicates

    def plan(
        self,
        procedure_for: Callable[[list[Weighting]], Procedure],
        unit: str,
        replicates: Any,
        seed: int,
        engine: Engine,
    ) -> StepwisePlan:
        trials = self._trials(self._checked(replicates), seed, engine)
        labels, even = self._first.roc.labels, rounded(np.ones(len(self._first.roc)))
        sizes = path_of(fixed_shares(even, labels, self._first.roc))
        law = procedure_for([Weighting(sizes=sizes)]).dependence.law
        equal = StepDown.of(law, even, self.q)
        with engine:
            baseline_n = trials.least_n(equal, self.start, self.least, self.most)
            # If equal shares fall short even at the largest n, other shares may not.
            rule, n = best_shares(trials, law, equal, baseline_n or self.most, self.least)
            if trials.margins(n, rule).min() < 0:
                raise ValueError(
                    f"no sample size up to {self.most:,} {unit} was found to give every least "
                    "power: lower them, check the effects, or raise max_n"
                )
            interval = self._interval(trials, rule, n)
            other = None if baseline_n is None else self._interval(trials, equal, baseline_n)
            power, equal_power = trials.power(n, rule), trials.power(n, equal)
            curve = self._curve(trials, rule, equal, n, baseline_n or n)
            if_null = np.array([trials.power(n, rule, null) for null in range(even.size)])
        np.fill_diagonal(if_null, np.nan)
        roc = self.scenario_at(n).roc
        sizes = path_of(fixed_shares(rule.shares, labels, roc))
        procedure = procedure_for([Weighting(sizes=sizes)])
        assumed, correlated = procedure.dependence, self.noise.correlated
        return StepwisePlan(
            n=n,
            baseline_n=baseline_n,
            unit=unit,
            n_interval=interval,
            baseline_n_interval=other,
            measure="power",
            target=None,
            controls=procedure.rate.name,
            q=self.q,
            method=procedure.label,
            baseline=procedure.baseline.label,
            hypotheses=even.size,
            replicates=trials.replicates,
            max_n=self.most,
            truth=f"every effect is real and as large as stated; {self.noise.description}",
            guaranteed=not (assumed.approximate or (assumed.independent and correlated)),
            assurance=None,
            forecast=None,
            allocation=None,
            _setup=Setup([procedure], sizes.description, False, correlated),
            _reached=None,
            _curve=curve,
            _tests=tests_in_words(roc) or roc._describe(),
            _shares=rule.shares,
            _least_power=self._least_power,
            _power=power,
            _equal_power=equal_power,
            _if_null=if_null,
        )

    def _interval(self, trials: Trials, rule: StepDown, n: int) -> tuple[int, int | None]:
        low = trials.least_n(rule, n, self.least, n, _Z_95)
        return low or n, trials.least_n(rule, n, n, self.most, -_Z_95)

    def _curve(
        self, trials: Trials, rule: StepDown, equal: StepDown, n: int, baseline_n: int
    ) -> pd.DataFrame:
        spread = np.clip(np.round(baseline_n * np.array(_CURVE)), self.least, self.most)
        rows = []
        for size in sorted({n, baseline_n, *map(int, spread)}):
            row: dict[str, float] = {"n": size}
            for prefix, method in (("", rule), ("baseline_", equal)):
                rejected = trials.rejected(size, method)
                spare = rejected.mean(axis=1) - self._least_power
                row[f"{prefix}margin"] = spare[self._least_power > 0].min()
                found = pd.Series(rejected.sum(axis=0))
                for name, values in (
                    ("power", found / rule.shares.size),
                    ("true_discoveries", found),
                ):
                    row[prefix + name], row[f"{prefix}{name}_se"] = values.mean(), values.sem()
            rows.append(row)
        return pd.DataFrame(rows)
