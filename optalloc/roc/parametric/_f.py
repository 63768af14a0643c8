"""The F test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from optalloc._inputs import Floats, Values, require
from optalloc.roc._contract import Spacing, shown
from optalloc.roc.distributions._central import Central
from optalloc.roc.distributions._variance_ratio import VarianceRatio
from optalloc.roc.parametric._statistic import StatisticROC, with_dfs


class F(StatisticROC):
    """Power curves of F tests, from the noncentral F law.

    An F curve has a finite slope at size 0, so a weak effect can get a size of exactly 0.

    Parameters
    ----------
    effect : array_like or pandas.Series
        The noncentrality of each statistic in the main study, `nc` in `scipy.stats.ncf`. For a
        one-way analysis of variance it is n f², with n subjects in all and Cohen's f.
    dfn, dfd : float, array_like or pandas.Series
        Degrees of freedom of the numerator and the denominator, for all or for each: at least
        1, and not necessarily whole.

    Examples
    --------
    Four groups of 45, with f = 0.1 and 0.25:

    >>> import optalloc as oa
    >>> oa.roc.F([180 * 0.1**2, 180 * 0.25**2], dfn=3, dfd=176).power(0.05).round(3)
    array([0.173, 0.804])
    """

    _smooth: ClassVar[Mapping[str, Spacing]] = {
        "effect": Spacing(offset=4e-4, width=0.08),
        "dfn": Spacing(offset=0.0, width=0.14),
        "dfd": Spacing(offset=0.0, width=0.14),
    }

    def __init__(self, effect: Values, dfn: Values, dfd: Values) -> None:
        given, labels = with_dfs(effect, {"dfn": dfn, "dfd": dfd})
        nc = given["effect"]
        require((nc >= 0) & (nc <= 1e8), nc, "effect", "be a noncentrality from 0 to 1e8", labels)
        super().__init__(given, labels)

    dfn = shown("dfn", "The numerator's degrees of freedom in each test.")
    dfd = shown("dfd", "The denominator's degrees of freedom in each test.")

    def _describe(self) -> str:
        return "F tests"

    def _with_effects(self, effects: Floats) -> F:
        return F(effects, self._given["dfn"], self._given["dfd"])

    def _statistic(self) -> VarianceRatio:
        effect, dfn, dfd = (self._parameters[name] for name in ("effect", "dfn", "dfd"))
        return VarianceRatio(effect / 2, Central(dfn / 2, dfd / 2))

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        with np.errstate(all="ignore"):
            return self._statistic().draw(noise, null, rng)
