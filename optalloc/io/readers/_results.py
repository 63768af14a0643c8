"""From the columns of a results table to each row's p-value, direction and standard error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats
from optalloc._numerics import LOG_2, log_complement
from optalloc.io._messages import column_option, option
from optalloc.io.checks._adjusted import unadjusted
from optalloc.io.checks._competing_columns import require_one_pvalue, require_one_set
from optalloc.io.checks._sample import Sample
from optalloc.io.checks._sidedness import require_side, why_undirected
from optalloc.io.checks._too_small import warn_if_too_small
from optalloc.io.columns._directions import read_signs
from optalloc.io.columns._effects import read_effect
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._pvalues import GIVEN, PAIR, Statistic, given_pvalues
from optalloc.io.columns._row_filters import untested
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import auc_null_se
from optalloc.io.columns._zeros import fill_zeros

#: Any one of these makes a table one of results.
EVIDENCE = (*GIVEN, "z", "t", "chisq", "se", "auc")


@dataclass(frozen=True)
class Results:
    pvalues: Floats
    log_pvalues: Floats
    status: pd.Categorical
    signs: Floats | None = None
    se: Floats | None = None
    df: Floats | None = None
    expected_z: Floats | None = None
    #: On a scale on which the null hypothesis is 0.
    effect: Floats | None = None
    #: The p-values before their zeros were replaced, from which the table's adjusted ones came.
    written: Floats | None = None


def result_roles(headers: Headers) -> list[str]:
    """Return the roles from which the results are read, or say why the headers do not suffice."""
    roles = ["effect", "ratio", "auc", "se", "z", "t", "df", *GIVEN]
    signed = any(role in headers for role in ("effect", "ratio", "auc"))
    roles += ["cases", "controls"] if "auc" in headers else []
    own = "statistic" in {*headers.chosen, *headers.record.roles}
    roles += ["statistic"] if own or not signed else []
    if (PAIR[0] in headers) != (PAIR[1] in headers):
        raise ValueError(
            f"{' and '.join(PAIR)} go together. For one side alone, give "
            f"{column_option('pvalue')} with {option('alternative', 'SIDE')}"
        )
    if any(role in headers for role in GIVEN):
        return roles
    require_raw_pvalues(headers)
    if "z" in headers:
        return roles
    for role in ("t", "chisq"):
        if role in headers:
            name = headers.table.name(headers.only(role))
            if "df" not in headers:
                normal = f", or take it as normal with {column_option('z', name)}"
                raise ValueError(
                    f"the statistic {name!r} needs its degrees of freedom: add a column df or "
                    f"pvalue{normal if role == 't' else ''}"
                )
            return roles if role == "t" else [*roles, "chisq"]
    if not signed:
        raise ValueError(
            f"there are standard errors but no effects among {headers.listed()}: name the "
            f"column with {column_option('effect')}"
        )
    return roles


def require_raw_pvalues(headers: Headers) -> None:
    """Refuse a table without p-values if they seem to be there under another name, or adjusted."""
    if headers.chosen & {"pvalue", "log10_pvalue", "z", "t", "chisq", "expected_z", "power"}:
        return
    like = headers.like_pvalues()
    if like and all(i in headers.misleading for i in like):
        raise ValueError(
            f"{headers.listed(like[-1:])} is {headers.misleading[like[-1]]}: export the p-values "
            "of the rows themselves too"
        )
    if like:
        raise ValueError(
            f"the p-values may be in {headers.listed(like)}: name the column of raw p-values with "
            f"{column_option('pvalue')}, or do without by {column_option('pvalue', '')}"
        )
    exact = "z" in headers or ("df" in headers and any(role in headers for role in EVIDENCE))
    if (adjusted := headers.adjusted()) and not exact:
        raise ValueError(
            f"the table has only adjusted p-values ({headers.listed(adjusted)}), but raw p-values "
            "are needed: export them too"
        )


def statuses(rows: Rows, reasons: dict[str, Bools]) -> pd.Categorical:
    """Give each row the first reason that applies to it, and account for them in the notes."""
    codes = np.zeros(len(rows), dtype=np.int8)
    for code, (reason, chosen) in enumerate(reasons.items(), start=1):
        chosen = chosen & (codes == 0)
        if chosen.any():
            codes[chosen] = code
            rows.notes.add(f"No result, because of {reason}: {rows.named(chosen)}.")
    if codes.all():
        raise ValueError(f"no row is usable. {rows.notes.sentences[-1]}")
    return pd.Categorical.from_codes(codes, ["", *reasons])


def read_results(
    rows: Rows, cases: int | None, controls: int | None, alternative: str | None
) -> Results:
    """Return the results in the parsed columns."""
    given = given_pvalues(rows) if any(role in rows for role in GIVEN) else None
    scored = any(role in rows for role in ("z", "t", "chisq"))
    effect, se, df = read_effect(rows, given and given[1]), rows.get("se"), rows.get("df")
    reasons = untested(rows)
    if se is not None:
        se = _usable_se(rows, se, bool(given or scored), reasons)
    elif not (given or scored):
        se = _auc_se(rows, cases, controls)
    statistic = Statistic.of(rows, effect, se, df)
    if given:
        pvalues, log_pvalues = given
        reasons["a missing p-value"] = np.isnan(pvalues)
    else:
        assert statistic is not None  # `result_roles` has refused any other table.
        log_pvalues = _implied(rows, statistic, alternative, reasons)
        pvalues = np.exp(log_pvalues)

    status = statuses(rows, reasons)
    unusable = status.codes != 0
    pvalues[unusable] = log_pvalues[unusable] = np.nan
    seen = Sample.of(rows, effect, se, log_pvalues)
    if given:
        require_one_set(rows)
        if (raw := unadjusted(rows, statistic, seen, pvalues)) is not None:
            pvalues, log_pvalues = np.exp(raw), raw
            seen = replace(seen, p=pvalues[rows.sample])
        warn_if_too_small(rows, seen, log_pvalues)
    require_one_pvalue(rows, seen)
    signs = _usable_signs(rows, read_signs(rows, effect, pvalues), seen, alternative)
    score = rows.get("z") if "z" in rows else rows.get("t")
    if se is None and effect is not None and score is not None:
        with np.errstate(all="ignore"):
            se = np.abs(effect / score)
        se[~np.isfinite(se) | (se == 0)] = np.nan
    written = pvalues
    if given and np.isneginf(log_pvalues).any():
        pvalues = written.copy()
        fill_zeros(rows, statistic, pvalues, log_pvalues)
    return Results(pvalues, log_pvalues, status, signs, se, df, effect=effect, written=written)


def _usable_se(rows: Rows, se: Floats, spare: bool, reasons: dict[str, Bools]) -> Floats:
    """Blank each impossible se. If the se is `spare`, one of 0 or infinity costs no result."""
    lost = (se == 0) | np.isposinf(se)
    # These are often the strongest hits, whose se was rounded away.
    if spare and lost.any():
        rows.notes.add(f"An se of 0 or infinity is taken as unknown: {rows.named(lost)}.")
    reasons["a negative se"] = se < 0
    reasons["an se that is 0 or infinite"] = lost & (not spare)
    return np.where((se > 0) & np.isfinite(se), se, np.nan)


def _implied(
    rows: Rows, statistic: Statistic, alternative: str | None, reasons: dict[str, Bools]
) -> Floats:
    """Return the log p-values of a table that gives none."""
    log_pvalues, sides = statistic.log_p(slice(None)), "two-sided"
    if alternative in ("greater", "less"):
        if statistic.squared:
            raise ValueError(f"a chi-square has no side: leave out {option('alternative', 'SIDE')}")
        towards = statistic.values > 0 if alternative == "greater" else statistic.values < 0
        half, sides = log_pvalues - LOG_2, "one-sided"
        log_pvalues = np.where(towards, half, log_complement(half))
    rows.notes.add(f"The p-values are {sides}, from {statistic.description}.")
    if "ratio" in rows.used and statistic.wald and "log" not in rows.used["se"].lower():
        rows.notes.warn(f"{rows.used['se']!r} is taken as the se of the log of the ratio.")
    if statistic.df is not None:
        present = ~np.isnan(statistic.values)
        reasons["a df that is missing or not positive"] = present & ~(statistic.df > 0)
    reasons["a missing statistic"] = np.isnan(log_pvalues)
    return log_pvalues


def _usable_signs(
    rows: Rows, signs: Floats | None, seen: Sample, alternative: str | None
) -> Floats | None:
    """Return the signs only if the directional test is valid with them."""
    sampled = None if signs is None else signs[rows.sample]
    if alternative in ("greater", "less"):
        require_side(rows, seen, sampled, alternative)
        return None
    if PAIR[0] in rows or not any(role in rows for role in GIVEN):
        return signs
    if why := why_undirected(rows, seen, sampled, two_sided=alternative is not None):
        rows.notes.warn(why)
        return None
    return signs


def _auc_se(rows: Rows, cases: int | None, controls: int | None) -> Floats:
    if "effect" in rows or "ratio" in rows:
        raise ValueError(
            "the table has both effects and AUCs, but no se or p-value: set one aside, as with "
            + column_option("effect" if "effect" in rows else "ratio", "")
        )
    sizes = []
    for role, number in (("cases", cases), ("controls", controls)):
        if role in rows:
            rows.require(role, (rows[role] >= 1) & np.isfinite(rows[role]), "is not a count")
            sizes.append(rows[role])
        elif number is not None:
            sizes.append(np.full(len(rows), float(number)))
        else:
            raise ValueError(
                "an AUC needs its se, or the numbers of cases and controls: add those columns, "
                f"or give {option('cases', 'N')} and {option('controls', 'N')}"
            )
    return auc_null_se(*sizes)
