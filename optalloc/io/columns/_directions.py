"""Which way each row's effect points, from whichever columns tell."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from optalloc._inputs import Floats
from optalloc._numerics import log
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import key
from optalloc.io.columns._effects import score_of
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._pvalues import PAIR
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import rank_correlation
from optalloc.io.sources._cell_values import MISSING, among, as_text, flags, is_numeric

#: Weak results all of one sign, if so many, have a chance of one in a billion.
_ONE_SIGNED = 30
#: A table may carry a column for each subject; so many are searched for a direction.
_SEARCHED = 30
_FOLD = re.compile("fc|foldchange|ratio|expcoef|expb|expbeta|irr")
#: Headers whose sign is the direction, though their values are no effect that an se would fit.
_SIGNED = re.compile(
    r"(avg|mean|median)?(log2?fc|log2?fold|log2?ratio|lfc).*|avgdiff|methdiff|deltabeta|deltapsi"
    r"|dpsi|(pearson|spearman|kendall)?s?(r|rho|cor|corr|correlation)|cohens?d|hedges?g|smd"
    rf"|teststat|direction|sign|{_FOLD.pattern}"
)
_WORDS = {1: ("up", "+", "positive", "pos"), -1: ("down", "-", "negative", "neg")}
_SOURCES = ("effect", "ratio", "auc", "z", "t", PAIR[0])


def possible_directions(headers: Headers) -> list[int]:
    """Return the columns in which to look for a direction, if no role is sure to give one."""
    if headers.record.unsigned or any(role in headers for role in _SOURCES):
        return []
    rest = [i for i in headers.others if i not in headers.misleading][:_SEARCHED]
    return list(dict.fromkeys(headers.matching(_SIGNED) + rest))


def read_signs(rows: Rows, effect: Floats | None, pvalues: Floats) -> Floats | None:
    """Return each row's direction, 0 where it is unknown, or None if no row's is known."""
    if why := rows.headers.record.unsigned:
        rows.notes.add(f"No direction is used: {why}.")
        return None
    if PAIR[0] in rows:
        return np.nan_to_num(np.sign(rows[PAIR[0]] - rows[PAIR[1]])) * ~np.isnan(pvalues)
    signs = _from_roles(rows, effect, pvalues)
    if signs is None and not rows.headers.chosen & {"effect", "ratio", "statistic"}:
        signs = _from_other_columns(rows, pvalues)
    if signs is None:
        return None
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


def _sign(values: Floats) -> Floats:
    return np.nan_to_num(np.sign(values))


def _from_roles(rows: Rows, effect: Floats | None, pvalues: Floats) -> Floats | None:
    """Return the effect's sign, or the statistic's where the effect has none."""
    role = next((role for role in ("z", "t") if role in rows), "statistic")
    if effect is None or np.isnan(effect).all():
        score = score_of(rows)
        if score is None or (role == "statistic" and not (score < 0).any()):
            return None
        rows.used[role] = rows.name(rows.headers.only(role))
        return _sign(score)
    signs, at = _sign(effect), rows.sample
    if "effect" in rows.used and "ratio" in rows:
        _require_agreement(rows, "ratio", signs[at], _sign(log(rows["ratio"][at])), pvalues[at])
    score = score_of(rows, at)
    # A statistic that is hardly ever negative may be a square or an absolute value.
    if score is None or (score < 0).sum() <= 0.1 * (signs[at] < 0).sum():
        return signs
    # A program's own statistic may be another test's, such as one of ranks.
    if role not in rows.headers.record.roles:
        _require_agreement(rows, role, signs[at], _sign(score), pvalues[at])
    if role == "statistic":
        gaps = (signs == 0) & ~np.isnan(pvalues)
        whole = score_of(rows) if gaps.any() else None
        return signs if whole is None else np.where(gaps, _sign(whole), signs)
    other = _sign(rows[role])
    if (conflict := (signs * other < 0) & ~np.isnan(pvalues)).any():
        rows.notes.warn(
            "The effect and the statistic differ in sign, so there is no direction in "
            f"{rows.named(conflict)}."
        )
    return np.sign(signs + other)


def _require_agreement(rows: Rows, role: str, signs: Floats, other: Floats, p: Floats) -> None:
    """Refuse two directions that differ by more than two estimates of a weak effect may."""
    both = (signs * other != 0) & ~np.isnan(p)
    conflict = both & (signs != other)
    if conflict.sum() < 3:
        return
    stronger = both & (p <= np.median(p[both]))
    absolute = not (signs < 0).any() and conflict.sum() > 0.1 * both.sum()
    if absolute or (conflict & stronger).sum() > 0.25 * stronger.sum():
        first = next(source for source in _SOURCES if source in rows.used)
        raise ValueError(
            f"{rows.used[first]!r} and {rows.name(rows.headers.only(role))!r} differ in sign in "
            f"{conflict.sum() / both.sum():.0%} of the rows, so the direction is not known. Set "
            f"the wrong one aside with {column_option(first, '')} or {column_option(role, '')}"
        )


def _signs_in(rows: Rows, position: int) -> Floats | None:
    """Return the directions in a column whose header promises them, if its cells do."""
    values = rows.peek(position)
    if values is not None:
        if (values < 0).any():
            return _sign(values)
        return _sign(log(values)) if _FOLD.fullmatch(key(rows.name(position))) else None
    if is_numeric(rows.columns[position]):
        return None
    text = pc.ascii_lower(as_text(rows.columns[position]))
    up, down = (flags(among(text, _WORDS[side])) for side in (1, -1))
    known = up | down | flags(among(text, MISSING))
    return up * 1.0 - down if known.all() and up.any() and down.any() else None


def _from_other_columns(rows: Rows, pvalues: Floats) -> Floats | None:
    """Return the signs of a column such as `rho`. Say so if a signed column is left unused."""
    headers = rows.headers
    named = [i for i in headers.matching(_SIGNED) if i in rows.columns]
    found = {i: signs for i in named if (signs := _signs_in(rows, i)) is not None}
    if found:
        first, signs = next(iter(found.items()))
        if all((signs * other >= 0).all() for other in found.values()):
            rows.notes.add(f"The directions are those of {rows.name(first)!r}.")
            return signs
    unused, telling = list(found), bool(found)
    for i in possible_directions(headers):
        values = None if i in found else rows.peek(i, rows.sample)
        if values is not None and (values < 0).any() and (values > 0).any():
            unused.append(i)
            telling |= rank_correlation(np.abs(values), pvalues[rows.sample]) < -0.3
    if unused:
        name = rows.name(unused[0]) if len(unused) == 1 else None
        # A known program's table without an effect is that of a test with no direction.
        (rows.notes.warn if telling and headers.format == "plain" else rows.notes.add)(
            f"No direction is used, though there are signs in {headers.listed(unused)}. If that "
            f"is the direction of a two-sided test, give {column_option('effect', name)}."
        )
    return None
