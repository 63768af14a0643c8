"""An allocation under constraints: choose the solver, check its answer, and describe it."""

from __future__ import annotations

from functools import partial

import numpy as np

from optalloc._display import ids
from optalloc._inputs import Floats, a_few, warn
from optalloc._numerics import log
from optalloc.sizes._allocation import Allocation
from optalloc.sizes._classical import WeightedSizes, fixed_shares
from optalloc.sizes._constraints import Constraints
from optalloc.sizes._optimal import OptimalSizes
from optalloc.sizes.solvers import _bounded, _convex, _maxmin
from optalloc.sizes.solvers._exchange import on_real_curves
from optalloc.sizes.solvers._gap import power_bound
from optalloc.sizes.solvers._region import Region, costs_of, power_of, region_of

_SHOWN_GROUPS = 4


def constrained(
    problem: OptimalSizes, alpha: float, constraints: Constraints, objective: str, solver: str
) -> Allocation:
    """Return the best sizes that meet the constraints."""
    if alpha in (0, 1):
        raise ValueError(
            f"alpha must lie strictly between 0 and 1, not {alpha:g}, when there are constraints, "
            "objective='maxmin' or solver='convex'"
        )
    roc, whole = problem.roc, region_of(problem, alpha, constraints)
    solver, region = _solver(solver, problem, whole), whole
    if not np.minimum(whole.caps, whole.budgets.least(whole.budgets.alphas)).any():
        raise ValueError(
            "max_size and group_budgets leave no size for any hypothesis of positive importance, "
            "so nothing could be rejected: raise one of them"
        )
    if objective == "maxmin":
        # Envelopes would promise a least power that curves below them do not reach.
        by_program = solver == "convex" and roc._concave
        ratio = (_convex if by_program else _maxmin).best_ratio(problem, whole)
        region = _maxmin.lifted(problem, whole, ratio)
        if ratio == 0:
            warn(
                "the constraints leave some hypothesis with no power, so the least power is 0 and "
                "all of alpha goes to total power. Give it importance 0 to leave it out"
            )
    costs, prices = (_convex if solver == "convex" else _bounded).most_power(problem, region)
    sizes = region.sizes(costs)
    if not roc._concave:
        sizes = on_real_curves(problem, region, sizes)
    sizes = _checked(problem, whole, constraints, sizes)
    if caution := roc._caution(log(sizes)):
        warn(caution)
    if objective == "maxmin":
        gap = partial(_ratio_gap, problem, whole, ratio, sizes)
    else:
        gap = partial(_power_gap, problem, whole, prices, sizes)
    words, scope = _described(constraints, sizes, alpha)
    notes = (*scope, ("solver", solver), selector_note(sizes))
    function = through(sizes, problem)
    return Allocation(alpha, function, problem, sizes, gap, notes, solver, objective, words)


def through(sizes: Floats, problem: OptimalSizes) -> WeightedSizes:
    """Return a size function that equals `sizes` at the α that they spend."""
    return fixed_shares(costs_of(sizes), problem.labels, problem.roc)


def selector_note(sizes: Floats) -> tuple[str, str]:
    """Return what a reader of the summary must know before using `through`'s function."""
    note = "keep these shares of the budget, not these sizes: their thresholds follow q"
    if zeros := int((sizes == 0).sum()):
        note += f". They never reject a hypothesis of size 0 ({zeros:,} here)"
    return "selectors", note


def _solver(solver: str, problem: OptimalSizes, region: Region) -> str:
    shared = region.budgets.overlap
    if solver == "lagrangian" and shared.size:
        raise ValueError(
            "solver='lagrangian' needs groups that do not overlap, but more than one holds "
            f"{a_few(ids(problem.labels, len(problem))[shared])}: use solver='auto'"
        )
    return "convex" if solver == "convex" or shared.size else "lagrangian"


def _checked(
    problem: OptimalSizes, region: Region, constraints: Constraints, sizes: Floats
) -> Floats:
    """Return the sizes once they are seen to meet every constraint."""
    rows = np.flatnonzero(constraints.min_power)

    def short(sizes: Floats) -> np.ndarray:
        if not rows.size:
            return rows
        return rows[power_of(problem.roc._take(rows), sizes[rows]) < constraints.min_power[rows]]

    # Rounding in a curve can put its value a hair lower just above a floor than on it.
    dipped = short(sizes)
    sizes[dipped] = region.floors[dipped]
    if not region.holds(sizes) or (dipped.size and short(sizes).size):
        raise RuntimeError("the solver's sizes break a constraint; please report this as a bug")
    return sizes


def _power_gap(problem: OptimalSizes, region: Region, prices: Floats, sizes: Floats) -> float:
    total = problem._importance @ power_of(problem.roc, sizes)
    return max(float(power_bound(problem, region, prices) - total), 0.0)


def _ratio_gap(problem: OptimalSizes, region: Region, ratio: float, sizes: Floats) -> float:
    reached = _maxmin.least_ratio(problem, power_of(problem.roc, sizes))
    return max(_maxmin.ratio_bound(problem, region, ratio) - reached, 0.0)


def _described(
    constraints: Constraints, sizes: Floats, alpha: float
) -> tuple[str, list[tuple[str, str]]]:
    """Return the constraints in words, and notes on how far they reach."""

    def spent(sizes: Floats) -> float:
        return float(-np.expm1(-costs_of(sizes).sum()))

    parts = []
    for name, none in (("min_size", 0), ("max_size", 1), ("min_power", 0)):
        bound = getattr(constraints, name)
        if (given := bound[bound != none]).size:
            low, high = given.min(), given.max()
            values = f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
            count = "all" if given.size == sizes.size else f"{given.size:,} of {sizes.size:,}"
            parts.append(f"{name} {values} for {count}")
    for group in constraints.groups[:_SHOWN_GROUPS]:
        used = spent(sizes[group.members])
        parts.append(f"group {a_few([group.name])} spends {used:.4g} of {group.alpha:.4g}")
    if len(constraints.groups) > _SHOWN_GROUPS:
        parts.append(f"{len(constraints.groups) - _SHOWN_GROUPS:,} more group budgets")
    if not parts:
        return "", []
    notes = []
    scope = "the constraints hold for these single-step sizes only. The thresholds of "
    scope += "control_fwer and control_fdr can grow beyond them"
    if constraints.groups:
        scope += ", and there a group's budget is not an error guarantee for that group"
    if (used := spent(sizes)) < alpha * (1 - 1e-5):
        unspent = (
            f"the caps let the sizes spend only {used:.6g} of alpha = {alpha:.6g}. control_fwer "
            "starts from these sizes at q = allocation.spent, and from larger ones at q = alpha"
        )
        notes.append(("unspent", unspent))
    return "; ".join(parts), [*notes, ("scope", scope)]
