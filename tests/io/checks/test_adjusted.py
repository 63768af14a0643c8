"""Adjusted p-values under a raw header are not adjusted again."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from optalloc import OptallocWarning
from tests.io.tables import BETA, NAMES, ROWS, SE, P, Z, follow, read, read_columns

BH, BONFERRONI = stats.false_discovery_control(P), np.minimum(P * ROWS, 1)


@pytest.mark.parametrize(
    ("columns", "sign"),
    [
        ({"-log10(p)": -np.log10(BH), "p.ajusted": BH}, "same p-values as 'p.ajusted'"),
        ({"minus_log10_p": -np.log10(BONFERRONI), "FDR": BONFERRONI}, "same p-values as 'FDR'"),
        ({"p": BH}, "pile up"),
        ({"p": BH.round(4), "logFC": BETA}, "pile up"),
        ({"p": stats.false_discovery_control(2 * stats.t.sf(abs(Z), 9)), "t": Z}, "pile up"),
    ],
)
def test_refused_where_the_raw_ones_do_not_follow(columns, sign):
    with pytest.raises(ValueError, match=f"{sign}.*raw p-values are needed") as refusal:
        read_columns({"id": NAMES, **columns})
    with pytest.warns(OptallocWarning) as caught:
        study = read_columns({"id": NAMES, **columns}, columns=follow(refusal.value))
    assert "Adjusting twice" in str(caught[0].message)
    assert len(study) == ROWS


@pytest.mark.parametrize("p", [BH, BONFERRONI, stats.false_discovery_control(P, method="by")])
def test_the_statistic_gives_the_raw_ones(p):
    with pytest.warns(OptallocWarning, match="raw ones are used instead"):
        study = read_columns({"id": NAMES, "beta": BETA, "se": SE, "p": p})
    assert_allclose(study.z, Z)


def test_bonferroni_without_a_statistic_is_pointed_out():
    with pytest.warns(OptallocWarning, match="Bonferroni") as caught:
        read_columns({"id": NAMES, "p": BONFERRONI})
    stated = read_columns({"id": NAMES, "p": BONFERRONI}, columns=follow(caught[0].message))
    assert_allclose(stated.pvalues, BONFERRONI)


def test_discrete_and_repeated_pvalues_are_raw():
    rng = np.random.default_rng(0)
    sparse = rng.poisson(rng.lognormal(-1, 1, ROWS), (2, 8, ROWS))
    for p in (
        stats.mannwhitneyu(*rng.normal(size=(2, 5, ROWS))).pvalue,
        stats.mannwhitneyu(*sparse).pvalue,
        np.repeat(P[:30], 10),
        np.maximum(P.round(2), 0.01),
    ):
        assert_allclose(read_columns({"id": NAMES, "p": p}).pvalues, p)
    unadjusted = read_columns({"id": NAMES, "t": Z, "p": P, "adj.P.Val": P})
    assert_allclose(unadjusted.pvalues, P)
    assert_allclose(read_columns({"id": NAMES, "p": P, "padj": P}).pvalues, P)


GOST = "term_id,p_value,term_size,query_size,intersection_size,effective_domain_size\n"


def test_enrichment_counts_give_the_raw_pvalues():
    study = read(GOST + "a,0.04,30,50,6,1000\nb,1,200,50,11,1000\n")
    tables = ([[6, 24], [44, 926]], [[11, 189], [39, 761]])
    assert_allclose(study.pvalues, [stats.fisher_exact(x, "greater").pvalue for x in tables])
    with pytest.warns(OptallocWarning, match="significant = FALSE"):
        read(GOST + "a,0.04,30,50,6,1000\n")
    with pytest.raises(ValueError, match="counts do not give them"):
        read(GOST + "a,0.001,300,50,1,1000\n")
