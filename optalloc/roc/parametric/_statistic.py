"""What the t, χ² and F families share: their curves are traced by a critical value."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Values, per_hypothesis, require, vector
from optalloc._numerics import log_complement
from optalloc.roc._contract import LOG_LARGEST, ROC, Parameters, shown
from optalloc.roc.distributions._critical import Statistic, log_sizes

_MOST_DF = 1e9


class StatisticROC(ROC):
    """Curves whose slope is the likelihood ratio of a `Statistic` at its critical value."""

    @abstractmethod
    def _statistic(self) -> Statistic:
        """Return the tests."""

    effect = shown("effect", "The noncentralities as they were given.")

    def _power(self, log_size: Floats) -> Floats:
        with np.errstate(all="ignore"):
            tests = self._statistic()
            power = tests.power(tests.critical(log_size))
        size = np.exp(log_size)
        return np.where(tests.mu > 0, np.clip(power, size, 1.0), size)

    def _log_slope(self, log_size: Floats) -> Floats:
        with np.errstate(all="ignore"):
            tests = self._statistic()
            ratio = tests.ratio(tests.critical(log_size))
        return (ratio.value - tests.mu) - ratio.drop

    def _log_size(self, log_price: Floats) -> Floats:
        with np.errstate(all="ignore"):
            # The solvers ask for one curve at several prices in a row.
            new = np.ones(len(self), bool)
            new[1:] = np.any([x[1:] != x[:-1] for x in self._parameters.values()], axis=0)
            distinct, which = self._take(np.flatnonzero(new))._statistic(), np.cumsum(new) - 1
            room = (distinct.ceiling() - distinct.mu)[which] - log_price
            result, flat = np.full(len(self), -np.inf), ~(distinct.mu > 0)[which]
            result[flat] = log_complement(np.minimum(log_price[flat], 0.0))
            if (rows := np.flatnonzero((room > 0) & ~flat)).size:
                which = which[rows]
                result[rows] = log_sizes(distinct.take(which), log_price[rows], room[rows], which)
        rest = np.flatnonzero(np.isnan(result))
        if rest.size:
            result[rest] = ROC._log_size(self._take(rest), log_price[rest])
        return np.minimum(result, LOG_LARGEST)


def with_dfs(effect: Values, dfs: Mapping[str, Values]) -> tuple[Parameters, pd.Index | None]:
    """Return the effects and degrees of freedom, one of each for each hypothesis."""
    effects, labels = vector(effect, "effect")
    given = {"effect": effects}
    for name, values in dfs.items():
        df, labels = per_hypothesis(values, name, effects.size, labels)
        require((df >= 1) & (df <= _MOST_DF), df, name, "lie between 1 and 1e9", labels)
        given[name] = df
    return given, labels
