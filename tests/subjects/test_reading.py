import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import optalloc as oa
from tests.subjects.cohorts import cohort, described, markers, noted, read

FRAME = cohort(gaps=0.05).round(3)
SHEET, MATRIX = FRAME[["group", "subject"]][::-1], markers(FRAME.set_index("subject")).T
WRITERS = {
    "a.csv.gz": lambda frame, path: frame.to_csv(path),
    "r.txt": lambda frame, path: frame.to_csv(path, sep="\t", index_label=False, na_rep="NA"),
    "german.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "a.xlsx": lambda frame, path: frame.to_excel(path, startrow=2),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
}


def assert_same(study):
    expected = read(FRAME)
    assert (list(study.ids), list(study.subjects)) == (list(expected.ids), list(FRAME["subject"]))
    assert_allclose(study.statistic, expected.statistic)


@pytest.mark.parametrize("name", WRITERS)
def test_both_layouts_in_every_form(name, tmp_path):
    for folder, frame in {"subjects": FRAME, "matrix": MATRIX, "sheet": SHEET}.items():
        (tmp_path / folder).mkdir()
        WRITERS[name](frame, tmp_path / folder / name)
    assert_same(oa.read_subjects(tmp_path / "subjects" / name, "group", case="ill"))
    sheet = tmp_path / "sheet" / name
    assert_same(oa.read_subjects(tmp_path / "matrix" / name, "group", case="ill", samples=sheet))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix])
def test_anndata_by_its_attributes(storage):
    obs = FRAME.set_index("subject")[["group"]].astype("category")
    data = SimpleNamespace(X=storage(markers(FRAME).to_numpy()), obs=obs, var_names=MATRIX.index)
    assert_same(oa.read_subjects(data, "group", case="ill"))


def test_frames_and_streams():
    text = "My study\n\n" + FRAME.to_csv(index=False) + "," * 13 + "\n"
    for source in (pl.from_pandas(FRAME), FRAME.set_index("subject"), io.StringIO(text)):
        assert_same(oa.read_subjects(source, "Group", case="ill"))


def test_numbered_subjects_are_matched_by_their_column_and_not_by_row_numbers():
    matrix = MATRIX.set_axis(range(24), axis=1).set_axis(range(7157, 7169))
    sheet = SHEET.assign(subject=SHEET.index, plate=range(24)).reset_index(drop=True)
    study = read(matrix, samples=sheet)
    assert study.ids[0] == "7157"
    assert_allclose(study.statistic, read(FRAME).statistic)
    with pytest.raises(ValueError, match="columns 'tube', 'plate': keep only one"):
        read(matrix, samples=sheet.rename(columns={"subject": "tube"}))


@pytest.mark.parametrize("header", ["ID", "Patient No", "x"])
def test_subjects_numbers_are_not_a_feature(header):
    frame = FRAME.assign(subject=np.arange(1, 25)).rename(columns={"subject": header})
    assert list(read(frame).ids) == list(MATRIX.index)


@pytest.mark.parametrize(
    ("control", "case"),
    [
        ("A", "B"),
        ("control", "case"),
        ("Placebo", "Drug"),
        (2, 10),
        (False, True),
        ("None", "Mild"),
    ],
)
def test_the_default_case_never_depends_on_the_order_of_the_rows(control, case):
    frame = FRAME.assign(group=FRAME["group"].map({"well": control, "ill": case}))
    for rows in (frame, frame[::-1]):
        for study in (read(rows, case=None), read(rows, case=case)):
            assert_allclose(study.statistic, read(FRAME).statistic)
            assert f"12 {case} (the case)".lower() in str(study).lower()
    assert_allclose(read(frame, case=control).statistic, -read(FRAME).statistic)


def test_all_that_is_left_out_is_counted():
    frame = described(FRAME).assign(m1=7.0, m2=np.nan, sex="F")
    frame.loc[0, "group"], frame.loc[1, "group"], frame.loc[2, "age"] = None, "other", np.nan
    frame.loc[frame["group"] == "ill", "m4"] = np.nan
    study = read(frame, control="well", covariates="age")
    assert list(study.status[:5]) == ["", "no variation", "too few values", "", "too few values"]
    assert list(study.subjects) == list(FRAME["subject"][3:])
    for text in [
        "text, so left out: 1 ('sex')",
        "with no 'group': 1 ('s0-000')",
        "in neither group: 1 ('s0-001')",
        "with no 'age': 1 ('s0-002')",
        "no variation: 1 ('m1')",
        "too few values: 2 ('m2', 'm4')",
        "lack a value",
    ]:
        assert noted(study, text), text
    assert noted(read(described(FRAME)[1:], pairs="pair"), "no partner: 1 ('s0-001')")
    assert noted(oa.read_subjects(FRAME.assign(Age=range(24)), "group"), "describe the subjects")


def with_cell(value, column="m2"):
    frame = described(FRAME).astype({column: object})
    frame.loc[4, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (with_cell("hemolysed"), {}, r"row 5 \(id 's0-004'\), the value 'hemolysed' of 'm2'"),
        (with_cell("<0.5"), {}, "'<0.5' of 'm2' is a bound"),
        (with_cell(-np.inf), {}, "'-inf' of 'm2' is not finite"),
        (with_cell("old", "age"), {"covariates": "age"}, "'age' has text among its numbers: 'old'"),
        (with_cell("Ill", "group"), {}, r"3 groups: 'Ill' \(1\), 'ill' \(12\), 'well' \(11\)"),
        (FRAME.assign(group=[0, 1, 2] * 8), {"case": None}, "3 groups.*test='linear'"),
        (FRAME.assign(group="ill"), {}, "two groups are needed"),
        (FRAME, {"case": "sick"}, "case is 'sick', but the groups are 'ill'"),
        (FRAME, {"outcome": "grup"}, "did you mean 'group'"),
        (MATRIX, {}, "no column 'group'.*--samples"),
        (with_cell("s0-000", "subject"), {}, "'s0-000' has several rows"),
        (with_cell(0, "pair"), {"pairs": "pair"}, "'0' of 'pair' has more"),
        (FRAME.rename(columns={"m1": "m0"}), {}, "'m0' occurs again"),
        (FRAME, {"test": "paired"}, "needs pairs"),
        (described(FRAME), {"test": "welch", "covariates": "age"}, "takes no covariates"),
        (FRAME.assign(site=FRAME["group"]), {"strata": "site"}, "fully explained by 'site'"),
        (FRAME[:2], {}, "2 subjects are too few"),
        (FRAME[["group", "subject"]], {}, "no column of numbers"),
        (MATRIX, {"samples": SHEET.assign(subject=range(24))}, "none of its headers"),
        (MATRIX, {"samples": SHEET.replace("s0-003", "s0.003")}, "'s0-003'.*'s0.003'"),
        (MATRIX, {"samples": pd.concat([SHEET, SHEET[:1]])}, "'s0-023' occurs again"),
    ],
)
def test_faults_are_named(frame, options, message):
    with pytest.raises(ValueError, match=message):
        read(frame, **options)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (MATRIX, {"samples": SHEET[2:]}, r"sample sheet lacks, so left out: 2 \('s0-022'"),
        (MATRIX.iloc[:, 1:], {"samples": SHEET}, r"not in the matrix, so left out: 1 \('s0-000'"),
        (FRAME.assign(code=[0, 1] * 12), {}, r"so p is 0: 1 \('code'\)"),
    ],
)
def test_doubts_draw_a_warning(frame, options, message):
    with pytest.warns(oa.OptallocWarning, match=message):
        read(frame, **options)


def test_raw_counts_draw_a_warning_and_genotypes_do_not():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.negative_binomial(2, 0.05, (24, 50))).assign(group=FRAME["group"])
    with pytest.warns(oa.OptallocWarning, match="DESeq2 or edgeR"):
        read(counts)
    assert not read(pd.DataFrame(rng.binomial(2, 0.3, (24, 50))).assign(group=FRAME["group"])).notes


def test_the_table_of_results_reads_back_as_the_same_study():
    for study in (read(FRAME), read(FRAME, test="mann-whitney")):
        assert_allclose(oa.read_study(study.to_frame()).z, study.z)
