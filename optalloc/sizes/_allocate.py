"""The entry point for sizes at one α."""

from __future__ import annotations

from functools import partial

from optalloc._inputs import Values, probability, warn
from optalloc._numerics import log
from optalloc.roc._contract import ROC
from optalloc.sizes._allocation import Allocation
from optalloc.sizes._gap import duality_gap
from optalloc.sizes._optimal import OptimalSizes


def allocate(roc: ROC, alpha: float = 0.05, importance: Values | None = None) -> Allocation:
    """Find the sizes that maximise total power under ∏(1 − size) = 1 − alpha.

    Rejecting each hypothesis whose p-value is at most its size keeps the family-wise error rate
    at or below `alpha` if the null p-values are independent. `control_fwer` rejects at least as
    many with the same guarantee.

    Parameters
    ----------
    roc : optalloc.roc.ROC
        The power curves. They must not depend on the data to be tested.
    alpha : float
        The budget, in [0, 1].
    importance : array_like or pandas.Series, optional
        What a discovery of each hypothesis is worth; the total is Σ importance × power.

    Returns
    -------
    Allocation

    Examples
    --------
    >>> import optalloc as oa
    >>> allocation = oa.allocate(oa.roc.Gaussian([0.5, 0.5, 1, 1], "greater"), alpha=0.05)
    >>> allocation.sizes.round(4)
    array([0.0008, 0.0008, 0.0245, 0.0245])
    >>> round(allocation.total_power / allocation.sidak_power, 3)
    1.136
    """
    return unconstrained(OptimalSizes(roc, importance), probability(alpha, "alpha"))


def unconstrained(problem: OptimalSizes, alpha: float) -> Allocation:
    """Return A*(α) as an allocation."""
    sizes, level = problem._optimum(alpha)
    if caution := problem.roc._caution(log(sizes)):
        warn(caution)
    gap = partial(duality_gap, problem, alpha, level, sizes)
    return Allocation(alpha, problem, problem, sizes, gap)
