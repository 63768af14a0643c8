"""Which way each row's effect points, from whichever columns tell."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from optalloc._inputs import Floats
from optalloc._numerics import log
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import key, words
from optalloc.io.columns._effects import score_of
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._ids import holds_words
from optalloc.io.columns._pvalues import PAIR
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._sets import DIRECTION
from optalloc.io.columns._statistics import rank_correlation
from optalloc.io.sources._cell_values import MISSING, among, as_text, flags, is_numeric
from optalloc.io.sources._table import is_number

#: Weak results all of one sign, if so many, have a chance of one in a billion.
_ONE_SIGNED = 30
#: A table may carry a column for each subject; so many are searched for a direction.
_SEARCHED = 30
_FOLD = re.compile("fc|foldchange|ratio|expcoef|expb|expbeta|irr")
#: Headers whose sign is the direction, though their values are no effect that an se would fit.
_SIGNED = re.compile(
    r"(avg|mean|median)?(log2?fc|log2?fold|log2?ratio|lfc).*|avgdiff|methdiff|deltabeta|deltapsi"
    r"|dpsi|(pearson|spearman|kendall)?s?(r|rho|cor|corr|correlation)|cohens?d|hedges?g|smd"
    rf"|teststat|direction|regulation|sign|{_FOLD.pattern}"
)
#: Words that may name an effect. Its sign is used only if the p-values bear that out.
_EFFECT_WORDS = re.compile(
    r"\b(fc|lfc|logfc|fold|foldchange|ratio|diff|difference|delta|change|beta|coef|coefficient"
    r"|estimate|est|effect|effsize|slope|score|nes|or|hr)\b"
)
_RATIO_WORDS = re.compile(r"^(?!.*\b(log|ln)).*\b(fc|fold|foldchange|ratio|or|hr)\b")
_SPREAD_WORDS = re.compile(r"\b(se|sd|err|error|var|abs|ci|lower|upper|p|pval|pvalue|allele)\b")
#: The rank correlation between an effect's size and its p-value is below this.
_TELLING = -0.3
#: On fewer rows than this, a correlation shows nothing.
_FEWEST = 8
_FIRST_ROWS = 1000
_WORDS = {1: ("up", "+", "positive", "pos"), -1: ("down", "-", "negative", "neg")}
_SOURCES = ("effect", "ratio", "auc", "z", "t", PAIR[0])


def possible_directions(headers: Headers) -> list[int]:
    """Return the columns in which to look for a direction, if no role is sure to give one."""
    # A column t may yet turn out to hold counts.
    if headers.record.unsigned or any(role in headers for role in _SOURCES if role != "t"):
        return []
    if DIRECTION in headers.own_set:
        return headers.own_set[DIRECTION]
    rest = [i for i in headers.others if i not in headers.misleading]
    hinted = [i for i in rest if _hints_at_effect(headers.table.headers[i])][:_SEARCHED]
    unnamed = [] if "t" in headers else rest[:_SEARCHED]
    return list(dict.fromkeys(headers.matching(_SIGNED) + hinted + unnamed))


def _hints_at_effect(header: str) -> bool:
    spelled = " ".join(words(header))
    return bool(_EFFECT_WORDS.search(spelled)) and not _SPREAD_WORDS.search(spelled)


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


def _centred(values: Floats) -> Floats:
    """Return values whose null is 0: the logarithm of those that are never negative."""
    return values if (values < 0).any() else log(values)


def _follows_pvalues(values: Floats, pvalues: Floats) -> bool:
    """Tell whether p-values fall as values move away from 0, in each direction."""
    sides = [values < 0, values > 0]
    return all(side.any() for side in sides) and all(
        side.sum() < _FEWEST or rank_correlation(np.abs(values[side]), pvalues[side]) < _TELLING
        for side in sides
    )


def _borne_out(rows: Rows, position: int, pvalues: Floats) -> Floats | None:
    """Return the directions in a column whose header only hints at them, if its numbers agree."""
    some = rows.peek(position, rows.sample)
    if some is None or not _follows_pvalues(_centred(some), pvalues[rows.sample]):
        return None
    if not (some < 0).any() and not _RATIO_WORDS.search(" ".join(words(rows.name(position)))):
        return None
    values = rows.peek(position)
    return None if values is None else _sign(_centred(values))


def _from_other_columns(rows: Rows, pvalues: Floats) -> Floats | None:
    """Return the signs of a column such as `rho`. Say so if a signed column is left unused."""
    headers = rows.headers
    possible = [i for i in possible_directions(headers) if i in rows.columns]
    named = [i for i in headers.matching(_SIGNED) if i in possible]
    found = {i: signs for i in named if (signs := _signs_in(rows, i)) is not None}
    hinted = {
        i: signs
        for i in possible
        if i not in found and _hints_at_effect(rows.name(i))
        if (signs := _borne_out(rows, i, pvalues)) is not None
    }
    if found or hinted:
        first, signs = next(iter((found or hinted).items()))
        # Two estimates of a weak effect may differ in sign, but not those of a strong one.
        strong = pvalues <= np.nanquantile(pvalues, 0.25)
        same = all((signs * other >= 0).all() for other in found.values())
        if same and all(np.mean((signs * other)[strong] < 0) < 0.1 for other in hinted.values()):
            rows.notes.add(f"The directions are those of {rows.name(first)!r}.")
            return signs
    _report_unused(rows, [*found, *hinted], possible, pvalues[rows.sample])
    return None


def _is_garbled(rows: Rows, position: int) -> bool:
    """Tell whether a column that may be the effect holds numbers mixed with something else."""
    column = rows.columns[position]
    if not _hints_at_effect(rows.name(position)) or not holds_words(column):
        return False
    return bool(
        np.mean([is_number(cell) for cell in as_text(column[:_FIRST_ROWS]).to_pylist()]) > 0.25
    )


def _is_like_ratio(values: Floats) -> bool:
    return not (values < 0).any() and min((values < 1).sum(), (values > 1).sum()) >= _FEWEST


def _report_unused(rows: Rows, rivals: list[int], possible: list[int], pvalues: Floats) -> None:
    """Name the columns that may hold a direction, with a warning if one seems to."""
    unused, telling, role = list(rivals), bool(rivals), "effect"
    for position in possible:
        values = None if position in rivals else rows.peek(position, rows.sample)
        if values is None:
            if position not in rivals and _is_garbled(rows, position):
                rows.notes.warn(
                    f"No direction is used, since some cells of {rows.name(position)!r} are not "
                    f"numbers. To see which, give {column_option('effect', rows.name(position))}."
                )
            continue
        if (values < 0).any() and (values > 0).any():
            unused.append(position)
            telling |= rank_correlation(np.abs(values), pvalues) < _TELLING
        elif _is_like_ratio(values) and _follows_pvalues(log(values), pvalues):
            unused.append(position)
            telling, role = True, "ratio"
    if not unused:
        return
    advice = column_option(role, rows.name(unused[0])) if len(unused) == 1 else None
    sentence = (
        f"No direction is used, though there are signs in {rows.headers.listed(unused)}. If that "
        f"is the direction of a two-sided test, give {advice or column_option('effect')}."
    )
    # A known program's table without an effect is that of a test with no direction.
    if telling and (rivals or rows.headers.format == "plain"):
        rows.notes.warn(sentence)
    else:
        rows.notes.add(sentence)
