"""Discrete tests: p-values against SciPy, and power and error rates by enumeration."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optalloc as oa
from optalloc.roc import Binomial, Discrete, FisherExact
from optalloc.roc.discrete import _count_tests
from optalloc.sizes import path_of, scales

ALTERNATIVES = pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])


def sparse(m, rng, n1=300, n2=400, real=0.2):
    """Fisher's tests of rare events, their counts, and which have an effect."""
    rate, affected = np.exp(rng.uniform(-7, -3, m)), rng.random(m) < real
    first = rng.binomial(n1, rate * np.where(affected, 5, 1))
    return FisherExact(n1, n2, first + rng.binomial(n2, rate)), first, affected


@ALTERNATIVES
@pytest.mark.parametrize("most", [7, 60, 200_000])
def test_pvalues_are_scipys(most, alternative):
    rng = np.random.default_rng(most)
    (n1, n2), rate = rng.integers(0, most, (2, 40)), rng.uniform(0.01, 0.99, 40) ** 2
    n2[:15], rate[:8] = n1[:15], 0.5  # where outcomes tie in a two-sided test
    a, b = rng.binomial(n1, rate), rng.binomial(n2, rate * 0.97)
    tables = np.array([[a, n1 - a], [b, n2 - b]]).transpose(2, 0, 1)
    expected = [stats.fisher_exact(table, alternative).pvalue for table in tables]
    found = FisherExact(n1, n2, a + b, alternative=alternative).pvalues(a)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    expected = [
        stats.binomtest(*row, alternative).pvalue for row in zip(a, n1 + 1, rate, strict=True)
    ]
    found = Binomial(n1 + 1, rate, 1e-5 if alternative == "less" else 0.99, alternative).pvalues(a)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_huge_counts():
    curves = Binomial([1e10, 1e10, 1e6], [0.5, 1e-10, 0.5], [0.50002, 5e-10, 0.501], "greater")
    expected = [stats.norm.sf(2 - 1e-5), stats.poisson.sf(3, 1), 0]
    np.testing.assert_allclose(curves.pvalues([5e9 + 1e5, 4, 1e6]), expected, rtol=1e-6)
    expected = [stats.norm.cdf(4 - 1.645), stats.poisson.sf(3, 5), stats.norm.cdf(2 - 1.645)]
    np.testing.assert_allclose(curves.power(0.05), expected, atol=1e-3)
    assert "approximated as normal for the 1 largest" in repr(curves)


def test_the_normal_curves_are_close_to_those_they_stand_for(monkeypatch):
    arguments = [2000, 3000, 50], [2000, 9000, 50], [400, 900, 9], 1.3
    exact = FisherExact(*arguments, randomize=True)
    monkeypatch.setattr(_count_tests, "_MOST_OUTCOMES", 20)
    sizes = np.array([[1e-5], [0.05]])
    rough = FisherExact(*arguments, randomize=True).power(sizes)
    np.testing.assert_allclose(rough, exact.power(sizes), atol=0.04)
    assert (rough != exact.power(sizes)).any(axis=0).tolist() == [True, True, False]


def test_a_huge_table_with_a_small_effect_is_still_found():
    curves = FisherExact([1e6] + [100] * 50, [1e6] + [100] * 50, [4e5] + [30] * 50)
    p = curves.pvalues([201_500] + [15] * 50)
    assert 1e-8 < p[0] < 1e-6
    assert oa.control_fwer(p, oa.OptimalSizes(curves)).reject[0]


@ALTERNATIVES
def test_randomised_pvalues_are_uniform_and_repeatable(alternative):
    counts = np.random.default_rng(0).hypergeometric(10, 10, 5, 20_000)
    curves = FisherExact(10, 10, 5, alternative=alternative)
    p = curves.pvalues(counts, randomize=True, rng=1)
    assert stats.kstest(p, "uniform").pvalue > 0.001
    assert (p <= curves.pvalues(counts) * (1 + 1e-12)).all()
    with pytest.warns(oa.OptallocWarning, match="rng=") as caught:
        p = curves.pvalues(counts, randomize=True)
    seed = int(str(caught[0].message).split("rng=")[1].split(":")[0])
    np.testing.assert_array_equal(curves.pvalues(counts, randomize=True, rng=seed), p)


@ALTERNATIVES
def test_power_is_that_of_the_exact_test_even_at_its_own_pvalues(alternative):
    counts, p = np.arange(26), 0.15 if alternative == "less" else 0.6
    pvalues = np.array([stats.binomtest(x, 25, 0.3, alternative).pvalue for x in counts])
    sizes = np.r_[pvalues, pvalues * 0.9999, 0.05]
    sizes = sizes[sizes < 0.999]
    expected = (pvalues <= sizes[:, None]) @ stats.binom.pmf(counts, 25, p)
    listed = Discrete(*stats.binom.pmf(counts, 25, [[0.3], [p]]), alternative)
    for curves in (Binomial(25, 0.3, p, alternative), listed):
        np.testing.assert_allclose(curves.power(sizes), expected, rtol=1e-10)
        np.testing.assert_allclose(curves.pvalues(counts), pvalues, rtol=1e-11)


def test_a_spread_guess_averages_the_power_over_odds_ratios():
    def power(odds_ratio):
        return FisherExact(40, 90, 14, odds_ratio, spread=0, opposite=0).power(0.03)

    ratios = 3 ** np.exp(0.25 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    expected = 0.95 * (0.9 * power(ratios) + 0.1 * power(1 / ratios)).mean()
    expected += 0.05 * (0.9 * power(3) + 0.1 * power(1 / 3))
    assert FisherExact(40, 90, 14, 3).power(0.03) == pytest.approx(expected, rel=1e-3)


def test_an_allocation_reports_the_power_of_the_tests_as_they_are_run():
    n, p = np.array([7, 12, 12, 20, 31]), np.array([0.9, 0.8, 0.8, 0.7, 0.75])
    curves = Binomial(n, 0.5, p, "greater")
    for constraints in ({}, {"min_power": {0: 0.3}}, {"objective": "maxmin"}):
        allocation = oa.allocate(curves, **constraints)
        tails = stats.binom.sf(np.arange(32)[:, None] - 1, n, 0.5)
        least = (tails <= allocation.sizes).argmax(axis=0)
        np.testing.assert_allclose(allocation.power, stats.binom.sf(least - 1, n, p), rtol=1e-10)
    assert isinstance(oa.allocate(curves).size_function, oa.OptimalSizes)


@pytest.mark.parametrize("control", [oa.control_fwer, oa.control_fdr])
def test_rounding_and_order_change_nothing_and_equal_tables_go_together(control):
    rng = np.random.default_rng(3)
    curves, counts, _ = sparse(400, rng)
    p, sizes, order = curves.pvalues(counts), oa.OptimalSizes(curves), rng.permutation(400)
    result, total = control(p, sizes), curves._given["total"]
    assert result.discoveries > result.baseline_discoveries
    assert (pd.Series(result.adjusted).groupby([total, counts]).nunique() == 1).all()
    rounded = np.minimum(p * (1 + rng.uniform(-1e-10, 1e-10, 400)), 1)
    np.testing.assert_array_equal(control(rounded, sizes).reject, result.reject)
    shuffled = control(p[order], oa.OptimalSizes(FisherExact(300, 400, total[order])))
    np.testing.assert_allclose(shuffled.adjusted, result.adjusted[order], rtol=1e-7)


def test_a_tiny_pvalue_pays_for_itself():
    curves = Binomial([80, 5], 0.5, 0.9, "greater")
    p = curves.pvalues([79, 3])
    assert oa.control_fwer(p, oa.OptimalSizes(curves)).adjusted[0] == pytest.approx(
        p[0], rel=1e-7, abs=0
    )


def test_tests_that_cannot_reach_a_small_pvalue_cost_nothing():
    curves = FisherExact(50, 50, [14] + [0, 1, 2] * 100)
    p = curves.pvalues([11] + [0, 1, 2] * 100)
    assert oa.control_fwer(p, oa.OptimalSizes(curves)).adjusted[0] == pytest.approx(p[0])


@pytest.mark.parametrize("measure", [scales.size, scales.cost])
def test_sums_in_one_pass_are_the_sums_of_the_sizes(measure):
    rng = np.random.default_rng(4)
    curves, counts, _ = sparse(300, rng, n1=rng.integers(250, 300, 300))
    path = path_of(oa.OptimalSizes(curves))
    p = [curves.pvalues(counts, randomize=coin, rng=0) for coin in (False, True)]
    log_prices = rng.permutation(np.concatenate([path.entry(np.log(x)) for x in p]))
    log_prices, some = log_prices[np.isfinite(log_prices)], path.sum_over(rng.random(300) < 0.7)
    expected = [some.exact(log_price, measure) for log_price in log_prices]
    np.testing.assert_allclose(some.totals(log_prices, measure), expected, rtol=1e-7, atol=1e-13)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_error_rates_by_enumeration(alternative):
    """Every outcome of three tables, for every set of nulls and every outcome of the others."""
    n1, n2, total, q = np.array([9, 6, 12]), np.array([9, 14, 8]), np.array([4, 3, 6]), 0.2
    curves = FisherExact(n1, n2, total, 4, alternative)
    counts, sizes = np.array(list(product(*map(range, total + 1)))), oa.OptimalSizes(curves)
    chance = stats.hypergeom.pmf(counts, n1 + n2, total, n1)
    for control in (oa.control_fwer, oa.control_fdr):
        reject, worst = np.array([control(curves.pvalues(x), sizes, q).reject for x in counts]), 0
        for nulls in (list(c) for size in (1, 2, 3) for c in combinations(range(3), size)):
            false, others = reject[:, nulls].sum(axis=1), np.delete(counts, nulls, axis=1)
            error = false > 0 if control is oa.control_fwer else false / reject.sum(1).clip(1)
            case = others @ 7 ** np.arange(others.shape[1])
            worst = max(worst, np.bincount(case, chance[:, nulls].prod(axis=1) * error).max())
        assert q / 3 < worst <= q


@pytest.mark.parametrize("null_fraction", [1, 0.7])
def test_error_rates_in_a_large_family(null_fraction):
    curves = sparse(1000, np.random.default_rng(5))[0]
    rows = oa.compare(curves, 0.05, null_fraction, 1000, rng=0).to_frame().set_index("method")
    for name, rate in (("optimal-fwer", "fwer"), ("optimal-fdr", "fdr")):
        assert 0.015 < rows[rate][name] < 0.05 + 3 * rows[f"{rate}_se"][name]


def test_an_odds_ratio_of_1_counts_as_null():
    curves = oa.roc.Mixed([FisherExact(20, 20, [0, 12, 12], [3, 1, 3]), oa.roc.Gaussian(0.0)])
    comparison = oa.compare(curves, null_fraction=0, replicates=20, rng=0)
    assert comparison.hypothesis_power["bh"].isna().tolist() == [False, True, False, True]


def test_a_plan_finds_the_first_n_although_power_is_saw_toothed():
    n = np.arange(1, 60)
    power = stats.binom.sf(stats.binom.isf(0.05, n, 0.5), n, 0.7)
    assert (power[np.argmax(power >= 0.8) :] < 0.8).any()
    assert oa.plan(Binomial(20, 0.5, 0.7, "greater"), 0.8).n == n[np.argmax(power >= 0.8)]


def test_labels_and_statistics_with_different_values():
    null, p = {"a": [0.5, 0.5], "b": [0.7, 0.3, 0]}, {"b": [0.1, 0.5, 0.4], "a": [0.2, 0.8]}
    curves = Discrete(null, p, "greater")
    assert curves.pvalues({"b": 2, "a": 1}).to_dict() == {"a": 0.5, "b": 0}
    assert curves.power(0.3).to_dict() == pytest.approx({"a": 0, "b": 0.9})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FisherExact(5, 5, {"x": 3, "y": 11}), "total must be at most n1 . n2.* at 'y'"),
        (lambda: FisherExact([5, -1], 5, 3), "n1 must be a whole number.* position 1"),
        (lambda: FisherExact(5, 5, 2.5), "total must be a whole number"),
        (lambda: FisherExact(5, 5, 3, 0), "odds_ratio must be positive"),
        (lambda: FisherExact(5, 5, [3, 8]).pvalues([3, 2]), "from 3 to 5, but is 2 at position 1"),
        (lambda: FisherExact(5, 5, 3).pvalues(1.5), "counts must be whole"),
        (lambda: Binomial(10), "p must be a number"),
        (lambda: Binomial(10, 0, 0.5), "null must lie strictly between"),
        (lambda: Binomial(1e13, 0.5, 0.6), "n must be at most"),
        (lambda: Discrete([0.5, 0.4], [0.5, 0.5]), "null must add up to 1"),
        (lambda: Discrete([0.5, 0.5], [0.2, 0.3, 0.5]), "the same values"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
