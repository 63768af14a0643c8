"""Planning tables, which state what is expected of the main study and hold no results."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Floats
from optalloc.io._messages import column_option, option
from optalloc.io._vocabulary import key
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import z_for_power
from optalloc.io.readers._results import Results, require_raw_pvalues, statuses
from optalloc.io.sources._cell_values import MISSING, among, as_text, flags, matches
from optalloc.io.sources._header_rows import HEADER_LIMIT

#: Also true of "<0.001" and of an interval such as "(0.1, 0.5)".
_BEGINS_WITH_NUMBER = r"^[-+−±<>≤=(\[ ]*[.,]?\d"


def planning_roles(headers: Headers) -> list[str]:
    """Return the roles that give the expected z, or say why this is not a planning table."""
    offered = [role for role in ("expected_z", "power", "effect") if role in headers]
    if "expected_z" in offered and "power" not in headers.chosen:
        return ["expected_z"]
    require_raw_pvalues(headers)
    if "power" in offered and ("power" in headers.chosen or len(offered) == 1):
        return ["power", "level"]
    if not offered:
        raise ValueError(
            f"no results were recognised among the headers {headers.listed()}. A table needs "
            "pvalue, z, t with df, effect with se, or auc; name a column with "
            f"{column_option('pvalue')}. If those are not the headers, note that {HEADER_LIMIT}"
        )
    effect = headers.table.name(headers.only("effect"))
    if "power" in offered:
        power = headers.table.name(headers.only("power"))
        raise ValueError(
            f"the plan could be in {effect!r} or in {power!r}: choose with "
            f"{column_option('expected_z', effect)} or {column_option('power', power)}"
        )
    if key(effect) != "effect":
        raise _not_a_plan(effect, f"among {headers.listed()}")
    return ["effect"]


def _not_a_plan(effect: str, detail: str) -> ValueError:
    return ValueError(
        f"{effect!r} has no standard error or p-value that was recognised, {detail}. Name it with "
        f"{column_option('se')} or {column_option('pvalue')}. If {effect!r} is instead the z "
        f"expected in the main study, say so with {column_option('expected_z', effect)}"
    )


def doubtful_columns(headers: Headers) -> list[int]:
    """Return the columns whose numbers would show that an effect is a result, not a plan."""
    roles = ("statistic", "df", "n", "cases", "controls", "ratio")
    return headers.others + [i for role in roles for i in headers.candidates(role)]


def _require_effect_alone(rows: Rows) -> None:
    numeric = []
    for position in doubtful_columns(rows.headers):
        if rows.headers.table.name(position) == rows.used.get("id"):
            continue
        text = as_text(rows.columns[position])
        cells = text.filter(~flags(among(text, MISSING)))
        if 2 * matches(cells, _BEGINS_WITH_NUMBER).sum() > len(cells):
            numeric.append(position)
    if numeric:
        raise _not_a_plan(rows.used["effect"], f"but {rows.headers.listed(numeric)} holds numbers")


def _from_power(rows: Rows, level: float | None) -> Floats:
    power, levels = rows["power"], rows.get("level")
    if levels is not None:
        rows.require("level", (levels > 0) & (levels < 1), "is not a level between 0 and 1")
        levels = levels if level is None else np.where(np.isnan(levels), level, levels)
    elif level is not None:
        levels = np.full(len(rows), level)
    else:
        raise ValueError(
            "a power means nothing without the level at which it holds: add a column level, or "
            f"give {option('level', '0.05')}"
        )
    rows.require("power", (power > 0) & (power < 1), "is not a power below 1, such as 0.8 or 80%")
    rows.require("power", ~np.isnan(levels), "has no level beside it")
    rows.require("power", power >= levels, "is below its level, the power of no effect at all")
    return z_for_power(power, levels)


def read_plan(rows: Rows, role: str, level: float | None) -> Results:
    """Return the expected z of each row, from the column of `role`."""
    if role == "effect":
        _require_effect_alone(rows)
    if (blank := np.isnan(rows[role])).any():
        rows.refuse(role, blank, "is missing, but a plan needs one: fill it in, or remove the row")
    if role == "power":
        expected, signs = _from_power(rows, level), None
        meaning = "the power of a two-sided z test in the main study"
    else:
        expected, signs = rows[role], np.sign(rows[role])
        rows.require(role, np.isfinite(expected), "is not finite")
        meaning = "the z expected in the main study"
    rows.notes.add(f"A planning table: {rows.used[role]!r} is {meaning}.")
    status = statuses(rows, {})
    nothing = np.full(len(rows), np.nan)
    return Results(nothing, nothing, status, signs, expected_z=expected)
