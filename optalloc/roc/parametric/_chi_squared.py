"""The χ² test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from optalloc._inputs import Floats, Values, require
from optalloc.roc._contract import Spacing, shown
from optalloc.roc.distributions._central import Central
from optalloc.roc.distributions._variance_ratio import VarianceRatio
from optalloc.roc.parametric._statistic import StatisticROC, with_dfs


class ChiSquared(StatisticROC):
    """Power curves of χ² tests, from the noncentral χ² law.

    Parameters
    ----------
    effect : array_like or pandas.Series
        The noncentrality of each statistic in the main study, `nc` in `scipy.stats.ncx2`. It is
        on the squared scale: a z test with effect 3 is a χ² test with effect 9 and df 1. For a
        contingency table it is n w², where w is Cohen's effect size.
    df : float, array_like or pandas.Series
        Degrees of freedom, for all or for each: at least 1, and not necessarily whole.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.ChiSquared([0.0, 4.0, 10.9], df=3).power(0.05).round(3)
    array([0.05 , 0.359, 0.8  ])
    """

    _smooth: ClassVar[Mapping[str, Spacing]] = {
        "effect": Spacing(offset=4e-4, width=0.08),
        "df": Spacing(offset=0.0, width=0.14),
    }

    def __init__(self, effect: Values, df: Values) -> None:
        given, labels = with_dfs(effect, {"df": df})
        nc = given["effect"]
        require((nc >= 0) & (nc <= 1e8), nc, "effect", "be a noncentrality from 0 to 1e8", labels)
        super().__init__(given, labels)

    df = shown("df", "The degrees of freedom of each test.")

    def _describe(self) -> str:
        return "chi-square tests"

    def _with_effects(self, effects: Floats) -> ChiSquared:
        return ChiSquared(effects, self._given["df"])

    def _statistic(self) -> VarianceRatio:
        effect, df = self._parameters["effect"], self._parameters["df"]
        return VarianceRatio(effect / 2, Central(df / 2, None))

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        with np.errstate(all="ignore"):
            return self._statistic().draw(noise, null, rng)
