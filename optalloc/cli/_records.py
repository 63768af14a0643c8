"""The summaries that --json prints."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import summary_of
from optalloc.design import Design, StudyResult, used_by
from optalloc.procedures import Fdp, Procedure, decision_of
from optalloc.simulation import (
    Comparison,
    Forecast,
    Plan,
    StepwisePlan,
    guarantee_of,
    procedure_of,
    setup_of,
)
from optalloc.sizes import Allocation, Conditions, law_of

Record = dict[str, Any]


def _attributes(source: Any, names: str) -> Record:
    return {name: getattr(source, name) for name in names.split()}


def of_design(design: Design) -> Record:
    described = [f"{name}: {text}" for name, text in summary_of(design).facts]
    return {
        "hypotheses": len(design),
        **_attributes(design, "model directional"),
        "inputs": described,
    }


def of_conditions(conditions: Conditions) -> Record:
    verdicts = {name: vars(getattr(conditions, name)) for name in ("a1", "a2", "a3", "a4")}
    return {**verdicts, **_attributes(conditions, "residual safe_nulls binding_alpha")}


def of_allocation(allocation: Allocation) -> Record:
    figures = _attributes(allocation, "alpha spent objective solver total_power sidak_power gap")
    return {**figures, "dependence": law_of(allocation).name}


def _fallback(*procedures: Procedure) -> Record:
    """Say why the design's own weighting was not used; null if it was."""
    return {"fallback": next((x.fallback for x in procedures if x.fallback), None)}


def _false_share(*procedures: Procedure) -> Record:
    """Give the level and confidence of the bound on the false share, if there is one."""
    rate = next((x.rate for x in procedures if isinstance(x.rate, Fdp)), None)
    return {} if rate is None else {"fdp": rate.q, "confidence": rate.confidence}


def _of_evidence(result: StudyResult) -> Record:
    if (used := used_by(result)) is None:
        return {}
    own = used.own_adjusted and dict(zip(("column", "discoveries"), used.own_adjusted, strict=True))
    return {"evidence": used.table, "own_adjusted": own}


def of_result(result: StudyResult) -> Record:
    names = "error_rate q method corrected discoveries baseline baseline_discoveries"
    return {
        **_attributes(result, f"{names} alpha dependence guaranteed guarantee"),
        **_fallback(decision_of(result).procedure),
        **_false_share(decision_of(result).procedure),
        **_attributes(result, "directional trust"),
        **_of_evidence(result),
        "rows": len(result.main),
        "untested": (result.main.status != "").sum(),
        "absent": len(result.absent),
        **_attributes(result.main, "alternative family_size selection implied_family_size"),
        "agreement": result.agreement and vars(result.agreement),
        "notes": [
            text for name, text in decision_of(result).notes if name in ("main study", "note")
        ],
    }


def of_forecast(forecast: Forecast) -> Record:
    names = "discoveries interval baseline_discoveries baseline_interval coverage controls q"
    names += " method baseline replicates truth"
    procedure = procedure_of(forecast)
    return _attributes(forecast, names) | _fallback(procedure) | _false_share(procedure)


def of_comparison(comparison: Comparison) -> Record:
    names = "q replicates dependence truth guarantee"
    forecasts = {rate: of_forecast(each) for rate, each in comparison.forecasts.items()}
    return {
        **_attributes(comparison, names),
        **_fallback(*setup_of(comparison).procedures),
        **_false_share(*setup_of(comparison).procedures),
        "methods": comparison.to_frame(),
        "forecasts": forecasts,
    }


def of_plan(plan: Plan) -> Record:
    names = "n baseline_n saved unit n_interval baseline_n_interval measure target controls q"
    rest = "method baseline replicates truth guaranteed assurance chance"
    return {
        **_attributes(plan, f"{names} {rest}"),
        **_fallback(*setup_of(plan).procedures),
        **_false_share(*setup_of(plan).procedures),
        "forecast": plan.forecast and of_forecast(plan.forecast),
        "allocation": None if plan.allocation is None else plan.allocation.to_frame(),
        "curve": plan.to_frame(),
        "guarantee": guarantee_of(plan),
        "holm_n": plan.holm_n,
        **(_of_step_down(plan) if isinstance(plan, StepwisePlan) else {}),
    }


def _of_step_down(plan: StepwisePlan) -> Record:
    return {
        **_attributes(plan, "endpoints protocol"),
        "steps": plan.steps.to_dict("index"),
        "power_if_null": plan.power_if_null.to_dict("index"),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(record: Record) -> str:
    """Return strict JSON, in which an undefined number is null."""
    return json.dumps(_plain(record), indent=2)
