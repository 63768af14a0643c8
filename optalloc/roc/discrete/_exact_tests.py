"""Fisher's exact test and the binomial test."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from optalloc._inputs import Values, choice
from optalloc.roc._alternative import ALTERNATIVES
from optalloc.roc._arguments import Arguments
from optalloc.roc._contract import ROC, shown
from optalloc.roc.discrete._count_tests import CountTests, Guess
from optalloc.roc.distributions._counts import (
    Hypergeometric,
    Successes,
)

#: With the default spread, this guess holds up for true odds ratios from 2.5 to 6.
DEFAULT_ODDS_RATIO = 3.0
#: A p-value sums some 80 standard deviations of outcomes, which must fit in memory.
LARGEST_COUNT = 1e10
_MARGINS = ("n1", "n2", "total")


def _whole(arguments: Arguments, *names: str) -> None:
    for name in names:
        values = arguments[name]
        arguments.check(name, (values >= 0) & (values == np.floor(values)), "be a whole number ≥ 0")
        arguments.check(name, values <= LARGEST_COUNT, f"be at most {LARGEST_COUNT:g}")


class FisherExact(CountTests):
    """Power curves of Fisher's exact tests of 2 × 2 tables, given their margins.

    The test conditions on the margins, so they may be those of the data to be tested. The count
    that `pvalues` takes is that of the events in the first group.

    Parameters
    ----------
    n1, n2 : array_like or pandas.Series
        The numbers of subjects in the two groups.
    total : array_like or pandas.Series
        The number of events in both groups together.
    odds_ratio : array_like or pandas.Series, optional
        A guess at the odds of an event in the first group over those in the second, where they
        differ. It must not come from the data to be tested. By default 3, or 1/3 for "less".
    alternative : {"two-sided", "greater", "less"}
        As in `scipy.stats.fisher_exact`: "greater" looks for more events in the first group.
    spread : float
        How rough the guess is. The true log odds ratio is taken as the guessed one times a
        log-normal factor of this SD; and, one time in 20, as at most four standard errors. For
        the power at exactly `odds_ratio`, give 0 for this and for `opposite`.
    opposite : float, optional
        For a two-sided test, the chance that an effect points the other way than `odds_ratio`:
        by default 0.1, or 0.5 if no odds ratio is given.
    randomize : bool
        Whether `power`, simulations and `pvalues` are those of the randomised test, which attains
        every size. The exact test's power rises in steps.

    Examples
    --------
    >>> import optalloc as oa
    >>> curves = oa.roc.FisherExact(100, 100, total=[1, 2, 3, 30], odds_ratio=3)
    >>> p = curves.pvalues([1, 2, 1, 21])
    >>> p.round(3)
    array([1.   , 0.497, 1.   , 0.028])
    >>> result = oa.control_fwer(p, oa.OptimalSizes(curves))
    >>> result.discoveries, result.baseline_discoveries
    (1, 0)
    """

    odds_ratio = shown("odds_ratio", "The odds ratios as they were given, or the default.")
    _conditional = True

    def __init__(
        self,
        n1: Values,
        n2: Values,
        total: Values,
        odds_ratio: Values | None = None,
        alternative: str = "two-sided",
        *,
        spread: float = 0.25,
        opposite: float | None = None,
        randomize: bool = False,
    ) -> None:
        if opposite is None:
            opposite = 0.5 if odds_ratio is None else 0.1
        if odds_ratio is None:
            less = choice(alternative, "alternative", ALTERNATIVES) == "less"
            odds_ratio = 1 / DEFAULT_ODDS_RATIO if less else DEFAULT_ODDS_RATIO
        given, sizes = Arguments(n1=n1, n2=n2, total=total, odds_ratio=odds_ratio), _MARGINS
        _whole(given, *sizes)
        given.check("total", given["total"] <= given["n1"] + given["n2"], "be at most n1 + n2")
        given.check("odds_ratio", given["odds_ratio"] > 0, "be positive")
        guess, effect = Guess(spread, opposite, alternative), np.log(given["odds_ratio"])
        super().__init__(given, Hypergeometric, sizes, effect, guess, alternative, randomize)
        low, high = given["odds_ratio"].min(), given["odds_ratio"].max()
        self._guessed = f", for an odds ratio of {'about ' if spread else ''}{low:.3g}"
        if high > low:
            self._guessed += f" to {high:.3g}"
        if opposite == 0.5 and alternative == "two-sided":
            self._guessed += " either way"
        options = {"spread": spread, "opposite": opposite, "randomize": randomize}
        unit = "per group" if (given["n1"] == given["n2"]).all() else "in the first group"
        if given["n1"].any():
            grown = partial(_rounded, FisherExact, alternative=alternative)
            given.with_recipe(self, grown, sizes, unit, options)

    def _describe(self) -> str:
        return f"Fisher's exact tests, {super()._describe()}"


class Binomial(CountTests):
    """Power curves of exact binomial tests. `pvalues` takes the numbers of successes.

    Parameters
    ----------
    n : array_like or pandas.Series
        The numbers of trials.
    null, p : array_like or pandas.Series
        The chance of a success under the null and under the alternative, strictly between 0 and 1.
        `p` must be given, and must not come from the data to be tested.
    alternative : {"two-sided", "greater", "less"}
        As in `scipy.stats.binomtest`.
    spread, opposite, randomize
        As for `FisherExact`, with the odds ratio of `p` to `null`. Here `p` is by default exact.

    Examples
    --------
    >>> import optalloc as oa
    >>> curves = oa.roc.Binomial([5, 20], null=0.5, p=0.8, alternative="greater")
    >>> curves.power(0.05).round(3)
    array([0.328, 0.804])
    >>> curves.pvalues([5, 15]).round(5)
    array([0.03125, 0.02069])
    """

    def __init__(
        self,
        n: Values,
        null: Values = 0.5,
        p: Values | None = None,
        alternative: str = "two-sided",
        *,
        spread: float = 0.0,
        opposite: float = 0.0,
        randomize: bool = False,
    ) -> None:
        given = Arguments(n=n, null=null, p=p)
        _whole(given, "n")
        for name in ("null", "p"):
            given.check(name, (given[name] > 0) & (given[name] < 1), "lie strictly between 0 and 1")
        guess = Guess(spread, opposite, alternative)
        effect = special.logit(given["p"]) - special.logit(given["null"])
        super().__init__(given, Successes, ("n", "null"), effect, guess, alternative, randomize)
        options = {"spread": spread, "opposite": opposite, "randomize": randomize}
        if given["n"].any():
            grown = partial(_rounded, Binomial, alternative=alternative)
            given.with_recipe(self, grown, ("n",), "trials", options)

    def _describe(self) -> str:
        return f"binomial tests, {super()._describe()}"


def _rounded(family: Callable[..., ROC], **arguments: Any) -> ROC:
    """Build curves from counts that were scaled to another sample size."""
    for name in arguments.keys() & {"n", *_MARGINS}:
        arguments[name] = np.round(arguments[name])
    if "total" in arguments:
        arguments["total"] = np.minimum(arguments["total"], arguments["n1"] + arguments["n2"])
    return family(**arguments)
