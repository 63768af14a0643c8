"""The binormal curve and its envelope."""

import numpy as np
import pytest
from scipy import special, stats

import optalloc as oa
from optalloc.roc import Binormal, Gaussian
from optalloc.roc._polyline import hull_vertices


@pytest.mark.parametrize("effect", [0.0, 0.7, 2.5])
@pytest.mark.parametrize("sd", [0.05, 0.6, 0.97, 1.0, 1.5, 8.0])
def test_envelope_is_the_hull_of_a_fine_grid(effect, sd):
    size = np.unique(special.expit(np.r_[-np.inf, np.linspace(-25, 25, 40_001), np.inf]))
    roc = Binormal(effect, sd)
    power = roc.power(size)
    corners = hull_vertices(size, power)
    with np.errstate(divide="ignore"):
        envelope = roc._take(np.zeros(size.size, int))._envelope(np.log(size))
    np.testing.assert_allclose(envelope, np.interp(size, size[corners], power[corners]), atol=2e-6)


@pytest.mark.parametrize("sd", [1, 1 - 1e-15, 1 + 1e-15, 1 - 1e-9, 1 + 1e-9])
def test_equal_spreads_give_the_z_test(sd):
    effect = [0.0, 0.5, 2.0, 4.0]
    expected = oa.allocate(Gaussian(effect, "greater")).sizes
    found = oa.allocate(Binormal(effect, sd)).sizes
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-300)


def test_gap_covers_giving_everything_to_one_test_when_sharing_ends_in_the_sag():
    roc = Binormal([2.0, 2.0], 0.3)
    allocation = oa.allocate(roc, 0.02)
    all_on_one = roc.power([0.02, 0.0]).sum()
    assert roc.power(0.0101).sum() < all_on_one <= allocation.total_power + allocation.gap


def test_auc_is_the_area():
    size = np.linspace(0, 1, 100_001)
    roc = Binormal(1.2, 0.7)
    assert roc.auc[0] == pytest.approx(np.trapezoid(roc.power(size), size), abs=1e-6)


@pytest.mark.parametrize(
    ("effect", "sd", "message"),
    [(-1, 1, "effect must"), (1, 0, "sd must"), ([1, 2], [1, 2, 3], "sd has 3 values")],
)
def test_bad_input(effect, sd, message):
    with pytest.raises(ValueError, match=message):
        Binormal(effect, sd)


def test_the_chord_is_tangent_and_sizes_equal_the_bracketed_ones():
    rng = np.random.default_rng(0)
    effect, sd = 10 ** rng.uniform(-3, 1.3, 4000), 10 ** rng.normal(0, 0.3, 4000)
    roc, log_prices = Binormal(effect, sd), rng.normal(2, 6, 4000)
    z = roc._parameters["touch"]
    null, real, side = stats.norm(), stats.norm(effect, sd), np.where(sd < 1, -1, 1)
    chord = null.logcdf(side * (z - effect) / sd) - null.logcdf(side * z)
    np.testing.assert_allclose(chord, real.logpdf(z) - null.logpdf(z), rtol=1e-8, atol=1e-9)
    found, plain = roc._log_size(log_prices), oa.roc.ROC._log_size(roc, log_prices)
    np.testing.assert_allclose(np.exp(found), np.exp(plain), rtol=1e-8, atol=1e-300)
