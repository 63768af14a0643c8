"""A trial's design: from its endpoints, frozen with its assumptions, and held to them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import ids
from optalloc._inputs import Floats, number, probability, warn
from optalloc.design._limits import Limits
from optalloc.design._saved import Parts
from optalloc.io import Endpoints, read_table
from optalloc.pilot import Model, TrialModel
from optalloc.procedures import UNSTATED
from optalloc.roc import ROC, signed_tests
from optalloc.simulation import Plan, StepwisePlan, origin_of, setup_of
from optalloc.sizes import (
    Allocation,
    AnyLaw,
    IndependentLaw,
    JointLaw,
    NormalLaw,
    OptimalSizes,
    SizePath,
    first_step,
    law_of,
    normal_law,
    path_of,
)

_ORIENTED = "each statistic, and so any correlation, counts the expected direction as positive"


def endpoint_parts(source: Any, n: Any) -> Parts:
    table = source if isinstance(source, Endpoints) else read_table(source)
    if not isinstance(table, Endpoints):
        raise ValueError("a table of endpoints needs the columns endpoint, kind and side")
    if (n := number(n, "n")) < 2:
        raise ValueError(f"a trial needs at least 2 subjects in each arm, not {n:g}")
    model = TrialModel.of_two_arms(table.drift, table.is_t, table.one_sided, n)
    listed = "; ".join(f"{x}: {words}" for x, words in zip(table.ids, table.described, strict=True))
    facts = [["endpoints", listed], ["signs", _ORIENTED], ["sample sizes", f"{n:,g} per group"]]
    facts += [["note", note] for note in table.notes]
    return Parts(table.ids, model, Limits.of(table), facts, table.importance, n)


def plan_parts(plan: Plan) -> Parts:
    if not isinstance(plan, Plan) or plan.target is not None:
        raise ValueError("only a plan whose whole target is min_power can be frozen as a design")
    if isinstance(plan, StepwisePlan):
        curves, weights, rule = path_of(plan.sizes).curves, plan.endpoints["share"], "the step-down"
    else:
        assert plan.allocation is not None
        curves, weights, rule = plan.allocation.roc, plan.allocation.weights, "a single step"
    assert curves is not None
    chosen = f"chosen for the least powers in {rule}, at a sample size of {plan.n:,} {plan.unit}"
    law = setup_of(plan).procedures[0].dependence.law
    return _frozen(curves, np.array(weights), law, plan.q, origin_of(plan), chosen)


def allocation_parts(allocation: Allocation, origin: Parts) -> Parts:
    shares, law = np.array(allocation.weights), law_of(allocation)
    chosen = "those of the single-step sizes"
    return _frozen(allocation.roc, shares, law, allocation.alpha, origin, chosen)


def _frozen(
    curves: ROC, shares: Floats, law: JointLaw, q: float, origin: Parts | None, chosen: str
) -> Parts:
    """Return a design that remembers its level and dependence.

    `origin` is the design that the curves came from, if any, and `chosen` says how the shares were.
    """
    if (tests := signed_tests(curves)) is None:
        raise ValueError("only the curves of z and t tests can be frozen with their dependence")
    names = pd.Index(map(str, ids(curves.labels, len(curves))), dtype="string[pyarrow]", name="id")
    orientation, facts = np.ones(len(curves)), []
    if origin is not None and isinstance(origin.model, TrialModel):
        orientation = origin.model.orientation
        facts = [fact for fact in origin.facts if fact[0] in ("endpoints", "signs")]
    matrix, assumed = None, f"FWER {q:g} with dependence={law.name!r}"
    if isinstance(law, NormalLaw):
        matrix, assumed = law.matrix, f"{assumed} and the {law.correlation_in_words}"
    frozen = {"fwer": q, "dependence": law.name, "correlation": matrix}
    facts += [["shares", chosen], ["frozen for", assumed]]
    return Parts(names, TrialModel(*tests, orientation, frozen), Limits(q), facts, shares=shares)


def frozen_in(model: Model) -> dict[str, Any] | None:
    return model.frozen if isinstance(model, TrialModel) else None


def held_to(
    parts: Parts, sizes: SizePath, rate: str, q: float, options: dict[str, Any]
) -> dict[str, Any]:
    """Return the options with a frozen design's assumptions, and warn of any that differ."""
    frozen = frozen_in(parts.model)
    assert frozen is not None
    options, changes = dict(options), []
    if options.get("dependence", UNSTATED) is UNSTATED:
        options["dependence"] = frozen["dependence"]
    if options["dependence"] != frozen["dependence"]:
        changes.append(f"dependence={options['dependence']!r}")
    elif frozen["dependence"] == "normal":
        if options.get("correlation") is None:
            options["correlation"] = frozen["correlation"]
        stated = normal_law(sizes, sizes.labels, options["correlation"], None, None)
        if not np.allclose(stated.matrix, frozen["correlation"], rtol=0, atol=1e-9):
            changes.append(f"another {stated.correlation_in_words}")
        changes += [
            f"{x}={options[x]!r}" for x in ("alternative", "df") if options.get(x) is not None
        ]
    if (rate, q) != ("fwer", frozen["fwer"]):
        changes.append(f"{rate.upper()} {q:g}")
    if options.get("k", 1) != 1:
        changes.append(f"k={options['k']}")
    if changes:
        planned = next(text for name, text in parts.facts if name == "frozen for")
        warn(
            f"the design was frozen for {planned}, but is used "
            f"here with {' and '.join(changes)}: this is not the analysis that was planned"
        )
    return options


def frozen_allocation(
    parts: Parts, sizes: SizePath, alpha: float | None, options: dict[str, Any]
) -> Allocation:
    """Return the levels of a frozen design's first step."""
    if options:
        raise ValueError(f"the design's shares are frozen, so allocate takes no {min(options)}")
    frozen = frozen_in(parts.model)
    assert frozen is not None
    assert sizes.curves is not None
    law: JointLaw = IndependentLaw() if frozen["dependence"] == "independent" else AnyLaw()
    if frozen["dependence"] == "normal":
        law = normal_law(sizes, sizes.labels, frozen["correlation"], None, None)
    level = frozen["fwer"] if alpha is None else probability(alpha, "alpha")
    return first_step(law, OptimalSizes(sizes.curves), sizes, level)
