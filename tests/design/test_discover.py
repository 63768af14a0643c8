"""The front door: what it takes, what it refuses, and what it freezes."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner
from scipy import stats

import optalloc as oa
from optalloc.cli import main as command
from tests.evidence import collection
from tests.subjects.cohorts import cohort, read

VERSION_3 = Path(__file__).parents[1] / "data" / "version-3"
MAIN, PILOTS, NULL = collection(0, 600)
P = oa.read_study(MAIN).pvalues
BARE = MAIN[["id", "effect", "se", "df"]]


def adjusted(*evidence, **options):
    return oa.discover(*evidence, fdr=0.05, **options).adjusted


def words(result):
    return " ".join(repr(result).split())


def test_with_no_evidence_it_is_the_baseline_and_says_what_would_help():
    result = oa.discover(BARE, fdr=0.05)
    np.testing.assert_allclose(result.adjusted, stats.false_discovery_control(P))
    np.testing.assert_allclose(result.weights, 1)
    assert result.evidence.empty
    assert "(--pilot) would help" in words(result)


def test_a_deseq2_table_brings_its_own_annotation_and_adjusted_column():
    table = pd.DataFrame({"gene": MAIN["id"], "baseMean": MAIN["depth"], "pvalue": P})
    kept = MAIN["depth"] > MAIN["depth"].median()
    table.loc[kept, "padj"] = stats.false_discovery_control(P[kept])
    for main in table, oa.read_study(io.StringIO(table.to_csv(index=False))):
        result = oa.discover(main, fdr=0.05)
        assert result.evidence["name"].tolist() == ["baseMean"]
        assert f"{(table['padj'] <= 0.05).sum()} rows have padj ≤ 0.05" in words(result)
    none = oa.discover(table, annotations=[], fdr=0.05)
    assert none.discoveries == none.baseline_discoveries < result.discoveries


def test_every_way_of_giving_an_annotation_decides_alike(tmp_path):
    expected = adjusted(MAIN, [], ["depth", "kind"])
    table = MAIN[["id", "depth", "kind", "noise"]].sample(frac=1, random_state=0)
    table.to_csv(tmp_path / "genes.csv", index=False)
    by_id = table.set_index("id")
    for main, annotations in [
        (oa.read_study(MAIN), ["depth", "kind"]),
        (BARE, [table.drop(columns="noise")]),
        (BARE, [str(tmp_path / "genes.csv"), "depth", "kind"]),
        (BARE, [by_id["depth"], by_id["kind"]]),
        (BARE, [MAIN["depth"], MAIN["kind"].astype("category")]),
        (BARE, {"depth": np.log(MAIN["depth"].to_numpy()), "kind": list(MAIN["kind"])}),
        (MAIN[::-1], ["depth", "kind"]),
    ]:
        pd.testing.assert_series_equal(adjusted(main, [], annotations)[expected.index], expected)


@pytest.mark.parametrize(
    ("annotation", "values", "fault"),
    [
        ("effect", None, "part of the study's own result"),
        ("se", None, "part of the study's own result"),
        ("padj", stats.false_discovery_control(P), "part of the study's own result"),
        ("score", -np.log(P), "all but gives the p-values"),
        ("called", np.where(P < 0.01, "hit", "no"), "all but gives the p-values"),
        ("gc", ["0,4x", *np.linspace(0, 1, 599)], "holds numbers, but also '0,4x'"),
        ("gc", None, "there is no column 'gc'"),
    ],
)
def test_a_bad_annotation_is_refused(annotation, values, fault):
    main = MAIN if values is None else MAIN.assign(**{annotation: values})
    with pytest.raises(ValueError, match=fault):
        oa.discover(main, annotations=[annotation], fdr=0.05)


@pytest.mark.parametrize("values", [MAIN["effect"].abs(), np.where(MAIN["effect"] > 0, "u", "v")])
def test_an_annotation_that_follows_the_result_qualifies_the_guarantee(values):
    with pytest.warns(oa.OptallocWarning, match="'shift' may depend on the study's own result"):
        result = oa.discover(MAIN.assign(shift=values), annotations=["shift"], fdr=0.05)
    assert "which it seems not to be" in result.guarantee


@pytest.mark.parametrize("whole", [True, False])
def test_evidence_on_the_hits_alone_is_refused(whole):
    top = np.argsort(P)[:60]
    main = BARE if whole else oa.read_study(BARE.iloc[top], family_size=600)
    for evidence in ([PILOTS[0].iloc[top]], []), ([], [MAIN[["id", "noise"]].iloc[top]]):
        with pytest.raises(ValueError, match="covers just the 60 rows with the smallest"):
            oa.discover(main, *evidence, fdr=0.05)


def test_importance_is_checked_and_never_ignored_in_silence():
    worth, top = np.resize([0.0, 1, 2], 600), P < 0.2
    for main, importance, warning in [
        (BARE, BARE["effect"].abs(), "the importance may depend on the study's own result"),
        (BARE, pd.Series(worth, "x" + BARE["id"]), "check its ids"),
        (oa.read_study(BARE.assign(importance=worth)[top], family_size=600), None, "is not used"),
    ]:
        with pytest.warns(oa.OptallocWarning, match=warning):
            oa.discover(main, PILOTS[:1], importance=importance, fdr=0.05)
    with pytest.warns(oa.OptallocWarning, match="'importance' of pilot 1 has no effect"):
        result = oa.discover(BARE, [PILOTS[0].assign(importance=1)], importance=worth > 0, fdr=0.05)
    assert not result.weights[worth == 0].any()


def test_a_column_of_the_frame_goes_by_row_even_if_the_ids_are_numbers():
    main = MAIN.assign(id=np.random.default_rng(0).permutation(600))
    expected = adjusted(main, [], ["depth"])
    named = main.set_index("id")["depth"].sort_index()
    for column in main["depth"].sort_values(), main[["depth"]], named, pl.Series(main["depth"]):
        np.testing.assert_allclose(adjusted(main, [], [column]), expected)


def test_a_study_may_not_serve_twice():
    z = oa.read_study(MAIN).z + 0.15 * np.random.default_rng(0).normal(size=len(MAIN))
    for pilots, fault in [
        ([PILOTS[0], MAIN[::2]], "pilot 2 and the main study hold the same numbers"),
        ([PILOTS[0], PILOTS[1], PILOTS[0][::-1]], "pilot 1 and pilot 3 hold the same numbers"),
        ([MAIN[["id"]].assign(z=z)], "two analyses of the same subjects"),
    ]:
        with pytest.raises(ValueError, match=fault):
            oa.discover(MAIN, pilots, fdr=0.05)
    first, second = cohort(seed=0, m=60), cohort(seed=1, m=60)
    mixed = pd.concat([first[:2], second[2:]])
    for main, pilots in (mixed, [first]), (cohort(seed=2, m=60), [first, mixed]):
        with pytest.raises(ValueError, match="2 subjects with the same measurements"):
            oa.discover(read(main), list(map(read, pilots)), fdr=0.05)


def test_rows_that_only_pilots_have_cost_nothing():
    more = [pd.concat([x, x.assign(id=x["id"] + "b")[::-1]]) for x in PILOTS]
    np.testing.assert_allclose(adjusted(BARE, more), adjusted(BARE, PILOTS), rtol=0.05)


def test_a_table_of_top_rows_keeps_its_whole_family():
    top = oa.read_study(MAIN[P < 0.2].rename(columns={"depth": "baseMean"}), family_size=600)
    with pytest.warns(oa.OptallocWarning, match="only the top rows have values"):
        result = oa.discover(top, fdr=0.05)
    assert result.discoveries == (stats.false_discovery_control(P) <= 0.05).sum()


def test_alleles_align_each_pilot_and_chromosomes_make_the_folds():
    def variants(table, swapped):
        alleles = {"effect_allele": np.where(swapped, "G", "A")}
        alleles["other_allele"] = np.where(swapped, "A", "G")
        effect = np.where(swapped, -1, 1) * table["effect"]
        return table.assign(**alleles, effect=effect, chr=np.arange(600) // 30 + 1)

    swaps = np.random.default_rng(0).random((3, 600)) < 0.5
    main, *pilots = map(variants, [BARE, *PILOTS], swaps)
    expected = adjusted(BARE, PILOTS, blocks=np.arange(600) // 30 + 1)
    np.testing.assert_allclose(adjusted(main, pilots), expected)
    assert "seem to be genetic variants" in words(oa.discover(main, pilots, blocks=False, fdr=0.05))
    assert "from a single block" in words(oa.discover(main.assign(chr=6), pilots, fdr=0.05))


def test_importance_draws_the_budget():
    worth = np.resize([0, 1, 1, 20.0], 600)
    result = oa.discover(BARE, PILOTS, importance=worth, fdr=0.05)
    assert result.weights[worth == 20].mean() > 2 * result.weights[worth == 1].mean()
    assert not result.reject[worth == 0].any()
    for main, name in (BARE.assign(importance=worth), None), (BARE.assign(v=worth), "v"):
        np.testing.assert_allclose(adjusted(main, PILOTS, importance=name), result.adjusted)


def test_subjects_bring_annotations_and_can_be_permuted():
    pilot, main = (read(cohort(seed=seed, m=90)) for seed in (0, 1))
    learned = oa.discover(main, [pilot], fdr=0.05)
    assert learned.evidence["name"].tolist()[1:] == ["overall mean", "overall variance"]
    assert oa.discover(read(cohort(m=90), test="welch"), fdr=0.05).evidence.empty
    permuted = oa.discover(
        main, [pilot], fwer=0.1, dependence="permutation", permutations=300, rng=0
    )
    assert permuted.discoveries >= permuted.baseline_discoveries > 0
    assert "they are hedged" in words(permuted)


def frozen_design():
    blocks = pd.Series(np.arange(600) // 25, MAIN["id"], name="region")
    annotations = [MAIN[["id", "kind"]][10:], "depth"]
    worth = pd.Series(np.resize([1.0, 2], 500), MAIN["id"][:500])
    sizes = {"n_pilot": [20, 20], "n_main": 40}
    pilots = [PILOTS[0][50:], PILOTS[1][:550]]
    return oa.Design.from_evidence(pilots, annotations, blocks=blocks, importance=worth, **sizes)


RULES = {
    "fdr": {"fdr": 0.05},
    "fwer": {"fwer": 0.05},
    "adaptive": {"fdr": 0.05, "adaptive": True},
    "hedged": {"fwer": 0.05, "k": 2},
}


def test_a_saved_design_decides_as_it_did(tmp_path):
    design = frozen_design()
    design.save(tmp_path / "design.json")
    loaded = oa.Design.load(tmp_path / "design.json")
    assert (loaded.hash, repr(loaded)) == (design.hash, repr(design))
    pd.testing.assert_frame_equal(*(x.test(MAIN, fdr=0.05).to_frame() for x in (design, loaded)))
    oa.Design.from_evidence().save(tmp_path / "empty.json")
    assert oa.Design.load(tmp_path / "empty.json").test(MAIN, fdr=0.05).discoveries > 0


def test_the_version_3_file_keeps_its_hash_and_decisions():
    design, document = oa.Design.load(VERSION_3 / "evidence.json"), VERSION_3 / "evidence.json"
    assert (design.hash, 3) == tuple(
        map(json.loads(document.read_text()).get, ("sha256", "version"))
    )
    expected = pd.read_csv(VERSION_3 / "evidence-adjusted.csv.gz")
    for name, rule in RULES.items():
        result = design.test(VERSION_3 / "evidence-main.csv.gz", **rule)
        np.testing.assert_allclose(result.adjusted, expected[name], rtol=1e-6)


def test_a_design_with_sample_sizes_simulates_and_one_without_says_what_it_lacks():
    design, few = (
        oa.Design.from_evidence(PILOTS[:1], n_pilot=20, n_main=40),
        {"replicates": 8, "rng": 0},
    )
    table = design.compare(**few).to_frame().set_index("method")
    assert table.loc["optimal-fdr", "label"] == "optalloc FDR, learned weights"
    assert table.loc["optimal-fdr", "gain"] > 0
    low, high = design.forecast(correlation=0, replicates=20, rng=0).interval
    assert low <= design.test(MAIN, fdr=0.05).discoveries <= high
    unplanned = oa.Design.from_evidence(PILOTS[:1], n_pilot=20)
    assert 10 < unplanned.plan(discoveries=15, fwer=0.05, k=2, **few).n < 200
    for call, lacking in [
        (unplanned.compare, "lacks the main study's sample size"),
        (oa.Design.from_evidence(PILOTS).forecast, "lacks each pilot's sample size"),
        (lambda: oa.Design.from_evidence([], ["depth"]).plan(0.5), "lacks a pilot"),
    ]:
        with pytest.raises(ValueError, match=lacking):
            call()


def test_constraints_fix_the_shares_above_a_floor():
    design = oa.Design.from_evidence(PILOTS, n_pilot=[20, 20], n_main=40)
    result = design.constrain(min_size={"g0": 0.01}).test(MAIN, fwer=0.05)
    assert result.weights["g0"] > 100
    assert result.weights.min() > 0.48
    assert "not learned under constraints" in words(result)
    assert result.evidence["weight"].tolist() == [0.5, 0.5]
    with pytest.raises(ValueError, match="lacks a pilot"):
        oa.Design.from_evidence().constrain(max_size=0.1)


def test_the_command_line_freezes_tests_and_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in zip(["main", "a", "b"], [MAIN, *PILOTS], strict=True):
        table.to_csv(f"{name}.csv", index=False)

    def run(line):
        done = CliRunner().invoke(command, line)
        assert (done.exit_code, done.stderr) == (0, "")
        return done.stdout

    evidence = "--pilot a.csv --pilot b.csv --annotation depth --annotation kind"
    run(f"discover {evidence} --save design.json")
    record = json.loads(run(f"discover main.csv {evidence} --fdr 0.05 --json --report page.html"))
    assert [row["name"] for row in record["evidence"]] == ["a.csv", "b.csv", "depth", "kind"]
    expected = oa.discover(MAIN, PILOTS, ["depth", "kind"], fdr=0.05)
    assert record["discoveries"] == expected.discoveries
    for name in "discover", "test":
        run(f"{name} main.csv --design design.json --fdr 0.05 -o out.csv")
        np.testing.assert_allclose(pd.read_csv("out.csv")["weight"], expected.weights)
    page = Path("page.html").read_text(encoding="utf-8")
    for alt in "Weight by depth.", "Histograms of the p-values, by kind.", "Each pilot":
        assert f'alt="{alt}' in page
    refused = CliRunner().invoke(command, "test main.csv --fdr 0.05")
    assert "optalloc discover" in refused.stderr
    assert (
        len(run("discover --help").splitlines()) < 55 < len(run("discover --help-all").splitlines())
    )


def test_the_command_line_takes_subjects_and_results_together(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = [cohort(seed=seed, m=60) for seed in range(3)]
    frames[0].to_csv("main.csv", index=False)
    frames[1].to_csv("a.csv", index=False)
    read(frames[2]).to_frame()[["id", "z"]].to_csv("b.csv", index=False)
    line = (
        "discover main.csv --pilot a.csv --pilot b.csv --outcome group --case ill --fdr 0.05 --json"
    )
    record = json.loads(CliRunner().invoke(command, line).stdout)
    expected = oa.discover(read(frames[0]), [read(frames[1]), "b.csv"], fdr=0.05)
    assert [row["weight"] for row in record["evidence"]] == expected.evidence["weight"].tolist()
