"""The planner's constructors against statsmodels, the formulas of R's pwr, and simulated trials."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from statsmodels.stats.power import NormalIndPower, TTestIndPower, TTestPower
from statsmodels.stats.proportion import proportion_effectsize

from optalloc import roc

SIDES = pytest.mark.parametrize(
    ("alternative", "theirs", "sign"),
    [("two-sided", "two-sided", -1), ("greater", "larger", 1), ("less", "smaller", -1)],
)


@SIDES
def test_cohens_d(alternative, theirs, sign):
    d = sign * np.array([0.1, 0.4, 0.7])
    two = roc.from_cohens_d(d, 20, 35, alternative=alternative).power(0.01)
    np.testing.assert_allclose(two, TTestIndPower().power(d, 20, 0.01, 35 / 20, alternative=theirs))
    one = roc.from_cohens_d(d, 20, paired=True, alternative=alternative).power(0.01)
    np.testing.assert_allclose(one, TTestPower().power(d, 20, 0.01, alternative=theirs))


@SIDES
def test_proportions(alternative, theirs, sign):
    p1 = 0.4 + sign * np.array([0.02, 0.1, 0.3])
    expected = NormalIndPower().power(proportion_effectsize(p1, 0.4), 80, 0.01, 1.5, theirs)
    found = roc.from_proportions(p1, 0.4, 80, 120, alternative=alternative).power(0.01)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(("n", "tolerance"), [(20, 0.023), (50, 0.009), (200, 0.0021)])
def test_correlation_is_close_to_pwr_r_test(n, tolerance):
    r = np.linspace(0.02, 0.9, 45)
    t = stats.t.isf(0.025, n - 2)
    critical = t / np.sqrt(t * t + n - 2)
    mean, edge = ((np.arctanh(x) + x / (2 * (n - 1))) * np.sqrt(n - 3) for x in (r, critical))
    pwr = special.ndtr(mean - edge) + special.ndtr(-mean - edge)
    np.testing.assert_allclose(roc.from_correlation(r, n).power(0.05), pwr, atol=tolerance)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize(("rho", "n"), [(0.5, 4), (0.97, 5), (0.9, 10), (0.8, 20), (0.3, 150)])
def test_correlation_matches_the_density_of_r(rho, n, alternative):
    def density(r):
        scale = (n - 2) / np.sqrt(2 * np.pi) / special.poch(n - 1, 0.5)
        shape = (
            (1 - rho**2) ** ((n - 1) / 2) * (1 - r * r) ** (n / 2 - 2) / (1 - rho * r) ** (n - 1.5)
        )
        return scale * shape * special.hyp2f1(0.5, 0.5, n - 0.5, (1 + rho * r) / 2)

    for size in (0.3, 0.05, 1e-3, 1e-6):
        t = stats.t.isf(size if alternative == "greater" else size / 2, n - 2)
        edge = t / np.sqrt(t * t + n - 2)
        exact = integrate.quad(density, edge, 1)[0]
        exact += integrate.quad(density, -1, -edge)[0] if alternative == "two-sided" else 0
        found = roc.from_correlation(rho, n, alternative=alternative).power(size)
        assert found == pytest.approx(exact, abs=1e-5)


def assert_simulated(pvalues, curve, size):
    power = curve.power(size)[0]
    assert abs((pvalues <= size).mean() - power) < 4 * np.sqrt(power * (1 - power) / pvalues.size)


def test_hazard_ratio_against_simulated_log_rank_tests():
    rng, n1, n2, events = np.random.default_rng(1), 150, 150, 200
    times = rng.exponential(np.r_[np.full(n1, 1 / 0.7), np.ones(n2)], (4000, n1 + n2))
    first = (np.argsort(times, axis=1) < n1)[:, :events]
    share = (n1 - np.cumsum(first, axis=1) + first) / (n1 + n2 - np.arange(events))
    z = (first - share).sum(axis=1) / np.sqrt((share * (1 - share)).sum(axis=1))
    assert_simulated(special.ndtr(z), roc.from_hazard_ratio(0.7, events, alternative="less"), 0.01)


def test_hazard_ratio_with_unequal_groups_needs_nine_eighths_of_the_events():
    unequal = roc.from_hazard_ratio(0.7, 180, ratio=2).effect
    assert unequal == pytest.approx(roc.from_hazard_ratio(0.7, 160).effect)


def test_from_a_markers_curve_to_the_tests():
    rng = np.random.default_rng(2)
    auc = roc.Binormal(0.7, 1).auc
    cases, controls = rng.normal(0.7, 1, (10_000, 25)), rng.normal(0, 1, (10_000, 40))
    curve = roc.from_auc(auc, 25, 40)
    assert_simulated(stats.ttest_ind(cases, controls, axis=1).pvalue, curve, 0.01)
    by_ranks = stats.mannwhitneyu(cases, controls, axis=1).pvalue
    assert 0 < curve.power(0.01)[0] - (by_ranks <= 0.01).mean() < 0.06


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_stated_power_is_met_exactly(alternative):
    power, alpha = np.array([0.05, 0.06, 0.8, 0.999999]), np.array([0.05, 0.05, 0.025, 1e-8])
    found = roc.from_power(power, alpha, alternative=alternative).power(alpha)
    np.testing.assert_allclose(found, power, rtol=1e-12)


D = pd.Series({"a": 0.3, "b": 0.5})
STUDIES = [
    (lambda n: roc.from_cohens_d(D, n), "per group", 2),
    (lambda n: roc.from_cohens_d(D, n, n / 4, alternative="greater"), "in group 1", 8),
    (lambda n: roc.from_cohens_d(D, n, paired=True), "in total", 2),
    (lambda n: roc.from_cohens_d(D, pd.Series({"b": n / 2, "a": n})), "per group (for the", 4),
    (lambda n: roc.from_proportions(D, 0.2, n), "per group", 2),
    (lambda n: roc.from_correlation(D, n), "in total", 4),
    (lambda n: roc.from_hazard_ratio(D, n, ratio=2), "events", 1),
    (lambda n: roc.from_auc(D + 0.3, n, 3 * n), "cases", 2),
    (
        lambda n: roc.Mixed(
            {"a": roc.from_cohens_d(0.3, n), "b": roc.from_proportions(0.2, 0.4, n)}
        ),
        "per group",
        2,
    ),
    (
        lambda n: roc.Mixed(
            {"a": roc.from_hazard_ratio(0.6, n / 5), "b": roc.from_cohens_d(0.3, n)}
        ),
        "per group (other sizes in proportion)",
        5,
    ),
]


@pytest.mark.parametrize(("build", "unit", "least"), STUDIES)
def test_recipe_rebuilds_the_study_at_another_size(build, unit, least):
    curves = pickle.loads(pickle.dumps(build(49)))
    recipe = curves._recipe
    assert (recipe.n, recipe.least) == (49, least)
    assert recipe.unit.startswith(unit)
    assert list(curves.labels) == ["a", "b"]
    for n in (least, 130):
        pd.testing.assert_series_equal(recipe.at(n).power(0.01), build(n).power(0.01))
        assert recipe.at(n)._recipe.n == n
    with pytest.raises(ValueError, match="n must be at least"):
        recipe.at(least - 0.5)
    assert curves._take(slice(1))._recipe is None


def test_stated_power_has_a_recipe_only_with_a_sample_size():
    assert roc.from_power(0.8, 0.05)._recipe is None
    assert roc.Mixed([roc.from_power(0.8, 0.05), roc.from_cohens_d(0.3, 9)])._recipe is None
    curves = roc.from_power(0.8, 0.05, n=100)
    assert curves._recipe.at(50)._recipe.at(400).effect == pytest.approx(2 * curves.effect)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: roc.from_cohens_d(0.5, 1), "n must be at least 2"),
        (lambda: roc.from_cohens_d(0.5, None), "n must be a number"),
        (lambda: roc.from_cohens_d(0.5, 9, 9, paired=True), "n2 has no meaning"),
        (lambda: roc.from_cohens_d([0.5, 1], [9, 9, 9]), "d has 2 values"),
        (lambda: roc.from_cohens_d(D, {"a": 9, "c": 9}), "labels of n must match"),
        (lambda: roc.from_proportions(40, 0.2, 50), "p1 must lie"),
        (lambda: roc.from_correlation({"x": 1.0}, 50), "r must lie.*'x'"),
        (lambda: roc.from_correlation(0.5, 3), "n must be at least 4"),
        (lambda: roc.from_hazard_ratio(-0.3, 50), "hazard_ratio must be positive"),
        (lambda: roc.from_auc(1.0, 50), "auc must lie"),
        (lambda: roc.from_power(80, 0.05), "power must be at least alpha and below 1"),
        (lambda: roc.from_power(0.8, 0), "alpha must lie"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
