"""The general rules, on simulated tables of no known program: each trap, and its look-alikes.

Warnings are errors in these tests, so a table that is merely read has raised no alarm.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from optalloc import OptallocWarning
from optalloc.io import read_roc_points, read_study, read_table
from tests.io.tables import read, said, stream

M, DF = 80, 8
RNG = np.random.default_rng(13)
SE = 0.3 * RNG.lognormal(0, 0.3, M)
Z = RNG.normal(size=M) + RNG.choice([-4, 0, 0, 0, 4], M)
B, OTHER = Z * SE, RNG.random(M)
P, P_T, UPPER = 2 * stats.norm.sf(abs(Z)), 2 * stats.t.sf(abs(Z), DF), stats.t.sf(Z, DF)
RATIO = np.exp(B)
# Against a threshold of 0.6: the statistic beyond it, and the p-value's two usual forms.
BEYOND = (abs(B) - 0.6) / SE
CLIPPED = np.sign(B) * np.maximum(BEYOND, 0)
P_DOUBLED = np.minimum(2 * stats.norm.sf(BEYOND), 1)
P_TREAT = stats.t.sf(BEYOND, DF) + stats.t.sf((abs(B) + 0.6) / SE, DF)


def table(values, rows=slice(None), **options):
    frame = pd.DataFrame(values)[rows]
    return read_study(frame.assign(id=[f"g{i}" for i in frame.index]), **options)


def bh(p, method="bh"):
    return stats.false_discovery_control(p, method=method)


def holm(p):
    order, adjusted = np.argsort(p), np.empty(p.size)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1))
    return np.minimum(adjusted, 1)


CHI = Z**2 + RNG.chisquare(2, M)
ORDINARY = {
    "Wald": {"beta": B, "se": SE, "z": Z, "p": P, "fdr": bh(P)},
    "t without its df": {"estimate": B, "se": SE, "statistic": Z, "p": P_T},
    "t on 2 df": {"effect": B, "t": Z, "p": 2 * stats.t.sf(abs(Z), 2)},
    "Welch": {"effect": B, "se": SE, "p": 2 * stats.t.sf(abs(Z), 2 + 8 * OTHER)},
    "shrunken": {"logFC": B * Z**2 / (Z**2 + 4), "se": SE * 0.8, "p": P},
    "likelihood ratio": {"logFC": B, "se": SE, "stat": CHI, "p": stats.chi2.sf(CHI, 3)},
    "genomic control": {"beta": B, "se": SE, "p": 2 * stats.norm.sf(abs(Z) / 1.3)},
    "permutations": {"beta": B, "se": SE, "p": (RNG.binomial(999, P) + 1) / 1000},
    "se in other units": {"beta": 2 * B, "se": SE, "p": P},
    "tests of assumptions": {"beta": B, "p": P, "p_het": OTHER, "HWE_P": OTHER, "sig": P < 0.05},
    "another test beside": {"beta": B, "se": SE, "p": P, "p_sex": OTHER},
    "copies": {"beta": B, "logFC": B / np.log(2), "p": P, "pval": P},
    "a statistic in words": {"beta": B, "p": P, "statistic": "t(8)"},
    "Holm": {"beta": B, "p": P, "padj": holm(P)},
    "Bonferroni": {"beta": B, "p": P, "padj": np.minimum(P * M, 1)},
    "Yekutieli": {"beta": B, "p": P, "padj": bh(P, "by")},
    "Storey": {"beta": B, "p": P, "qvalue": 0.6 * bh(P)},
    "independent filtering": {"beta": B, "p": P, "padj": np.r_[bh(P[:50]), [np.nan] * 30]},
}


@pytest.mark.parametrize("digits", [12, 3])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_tables_raise_no_alarm(name, digits):
    frame = pd.DataFrame(ORDINARY[name]).round(digits)
    study = table(frame)
    # A p-value that was rounded to 0 is replaced, which may move the others by a last digit.
    assert_allclose(study.pvalues, frame["p"], rtol=0, atol=1e-3 if digits == 3 else 1e-12)
    assert_array_equal(study.signs[P < 0.5], np.sign(B[P < 0.5]))
    assert study.selection is None


@pytest.mark.parametrize("rows", [5, 15, 400])
def test_effects_that_are_all_real_and_positive_raise_no_alarm(rows):
    rng = np.random.default_rng(rows)
    z, se = abs(rng.normal(4, 1, rows)), 0.25 * rng.lognormal(0, 0.3, rows)
    limits = {"lower": (z - 2) * se, "upper": (z + 2) * se}
    study = table({"effect": z * se, "se": se, "p": 2 * stats.norm.sf(z), **limits})
    assert (study.signs == 1).all()
    assert study.selection is None


@pytest.mark.parametrize(
    "beside",
    [
        {"statistic": Z, "p": P},
        {"z": Z},
        {"se": SE, "p": P},
        {"se": SE * RATIO, "p": P},
        {"conf.low": RATIO / np.exp(2 * SE), "conf.high": RATIO * np.exp(2 * SE), "p": P},
        {"LCI_Effect": RATIO / np.exp(2 * SE), "UCI_Effect": RATIO * np.exp(2 * SE), "p": P},
        {"p": P},
    ],
    ids=" ".join,
)
def test_a_ratio_under_the_name_of_an_effect(beside):
    study = table({"estimate": RATIO, **beside})
    assert_array_equal(study.signs, np.sign(B))
    assert_allclose(study.pvalues, P)
    assert study.columns["ratio"] == "estimate"


def test_a_possible_ratio_among_few_rows_is_pointed_out():
    text = "id,estimate,p\na,0.5,0.01\nb,1.05,0.8\nc,2,0.02\n"
    with pytest.warns(OptallocWarning, match="--column ratio=estimate"):
        read(text)
    assert_array_equal(read(text, columns={"ratio": "estimate"}).signs, [-1, 1, 1])
    assert_array_equal(read(text, columns={"effect": "estimate"}).signs, [1, 1, 1])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"effect": B, "se": SE, "p": UPPER}, "one-sided"),
        ({"t": Z, "p": 1 - UPPER}, "one-sided"),
        ({"effect": B, "p": UPPER}, "one-sided"),
        ({"lfc": B, "p": stats.norm.sf(Z + 0.6 * stats.norm.ppf(OTHER))}, "one-sided"),
        ({"effect": B, "se": SE, "p": P_T / 2}, "one-sided"),
        ({"effect": B, "p": P, "alternative": "greater"}, "one-sided"),
        ({"logFC": B, "se": SE, "stat": CLIPPED, "p": P_DOUBLED}, "threshold"),
        ({"logFC": B, "se": SE, "p": P_DOUBLED}, "threshold"),
        ({"logFC": B, "se": SE, "stat": Z, "p": P_TREAT}, "threshold"),
        ({"logFC": B, "AveExpr": 5, "t": CLIPPED, "p": P_TREAT}, "threshold"),
        ({"logFC": B, "p": stats.norm.sf(abs(Z) - 3) + stats.norm.sf(abs(Z) + 3)}, "threshold"),
    ],
)
def test_pvalues_that_the_directional_test_would_halve_wrongly(columns, cause):
    with pytest.warns(OptallocWarning, match=cause):
        study = table(columns)
    assert study.signs is None
    assert_array_equal(study.pvalues, columns["p"])


def test_the_strongest_rows_of_a_threshold_test_give_it_away_too():
    with pytest.warns(OptallocWarning, match="threshold"):
        assert table({"logFC": B, "t": CLIPPED, "p": P_TREAT}, BEYOND > 1).signs is None


def test_two_sides_make_one_pvalue_and_one_side_alone_has_no_direction():
    sides = {"lfc": B, "p_down": stats.norm.cdf(Z), "p_up": stats.norm.sf(Z)}
    assert_allclose(table(sides).z, Z)
    with pytest.warns(OptallocWarning, match="one-sided"):
        assert table(sides, slice(3), columns={"pvalue": "p_up"}).signs is None
    with pytest.raises(ValueError, match="--column pvalue=p_up"):
        table(sides, alternative="greater")
    with pytest.raises(ValueError, match="two sides of one test"):
        table({"p_low": P, "p_high": OTHER})


def test_a_stated_side():
    columns = {"effect": B, "se": SE, "p": UPPER}
    study = table(columns, alternative="greater")
    assert (study.alternative, study.signs) == ("greater", None)
    assert_array_equal(study.pvalues, UPPER)
    assert_allclose(table({"t": Z, "df": DF}, alternative="less").pvalues, stats.t.cdf(Z, DF))
    for wrong, side in ((columns, "less"), ({"z": Z, "p": P}, "greater")):
        with pytest.raises(ValueError, match="does not fit the table"):
            table(wrong, alternative=side)
    doses = {"effect": B, "p_low": P, "p_high": OTHER}
    stated = table(doses, columns={"pvalue": "p_low"}, alternative="two-sided")
    assert_array_equal(stated.signs, np.sign(B))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"z": stats.norm.isf(P / 2000), "p": P / 1000, "p_gene": P}, "'p', 'p_gene'.*best of"),
        ({"z": Z, "p": P, "permP": OTHER}, "'p', 'permP'"),
        ({"z": Z, "p_wald": P, "p_lrt": OTHER}, "'p_wald', 'p_lrt'"),
        ({"beta": B, "logFC": -B, "p": P}, "'beta', 'logFC'"),
        ({"estimate": -B, "statistic": Z, "p": P}, "differ in sign in 100%.*--column effect="),
        ({"effect": abs(B), "t": Z, "p": P}, "differ in sign"),
        ({"beta": B, "OR": 1 / RATIO, "p": P}, "'beta' and 'OR' differ in sign"),
    ],
)
def test_columns_that_disagree_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        table(columns)


def test_a_lone_pvalue_that_is_the_best_of_many():
    with pytest.warns(OptallocWarning, match="best of them"):
        table({"n_snps": 500, "p": OTHER / 500})
    assert table({"n_snps": 500, "p": OTHER}).selection is None


@pytest.mark.parametrize(
    "column",
    [
        {"b": B, "bse": SE},
        {"rho": np.tanh(B)},
        {"FoldChange": RATIO},
        {"log2fold_a_b": B},
        {"Direction": np.where(B > 0, "Up", "Down")},
        {"logFC": np.nan, "statistic": Z},
    ],
    ids=" ".join,
)
def test_a_direction_under_another_header_is_read(column):
    assert_array_equal(table({"p": P, **column}).signs, np.sign(B))


def test_a_direction_is_never_dropped_in_silence():
    with pytest.warns(OptallocWarning, match="--column effect=shift"):
        assert table({"p": P, "shift": B}).signs is None
    assert "signs in 'distance'" in said(table({"p": P, "distance": OTHER - 0.5}))
    assert not table({"p": P, "shift": B}, columns={"effect": None}).notes


def test_only_a_status_that_says_so_marks_a_row_as_untested():
    study = read("id,status,p\na,OK,0.1\nb,NOTEST,1\nc,FAIL,0.9\n")
    assert_array_equal(study.pvalues, [0.1, np.nan, 0.9])


def test_a_count_of_studies_is_no_sample_size():
    with pytest.warns(OptallocWarning, match="count studies"):
        assert read("id,z,N,I2\na,1,4,30\n").n is None
    assert read("id,z,N,I2\na,1,4000,30\n").n[0] == 4000


LONG = "gene,contrast,site,p\na,x,1,0.1\nb,x,1,0.2\na,y,2,0.3\nb,y,3,0.4\n"


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ({}, ["a|x", "b|x", "a|y", "b|y"]),
        ({"columns": {"id": ["gene", "site"]}}, ["a|1", "b|1", "a|2", "b|3"]),
        ({"columns": {"id": "site+gene"}}, ["1|a", "1|b", "2|a", "3|b"]),
        ({"where": {"contrast": "y"}}, ["a", "b"]),
        ({"where": {"site": [1, 2.0], "gene": "a"}}, ["a|x", "a|y"]),
    ],
)
def test_ids_of_several_columns_and_rows_of_one_kind(options, ids):
    assert list(read(LONG, **options).ids) == ids
    assert list(read_table(pd.read_csv(stream(LONG)), **options).ids) == ids


def test_ids_that_depend_on_the_order_of_rows():
    numbered = ",gene,contrast,p\na,a,x,0.1\nb,b,x,0.2\na1,a,y,0.3\nb1,b,y,0.4\n"
    assert list(read(numbered).ids) == ["a|x", "b|x", "a|y", "b|y"]
    with pytest.warns(OptallocWarning, match="order of the rows"):
        read(",p\na,0.1\nb,0.2\na.1,0.3\nb.1,0.4\n")
    assert list(read(",p\nENSG1.4,0.1\nENSG2.1,0.2\n").ids) == ["ENSG1.4", "ENSG2.1"]


def test_where_takes_truth_values_and_roc_points():
    assert list(read("id,kept,p\na,TRUE,0.1\nb,FALSE,0.2\n", where={"kept": True}).ids) == ["a"]
    points = stream("id,site,fpr,tpr\nPSA,1,0.1,0.6\nPSA,2,0.2,0.3\n")
    assert_array_equal(read_roc_points(points, where={"site": 2})["PSA"][1], [0, 0.3, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"contrast": "z"}}, "no row has 'z' in 'contrast': it holds 'x', 'y'"),
        ({"where": {"cluster": 3}}, "no column 'cluster' for where"),
        ({"where": "contrast=x"}, "where must map"),
        ({"columns": {"id": "gene"}}, r"duplicate ids.*id=HEADER\+HEADER.*--where"),
        ({"columns": {"pvalue": ["p", "site"]}}, "only an id"),
        ({"family_size": 3}, "less than the 4 rows"),
        ({"alternative": "up"}, "alternative must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read(LONG, **options)


def test_options_are_not_lost_on_a_study():
    with pytest.raises(ValueError, match="not with a Study"):
        read_study(read(LONG), family_size=100)


@pytest.fixture(scope="module")
def genome():
    rng = np.random.default_rng(0)
    z = rng.normal(size=24_000) + rng.choice([-3, 0, 3], 24_000, p=[0.05, 0.9, 0.05])
    p, effect = 2 * stats.norm.sf(abs(z)), 0.3 * z * rng.lognormal(0, 0.4, z.size)
    columns = {"logFC": effect, "p": p, "fdr": bh(p), "bonferroni": np.minimum(p * p.size, 1)}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("adjusted", [[], ["fdr"], ["bonferroni"]], ids=str)
@pytest.mark.parametrize("rule", ["fdr < 0.05", "p < 0.4", "abs(logFC) > 1"])
def test_rows_chosen_by_their_results(genome, rule, adjusted):
    top = genome.query(rule)[["logFC", "p", *adjusted]]
    study = table(top)
    assert study.selection in said(study)
    assert study.implied_family_size == (pytest.approx(24_000, rel=0.01) if adjusted else None)
    stated = table(top, family_size=24_000)
    assert (stated.family_size, stated.selection) == (24_000, None)


def test_whole_tables_and_rows_chosen_beforehand_pass(genome):
    assert table(genome).selection is None
    assert table(genome[["logFC", "p", "fdr"]], slice(300)).selection is None


def test_ten_rows_of_edger(genome):
    top = genome.nsmallest(10, "p")[["logFC", "p", "fdr"]].assign(logCPM=5)
    assert table(top).implied_family_size == pytest.approx(24_000, rel=0.01)
    with pytest.warns(OptallocWarning, match="n = Inf"):
        assert table(top.drop(columns="fdr")).selection
    assert table(top.assign(fdr=bh(top["p"]))).selection is None
