"""Of several sets of results in one table, none is guessed, and none is mixed with another."""

import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from optalloc.io import read_study
from tests.io.tables import BETA, NAMES, SE, P, Z, read, read_columns

INPUT = {"id": NAMES, "beta": -BETA[::-1], "se": SE[::-1], "z": -Z[::-1], "p": P[::-1]}


@pytest.mark.parametrize(
    "result",
    [
        {"beta_cond": BETA, "se_cond": SE, "p_cond": P},
        {"betacond": BETA, "second": SE, "pcond": P},
        {"bX": BETA, "bX_se": SE, "bX_pval": P},
        {"meta.estimate": BETA, "meta.std.error": SE, "meta.p.value": P},
        {"beta_adj": BETA, "se_adj": SE, "p_adj": P},
        {"OR (joint)": np.exp(BETA), "P (joint)": P},
        {"FC_new": np.exp(BETA), "pvalue_new": P},
        {"beta_AFR": BETA, "se_AFR": SE, "neglog10_pval_AFR": -np.log10(P)},
    ],
    ids=" ".join,
)
def test_a_second_set_is_asked_about_and_read_whole(result):
    header = list(result)[-1]
    with pytest.raises(ValueError, match=r"several sets of results.*--column pvalue=") as refusal:
        read_columns(INPUT | result)
    assert repr(header) in str(refusal.value)
    assert_allclose(read_columns(INPUT | result, columns={"pvalue": header}).z, Z)
    assert_allclose(read_columns(INPUT | result, columns={"pvalue": "p"}).z, -Z[::-1])


def test_a_new_test_of_the_same_effect_keeps_that_effect():
    table = {"id": NAMES, "logFC": BETA, "t": Z / 2, "p": P**0.3, "mod.t": Z, "mod.p": P}
    with pytest.raises(ValueError, match="several sets"):
        read_columns(table)
    study = read_columns(table, columns={"pvalue": "mod.p"})
    assert_allclose(study.se, SE)


def test_the_only_set_needs_no_option():
    baseline = {"logFC_(Intercept)": 5, "se_(Intercept)": 0.1, "p_(Intercept)": 1e-99}
    study = read_columns({"gene": NAMES, **baseline, "logFC_cc": BETA, "se_cc": SE, "p_cc": P})
    assert_allclose(study.z, Z)
    assert_allclose(study.se, SE)


def test_copies_and_tests_of_assumptions_are_no_second_set():
    beside = {"beta_raw": BETA, "p_unrounded": P, "beta_unrounded": BETA, "het_z": 1, "het_p": 0.3}
    assert_allclose(read_columns({"id": NAMES, "beta": BETA, "p": P, **beside}).z, Z)


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    ("header", "pvalue"),
    [
        ([["Gene", "A v B", None, "C v D"], [None, "log2FC", "p", "log2FC", "p"]], "C v D p"),
        ([[None, "A v B", None, "C v D"], ["Gene", "log2FC", "p", "log2FC", "p"]], "C v D p"),
    ],
)
def test_two_header_rows_are_joined(header, pvalue):
    rows = [["Table S1"], *header, ["a", 1, 0.1, -2, 0.01], ["b", -1, 0.2, 1, 0.3]]
    with pytest.raises(ValueError, match=r"'A v B p', 'C v D p'.*--column pvalue="):
        read_study(workbook(*rows))
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in rows)
    for study in (
        read_study(workbook(*rows), columns={"pvalue": pvalue}),
        read(text, columns={"pvalue": pvalue}),
    ):
        assert (list(study.ids), list(study.pvalues)) == (["a", "b"], [0.01, 0.3])
        assert list(study.signs) == [-1, 1]


def test_groups_in_the_lower_of_two_header_rows():
    rows = [["Gene", "log2FC", None, "p"], [None, "liver", "lung", "liver", "lung"]]
    rows += [["a", 1, -2, 0.1, 0.01], ["b", -1, 1, 0.2, 0.3]]
    study = read_study(workbook(*rows), columns={"pvalue": "p lung"})
    assert (list(study.pvalues), list(study.signs)) == ([0.01, 0.3], [-1, 1])


@pytest.mark.parametrize("titles", [200, 250, 3000])
def test_the_limit_on_title_rows_is_named(titles):
    with pytest.raises(ValueError, match="at most 199 rows"):
        read("A remark\n" * titles + "id,p\na,0.1\n")
    with pytest.raises(ValueError, match="at most 199 rows"):
        read_study(workbook(*[["A remark"]] * min(titles, 250), ["id", "p"], ["a", 0.1]))
    assert list(read("A remark\n" * 199 + "id,p\na,0.1\n").pvalues) == [0.1]
