import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import optalloc as oa
from optalloc.pilot._directional import Z_GRID, TwoTails
from optalloc.roc import ROC
from tests.studies import N_MAIN, N_PILOT, PILOTS, pair, pipeline


def table(z, **columns):
    return pd.DataFrame({"id": [f"g{i}" for i in range(len(z))], "z": z, **columns})


@pytest.fixture(scope="module")
def design():
    return oa.Design.from_pilot(pair(0)[0], N_PILOT, N_MAIN)


def test_directional_pvalues_are_exactly_uniform(design):
    """Null quantiles stand in for a sample, so the tolerance is their spacing."""
    z = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    pilot_z = design._parts.model.posterior.z
    for row in np.argsort(pilot_z)[[0, 100, 590, 700, -1]]:
        p = np.exp(design._curves.test.log_p(z, rows=np.full(z.size, row)))
        assert stats.kstest(p, "uniform").statistic < 2 / z.size
        # A z that is drawn towards 0, as by a conservative test, never gets a smaller p-value.
        assert (np.diff(p[z > 0]) <= 0).all()
        assert (np.diff(p[z < 0]) >= 0).all()


@pytest.mark.parametrize("z", [-30, -6, -3, 0.5, 2, 5, 20])
def test_pvalue_is_that_of_neyman_and_pearson(z):
    def log_ratio(x):
        return np.logaddexp(np.log(0.9) + 2 * x - 2, np.log(0.1) - 3 * x - 4.5)

    x = np.linspace(-60, 60, 2_400_001)
    beyond = stats.norm.logpdf(x[log_ratio(x) >= log_ratio(z)])
    expected = special.logsumexp(beyond) + np.log(x[1] - x[0])
    found = TwoTails(log_ratio(Z_GRID)[None]).log_p(np.zeros(1, int), np.array([float(z)]))
    if abs(z) < 25:  # beyond that, the other tail starts off the grid
        assert found[0] == pytest.approx(expected, abs=2e-3)
    assert found[0] >= special.log_ndtr(-abs(z))


@pytest.mark.parametrize("directional", [True, False])
def test_power_is_that_of_the_test_on_the_posterior(directional):
    """With four endpoints and full trust, the main z is about N(r z, 1 + r² + its disagreement)."""
    pilot_z, rng, n = np.array([0.3, -1.0, 2.0, -3.0]), np.random.default_rng(1), 40_000
    design = oa.Design.from_pilot(table(pilot_z), scale=2, trust=1, directional=directional)
    theta = np.sqrt(2) * (pilot_z + rng.standard_normal((n, 4)))
    z = theta * (1 + 0.2 * rng.standard_normal((n, 4))) + rng.standard_normal((n, 4))
    p = 2 * special.ndtr(-np.abs(z))
    if directional:
        p = np.exp(design._curves.test.log_p(z.ravel(), rows=np.tile(range(4), n))).reshape(n, 4)
    for size in (1e-4, 0.01, 0.3):
        power = design.roc.power(size).to_numpy()
        error = np.sqrt(power * (1 - power) / n)
        assert (np.abs((p <= size).mean(axis=0) - power) < 4 * error).all()
    assert "too few rows to fit a prior" in repr(design)


def test_curves_agree_with_their_slopes_and_invert_them(design):
    roc = design.roc._take(np.arange(0, 1200, 150))
    x = np.linspace(-60, -1e-6, 20_001)
    log_slopes = roc._take(np.tile(range(8), x.size))._log_slope(np.repeat(x, 8)).reshape(-1, 8)
    assert (np.diff(log_slopes, axis=0) <= 0).all()
    integral = integrate.simpson(np.exp(log_slopes + x[:, None]), x=x, axis=0)
    np.testing.assert_allclose(integral, roc.power(np.exp(x[-1])) - roc.power(np.exp(x[0])), 1e-6)
    for level in (-20.0, -0.5, 0.0, 4.0, 300.0):
        levels = np.full(8, level)
        np.testing.assert_allclose(roc._log_size(levels), ROC._log_size(roc, levels), rtol=1e-10)


def test_prior_recovers_the_share_of_effects():
    rng = np.random.default_rng(2)
    theta = rng.choice([0, 3, -3], 20_000, p=[0.8, 0.1, 0.1])
    posterior = oa.Design.from_pilot(table(theta + rng.normal(size=theta.size)), scale=4)
    posterior = posterior._parts.model.posterior
    assert posterior.priors[-1][posterior.grid > 1.9].sum() == pytest.approx(0.2, abs=0.015)
    drawn = posterior.draw_means(rng)
    assert np.mean(drawn != 0) == pytest.approx(posterior.non_null.mean(), abs=0.01)
    assert np.median(drawn[posterior.z > 3.5]) == pytest.approx(6, abs=0.3)


def test_no_trust_is_sidak_and_bh():
    pilot, main, _ = pair(3)
    design = oa.Design.from_pilot(pilot, N_PILOT, N_MAIN, trust=0)
    np.testing.assert_allclose(design.allocate().sizes, 1 - 0.95 ** (1 / 1200), rtol=1e-10)
    result = design.test(main, fdr=0.05)
    np.testing.assert_allclose(result.adjusted, stats.false_discovery_control(result.pvalues))


@pytest.mark.filterwarnings("ignore::optalloc.OptallocWarning")
@pytest.mark.parametrize("scale", [0.2, 2, 50])
@pytest.mark.parametrize("effects", [0, 0.02, 0.5])
def test_a_very_strong_hit_is_rejected_whatever_the_pilot_said(scale, effects):
    rng, m = np.random.default_rng(4), 20_000
    pilot, main = rng.normal(size=m) + 3 * (rng.random(m) < effects), rng.normal(size=m)
    pilot[:6], main[:6] = [0, 0, 3, -3, 12, 60], [8, -8, -8, 8, -8, -8]
    design = oa.Design.from_pilot(table(pilot), scale=scale)
    for level in ({"fdr": 0.05}, {"fwer": 0.05}):
        assert design.test(table(main), **level).reject.iloc[:6].all()


def test_sample_sizes_and_importance_come_from_columns():
    pilot = table([2.0] * 4, n=[20, 20, 80, 20], n_main=[40, 160, 160, 40], importance=[1, 1, 1, 3])
    plugin = oa.Design.from_pilot(pilot, model="plugin")
    np.testing.assert_allclose(plugin.roc.effect, 2 * np.sqrt([2, 8, 2, 2]))
    design = oa.Design.from_pilot(pilot, trust=1)
    power, sizes = design.roc.power(0.01), design.allocate().sizes
    assert power["g1"] > power["g0"] == power["g3"]
    assert power["g2"] == pytest.approx(power["g0"], abs=0.005)
    assert sizes["g3"] > 2 * sizes["g0"]


def test_binning_many_sample_sizes_changes_little(monkeypatch):
    rng = np.random.default_rng(5)
    pilot = table(
        rng.normal(0, 2, 600), n=rng.uniform(10, 50, 600), n_main=rng.uniform(40, 99, 600)
    )
    binned = oa.Design.from_pilot(pilot).allocate()
    monkeypatch.setattr("optalloc.pilot._posterior._MOST_UNBINNED", 600)
    exact = oa.Design.from_pilot(pilot)
    assert exact.roc.power(binned.sizes).sum() > 0.999 * exact.allocate().total_power


@pytest.mark.parametrize(("nulls", "pilot"), [(1.0, "noise"), *((0.8, p) for p in PILOTS)])
@pytest.mark.slow
def test_error_rates_of_the_whole_pipeline(nulls, pilot):
    q, seed = 0.25, PILOTS.index(pilot)
    runs = pd.DataFrame(pipeline((seed, i), 120, nulls, pilot, q) for i in range(60))
    assert ((runs.mean() - 3 * runs.sem())[["fdr", "fwer"]] <= q).all()
    assert runs["fwer"].any()
    if pilot == "good":
        gain = runs["true"] - runs["true_bh"]
        assert gain.mean() > 3 * gain.sem()
