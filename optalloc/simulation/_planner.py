"""Where each method's curve against n reaches a goal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from optalloc.simulation._comparison import Setup
from optalloc.simulation._goal import Goal
from optalloc.simulation._power_curve import BASELINE, OPTIMAL, PowerCurve
from optalloc.simulation._sample_size import Plan, tests_in_words
from optalloc.simulation._search import smallest

_CURVE_POINTS = 10
_EQUAL_SINGLE_STEP = {"independent": "Šidák", "normal": "single-step Dunnett"}
#: With an assurance, Monte Carlo error moves n by far more than this share, so the search stops.
_RESOLUTION = 0.02


@dataclass
class Planner:
    """Searches a curve from `least` to `most`, which count `unit`."""

    curve: PowerCurve
    goal: Goal
    unit: str
    least: int
    most: int

    def _teeth(self, n: int) -> range:
        """Return the sizes below n at which a saw-toothed power may already have been enough."""
        return range(max(n // 2, n - 1000, self.least) if self.curve.first.roc._steps else n, n)

    def _allowed_from(self, prefix: str) -> int | None:
        """Return the least n at which a method can meet the constraints, if there is one."""
        if "min_power" not in self.goal.constraints:
            return self.least
        met: dict[int, bool] = {}

        def excess(n: int) -> float:
            if n not in met:
                study = self.curve.at(n)
                _, equal = self.goal.with_equal_sizes(study.roc, study.procedure)
                met[n] = equal if prefix else not study.unmet
            return met[n] - 0.5

        n = smallest(excess, [self.curve.start], self.least, self.most)[1]
        if n is not None:
            n = next((earlier for earlier in self._teeth(n) if excess(earlier) > 0), n)
            self.curve.row(n)
        elif prefix == OPTIMAL:
            raise ValueError(
                f"no sample size up to {self.most:,} {self.unit} is enough. At that size "
                f"{self.curve.at(self.most).unmet}"
            )
        return n

    def _crossing(self, prefix: str, errors: float, near: int | None) -> tuple[int, int | None]:
        """Find where the estimate, moved by so many standard errors, reaches the target."""
        goal, least = self.goal, self._allowed[prefix]
        if least is None:
            return self.most, None
        column = prefix + ("chance" if goal.assurance else goal.measure)

        def excess(n: int) -> float:
            row = self.curve.row(n)
            return row[column] + errors * row[f"{column}_se"] - (goal.assurance or goal.target or 0)

        def close_enough(short: int, enough: int) -> bool:
            # The end of an interval is needed only to a fraction of its distance from n.
            distance = 0 if near is None else abs((short + enough) / 2 - near)
            if goal.assurance:
                return enough - short <= max(2 * distance, _RESOLUTION * enough)
            return enough - short <= 0.2 * distance

        known = [n for n in self.curve.rows if n >= least]
        short, enough = smallest(excess, known, least, self.most, close_enough)
        if goal.assurance and near and enough and short >= least:  # close the wide bracket
            enough = (
                short
                + 1
                + int(np.interp(0, [excess(short), excess(enough)], [0, enough - short - 1]))
            )
            short = enough - 1
        return short, enough

    def _interval(self, prefix: str, n: int) -> tuple[int, int | None]:
        """Return the range of n whose figure cannot be told from the target."""
        if not self.curve.replicates:
            return n, n
        errors = float(special.stdtrit(self.curve.replicates - 1, 0.975))
        low, high = self._crossing(prefix, errors, n)[0] + 1, self._crossing(prefix, -errors, n)[1]
        return (min(low, n), high and max(high, n)) if self.goal.assurance else (low, high)

    def _found(self) -> tuple[int, int | None]:
        n = self._crossing(OPTIMAL, 0.0, None)[1]
        if n is None:
            raise ValueError(self._out_of_reach())
        return n, self._crossing(BASELINE, 0.0, None)[1]

    def _out_of_reach(self) -> str:
        goal, best = self.goal, self.curve.row(self.most)
        never = f"no sample size up to {self.most:,} {self.unit} reaches {goal.words}"
        if not goal.assurance:
            return (
                f"{never}: that study gives {best[goal.measure]:.4g}. Lower the target, check the "
                "effects, or raise max_n"
            )
        assured = self._frame().dropna(subset="assured").set_index("n")["assured"]
        rising = assured[assured > assured.cummax().shift(fill_value=0)]
        shown = rising.iloc[:: -(len(rising) // 4 + 1)].round(3).sort_index()
        offer = ", ".join(f"{value:,.6g} at n = {n:,}" for n, value in shown.items())
        piloted = self.curve.truth is not self.curve.first.truth
        or_limit = ", or max_n is" if self.most < 100 * self.curve.start else ""
        cause = f"the pilot is too small to promise this{or_limit}: " if piloted else ""
        return (
            f"{cause}{never} with assurance {goal.assurance:g}; that study has a chance of "
            f"{best['chance']:.2f}. With that assurance, the {goal.measure.replace('_', ' ')} that "
            f"can be promised: {offer or 'none'}. Lower the target or the assurance"
            f"{', enlarge the pilot,' if piloted else ''} or raise max_n"
        )

    def _frame(self) -> pd.DataFrame:
        return pd.DataFrame([{"n": n, **row} for n, row in sorted(self.curve.rows.items())])

    def plan(self) -> Plan:
        goal, curve = self.goal, self.curve
        with curve.engine:
            curve.row(curve.start)
            self._allowed = {prefix: self._allowed_from(prefix) for prefix in (OPTIMAL, BASELINE)}
            n, baseline_n = self._found()
            for earlier in () if curve.replicates or goal.target is None else self._teeth(n):
                curve.row(earlier)
            widest = min(1.5 * max(n, baseline_n or n), self.most)
            for point in np.linspace(0, widest, _CURVE_POINTS + 1)[1:]:
                gap = min(abs(point - tried) for tried in curve.rows)
                if not goal.assurance or gap >= widest / _CURVE_POINTS:
                    curve.row(max(round(point), self.least))
            # Noise can make the curve cross twice. Go on until no n that was tried contradicts
            # the answer.
            tried = 0
            while tried < len(curve.rows):
                tried = len(curve.rows)
                n, baseline_n = self._found()
                interval = self._interval(OPTIMAL, n)
                other = None if baseline_n is None else self._interval(BASELINE, baseline_n)
            forecast, reached = curve.forecast(n)
        procedure, correlated = curve.first.procedure, curve.truth.noise.correlated
        names, truth = (procedure.label, procedure.baseline.label), curve.truth.words
        assumed = procedure.dependence
        if goal.target is None:
            names = "optalloc single step", _EQUAL_SINGLE_STEP.get(assumed.name, "Bonferroni")
            truth = "the power curves are right"
        return Plan(
            n=n,
            baseline_n=baseline_n,
            unit=self.unit,
            n_interval=interval,
            baseline_n_interval=other,
            measure=goal.measure,
            target=goal.target,
            controls=procedure.rate.name,
            q=goal.q,
            method=names[0],
            baseline=names[1],
            hypotheses=len(curve.first.sizes),
            replicates=curve.replicates,
            max_n=self.most,
            truth=truth,
            guaranteed=not (assumed.approximate or (assumed.independent and correlated)),
            assurance=goal.assurance,
            forecast=forecast,
            allocation=curve.at(n).allocation if goal.constraints else None,
            _setup=Setup([procedure], curve.first.sizes.description, True, correlated),
            _reached=reached,
            _curve=self._frame(),
            _tests=tests_in_words(curve.first.roc),
        )
