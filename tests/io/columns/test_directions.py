"""Directions and effect alleles under headers that no record lists."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from optalloc import OptallocWarning
from tests.io.tables import BETA, NAMES, ROWS, P, Z, follow, read, read_columns


@pytest.mark.parametrize(
    "columns",
    [
        {"Fold": BETA},
        {"Fold": np.exp(BETA)},
        {"Ratio H/L normalized": np.exp(BETA)},
        {"AVG Log2 Ratio (A/B)": BETA},
        {"Fold change (tumour v normal)": np.sign(BETA) * np.exp(abs(BETA))},
        {"diff.btw": BETA},
        {"deltaPSI_A-B": BETA},
        {"NES": Z},
        {"statistic": "wmean", "score": Z},
        {"Regulation": np.where(Z > 0, "up", "down"), "FC (abs)": np.exp(abs(BETA))},
        {"ln(fold_change)": BETA, "test_stat": -Z},
        {"T": np.arange(ROWS) % 40, "U": 20, "OR": np.exp(BETA)},
        {"T": np.arange(ROWS) % 40, "Fold": BETA},
    ],
    ids=" ".join,
)
def test_the_direction_is_read(columns):
    study = read_columns({"id": NAMES, "p": P, **columns})
    assert_allclose(study.z, Z)
    assert study.se is None


@pytest.mark.parametrize(
    "columns",
    [{"delta_mass": BETA[::-1]}, {"ratio_GC": np.exp(BETA[::-1])}, {"Fold": abs(BETA)}],
    ids=" ".join,
)
def test_a_column_that_the_pvalues_do_not_follow_is_no_direction(columns):
    assert read_columns({"id": NAMES, "p": P, **columns}).signs is None


def test_one_sided_enrichment_has_no_direction():
    assert (
        read_columns({"id": NAMES, "p": stats.norm.sf(Z), "Fold Enriched": np.exp(BETA)}).signs
        is None
    )


@pytest.mark.parametrize("columns", [{"A/B": np.exp(BETA)}, {"Fold": BETA, "test_stat": -Z}])
def test_a_doubtful_direction_is_pointed_out(columns):
    table = {"id": NAMES, "p": P, **columns}
    with pytest.warns(OptallocWarning, match="No direction is used") as caught:
        assert read_columns(table).signs is None
    chosen = follow(caught[0].message) if len(columns) == 1 else {"effect": "Fold"}
    assert_array_equal(read_columns(table, columns=chosen).signs, np.sign(Z))


def test_a_direction_that_cannot_be_read_is_pointed_out():
    with pytest.warns(OptallocWarning, match="some cells of 'Fold' are not numbers") as caught:
        read("id,p,Fold\na,0.1,1.2\nb,0.2,(0.8)\n")
    with pytest.raises(ValueError, match="row 2"):
        read("id,p,Fold\na,0.1,1.2\nb,0.2,(0.8)\n", columns=follow(caught[0].message))


def alleles(headers, cells, **options):
    study = read(f"SNP,z,{headers}\nrs1,2,{cells}\n", **options)
    return study.effect_alleles[0], study.other_alleles[0]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("reference_allele,other_allele", "T,C"),
        ("AssessedAllele,OtherAllele", "T,C"),
        ("Inc_Allele,Dec_Allele", "T,C"),
        ("ref_allele,alt_allele", "C,T"),
        ("A1,A2,effect_allele", "C,T,T"),
        ("A1,A2,A1_freq,A2_freq", "T,C,0.2,0.8"),
    ],
)
def test_the_effect_allele(headers, cells):
    assert alleles(headers, cells) == ("T", "C")


@pytest.mark.parametrize("telling", ["A2_FREQ", "freq_allele2", "Freq2"])
def test_columns_that_describe_the_second_allele(telling):
    with pytest.warns(OptallocWarning, match="'A2' is taken as the effect allele"):
        assert alleles(f"A1,A2,{telling}", "C,T,0.2") == ("T", "C")
    for chosen, pair in (("A1", ("C", "T")), ("A2", ("T", "C"))):
        assert alleles(f"A1,A2,{telling}", "C,T,0.2", columns={"effect_allele": chosen}) == pair


def test_alleles_that_are_not_understood_are_pointed_out():
    with pytest.warns(OptallocWarning, match="alleles in 'alleleA', 'alleleB'.*effect_allele="):
        assert read("SNP,z,alleleA,alleleB\nrs1,2,C,T\n").effect_alleles is None
    chosen = {"effect_allele": "alleleB", "other_allele": "alleleA"}
    assert alleles("alleleA,alleleB", "C,T", columns=chosen) == ("T", "C")
    assert read("SNP,z,allele_count\nrs1,2,40\n").effect_alleles is None
