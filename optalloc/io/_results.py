"""From the columns of a results table to each row's p-value, direction and standard error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats
from optalloc._numerics import log
from optalloc.io._headers import Headers
from optalloc.io._messages import column_option, option
from optalloc.io._pvalues import Statistic, given_pvalues, seem_one_sided
from optalloc.io._rows import Rows
from optalloc.io._statistics import auc_null_se

#: Any one of these makes a table one of results.
EVIDENCE = ("pvalue", "log10_pvalue", "z", "t", "chisq", "se", "auc")
#: Weak results all of one sign, if so many, have a chance of one in a billion.
_ONE_SIGNED = 30


@dataclass(frozen=True)
class Results:
    pvalues: Floats
    log_pvalues: Floats
    status: pd.Categorical
    signs: Floats | None = None
    se: Floats | None = None
    df: Floats | None = None
    expected_z: Floats | None = None


def result_roles(headers: Headers) -> list[str]:
    """Return the roles from which the results are read, or say why the headers do not suffice."""
    roles = ["effect", "ratio", "auc", "se", "z", "t", "df", "pvalue", "log10_pvalue"]
    signed = any(role in headers for role in ("effect", "ratio", "auc"))
    roles += ["cases", "controls"] if "auc" in headers else []
    roles += ["statistic"] if not signed or headers.format == "DESeq2" else []
    if "pvalue" in headers or "log10_pvalue" in headers:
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
    if headers.chosen & {"pvalue", "z", "t", "chisq", "expected_z", "power"}:
        return
    if like := headers.like_pvalues():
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


def read_results(rows: Rows, cases: int | None, controls: int | None) -> Results:
    """Return the results in the parsed columns."""
    effect, se, df = _effect(rows), rows.get("se"), rows.get("df")
    given = "pvalue" in rows or "log10_pvalue" in rows
    reasons: dict[str, Bools] = {}
    if se is not None:
        reasons["an se that is 0, negative or infinite"] = (se <= 0) | np.isinf(se)
        se = np.where((se > 0) & np.isfinite(se), se, np.nan)
    elif not given and not any(role in rows for role in ("z", "t", "chisq")):
        se = _auc_se(rows, cases, controls)
    statistic = Statistic.of(rows, effect, se, df)
    if given:
        pvalues, log_pvalues = given_pvalues(rows, statistic)
        reasons["a missing p-value"] = np.isnan(pvalues)
    else:
        assert statistic is not None  # `result_roles` has refused any other table.
        log_pvalues = statistic.log_p(slice(None))
        pvalues = np.exp(log_pvalues)
        rows.notes.add(f"The p-values are two-sided, from {statistic.description}.")
        if "ratio" in rows and statistic.wald and "log" not in rows.used["se"].lower():
            rows.notes.warn(f"{rows.used['se']!r} is taken as the se of the log of the ratio.")
        if statistic.df is not None:
            present = ~np.isnan(statistic.values)
            reasons["a df that is missing or not positive"] = present & ~(statistic.df > 0)
        reasons["a missing statistic"] = np.isnan(pvalues)

    status = statuses(rows, reasons)
    unusable = status.codes != 0
    pvalues[unusable] = log_pvalues[unusable] = np.nan
    signs = _signs(rows, effect, pvalues)
    if given and seem_one_sided(rows, statistic, log_pvalues, signs):
        signs, role = None, "pvalue" if "pvalue" in rows else "log10_pvalue"
        rows.notes.warn(
            "The p-values seem to be one-sided, so the directions are not used and they are tested "
            "as they are. That is valid only if their side was fixed beforehand. For two-sided "
            f"ones from the table's statistic, give {column_option(role, '')}."
        )
    score = rows.get("z") if "z" in rows else rows.get("t")
    if se is None and effect is not None and score is not None:
        with np.errstate(all="ignore"):
            se = np.abs(effect / score)
        se[~np.isfinite(se) | (se == 0)] = np.nan
    return Results(pvalues, log_pvalues, status, signs, se, df)


def _effect(rows: Rows) -> Floats | None:
    """Return the effect on a scale on which the null hypothesis is 0."""
    if "auc" in rows:
        auc = rows["auc"]
        rows.require("auc", (auc >= 0) & (auc <= 1), "is not an AUC between 0 and 1")
    if "ratio" in rows:
        rows.require("ratio", rows["ratio"] >= 0, "is negative, which no ratio is")
    if "effect" in rows and not ("ratio" in rows and np.isnan(rows["effect"]).all()):
        return rows["effect"]
    if "ratio" in rows:
        return log(rows["ratio"])
    if "auc" not in rows:
        return None
    if (rows["auc"] < 0.5).any():
        rows.notes.add(
            "An AUC below 0.5 is an effect in the other direction: "
            f"{rows.named(rows['auc'] < 0.5)}."
        )
    return rows["auc"] - 0.5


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


def _signs(rows: Rows, effect: Floats | None, pvalues: Floats) -> Floats | None:
    """Return each row's direction, from the effect, or from the statistic where that has none."""
    score = rows.get("z") if "z" in rows else rows.get("t")
    other = rows.get("statistic")
    if score is None and effect is None and other is not None and (other < 0).any():
        score = other
    directions = [np.nan_to_num(np.sign(x)) for x in (effect, score) if x is not None]
    if not directions:
        return None
    signs = directions[0]
    # A statistic that is never negative may be an absolute value, which contradicts nothing.
    if len(directions) == 2 and (directions[1] < 0).any():
        conflict = (signs * directions[1] < 0) & ~np.isnan(pvalues)
        signs = np.sign(signs + directions[1])
        if conflict.any():
            rows.notes.warn(
                "The effect and the statistic differ in sign, so there is no direction in "
                f"{rows.named(conflict)}."
            )
    signs[np.isnan(pvalues)] = 0
    # Variants may all be coded by the allele that raises the trait; the join then restores signs.
    one_signed = not ((signs < 0).any() and (signs > 0).any()) and "effect_allele" not in rows
    if one_signed and np.count_nonzero(signs[pvalues > 0.3]) >= _ONE_SIGNED:
        rows.notes.warn(
            "Even the weakest effects all have one sign, as absolute values and unlogged ratios "
            "do, so the directions are not used."
        )
        return None
    return signs if signs.any() else None
