"""Sizes under a known correlation, and under any dependence."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import optalloc as oa
from optalloc.sizes import NormalLaw

MATRIX = np.array([[1, 0.7, -0.4], [0.7, 1, -0.1], [-0.4, -0.1, 1]])
TRIAL = oa.roc.Gaussian({"a": 3.6, "b": 3.0, "c": 2.8}, "greater")


@pytest.mark.parametrize(
    ("side", "m", "alpha", "df", "cut"),
    [
        ("greater", 4, 0.025, None, 2.442),
        # The tables of Dunnett (1955, 1964), to their two decimals.
        ("greater", 3, 0.05, 10, 2.34),
        ("two-sided", 4, 0.05, 20, 2.65),
    ],
)
def test_equal_sizes_give_dunnetts_critical_values(side, m, alpha, df, cut):
    curves = oa.roc.Gaussian([3] * m, side)
    sizes = oa.allocate(curves, alpha, dependence="normal", correlation=0.5, df=df).sizes
    found = stats.t.isf(sizes / (1 + (side == "two-sided")), df or np.inf)
    np.testing.assert_allclose(found, cut, atol=0.005 if df else 0.0005)


@pytest.mark.parametrize("sides", [[1, 1, 1], [0, 0, 0], [0, -1, 1]])
def test_every_subsets_chance_is_scipys(sides):
    sides, sizes = np.array(sides, float), np.array([0.02, 0.004, 0.011])
    law, cuts = NormalLaw(MATRIX, sides), -special.ndtri(sizes / (1 + (sides == 0)))
    table = law.of_subsets(sizes)
    for subset in range(1, 8):
        inside = (subset >> np.arange(3)) % 2 == 1
        low = np.where(inside & (sides <= 0), -cuts, -np.inf)
        high = np.where(inside & (sides >= 0), cuts, np.inf)
        exact = 1 - stats.multivariate_normal(cov=MATRIX, seed=0).cdf(high, lower_limit=low)
        assert law.chance(sizes * inside) == pytest.approx(exact, abs=2e-5)
        assert table[subset] == pytest.approx(exact, abs=2e-5, rel=0.005)


@pytest.mark.parametrize("constraints", [{}, {"min_power": 0.6}, {"objective": "maxmin"}])
def test_the_sizes_spend_exactly_alpha(constraints):
    summed = oa.allocate(TRIAL, 0.025, dependence="arbitrary", **constraints)
    assert 0.025 * (1 - 1e-10) < summed.sizes.sum() <= 0.025
    labelled = pd.DataFrame(MATRIX, list("abc"), list("abc")).iloc[::-1, [1, 2, 0]]
    known = oa.allocate(TRIAL, 0.025, dependence="normal", correlation=labelled, **constraints)
    safe = stats.multivariate_normal(cov=MATRIX, seed=0).cdf(-special.ndtri(known.sizes))
    assert 1 - safe == pytest.approx(0.025, abs=2e-5)
    assert min(known.power.min(), summed.power.min()) >= constraints.get("min_power", 0)
    assert "known beforehand" in " ".join(repr(known).split())


def test_a_known_correlation_can_meet_powers_that_independence_cannot():
    with pytest.raises(ValueError, match="need alpha"):
        oa.allocate(TRIAL, 0.025, min_power=0.75, dependence="arbitrary")
    found = oa.allocate(TRIAL, 0.025, min_power=0.75, dependence="normal", correlation=0.9)
    assert found.power.min() >= 0.75


@pytest.mark.parametrize(
    ("curves", "correlation", "message"),
    [
        (TRIAL, None, "needs the statistics' correlation"),
        (TRIAL, -0.6, r"must lie in \[-0.5, 1\]"),
        (TRIAL, 2 * MATRIX, "diagonal"),
        (TRIAL, np.triu(MATRIX), "symmetric"),
        (TRIAL, [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "semidefinite"),
        (TRIAL, pd.DataFrame(MATRIX, list("abx"), list("abx")), "lacks 'c'"),
        (oa.roc.Gaussian([3] * 17), 0.5, "at most 16"),
        (oa.roc.ChiSquared([9, 9], df=2), 0.5, "z or t tests"),
    ],
)
def test_what_is_no_known_correlation_is_refused(curves, correlation, message):
    with pytest.raises(ValueError, match=message):
        oa.allocate(curves, dependence="normal", correlation=correlation)
