import numpy as np
import pandas as pd
import pytest
from scipy import special

import optalloc as oa
from tests.studies import N_MAIN, N_PILOT, pair

pytestmark = pytest.mark.filterwarnings("ignore:The pilot shows no more:optalloc.OptallocWarning")
PILOT, MAIN, _ = pair(1)


@pytest.fixture(scope="module")
def design():
    return oa.Design.from_pilot(PILOT, N_PILOT, N_MAIN)


def test_the_example_study():
    pilot, main = oa.example_studies()
    design = oa.Design.from_pilot(pilot, n_pilot=26, n_main=53)
    fwer, fdr = design.test(main, fwer=0.05), design.test(main, fdr=0.05)
    assert (fwer.baseline_discoveries, fdr.baseline_discoveries) == (8, 25)
    assert fwer.discoveries > 13  # IHW finds 13 and 87
    assert fdr.discoveries > 87
    assert fdr.agreement.verdict == "agrees"


def test_a_design_runs_the_public_selector_on_its_tested_pvalues(design):
    result = design.test(MAIN, fdr=0.05)
    direct = oa.control_fdr(result.tested_pvalues, design.sizes)
    np.testing.assert_allclose(result.adjusted, direct.adjusted, rtol=1e-9)
    np.testing.assert_array_equal(result.pvalues, oa.read_study(MAIN).pvalues)
    np.testing.assert_array_equal(result.reject, result.tested_pvalues <= result.thresholds)
    assert "symmetric" in result.guarantee


def test_plugin_is_the_gaussian_of_the_scaled_pilot():
    design = oa.Design.from_pilot(PILOT, N_PILOT, N_MAIN, model="plugin")
    sizes = oa.OptimalSizes(oa.roc.Gaussian(oa.read_study(PILOT).z * np.sqrt(2)))
    expected = oa.control_fwer(oa.read_study(MAIN).pvalues, sizes)
    np.testing.assert_allclose(design.test(MAIN, fwer=0.05).adjusted, expected.adjusted, rtol=1e-9)


def test_row_order_changes_nothing(design):
    shuffled = oa.Design.from_pilot(PILOT.sample(frac=1, random_state=0), N_PILOT, N_MAIN)
    result = shuffled.test(MAIN[::-1], fdr=0.05).to_frame()[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(result, design.test(MAIN, fdr=0.05).to_frame(), rtol=1e-7)


def test_without_signs_the_test_is_two_sided(design):
    unsigned = oa.read_study(MAIN).to_frame()[["id", "pvalue"]]
    result = design.test(unsigned, fdr=0.05)
    off = oa.Design.from_pilot(PILOT, N_PILOT, N_MAIN, directional=False).test(MAIN, fdr=0.05)
    assert not result.directional
    np.testing.assert_array_equal(off.tested_pvalues, off.pvalues)
    np.testing.assert_allclose(result.adjusted, off.adjusted, rtol=1e-9)


def test_absent_rows_keep_their_share_unless_dropped(design):
    top = MAIN[np.abs(MAIN["effect"] / MAIN["se"]) > 2.5]
    whole, kept = design.test(MAIN, fwer=0.05), design.test(top, fwer=0.05)
    assert kept.reject.equals(whole.reject[top["id"]])
    assert len(kept.absent) == len(MAIN) - len(top)
    assert "keep their share" in repr(kept)
    dropped = design.test(top, fwer=0.05, drop_absent=True)
    assert dropped.discoveries > kept.discoveries
    assert "left out because of its result" in dropped.guarantee


@pytest.mark.parametrize("model", ["predictive", "plugin"])
def test_new_rows_and_rows_without_pilot_data_are_average_hypotheses(model):
    pilot = PILOT.assign(se=np.r_[0, -1, np.inf, PILOT["se"][3:]]).drop(index=3)
    main = MAIN.assign(
        effect=np.r_[5.0 * np.ones(4), MAIN["effect"][4:]], se=np.r_[[0.5] * 4, MAIN["se"][4:]]
    )
    result = oa.Design.from_pilot(pilot, N_PILOT, N_MAIN, model=model).test(main, fdr=0.05)
    assert result.reject.iloc[:4].all()
    np.testing.assert_allclose(result.thresholds.iloc[:4], result.thresholds.iloc[0])
    assert "not in the pilot: 1" in repr(result)


def test_a_missing_result_is_left_out_and_accounted_for(design):
    result = design.test(MAIN.assign(effect=MAIN["effect"].mask(MAIN.index == 5)), fdr=0.05)
    dropped = design.test(MAIN.drop(index=5), fdr=0.05, drop_absent=True)
    pd.testing.assert_series_equal(result.adjusted.drop("g5"), dropped.adjusted)
    assert result.to_frame()["status"][5] == "a missing statistic"


def test_a_pvalue_below_the_smallest_double_keeps_its_magnitude(design):
    main = oa.read_study(MAIN).to_frame()[["id", "z"]]
    main.loc[:1, "z"] = [50.0, -np.inf]
    frame = design.test(main, fdr=0.05).to_frame()
    assert frame["reject"][:2].all()
    assert frame["log10_pvalue"][0] == pytest.approx(-544.67, abs=0.01)


def test_swapped_alleles_are_flipped_and_ambiguous_ones_get_no_direction():
    alleles = {"effect_allele": "A", "other_allele": ["T"] + ["G"] * (len(PILOT) - 1)}
    design = oa.Design.from_pilot(PILOT.assign(**alleles), N_PILOT, N_MAIN)
    same = design.test(MAIN.assign(**alleles), fdr=0.05)
    swapped = MAIN.assign(
        effect=-MAIN["effect"], effect_allele=alleles["other_allele"], other_allele="A"
    )
    pd.testing.assert_series_equal(design.test(swapped, fdr=0.05).adjusted, same.adjusted)
    assert (same.tested_pvalues != same.pvalues).tolist()[:2] == [False, True]


@pytest.mark.parametrize(
    ("sort", "verdict"),
    [("noise", "misleading"), ("shuffled", "misleading"), ("reversed", "reversed")],
)
def test_a_bad_pilot_gets_a_warning(sort, verdict):
    pilot, main, _ = pair(2, pilot=sort)
    with pytest.warns(oa.OptallocWarning, match=f"{verdict}.*switching method"):
        result = oa.Design.from_pilot(pilot, N_PILOT, N_MAIN).test(main, fdr=0.05)
    assert result.agreement.verdict == verdict


def test_a_reversed_trial_of_four_endpoints_gets_a_warning():
    pilot = pd.DataFrame({"id": list("abcd"), "z": [2.5, 3.0, -2.2, 0.4]})
    with pytest.warns(oa.OptallocWarning, match="reversed"):
        oa.Design.from_pilot(pilot, scale=2).test(pilot.assign(z=[-3.4, -4, 3, 1]), fwer=0.05)


def test_constraints_fix_the_shares_that_are_tested():
    table = pd.DataFrame({"id": list("abc"), "effect": [0.5, 2.5, 3], "group": ["x", "y", "y"]})
    free = oa.Design.from_pilot(table)
    design = free.constrain(min_size={"a": 0.02}).constrain(0.04, group_budgets={"y": 0.01})
    expected = oa.allocate(
        free.roc, 0.04, min_size={"a": 0.02}, groups=["x", "y", "y"], group_budgets={"y": 0.01}
    )
    np.testing.assert_array_equal(design.allocate().sizes, expected.sizes)
    main = pd.DataFrame({"id": list("abc"), "pvalue": [0.02, 0.5, 0.5]})
    assert (free.test(main, fwer=0.04).discoveries, design.test(main, fwer=0.04).discoveries) == (
        0,
        1,
    )
    in_table = oa.Design.from_pilot(table.assign(min_size=[0.02, np.nan, np.nan]))
    assert in_table.allocate().sizes["a"] == pytest.approx(0.02)


def test_compare_draws_the_truth_from_the_posterior_even_for_plugin():
    pilot = pair(6, m=400, null_fraction=1.0)[0]
    design = oa.Design.from_pilot(pilot, N_PILOT, 5 * N_PILOT, model="plugin")
    assert design.allocate().total_power > 20
    assert design.compare(replicates=50, rng=0).to_frame()["true_discoveries"].max() < 10


def test_plan_from_a_planning_table_follows_the_z_formula():
    design = oa.Design.from_pilot(pd.DataFrame({"id": ["a"], "effect": [1.0]}))
    found = design.plan(power=0.8, n_pilot=100, unit="per group")
    assert (found.n, found.unit) == (785, "per group")  # 100 × (1.96 + 0.8416)²


@pytest.mark.slow
def test_plan_from_a_pilot_agrees_with_compare_at_its_answer():
    pilot = pair(7, m=200)[0]
    found = oa.Design.from_pilot(pilot, N_PILOT, N_MAIN).plan(power=0.7, replicates=200, rng=0)
    again = oa.Design.from_pilot(pilot, N_PILOT, found.n).compare(replicates=200, rng=1)
    row = again.to_frame().set_index("method").loc["optimal-fdr"]
    assert abs(row["power"] - 0.7) < 0.015 + 4 * row["power_se"]  # one subject is worth 0.015
    assert found.saved > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.test(PILOT, fdr=0.05), "same numbers"),
        (
            lambda d: d.test(PILOT.assign(effect=-PILOT["effect"].round(4)), fdr=0.05),
            "same numbers",
        ),
        (lambda d: d.test(MAIN), "give one error rate"),
        (lambda d: d.test(MAIN, fdr=5), "fdr must lie"),
        (lambda d: d.test(MAIN, fwer=0.05, max_nulls=3), "max_nulls can apply to fdr"),
        (lambda d: d.test(MAIN[["id", "effect"]], fdr=0.05), "planning table"),
        (lambda d: d.test(MAIN.assign(id=MAIN["id"] + "x"), fdr=0.05), "no id in common"),
        (lambda d: oa.Design.from_pilot(PILOT), "n_pilot and n_main"),
        (lambda d: oa.Design.from_pilot(PILOT, 10, 20, scale=2), "not both"),
        (lambda d: oa.Design.from_pilot(PILOT, 0, 20), "n_pilot must be positive"),
        (lambda d: oa.Design.from_pilot(PILOT, scale=2, trust=2), "trust"),
        (lambda d: oa.Design.from_pilot(PILOT, scale=2, model="best"), "model"),
        (lambda d: oa.Design.from_pilot(PILOT[["id", "effect"]], scale=2), "planning table"),
        (lambda d: oa.Design.from_pilot(PILOT, scale=2).plan(power=0.5), "n_pilot"),
    ],
)
def test_errors_name_the_cause(design, call, message):
    with pytest.raises(ValueError, match=message):
        call(design)


def scores(z, **columns):
    return pd.DataFrame({"id": [f"g{i}" for i in range(len(z))], "z": z, **columns})


@pytest.mark.parametrize("rounding", [lambda z: z.round(1), lambda z: z * 1.03])
def test_a_roughly_repeated_pilot_is_refused(rounding):
    z = np.random.default_rng(0).standard_normal(500)
    with pytest.raises(ValueError, match="same numbers"):
        oa.Design.from_pilot(scores(z), scale=2).test(scores(rounding(z)), fdr=0.05)


def test_equal_censored_values_are_no_repeat():
    table = pd.DataFrame({"id": list("abc"), "pvalue": 0.001})
    design = oa.Design.from_pilot(table, scale=2)
    assert design.test(table, fwer=0.05).reject.all()
    assert oa.check_conditions(design.sizes).a4.proven


@pytest.mark.parametrize("column", ["z", "effect"])
def test_one_sided_pvalues_are_not_halved_again(column):
    rng = np.random.default_rng(1)
    design, z = oa.Design.from_pilot(scores(2 + rng.normal(size=30)), scale=2), rng.normal(size=30)
    main = scores(z, pvalue=special.ndtr(-z)).rename(columns={"z": column})
    with pytest.warns(oa.OptallocWarning, match="one-sided"):
        result = design.test(main, fwer=0.05)
    np.testing.assert_array_equal(result.tested_pvalues, main["pvalue"])


def test_a_good_unsigned_pilot_is_not_called_misleading():
    pilot, main = (oa.read_study(t).to_frame()[["id", "pvalue"]] for t in (PILOT, MAIN))
    design = oa.Design.from_pilot(pilot, N_PILOT, N_MAIN)
    assert design.test(main[main["pvalue"] < 0.003], fdr=0.05).agreement.verdict == "agrees"
    strong = np.random.default_rng(2).normal([[4], [6]], size=(2, 200))
    pilot, main = (scores(z, pvalue=2 * special.ndtr(-z)).drop(columns="z") for z in strong)
    assert oa.Design.from_pilot(pilot, scale=2).test(main, fdr=0.05).agreement.verdict == "unclear"


def test_whole_number_labels_and_a_frames_own_columns_line_up():
    frame = pd.DataFrame({"z": [1.0, 2.0, 3.0], "w": [3.0, 2.0, 1.0]}, index=[30, 10, 20])
    expected = oa.Design.from_pilot(frame, scale=2, importance=[3, 2, 1]).allocate().sizes
    by_label = oa.Design.from_pilot(frame, scale=2, importance=frame["w"].sort_index())
    plain = frame.rename_axis("id").reset_index()
    by_row = oa.Design.from_pilot(plain, scale=2, importance=plain["w"])
    for design in (by_label, by_row):
        np.testing.assert_array_equal(design.allocate().sizes, expected)
    assert by_label.allocate(max_size={10: 0.001}).sizes["10"] == pytest.approx(0.001)
    result = oa.control_fwer(pd.Series({10: 1e-4, 20: 0.9, 30: 0.9}), by_label.sizes)
    assert result.reject.to_dict() == {10: True, 20: False, 30: False}


@pytest.mark.parametrize(("effect", "doubt"), [(0, "no larger than noise"), (0.7, "limit of what")])
def test_a_forecast_from_a_weak_pilot_comes_with_a_caution(effect, doubt):
    z = np.random.default_rng(3).normal(effect * (np.arange(1000) % 2))
    design = oa.Design.from_pilot(scores(z), 20, 40)
    assert doubt in design.compare(replicates=50, rng=0).truth
    with pytest.raises(oa.OptallocWarning, match=doubt):
        design.plan(power=0.8)


def test_a_column_of_sample_sizes_that_contradicts_the_argument_is_pointed_out():
    with pytest.warns(oa.OptallocWarning, match="median 100.*n_pilot = 50"):
        oa.Design.from_pilot(scores([1.0, 2.0], n=100), n_pilot=50, n_main=200)
