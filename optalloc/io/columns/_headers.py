"""Which columns of one table could play each role, and the program that wrote it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase, translate
from typing import TypeAlias

from optalloc._inputs import a_few
from optalloc.io._messages import clipped, column_option
from optalloc.io._vocabulary import (
    KNOWN,
    NAMES,
    SYNONYMS,
    has_adjusted_words,
    is_adjusted,
    is_like_pvalue,
    is_logged_pvalue,
    key,
    side_of,
    words,
)
from optalloc.io.columns._sets import STATISTICS, Sets, is_logged
from optalloc.io.formats import FORMATS, PLAIN, Format
from optalloc.io.sources._table import Scorer, Table

#: The caller's choice of a header for some roles: several for an id, or None for no column.
Columns: TypeAlias = Mapping[str, str | Sequence[str] | None]


def _listed(choice: str | Sequence[str] | None) -> Sequence[str]:
    return [choice] if isinstance(choice, str) else choice or []


def _pattern(header: str) -> str:
    return "*".join(map(key, header.split("*")))


def scorer(columns: Columns) -> Scorer:
    """Return what counts the known headers in a row, those named by the caller included."""
    named = {key(header) for choice in columns.values() for header in _listed(choice)}
    known = KNOWN | named - {""}
    # A header with words of the user's in it would otherwise count only once split at its spaces.
    marks = (header for record in FORMATS for marks in record.marks for header in marks)
    worded = re.compile("|".join(translate(_pattern(header)) for header in marks if " " in header))
    return lambda row: sum(
        k in known or is_adjusted(k) or bool(worded.match(k)) for k in set(map(key, row))
    )


def checked_columns(columns: Columns | None) -> Columns:
    """Return the caller's choice of columns, with None for a role that is switched off."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise ValueError(
            f"columns must map roles to headers, such as {{'id': 'Gene'}}: {columns!r}"
        )
    checked: dict[str, str | Sequence[str] | None] = {}
    for role, choice in columns.items():
        if role not in SYNONYMS:
            raise ValueError(f"{role!r} is not a role for a column: use {', '.join(SYNONYMS)}")
        if not isinstance(choice, list | tuple):
            checked[role] = None if choice in (None, "") else str(choice)
        elif len(choice) > 1 and role != "id":
            raise ValueError(f"only an id can be made of several columns, not {role}: {choice!r}")
        else:
            checked[role] = [str(header) for header in choice] or None
    return checked


class Headers:
    """The columns that could play each role in one table."""

    def __init__(self, table: Table, columns: Columns) -> None:
        self.table = table
        self._keys = [key(header) for header in table.headers]
        self.record = self._recognised()
        self.format = self.record.name
        #: The roles that the caller decided.
        self.chosen = frozenset(columns)
        given = {role: self._given(role, choice) for role, choice in columns.items() if choice}
        #: What each column holds that the program uses in another sense than the usual.
        self.misleading = {
            i: fact for header, fact in self.record.misleading.items() for i in self.spelled(header)
        }
        self._taken = set(self.misleading).union(*given.values())
        self._candidates = given | {
            role: found for role in SYNONYMS if role not in columns and (found := self._for(role))
        }
        self.names = self._first(group.split() for group in NAMES)
        claimed = {*self.names, *table.labels}.union(*self._candidates.values())
        #: The columns with no role.
        self.others = [i for i in range(len(self._keys)) if i not in claimed]
        #: The columns that share a label with the p-values, by role.
        self.own_set: dict[str, list[int]] = {}
        self._sets = Sets(table.headers)
        self._pair_sides()
        self._find_labelled_pvalues()
        self._join_set()

    def _recognised(self) -> Format:
        fits = [
            (len(marks), record)
            for record in FORMATS
            for marks in record.marks
            if all(map(self.spelled, marks))
        ]
        return max(fits, key=lambda fit: fit[0], default=(0, PLAIN))[1]

    def spelled(self, header: str) -> list[int]:
        """Return the columns with a header as a record spells it."""
        pattern = _pattern(header)
        if "*" not in pattern:
            return [i for i, k in enumerate(self._keys) if k == pattern]
        return [i for i, k in enumerate(self._keys) if fnmatchcase(k, pattern)]

    def _first(self, groups: Iterable[Sequence[str]]) -> list[int]:
        """Return the free columns in the first group of headers that has any."""
        for group in groups:
            if found := {i for header in group for i in self.spelled(header)} - self._taken:
                return sorted(found)
        return []

    def _for(self, role: str) -> list[int]:
        own = [[header] for header in self.record.roles.get(role, ())]
        usual = [group.split() for group in SYNONYMS[role]]
        if role == "effect" and self._for("se"):
            # B is limma's log-odds of an effect, so b is the effect only beside its se.
            usual.append(["b"])
        return self._first(own + usual)

    def _pair_sides(self) -> None:
        """Take `p_less` and `p_greater` for a pair, but only where there is no other p-value."""
        pair = ("pvalue_less", "pvalue_greater")
        if self.chosen.isdisjoint(pair) and self.chosen & {"pvalue", "log10_pvalue"}:
            for role in pair:
                self._candidates.pop(role, None)
        elif not any(role in self for role in ("pvalue", "log10_pvalue", *pair)):
            like = sorted(self.like_pvalues(), key=lambda i: side_of(self.table.headers[i]))
            if [side_of(self.table.headers[i]) for i in like] == [-1, 1]:
                for role, position in zip(pair, like, strict=True):
                    if role not in self.chosen:
                        self.settle(role, position)

    def _find_labelled_pvalues(self) -> None:
        """Take `pval_EUR` beside its own effect, or `-log(p)`, if nothing else could be meant."""
        headers = self.table.headers
        if "pvalue" in self and "pvalue" in self.chosen:
            (position,) = self.candidates("pvalue")
            if is_logged(headers[position]) and "log10_pvalue" not in self.chosen:
                self.release("pvalue")
                self.settle("log10_pvalue", position)
            return
        roles = ("pvalue", "log10_pvalue", "pvalue_less", "pvalue_greater")
        if any(role in self or role in self.chosen for role in roles):
            return
        like = [i for i in self.like_pvalues() if i not in self.misleading]
        like = [i for i in like if "intercept" not in words(headers[i])]
        if len(like) != 1 or side_of(headers[like[0]]):
            return
        (position,) = like
        rival = any(role in self for role in ("effect", "ratio", "z", "t"))
        if is_logged_pvalue(self._keys[position]) or (self.set_of(position) and not rival):
            self.settle("log10_pvalue" if is_logged(headers[position]) else "pvalue", position)

    def set_of(self, pvalue: int) -> dict[str, list[int]]:
        """Return the columns with no role that share a label with a column of p-values."""
        return self._sets.of(pvalue, lambda i: i in self.others and i not in self.misleading)

    def _join_set(self) -> None:
        """Read the p-values with the effect and statistic of their own set, if they have one."""
        role = "pvalue" if "pvalue" in self else "log10_pvalue"
        found = self.candidates(role)
        own = self.set_of(found[0]) if len(found) == 1 else {}
        if not own:
            return
        # A new test of the same estimate, such as a moderated t, has no effect of its own.
        replaced = ["pvalue", "log10_pvalue", "se", "df", "chisq", *STATISTICS]
        if not own.keys() <= {*STATISTICS, "se", "df"}:
            replaced += ["effect", "ratio"]
        self.own_set = own
        for other in set(replaced) - self.chosen - {role}:
            self.release(other)
            if other in own:
                self.settle(other, *own[other])

    def _given(self, role: str, choice: str | Sequence[str]) -> list[int]:
        if role == "id" and isinstance(choice, str) and not self._called(choice):
            choice = choice.split("+")
        return [self.find(header, role) for header in _listed(choice)]

    def _called(self, header: str) -> list[int]:
        every = range(len(self._keys))
        found = [i for i in every if self.table.name(i) == header.strip()]
        return found or [i for i in every if self._keys[i] == key(header) != ""]

    def find(self, header: str, purpose: str) -> int:
        """Return the one column that the caller means by `header`."""
        found = self._called(header)
        if not found:
            raise ValueError(f"there is no column {header!r} for {purpose}: it has {self.listed()}")
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called {header!r}: rename all but one")
        return found[0]

    def settle(self, role: str, *positions: int) -> None:
        """Give a role to these columns only."""
        self._candidates[role] = sorted(positions)
        self.others = [i for i in self.others if i not in positions]

    def release(self, role: str) -> None:
        """Leave a role without a column."""
        self._candidates.pop(role, None)

    def __contains__(self, role: str) -> bool:
        return role in self._candidates

    def candidates(self, role: str) -> list[int]:
        return self._candidates.get(role, [])

    def only(self, role: str, found: list[int] | None = None) -> int:
        """Return the one column for `role`, or name the rivals."""
        found = self._candidates[role] if found is None else found
        if len(found) > 1:
            raise ValueError(
                f"the column for {role} could be any of {self.listed(found)}: choose one with "
                + column_option(role)
            )
        return found[0]

    def listed(self, positions: Sequence[int] | None = None) -> str:
        """List some headers, or all, for a message."""
        if positions is None:
            positions = [i for i, header in enumerate(self.table.headers) if header]
        return a_few([clipped(self.table.name(i), 40) for i in positions], most=15) or "no headers"

    def adjusted(self) -> list[int]:
        """Return the columns of adjusted p-values."""
        return [i for i in self.others if is_adjusted(self.table.headers[i])]

    def like_pvalues(self) -> list[int]:
        """Return the columns with no role whose headers suggest raw p-values, as `p_lrt` does."""
        names = {i: self.table.headers[i] for i in self.others}
        like = [
            i for i, name in names.items() if is_like_pvalue(name) or is_logged_pvalue(key(name))
        ]
        # Beside an effect of its own, p_adj is adjusted for covariates and not for multiplicity.
        return [i for i in like if not has_adjusted_words(names[i]) or self.has_own_se(i)]

    def has_own_se(self, pvalue: int) -> bool:
        """Tell whether a column of p-values has an effect and an se with the same label."""
        return "se" in self.set_of(pvalue)

    def matching(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the columns with no role whose headers, as `key` spells them, fit a pattern."""
        free = (i for i in self.others if i not in self.misleading)
        return [i for i in free if pattern.fullmatch(self._keys[i])]
