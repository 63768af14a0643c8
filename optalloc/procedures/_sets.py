"""From a set of ids to a lower bound on its real effects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Ints, a_few, like, positions, warn
from optalloc.procedures.rules._envelope import Envelope, EnvelopeRule
from optalloc.procedures.rules._rule import Rule


class _Members(NamedTuple):
    """A set's distinct ids, and where those that were tested stand in the rule."""

    ids: pd.Index
    rows: Ints


def envelope_of(rule: Rule) -> Envelope | None:
    """Return the rule's bound for all sets, if it has one."""
    return rule.envelope if isinstance(rule, EnvelopeRule) else None


class SetBounds:
    """Answers for any number of sets, from one rule. `labels` and `rows` are a `Decision`'s."""

    def __init__(self, rule: Rule, labels: pd.Index | None, rows: Ints | None) -> None:
        if (envelope := envelope_of(rule)) is None:
            raise ValueError(
                "this result has no bound for sets. To get one, give fdp=0.1 (--fdp 0.1) with a "
                "study from read_subjects (--outcome) and leave the dependence to permutation; "
                "or, for a table of results, with dependence='arbitrary' (--dependence arbitrary)"
            )
        self.envelope, self._tested, self._reject = envelope, rule.evidence.tested, rule.reject()
        self._rows = np.arange(self._reject.size) if rows is None else rows
        self._labelled = labels is not None
        self._labels = pd.RangeIndex(self._rows.size) if labels is None else labels

    def _masked(self, given: Any, mask: Bools) -> pd.Index:
        if isinstance(given, pd.Series) and self._labelled:
            mask = mask[positions(self._labels, given.index, "ids")]
        if mask.size != self._rows.size:
            raise ValueError(
                f"ids has {mask.size:,} true or false values, but the result has "
                f"{self._rows.size:,} rows: give one for each row, or the ids themselves"
            )
        return self._labels[mask]

    def _members(self, given: Any) -> _Members:
        if isinstance(given, Mapping | pd.DataFrame):
            raise ValueError(f"ids must be a list of one set's ids, not a {type(given).__name__}")
        several = isinstance(given, Iterable) and not isinstance(given, str)
        ids = pd.Index(list(given) if several else [given])
        if ids.inferred_type == "boolean":
            ids = self._masked(given, ids.to_numpy(bool))
        ids = like(ids, self._labels).unique()
        found = self._labels.get_indexer(ids)
        rows = self._rows[found[found >= 0]]
        return _Members(ids, rows[self._tested[rows]])

    def _warn_of_strangers(self, ids: pd.Index) -> None:
        warn(
            f"none of the ids was tested, so the bound is 0: they include {a_few(ids[:3])}, and "
            f"the study has {a_few(self._labels[:3])}"
        )

    def true_discoveries(self, given: Any) -> int:
        ids, rows = self._members(given)
        if len(ids) and not rows.size:
            self._warn_of_strangers(ids)
        return self.envelope.true_among(rows)

    def table(self, sets: Mapping[str, list[str]]) -> pd.DataFrame:
        """Return a row for each set, the largest bound first."""
        members = [self._members(ids) for ids in sets.values()]
        tested = np.array([rows.size for _, rows in members])
        if not tested.any():
            self._warn_of_strangers(max((ids for ids, _ in members), key=len))
        true = np.array([self.envelope.true_among(rows) for _, rows in members])
        columns = {
            "set": list(sets),
            "tested": tested,
            "not_tested": np.array([len(ids) for ids, _ in members]) - tested,
            "discoveries": [int(self._reject[rows].sum()) for _, rows in members],
            "true_at_least": true,
            "true_share_at_least": true / np.where(tested > 0, tested, np.nan),
        }
        table = pd.DataFrame(columns)
        return table.sort_values("true_at_least", ascending=False, kind="stable", ignore_index=True)
