"""A caller's bounds and groups, checked and put in the order of the hypotheses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import ids
from optalloc._inputs import Floats, Ints, Values, a_few, like, probability, require, vector


@dataclass(frozen=True)
class Group:
    """Hypotheses that together may spend at most `alpha`."""

    name: Any
    members: Ints
    alpha: float


@dataclass(frozen=True)
class Constraints:
    """Where no bound was given, a least value is 0 and a greatest is 1."""

    min_size: Floats
    max_size: Floats
    min_power: Floats
    groups: list[Group]

    def __bool__(self) -> bool:
        bounds = self.min_size.any() or self.min_power.any() or (self.max_size < 1).any()
        return bool(bounds or self.groups)


def read_constraints(
    m: int,
    labels: pd.Index | None,
    min_size: Values = None,
    max_size: Values = None,
    min_power: Values = None,
    groups: Any = None,
    group_budgets: Any = None,
) -> Constraints:
    """Check the arguments of `allocate` that have these names."""
    return Constraints(
        _bound(min_size, "min_size", 0.0, m, labels),
        _bound(max_size, "max_size", 1.0, m, labels),
        _bound(min_power, "min_power", 0.0, m, labels),
        _groups(groups, group_budgets, m, labels),
    )


def _rows(keys: Iterable[Any], name: str, m: int, labels: pd.Index | None) -> Ints:
    """Return the positions of some hypotheses, named by label, or by position if there are none."""
    wanted = pd.Index(keys, tupleize_cols=False).to_flat_index()
    if wanted.dtype == bool:
        raise ValueError(f"{name} must name hypotheses, not mark them with True and False")
    rows = ids(labels, m).get_indexer(like(wanted, ids(labels, m)))
    if (rows < 0).any():
        known = f"have no labels, so use positions from 0 to {m - 1:,}"
        known = known if labels is None else f"are {a_few(labels)}"
        raise ValueError(
            f"{name} names the unknown {a_few(wanted[rows < 0])}; the hypotheses {known}"
        )
    return rows


def _bound(values: Values, name: str, default: float, m: int, labels: pd.Index | None) -> Floats:
    bound = np.full(m, default)
    if values is None or (isinstance(values, Mapping | pd.Series) and not len(values)):
        return bound
    given, own = vector(values, name, missing=True)
    if own is None and np.ndim(values) == 0:
        return bound if np.isnan(given[0]) else np.full(m, probability(values, name))
    if own is None and given.size != m:
        raise ValueError(
            f"{name} has {given.size:,} values, but there are {m:,} hypotheses: give NaN where "
            "there is no bound, or a mapping for the chosen hypotheses"
        )
    inside = ~((given < 0) | (given > 1))
    require(inside, given, name, "lie in [0, 1]", labels if own is None else own)
    rows = slice(None) if own is None else _rows(own, name, m, labels)
    bound[rows] = np.where(np.isnan(given), default, given)
    return bound


def _members(groups: Any, m: int, labels: pd.Index | None) -> dict[Any, Ints]:
    if isinstance(groups, Mapping):
        members = {}
        for name, keys in groups.items():
            if not pd.api.types.is_list_like(keys):
                raise ValueError(
                    f"groups[{name!r}] must be a list of the group's members, not {keys!r}. To "
                    "give each hypothesis's group instead, use a list or a Series"
                )
            members[name] = np.unique(_rows(list(keys), f"groups[{name!r}]", m, labels))
        return members
    if isinstance(groups, pd.Series):
        if not groups.index.is_unique:
            twice = groups.index[groups.index.duplicated()].unique()
            raise ValueError(
                f"groups has duplicate labels: {a_few(twice)}. For groups that overlap, give a "
                "mapping from each group's name to its members"
            )
        rows = _rows(groups.index, "groups", m, labels)
    elif pd.api.types.is_list_like(groups, allow_sets=False) and len(groups) == m:
        rows = np.arange(m)
    else:
        raise ValueError(
            f"groups must hold one group name for each of the {m:,} hypotheses (None for no "
            "group), or be a mapping from each group's name to its members"
        )
    try:
        codes, names = pd.factorize(pd.Series(groups))
    except (TypeError, ValueError):
        raise ValueError(
            "groups must hold one name for each hypothesis. For groups that overlap, give a "
            "mapping from each group's name to its members"
        ) from None
    order = np.argsort(codes, kind="stable")
    parts = np.split(rows[order], np.searchsorted(codes[order], np.arange(len(names))))
    return dict(zip(names, parts[1:], strict=True))


def _groups(groups: Any, budgets: Any, m: int, labels: pd.Index | None) -> list[Group]:
    if groups is None and budgets is None:
        return []
    if groups is None:
        raise ValueError("group_budgets needs groups, to say which hypotheses each group holds")
    if not isinstance(budgets, Mapping | pd.Series):
        raise ValueError(
            "groups needs group_budgets: a mapping from a group's name to the most alpha that "
            "the group may spend"
        )
    members = _members(groups, m, labels)
    if unknown := [name for name, _ in budgets.items() if name not in members]:
        raise ValueError(
            f"group_budgets names the unknown {a_few(unknown)}; the groups are "
            f"{a_few(members) or 'none'}"
        )
    result = []
    for name, alpha in budgets.items():
        if not members[name].size:
            raise ValueError(f"groups[{name!r}] is empty: give it members, or drop its budget")
        result.append(Group(name, members[name], probability(alpha, f"group_budgets[{name!r}]")))
    return result
