"""The entry point for sizes at one α."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from optalloc._inputs import Values, choice, probability, warn
from optalloc._numerics import log
from optalloc.roc import ROC
from optalloc.sizes._allocation import Allocation
from optalloc.sizes._constrained import constrained, selector_note, through
from optalloc.sizes._constraints import Constraints, read_constraints
from optalloc.sizes._optimal import OptimalSizes
from optalloc.sizes.joint._allocation import under_law
from optalloc.sizes.joint._laws import AnyLaw
from optalloc.sizes.joint._normal import normal_law
from optalloc.sizes.solvers._exchange import on_real_curves
from optalloc.sizes.solvers._gap import duality_gap
from optalloc.sizes.solvers._region import region_of

OBJECTIVES = ("total", "maxmin")
SOLVERS = ("auto", "lagrangian", "convex")
_DEPENDENCES = ("independent", "arbitrary", "normal")
# A* serves the selectors better than fixed shares do, so a smaller gain is not worth leaving it.
_WORTHWHILE = 1e-3


def allocate(
    roc: ROC,
    alpha: float = 0.05,
    importance: Values | None = None,
    *,
    min_size: Values | None = None,
    max_size: Values | None = None,
    min_power: Values | None = None,
    groups: Any = None,
    group_budgets: Any = None,
    objective: str = "total",
    solver: str = "auto",
    dependence: str = "independent",
    correlation: Any = None,
    df: float | None = None,
) -> Allocation:
    """Find the sizes that maximise power under ∏(1 − size) ≥ 1 − alpha, and any constraints.

    Rejecting each hypothesis whose p-value is at most its size keeps the family-wise error rate
    at or below `alpha` if the null p-values are independent. `control_fwer` at q = `alpha` rejects
    at least as many with the same guarantee.

    Parameters
    ----------
    roc : optalloc.roc.ROC
        The power curves. They must not depend on the data to be tested.
    alpha : float
        The budget, in [0, 1]. It cannot be 0 or 1 with constraints, "maxmin" or "convex".
    importance : array_like or pandas.Series, optional
        What a discovery of each hypothesis is worth; the total is Σ importance × power. A
        hypothesis of importance 0 gets only the size that `min_size` or `min_power` demands.
    min_size, max_size, min_power : float, array_like, mapping or pandas.Series, optional
        One number for all; one for each hypothesis, with NaN for none; or a mapping or Series for
        chosen hypotheses, by label, or by position if there are no labels.
    groups : array_like, pandas.Series or mapping, optional
        Each hypothesis's group name, with None or NaN for none; or a mapping from a group's name
        to a list of its members. Such groups may overlap.
    group_budgets : mapping, optional
        The most that a group may spend, 1 − ∏(1 − size) over its members, by the group's name.
    objective : {"total", "maxmin"}
        "maxmin" maximises the least power / importance, so that twice the importance asks for
        twice the power, and leaves out hypotheses of importance 0. What the constraints keep it
        from spending on that goes to total power.
    solver : {"auto", "lagrangian", "convex"}
        "auto" uses Lagrange's method unless groups overlap. "convex" solves linear programs
        through cvxpy, and suits up to some thousands of hypotheses.
    dependence : {"independent", "arbitrary", "normal"}
        With "arbitrary" the sizes add up to `alpha`. With "normal" the chance of any false
        rejection is `alpha` for z or t tests with a known `correlation`. Either way they are the
        best sizes for their own ∏(1 − size), and `gap` bounds what other sizes could add.
    correlation, df
        For "normal", as in `control_fwer`.

    Returns
    -------
    Allocation
        Its sizes have been checked against the constraints, and its `gap` does not rest on the
        solver's word.

    Raises
    ------
    ValueError
        If the constraints cannot all be met. The message names those in conflict.

    Notes
    -----
    The constraints hold for the single-step sizes only. From a constrained allocation the
    selectors take each hypothesis's share of the budget, and control the error rate of the whole
    family at their own q. Their thresholds grow beyond `max_size` and the group budgets, so under
    them a group's budget is not an error guarantee for that group. If caps leave part of `alpha`
    unspent, `control_fwer` starts from these sizes at q = `allocation.spent`, and from larger
    ones at q = `alpha`. A hypothesis of size 0 is never rejected.

    Curves that are not concave are solved on their envelopes, and the sizes are then improved on
    the real curves by a local search. `gap` bounds what may remain. For exact discrete tests the
    selectors keep to `OptimalSizes` even so, and can then miss a rejection of the single step.

    Examples
    --------
    >>> import optalloc as oa
    >>> roc = oa.roc.Gaussian([0.5, 0.5, 1, 1], "greater")
    >>> allocation = oa.allocate(roc, alpha=0.05)
    >>> allocation.sizes.round(4)
    array([0.0008, 0.0008, 0.0245, 0.0245])
    >>> round(allocation.total_power / allocation.sidak_power, 3)
    1.136
    >>> oa.allocate(roc, min_size=0.005, max_size={3: 0.01}).sizes.round(4)
    array([0.005 , 0.005 , 0.0307, 0.01  ])
    >>> oa.allocate(roc, objective="maxmin").power.round(3)
    array([0.06, 0.06, 0.06, 0.06])
    """
    problem, alpha = OptimalSizes(roc, importance), probability(alpha, "alpha")
    objective = choice(objective, "objective", OBJECTIVES)
    plain = choice(solver, "solver", SOLVERS) != "convex" and objective == "total"
    given = (min_size, max_size, min_power, groups, group_budgets)
    choice(dependence, "dependence", _DEPENDENCES)
    if dependence != "normal" and (correlation is not None or df is not None):
        raise ValueError("correlation and df shape the sizes only with dependence='normal'")
    if plain and dependence == "independent" and all(value is None for value in given):
        return unconstrained(problem, alpha)
    constraints = read_constraints(len(problem), problem.labels, *given)
    solve = partial(_solved, problem, objective, solver)
    if dependence == "independent":
        return solve(constraints, alpha)
    if dependence == "arbitrary":
        return under_law(AnyLaw(), problem, alpha, constraints, solve)
    law = normal_law(problem._path, problem.labels, correlation, None, df)
    return under_law(law, problem, alpha, constraints, solve)


def _solved(
    problem: OptimalSizes, objective: str, solver: str, constraints: Constraints, alpha: float
) -> Allocation:
    if objective == "total" and solver != "convex" and not constraints:
        return unconstrained(problem, alpha)
    return constrained(problem, alpha, constraints, objective, solver)


def unconstrained(problem: OptimalSizes, alpha: float) -> Allocation:
    """Return A*(α) as an allocation, or better sizes if the curves are not concave."""
    sizes, log_price = problem._optimum(alpha)
    gap = partial(duality_gap, problem, alpha, log_price, sizes)
    allocation = Allocation(alpha, problem, problem, sizes, gap)
    if not problem.roc._concave and 0 < alpha < 1:
        allocation = _improved(allocation)
    if caution := problem.roc._caution(log(allocation._sizes)):
        warn(caution)
    return allocation


def _improved(first: Allocation) -> Allocation:
    """Return an allocation with more power on the real curves, if one is found."""
    problem = first._problem
    region = region_of(problem, first.alpha, read_constraints(len(problem), None))
    better = replace(first, _sizes=on_real_curves(problem, region, first._sizes))
    gain = better.total_power - first.total_power
    below_sidak = first.total_power < first.sidak_power * (1 - 1e-9)
    if gain <= _WORTHWHILE * first.total_power and not below_sidak:
        return first
    note = (
        f"the curves are not concave, and a search on them added {gain:.3g} to the total power of "
        "OptimalSizes, which uses their envelopes"
    )
    better = replace(better, _gap=partial(_narrowed, first, gain))
    if problem.roc._steps:
        # Fixed shares would go on paying for sizes that cannot be attained.
        return replace(better, _notes=(("search", f"{note}; the selectors keep to OptimalSizes"),))
    notes = ("search", note), selector_note(better._sizes)
    return replace(better, size_function=through(better._sizes, problem), _notes=notes)


def _narrowed(first: Allocation, gain: float) -> float:
    return max(first.gap - gain, 0.0)
