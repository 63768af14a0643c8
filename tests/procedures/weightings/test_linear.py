"""The sizes frozen as weights in BH."""

import numpy as np
import pytest
from scipy import stats

import optalloc as oa


def test_it_is_weighted_bh():
    rng = np.random.default_rng(0)
    p, sizes = rng.random(200) ** 4, oa.OptimalSizes(oa.roc.Gaussian(rng.uniform(1, 4, 200)))
    result = oa.control_fdr(p, sizes, linear=True)
    weights = np.asarray(result.size_function.weights)
    assert weights.mean() == pytest.approx(1)
    expected = stats.false_discovery_control(np.minimum(p / weights, 1))
    np.testing.assert_allclose(np.minimum(result.adjusted, 0.5), np.minimum(expected, 0.5))
    equal = oa.control_fdr(p, oa.SidakSizes(200), linear=True)
    np.testing.assert_allclose(equal.adjusted, stats.false_discovery_control(p))


def test_nearly_equal_sizes_lose_nothing_to_bh():
    roc = oa.roc.Gaussian(np.linspace(2.9, 3.1, 50))
    usual, linear = (
        oa.compare(roc, 0.2, 0.8, 1000, 0, linear=linear)
        .to_frame()
        .set_index("method")
        .loc["optimal-fdr"]
        for linear in (False, True)
    )
    assert usual.gain < -3 * usual.gain_se
    assert linear.gain > -3 * linear.gain_se
    assert abs(linear.fdr - 0.2 * 0.8) < 3 * linear.fdr_se  # exact for fixed weights
