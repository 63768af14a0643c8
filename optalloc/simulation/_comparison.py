"""How the methods fared on the same simulated studies."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._display import Printable, Summary, hypotheses, ids
from optalloc._inputs import Floats
from optalloc._parallel import Engine
from optalloc.procedures import Procedure
from optalloc.simulation._forecast import (
    Forecast,
    Uncertainty,
    forecast_from,
    predicted,
    remarks,
    spread,
    usual_studies,
)
from optalloc.simulation._methods import EXCEEDED, SINGLE
from optalloc.simulation._simulation import Scores, Simulation
from optalloc.sizes import MOST_TESTS

_FEWEST_ERRORS = 10


class Setup(NamedTuple):
    """What was simulated, as data. `sizes` names the size function, which may be `optimal`."""

    procedures: list[Procedure]
    sizes: str
    optimal: bool
    correlated: bool


def setup_of(result: Any) -> Setup:
    """Return the setup of a `Comparison` or a `Plan`."""
    return result._setup


def exceeded_in_words(comparison: Comparison) -> str:
    rates = (procedure.rate for procedure in setup_of(comparison).procedures)
    level = next((rate.q for rate in rates if rate.column == EXCEEDED), comparison.q)
    return f"how often a study's false share is above {level:.12g}"


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable):
    """The result of `compare`. Its figures are in `to_frame`.

    Attributes
    ----------
    q : float
        The level of every method.
    hypotheses, replicates : int
        The number of hypotheses, and of simulated studies.
    dependence : str
        What the methods assume: "independent", "arbitrary" or "normal".
    truth : str
        What was simulated, in words.
    forecasts : dict
        With a pilot: a `Forecast` for "FDR" and for "FWER". Unlike the Monte Carlo errors, its
        interval allows for the pilot's noise and the main study's luck.
    """

    q: float
    hypotheses: int
    replicates: int
    dependence: str
    truth: str
    _setup: Setup
    _table: pd.DataFrame
    _scores: Scores
    _labels: pd.Index | None
    forecasts: dict[str, Forecast] = field(default_factory=dict)

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods, in the order of the table."""
        return tuple(self._table["method"])

    @property
    def guarantee(self) -> str:
        """Which methods are proven to hold their level under that truth, and why not the others."""
        if (assumed := self._setup.procedures[0].dependence).takes_correlation:
            return assumed.law.claim(self.q)
        unproven = self._table["label"][~self._table["guaranteed"]]
        under = (
            " under any dependence" if self.dependence == "arbitrary" else " for independent tests"
        )
        for rate in (procedure.rate for procedure in self._setup.procedures[2:]):
            under += f" (for the {rate.name}, at most {rate.level})"
        if unproven.empty:
            return f"Every method's error rate is proven to be at most {self.q:.12g}{under}."
        if self._setup.correlated:
            return (
                "The statistics are correlated, which voids the guarantee of every method but "
                "bonferroni: the others assume independence, and the table shows how they fare "
                "under this truth only. Use dependence='arbitrary' for methods that need none."
            )
        return (
            f"Every method but '{' and '.join(unproven)}' is proven to have an error rate of at "
            f"most {self.q:.12g}{under}. That one can exceed it."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each method. A column `x_se` is the Monte Carlo error of `x`.

        ==================  ====================================================================
        method, label       the name to type, and the name to print
        power, mdr          the mean share of the non-null hypotheses that is found, and missed
        fdr, fwer           the error rates; with `k`, `k_fwer` is the chance of k or more errors
        discoveries         the mean number of rejections; `true_discoveries` omits false ones
        power_any           the chance of finding at least one non-null hypothesis
        power_all           the chance of finding all of them
        weighted_power      `power` with each hypothesis weighted by its importance, if given
        baseline, gain      the matching method with equal sizes, and `power` less that method's
        exact_power         `power` without simulation, for single-step methods on given curves
        total_power         their exact Σ importance × power, were every hypothesis non-null
        controls            "FDR", "FWER", or with k = 3 "3-FWER"
        guaranteed          whether that rate is proven to be at most q under the simulated truth
        median, low, high   with a pilot: the median discoveries, and an 80 % prediction interval
        fdp_exceeded        how often a study's false share is above `fdp`, or above q without it
        ==================  ====================================================================

        Power, in all its forms, is averaged over the studies that have a non-null hypothesis. It
        is NaN if none has.
        """
        return self._table.copy()

    def _shares(self) -> tuple[Floats, Floats]:
        real = np.where(self._scores.real > 0, self._scores.real, np.nan)
        return self._scores.found / real, real

    def _by_hypothesis(self, values: Floats) -> pd.DataFrame:
        index = ids(self._labels, self.hypotheses).rename("id")
        return pd.DataFrame(values.T, index, list(self.methods))

    @property
    def hypothesis_power(self) -> pd.DataFrame:
        """Each hypothesis's chance of being found when it is non-null, with a column per method.

        It is NaN for a hypothesis that was null in every study.
        """
        return self._by_hypothesis(self._shares()[0])

    @property
    def hypothesis_power_se(self) -> pd.DataFrame:
        """The Monte Carlo standard errors of `hypothesis_power`."""
        share, real = self._shares()
        variance = share * (1 - share) / np.where(real > 1, real - 1, np.nan)
        return self._by_hypothesis(np.sqrt(variance))

    def _answer(self, procedure: Procedure) -> tuple[str, str]:
        level = f"{procedure.rate.name} {procedure.rate.level}"
        if self.forecasts:
            return level, predicted(self.forecasts[procedure.rate.name])
        rows = self._table.set_index("method")
        ours, theirs = rows.loc[procedure.name], rows.loc[procedure.baseline.name]
        if np.isnan(ours.power):
            return level, "power is not defined, as no simulated study had a non-null hypothesis"
        return level, (
            f"average power {ours.power:.3f} with {ours.label}, against {theirs.power:.3f} with "
            f"{theirs.label} (Monte Carlo error of the gain: {ours.gain_se:.2g})"
        )

    def _each_power(self) -> list[tuple[str, str]]:
        """Give each hypothesis's power under the FWER rule, and under its baseline."""
        procedure, power = self._setup.procedures[0], self.hypothesis_power
        pairs = power[[procedure.name, procedure.baseline.name]].dropna()
        if pairs.empty:
            return []
        listed = ", ".join(
            f"{x} {ours:.3f} ({theirs:.3f})" for x, ours, theirs in pairs.itertuples()
        )
        error = self.hypothesis_power_se[procedure.name].max()
        legend = f"if its effect is real, with {procedure.baseline.label} in brackets"
        return [("each power", f"{listed}: {legend}; Monte Carlo error up to {error:.2g}")]

    def _summary(self) -> Summary:
        full = self._table
        # A few hypotheses are a trial's endpoints, for which the FWER is what counts.
        few_endpoints = self.hypotheses <= MOST_TESTS and not self.forecasts
        procedures = self._setup.procedures if few_endpoints else self._setup.procedures[::-1]
        (level, answer), *others = map(self._answer, procedures)
        facts = [
            *(self._each_power() if few_endpoints else []),
            *(("and", f"at {rate}: {text}") for rate, text in others),
            ("guarantee", self.guarantee),
        ]
        facts += [("assumes", x.truth) for x in self.forecasts.values()][:1]
        facts.append(("in the table" if self.forecasts else "assumes", self.truth))
        facts.append(("simulated", f"{self.replicates:,} studies of {hypotheses(self.hypotheses)}"))
        facts += remarks(self._setup.procedures)
        losses = (procedure.rate.column for procedure in self._setup.procedures)
        shown = list(dict.fromkeys(["power", "gain", "fdr", "fwer", *losses, EXCEEDED]))
        shown = shown[2:] if full["power"].isna().all() else shown
        single = full.set_index("method").loc[SINGLE]
        base = full.set_index("method").loc[single["baseline"]]
        if base["total_power"] > 0 and "power" in shown:
            total, other = single["total_power"], base["total_power"]
            exact = f"{total:.6g} in a single step, against {other:.6g} with {base['label']}"
            facts.append(("if all are real", f"the expected discoveries are exactly {exact}"))
        if self.replicates * self.q < _FEWEST_ERRORS:
            few = "too few replicates to estimate an error rate near q: a 0 may mean only that no"
            facts.append(("caution", f"{few} error was seen, and its standard error is unreliable"))
        legend = "estimate (Monte Carlo standard error)"
        if self.forecasts:
            legend += ", taking the fitted prior as right: the pilot's own error is left out"
        if "gain" in shown:
            legend += "; gain is the power added to that of the baseline just above"
        facts.append(("table", f"{legend}; {EXCEEDED} is {exceeded_in_words(self)}"))
        table = full[["label"]].rename(columns={"label": "method"})
        for name in shown:
            table[name] = list(map(_estimate, full[name], full[f"{name}_se"]))
        table["controls"] = [
            rate if proven else "not proven"
            for rate, proven in zip(full["controls"], full["guaranteed"], strict=True)
        ]
        essential = "each power", "and", "guarantee", "caution", "trust", "assumes"
        return Summary(f"At {level}: {answer}", facts, table, len(table), essential)


def with_forecasts(comparison: Comparison, simulation: Simulation, engine: Engine) -> Comparison:
    """Add prediction intervals, if the simulation's truth was estimated from a pilot."""
    uncertain = Uncertainty(simulation.seed).uncertain(simulation.truth)
    if uncertain is None:
        return comparison
    studies = min(usual_studies(comparison.hypotheses), max(comparison.replicates, 50))
    made = replace(simulation, truth=uncertain, replicates=studies).outcomes(engine).discoveries
    table, forecasts = comparison.to_frame(), {}
    for name, values in zip(("median", "low", "high"), spread(made).astype(int).T, strict=True):
        table.insert(table.columns.get_loc(EXCEEDED), name, values)
    for procedure in reversed(setup_of(comparison).procedures):
        rows = [comparison.methods.index(x.name) for x in (procedure.baseline, procedure)]
        forecasts[procedure.rate.name] = forecast_from(made[rows], procedure, uncertain)
    return replace(comparison, _table=table, forecasts=forecasts)


def _estimate(value: float, error: float) -> str:
    return "" if np.isnan(value) else f"{value:.4f} ({error:.4f})"
