"""Intercepts in a table of many fits are left out, and counted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optalloc.io import read_study
from tests.io.tables import BETA, NAMES, ROWS, P, read, read_columns, said


def fits(header, intercept):
    return {
        "gene": np.repeat(NAMES, 2),
        header: [intercept, "dose"] * ROWS,
        "Estimate": np.column_stack([np.full(ROWS, 5), BETA]).ravel(),
        "p": np.column_stack([np.full(ROWS, 1e-30), P]).ravel(),
    }


@pytest.mark.parametrize(
    ("header", "intercept"),
    [
        ("term", "(Intercept)"),
        ("Parameter", "Intercept"),
        ("variable", "const"),
        ("parm", "_cons"),
        ("predictor", "Constant"),
        ("contrast", "X.Intercept."),
        ("coefficient", "intrcpt"),
        ("Effect", "Intercept"),
    ],
)
def test_intercepts_are_left_out(header, intercept):
    study = read_columns(fits(header, intercept))
    assert [name.removeprefix("dose|") for name in study.ids] == NAMES
    assert_allclose(study.pvalues, P)
    assert f"Left out 300 rows whose {header!r} is an intercept" in said(study)


def test_a_row_of_totals_that_counts_the_intercepts_is_refused():
    frame = pd.DataFrame(fits("contrast", "(Intercept)"))
    frame.loc[len(frame)] = ["Total", "", frame["Estimate"].sum(), np.nan]
    with pytest.raises(ValueError, match="sum of the others"):
        read_columns(frame)


def test_intercepts_within_ids():
    study = read(",p\na.(Intercept),1e-30\na.dose,0.2\nb.(Intercept),1e-9\nb.dose,0.4\n")
    assert list(study.ids) == ["a.dose", "b.dose"]
    named = read_columns(fits("piece", "(Intercept)"), columns={"id": "gene+piece"})
    assert list(named.ids) == [f"{name}|dose" for name in NAMES]


def test_several_terms_beside_the_intercept_join_the_id():
    text = "gene,param,p\na,Intercept,1e-9\na,age,0.2\na,sex,0.3\nb,age,0.4\nb,sex,0.5\n"
    assert list(read(text).ids) == ["a|age", "a|sex", "b|age", "b|sex"]


def test_an_even_sample_of_a_long_table_does_not_miss_them():
    frame = pd.DataFrame({"id": np.arange(20_000) // 2, "term": ["x", "(Intercept)"] * 10_000})
    assert len(read_study(frame.assign(p=np.linspace(0.001, 1, 20_000)))) == 10_000


def test_intercepts_that_are_asked_for_and_their_look_alikes_stay():
    both = read_columns(fits("term", "Intercept"), where={"term": ["Intercept", "dose"]})
    assert len(both) == 2 * ROWS
    assert len(read("gene,term,p\na,(Intercept),0.1\nb,(Intercept),0.2\n")) == 2
    assert len(read("endpoint,p\nConstant,0.1\nconstipation,0.2\nmean linear intercept,0.3\n")) == 3
