"""From the columns of a results table to each row's p-value, direction and standard error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats
from optalloc._numerics import LOG_2, log
from optalloc.io._cells import logarithms
from optalloc.io._headers import Headers, is_adjusted
from optalloc.io._messages import column_option, option
from optalloc.io._rows import Rows
from optalloc.io._statistics import auc_null_se, chi_squared_log_p, normal_log_p, student_log_p

#: Any one of these makes a table one of results.
EVIDENCE = ("pvalue", "log10_pvalue", "z", "t", "chisq", "se", "auc")
#: Rows on which a table's p-values are compared with its statistic.
_SAMPLE = 5000
#: Weak results all of one sign, if so many, have a chance of one in a billion.
_ONE_SIGNED = 30


@dataclass(frozen=True)
class Results:
    pvalues: Floats
    log_pvalues: Floats
    status: pd.Categorical
    signs: Floats | None = None
    se: Floats | None = None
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
    statistic = _Statistic.of(rows, effect, se, df)
    if given:
        pvalues, log_pvalues = _given_pvalues(rows, statistic)
        reasons["a missing p-value"] = np.isnan(pvalues)
    else:
        assert statistic is not None  # `result_roles` has refused any other table.
        log_pvalues = statistic.log_p(slice(None))
        pvalues = np.exp(log_pvalues)
        rows.notes.add(f"The p-values are two-sided, from {statistic.description}.")
        if "ratio" in rows and statistic.wald and "log" not in rows.used["se"].lower():
            rows.notes.warn(f"{rows.used['se']!r} is taken as the se of the log of the ratio.")
        if statistic.df is not None:
            reasons["a df that is missing or not positive"] = ~np.isnan(statistic.values) & ~(
                statistic.df > 0
            )
        reasons["a missing statistic"] = np.isnan(pvalues)

    status = statuses(rows, reasons)
    unusable = status.codes != 0
    pvalues[unusable] = log_pvalues[unusable] = np.nan
    signs = _signs(rows, effect, pvalues)
    score = rows.get("z") if "z" in rows else rows.get("t")
    if se is None and effect is not None and score is not None:
        with np.errstate(all="ignore"):
            se = np.abs(effect / score)
        se[~np.isfinite(se) | (se == 0)] = np.nan
    return Results(pvalues, log_pvalues, status, signs, se)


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


@dataclass(frozen=True)
class _Statistic:
    """A test statistic whose null distribution the table determines."""

    values: Floats
    description: str
    df: Floats | None = None
    squared: bool = False
    wald: bool = False

    @classmethod
    def of(
        cls, rows: Rows, effect: Floats | None, se: Floats | None, df: Floats | None
    ) -> _Statistic | None:
        if "z" in rows:
            return cls(rows["z"], f"{rows.used['z']!r} as a normal score")
        if "t" in rows:
            return None if df is None else cls(rows["t"], f"{rows.used['t']!r} as Student's t", df)
        if (chisq := rows.get("chisq")) is not None:
            rows.require("chisq", chisq >= 0, "is negative, which no chi-square is")
            return cls(chisq, f"{rows.used['chisq']!r} as a chi-square", df, squared=True)
        if effect is None or se is None:
            return None
        with np.errstate(over="ignore"):
            ratio = np.where(np.isinf(effect), np.nan, effect / se)
        if "se" not in rows:
            return cls(ratio, "the AUC by the normal approximation to the Mann–Whitney test")
        law = "a normal score" if df is None else "Student's t"
        return cls(ratio, f"effect / se as {law}", df, wald=True)

    def log_p(self, rows: slice | np.ndarray) -> Floats:
        if self.df is None:
            return normal_log_p(self.values[rows])
        df = np.where(self.df[rows] > 0, self.df[rows], np.nan)
        return (chi_squared_log_p if self.squared else student_log_p)(self.values[rows], df)


def _own_pvalues(rows: Rows) -> tuple[Floats, Floats]:
    numbers = rows.numbers("pvalue")
    pvalues = numbers.values
    rows.require("pvalue", (pvalues >= 0) & (pvalues <= 1), "is not a p-value between 0 and 1")
    if is_adjusted(rows.used["pvalue"]):
        rows.notes.warn(f"{rows.used['pvalue']!r} seems adjusted, but raw p-values are needed.")
    if numbers.below.size:
        rows.notes.warn(f"Censored p-values are read as their bounds: {rows.named(numbers.below)}.")
    if numbers.above.size:
        # Taking >0.05 for 0.05 could reject a hypothesis whose p-value is 0.9.
        pvalues[numbers.above] = 1
        rows.notes.warn(
            f"Censored p-values such as >0.05 are read as 1: {rows.named(numbers.above)}."
        )
    return pvalues, logarithms(numbers)


def _logged_pvalues(rows: Rows) -> Floats:
    """Return log p from a column of log10 p or of −log10 p: the sign tells which."""
    numbers = rows.numbers("log10_pvalue")
    values = numbers.values
    negated = (values > 0).sum() >= (values < 0).sum()
    side = values if negated else -values
    rows.require("log10_pvalue", side >= 0, "has the other sign, and so gives a p-value above 1")
    if numbers.below.size + numbers.above.size:
        side[numbers.below if negated else numbers.above] = 0
        censored = np.union1d(numbers.below, numbers.above)
        rows.notes.warn(
            f"Censored p-values are read as their upper bounds: {rows.named(censored)}."
        )
    return -np.log(10) * side


def _given_pvalues(rows: Rows, statistic: _Statistic | None) -> tuple[Floats, Floats]:
    """Return the table's own p-values and their logarithms, filling in the size of any zeros."""
    if "pvalue" not in rows:
        log_pvalues = _logged_pvalues(rows)
        pvalues = np.exp(log_pvalues)
    else:
        pvalues, log_pvalues = _own_pvalues(rows)
        if "log10_pvalue" in rows:
            logged = _logged_pvalues(rows)
            lost = ~(pvalues >= np.finfo(float).tiny) & ~np.isnan(logged)
            log_pvalues[lost] = logged[lost]
            pvalues = np.where(np.isnan(pvalues), np.exp(log_pvalues), pvalues)
    zeros = np.flatnonzero(np.isneginf(log_pvalues))
    if statistic is not None:
        # A zero has underflowed or, if the statistic explains the other rows, been rounded.
        limit = np.log(5e-4 if _agrees(rows, statistic, log_pvalues) else 1e-300)
        implied = statistic.log_p(zeros)
        log_pvalues[zeros] = np.where(implied < limit, implied, -np.inf)
        if (implied < limit).any():
            rows.notes.add(
                "A p-value of 0 takes its magnitude from the statistic: "
                f"{rows.named(zeros[implied < limit])}."
            )
        zeros = zeros[~(implied < limit)]
    if zeros.size:
        rows.notes.add(f"A p-value of exactly 0, of unknown magnitude: {rows.named(zeros)}.")
    return pvalues, log_pvalues


def _agrees(rows: Rows, statistic: _Statistic, log_pvalues: Floats) -> bool:
    """Tell whether the p-values are those of the statistic, and warn if they are one-sided."""
    sample = np.arange(0, len(rows), max(len(rows) // _SAMPLE, 1))
    implied, own = statistic.log_p(sample), log_pvalues[sample]
    known = np.isfinite(implied) & np.isfinite(own)
    implied, own = implied[known], own[known]
    if not own.size:
        return False
    half = implied - LOG_2
    one_sided = (np.abs(own - half) < 0.02) | (np.abs(np.exp(own) + np.exp(half) - 1) < 1e-3)
    two_sided = np.abs(own - implied) < 0.1
    if one_sided.mean() > 0.8 and two_sided.mean() < 0.5:
        role = "pvalue" if "pvalue" in rows else "log10_pvalue"
        rows.notes.warn(
            "The p-values seem to be one-sided, but are taken as two-sided, which can void the "
            f"guarantee. To compute them from the statistic, give {column_option(role, '')}."
        )
    return bool(two_sided.mean() > 0.8)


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
