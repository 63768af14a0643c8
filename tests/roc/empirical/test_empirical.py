"""Curves from points, scores and p-values."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from sklearn import metrics

import optalloc as oa
from optalloc.roc import Binormal, Empirical


def study(n, effect=1.2, sd=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return np.r_[rng.normal(effect, sd, n), rng.normal(0, 1, n)], np.arange(2 * n) < n


def test_scores_give_scikit_learns_curve_and_area():
    scores, case = study(80)
    scores = scores.round(1)
    fpr, tpr, _ = metrics.roc_curve(case, scores)
    roc, size = Empirical.from_scores(scores, case), np.linspace(0, 1, 301)
    assert roc.auc[0] == pytest.approx(metrics.roc_auc_score(case, scores))
    np.testing.assert_allclose(roc.power(size), Empirical(fpr, tpr, n_controls=80).power(size))


def test_hull_is_the_best_mixture_of_two_thresholds():
    fpr, tpr, _ = metrics.roc_curve(*study(30)[::-1])
    fpr, tpr = np.r_[0, fpr[fpr > 0]], np.r_[0, tpr[fpr > 0]]
    roc = Empirical(fpr, tpr)
    for size in (0.01, 0.11, 0.42, 0.9):
        i, j = np.meshgrid(np.flatnonzero(fpr < size), np.flatnonzero(fpr >= size))
        best = (tpr[i] + (tpr[j] - tpr[i]) * (size - fpr[i]) / (fpr[j] - fpr[i])).max()
        assert roc.power(size)[0] == pytest.approx(best)


def test_a_hull_whose_dents_come_to_light_one_by_one():
    # Each point of the arc is below the chord only once the next has gone.
    fpr = np.linspace(0.01, 0.5, 50)
    arc = fpr, np.r_[0.3 * fpr[:-1] ** 0.9, 0.9]
    roc = Empirical.from_points([([0.2], [0.5]), arc, ([0.1], [0.4])])
    np.testing.assert_allclose(roc.power(0.1), [0.25, 0.18, 0.4])


@pytest.mark.parametrize("method", ["hull", "linear", "smooth"])
@pytest.mark.parametrize("source", ["pvalues", "scores"])
def test_thousands_of_curves_at_once_equal_each_alone(source, method):
    rng, m, case = np.random.default_rng(0), 3500, np.arange(40) % 2 == 0
    z = rng.normal(rng.uniform(0.8, 1.2, m) * case[:, None], 1).round(1)
    z[:6] = np.array([-1, -2, 1, 0, 3, 2])[:, None]  # so that every curve can be smoothed

    def build(scores):
        if source == "scores":
            return Empirical.from_scores(scores, case, method)
        return Empirical.from_pvalues(special.ndtr(-scores - 1), method)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*worse than chance")
        together, sizes = build(z), np.array([[1e-3], [0.05], [0.4]])
        for k in rng.choice(m, 12):
            alone = build(z[:, k])
            np.testing.assert_allclose(together.power(sizes)[:, [k]], alone.power(sizes), 1e-6)
            assert together.auc[k] == pytest.approx(alone.auc[0])
            assert together.resolution[k] == alone.resolution[0]
    z[:, 3210] = np.nan
    with pytest.raises(ValueError, match=f"{source} of 3210 must"):
        build(z)


def test_a_smooth_fit_maximises_the_likelihood():
    fpr, tpr = np.array([0.02, 0.1, 0.3, 0.7]), np.array([0.3, 0.45, 0.8, 0.9])

    def loss(x):
        fitted = special.ndtr((x[0] + special.ndtri(np.r_[0, fpr, 1])) / x[1])
        return -np.diff(np.r_[0, tpr, 1]) @ np.log(np.diff(fitted))

    best = optimize.minimize(loss, [1, 1], method="Nelder-Mead", tol=1e-12).x
    roc = Empirical(fpr, tpr, "smooth")
    np.testing.assert_allclose(roc.power(fpr), Binormal(*best).power(fpr), rtol=1e-6)


def test_linear_has_the_hulls_sizes_and_the_points_power():
    points = [([0.01, 0.03, 0.1], [0.2, 0.21, 0.7]), ([0.01, 0.5], [0.4, 0.8])]
    hull, linear = (Empirical.from_points(points, how) for how in ("hull", "linear"))
    np.testing.assert_array_equal(oa.OptimalSizes(hull)(0.05), oa.OptimalSizes(linear)(0.05))
    assert linear.power(0.03)[0] == pytest.approx(0.21)
    assert hull.power(0.03)[0] == pytest.approx(0.2 + 0.5 * 2 / 9)


def test_points_may_be_unordered_repeated_and_of_different_lengths():
    tidy = ([0, 0.1, 0.4, 1], [0, 0.5, 0.8, 1])
    untidy = ([0.4, 0.1, 0.1, 0.4], [0.8, 0.3, 0.5, 0.8])
    roc = Empirical.from_points({"tidy": tidy, "chance": ([0, 1], [0, 1]), "untidy": untidy})
    assert roc.power(0.25).to_dict() == pytest.approx(
        {"tidy": 0.65, "chance": 0.25, "untidy": 0.65}
    )


def test_power_at_fpr_0_counts_from_the_resolution():
    fpr, tpr = [0, 0, 0.5], [0, 0.6, 0.9]
    known, unknown = Empirical(fpr, tpr, n_controls=20), Empirical(fpr, tpr)
    np.testing.assert_allclose(known.power([0, 0.025, 0.05]), [0, 0.3, 0.6])
    np.testing.assert_allclose(unknown.power([0, 0.05]), [0, 0.09])
    assert (known.resolution[0], unknown.resolution[0]) == (0.05, 0.5)


def test_flat_tops_still_spend_the_budget_and_rank_the_pvalues():
    roc = Empirical.from_points([([0.001], [1.0]), ([0.002], [1.0])])
    allocation = oa.allocate(roc, 0.05)
    assert allocation.total_power == 2
    assert np.prod(1 - allocation.sizes) == pytest.approx(0.95)
    assert oa.control_fwer([0.01, 0.04], allocation).reject.all()


def test_a_pvalue_on_a_corner_is_rejected_while_the_size_rests_there():
    roc = Empirical.from_points([([0.01], [0.9]), ([0.001, 0.2], [0.05, 0.8])])
    sizes = oa.OptimalSizes(roc)
    assert sizes(0.05)[0] == pytest.approx(0.01)
    assert oa.control_fwer([0.01, 1.0], sizes).generalized_pvalues[0] < 0.0101


def test_sizes_below_the_resolution_warn_unless_the_fit_is_smooth():
    scores = pd.DataFrame({f"m{k}": study(40, 1 + k / 4, seed=k)[0] for k in range(6)})
    case = study(40)[1]
    with pytest.warns(oa.OptallocWarning, match="resolves for 'm0'.*stop at 0.025.*'smooth'"):
        oa.allocate(Empirical.from_scores(scores, case))
    assert oa.allocate(Empirical.from_scores(scores, case, "smooth")).sizes.max() < 0.025


@pytest.mark.parametrize(("effect", "sd"), [(0.3, 1.0), (2.0, 0.5), (1.5, 2.5), (5.0, 1.0)])
def test_smooth_fit_recovers_an_exact_binormal_curve(effect, sd):
    fpr, size = np.array([0.001, 0.01, 0.1, 0.3, 0.7]), np.geomspace(1e-9, 0.9, 20)
    truth = Binormal(effect, sd)
    fit = Empirical(fpr, truth.power(fpr), "smooth")
    np.testing.assert_allclose(fit.power(size), truth.power(size), atol=1e-7)


def test_smooth_fit_is_nearly_unbiased_in_samples():
    scores = np.column_stack([study(200, 1.5, 1.3, seed)[0] for seed in range(100)])
    fit = Empirical.from_scores(scores, study(200)[1], "smooth")._given
    for name, truth in (("effect", 1.5), ("sd", 1.3)):
        assert abs(fit[name].mean() - truth) < 4 * fit[name].std() / 10


def test_pvalues_give_the_power_of_the_test_they_came_from():
    rng, n = np.random.default_rng(1), 4000
    samples = {
        "weak": special.ndtr(-rng.normal(1, 1, n)),
        "strong": special.ndtr(-rng.normal(3, 1, n)),
    }
    truth = oa.roc.Gaussian([1, 3], "greater").power(0.01)
    for method in ("hull", "linear", "smooth"):
        power = Empirical.from_pvalues(samples, method).power(0.01)
        assert (abs(power - truth) < 4 * np.sqrt(truth * (1 - truth) / n)).all()


def test_labels_of_cases_are_aligned_and_missing_scores_left_out():
    scores = pd.Series({"a": 3.0, "b": 1.0, "c": 2.0, "d": np.nan})
    case = pd.Series({"b": False, "d": False, "c": True, "a": True})
    assert Empirical.from_scores(scores, case).auc[0] == 1


def test_a_fit_worse_than_chance_warns():
    scores, case = study(50, -1.0)
    with pytest.warns(oa.OptallocWarning, match="worse than chance"):
        assert Empirical.from_scores(scores, case, "smooth").power(0.1) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Empirical([10, 50], [40, 90]), "divide percentages"),
        (lambda: Empirical([0.9, 0.5], [0.4, 0.9]), "1 - specificity"),
        (lambda: Empirical([0.1, 0.5], [0.4]), "fpr has 2 values"),
        (lambda: Empirical([0.1], [np.nan]), "tpr must be finite"),
        (lambda: Empirical([0, 0, 1], [0, 1, 1]), "give n_controls"),
        (lambda: Empirical([0.1], [0.5], n_controls=0), "n_controls must"),
        (lambda: Empirical([0.1], [0.5], "spline"), "method must be one of"),
        (lambda: Empirical.from_points({"x": ([0.1], [0.5])}, "smooth"), "fit of 'x' needs"),
        (lambda: Empirical.from_points({"x": 0.5}), "entry of 'x'.*pair"),
        (lambda: Empirical.from_points({}), "curves is empty"),
        (lambda: Empirical.from_scores([1, 2], [1, 1]), "both a case and a control"),
        (lambda: Empirical.from_scores([1, 2], [1, 2]), "is_case must be True or 1"),
        (lambda: Empirical.from_scores([1, 2], ["ill", "well"]), "is_case must be True or 1"),
        (lambda: Empirical.from_scores([1, 2, 3], [0, 1]), "3 rows"),
        (lambda: Empirical.from_pvalues([0.1, 2]), "pvalues must lie"),
        (lambda: Empirical.from_pvalues([0, 1]), "strictly between"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
