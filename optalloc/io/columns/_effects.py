"""A table's effects, on a scale on which the null hypothesis is 0."""

from __future__ import annotations

import re

import numpy as np

from optalloc._inputs import Floats
from optalloc._numerics import log, two_sided_z
from optalloc.io._messages import column_option
from optalloc.io.columns._rows import Rows

_LIMIT = "(conf|confint|ci|95ci|ci95)?(?:{})(ci|cl|limit|bound|effect|95|95ci|ci95)?"
#: The headers of an effect's lower and upper confidence limits.
LIMITS = (
    re.compile(_LIMIT.format("low|lower|lo|lb|lci|lcl|l95|cil|25|0025")),
    re.compile(_LIMIT.format("high|upper|hi|ub|uci|ucl|u95|ciu|975|0975")),
)


def score_of(rows: Rows, at: slice = slice(None)) -> Floats | None:
    """Return the table's z or t, or else a statistic of unknown law."""
    for role in ("z", "t", "statistic"):
        if (values := rows.get(role)) is not None:
            return values[at]
    found = rows.headers.candidates("statistic")
    return rows.peek(found[0], at) if len(found) == 1 else None


def sampled_statistic(rows: Rows) -> tuple[Floats, Floats]:
    """Return the size of each sampled row's z or t, and its df. Either is NaN where unknown."""
    at = rows.sample
    nothing = np.full(len(range(len(rows))[at]), np.nan)
    numbers = {role: values[at] for role, values in rows.parsed().items()}
    score = score_of(rows, at)
    with np.errstate(all="ignore"):
        if score is not None and ("z" in rows or "t" in rows):
            t = score
        elif "se" in numbers and "effect" in numbers:
            t = numbers["effect"] / numbers["se"]
        elif "se" in numbers and "ratio" in numbers:
            t = np.log(numbers["ratio"]) / numbers["se"]
        else:
            t = score if score is not None and (score < 0).any() else nothing
    return np.where(np.isfinite(t), np.abs(t), np.nan), numbers.get("df", nothing)


def read_effect(rows: Rows, log_pvalues: Floats | None) -> Floats | None:
    """Return the effect, the log of a ratio under whatever header, or an AUC less one half."""
    if "auc" in rows:
        auc = rows["auc"]
        rows.require("auc", (auc >= 0) & (auc <= 1), "is not an AUC between 0 and 1")
    if "ratio" in rows:
        rows.require("ratio", rows["ratio"] >= 0, "is negative, which no ratio is")
    if "effect" in rows and not ("ratio" in rows and np.isnan(rows["effect"]).all()):
        effect = rows["effect"]
        if (effect < 0).any() or not (why := _why_ratio(rows, effect, log_pvalues)):
            return effect
        name = rows.used["ratio"] = rows.used.pop("effect")
        rows.notes.add(f"{name!r} is a ratio, as {why}: its direction is that of its log.")
        return log(effect)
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


def _why_ratio(rows: Rows, effect: Floats, log_pvalues: Floats | None) -> str | None:
    """Return what shows effects that are never negative to be ratios, if anything does."""
    at = rows.sample
    usable = (effect[at] > 0) & np.isfinite(effect[at])
    if not usable.any():
        return None
    values = effect[at][usable]
    logs = np.log(values)
    score = score_of(rows, at)
    score = None if score is None else score[usable]
    if score is not None:
        clear = (logs != 0) & (np.abs(score) > 0)
        if (score[clear] < 0).any() and np.mean(logs[clear] * score[clear] > 0) > 0.95:
            return "the statistic is negative just where it is below 1"

    z = np.full(values.size, np.nan) if score is None else np.abs(score)
    z = z if log_pvalues is None else two_sided_z(log_pvalues[at][usable])
    if "se" in rows:
        se = np.where(rows["se"][at][usable] > 0, rows["se"][at][usable], np.nan)
        plain = _misfit(values / se, z)
        # Stata gives the se of the ratio itself, which is the ratio times that of its log.
        logged = min(_misfit(np.abs(logs) * scale / se, z) for scale in (1.0, values))
        if logged < 0.1 and plain > 3 * logged + 0.05:
            return "the test is that of its log over its se"
        if plain < 0.1:
            return None
    if _symmetric_in_log(rows, usable, logs, z):
        return "its confidence limits are symmetric in the log"
    if "log" in rows.used["effect"].lower() or not logs.min() < 0 < logs.max():
        return None
    return _weakest_at_one(rows, logs, z)


def _misfit(implied: Floats, z: Floats) -> float:
    """Return the relative error within which most of the `implied` z-scores lie."""
    known = np.isfinite(implied) & np.isfinite(z)
    errors = np.abs(implied[known] - z[known]) / (z[known] + 0.5)
    return float(np.quantile(errors, 0.8)) if errors.size >= 3 else np.inf


def _symmetric_in_log(rows: Rows, usable: np.ndarray, logs: Floats, z: Floats) -> bool:
    found = [rows.headers.matching(pattern) for pattern in LIMITS]
    low, high = (rows.peek(side[0], rows.sample) if len(side) == 1 else None for side in found)
    if low is None or high is None or (low < 0).any():
        return False
    low, high = low[usable], high[usable]
    if ((z > 3.3) & (low < 1) & (high > 1)).any():  # a clear hit whose interval covers the null
        return False
    known = (low > 0) & (high > low) & np.isfinite(high)
    low, high, logs = low[known], high[known], logs[known]
    skew = np.abs(low + high - 2 * np.exp(logs)) / (high - low)
    log_skew = np.abs(np.log(low * high) - 2 * logs) / np.log(high / low)
    return bool(known.sum() >= 3 and np.mean(log_skew < 0.5 * skew) >= 0.8)


def _weakest_at_one(rows: Rows, logs: Floats, z: Floats) -> str | None:
    """Judge effects on both sides of 1 by their p-values alone, and warn if that leaves doubt."""
    distance, weak = np.abs(logs), z < 0.67  # p > 1/2
    if np.isnan(z).all():
        doubtful = bool(logs.size >= 5 and abs(np.median(logs)) < 0.2)
    else:
        doubtful = bool(weak.any() and np.median(distance[weak]) < 0.3)
        known = (z > 0) & np.isfinite(z) & (distance > 0)
        if doubtful and known.sum() >= 8 and weak.sum() >= 2:
            # The se that each reading implies. The wrong one's grows without bound as p nears 1.
            spread = [np.std(np.log(x[known] / z[known])) for x in (distance, np.exp(logs))]
            if spread[0] < 0.85 * spread[1]:
                return "the p-values are largest where it is near 1"
            doubtful = bool(spread[0] < 1.2 * spread[1])
    if doubtful and "effect" not in rows.headers.chosen:
        name = rows.used["effect"]
        rows.notes.warn(
            f"{name!r} is read as effects that all point up, but lies around 1 as ratios do. Say "
            f"which it is with {column_option('ratio', name)} or {column_option('effect', name)}."
        )
    return None
