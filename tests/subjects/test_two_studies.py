import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import optalloc as oa
from optalloc.cli import main
from optalloc.subjects import Fingerprints
from tests.subjects.cohorts import cohort, described, markers, read

pytestmark = pytest.mark.filterwarnings("ignore:The (pilot s|contrast may)")
PILOT, MAIN = cohort(20, 300, seed=1, gaps=0.02).round(3), cohort(30, 300, gaps=0.02).round(3)
LEAKY = pd.concat([MAIN, PILOT[4:5].assign(subject="renamed")])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("design") / "design.json"
    oa.Design.from_pilot(read(PILOT), n_main=30).save(path)
    return path


def test_a_pilot_knows_its_size_and_designs_as_its_table_would():
    pilot = read(PILOT.fillna(0))
    table = pilot.to_frame()[["id", "pvalue", "effect", "se", "df"]]
    peer = oa.Design.from_pilot(table, n_pilot=20, n_main=30)
    assert_allclose(oa.Design.from_pilot(pilot, n_main=30).sizes(0.05), peer.sizes(0.05))


def test_a_design_from_aucs_allows_for_their_noise():
    pilot = read(cohort(20, 300, effect=0, shared=0), test="mann-whitney")
    face_value = oa.allocate(oa.roc.from_auc(pilot.auc, 20, 20)).total_power
    assert oa.Design.from_pilot(pilot, n_main=40).allocate().total_power < 1 < face_value / 10


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.iloc[::-1, ::-1],
        lambda frame: frame.assign(new=np.arange(31)),
        lambda frame: frame.iloc[:, :40],
        lambda frame: frame.astype(dict.fromkeys(markers(frame), "float32")),
    ],
)
def test_a_subject_in_both_studies_is_an_error_after_saving(saved, change):
    design = oa.Design.load(saved)
    with pytest.raises(ValueError, match=r"1 subject with the same measurements.*\('renamed'\)"):
        design.test(read(change(LEAKY)), fwer=0.05)
    assert design.test(
        read(change(LEAKY)[lambda x: x["subject"] != "renamed"]), fdr=0.05
    ).discoveries


def test_the_saved_file_holds_no_subjects_id_and_keeps_its_hash(saved, tmp_path):
    document = json.loads(saved.read_text())
    assert (document["version"], oa.Design.load(saved).hash) == (2, document["sha256"])
    assert "s1-0" not in saved.read_text()
    oa.Design.from_pilot(read(PILOT).to_frame(), n_main=30).save(tmp_path / "plain.json")
    assert json.loads((tmp_path / "plain.json").read_text())["version"] == 1


def test_the_hashes_that_saved_designs_hold_never_change():
    frame = pd.DataFrame({"id": list("abcd"), "group": ["ill", "well"] * 2, "x": [0.1, 2, 5, -3]})
    found = Fingerprints.of(read(frame))
    assert (found.whole[0], found.names[0]) == ("311033012b74", "4a59390016e8")
    assert found.sketches == ["3", "3", "3", "6"]


@pytest.mark.filterwarnings("ignore:.*that may be chance")
def test_small_panels_are_checked_and_coarse_values_are_not_mistaken():
    design = oa.Design.from_pilot(read(PILOT.iloc[:, :6]), n_main=30)
    with pytest.raises(ValueError, match="same measurements"):
        design.test(read(LEAKY.iloc[:, :6]), fwer=0.05)
    for m, cut in [(4, 0.0), (40, 2.0)]:  # a few yes-or-no items, and many that are mostly no
        first, second = (
            frame.assign(**(markers(frame) > cut).astype(int))
            for frame in (cohort(60, m, seed=seed, effect=0.3, shared=1) for seed in (1, 2))
        )
        assert len(markers(first).merge(markers(second)))
        result = oa.Design.from_pilot(read(first), n_main=60).test(read(second), fwer=0.05)
        assert result.guaranteed


def test_shared_ids_or_opposite_cases_draw_a_warning(saved):
    design = oa.Design.load(saved)
    with pytest.warns(oa.OptallocWarning, match=r"ids in common \('s1-003'\)"):
        design.test(read(MAIN.replace("s0-000", "s1-003")), fwer=0.05)
    with pytest.warns(oa.OptallocWarning, match="the case is 'ill' in the pilot but 'well'"):
        design.test(read(MAIN, case="well"), fwer=0.05)


@pytest.mark.parametrize(
    "options", [{}, {"strata": "site"}, {"pairs": "pair"}, {"outcome": "dose"}]
)
def test_a_split_is_two_studies_of_different_subjects(options):
    frame = described(cohort(48)).set_index("subject")
    whole = read(frame, **options)
    parts = oa.split_subjects(whole, rng=0)
    assert sorted([*parts[0].subjects, *parts[1].subjects]) == list(frame.index)
    assert len(parts[0].subjects) == 16
    for part in parts:
        assert_allclose(part.statistic, read(frame.loc[part.subjects], **options).statistic)
        assert "all the data at once usually finds more" in part.notes[-1]
    if "outcome" not in options:
        cells = frame.groupby(["group", options.get("strata", "group")]).ngroup()
        assert (cells[parts[0].subjects].value_counts() - cells.value_counts() / 3).abs().max() < 1
    assert set(oa.split_subjects(whole, rng=1)[0].subjects) != set(parts[0].subjects)
    with pytest.raises(ValueError, match="larger share"):
        oa.split_subjects(whole, 0.02)


@pytest.mark.slow
def test_the_command_line_from_subjects_to_the_report(tmp_path, monkeypatch):
    def run(line, status=0):
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    monkeypatch.chdir(tmp_path)
    pilot, study = PILOT.iloc[:, :32], MAIN.iloc[:, :32]
    for name, frame in {"pilot": pilot, "main": study}.items():
        frame.to_csv(f"{name}.csv", index=False)
        frame.iloc[:, :2].to_csv(f"{name}-sheet.csv")
        markers(frame.set_index("subject")).T.to_csv(f"{name}-matrix.csv")
    options = "--outcome group --case ill --test welch --ignore m2"
    pilot, study = (read(frame, test="welch", ignore="m2") for frame in (pilot, study))
    design = oa.Design.from_pilot(pilot, n_main=30)
    expected = design.test(study, fwer=0.05, dependence="permutation", permutations=500, rng=3)

    run(f"allocate pilot.csv {options} --n-main 30 --save design.json")
    permute = f"{options} --fwer 0.05 --dependence permutation --permutations 500 --seed 3 -o r.csv"
    for source in ("--design design.json --report r.html", "--pilot pilot.csv"):
        assert "by maxT" in run(f"test main.csv {source} {permute}")
        assert_allclose(pd.read_csv("r.csv")["adjusted"], expected.adjusted)
    page = re.sub(r"\s+", " ", (tmp_path / "r.html").read_text(encoding="utf-8"))
    for text in ("15 ill (the case)", "500 permutations of group (seed 3)", "Westfall, P.", "AUC"):
        assert text in page
    sheets = "--samples main-sheet.csv --pilot-samples pilot-sheet.csv --outcome group --fdr 0.05"
    assert "15 well (the case)" in " ".join(
        run(f"test main-matrix.csv --pilot pilot-matrix.csv {sheets}").split()
    )
    run(f"compare pilot.csv {options} --n-main 30 --replicates 5")
    assert "in total" in run(f"plan pilot.csv {options} --discoveries 2 --replicates 5")
    for line, message in [
        ("allocate pilot.csv --case ill", "--case cannot be used"),
        (f"allocate pilot.csv {options} --column id=x", "--column cannot be used"),
        (f"allocate pilot.csv {options}", "give n_main"),
        (f"plan pilot.csv {options} --discoveries 2 --per-group", "counted in total"),
        (f"test main-matrix.csv --design design.json {sheets} -o main-sheet.csv", "input"),
        (f"test pilot.csv --design design.json {permute}", "20 subjects with the same"),
    ]:
        assert message in run(line, 2)
