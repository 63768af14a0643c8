"""Logged p-values are read in the base that the statistic shows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from optalloc import OptallocWarning
from tests.io.tables import BETA, NAMES, SE, P, Z, follow, read, read_columns

WALD = {"id": NAMES, "beta": BETA, "se": SE}


@pytest.mark.parametrize("df", [np.inf, 6])
@pytest.mark.parametrize("header", ["pval", "logP", "-log(p)", "neg_log_pvalue"])
@pytest.mark.parametrize("factor", [1, -1, -1 / np.log(10), 1 / np.log(2), -10 / np.log(10)])
def test_the_base_follows_from_the_statistic(factor, header, df):
    p = 2 * stats.t.sf(abs(Z), df)
    assert_allclose(read_columns({**WALD, header: factor * np.log(p)}).pvalues, p)


@pytest.mark.parametrize(
    ("header", "columns"), [("log10p", {}), ("score", {"log10_pvalue": "score"})]
)
def test_the_statistic_overrules_a_wrong_name(header, columns):
    with pytest.warns(OptallocWarning, match="read as natural logarithms"):
        study = read_columns({**WALD, header: -np.log(P)}, columns=columns)
    assert_allclose(study.pvalues, P)


@pytest.mark.parametrize("header", ["pvalue", "-log(p)"])
def test_without_a_statistic_the_base_is_asked_for(header):
    table = {"id": NAMES, header: -np.log10(P)}
    with pytest.raises(ValueError, match=r"no statistic shows their base.*ln_p") as refusal:
        read_columns(table)
    assert_allclose(read_columns(table, columns=follow(refusal.value)).pvalues, P)
    assert_allclose(read_columns({"id": NAMES, "ln_p": np.log(P)}).pvalues, P)


@pytest.mark.parametrize("header", ["LN p-value", "p_LP"])
def test_a_tissue_is_no_logarithm(header):
    assert_allclose(read_columns({"id": NAMES, header: P}, columns={"pvalue": header}).pvalues, P)


def test_logs_that_all_lie_below_one_are_not_taken_for_pvalues():
    study = read("id,neglog10_p_x\na,0.5\nb,0.01\n", columns={"pvalue": "neglog10_p_x"})
    assert_allclose(study.pvalues, [10**-0.5, 10**-0.01])


@pytest.mark.parametrize("p", [P**2.3, np.where(np.arange(P.size) % 10, P, 1e-12)])
def test_pvalues_far_smaller_than_the_statistic_allows(p):
    with pytest.warns(OptallocWarning, match="far smaller") as caught:
        read_columns({**WALD, "p": p}, columns={"pvalue": "p"})
    assert_allclose(read_columns({**WALD, "p": p}, columns=follow(caught[0].message)).pvalues, P)


VCF = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT height"


def test_vcf_rows_may_differ_in_their_fields():
    rows = "\n1 5 rs1 C T . . . ES:SE:LP .26:.1:2\n1 9 . G A . . . SS:LP:ES 900:1:-.16\n"
    study = read((VCF + rows + "1 12 rs3 G A . . . ES:SE:LP .\n").replace(" ", "\t"))
    assert list(study.ids) == ["rs1", "1:9:A:G", "rs3"]
    assert_allclose(study.pvalues, [0.01, 0.1, np.nan])
    assert list(study.signs) == [1, -1, 0]


def test_vcf_with_two_traits():
    text = (VCF + " weight\n1 5 rs1 C T . . . ES:SE:LP .26:.1:2 -.33:.2:1\n").replace(" ", "\t")
    with pytest.raises(ValueError, match=r"'LP height', 'LP weight'.*log10_pvalue=HEADER"):
        read(text)
    study = read(text, columns={"log10_pvalue": "LP weight"})
    assert_allclose([study.pvalues[0], study.effect[0], study.se[0]], [0.1, -0.33, 0.2])
