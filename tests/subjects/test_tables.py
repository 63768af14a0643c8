"""What in a table is a feature or a subject, however the table is shaped."""

import csv
import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import optalloc as oa
from optalloc.io.sources import _bytes
from tests.subjects.cohorts import cohort, markers, noted

FRAME = cohort().round(3)
SHEET, MATRIX = FRAME[["subject", "group"]], markers(FRAME.set_index("subject")).T


def read(source, **options):
    return oa.read_subjects(source, "group", case="ill", **options)


def assert_right(study, frame=FRAME):
    groups = (markers(frame[frame["group"] == name]) for name in ("ill", "well"))
    assert list(study.ids) == list(markers(frame))
    assert_allclose(study.statistic, stats.ttest_ind(*groups, nan_policy="omit").statistic)


def as_file(frame, **options):
    return io.StringIO(frame.to_csv(**options))


@pytest.mark.parametrize(
    "rows",
    [
        {"Total": MATRIX.sum()},
        {"Total": MATRIX.sum() + MATRIX.iloc[0]},
        {"Summe": MATRIX.sum(), "Mittelwert": MATRIX.mean().round(3)},
        {"": MATRIX.sum()},
        {"Mean": MATRIX.mean().round(1), "SD": MATRIX.std(), "Median": MATRIX.median()},
        {"__no_feature": MATRIX.iloc[0] ** 2},
    ],
    ids=" ".join,
)
def test_summary_rows_are_left_out_and_counted(rows):
    study = read(as_file(pd.concat([MATRIX, pd.DataFrame(rows).T])), samples=SHEET)
    assert_right(study)
    assert noted(study, f"sum up the others, so left out: {len(rows)}")


def test_totals_in_a_table_of_subjects():
    frame = FRAME.assign(library=markers(FRAME).sum(axis=1))
    for labels in ({"subject": "Total"}, {"group": "Total"}, {}):
        total = frame.select_dtypes("number").sum().to_frame().T.assign(**labels)
        study = read(as_file(pd.concat([frame, total]), index=False))
        assert_right(study)
        assert noted(study, "Rows that sum up the others, so left out: 1")
        assert noted(study, "Columns that sum up the others, so left out: 1 ('library')")


def test_features_that_only_resemble_summaries_are_tested():
    names = ["MAX", "Total protein", "radius mean", *MATRIX.index[3:]]
    matrix = MATRIX.set_axis(names).mul([1, 1, 1e-3, 1e4, *[1] * 8], axis=0)
    matrix.loc["twin"] = matrix.iloc[3]
    assert list(read(matrix, samples=SHEET).ids) == [*names, "twin"]
    lipids = SHEET.assign(hdl=FRAME["m0"], ldl=FRAME["m1"], vldl=FRAME["m2"])
    assert len(read(lipids.assign(total_cholesterol=markers(FRAME).iloc[:, :3].sum(axis=1)))) == 4


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("n", np.arange(24)),
        ("order", np.random.default_rng(0).permutation(24) + 1),
        ("index", np.arange(24) ** 2),
        ("wait", pd.to_timedelta(np.arange(24) % 7, "D")),
        ("seen", pd.date_range("2020-01-01", periods=24)),
        ("month", pd.period_range("2020-01", periods=24, freq="M")),
        ("tags", [[1, 2]] * 24),
        ("record", [{"a": 1}] * 24),
        ("blob", [b"\xff"] * 24),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_columns_that_measure_nothing_are_left_out_and_counted(name, column):
    frame = FRAME.assign(**{name: column})
    for source in (frame, frame[[name, *FRAME]], io.BytesIO(frame.to_parquet())):
        study = read(source)
        assert_right(study)
        assert noted(study, f"left out: 1 ({name!r})")
    assert_right(read(frame, ignore=name))
    assert_right(read(MATRIX, samples=SHEET.assign(**{name: column})))


def test_a_list_column_is_named_if_it_is_needed():
    frame = pl.from_pandas(FRAME).with_columns(tags=pl.concat_list("m0", "m1"))
    assert_right(read(frame))
    with pytest.raises(ValueError, match="'tags' holds large_list"):
        read(frame, covariates="tags")


def test_masked_values_are_missing_and_sparse_columns_are_numbers():
    frame = FRAME.mask(FRAME.eq(FRAME["m1"][3]))
    values = np.ma.masked_equal(markers(frame).fillna(-5e3).to_numpy(), -5e3)
    study = read(SimpleNamespace(X=values, obs=SHEET, var_names=MATRIX.index))
    assert_right(study, frame)
    assert noted(study, f"Masked values, so left out: {values.mask.sum()}")
    assert_right(read(FRAME.astype({"m1": pd.SparseDtype(float, 0.0)})))


NUMBERED = SHEET.assign(subject=[f"S{i + 1}" for i in range(24)], order=np.arange(24, 0, -1))


def headed(form):
    return MATRIX.set_axis([form.format(id) for id in NUMBERED["subject"]], axis=1)


@pytest.mark.parametrize("form", ["LFQ intensity {}", "{}_TPM", "/bam/run1/{}.sorted.bam", "raw{}"])
def test_one_prefix_or_suffix_is_seen_through(form):
    study = read(as_file(headed(form)), samples=NUMBERED[::-1])
    assert_right(study)
    assert list(study.subjects) == list(NUMBERED["subject"])
    assert_right(read(headed("{}"), samples=NUMBERED.assign(subject=headed(form).columns)))


def test_headers_that_r_or_a_person_respelled_are_matched():
    matrix = MATRIX.rename(columns=lambda id: "X " + id.upper().replace("-", "."))
    study = read(as_file(matrix), samples=SHEET[::-1])
    assert_right(study)
    assert noted(study, "as 'X S0.000' is to 's0-000'")


def test_several_sets_of_columns_are_refused_with_advice_that_works():
    others = headed("Peptides {}") ** 2
    table = pd.concat([headed("LFQ intensity {}"), others], axis=1).assign(id=range(12), Score=1.5)
    table = table.rename_axis("Protein IDs").reset_index()
    with pytest.raises(ValueError, match=r"'LFQ intensity', 'Peptides'.*layer=NAME"):
        read(table, samples=NUMBERED)
    study = read(as_file(table, sep="\t", index=False), samples=NUMBERED, layer="LFQ intensity")
    assert_right(study)
    assert noted(study, "other quantities, so left out: 26")
    assert_right(read(table, samples=NUMBERED, ignore=list(others)))
    with pytest.raises(ValueError, match="no layer 'iBAQ'"):
        read(table, samples=NUMBERED, layer="iBAQ")


def test_numbers_in_the_sheet_are_not_taken_for_parts_of_the_headers():
    with pytest.raises(ValueError, match="none of its headers"):
        read(headed("{}"), samples=NUMBERED.assign(subject=SHEET["subject"]))


@pytest.mark.parametrize(
    "options",
    [{}, {"quoting": csv.QUOTE_ALL}, {"sep": ";", "decimal": ","}, {"sep": " ", "na_rep": "NA"}],
)
def test_a_wide_table_in_many_blocks_of_long_lines(options, monkeypatch):
    monkeypatch.setattr(_bytes, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(_bytes, "MAX_LINE_BYTES", 500)
    frame = cohort(16, 200, gaps=0.02).round(3).assign(remark='5" tall, "or so"')
    lines = frame.to_csv(index=False, **options).splitlines(keepends=True)
    text = "".join([*lines[:14], "# a remark\n", "\n", *lines[14:]])
    assert_right(read(io.StringIO(text)), frame)
    with pytest.raises(ValueError, match=r"a line exceeds.*read_subjects"):
        oa.read_study(io.StringIO(text))


def test_a_row_too_short_is_not_made_up_for_by_one_too_long():
    lines = FRAME.to_csv(index=False).splitlines()
    lines[3], lines[4] = lines[3].rpartition(",")[0], lines[4] + ",1"
    with pytest.raises(ValueError, match=r"line 4 .* has 13 fields, not 14"):
        read(io.StringIO("\n".join(lines)))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_CELLS", "10 cells: keep fewer features"),
        ("MAX_COLUMNS", "10 columns: give it a row for each feature"),
        ("MAX_WIDE_LINE_BYTES", "10 bytes: give the table a row for each feature"),
        ("MAX_HELD_BYTES", "GiB for measurements: save it as Parquet"),
    ],
)
def test_limits_are_named(limit, message, monkeypatch):
    monkeypatch.setattr(_bytes, limit, 10)
    with pytest.raises(ValueError, match=message):
        read(as_file(FRAME))
