"""The checks on the sizes: one line for the top of the page, and their workings for its end."""

from __future__ import annotations

import numpy as np

from optalloc.design import Design, parts_of
from optalloc.report._blocks import Section
from optalloc.report._contents import Contents
from optalloc.sizes import Conditions, SizeFunction, check_conditions, gap_fact, verdict

_MEANINGS = (
    "A1: sizes run from 0 to 1",
    "A2: sizes rise with α",
    "A3: the budget is kept",
    "A4: no null's size dominates",
)
_ABOUT = (
    "A record for a statistician. Peña, Habiger and Wu ask A1–A3 of the sizes for FWER "
    "control, and A4 as well for their plain FDR rule. No unequal sizes meet A4 once enough "
    "hypotheses are null, so optalloc's default rules are built to do without it. Each guarantee "
    "above is that of the rule that was run."
)


def appendix(contents: Contents) -> tuple[list[str], Section]:
    """Return what follows from A1–A4 for the reader, and the section that shows why."""
    section, uses = Section("Appendix", "Appendix: checks on the design"), _uses(contents)
    if not uses:
        return ["The sizes were not checked: give the Design or the Allocation as well."], section
    # A4 depends on the FDR level, so that is taken from a result that has one.
    usual = next((q for _, q, _ in uses if q is not None), 0.05)
    users: dict[tuple[tuple[str, ...], float], list[str]] = {}
    checked: dict[tuple[int, float], Conditions] = {}
    for sizes, q, user in uses:
        q = usual if q is None else q
        if (id(sizes), q) not in checked:
            checked[id(sizes), q] = check_conditions(sizes, q=q)
        users.setdefault((_findings(checked[id(sizes), q]), q), []).append(user)
    section.facts.append(("what this is", _ABOUT))
    for (findings, q), names in users.items():
        scope = f"{'; '.join(names)}. A4 is checked for FDR {q:.12g}, with any number of nulls."
        section.facts += [("checked for", scope), *zip(_MEANINGS, findings, strict=True)]
    planned = [plan.allocation for plan in contents.plans if plan.allocation is not None]
    for allocation in (*contents.allocations, *planned):
        name, text = gap_fact(allocation)
        section.facts.append((f"{name} at α = {allocation.alpha:.12g}", text))
    return list(dict.fromkeys(verdict(found)[1] for found in checked.values())), section


def _findings(found: Conditions) -> tuple[str, ...]:
    """Word the verdicts so that only a real fault reads as one."""
    first = [
        f"met as far as is needed: {x.detail}" if x.harmless and not x.holds else repr(x)
        for x in (found.a1, found.a2, found.a3)
    ]
    return *first, repr(found.a4) if found.a4.holds else f"not met, as is usual: {found.a4.detail}"


def _uses(contents: Contents) -> list[tuple[SizeFunction, float | None, str]]:
    """Return each size function on the page, with its FDR level and what it is used for."""
    uses: list[tuple[SizeFunction, float | None, str]] = [
        (a.size_function, None, f"the sizes at α = {a.alpha:.12g}") for a in contents.allocations
    ]
    for result in contents.tests:
        q = result.q if result.error_rate == "FDR" and result.q else None
        uses.append((result.size_function, q, f"the test at {result.error_rate} {result.q:.12g}"))
    planned = [(p.allocation, p) for p in contents.plans if p.allocation is not None]
    uses += [(a.size_function, p.q, f"the significance levels at n = {p.n:,}") for a, p in planned]
    if (design := contents.design) is not None:
        uses += [(design.sizes, f.q, "the forecast") for f in contents.forecasts]
        uses += [(design.sizes, c.q, "the power comparison") for c in contents.comparisons]
        if contents.plans_only and not planned:
            uses.append((design.sizes, contents.plans[0].q, _before_planning(design)))
    return uses


def _before_planning(design: Design) -> str:
    where = "the design as it was given"
    if (posterior := parts_of(design).model.posterior) is not None:
        where = f"a main study {np.median(posterior.scale) ** 2:.3g} times as large as the pilot"
    return f"{where}, not for the planned one: the plan shares the budget anew at each n"
