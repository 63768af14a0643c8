"""The t test that a Pearson correlation is 0, for bivariate normal data.

Given the first variable, the statistic is noncentral t with n − 2 degrees of freedom and
noncentrality ρ/√(1 − ρ²) times a χ variate with n − 1. The curve averages over that variate.
Fisher's z would be simpler, but at n = 20 and size 1e-6 it overstates power by up to 0.19.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Floats, Ints
from optalloc.roc._alternative import Signed, useful_effect
from optalloc.roc._contract import Spacing
from optalloc.roc.distributions._central import Ratio, Tails
from optalloc.roc.distributions._critical import Statistic
from optalloc.roc.parametric._statistic import StatisticROC
from optalloc.roc.parametric._student import draw_t, t_tests

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
_WEIGHTS = _WEIGHTS[:, None] / _WEIGHTS.sum()


class Correlation(Signed, StatisticROC):
    """Power curves of tests of no correlation; `effect` is ρ √((n − 1) / (1 − ρ²))."""

    _smooth: ClassVar[Mapping[str, Spacing]] = {"effect": Spacing(offset=0.02, width=0.04)}

    def __init__(self, r: Floats, n: Floats, labels: pd.Index | None, alternative: str) -> None:
        effect = r * np.sqrt((n - 1) / ((1 - r) * (1 + r)))
        sizes, which = np.unique(n, return_inverse=True)
        # Quantiles of χ/√(n − 1) at the nodes of a normal quadrature rule, for each distinct n.
        shape, tail = (sizes - 1) / 2, special.ndtr(-np.abs(_NODES))[:, None]
        gamma = np.where(
            _NODES[:, None] > 0, special.gammainccinv(shape, tail), special.gammaincinv(shape, tail)
        )
        self._spreads, self._df = np.sqrt(gamma / shape), sizes - 2
        parameters = {"effect": useful_effect(effect, alternative, labels), "n index": which}
        super().__init__(parameters, labels, {"r": r, "n": n, "effect": effect})
        self.alternative = alternative

    def _describe(self) -> str:
        return f"tests of correlation, {self.alternative}"

    def _statistic(self) -> Statistic:
        effect, which = self._parameters["effect"], self._parameters["n index"]
        df = self._df[which]
        spread = (effect * self._spreads[:, which]).ravel()
        given = t_tests(spread, np.tile(df, _NODES.size), self.alternative)
        return _Averaged(t_tests(effect, df, self.alternative), given)

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        df = self._df[self._parameters["n index"]]
        effect = self._parameters["effect"] * np.sqrt(rng.chisquare(df + 1) / (df + 1))
        return draw_t(noise + np.where(null, 0.0, effect), df, self.alternative, rng)


class _Averaged(Statistic):
    """The average of the tests `given` at each node, which share the null law of `typical`."""

    def __init__(self, typical: Statistic, given: Statistic) -> None:
        self.typical, self.given, self.mu = typical, given, typical.mu

    def take(self, rows: Ints) -> _Averaged:
        every = np.arange(_NODES.size)[:, None] * self.mu.size + rows
        return _Averaged(self.typical.take(rows), self.given.take(every.ravel()))

    def critical(self, log_size: Floats) -> Floats:
        return self.typical.critical(log_size)

    def tails(self, critical: Floats) -> Tails:
        return self.typical.tails(critical)

    def score(self, critical: Floats) -> Floats:
        return self.typical.score(critical)

    def start(self, target: Floats, room: Floats) -> tuple[Floats, Floats]:
        return self.typical.start(target, room)

    def ceiling(self) -> Floats:
        return self.ratio(np.full(self.mu.size, np.inf)).value

    def ratio(self, critical: Floats) -> Ratio:
        each = self.given.ratio(np.tile(critical, _NODES.size))
        logs = (each.value - self.given.mu - each.drop).reshape(_NODES.size, self.mu.size)
        largest = logs.max(axis=0)
        terms = np.exp(logs - largest)
        total = _average(terms)
        value = np.where(self.mu > 0, largest + np.log(total) + self.mu, 0.0)
        slope = _average(terms.ravel() * each.slope) / total
        bend = _average(terms.ravel() * (each.bend + each.slope**2)) / total - slope**2
        return Ratio(value, np.zeros(value.size), slope, bend)

    def power(self, critical: Floats) -> Floats:
        power = _average(self.given.power(np.tile(critical, _NODES.size)))
        return np.where(critical == -np.inf, 1.0, power)


def _average(values: Floats) -> Floats:
    # A running sum adds in the same order however many hypotheses there are.
    return np.cumsum(_WEIGHTS * values.reshape(_NODES.size, values.size // _NODES.size), axis=0)[-1]
