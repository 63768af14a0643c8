"""Plain tables: statistics, awkward values, ids, and what is refused."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from optalloc import OptallocWarning
from optalloc.io import read_study
from tests.io.tables import read, said

LOG_10 = np.log(10)


@pytest.mark.parametrize(
    ("header", "row", "pvalue"),
    [
        ("id,effect,se", "-1,0.4", 2 * stats.norm.sf(2.5)),
        (" ID , Estimate , Std. Error , DF ", "-1,0.4,7", 2 * stats.t.sf(2.5, 7)),
        ("Gene,Z-score", "-2.5", 2 * stats.norm.sf(2.5)),
        ("name,t value,df", "-2.5,7", 2 * stats.t.sf(2.5, 7)),
        ("id,beta,chisq,df", "-1,9,3", stats.chi2.sf(9, 3)),
        ("term,Estimate,Pr(>|t|)", "-1,0.03", 0.03),
        ("id,auc,se", "0.4,0.04", 2 * stats.norm.sf(2.5)),
        ("id,HR,p", "0.7,0.03", 0.03),
        ("id,beta,-log10(P)", "-1,3", 0.001),
        ("id,beta,log10(P)", "-1,-3", 0.001),
    ],
)
def test_plain_headers(header, row, pvalue):
    study = read(f"{header}\na,{row}\n")
    assert_allclose(study.pvalues, [pvalue], rtol=1e-12)
    assert_allclose(study.z, [stats.norm.ppf(pvalue / 2)], rtol=1e-12)


def test_auc_gives_the_mann_whitney_pvalue_and_is_not_flipped():
    cases, controls = np.random.default_rng(0).normal(size=(2, 30)) + np.array([[0], [0.7]])
    test = stats.mannwhitneyu(cases, controls[:20], method="asymptotic", use_continuity=False)
    auc = test.statistic / 600
    for study in (
        read(f"id,auc\na,{auc}\n", cases=30, controls=20),
        read(f"id,auc,n_cases,n_controls\na,{auc},30,20\n"),
    ):
        assert_allclose(study.pvalues, [test.pvalue], rtol=1e-12)
        assert study.signs[0] == -1
        assert "other direction" in said(study)


def test_missing_pvalue_is_kept_and_counted():
    study = read("id,pvalue\na,.01\nb,NaN\nc,.04\n")
    assert_array_equal(study.pvalues, [0.01, np.nan, 0.04])
    assert study.signs is None
    assert "missing p-value: 1 row ('b')" in said(study)


@pytest.mark.parametrize(
    ("text", "log_pvalue"),
    [
        ("id,pvalue\na,0\n", -np.inf),
        ("id,pvalue\na,1e-400\n", -400 * LOG_10),
        ("id;pvalue\na;2,5E−400\n", np.log(2.5) - 400 * LOG_10),
        ("id,LOG10P\na,400\n", -400 * LOG_10),
        ("id,pvalue,log10_pvalue\na,0,-400\n", -400 * LOG_10),
        ("id,z,pvalue\na,-50,0\n", np.log(2) + stats.norm.logsf(50)),
        ("id,z\na,50\n", np.log(2) + stats.norm.logsf(50)),
        # Without its df, a t of 50 could have any of many magnitudes.
        ("id,t,pvalue\na,50,0\n", -np.inf),
    ],
)
def test_magnitude_of_a_vanishing_pvalue_is_kept(text, log_pvalue):
    study = read(text)
    assert (study.pvalues[0], study.status[0]) == (0, "")
    assert_allclose(study.log_pvalues, [log_pvalue], rtol=1e-12)


def test_pvalue_rounded_to_zero_takes_its_size_from_the_statistic():
    study = read("id,z,p\na,4,0.000\nb,1.96,0.050\nc,-1,0.317\n")
    assert_allclose(study.z[0], 4)


@pytest.mark.parametrize(("t", "df"), [(1e40, 10), (60, 2000), (45, 1e5)])
def test_far_tail_of_t(t, df):
    def density(x):
        return mpmath.exp((df + 1) / 2 * (mpmath.log1p(t * t / df) - mpmath.log1p(x * x / df)))

    width = (df + t * t) / (df * t)
    area = width * mpmath.quad(lambda u: density(t + width * u), [0, 1, 10, 100, mpmath.inf])
    expected = np.log(2) + stats.t.logpdf(t, df) + float(mpmath.log(area))
    assert_allclose(read(f"id,t,df\na,{t},{df}\n").log_pvalues, [expected], atol=1e-5, rtol=0)


def test_far_tail_of_chi_square():
    expected = float(mpmath.log(mpmath.gammainc(2.5, 1000, mpmath.inf, regularized=True)))
    assert_allclose(read("id,chisq,df\na,2000,5\n").log_pvalues, [expected], atol=1e-5, rtol=0)


def test_a_row_with_an_impossible_se_keeps_its_own_result():
    text = "id,effect,se,p\na,1,0,1e-30\nb,1,-1,.1\nc,-1,Inf,.1\nd,1,0.5,.0455\n"
    study = read(text)
    assert_array_equal(study.pvalues, [1e-30, np.nan, 0.1, 0.0455])
    assert_array_equal(study.signs, [1, 0, -1, 1])
    assert_array_equal(study.se, [np.nan, np.nan, np.nan, 0.5])
    assert "unknown: 2 rows ('a', 'c')" in said(study)
    without_pvalues = read(text, columns={"pvalue": None})
    assert_array_equal(np.isnan(without_pvalues.z), [True, True, True, False])


def test_censored_pvalues_are_read_conservatively():
    with pytest.warns(OptallocWarning, match="Censored") as caught:
        study = read("id,p\na,<0.001\nb,< .0001\nc,>0.05\nd,0.03*\ne,2.5 × 10^−8\n")
    assert_array_equal(study.pvalues, [0.001, 0.0001, 1, 0.03, 2.5e-8])
    assert len(caught) == 2


def test_warnings_point_at_the_callers_line():
    with pytest.warns(OptallocWarning) as caught:
        read_study(pd.DataFrame({"id": ["a"], "p": ["<0.001"]}))
    assert caught[0].filename == __file__


def test_one_sided_pvalues_are_flagged():
    z = np.linspace(-2, 3, 20)
    with pytest.warns(OptallocWarning, match="one-sided"):
        read_study(pd.DataFrame({"z": z, "p": stats.norm.sf(z)}))


def test_absolute_values_do_not_pass_for_directions():
    z = np.abs(np.random.default_rng(0).normal(size=100))
    with pytest.warns(OptallocWarning, match="one sign"):
        assert read_study(pd.DataFrame({"z": z})).signs is None
    assert read_study(pd.DataFrame({"z": z + 2})).signs.min() == 1


def test_conflicting_signs_give_no_direction():
    with pytest.warns(OptallocWarning, match=r"differ in sign.*'b'"):
        study = read("id,beta,z\na,1,2\nb,1,-2\nc,0.000,-1\n")
    assert_array_equal(study.signs, [1, 0, -1])


def test_ids_are_text():
    ids = ["007", "7", "1e5", "100000", "NA", "nan", "TRUE", "#1"]
    assert list(read("id,z\n" + "".join(f"{name},1\n" for name in ids)).ids) == ids


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (",gene,z\n2,a,1\n1,b,2\n", ["a", "b"]),
        (",symbol,z\nENSG1,a,1\nENSG2,b,2\n", ["ENSG1", "ENSG2"]),
        (",Gene.ID,z\np1,5,1\np2,5,2\n", ["p1", "p2"]),
        (",z\n7157,1\n672,2\n", ["7157", "672"]),
        (",z,analyte\n0,1,a\n1,2,b\n", ["a", "b"]),
        ("analyte,z,remark\na,1,x\nb,2,y\n", ["a", "b"]),
    ],
)
def test_row_names_and_id_columns(text, ids):
    assert list(read(text).ids) == ids


def test_ids_that_became_dates_are_flagged():
    with pytest.warns(OptallocWarning, match=r"dates.*'2-Sep'"):
        read("gene,z\nTP53,1\n2-Sep,2\n")


def test_columns_are_chosen_and_set_aside():
    text = "Gene,Other,P,p_value,n\na,x,0.1,0.2,12/14\n"
    study = read(text, columns={"id": "other", "pvalue": "p_value", "n": None})
    assert (study.ids[0], study.pvalues[0], study.n) == ("x", 0.2, None)
    assert study.columns == {"id": "Other", "pvalue": "p_value"}


def test_design_columns():
    study = read("""
        id,z,n_pilot,n_main,importance,min_size,max_size,min_power,group
        a,1,20,"1,200",2,0.001,,80%,primary
        b,2,22,900,0,,0.01,,
    """)
    expected = {
        "n": [20, 22],
        "n_main": [1200, 900],
        "importance": [2, 0],
        "min_size": [0.001, np.nan],
        "max_size": [np.nan, 0.01],
        "min_power": [0.8, np.nan],
        "group": ["primary", ""],
    }
    for name, values in expected.items():
        assert_array_equal(getattr(study, name), values)
    with pytest.raises(ValueError, match="read-only"):
        study.importance[0] = 1


def test_planning_effect_is_the_expected_z():
    study = read("endpoint,effect,remark\na,2.8,primary\nb,-1.5,\n")
    assert_array_equal(study.expected_z, [2.8, -1.5])
    assert np.isnan(study.pvalues).all()
    assert list(study.status) == ["", ""]
    assert read("id,beta,cost\na,2,9\n", columns={"expected_z": "beta"}).expected_z[0] == 2


@pytest.mark.parametrize("text", ["id,effect\na,2\nb,\n", "id,power,level\na,.8,.05\nb,NA,.05\n"])
def test_a_blank_in_a_plan_is_refused(text):
    with pytest.raises(ValueError, match=r"row 2 \(id 'b'\).*is missing.*remove the row"):
        read(text)


def test_planning_power_is_two_sided_at_its_level():
    z = read("id,power,alpha\na,0.8,0.05\nb,0.06,\nc,0.9,0.001\n", level=0.05).expected_z
    critical = stats.norm.isf([0.025, 0.025, 0.0005])
    assert_allclose(stats.norm.sf(critical - z) + stats.norm.sf(critical + z), [0.8, 0.06, 0.9])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,p\na,0.1\nb,1.2\n", r"row 2 \(id 'b'\), the value '1.2'"),
        ("id,p\na,-0.1\n", r"id 'a'.*between 0 and 1"),
        ("id,p\na,0.1\nb,n.s.\n", r"id 'b'.*'n.s.'.*not a number"),
        ("id,log10p\na,3\nb,2\nc,-1\n", r"id 'c'.*other sign"),
        ("id,p\na,NA\n", "no row is usable"),
        ("id,p\na,0.1\nb,0.2\na,0.3\n", "duplicate ids in 'id': 'a'"),
        ("id,p\na,0.1\n,0.2\n", "row 2 has no id"),
        ("z,p\n1,0.3\n", "no column holds the ids"),
        ("z,left,right\n1,a,b\n", "any of 'left', 'right'"),
        ("id,P,pval\na,0.1,0.2\n", "any of 'P', 'pval'.*--column pvalue="),
        ("id,padj\na,0.1\n", "raw p-values are needed"),
        ("id,logFC,adj.P.Val\na,1,0.1\n", "raw p-values are needed"),
        (",baseMean,log2FoldChange,lfcSE,padj\na,9,1,1,0.1\n", "raw p-values are needed"),
        ("id,beta,se,p_lrt\na,1,1,0.1\n", "may be in 'p_lrt'"),
        ("id,t\na,2\n", "degrees of freedom"),
        ("id,se\na,2\n", "no effects"),
        ("id,auc\na,0.7\n", "cases and controls"),
        ("id,auc,se\na,70,4\n", "not an AUC"),
        ("id,z,importance\na,1,2\nb,1,\n", "id 'b'.*importance"),
        ("id,z,max_size\na,1,5\n", "between 0 and 1"),
        ("id,z\na,1\nb,2.5\nTotal,3.5\n", "sum of the others"),
        ("id,height\na,1\n", "no results were recognised.*'height'"),
        ("id,fpr,tpr\na,0.1,0.5\n", "ROC points"),
        # None of these may pass for a planning table.
        ("id,effect,sd_of_mean\na,0.4,0.1\n", "'sd_of_mean' holds numbers"),
        ('id,effect,interval\na,0.4,"(0.2, 0.6)"\n', "'interval' holds numbers"),
        ("id,effect,n\na,0.4,30\n", "'n' holds numbers"),
        ("id,logFC\na,0.4\n", "no standard error or p-value"),
        ("id,effect,power\na,0.4,0.8\n", "'effect' or in 'power'"),
        ("id,power\na,0.8\n", "--level"),
        ("id,power,level\na,80,0.05\n", "below 1"),
        ("id,power,level\na,0.01,0.05\n", "below its level"),
    ],
)
def test_refusals_say_what_is_wrong(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"pvalue": "Q"}}, "no column 'Q'.*'id', 'z'"),
        ({"columns": {"Gene": "id"}}, "'Gene' is not a role"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"level": 5}, "level must"),
        ({"cases": 0}, "cases must"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read("id,z\na,1\n", **options)
