from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import optalloc as oa
from optalloc.subjects.permutation._labellings import Labellings
from tests.subjects.cohorts import cohort, described, markers, read

PERMUTE = {"fwer": 0.05, "dependence": "permutation", "rng": 0}
pytestmark = pytest.mark.filterwarnings("ignore:The (pilot s|contrast may)")


def planned(study, effects=2.0, **columns):
    """Return a design of two-sided z tests: with one effect for all, its sizes are equal."""
    return oa.Design.from_pilot(pd.DataFrame({"id": study.ids, "effect": effects, **columns}))


def westfall_young(observed, permuted):
    """Return the step-down's adjusted p-values; `permuted` includes the observed labelling."""
    order, adjusted, least = np.argsort(-observed), np.empty(observed.size), 0.0
    for rank, feature in enumerate(order):
        largest = permuted[:, order[rank:]].max(axis=1)
        adjusted[feature] = least = max(least, np.mean(largest >= observed[feature] - 1e-9))
    return adjusted


def every_split(n, cases):
    return np.array([np.isin(np.arange(n), chosen) for chosen in combinations(range(n), cases)])


def two_sample(test, values, labellings):
    """Return SciPy's result for each labelling and feature."""
    groups = [np.array([values[row == side] for row in labellings]) for side in (True, False)]
    if test == "mann-whitney":
        return stats.mannwhitneyu(*groups, axis=1, method="asymptotic", use_continuity=False)
    return stats.ttest_ind(*groups, axis=1, equal_var=test == "t", nan_policy="omit")


def strength(test, values, labellings):
    found = two_sample(test, values, labellings)
    return -found.pvalue if test == "mann-whitney" else np.abs(found.statistic)


@pytest.mark.parametrize("test", ["t", "welch", "mann-whitney"])
@pytest.mark.filterwarnings("ignore:Precision loss")  # SciPy, where a whole group is tied
@pytest.mark.parametrize("digits", [9, 0])
def test_equal_sizes_give_max_t_on_every_labelling(test, digits):
    frame = cohort(11, 8, effect=3).round(digits)
    study, values = read(frame, test=test), markers(frame).to_numpy()
    result = planned(study).test(study, **PERMUTE)
    observed = strength(test, values, [(frame["group"] == "ill").to_numpy()])[0]
    plain = westfall_young(observed, strength(test, values, every_split(11, 5)))
    assert_allclose(result.adjusted, plain, rtol=1e-12)
    assert_array_equal(result.baseline_reject, plain <= 0.05)
    assert "all 462 permutations" in result.method
    assert (result.baseline, result.guaranteed, result.discoveries > 0) == ("maxT", True, True)


def test_equal_sizes_give_max_t_on_the_same_random_permutations_of_many_features():
    frame = cohort(30, 300)
    study, ill = read(frame), (frame["group"] == "ill").to_numpy()
    result = planned(study).test(study, **PERMUTE, permutations=300)
    drawn = Labellings(1.0 * ill, study._layout, 300, seed=0)
    labellings = np.vstack([ill, drawn.batch(0), drawn.batch(1)]) > 0
    t = strength("t", markers(frame).to_numpy(), labellings)
    assert_allclose(result.adjusted, westfall_young(t[0], t), rtol=1e-12)


def test_pairs_change_signs():
    frame = described(cohort(16, 6, effect=2.5))
    study, values = read(frame, pairs="pair"), markers(frame).to_numpy()
    signs = np.array(list(product((1, -1), repeat=8)))[:, :, None]
    t = np.abs(stats.ttest_1samp(signs * (values[1::2] - values[::2]), 0, axis=1).statistic)
    assert_allclose(planned(study).test(study, **PERMUTE).adjusted, westfall_young(t[0], t))


def test_strata_are_permuted_apart():
    frame = cohort(12, 6).assign(site=np.repeat(["a", "b"], [5, 7]))
    study, ill = read(frame, strata="site"), (frame["group"] == "ill").to_numpy()
    labellings = [ill, *(np.r_[a, b] for a in every_split(5, 2) for b in every_split(7, 4))]
    sites, values = pd.get_dummies(frame["site"]).to_numpy(float), markers(frame).to_numpy()
    left = np.array([np.linalg.lstsq(np.c_[sites, x], values)[1] for x in labellings])
    gain = np.linalg.lstsq(sites, values)[1] / left  # which grows with |t|
    result = planned(study).test(study, **PERMUTE)
    assert_allclose(result.adjusted, westfall_young(gain[0], gain[1:]))
    assert "all 350 permutations of group within site" in result.method


def test_a_numeric_outcome_is_permuted_exactly():
    frame = described(cohort(6, 4))
    study = read(frame, outcome="dose")
    r = np.abs(np.corrcoef(list(permutations(frame["dose"])), markers(frame).T)[:720, 720:])
    assert_allclose(planned(study).test(study, **PERMUTE).adjusted, westfall_young(r[0], r))


def test_missing_values_give_min_p():
    frame = cohort(10, 4, effect=3, gaps=0.1, seed=2)
    study, ill = read(frame), (frame["group"] == "ill").to_numpy()
    p = two_sample("t", markers(frame).to_numpy(), [ill, *every_split(10, 5)]).pvalue
    assert len(set(study.df)) > 1
    found = planned(study).test(study, **PERMUTE).adjusted
    assert_allclose(found, westfall_young(-p[0], -p[1:]), atol=2.1 / 252)  # a near-tie may turn


def test_unequal_sizes_rank_by_marginal_value():
    frame, effects = cohort(12, 9, effect=2.5), np.linspace(0.5, 4, 9)
    study, ill = read(frame), (frame["group"] == "ill").to_numpy()
    p = two_sample("t", markers(frame).to_numpy(), [ill, *every_split(12, 6)]).pvalue
    with np.errstate(divide="ignore"):
        value = np.log(np.cosh(effects * stats.norm.isf(p / 2)) * (1 - p)) - effects**2 / 2
    result = planned(study, effects).test(study, **PERMUTE)
    assert_allclose(result.adjusted, westfall_young(value[0], value[1:]), atol=2.1 / 924)
    # Where the step-down stops, 5 % of labellings take some remaining p-value below its threshold.
    rest = ~result.reject.to_numpy()
    crossed = (p[1:] <= result.thresholds.to_numpy())[:, rest].any(axis=1)
    assert 0 < result.discoveries < 9
    assert crossed.mean() == pytest.approx(0.05, abs=3 / 924)


@pytest.mark.parametrize("test", ["t", "welch", "mann-whitney"])
def test_over_all_labellings_of_null_data_the_fwer_is_at_most_q(test):
    design = oa.Design.from_pilot(read(cohort(seed=1, m=6), test=test), n_main=7)
    frame, errors = cohort(7, 6, effect=0, gaps=0.1, seed=3).round(1), []
    for ill in every_split(7, 3):
        study = read(frame.assign(group=np.where(ill, "ill", "well")), test=test)
        errors.append(design.test(study, **{**PERMUTE, "fwer": 0.2}).discoveries > 0)
    assert 0.1 < np.mean(errors) <= 0.2


def test_the_pilots_direction_is_used_whatever_the_order_of_the_features():
    design = oa.Design.from_pilot(read(cohort(40, 60, seed=1)), n_main=24)
    frame = cohort(m=62).drop(columns="m1")
    result = design.test(read(frame), **PERMUTE, permutations=1000)
    shuffled = frame.sample(frac=1, random_state=0).iloc[:, ::-1]
    again = design.test(read(shuffled), **PERMUTE, permutations=1000)
    assert_array_equal(result.adjusted, again.adjusted[result.adjusted.index])
    assert result.discoveries > result.baseline_discoveries
    assert_array_equal(result.reject, result.tested_pvalues <= result.thresholds)
    assert list(result.absent) == ["m1"]


def test_a_feature_without_a_share_or_without_variation_is_never_rejected():
    study = read(cohort(effect=4).assign(m1=3.0))
    result = planned(study, importance=[0] + [1] * 11).test(study, **PERMUTE, permutations=200)
    assert result.reject[result.reject].index.tolist() == ["m3", "m6", "m9"]
    assert np.isnan(result.adjusted["m1"])


def test_the_seed_alone_fixes_the_result(capsys):
    from distributed import Client

    study = read(cohort())
    design, options = planned(study, np.linspace(1, 3, 12)), {**PERMUTE, "permutations": 900}
    first = design.test(study, **{**options, "rng": None}, progress=True)
    assert "permuting" in capsys.readouterr().err
    options["rng"] = int(first.method.split("seed ")[1].rstrip(")"))
    cluster = Client(processes=False, n_workers=1, dashboard_address=None)
    with cluster, ThreadPoolExecutor(3) as pool:
        for how in ({"workers": 1}, {"executor": pool}, {"executor": cluster}):
            assert_array_equal(design.test(study, **options, **how).adjusted, first.adjusted)
    assert (design.test(study, **{**options, "rng": 1}).adjusted != first.adjusted).any()


def test_covariates_are_labelled_approximate():
    study = read(described(cohort(40, 1, effect=0.7)), covariates=["age", "site"])
    result = planned(study).test(study, **PERMUTE)
    assert not result.guaranteed
    assert "approximate" in result.guarantee
    p = study.pvalues[
        0
    ]  # with normal errors, one feature's permutation p-value is near its t test's
    assert result.adjusted["m0"] == pytest.approx(p, abs=4 * np.sqrt(p / 10_000))


def test_too_few_labellings_draw_a_warning():
    study = read(cohort(5, effect=20))
    with pytest.warns(oa.OptallocWarning, match="nothing can be rejected.*1/10"):
        result = planned(study).test(study, **PERMUTE)
    assert result.to_frame()["threshold"].max() == result.discoveries == 0


def test_what_cannot_be_permuted_is_refused():
    study = read(cohort())
    design = planned(study)
    for call, message in [
        (lambda: design.test(study.to_frame()[["id", "z"]], **PERMUTE), "read_subjects"),
        (lambda: oa.control_fwer([0.1], oa.SidakSizes(1), 0.05, "permutation"), "read_subjects"),
        (lambda: design.compare(dependence="permutation"), "permutation"),
        (lambda: design.test(study, fdr=0.05, dependence="permutation"), "no procedure for fdr"),
        (lambda: design.test(study, fwer=0.05, permutations=99), "permutations"),
        (lambda: design.test(study, **PERMUTE, permutations=0), "at least 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
