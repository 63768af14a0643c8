"""Sizes at one α, and what they achieve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._display import SHOWN_ROWS, Printable, Summary, ids, labelled, rounded_up
from optalloc._inputs import Floats
from optalloc.roc import ROC
from optalloc.sizes._conditions import Conditions, conditions_of, verdict
from optalloc.sizes._optimal import OptimalSizes
from optalloc.sizes._size_function import SizeFunction, SizePath
from optalloc.sizes.joint._laws import IndependentLaw, JointLaw
from optalloc.sizes.solvers._maxmin import least_ratio

_LISTED = 6
_ESSENTIAL = (
    "guarantee",
    "sizes",
    "expected if",
    "maximised",
    "constraints",
    "unspent",
    "trust",
    "caution",
    "conditions",
)


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Printable):
    """The result of `allocate`. Either selector takes it in place of a size function.

    Per-hypothesis values are arrays in the caller's order, or Series if the input had labels.
    Power, the gap and the conditions are computed when first used.

    Attributes
    ----------
    alpha : float
        The budget: ∏(1 − size) ≥ 1 − alpha, unless another dependence was stated. `spent` and
        `sidak_power` then hold under that dependence too.
    size_function : callable
        The size function that passes through these sizes, and that the selectors use. It is
        `OptimalSizes` if the sizes lie on that or are those of unconstrained discrete tests, and
        otherwise `WeightedSizes` with these `weights`, which equals the sizes at α = `spent`. The
        selectors keep to those shares, and not to the constraints: see `allocate`.
    solver : {"lagrangian", "convex"}
        The solver that was used.
    objective : {"total", "maxmin"}
        What was maximised; `objective_value` is its value.
    """

    alpha: float
    size_function: SizeFunction
    _problem: OptimalSizes
    _sizes: Floats
    _gap: Callable[[], float]
    _notes: tuple[tuple[str, str], ...] = ()
    solver: str = "lagrangian"
    objective: str = "total"
    #: The constraints, in words; empty if there are none.
    _constraints: str = ""
    _law: JointLaw = field(default_factory=IndependentLaw)

    @property
    def roc(self) -> ROC:
        """The power curves."""
        return self._problem.roc

    @property
    def sizes(self) -> Any:
        """Each hypothesis's size: reject it, in a single step, if its p-value is no larger."""
        return labelled(self._sizes, self._problem.labels, "size")

    @cached_property
    def spent(self) -> float:
        """1 − ∏(1 − size). It is `alpha`, unless caps or group budgets leave some unspent."""
        with np.errstate(divide="ignore"):
            return min(abs(float(np.expm1(np.log1p(-self._sizes).sum()))), self.alpha)

    @cached_property
    def _weights(self) -> Floats:
        if self.alpha in (0, 1):
            costs = self._problem._funded.astype(float)
        else:
            costs = -np.log1p(-self._sizes)
        return costs / costs.mean() if costs.any() else costs

    @property
    def weights(self) -> Any:
        """Each hypothesis's share of the budget, scaled to average 1, which is Šidák's share."""
        return labelled(self._weights, self._problem.labels, "weight")

    def _power_at(self, sizes: Floats) -> Floats:
        # Without labels: np.asarray asks a Series for attributes, and pandas then hashes every id.
        return self.roc._take(slice(None)).power(sizes)

    @cached_property
    def _power(self) -> Floats:
        return self._power_at(self._sizes)

    @property
    def power(self) -> Any:
        """Each test's power at its size."""
        return labelled(self._power, self._problem.labels, "power")

    @cached_property
    def total_power(self) -> float:
        """Σ importance × power; without importance, the expected number of rejections."""
        return float(self._problem._importance @ self._power)

    @cached_property
    def objective_value(self) -> float:
        """`total_power`, or for "maxmin" the least power / importance where importance is not 0."""
        if self.objective == "total":
            return self.total_power
        return least_ratio(self._problem, self._power)

    @cached_property
    def _sidak(self) -> Floats:
        return self._power_at(self._problem._equal_sizes(self.alpha))

    @cached_property
    def sidak_power(self) -> float:
        """The total power of Šidák's equal sizes at the same α, whatever the constraints."""
        return float(self._problem._importance @ self._sidak)

    @cached_property
    def gap(self) -> float:
        """A proven bound on how far any admissible sizes could raise `objective_value`.

        For `roc.Custom` it rests on the curve's shape, which is checked on a grid only.
        """
        return self._gap()

    @cached_property
    def conditions(self) -> Conditions:
        """The verdict of `check_conditions` on `size_function`, with its defaults."""
        return conditions_of(self.size_function._path, None, 0.05)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with the columns id, size, weight and power."""
        columns = {"size": self._sizes, "weight": self._weights, "power": self._power}
        return pd.DataFrame({"id": ids(self._problem.labels, self._sizes.size), **columns})

    def _summary(self) -> Summary:
        m, problem, alpha = self._sizes.size, self._problem, f"{self.alpha:.12g}"
        ours, equal = (
            f"{x:,.{3 - (x >= 10) - 2 * (x >= 1000)}f}"
            for x in (self.total_power, self.sidak_power)
        )
        kind = "directional p-value" if self.roc._directional else "p-value"
        weighted = "" if problem._path.importance is None else " (weighted by importance)"
        title = f"{ours} expected discoveries{weighted} at FWER {alpha}, against {equal} with "
        title += "equal shares"
        guarantee = (
            f"Rejecting where the {kind} is at most its "
            f"size, which is that test's own significance level, keeps the FWER within {alpha} if "
            "the null p-values are valid and independent."
        )
        if not isinstance(self._law, IndependentLaw):
            rule = f"Reject where the {kind} is at most its size, the test's own level."
            guarantee = f"{rule} {self._law.claim(self.alpha)}"
        table = self.to_frame()
        table = table.nlargest(SHOWN_ROWS, "size") if m > SHOWN_ROWS else table
        listed = ", ".join(
            f"{str(row.id)[:24]} {row.size:.3g}" for row in table[:_LISTED].itertuples()
        )
        smaller = "smaller ones" if m > SHOWN_ROWS else "more"
        more = f", and {m - _LISTED:,} {smaller}" if m > _LISTED else ""
        assumed = "every effect is real, and as large as the power curves say"
        if self.roc._predictive:
            assumed = "the pilot's picture is right, which it often is not; false hits count too"
        facts = [("guarantee", guarantee), ("sizes", listed + more), ("expected if", assumed)]
        if self.objective == "maxmin":
            least = "least power / importance" if weighted else "least power"
            value = f"{self.objective_value:.6g}, against {least_ratio(problem, self._sidak):.6g}"
            facts.append(("maximised", f"the {least}: {value} with equal shares"))
        facts += [("constraints", self._constraints)] if self._constraints else []
        facts += [*self._notes, ("curves", self.roc._describe()), verdict(self.conditions)]
        return Summary(title, facts, table, m, _ESSENTIAL)


class Solution(NamedTuple):
    """An allocation as the other packages read it. `problem` has its curves and importance."""

    problem: SizePath
    sizes: Floats
    constraints: str


def solution_of(allocation: Allocation) -> Solution:
    return Solution(allocation._problem._path, allocation._sizes, allocation._constraints)


def law_of(allocation: Allocation) -> JointLaw:
    """Return the dependence under which the allocation keeps to its α."""
    return allocation._law


def with_notes(allocation: Allocation, notes: list[tuple[str, str]]) -> Allocation:
    """Return the allocation with more facts for its summary."""
    return replace(allocation, _notes=(*allocation._notes, *notes))


def gap_fact(allocation: Allocation) -> tuple[str, str]:
    """Say how near the sizes are to the best, for those who ask."""
    what = "least power" if allocation.objective == "maxmin" else "expected discoveries"
    return "gap", f"no other sizes could add more than {rounded_up(allocation.gap)} to the {what}"
