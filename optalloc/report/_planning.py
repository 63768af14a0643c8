"""The sections for a study that is yet to be run: a plan, a forecast and a comparison."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from optalloc import plot
from optalloc._display import summary_of
from optalloc.report._blocks import MOST_ROWS, PageTable, Section, picture, sentence, table
from optalloc.simulation import (
    EXCEEDED,
    Comparison,
    Forecast,
    Plan,
    StepwisePlan,
    exceeded_in_words,
    guarantee_of,
    setup_of,
)

_LEFT_OUT = " They take the prior fitted to the pilot as right, and leave out its error."


def _estimates(frame: pd.DataFrame, column: str, digits: int) -> list[str]:
    return [
        "–" if np.isnan(value) else f"{value:,.{digits}f} ({error:.{digits}f})"
        for value, error in zip(frame[column], frame[f"{column}_se"], strict=True)
    ]


def forecasted(forecast: Forecast) -> Section:
    section = Section("Forecast", "How many discoveries will the study make?")
    section.lead = sentence(summary_of(forecast).title)
    section.tell(forecast)
    return section


def compared(comparison: Comparison) -> Section:
    frame, section = comparison.to_frame(), Section("Comparison", "How do the methods compare?")
    section.lead = sentence(summary_of(comparison).title)
    section.tell(comparison)
    by_name = frame.set_index("method")
    ours = by_name.loc[[procedure.name for procedure in setup_of(comparison).procedures]]
    section.promise(comparison.guarantee, ours["guaranteed"].all())
    shown = pd.DataFrame({"method": frame["label"]})
    shown["controls"] = frame["controls"].where(frame["guaranteed"], "not proven")
    for column, name in (("power", "power"), ("gain", "gain"), ("fdr", "FDR"), ("fwer", "FWER")):
        shown[name] = _estimates(frame, column, 4)
    for procedure in setup_of(comparison).procedures:
        if procedure.rate.column != EXCEEDED:
            shown[procedure.rate.name] = _estimates(frame, procedure.rate.column, 4)
    shown["FDP exceeded"] = _estimates(frame, EXCEEDED, 4)
    shown["discoveries"] = _estimates(frame, "discoveries", 2)
    caption = (
        "Estimates, with Monte Carlo standard errors. Gain is the power added to that of the "
        f"nearest baseline above. “FDP exceeded” is {exceeded_in_words(comparison)}."
    )
    section.tables.append(table(shown, caption + _LEFT_OUT if comparison.forecasts else caption))
    if comparison.forecasts or frame["power"].notna().any():
        caption = "The intervals show simulation error only, not error in the assumed effects."
        if comparison.forecasts:
            caption = "The intervals allow for the pilot's noise, correlation and the study's luck."
        alt = f"What each method finds. {section.lead}"
        section.pictures.append(picture(partial(plot.power, comparison), alt, caption))
    return section


def _endpoint_tables(plan: StepwisePlan) -> list[PageTable]:
    names = {
        "id": "endpoint",
        "share": "share",
        "first_level": "first level",
        "min_power": "least power",
        "power": "power",
        "baseline_power": "with equal shares",
    }
    endpoints = plan.endpoints.astype({"id": str})[list(names)].rename(columns=names)
    steps = plan.steps.rename(columns=str).reset_index(names="", allow_duplicates=True)
    if_null = plan.power_if_null.rename(columns=str, index=str).round(3)
    return [
        table(endpoints, f"Each endpoint at n = {plan.n:,} {plan.unit}, if every effect is real."),
        table(steps, "The nominal levels, if the endpoints are rejected in the likeliest order."),
        table(
            if_null.reset_index(names="with no effect on", allow_duplicates=True),
            "Each column's power, if the endpoint of the row has no effect.",
        ),
    ]


def planned(plan: Plan) -> Section:
    curve, summary = plan.to_frame(), summary_of(plan)
    section = Section("Sample size", "What sample size does the study need?", f"{summary.title}.")
    section.tell(plan)
    if plan.allocation is not None:
        frame = plan.allocation.to_frame().rename(columns={"size": "significance level"})
        section.tables.append(table(frame, f"optalloc single step at n = {plan.n:,}."))
    if isinstance(plan, StepwisePlan):
        section.tables += _endpoint_tables(plan)
    held = f"{guarantee_of(plan)} Reaching the target is an estimate, not a promise."
    section.promise(held, plan.guaranteed)
    caption = "The curves join the sample sizes that were tried."
    alt = f"What each method reaches, as curves against the sample size. {section.lead}"
    section.pictures.append(picture(partial(plot.sample_size, plan), alt, caption))

    spread = np.linspace(0, len(curve) - 1, MOST_ROWS - 2).round()
    rows = curve[
        np.isin(np.arange(len(curve)), spread) | curve["n"].isin([plan.n, plan.baseline_n])
    ]
    shown, digits = pd.DataFrame({f"n ({plan.unit})": rows["n"]}), 2 + 2 * (plan.measure == "power")
    column = "chance" if plan.assurance else plan.measure
    shown[plan.method] = _estimates(rows, column, digits)
    shown[plan.baseline] = _estimates(rows, f"baseline_{column}", digits)
    measure = "Average power" if plan.measure == "power" else "Expected true discoveries"
    measure = "The chance of reaching the target" if plan.assurance else measure
    caption = f"{measure}, with Monte Carlo standard errors."
    if plan.forecast and not plan.assurance:
        caption += _LEFT_OUT
    section.tables.append(table(shown, caption, len(curve)))
    return section
