"""Labels that look like numbers, and one label in several spellings."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import optalloc as oa
from tests.subjects.cohorts import cohort, markers, noted, read

BATCH = np.array([1, 1, 1, 2, 2, 10, 1, 2, 10, 2, 3, 3] * 3)
FRAME = cohort(36, 6)
FRAME[markers(FRAME).columns] += 4.0 * (BATCH == 2)[:, None]


def least_squares(frame, terms):
    from statsmodels.regression.linear_model import OLS

    design = np.c_[frame["group"] == "ill", np.ones(len(frame)), terms].astype(float)
    return [OLS(y.to_numpy(), design).fit().tvalues[0] for _, y in markers(frame).items()]


def indicators(labels):
    return pd.get_dummies(labels, drop_first=True)


def parquet(frame):
    return io.BytesIO(frame.to_parquet())


def text(frame, column):
    return frame.astype({column: str})


DECLARED = {
    "Categorical": lambda frame, x: frame.astype({x: "category"}),
    "Categorical of text": lambda frame, x: text(frame, x).astype({x: "category"}),
    "object": text,
    "string": lambda frame, x: frame.astype({x: "string"}),
    "polars": lambda frame, x: pl.from_pandas(text(frame, x)),
    "polars Categorical": lambda frame, x: pl.from_pandas(text(frame, x)).cast({x: pl.Categorical}),
    "Arrow": lambda frame, x: pa.table(frame.astype({x: "category"})),
    "Parquet": lambda frame, x: parquet(frame.astype({x: "category"})),
    "Parquet text": lambda frame, x: parquet(text(frame, x)),
}


@pytest.mark.parametrize("declare", DECLARED.values(), ids=DECLARED)
def test_a_declared_type_wins_over_digits(declare):
    frame = FRAME.assign(run=BATCH)
    study = oa.read_subjects(declare(frame, "run"), "group", case="ill", covariates="run")
    assert_allclose(study.statistic, least_squares(FRAME, indicators(BATCH)))
    unused = oa.read_subjects(declare(frame, "run"), "group", case="ill")
    assert list(unused.ids) == list(markers(FRAME))
    assert noted(unused, "left out: 1 ('run')")


@pytest.mark.parametrize("declare", DECLARED.values(), ids=DECLARED)
def test_clusters_are_not_a_trend(declare):
    frame = cohort(35).assign(cluster=np.arange(35) % 7)
    with pytest.raises(ValueError, match=r"7 groups.*case and control"):
        oa.read_subjects(declare(frame, "cluster"), "cluster")
    study = oa.read_subjects(declare(frame, "cluster"), "cluster", case=5, control="0")
    groups = (markers(frame[frame["cluster"] == k]) for k in (5, 0))
    assert_allclose(study.statistic, stats.ttest_ind(*groups).statistic)


def test_a_sample_sheet_of_text_declares_its_batches_and_keeps_labels_apart():
    labels = pd.Series(BATCH).map({1: "1.1", 2: "1.10", 3: "2", 10: "3"})
    sheet = FRAME[["subject", "group"]].assign(run=labels)
    matrix = markers(FRAME.set_index("subject")).T
    study = read(matrix, samples=sheet, covariates="run")
    assert_allclose(study.statistic, least_squares(FRAME, indicators(BATCH)))


def test_quantities_stored_as_text_stay_quantities():
    frame = cohort(36, 6).assign(years=np.arange(36) * 7 % 50 + 20)
    expected = least_squares(frame, frame["years"])
    assert_allclose(read(frame.astype(str), covariates="years").statistic, expected)
    fractions = text(frame.assign(years=frame["years"] + 0.5), "years")
    assert_allclose(read(fractions, covariates="years").statistic, expected)
    with pytest.warns(oa.OptallocWarning, match="'years' is stored as text"):
        assert_allclose(read(text(frame, "years"), covariates="years").statistic, expected)


def test_a_numbered_batch_in_a_file_is_given_away_by_the_features():
    table = FRAME.assign(run=BATCH).to_csv(index=False)
    with pytest.warns(oa.OptallocWarning, match="'run' enters as one slope.*strata='run'"):
        oa.read_subjects(io.StringIO(table), "group", covariates="run")
    study = oa.read_subjects(io.StringIO(table), "group", case="ill", strata="run")
    assert_allclose(study.statistic, least_squares(FRAME, indicators(BATCH)))


def test_a_score_with_a_true_slope_draws_no_warning():
    frame = cohort(36, 6).assign(score=BATCH)
    frame[markers(frame).columns] += BATCH[:, None]
    assert_allclose(read(frame, covariates="score").statistic, least_squares(frame, BATCH))


@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize("role", ["covariates", "strata"])
@pytest.mark.parametrize("words", ["M F m f", "Male female m F", "yes No Y n"])
def test_plain_words_are_joined(words, role, kind):
    which = np.arange(36) // 3 % 4
    frame = FRAME.assign(x=pd.Series(np.array(words.split())[which], dtype=kind))
    study = read(frame, **{role: "x"})
    assert_allclose(study.statistic, least_squares(FRAME, which % 2))
    assert noted(study, "are read as two categories")


@pytest.mark.parametrize("labels", [["Leeds", "leeds", "York"], ["site 1", "Site_1", "site 2"]])
def test_other_labels_in_two_spellings_are_refused(labels):
    with pytest.raises(ValueError, match="one label typed in several ways"):
        read(FRAME.assign(x=labels * 12), covariates="x")


@pytest.mark.parametrize("labels", [["AA", "Aa", "aa"], ["A+", "A-", "A"], ["1-11", "11-1", "x"]])
def test_labels_that_truly_differ_stay_apart(labels):
    study = read(FRAME.assign(x=labels * 12), covariates="x")
    assert_allclose(study.statistic, least_squares(FRAME, indicators(labels * 12)))
