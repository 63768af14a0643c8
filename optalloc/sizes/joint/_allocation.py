"""Sizes that spend α under another dependence than independence.

They are the best sizes for a budget 1 − ∏(1 − size), which is moved until the chance of a false
rejection under the stated law is α.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from optalloc._inputs import Floats
from optalloc.sizes._allocation import Allocation
from optalloc.sizes._constrained import through
from optalloc.sizes._constraints import Constraints
from optalloc.sizes._optimal import OptimalSizes
from optalloc.sizes._size_function import SizePath
from optalloc.sizes.joint._laws import AnyLaw, JointLaw
from optalloc.sizes.solvers._maxmin import least_ratio
from optalloc.sizes.solvers._region import region_of

#: The relative precision of a budget, and the largest budget that is tried.
_PRECISION = 1e-13
_WHOLE_BUDGET = 1 - 1e-9
#: The room that the solver needs above the least sizes.
_ROOM = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class JointAllocation(Allocation):
    """An allocation whose `alpha` holds under `_law`."""

    @cached_property
    def spent(self) -> float:
        """The chance of a false rejection, or its bound, under the allocation's dependence."""
        return min(self._law.chance(self._sizes), self.alpha)

    @cached_property
    def _sidak(self) -> Floats:
        problem = self._problem
        budget = _budget(self._law, problem._equal_sizes, self.alpha, len(problem))
        return self._power_at(problem._equal_sizes(budget))


def _budget(
    law: JointLaw, sizes_at: Callable[[float], Floats], alpha: float, m: int, least: float = 0.0
) -> float:
    """Return the largest budget, from `least` upwards, whose sizes keep the chance within α."""
    from scipy.optimize import brentq

    @cache
    def excess(budget: float) -> float:
        return law.chance(sizes_at(budget)) - alpha

    # Costs that add up to α are safe under any law, and no law lets a size exceed α.
    low = max(-np.expm1(-alpha), least)
    high = alpha if isinstance(law, AnyLaw) else min(1 - (1 - alpha) ** m, _WHOLE_BUDGET)
    if high <= low or excess(low) >= 0:
        return float(low)
    if excess(high) <= 0:
        return high
    budget, step = brentq(excess, low, high, xtol=_PRECISION * low), _PRECISION
    while budget > low and excess(budget) > 0:
        budget, step = max(budget * (1 - step), low), 4 * step
    return float(budget)


def single_step(law: JointLaw, sizes: SizePath, q: float) -> Floats:
    """Return the sizes on a path at which the chance of a false rejection is q."""
    return sizes.at(_budget(law, sizes.at, q, len(sizes)))


def under_law(
    law: JointLaw,
    problem: OptimalSizes,
    alpha: float,
    constraints: Constraints,
    solve: Callable[[Constraints, float], Allocation],
) -> Allocation:
    """Return the allocation that `solve` gives for the budget that spends α under `law`."""
    if alpha in (0, 1):
        raise ValueError(
            f"alpha must lie strictly between 0 and 1 with dependence={law.name!r}, not {alpha:g}"
        )
    least, bounds = 0.0, constraints
    if constraints:
        floors = region_of(problem, _WHOLE_BUDGET, constraints).floors
        if (needed := law.chance(floors * (1 + 2 * _ROOM))) > alpha:
            raise ValueError(
                f"min_size and min_power need alpha = {needed:.4g} with dependence={law.name!r}, "
                f"but it is {alpha:g}: lower them, or enlarge the study"
            )
        least = -np.expm1(np.log1p(-floors).sum()) * (1 + _ROOM)
        # The search need not turn the least powers into least sizes again at every budget.
        bounds = replace(constraints, min_size=floors, min_power=np.zeros(floors.size))
    budget = _budget(law, lambda x: solve(bounds, x)._sizes, alpha, len(problem), least)
    found = solve(constraints, budget)
    notes = [note for note in found._notes if note[0] != "unspent"]
    if (spent := law.chance(found._sizes)) < alpha * (1 - 1e-5):
        notes.append(("unspent", f"the sizes can spend only {spent:.6g} of alpha = {alpha:.6g}"))
    if constraints.groups:
        notes.append(("caution", "a group's budget still bounds 1 − ∏(1 − size) over its members"))
    if isinstance(law, AnyLaw):  # sizes that add up to α are also within the budget α
        gap = partial(_gap_to, partial(solve, constraints, alpha), found)
    else:
        gap = partial(_gap_to_unadjusted, alpha, found)
    moved = replace(found, alpha=alpha, _gap=gap, _notes=tuple(notes), _law=law)
    return JointAllocation(**vars(moved))


def first_step(law: JointLaw, problem: OptimalSizes, shares: SizePath, alpha: float) -> Allocation:
    """Return the allocation that fixed shares make of α."""
    sizes = single_step(law, shares, alpha)
    plain = Allocation(alpha, through(sizes, problem), problem, sizes, float)
    gap = partial(_gap_to_unadjusted, alpha, plain)
    return JointAllocation(alpha, plain.size_function, problem, sizes, gap, _law=law)


def _gap_to(relaxed: Callable[[], Allocation], found: Allocation) -> float:
    best = relaxed()
    return max(best.objective_value + best.gap - found.objective_value, 0.0)


def _gap_to_unadjusted(alpha: float, found: Allocation) -> float:
    """Return a loose bound, which rests only on no size being above α."""
    problem = found._problem
    power = found._power_at(np.full(len(problem), alpha))
    total = float(problem._importance @ power)
    best = total if found.objective == "total" else least_ratio(problem, power)
    return max(best - found.objective_value, 0.0)
