"""The step-down for a known correlation, against SciPy, a closed test and simulation."""

from itertools import combinations

import numpy as np
import pytest
from scipy import special, stats

import optalloc as oa
from optalloc.procedures import Weighting, choose, ranked
from optalloc.sizes import path_of

MATRIX = np.array([[1, 0.8, -0.5], [0.8, 1, -0.2], [-0.5, -0.2, 1]])
CURVES = oa.roc.Gaussian([2.0, 3.5, 2.8], "greater")


@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
def test_the_smallest_adjusted_pvalue_is_dunnetts(side):
    rng, counts = np.random.default_rng(1), np.array([5, 8, 12])
    control = rng.normal(size=7)
    arms = [rng.normal(mean, size=n) for mean, n in zip([1.2, -0.9, 0.3], counts, strict=True)]
    peer, df = stats.dunnett(*arms, control=control, alternative=side, random_state=0), 28
    t = {"two-sided": np.abs(peer.statistic), "greater": peer.statistic, "less": -peer.statistic}
    p = stats.t.sf(t[side], df) * (1 + (side == "two-sided"))
    loadings = np.sqrt(counts / (counts + 7))
    matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    known = {"correlation": matrix, "alternative": side, "df": df}
    result = oa.control_fwer(p, oa.SidakSizes(3), 0.05, "normal", **known)
    assert result.adjusted.min() == pytest.approx(peer.pvalue.min(), abs=5e-4)
    assert result.guaranteed


def test_the_step_down_is_the_closed_test():
    weights, rng = np.array([3.0, 1, 2]), np.random.default_rng(2)
    for p in rng.uniform(0, 0.2, (6, 3)) ** 2:
        closed = np.zeros(3)
        for subset in (list(x) for n in (1, 2, 3) for x in combinations(range(3), n)):
            first = (-np.log1p(-p[subset]) / weights[subset]).min()
            cuts = special.ndtri(np.exp(-first * weights[subset]))
            law = stats.multivariate_normal(cov=MATRIX[np.ix_(subset, subset)], seed=0)
            closed[subset] = np.maximum(closed[subset], 1 - law.cdf(cuts))
        known = {"correlation": MATRIX, "alternative": "greater"}
        result = oa.control_fwer(p, oa.WeightedSizes(weights), 0.025, "normal", **known)
        np.testing.assert_allclose(result.adjusted, closed, atol=3e-5)
        np.testing.assert_array_equal(result.reject, closed <= 0.025)


@pytest.mark.parametrize("sizes", [oa.OptimalSizes(CURVES), oa.SidakSizes(3)])
def test_a_batch_decides_as_the_rule_does(sizes):
    path, known = path_of(sizes), {"correlation": MATRIX, "alternative": "greater"}
    p = np.random.default_rng(3).uniform(0, 0.03, (30, 3))
    prices = np.array([-np.log(x) if path.equal else path.entry(np.log(x)) for x in p])
    batch = choose("fwer", 0.025, "normal", [Weighting(sizes=path)], **known).batch()
    counts = batch(ranked(len(p), *np.nonzero(p), prices.ravel()))
    plain = [oa.control_fwer(x, sizes, 0.025, "normal", **known).discoveries for x in p]
    assert counts.tolist() == plain


@pytest.mark.parametrize("side", ["greater", "two-sided"])
@pytest.mark.parametrize("nulls", [[0, 1, 2], [0, 1], [0, 2]])
def test_the_fwer_is_the_level_whichever_hypotheses_are_null(side, nulls):
    """The other effects are so large that the step-down reaches the nulls, and spends it all."""
    curves, truth = oa.roc.Gaussian([2.0, 3.5, 2.8], side), [9.0] * 3
    known = {"dependence": "normal", "correlation": MATRIX}
    found = oa.compare(curves, 0.1, replicates=10_000, rng=4, nulls=nulls, truth=truth, **known)
    rows = found.to_frame().set_index("method").loc[["optimal-fwer", "dunnett"]]
    assert (np.abs(rows["fwer"] - 0.1) < 3.5 * rows["fwer_se"]).all()


def test_fixed_shares_know_their_tests_or_ask():
    known, p = {"dependence": "normal", "correlation": 0.5}, [0.01, 0.02, 0.3]
    with pytest.raises(ValueError, match="must know each test's side"):
        oa.control_fwer(p, oa.SidakSizes(3), **known)
    curves = oa.roc.StudentT([2.0, 3, 3], 20, "greater")
    result = oa.control_fwer(p, oa.allocate(curves, min_size=0.01), **known)
    assert not result.guaranteed
    assert "their own variance" in result.guarantee
    assert "one-sided" in result.guarantee
    assert (
        "lower bound" not in oa.control_fwer(p, oa.allocate(oa.roc.Gaussian(p)), **known).guarantee
    )


def test_a_default_that_overrules_the_allocation_draws_a_warning():
    p, allocation = [0.01, 0.02, 0.3], oa.allocate(CURVES, 0.025)
    for selector in oa.control_fwer, oa.control_fdr:
        with pytest.warns(oa.OptallocWarning, match="made at alpha = 0.025"):
            assert selector(p, allocation).q == selector(p, allocation, 0.05).q == 0.05
    with pytest.warns(oa.OptallocWarning, match="made for dependence='arbitrary'"):
        oa.control_fwer(p, oa.allocate(CURVES, dependence="arbitrary"))


def test_a_comparison_of_few_hypotheses_leads_with_the_fwer():
    title, second = repr(oa.compare(CURVES, replicates=200, rng=0)).split("\n  ")[:2]
    assert title.startswith("At FWER 0.05")
    assert second.startswith("each power")
