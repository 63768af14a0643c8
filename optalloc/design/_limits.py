"""A design's constraints, in a form that can be saved."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, probability
from optalloc.io import Endpoints
from optalloc.sizes import read_constraints
from optalloc.study import Study

_BOUNDS = ("min_size", "max_size", "min_power")


@dataclass(frozen=True, eq=False)
class Limits:
    """The keywords of `allocate`. Bounds are NaN where there is none, and groups list ids."""

    alpha: float = 0.05
    min_size: Floats | None = None
    max_size: Floats | None = None
    min_power: Floats | None = None
    groups: dict[str, list[str]] = field(default_factory=dict)
    group_budgets: dict[str, float] = field(default_factory=dict)
    objective: str = "total"
    solver: str = "auto"

    @classmethod
    def of(cls, table: Study | Endpoints) -> Limits:
        """Return the constraints in a table's columns."""
        groups = {} if table.group is None else table.ids.groupby(table.group)
        named = {str(name): members.tolist() for name, members in groups.items() if name}
        bounds = {name: getattr(table, name) for name in _BOUNDS}
        given = {n: x for n, x in bounds.items() if x is not None and not np.isnan(x).all()}
        return cls(groups=named, **given)

    def __bool__(self) -> bool:
        bounded = any(getattr(self, name) is not None for name in _BOUNDS)
        return bounded or bool(self.group_budgets) or self.objective != "total"

    def updated(self, ids: pd.Index, alpha: float | None, **changes: Any) -> Limits:
        """Return these limits with more added. A new bound applies on top of an old one."""
        if unknown := changes.keys() - vars(self).keys():
            raise TypeError(f"{min(unknown)!r} is not one of the constraints of allocate")
        changes = {name: value for name, value in changes.items() if value is not None}
        new = {name: changes.pop(name) for name in _BOUNDS if name in changes}
        checked = read_constraints(len(ids), ids, **new) if new else None
        for name in new:
            tighter, old = np.fmin if name == "max_size" else np.fmax, getattr(self, name)
            changes[name] = tighter(getattr(checked, name), np.nan if old is None else old)
        if "groups" in changes or "group_budgets" in changes:
            groups = changes.get("groups", self.groups or None)
            budgets = changes.get("group_budgets", self.group_budgets or None)
            found = read_constraints(len(ids), ids, groups=groups, group_budgets=budgets).groups
            changes["groups"] = {str(g.name): ids[g.members].tolist() for g in found}
            changes["group_budgets"] = {str(g.name): g.alpha for g in found}
        return replace(
            self, alpha=probability(self.alpha if alpha is None else alpha, "alpha"), **changes
        )

    def keywords(self) -> dict[str, Any]:
        unused = {} if self.group_budgets else {"groups": None, "group_budgets": None}
        return {**vars(self), **unused}
