"""A methods text that says what was run, and nothing else."""

from __future__ import annotations

from typing import Any

from optalloc._display import SHOWN_ROWS, hypotheses
from optalloc._version import __version__
from optalloc.design import Design, parts_of
from optalloc.procedures import Procedure
from optalloc.report._contents import Contents
from optalloc.report._references import SIZES, baseline_of, cited_in
from optalloc.report._test_methods import fixed_shares, objective_of, tested
from optalloc.simulation import (
    Comparison,
    Forecast,
    Plan,
    StepwisePlan,
    aim_of,
    guarantee_of,
    predicted,
    procedure_of,
    setup_of,
)
from optalloc.sizes import Allocation, law_of, solution_of

_DIRECTIONAL = (
    "with a directional test, which splits each level unequally between the two tails as the "
    "pilot suggests"
)


def methods(contents: Contents) -> tuple[list[str], list[str]]:
    """Return the paragraphs, and the works that they cite."""
    design, paragraphs = contents.design, [tested(x, contents.design) for x in contents.tests]
    constrained = [x for x in contents.allocations if solution_of(x)[2]]
    if (
        contents.forecasts
        or contents.comparisons
        or contents.plans
        or constrained
        or not paragraphs
    ):
        opening = [f"Calculations used the Python package optalloc {__version__}."]
        if design is not None:
            opening += _design(design, contents)
        opening += [_allocation(x, design, contents.learns) for x in contents.allocations]
        paragraphs.append(" ".join(opening))
    paragraphs += [_forecast(forecast, design) for forecast in contents.forecasts]
    paragraphs += [_comparison(comparison, design) for comparison in contents.comparisons]
    paragraphs += [_plan(plan, design) for plan in contents.plans]
    return paragraphs, cited_in(paragraphs)


def _design(design: Design, contents: Contents) -> list[str]:
    parts, planning = parts_of(design), contents.plans_only
    if design.model == "evidence" and not parts.n_pilot:
        return [f"The design's hash begins {design.hash[:16]}."]
    sizes = next((text for name, text in parts.facts if name == "sample sizes"), None)
    pilot = f" (sample size {parts.n_pilot:,.6g})" if parts.n_pilot else ""
    origin = contents.model(design).methods_text(pilot if planning else f" (sample sizes: {sizes})")
    text = [f"Power curves for {hypotheses(len(design))} were {origin}"]
    if parts.importance is not None:
        low, high = parts.importance.min(), parts.importance.max()
        text.append(f"Hypotheses were weighted by their importance ({low:g} to {high:g}).")
    if not planning:
        text.append(f"The hash of the design's content begins {design.hash[:16]}.")
    return text


def _allocation(allocation: Allocation, design: Design | None, learns: bool) -> str:
    problem, _, constraints = solution_of(allocation)
    aim = objective_of(allocation.objective, problem.importance is not None)
    text = "Per-hypothesis significance levels (sizes) for optalloc single step"
    if design is None:
        curves = allocation.roc._describe()
        text += f" on {hypotheses(len(allocation.roc))} (power curves: {curves})"
    if (law := law_of(allocation)).name != "independent":
        bounds = f", within constraints ({constraints})" if constraints else ""
        return f"{text} shared out the level{bounds}. {law.claim(allocation.alpha)}"
    text += f" were chosen to maximise {aim} subject to 1 − ∏(1 − size) ≤ {allocation.alpha:.12g}"
    text += f" ({SIZES})" if allocation.objective == "total" else ""
    if constraints:
        text += f", and to further constraints ({constraints})"
    if not allocation.roc._concave:
        text += "; the curves are not concave, so the maximum may not have been reached"
    if learns and not constraints:
        text += ". These are the sizes before any learning"
    if design is not None and design.directional:
        text += f". They are for use {_DIRECTIONAL}"
    return text + "."


def _named(procedure: Procedure, rule: Any = None) -> str:
    """Return a rule's name, and then what it is in the paper's terms."""
    return f"“{procedure.label}”, which is {procedure.words(rule)},"


def _simulated(design: Design | None) -> str:
    if design is None or not design.directional:
        return ""
    return (
        f" The design's methods were run {_DIRECTIONAL}, and those with equal shares on "
        "two-sided p-values."
    )


def _forecast(forecast: Forecast, design: Design | None) -> str:
    procedure = procedure_of(forecast)
    return (
        f"Discoveries were forecast from {forecast.replicates:,} simulated main studies, analysed "
        f"by {_named(procedure)} at a nominal {procedure.rate.in_words} of "
        f"{procedure.rate.level}.{_simulated(design)}{_expected(forecast, 'We')}"
    )


def _expected(forecast: Forecast, opening: str, assumed: str = "") -> str:
    """Return a forecast, and what it assumes unless that has been said."""
    text = f" {opening} expect {predicted(forecast)}."
    if forecast.truth == assumed:
        return text
    return f"{text} The forecast's assumptions were as follows: {forecast.truth}."


def _comparison(comparison: Comparison, design: Design | None) -> str:
    table, setup = comparison.to_frame().set_index("method"), setup_of(comparison)
    sizes = f"The analyst supplied the tests' significance levels, or sizes ({setup.sizes})."
    if design is not None and (parts_of(design).limits or parts_of(design).shares is not None):
        sizes = fixed_shares(design)
    elif setup.optimal:
        sizes = f"The tests' significance levels (sizes) were the power-optimal ones ({SIZES})."
    text = (
        f"Power for {hypotheses(comparison.hypotheses)} was estimated from "
        f"{comparison.replicates:,} simulated studies, with the same draws for every method "
        f"({comparison.truth}). {sizes} The sizes were used in "
        f"{' and in '.join(map(_named, setup.procedures))[:-1]}.{_simulated(design)}"
    )
    for procedure in setup.procedures:
        row, other = table.loc[procedure.name], table.loc[procedure.baseline.name]
        if row["power"] >= 0:
            text += (
                f" At a nominal {row['controls']} of {procedure.rate.level}, average power was "
                f"{row['power']:.3f} (Monte Carlo standard error {row['power_se']:.2g}) for "
                f"{row['label']} and {other['power']:.3f} ({other['power_se']:.2g}) for "
                f"{procedure.baseline.label}."
            )
    assumed = ""
    for rate, forecast in comparison.forecasts.items():
        text += _expected(
            forecast, f"Allowing for the pilot's error, with {rate} control we", assumed
        )
        assumed = forecast.truth
    if unproven := [p.label for p in setup.procedures if not table.loc[p.name, "guaranteed"]]:
        names = " and ".join(unproven)
        text += f" Error control by {names} is not proven under the simulated correlation."
    return text + " These figures hold only as far as the simulated truth does."


def _plan(plan: Plan, design: Design | None) -> str:
    if isinstance(plan, StepwisePlan):
        return plan.protocol
    how = f"from {plan.replicates:,} simulated studies at each sample size"
    (procedure,) = setup_of(plan).procedures
    rule, baseline = _named(procedure), baseline_of(procedure)
    if plan.target is None:
        rule, baseline = "optalloc single step", f"the {plan.baseline} procedure"
    bounds = "" if plan.allocation is None else solution_of(plan.allocation)[2]
    bounds = f" under constraints on the single-step levels ({bounds})" if bounds else ""
    other = f"does not reach it by {plan.max_n:,}"
    if plan.baseline_n is not None:
        other = f"needs {plan.baseline_n:,}{_interval(plan, plan.baseline_n_interval)}"
    text = (
        f"The sample size was chosen for {aim_of(plan)} over {hypotheses(plan.hypotheses)} at a "
        f"nominal {procedure.rate.in_words} of {procedure.rate.level}, with power found "
        f"{how if plan.replicates else 'exactly'}. The assumptions were as follows: {plan.truth}. "
        f"With power-optimal significance levels ({SIZES}), found anew at each sample size"
        f"{bounds}, {rule} "
        f"reaches this target at a sample size of {plan.n:,} {plan.unit}"
        f"{_interval(plan, plan.n_interval)}; {baseline} {other}.{_simulated(design)}"
    )
    if plan.allocation is not None and plan.hypotheses <= SHOWN_ROWS:
        rows = plan.allocation.to_frame().itertuples()
        levels = "; ".join(f"{row.id}, {row.size:.3g} (power {row.power:.2f})" for row in rows)
        text += f" The single-step significance levels are: {levels}."
    if plan.forecast is not None:
        text += _expected(plan.forecast, f"At {plan.n:,} {plan.unit} we", plan.truth)
    if plan.chance is not None and not plan.assurance:
        text += f" The chance of reaching the target is then {plan.chance:.2f}."
    if plan.holm_n is not None:
        text += f" Holm's procedure needs about {plan.holm_n:,} if every effect is real."
    if procedure.dependence.takes_correlation:
        text += f" {guarantee_of(plan)}"
    elif not plan.guaranteed:
        text += " Error control is not proven for either under the assumed correlation."
    return text + " These figures hold only as far as the assumed truth does."


def _interval(plan: Plan, interval: tuple[int, int | None] | None) -> str:
    if interval is None or not plan.replicates or plan.forecast is not None:
        return ""
    high = f"over {plan.max_n:,}" if interval[1] is None else f"{interval[1]:,}"
    return f" (95 % Monte Carlo interval {interval[0]:,} to {high})"
