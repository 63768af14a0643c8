"""The t, χ² and F curves against mpmath, SciPy, each other and the reference cases."""

import json
from functools import cache
from itertools import product
from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from optalloc.roc import ROC, ChiSquared, F, Gaussian, StudentT

CASES = json.loads((Path(__file__).parents[2] / "data" / "cases.json").read_text())


def cases(kind):
    return [case for case in CASES[kind] if case["roc"]["family"] != "Gaussian"]


def curves(case):
    arguments = dict(case["roc"])
    return getattr(oa.roc, arguments.pop("family"))(**arguments)


@pytest.mark.parametrize("case", cases("allocations"))
def test_reference_allocations(case):
    allocation = oa.allocate(curves(case), case["alpha"], case["importance"])
    np.testing.assert_allclose(allocation.sizes, case["sizes"], rtol=1e-6)
    assert allocation.total_power == pytest.approx(case["total_power"], rel=1e-9)


@pytest.mark.parametrize("case", cases("decisions"))
def test_reference_decisions(case):
    sizes, pvalues, q = oa.OptimalSizes(curves(case)), case["pvalues"], case["q"]
    for result, key in (
        (oa.control_fwer(pvalues, sizes, q=q), "fwer_adjusted"),
        (oa.control_fdr(pvalues, sizes, q=q, correction="none"), "fdr_uncorrected_adjusted"),
    ):
        np.testing.assert_allclose(result.adjusted, case[key], rtol=1e-6)
        np.testing.assert_array_equal(result.reject, np.array(case[key]) <= q)
    assert list(oa.control_fdr(pvalues, sizes, q=q).reject) == case["fdr_corrected_reject"]


def log_beta_tail(p, q, x):
    """Return log I_x(p, q), from its hypergeometric series."""
    term = total = mp.mpf(1)
    k = 0
    while term > total * mp.eps:
        term *= (p + q + k) * x / (p + 1 + k)
        total, k = total + term, k + 1
    return p * mp.log(x) + q * mp.log1p(-x) - mp.log(p * mp.beta(p, q)) + mp.log(total)


@cache
def log_tail(dfn, dfd, x):
    """Return log P(dfn F > x); dfd = None stands for χ²."""
    if dfd is None:
        return mp.log(mp.gammainc(dfn / 2, x / 2, mp.inf, regularized=True))
    if x < min(2 * dfn + 60, dfd):
        with mp.workdps(60):
            return mp.log1p(-mp.exp(log_beta_tail(dfn / 2, dfd / 2, x / (x + dfd))))
    return log_beta_tail(dfd / 2, dfn / 2, dfd / (x + dfd))


@pytest.mark.parametrize("effect", [1e-4, 2.5, 90.0, 1600.0])
@pytest.mark.parametrize(
    ("dfn", "dfd", "x"),
    [
        (1, 1, "0.5"),
        (1, 1, "1e900"),
        (1, 2.5, "1e7"),
        (1, 30, "1e-12"),
        (1, 30, "9"),
        (1, 30, "1e40"),
        (1, 1e6, "30"),
        (1, 1e6, "4000"),
        (3.5, 40, "200"),
        (200, 7, "9000"),
        (1, None, "0.01"),
        (3, None, "12"),
        (3, None, "5000"),
        (1e4, None, "9400"),
        (1e4, None, "11000"),
    ],
)
def test_slope_matches_mpmath(effect, dfn, dfd, x):
    roc = ChiSquared(effect, dfn) if dfd is None else F(effect, dfn, dfd)
    with mp.workdps(30):
        dfn, dfd, x = mp.mpf(dfn), dfd and mp.mpf(dfd), mp.mpf(x)
        if dfd is None:
            ratio = mp.hyp0f1(dfn / 2, effect * x / 4, maxterms=10**5)
        else:
            ratio = mp.hyp1f1((dfn + dfd) / 2, dfn / 2, effect / 2 * x / (x + dfd), maxterms=10**5)
        log_size, expected = float(log_tail(dfn, dfd, x)), float(mp.log(ratio) - effect / 2)
    assert roc._log_slope(np.array([log_size]))[0] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("effect", [0.3, 4.0, 40.0])
@pytest.mark.parametrize(
    ("df", "t"), [(1, -50), (1, 1e200), (2.5, -0.7), (12, -4), (12, 3), (1e6, -6), (1e6, 50)]
)
def test_one_sided_slope_matches_mpmath(effect, df, t):
    with mp.workdps(30):
        nu, t = mp.mpf(df), mp.mpf(t)
        half = log_tail(mp.mpf(1), nu, t * t) - mp.log(2)
        log_size = float(half if t > 0 else mp.log1p(-mp.exp(half)))
        s = effect * t / mp.sqrt(nu + t * t)
        mode = (s + mp.sqrt(s * s + 4 * nu)) / 2
        spread = 1 / mp.sqrt(1 + nu / mode**2)
        knots = sorted({max(mode + k * spread, 0) for k in (-12, -4, 0, 4, 12, 45)})
        constant = (nu - 1) / 2 * mp.log(2) + mp.loggamma((nu + 1) / 2)
        peak = nu * mp.log(mode) - mode**2 / 2 + s * mode
        area = mp.quad(lambda r: mp.exp(nu * mp.log(r) - r * r / 2 + s * r - peak), knots)
        expected = float(mp.log(area) + peak - constant - effect**2 / 2)
    found = StudentT(effect, df, "greater")._log_slope(np.array([log_size]))[0]
    assert found == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("effect", "dfn", "dfd", "x"),
    [
        (4, 1, 4, "1e100"),
        (1600, 1, 1, "1e4"),
        (1600, 1, 30, "3000"),
        (76.5625, 1, 4, "7.7"),
        (300, 6, 9, "1e40"),
        (9, 3, None, "900"),
        (1600, 3, None, "1700"),
        (1600, 3, None, "4000"),
    ],
)
def test_power_keeps_relative_precision_far_in_the_tail(effect, dfn, dfd, x):
    roc = ChiSquared(effect, dfn) if dfd is None else F(effect, dfn, dfd)
    with mp.workdps(30):
        b, x, mu = mp.mpf(dfn) / 2, mp.mpf(x), mp.mpf(effect) / 2
        log_size = log_tail(2 * b, dfd and mp.mpf(dfd), x)
        if dfd is None:
            gain = (x / 2) ** b * mp.exp(-x / 2) / mp.gamma(b + 1)
        else:
            h, y = mp.mpf(dfd) / 2, x / (x + dfd)
            gain = y**b * (dfd / (x + dfd)) ** h / (b * mp.beta(b, h))
        tail, weight, power = mp.exp(log_size), mp.exp(-mu), 0
        for j in range(2000):
            power += weight * tail
            tail, weight = tail + gain, weight * mu / (j + 1)
            gain *= (x / 2 if dfd is None else y * (b + h + j)) / (b + j + 1)
    assert roc._power(np.array([float(log_size)]))[0] == pytest.approx(
        float(power), rel=1e-11, abs=0
    )


def test_power_matches_scipy():
    rng = np.random.default_rng(0)
    d, df, k = rng.uniform(0, 20, 500), rng.uniform(1, 80, 500), rng.uniform(1, 30, 500)
    a = rng.random(500) ** 6
    t = stats.t.isf(a / 2, df)
    for roc, expected in (
        (StudentT(d, df, "greater"), stats.nct.sf(stats.t.isf(a, df), df, d)),
        (StudentT(-d, df, "less"), stats.nct.sf(stats.t.isf(a, df), df, d)),
        (StudentT(d, df), stats.nct.sf(t, df, d) + stats.nct.sf(t, df, -d)),
        (ChiSquared(d * d, k), stats.ncx2.sf(stats.chi2.isf(a, k), k, d * d)),
    ):
        np.testing.assert_allclose(roc.power(a), expected, atol=1e-9)


def test_families_meet_in_their_special_cases():
    effect, log_size = np.linspace(0.1, 9, 40), -np.geomspace(1e-3, 40, 40)
    for one, other, tolerance in (
        (ChiSquared(effect**2, 1), Gaussian(effect), 1e-12),
        (StudentT(effect, 1e9), Gaussian(effect), 1e-5),
        (StudentT(effect, 1e9, "greater"), Gaussian(effect, "greater"), 1e-5),
        (F(effect**2, 5, 1e9), ChiSquared(effect**2, 5), 1e-5),
    ):
        for name in ("_power", "_log_slope"):
            found, expected = (getattr(roc, name)(log_size) for roc in (one, other))
            np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)


def wild(family, rng, n):
    effect, df, dfn = np.exp(rng.uniform(np.log([1e-3, 1, 1]), np.log([40, 1e7, 1e6]), (n, 3))).T
    return {
        "two-sided": lambda: StudentT(effect, df),
        "greater": lambda: StudentT(effect, df, "greater"),
        "chi-squared": lambda: ChiSquared(effect**2, dfn),
        "f": lambda: F(effect**2, dfn, df),
    }[family]()


FAMILIES = pytest.mark.parametrize("family", ["two-sided", "greater", "chi-squared", "f"])


@FAMILIES
def test_newton_solves_the_whole_range_without_help(family, monkeypatch):
    rng = np.random.default_rng(1)
    roc = wild(family, rng, 4000)
    level = roc._marginal_value(-np.exp(rng.uniform(-12, 9, 4000)))
    monkeypatch.delattr(ROC, "_log_size")
    log_size = roc._log_size(level)
    np.testing.assert_allclose(roc._marginal_value(log_size), level, rtol=1e-12, atol=1e-11)


@FAMILIES
def test_newton_agrees_with_bracketing(family):
    rng = np.random.default_rng(2)
    roc, level = wild(family, rng, 300), rng.uniform(-5, 12, 300)
    plain = ROC._log_size(roc, level)
    np.testing.assert_allclose(
        np.maximum(roc._log_size(level), -750), np.maximum(plain, -750), 1e-8
    )


@FAMILIES
def test_values_do_not_depend_on_the_length_of_the_array(family):
    """Tied p-values must stay tied, in whichever chunks they fall."""
    rng = np.random.default_rng(3)
    roc, log_size = wild(family, rng, 1000), -np.exp(rng.uniform(-5, 5, 1000))
    alone = [roc._take(slice(m, m + 1))._log_slope(log_size[m : m + 1])[0] for m in range(60)]
    np.testing.assert_array_equal(roc._log_slope(log_size)[:60], alone)


@FAMILIES
def test_sound_at_the_limits_of_the_parameters(family):
    # Interpolation nodes can lie below the least df that a caller may give.
    log_size = np.array([-np.inf, -1e100, -1e9, -800, -30, -1, -0.1, -1e-17, -1e-300, 0])
    levels = np.array([1e300, 1e4, 10, 1e-3, 0, -1e-3, -3, -50, -2000, -1e300])
    roc = wild(family, np.random.default_rng(4), 1)
    names = [name for name in roc._parameters if name != "effect"]
    for effect, *dfs in product([1e-8, 3, 1e4], *[[0.3, 1, 1e9]] * len(names)):
        values = dict(zip(["effect", *names], [effect, *dfs], strict=True))
        curves = roc._with({name: np.full(10, float(value)) for name, value in values.items()})
        slope, power = curves._log_slope(log_size), curves._power(log_size)
        assert (slope[1:] <= slope[:-1] + 1e-7).all(), values
        assert (np.diff(power) >= -1e-11).all(), values
        sizes = curves._log_size(levels)
        assert (sizes[:-1] <= sizes[1:] * (1 - 1e-6)).all(), values


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("log_size", [-9.0, -0.05])
def test_no_seams_between_methods(alternative, log_size):
    # A seam shows as a spike in high differences, along a path through all the methods.
    path = np.linspace(0, 1, 6000)
    roc = StudentT(0.2 * 200**path, 3 * 30**path, alternative)
    slope = roc._log_slope(np.full(path.size, log_size))
    assert np.abs(np.diff(slope, 6)).max() < 20 * 1e-11


def test_sizes_keep_their_precision_just_below_the_first_marginal_value():
    # With 2 degrees of freedom, the ratio is (1 + 2μy) exp(μ(y − 1)) and y = (1 − a)².
    roc, mu = StudentT(2.0, 2), 2.0
    first = roc._marginal_value(np.array([-np.inf]))
    level = first - 1e-13
    rate = 2 * (mu + 2 * mu / (1 + 2 * mu)) + 1
    assert np.exp(roc._log_size(level)) == pytest.approx((first - level) / rate, rel=1e-9, abs=0)


def test_effect_0_is_the_diagonal():
    for roc in (StudentT(0, 5), StudentT(0, 5, "less"), ChiSquared(0, 2), F(0, 2, 9)):
        np.testing.assert_allclose(roc.power([0, 1e-200, 0.3, 1]), [0, 1e-200, 0.3, 1], rtol=1e-13)
        assert roc._log_slope(np.array([-np.inf]))[0] == 0
        assert roc._log_size(np.log([0.75]))[0] == pytest.approx(np.log(0.25))


def test_degrees_of_freedom_are_aligned_by_label():
    roc = StudentT(pd.Series({"a": 2.0, "b": -3.0}), pd.Series({"b": 4, "a": 50}))
    assert roc.df.to_dict() == {"a": 50, "b": 4}
    assert roc.effect["b"] == -3
    assert roc.power(0.05)["b"] == StudentT(3.0, 4).power(0.05)[0]


def test_effect_against_a_one_sided_test_warns():
    with pytest.warns(oa.OptallocWarning, match="points away"):
        assert StudentT(-2.0, 9, "greater").power(0.05) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: StudentT([1, 2], 0.5), "df must lie between 1"),
        (lambda: StudentT([1, 2], np.inf), "df must be finite"),
        (lambda: StudentT([1, 2], [3, 4, 5]), "df has 3 values"),
        (lambda: StudentT([1, np.nan], 3), "effect must be finite"),
        (lambda: StudentT(1, 3, "two.sided"), "alternative must be one of"),
        (lambda: ChiSquared([1, -2], 3), "effect must be a noncentrality.*position 1"),
        (lambda: F(-1, 3, 4), "effect must be a noncentrality"),
        (lambda: F(1, 0, 4), "dfn must"),
        (lambda: F(1, 3, None), "dfd must"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
