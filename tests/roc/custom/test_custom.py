"""Curves that the user writes."""

import math

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import optalloc as oa
from optalloc.roc import Binormal, Custom, Gaussian, normal_cdf, normal_quantile

EFFECT = np.array([0.4, 1.0, 2.2, 3.5, 6.0])


def one_sided(size, effect):
    return normal_cdf(effect + normal_quantile(size))


def two_sided(size, effect):
    return one_sided(size / 2, effect) + one_sided(size / 2, -effect)


def binormal(size, effect, sd):
    return normal_cdf((effect + normal_quantile(size)) / sd)


WAYS = {
    "parameters": lambda: Custom(one_sided, effect=EFFECT),
    "closure": lambda: Custom(lambda size: one_sided(size, EFFECT)),
    "closure and number": lambda: Custom(lambda size, k: one_sided(size, k * EFFECT), k=1.0),
    "textbook form": lambda: Custom(lambda a: 1 - normal_cdf(normal_quantile(1 - a) - EFFECT)),
    "two-sided": lambda: Custom(two_sided, effect=EFFECT),
}


@pytest.mark.parametrize("way", WAYS)
def test_gaussian_written_out_matches_the_built_in_one(way):
    roc, built_in = WAYS[way](), Gaussian(EFFECT, "two-sided" if way == "two-sided" else "greater")
    found, expected = oa.allocate(roc), oa.allocate(built_in)
    np.testing.assert_allclose(found.sizes, expected.sizes, rtol=1e-7)
    assert found.total_power == pytest.approx(expected.total_power, rel=1e-12)
    assert found.gap < 1e-7
    pvalues = [0.3, 0.004, 0.02, 1e-5, 0.011]
    adjusted = [oa.control_fwer(pvalues, sizes).adjusted for sizes in (found, expected)]
    np.testing.assert_allclose(*adjusted, rtol=1e-7)


def test_a_formula_with_arrays_of_its_own_is_checked_in_one_pass():
    effect, calls = np.linspace(0.5, 3, 2000), []

    def power(size):
        calls.append(size.size)
        return one_sided(size, effect)

    roc = oa.roc.Custom(power)
    assert sum(calls) < 1000 * effect.size  # powers and slopes at some 400 sizes
    expected = oa.allocate(oa.roc.Gaussian(effect, "greater")).sizes
    np.testing.assert_allclose(oa.allocate(roc).sizes, expected, rtol=1e-8)
    effect[1700] = np.nan
    with pytest.raises(ValueError, match="hypothesis 1700"):
        oa.roc.Custom(power)


def test_a_function_that_indexes_its_sizes():
    roc = Custom(lambda a: anp.stack([a[0] ** 0.5, a[1] ** 0.2]), labels=["x", "y"])
    same = Custom(lambda a, k: a**k, k=pd.Series({"x": 0.5, "y": 0.2}))
    pd.testing.assert_series_equal(oa.allocate(roc).sizes, oa.allocate(same).sizes)


@pytest.mark.parametrize("sd", [0.3, 0.7, 0.93, 1.1, 2.0])
def test_envelope_matches_the_binormal_one(sd):
    effect, log_size = np.array([0.5, 1.5, 3.0]), special.log_expit(np.linspace(-600, 12, 2000))
    rows = np.repeat(np.arange(3), log_size.size)
    roc, built_in = Custom(binormal, effect=effect, sd=sd), Binormal(effect, sd)
    found, expected = roc._take(rows), built_in._take(rows)
    log_size = np.tile(log_size, 3)
    np.testing.assert_allclose(found._envelope(log_size), expected._envelope(log_size), atol=1e-12)
    np.testing.assert_allclose(
        *(np.exp(curves._log_slope(log_size)) for curves in (found, expected)), rtol=1e-6, atol=1e-9
    )


def test_kinks_and_flat_tops():
    roc = Custom(lambda a, k: anp.minimum(k * a, 1.0), k=[100.0, 10.0])
    allocation = oa.allocate(roc)
    np.testing.assert_allclose(allocation.sizes, [0.01, 1 - 0.95 / 0.99])
    assert allocation.gap < 1e-6


def test_a_convex_curve_has_the_diagonal_as_its_envelope():
    roc = Custom(lambda a: a**2)
    assert roc.power(0.3) == pytest.approx(0.09)
    assert roc._envelope(np.log([0.3])) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Custom(0.8), "must be a function"),
        (
            lambda: Custom(lambda a, k: k * a, k={"x": 1, "y": 2}),
            r"\[0, 1\].*'y' it is 1.01 at.*0.505",
        ),
        (lambda: Custom(lambda a: 0.9 * a), "1 at size 1.*it is 0.9 at size 1"),
        (lambda: Custom(lambda a: 0.1 + 0.9 * a), "0 at size 0.*it is 0.1 at size 0"),
        (lambda: Custom(lambda a: a + 0.2 * anp.sin(2 * np.pi * a)), "not fall.* at size 0.4"),
        (lambda: Custom(lambda a: anp.sqrt(a - 0.1)), "it is nan at size 0.05"),
        (lambda: Custom(lambda a: a / 2 + 0.5 * (a > 0.2)), "continuous.*0.50.* at size 0.205"),
        (lambda: Custom(lambda a: stats.norm.cdf(2 + stats.norm.ppf(a))), "normal_quantile"),
        (lambda: Custom(lambda a, k: math.pow(a, k), k=[0.5, 0.2]), "autograd.numpy"),
        (lambda: Custom(lambda a, k: anp.mean(a) ** k, k=[0.5, 0.2]), "another's power"),
        (lambda: Custom(lambda a, k: anp.sum(a**k), k=[0.5, 0.2]), "element by element"),
        (lambda: Custom(one_sided), "could not be called.*effect"),
        (lambda: Custom(binormal, effect=[1, 2], sd=[1, 2, 3]), "effect has 2 values"),
        (lambda: Custom(lambda a: a ** (1 / EFFECT), labels=["x", "y"]), "5 values.*2 hypotheses"),
        (lambda: Custom(anp.sqrt, labels=["x", "x"]), "name of its own"),
    ],
)
def test_bad_curves_say_where(build, message):
    with pytest.raises(ValueError, match=message):
        build()
