"""The k-FWER step-down, against its definition, the published rules and exact enumeration."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import optimize, stats

import optalloc as oa
from optalloc.procedures import Weighting, choose
from optalloc.procedures.rules._risks import PoissonBinomial
from optalloc.simulation._methods import MethodSet, stepwise
from optalloc.simulation._truth import Draw
from optalloc.sizes import path_of
from tests.plain import Plain, problem
from tests.studies import pair

DEPENDENCE = pytest.mark.parametrize("dependence", ["independent", "arbitrary"])


def risk(sizes, k, dependence):
    if dependence == "arbitrary":
        return sizes.sum() / k
    chances = [1.0]
    for size in sizes:
        chances = np.convolve(chances, [1 - size, size])
    return np.sum(chances[k:])


@DEPENDENCE
@pytest.mark.parametrize(("m", "k"), [(3, 3), (6, 2), (12, 5), (300, 3)])
def test_the_definition(m, k, dependence):
    effect, p = problem(np.random.default_rng(m), m, shift=1.6)
    effect[1], p[1] = effect[0], p[0]
    plain = Plain(effect, "two-sided")
    prices = plain.levels(p)
    steps = []
    for price, sizes in zip(prices, plain.sizes(prices), strict=True):
        counted = np.r_[sizes[prices <= price], np.sort(sizes[prices > price])[::-1][: k - 1]]
        steps.append(risk(counted, k, dependence))
    expected = np.minimum([np.max(steps, where=prices >= x, initial=0) for x in prices], 1)
    result = oa.control_fwer(p, oa.OptimalSizes(oa.roc.Gaussian(effect)), 0.1, dependence, k=k)
    np.testing.assert_allclose(result.adjusted, expected, rtol=2e-6)
    np.testing.assert_array_equal(result.reject, expected <= 0.1)
    if not result.reject.all():
        sizes = result.thresholds
        counted = np.r_[sizes[~result.reject], np.sort(sizes[result.reject])[::-1][: k - 1]]
        assert risk(counted, k, dependence) == pytest.approx(0.1, rel=1e-6)


@DEPENDENCE
@pytest.mark.parametrize("k", [2, 7])
def test_equal_sizes_give_the_published_step_downs(k, dependence):
    m, q = 40, 0.05
    p = np.sort(problem(np.random.default_rng(k), m, real=0.8, shift=1.5)[1])
    n = np.array([m if i <= k else m + k - i for i in range(1, m + 1)])
    # Lehmann and Romano's constants are kq / n, and Guo and Romano's have a binomial tail of q.
    passes = p <= k * q / n if dependence == "arbitrary" else stats.binom.sf(k - 1, n, p) <= q
    expected = np.logical_and.accumulate(passes)
    assert k < expected.sum() < m
    nearly = oa.WeightedSizes(1 + 1e-12 * np.arange(m))
    equal, general = (oa.control_fwer(p, s, q, dependence, k=k) for s in (oa.SidakSizes(m), nearly))
    for reject in (equal.reject, general.reject, general.baseline_reject):
        np.testing.assert_array_equal(reject, expected)
    np.testing.assert_allclose(general.adjusted, equal.adjusted, rtol=1e-6)
    np.testing.assert_allclose(general.thresholds, equal.thresholds, rtol=1e-6)


@DEPENDENCE
def test_one_error_gives_the_ordinary_step_down(dependence):
    effect, p = problem(np.random.default_rng(1), 200, shift=1.5)
    p[:5] = np.nan
    sizes = oa.OptimalSizes(oa.roc.Gaussian(effect))
    plain = oa.control_fwer(p, sizes, 0.05, dependence)
    assert oa.control_fwer(p, sizes, 0.05, dependence, k=1).error_rate == "FWER"
    general = oa.control_fwer(p, sizes, 0.05, dependence, k=1.0)
    np.testing.assert_array_equal(general.reject, plain.reject)
    np.testing.assert_allclose(general.adjusted, plain.adjusted, rtol=1e-6)


@pytest.mark.parametrize("size", [1e-30, 1e-3, 0.4, 0.9])
def test_the_risk_keeps_its_digits_at_both_ends(size):
    for k in (3, 700):
        found = PoissonBinomial(k, 0.05).running(np.full(1700, -np.log1p(-size)), 1)[0]
        assert found == pytest.approx(stats.binom.sf(k - 1, 1700, size), rel=1e-8, abs=1e-300)


def decided(q, dependence, k, sizes, p):
    """The decisions of the simulation's batch form."""
    procedure = choose("fwer", q, dependence, [Weighting(sizes=path_of(sizes))], k=k)
    draw, reject = Draw(p > 0, np.log(p), np.log(p), None), np.zeros((2, *p.shape), bool)
    method_set = MethodSet(path_of(sizes), stepwise(procedure))
    for each, where in zip(reject, method_set.rejections(draw), strict=True):
        each[where] = True
    return reject


@DEPENDENCE
@pytest.mark.parametrize(("m", "studies"), [(4, 40), (150, 6)])
def test_simulations_decide_as_the_selector_does(m, studies, dependence):
    rng = np.random.default_rng(m)
    effect = rng.uniform(0.5, 4, m)
    p = stats.norm.sf(rng.normal(size=(studies, m)) + effect * (rng.random((studies, m)) < 0.7))
    sizes = oa.OptimalSizes(oa.roc.Gaussian(effect, "greater"))
    batch = decided(0.1, dependence, 3, sizes, p)
    results = [oa.control_fwer(row, sizes, 0.1, dependence, k=3) for row in p]
    np.testing.assert_array_equal(batch[0], [result.baseline_reject for result in results])
    np.testing.assert_array_equal(batch[1], [result.reject for result in results])


@pytest.mark.parametrize("k", [2, 3])
def test_the_error_rate_by_enumeration(k):
    """Every outcome of five binomial tests, for every set of nulls; the others are at extremes."""
    n, null, q = np.array([2, 3, 4, 5, 6]), np.array([0.2, 0.3, 0.5, 0.4, 0.25]), 0.1
    curves = oa.roc.Binomial(n, null, [0.9, 0.5, 0.8, 0.95, 0.4], "greater")
    counts = np.array(list(product(*map(range, n + 1))))
    p, chance = stats.binom.sf(counts - 1, n, null), stats.binom.pmf(counts, n, null)
    reject = decided(q, "independent", k, oa.OptimalSizes(curves), p)[1]
    worst = 0.0
    for nulls in (list(c) for size in range(k, 6) for c in combinations(range(5), size)):
        others = np.delete(counts, nulls, axis=1)
        errs = chance[:, nulls].prod(axis=1) * (reject[:, nulls].sum(axis=1) >= k)
        # The rate given each outcome of the non-null tests bounds that under any alternative.
        worst = max(worst, np.bincount(others @ 7 ** np.arange(others.shape[1]), errs).max())
    assert q / 2 < worst <= q


def test_the_error_rate_under_the_worst_dependence():
    """A linear program finds the joint law, with the tests' own margins, that errs most often."""
    n, null, q = np.array([3, 4, 5, 6]), np.array([0.3, 0.5, 0.4, 0.25]), 0.1
    curves = oa.roc.Binomial(n, null, [0.5, 0.8, 0.95, 0.4], "greater")
    counts = np.array(list(product(*map(range, n + 1))))
    p = stats.binom.sf(counts - 1, n, null)
    reject = decided(q, "arbitrary", 2, oa.OptimalSizes(curves), p)[1]
    worst = 0.0
    for nulls in (list(c) for size in (2, 3, 4) for c in combinations(range(4), size)):
        values = [(i, x) for i in nulls for x in range(n[i] + 1)]
        margins = [counts[:, i] == x for i, x in values]
        chances = [stats.binom.pmf(x, n[i], null[i]) for i, x in values]
        errs = reject[:, nulls].sum(axis=1) >= 2
        worst = max(worst, -optimize.linprog(-1.0 * errs, A_eq=margins, b_eq=chances).fun)
    assert q / 2 < worst <= q


def test_a_design_keeps_a_fixed_trust():
    pilot, main = pair(0, m=600)[:2]
    learned, fixed = (oa.Design.from_pilot(pilot, scale=2, trust=t) for t in ("learn", 0.9))
    result = learned.test(main, fwer=0.05, k=3)
    assert (result.error_rate, result.trust) == ("3-FWER", 0.9)
    assert result.reject.equals(fixed.test(main, fwer=0.05, k=3).reject)
    assert result.discoveries > fixed.test(main, fwer=0.05).discoveries


def test_a_comparison_reports_the_rate_that_is_controlled():
    roc = oa.roc.Gaussian(np.linspace(1, 4, 60))
    comparison = oa.compare(roc, null_fraction=1, replicates=4000, rng=0, k=3)
    rows = comparison.to_frame().set_index("method").loc[["guo-romano", "optimal-fwer"]]
    assert (rows.controls == "3-FWER").all()
    # With every hypothesis null, the first three steps spend the whole level.
    assert (np.abs(rows.k_fwer - 0.05) < 4 * rows.k_fwer_se).all()
    assert (rows.fwer > 0.3).all()
    assert "k_fwer" in repr(comparison)


def test_a_plan_needs_fewer_subjects():
    curves = oa.roc.from_cohens_d(np.linspace(0.4, 0.8, 30), n=50)
    one, three = (oa.plan(curves, 0.8, fwer=0.05, k=k, replicates=100, rng=0) for k in (1, 3))
    assert three.n < 0.8 * one.n
    assert three.controls == "3-FWER"


def test_a_result_says_what_it_controls():
    result = oa.control_fwer([0.01, 0.1, 0.6], oa.WeightedSizes([1, 2, 3]), k=2)
    assert result.error_rate == "2-FWER"
    assert "chance of 2 or more false rejections" in result.guarantee


@pytest.mark.parametrize("k", [0, -1, 1.5, True, "2", 4])
def test_a_bad_k_is_refused(k):
    with pytest.raises(ValueError, match=r"^k (must|is)"):
        oa.control_fwer([0.01, 0.1, 0.6], oa.SidakSizes(3), k=k)


def test_k_is_refused_with_the_fdr():
    with pytest.raises(ValueError, match="k can apply to fwer"):
        oa.plan(oa.roc.from_cohens_d([0.5, 0.6], n=50), 0.8, fdr=0.05, k=2)
