"""A trial's table of endpoints: each one's kind, expected effect, side and least power."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats
from optalloc.io._vocabulary import key
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._ids import context_columns, id_columns, read_ids
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import as_index
from optalloc.study import DESIGN_ROLES

#: The headers of each column, as `key` spells them. They hold in a table of endpoints only.
_HEADERS = {
    "kind": "kind type endpointtype",
    "side": "side direction alternative",
    "effect": "effect effectsize expectedeffect",
    "sd": "sd standarddeviation stddev",
    "control": "control controlrate controlproportion placebo",
    "treatment": "treatment treatmentrate treatmentproportion treated",
    "event_share": "eventshare eventprobability eventproportion events",
    "min_power": "minpower leastpower minimumpower power targetpower",
}
_NUMBERS = ("effect", "sd", "control", "treatment", "event_share")
_MEANS, _STANDARDISED = "mean difference", "Cohen's d"
_PROPORTIONS, _HAZARDS = "proportions", "hazard ratio"
#: How each kind may be spelled, and the columns that it needs.
_KINDS = {
    _MEANS: ("meandifference mean means continuous", ("effect", "sd")),
    _STANDARDISED: ("cohensd cohend d smd standardiseddifference", ("effect",)),
    _PROPORTIONS: ("proportions proportion binary", ("control", "treatment")),
    _HAZARDS: ("hazardratio hr timetoevent survival", ("effect", "event_share")),
}
_SIDES = {"higher": "higher greater", "lower": "lower less", "two-sided": "twosided both 2sided"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Endpoints:
    """A two-arm trial with equal arms. Effects are those of the treatment against the control."""

    ids: pd.Index
    #: The mean of each statistic, over the square root of the number of subjects in an arm.
    drift: Floats
    is_t: Bools
    one_sided: Bools
    #: Each row in words.
    described: list[str]
    source: str
    notes: tuple[str, ...]
    importance: Floats | None
    min_size: Floats | None
    max_size: Floats | None
    min_power: Floats | None
    group: np.ndarray | None


def _columns(headers: Headers, role: str) -> list[int]:
    if role in headers.chosen:
        return headers.candidates(role)
    spellings = _HEADERS[role].split()
    return [i for i, header in enumerate(headers.table.headers) if key(header) in spellings]


def has_endpoints(headers: Headers) -> bool:
    """Tell whether a table without results has a column of kinds, and one that only trials need."""
    telling = ("side", "sd", "control", "event_share")
    return bool(_columns(headers, "kind")) and any(_columns(headers, role) for role in telling)


def endpoint_columns(headers: Headers) -> list[int]:
    """Give the columns their roles, and return those that are needed."""
    for role in _HEADERS:
        if found := _columns(headers, role):
            headers.settle(role, *found)
        else:
            headers.release(role)
    if "side" not in headers:
        raise ValueError(
            "a table of endpoints needs a column 'side', which says higher, lower or two-sided"
        )
    roles = [role for role in {*_HEADERS, *DESIGN_ROLES, "group"} if role in headers]
    return [*id_columns(headers), *context_columns(headers), *map(headers.only, roles)]


def _words(rows: Rows, role: str, spellings: dict[str, str]) -> np.ndarray:
    """Return the usual name for each cell of a column of words."""
    usual = {spelled: name for name, every in spellings.items() for spelled in every.split()}
    found = np.array([usual.get(key(cell or ""), "") for cell in rows.text(role).to_pylist()])
    if (found == "").any():
        rows.refuse(role, found == "", f"is not one of: {', '.join(spellings)}")
    return found


def _numbers(rows: Rows, kinds: np.ndarray) -> dict[str, Floats]:
    """Return the numbers, once each row is seen to have those of its kind and no others."""
    numbers = {}
    for role in _NUMBERS:
        users = [kind for kind, (_, needs) in _KINDS.items() if role in needs]
        needed = np.isin(kinds, users)
        if role not in rows:
            if needed.any():
                raise ValueError(f"the kind {str(kinds[needed][0])!r} needs a column {role!r}")
            numbers[role] = np.full(len(rows), np.nan)
            continue
        numbers[role] = rows[role]
        if (lacking := needed & ~np.isfinite(rows[role])).any():
            rows.refuse(role, lacking, f"must be a number for the kind {str(kinds[lacking][0])!r}")
        rows.require(role, needed, f"must be blank: it is for {' and '.join(users)} only")
    return numbers


def _check_ranges(rows: Rows, kinds: np.ndarray) -> None:
    def require(role: str, low: float, high: float, fault: str, closed: bool = False) -> None:
        if role in rows:
            inside = (rows[role] > low) & (rows[role] < high)
            rows.require(role, inside | (closed & np.isin(rows[role], (low, high))), fault)

    require("sd", 0, np.inf, "is not positive")
    for role in ("control", "treatment", "min_power"):
        require(role, 0, 1, "does not lie strictly between 0 and 1, as 0.8 or 80% does")
    for role in ("min_size", "max_size"):
        require(role, 0, 1, "is not between 0 and 1", closed=True)
    if "event_share" in rows:
        share = rows["event_share"]
        fault = "is not the share of all subjects who have an event, such as 0.6 or 60%"
        rows.require("event_share", (share > 0) & (share <= 1), fault)
        rows.require("effect", (kinds != _HAZARDS) | (rows["effect"] > 0), "is not a hazard ratio")
    if "importance" in rows and (wrong := ~np.isfinite(rows["importance"])).any():
        rows.refuse("importance", wrong, "is not a finite number")


def _endpoint(kind: str, row: dict[str, float]) -> tuple[float, str]:
    """Return the drift, by the formulas of `optalloc.roc.from_cohens_d` and its like, and words."""
    effect = row["effect"]
    if kind == _MEANS:
        return effect / row["sd"] / np.sqrt(2), f"{kind} {effect:g} with SD {row['sd']:g}"
    if kind == _STANDARDISED:
        return effect / np.sqrt(2), f"{kind} {effect:g}"
    if kind == _PROPORTIONS:
        treated, control = row["treatment"], row["control"]
        cohens_h = 2 * (np.arcsin(np.sqrt(treated)) - np.arcsin(np.sqrt(control)))
        return cohens_h / np.sqrt(2), f"proportion {treated:g} against {control:g}"
    share = row["event_share"]
    return np.log(effect) * np.sqrt(share / 2), f"{kind} {effect:g} with events in {share:g}"


def build_endpoints(rows: Rows, source: str, decimal: str | None) -> Endpoints:
    """Return the endpoints in the columns that `endpoint_columns` named."""
    if not id_columns(rows.headers):
        raise ValueError("a table of endpoints needs a column 'endpoint', with their names")
    ids = read_ids(rows, None, None)
    kinds = _words(rows, "kind", {kind: spellings for kind, (spellings, _) in _KINDS.items()})
    sides = _words(rows, "side", _SIDES)
    rows.parse([*_NUMBERS, *DESIGN_ROLES], decimal)
    numbers = pd.DataFrame(_numbers(rows, kinds)).to_dict("records")
    _check_ranges(rows, kinds)
    drifts, described = zip(*map(_endpoint, kinds, numbers), strict=True)
    drift = np.array(drifts)
    if (drift == 0).any():
        rows.refuse("kind", drift == 0, "has no effect in this row, so no trial could have power")
    against = np.where(drift > 0, sides == "lower", sides == "higher")
    if against.any():
        rows.refuse("side", against, "contradicts the row's effect, of treatment against control")
    group = rows.text("group").to_numpy() if "group" in rows else None
    table = rows.headers.table
    read = {*rows.used.values(), *map(table.name, table.labels), ""}
    if unread := [header for header in table.headers if header not in read]:
        rows.notes.warn(f"These columns are not used: {', '.join(map(repr, unread))}.")
    return Endpoints(
        ids=as_index(ids, "id"),
        drift=drift,
        is_t=np.isin(kinds, (_MEANS, _STANDARDISED)),
        one_sided=sides != "two-sided",
        described=[f"{words}, {side}" for words, side in zip(described, sides, strict=True)],
        source=source,
        notes=tuple(rows.notes.sentences),
        group=group,
        **{role: rows.get(role) for role in DESIGN_ROLES},
    )
