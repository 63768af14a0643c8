"""Two-sided p-values of the usual statistics, in logarithms that do not underflow."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Floats
from optalloc._numerics import elementwise, log, two_sided_log_p

#: Below this, a tail comes from the first term of its continued fraction.
_FAR = 1e-290
#: The degrees of freedom that are tried where a table gives none.
_USUAL_DF = np.r_[np.arange(2, 12, 0.5), np.geomspace(12, 500, 20), np.inf]


def normal_log_p(z: Floats) -> Floats:
    """Return log P(|Z| ≥ |z|)."""
    return elementwise(lambda part: two_sided_log_p(z[part]), z.size)


def student_log_p(t: Floats, df: Floats) -> Floats:
    """Return log P(|T| ≥ |t|), which is log I_x(df/2, 1/2) at x = df/(df + t²)."""
    tail = elementwise(lambda part: 2 * special.stdtr(df[part], -np.abs(t[part])), t.size)
    result = log(np.minimum(tail, 1))
    far = (tail < _FAR) & np.isfinite(t)
    normal = far & np.isinf(df)
    result[normal] = two_sided_log_p(t[normal])
    far &= ~normal
    a, log_ratio = df[far] / 2, 2 * np.log(np.abs(t[far])) - np.log(df[far])
    log_x, log_rest = -np.logaddexp(0, log_ratio), -np.logaddexp(0, -log_ratio)
    fraction = np.log((0.5 + (a + 0.5) * np.exp(log_rest)) / (a + 1))
    result[far] = a * log_x + log_rest / 2 - np.log(a) - special.betaln(a, 0.5) - fraction
    return result


def possible_log_p(t: Floats, df: Floats) -> Floats:
    """Return a row of log p-values for each usual df, which stands in where `df` is missing."""
    tried = np.where(df > 0, df, _USUAL_DF[:, None])
    return student_log_p(np.tile(t, _USUAL_DF.size), tried.ravel()).reshape(tried.shape)


def chi_squared_log_p(statistic: Floats, df: Floats) -> Floats:
    """Return log P(χ² ≥ statistic)."""
    tail = special.chdtrc(df, statistic)
    result = log(tail)
    far = (tail < _FAR) & np.isfinite(statistic)
    a, x = df[far] / 2, statistic[far] / 2
    result[far] = a * np.log(x) - x - special.gammaln(a) - np.log(x + 1 - a)
    return result


def auc_null_se(cases: Floats, controls: Floats) -> Floats:
    """Return the standard error of an AUC of 1/2: that of the Mann–Whitney test without ties."""
    return np.sqrt((cases + controls + 1) / (12 * cases * controls))


def rank_correlation(x: Floats, y: Floats) -> float:
    """Return Spearman's correlation on the rows that have both values, or NaN if there is none."""
    ranks = pd.DataFrame({"x": x, "y": y}).dropna().rank()
    return float(ranks.corr().to_numpy()[0, 1])


def rounding(values: Floats) -> Floats:
    """Return half a unit of the last digit, if the positive values were rounded to few."""
    some = values[:: max(values.size // 200, 1)]
    for places in range(1, 7):
        if np.allclose(some, some.round(places), rtol=1e-9, atol=0):
            return np.full(values.size, 0.5 * 10.0**-places)
    digits = max(len(f"{x:.5e}".split("e")[0].rstrip("0")) - 1 for x in some)
    return 5 * 10 ** (np.floor(np.log10(values)) - digits)


def z_for_power(power: Floats, level: Floats) -> Floats:
    """Return the mean z at which a two-sided z test at `level` has this power."""
    critical = -special.ndtri(level / 2)
    # The far tail only adds power, so the one-tailed answer bounds the root from above.
    low, high = np.zeros(power.size), critical + special.ndtri(power)
    for _ in range(60):
        middle = (low + high) / 2
        short = special.ndtr(middle - critical) + special.ndtr(-middle - critical) < power
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(power == level, 0.0, high)
