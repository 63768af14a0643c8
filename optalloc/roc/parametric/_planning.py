"""Curves from the quantities in which a study is planned.

Each function takes one value for all hypotheses or one for each, keeps their labels, and leaves
a recipe on the curves from which `optalloc.plan` builds them at other sample sizes.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from optalloc._inputs import Floats, Values, choice
from optalloc._numerics import falling_roots
from optalloc.roc._alternative import ALTERNATIVES
from optalloc.roc._arguments import Arguments
from optalloc.roc._contract import ROC
from optalloc.roc.parametric._correlation import Correlation
from optalloc.roc.parametric._gaussian import Gaussian
from optalloc.roc.parametric._student import StudentT


def _group_unit(n1: Floats, n2: Floats, unequal: str = "in group 1") -> str:
    return "per group" if (n1 == n2).all() else unequal


def from_cohens_d(
    d: Values,
    n: Values,
    n2: Values = None,
    *,
    paired: bool = False,
    alternative: str = "two-sided",
) -> StudentT:
    """Return the curves of t tests from standardised mean differences.

    The power is exact for normal data with equal variances, and is that of statsmodels'
    `TTestIndPower`, or of `TTestPower` if `paired`.

    Parameters
    ----------
    d : float, array_like or pandas.Series
        The mean of group 1 less that of group 2, over the standard deviation within a group. If
        `paired`, the mean of the differences over the standard deviation of the differences.
    n, n2 : float, array_like or pandas.Series
        The sizes of the two groups, equal by default. If `paired`, n counts the pairs.
    paired : bool
        Whether the test is a paired or a one-sample t test.
    alternative : {"two-sided", "greater", "less"}
        The sign of d that the test looks for.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.from_cohens_d({"pain": 0.5, "sleep": 0.3}, n=64).power(0.05).round(3).to_dict()
    {'pain': 0.801, 'sleep': 0.391}
    """
    if paired and n2 is not None:
        raise ValueError("n2 has no meaning for a paired test: give the number of pairs as n")
    given = Arguments(d=d, n=n, n2=n2)
    n1, n2 = given.two_groups("n", "n2", least=2)
    if paired:
        information, df, unit = n1, n1 - 1, "in total"
    else:
        information, df, unit = n1 * n2 / (n1 + n2), n1 + n2 - 2, _group_unit(n1, n2)
    roc = StudentT(given.label(given["d"] * np.sqrt(information)), df, alternative)
    options = {"paired": paired, "alternative": alternative}
    return given.with_recipe(roc, from_cohens_d, ("n", "n2"), unit, options)


def from_proportions(
    p1: Values, p2: Values, n: Values, n2: Values = None, *, alternative: str = "two-sided"
) -> Gaussian:
    """Return the curves of tests that compare two proportions.

    This is the normal approximation on the arcsine scale (Cohen's h), as in R's `pwr.2p2n.test`
    and statsmodels' `proportion_effectsize`. It is poor where a group expects only a few events.

    Parameters
    ----------
    p1, p2 : float, array_like or pandas.Series
        The true proportions in groups 1 and 2.
    n, n2 : float, array_like or pandas.Series
        The sizes of the two groups, equal by default.
    alternative : {"two-sided", "greater", "less"}
        "greater" looks for p1 > p2.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.from_proportions(0.45, [0.25, 0.35], n=88).power(0.05).round(3)
    array([0.802, 0.274])
    """
    given = Arguments(p1=p1, p2=p2, n=n, n2=n2)
    for name in ("p1", "p2"):
        given.check(name, (given[name] >= 0) & (given[name] <= 1), "lie in [0, 1]")
    n1, n2 = given.two_groups("n", "n2", least=2)
    h = 2 * (np.arcsin(np.sqrt(given["p1"])) - np.arcsin(np.sqrt(given["p2"])))
    roc = Gaussian(given.label(h * np.sqrt(n1 * n2 / (n1 + n2))), alternative)
    options = {"alternative": alternative}
    return given.with_recipe(roc, from_proportions, ("n", "n2"), _group_unit(n1, n2), options)


def from_correlation(r: Values, n: Values, *, alternative: str = "two-sided") -> ROC:
    """Return the curves of the usual t tests that a Pearson correlation is 0.

    The power comes from the exact law of the sample correlation in bivariate normal data. R's
    `pwr.r.test` uses Fisher's approximation, so the two differ slightly in small samples.

    Parameters
    ----------
    r : float, array_like or pandas.Series
        The true correlations.
    n : float, array_like or pandas.Series
        The number of pairs: at least 4.
    alternative : {"two-sided", "greater", "less"}
        The sign of r that the test looks for.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.from_correlation([0.3, 0.2], n=85).power(0.05).round(3)
    array([0.805, 0.454])
    """
    given = Arguments(r=r, n=n)
    r, n = given["r"], given.size("n", least=4)
    given.check("r", np.abs(r) < 1, "lie strictly between -1 and 1")
    given.check("n", n <= 1e9, "be at most 1e9")
    roc = Correlation(r, n, given.labels, alternative)
    options = {"alternative": alternative}
    return given.with_recipe(roc, from_correlation, ("n",), "in total", options)


def from_hazard_ratio(
    hazard_ratio: Values, events: Values, *, ratio: Values = 1.0, alternative: str = "two-sided"
) -> Gaussian:
    """Return the curves of log-rank tests, under proportional hazards.

    This is Schoenfeld's approximation, a z test with effect log(HR) √(events · s(1 − s)), where s
    is the share of subjects in one group. It is less accurate far from a hazard ratio of 1.

    Parameters
    ----------
    hazard_ratio : float, array_like or pandas.Series
        The hazard in group 1 over that in group 2.
    events : float, array_like or pandas.Series
        The number of events expected in both groups together.
    ratio : float, array_like or pandas.Series
        The size of one group over that of the other.
    alternative : {"two-sided", "greater", "less"}
        "less" looks for a hazard ratio below 1.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.from_hazard_ratio([0.7, 0.8], events=247).power(0.05).round(3)
    array([0.8  , 0.418])
    """
    given = Arguments(hazard_ratio=hazard_ratio, events=events, ratio=ratio)
    for name in ("hazard_ratio", "ratio"):
        given.check(name, given[name] > 0, "be positive")
    information = given.size("events", least=1) * given["ratio"] / (1 + given["ratio"]) ** 2
    roc = Gaussian(given.label(np.log(given["hazard_ratio"]) * np.sqrt(information)), alternative)
    options = {"alternative": alternative}
    return given.with_recipe(roc, from_hazard_ratio, ("events",), "events", options)


def from_auc(
    auc: Values, n_cases: Values, n_controls: Values = None, *, alternative: str = "two-sided"
) -> StudentT:
    """Return the curves of tests that compare markers between cases and controls.

    This turns a marker's ROC, which describes one subject, into the ROC of a test on the whole
    study. It takes the marker, on some scale, to be normal with the same variance in both groups,
    so that d = √2 Φ⁻¹(auc), and the test to be the t test on that scale. A rank test, such as
    Mann–Whitney's, has somewhat less power.

    Each AUC is taken at face value, which flatters a pilot's best markers. To allow for a pilot's
    noise, read its measurements with `optalloc.read_subjects` and use `Design.from_pilot`.

    Parameters
    ----------
    auc : float, array_like or pandas.Series
        The area under each marker's ROC: the chance that a case scores above a control.
    n_cases, n_controls : float, array_like or pandas.Series
        The sizes of the two groups in the main study, equal by default.
    alternative : {"two-sided", "greater", "less"}
        "greater" looks for an area above 1/2.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.from_auc([0.6, 0.7], n_cases=30, n_controls=60).power(0.05).round(3)
    array([0.354, 0.907])
    """
    given = Arguments(auc=auc, n_cases=n_cases, n_controls=n_controls)
    given.check("auc", (given["auc"] > 0) & (given["auc"] < 1), "lie strictly between 0 and 1")
    n1, n2 = given.two_groups("n_cases", "n_controls", least=2)
    d = given.label(np.sqrt(2) * special.ndtri(given["auc"]))
    roc = from_cohens_d(d, n1, n2, alternative=alternative)
    sizes, unit = ("n_cases", "n_controls"), _group_unit(n1, n2, "cases")
    return given.with_recipe(roc, from_auc, sizes, unit, {"alternative": alternative})


def from_power(
    power: Values, alpha: Values, *, n: Values = None, alternative: str = "two-sided"
) -> Gaussian:
    """Return the curves of the z tests that have a given power at a given level.

    Parameters
    ----------
    power : float, array_like or pandas.Series
        Each test's marginal power, as a protocol states it: at least `alpha`, and below 1.
    alpha : float, array_like or pandas.Series
        The level at which it has that power; two-sided if the test is.
    n : float, array_like or pandas.Series, optional
        The total sample size at which it has that power. Only `optalloc.plan` needs it, and
        takes the effects to grow as √n.
    alternative : {"two-sided", "greater", "less"}

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.from_power([0.8, 0.9], alpha=0.025, alternative="greater").effect.round(3)
    array([2.802, 3.242])
    """
    given = Arguments(power=power, alpha=alpha, n=n)
    power, alpha = given["power"], given["alpha"]
    given.check("alpha", (alpha > 0) & (alpha < 1), "lie strictly between 0 and 1")
    given.check("power", (power >= alpha) & (power < 1), "be at least alpha and below 1")
    if choice(alternative, "alternative", ALTERNATIVES) == "two-sided":
        effect = _two_sided_effect(power, alpha)
    else:
        effect = special.ndtri(power) - special.ndtri(alpha)
    effect = given.label(-effect if alternative == "less" else effect)
    if n is None:
        return Gaussian(effect, alternative)
    n = given.size("n", least=1)
    return _growing_with_n(effect, n, n, alternative)


def _growing_with_n(effect: Values, n_stated: Values, n: Values, alternative: str) -> Gaussian:
    given = Arguments(effect=effect, n_stated=n_stated, n=n)
    growth = np.sqrt(given.size("n", least=1) / given["n_stated"])
    roc = Gaussian(given.label(given["effect"] * growth), alternative)
    options = {"alternative": alternative}
    return given.with_recipe(roc, _growing_with_n, ("n",), "in total", options)


def _two_sided_effect(power: Floats, alpha: Floats) -> Floats:
    """Solve Φ(γ − z) + Φ(−γ − z) = power; the second term is small, but not nothing."""
    z = -special.ndtri(alpha / 2)

    def shortfall(effect: Floats, i: np.ndarray) -> Floats:
        return power[i] - special.ndtr(effect - z[i]) - special.ndtr(-effect - z[i])

    effect, rows = np.zeros(power.size), np.arange(power.size)
    rows = rows[(power > alpha) & (shortfall(effect, rows) > 0)]
    low, high = effect[rows], special.ndtri(power[rows]) + z[rows] + 1
    ends = low, high, shortfall(low, rows), shortfall(high, rows)
    effect[rows] = falling_roots(lambda x, i: shortfall(x, rows[i]), *ends)
    return effect
