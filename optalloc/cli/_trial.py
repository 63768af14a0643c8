"""What `allocate` and `plan` add for a trial: a frozen design, and the words for a protocol."""

from __future__ import annotations

import textwrap

from optalloc._display import rounded_down
from optalloc._inputs import warn
from optalloc.cli._flags import typed
from optalloc.design import Design, frozen_at
from optalloc.simulation import Plan, StepwisePlan
from optalloc.sizes import Allocation, law_of

_WIDTH = 100


def with_assumptions(design: Design, allocation: Allocation) -> Design:
    """Return the design with the dependence for which it was allocated, if it can hold that."""
    if law_of(allocation).name == "independent":
        return design
    if design.model in ("planned", "trial"):
        return frozen_at(design, allocation)
    if typed(["save"]):
        warn("the saved design does not record --dependence: give it again when you test")
    return design


def planned(design: Design, plan: Plan, path: str | None) -> tuple[Design, str | None]:
    """Return the design to show beside a plan, and its hash if it is saved at `path`."""
    is_whole_trial = design.model == "trial" and plan.target is None
    if path is None and not is_whole_trial:
        return design, None
    frozen = Design.from_plan(plan)
    return frozen, None if path is None else frozen.save(path)


def appendix(plan: Plan) -> list[str]:
    """Return the levels at each step and the protocol's paragraph, for a stepwise plan."""
    if not isinstance(plan, StepwisePlan):
        return []
    steps = plan.steps.to_string(float_format=rounded_down, na_rep="")
    rows = "\n".join(f"  {line}".rstrip() for line in steps.splitlines())
    paragraph = textwrap.fill(plan.protocol, _WIDTH, initial_indent="  ", subsequent_indent="  ")
    return [
        f"Nominal levels, if the endpoints are rejected in the likeliest order:\n{rows}",
        f"For the protocol:\n{paragraph}",
    ]
