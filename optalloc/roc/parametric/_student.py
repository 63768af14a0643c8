"""The t test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from optalloc._inputs import Bools, Floats, Ints, Values, require
from optalloc.roc._alternative import Signed, useful_effect, within_reach
from optalloc.roc._contract import Spacing, shown
from optalloc.roc.distributions._central import Central
from optalloc.roc.distributions._critical import Statistic
from optalloc.roc.distributions._signed_t import SignedT
from optalloc.roc.distributions._variance_ratio import VarianceRatio
from optalloc.roc.parametric._statistic import StatisticROC, with_dfs


class StudentT(Signed, StatisticROC):
    """Power curves of t tests, from the noncentral t law.

    A t curve has a finite slope at size 0, so a weak effect can get a size of exactly 0.

    Parameters
    ----------
    effect : array_like or pandas.Series
        The noncentrality of each statistic in the main study, `nc` in `scipy.stats.nct`: the
        true effect over its true standard error. `from_cohens_d` works it out from group sizes.
    df : float, array_like or pandas.Series
        Degrees of freedom, for all or for each: at least 1, and not necessarily whole.
    alternative : {"two-sided", "greater", "less"}
        As in `scipy.stats`. An effect that points away from a one-sided alternative is taken
        as 0, with a warning.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.StudentT([0.0, 1.0, 2.8], df=10).power(0.05).round(3)
    array([0.05 , 0.148, 0.714])
    """

    _smooth: ClassVar[Mapping[str, Spacing]] = {
        "effect": Spacing(offset=0.02, width=0.04),
        "df": Spacing(offset=0.0, width=0.2),
    }

    def __init__(self, effect: Values, df: Values, alternative: str = "two-sided") -> None:
        given, labels = with_dfs(effect, {"df": df})
        useful = useful_effect(given["effect"], alternative, labels)
        require(useful <= 1e4, given["effect"], "effect", "lie within ±10,000", labels)
        super().__init__({"effect": useful, "df": given["df"]}, labels, given)
        self.alternative = alternative

    df = shown("df", "The degrees of freedom of each test.")

    def _describe(self) -> str:
        return f"t tests, {self.alternative}"

    def _with_effects(self, effects: Floats) -> StudentT:
        return StudentT(effects, self._given["df"], self.alternative)

    def _statistic(self) -> Statistic:
        return t_tests(self._parameters["effect"], self._parameters["df"], self.alternative)

    def _draw(
        self, noise: Floats, null: Bools, rng: np.random.Generator, reach: Floats | None = None
    ) -> Floats:
        effect, df = self._parameters["effect"], self._parameters["df"]
        return draw_t(noise + ~null * effect, df, self.alternative, rng, reach)


def t_tests(effect: Floats, df: Floats, alternative: str) -> Statistic:
    """Return t tests whose effects point the way that they look."""
    law = Central(np.full(df.size, 0.5), df / 2)
    if alternative == "two-sided":
        return VarianceRatio(effect * effect / 2, law)
    return SignedT(effect, law)


def draw_t(
    z: Floats, df: Floats, alternative: str, rng: np.random.Generator, reach: Floats | None = None
) -> Floats:
    """Return the log p-values of t statistics with numerators z and random denominators."""
    scores = rng.chisquare(df)
    scores /= df
    np.divide(z, np.sqrt(scores, out=scores), out=scores)

    def log_p(rows: Ints | slice) -> Floats:
        t, n = scores[rows], df[rows]
        with np.errstate(all="ignore"):
            two_sided = alternative == "two-sided"
            critical = np.log(t * t + 1e-300) if two_sided else np.arcsinh(t / np.sqrt(n))
            return t_tests(np.zeros(n.size), n, alternative).tails(critical).upper

    return within_reach(log_p, scores, alternative, reach)
