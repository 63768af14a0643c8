"""P-values that are written as logarithms, in whichever base."""

from __future__ import annotations

import re

import numpy as np

from optalloc._inputs import Floats
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import key
from optalloc.io.columns._effects import sampled_statistic
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import possible_log_p

_COMMON, _NATURAL, _BINARY = "base-10 logarithms", "natural logarithms", "base-2 logarithms"
#: What turns each kind of logarithm into the natural one.
_FACTORS = {_COMMON: np.log(10), _NATURAL: 1.0, _BINARY: np.log(2), "Phred scores": np.log(10) / 10}
_STATED = {_COMMON: "log10(of)?p", _NATURAL: "(ln|loge)(of)?p", _BINARY: "log2(of)?p"}
#: The relative error in log p that rounding explains. The nearest two bases differ by 0.37.
_TOLERANCE = 0.06
#: Below this statistic, log p is so near 0 that rounding hides its base.
_WEAKEST = 0.3
_FITTED_ROWS = 100


def _fitting_bases(rows: Rows, sizes: Floats) -> list[str]:
    """Return the bases in which logarithms of these sizes are the p-values of the statistic."""
    t, df = sampled_statistic(rows)
    sizes = sizes[rows.sample]
    usable = np.flatnonzero((t > _WEAKEST) & (sizes > 0) & np.isfinite(sizes))
    if usable.size < 2:
        return []
    at = usable[:: max(usable.size // _FITTED_ROWS, 1)]
    excess = np.log(sizes[at] / -possible_log_p(t[at], df[at]))
    misfits = {
        base: np.quantile(np.abs(excess + np.log(factor)), 0.75, axis=1).min()
        for base, factor in _FACTORS.items()
    }
    return [base for base, misfit in misfits.items() if misfit < _TOLERANCE]


def _stated_base(rows: Rows, role: str) -> str | None:
    """Return the base that the header, the caller or the program's record gives."""
    header, headers = key(rows.used[role]), rows.headers
    for base, pattern in _STATED.items():
        if re.search(pattern, header):
            return base
    if role == "log10_pvalue" and (role in headers.chosen or role in headers.record.roles):
        return _COMMON
    return None


def seem_logged(rows: Rows) -> bool:
    """Tell whether the column of p-values holds logarithms, and not just a few slips."""
    values = rows["pvalue"][rows.sample]
    values = values[~np.isnan(values)]
    above = int((values > 1).sum())
    if (values < 0).any():
        return values.size > 1 and not (values > 0).any()
    # A tenth of null p-values have a −log10 above 1.
    return above > max(1, 0.03 * values.size) or (above > 0 and bool(_fitting_bases(rows, values)))


def _base(rows: Rows, role: str, sizes: Floats) -> str:
    """Return the base that the statistic shows, or else the one that is stated."""
    name, stated, fitting = rows.used[role], _stated_base(rows, role), _fitting_bases(rows, sizes)
    if len(fitting) == 1 and stated is None:
        rows.notes.add(f"{name!r} holds {fitting[0]} of p-values, as the statistic shows.")
        return fitting[0]
    if len(fitting) == 1 and stated != fitting[0]:
        rows.notes.warn(f"{name!r} is read as {fitting[0]}, not {stated}: the statistic shows so.")
        return fitting[0]
    if stated is None:
        raise ValueError(
            f"{name!r} seems to hold logarithms, not p-values between 0 and 1, and no statistic "
            f"shows their base. If it is 10, give {column_option('log10_pvalue', name)}. If they "
            "are natural logarithms, rename the column ln_p"
        )
    return stated


def logged_pvalues(rows: Rows, role: str) -> Floats:
    """Return log p from a column of logarithms, which may all be negated."""
    numbers = rows.numbers(role)
    values = numbers.values
    negated = (values > 0).sum() >= (values < 0).sum()
    sizes = values if negated else -values
    rows.require(role, sizes >= 0, "has the other sign, and so gives a p-value above 1")
    if numbers.below.size + numbers.above.size:
        sizes[numbers.below if negated else numbers.above] = 0
        censored = np.union1d(numbers.below, numbers.above)
        rows.notes.warn(
            f"Censored p-values are read as their upper bounds: {rows.named(censored)}."
        )
    return -_FACTORS[_base(rows, role, sizes)] * sizes
