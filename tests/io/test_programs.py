"""The output of each program is understood without options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from optalloc import OptallocWarning
from tests.io.tables import read, said

# Each table has a rising effect with p = 0.01, and a falling one with p = 0.5.
# The columns after it: the format, the ids, the first se, the first n and the first alleles.
TABLES = {
    "DESeq2": (
        """
        "","baseMean","log2FoldChange","lfcSE","stat","pvalue","padj"
        "a",10,1.288,0.5,2.576,0.01,0.02
        "b",20,-0.337,0.5,-0.674,0.5,NA
        """,
        ("DESeq2", ["a", "b"], 0.5, None, None),
    ),
    "PyDESeq2": (
        """
        ,baseMean,log2FoldChange,lfcSE,stat,pvalue,padj
        a,10,1.288,0.5,2.576,0.01,0.02
        b,20,-0.337,0.5,-0.674,0.5,
        """,
        ("DESeq2", ["a", "b"], 0.5, None, None),
    ),
    "DESeq2 likelihood ratio": (
        """
        "","baseMean","log2FoldChange","lfcSE","stat","pvalue","padj"
        "a",10,1.2,0.5,6.63,0.01,0.02
        "b",20,-0.6,0.5,0.45,0.5,0.5
        """,
        ("DESeq2", ["a", "b"], 0.5, None, None),
    ),
    "DESeq2 shrunken": (
        """
        "","baseMean","log2FoldChange","lfcSE","pvalue","padj"
        "a",10,0.4,0.3,0.01,0.02
        "b",20,-0.01,0.2,0.5,0.5
        """,
        ("DESeq2", ["a", "b"], 0.3, None, None),
    ),
    "limma through write.table": (
        """
        "logFC" "AveExpr" "t" "P.Value" "adj.P.Val" "B"
        "a 1" 1.5 8 3 0.01 0.02 -1
        "b" -0.35 6 -0.7 0.5 0.5 -5
        """,
        ("limma", ["a 1", "b"], 0.5, None, None),
    ),
    "limma through GEO2R": (
        "ID\tadj.P.Val\tP.Value\tt\tB\tlogFC\tGene.symbol\tGene.title\n"
        "a\t0.02\t0.01\t3\t-1\t1.5\tTP53\ttumor protein p53, 5' end\n"
        "b\t0.5\t0.5\t-0.7\t-5\t-0.35\tTP53\t\n",
        ("plain", ["a", "b"], 0.5, None, None),
    ),
    "edgeR quasi-likelihood": (
        "logFC\tlogCPM\tF\tPValue\tFDR\na\t2\t5\t9\t0.01\t0.02\nb\t-1\t4\t0.5\t0.5\t0.5\n",
        ("edgeR", ["a", "b"], None, None, None),
    ),
    "edgeR likelihood ratio": (
        ",logFC,logCPM,LR,PValue,FDR\na,2,5,6.6,0.01,0.02\nb,-1,4,0.45,0.5,0.5\n",
        ("edgeR", ["a", "b"], None, None, None),
    ),
    "PLINK 1 assoc": (
        " CHR   SNP     BP   A1     F_A     F_U   A2    CHISQ       P      OR \n"
        "   1   rs1    100    T     0.3     0.2    C    6.635    0.01     1.7 \n"
        "  22   rs2   2000    A     0.1    0.12    G   0.4549     0.5    0.81 \n",
        ("PLINK 1", ["rs1", "rs2"], None, None, ("T", "C")),
    ),
    "PLINK 2 linear": (
        "#CHROM\tPOS\tID\tREF\tALT\tA1\tTEST\tOBS_CT\tBETA\tSE\tT_STAT\tP\n"
        "1\t100\trs1\tT\tC\tT\tADD\t900\t0.258\t0.1\t2.58\t0.01\n"
        "1\t100\trs1\tT\tC\tT\tAGE\t900\t-9\t1\t-9\t1e-18\n"
        "1\t200\trs2\tG\tA\tA\tADD\t880\t-0.067\t0.1\t-0.67\t0.5\n",
        ("PLINK 2", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
    "PLINK 2 logistic": (
        "#CHROM\tPOS\tID\tREF\tALT\tA1\tTEST\tOBS_CT\tOR\tLOG(OR)_SE\tZ_STAT\tP\n"
        "1\t100\trs1\tC\tT\tT\tADD\t900\t1.294\t0.1\t2.576\t0.01\n"
        "1\t200\t.\tG\tA\tA\tADD\t880\t0.935\t0.1\t-0.674\t0.5\n",
        ("PLINK 2", ["rs1", "1:200:A:G"], 0.1, 900, ("T", "C")),
    ),
    "GWAS-SSF": (
        "chromosome\tbase_pair_location\teffect_allele\tother_allele\tbeta\tstandard_error\t"
        "effect_allele_frequency\tp_value\n"
        "1\t1e+05\tT\tC\t0.2576\t0.1\t#NA\t0.01\n2\t200\tA\tG\t-0.0674\t0.1\t0.2\t0.5\n",
        ("GWAS-SSF", ["1:100000:C:T", "2:200:A:G"], 0.1, None, ("T", "C")),
    ),
    "GWAS-SSF with odds ratios": (
        "chromosome\tbase_pair_location\teffect_allele\tother_allele\todds_ratio\t"
        "standard_error\tneg_log_10_p_value\trsid\n"
        "1\t100\tT\tC\t1.294\t0.1\t2\trs1\n2\t200\tA\tG\t0.935\t#NA\t0.30103\t#NA\n",
        ("GWAS-SSF", ["rs1", "2:200:A:G"], 0.1, None, ("T", "C")),
    ),
    "METAL standard errors": (
        "MarkerName\tAllele1\tAllele2\tEffect\tStdErr\tP-value\tDirection\n"
        "rs1\tt\tc\t0.2576\t0.1\t0.01\t++\nrs2\ta\tg\t-0.0674\t0.1\t0.5\t-?\n",
        ("METAL", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "METAL sample sizes": (
        "MarkerName\tAllele1\tAllele2\tWeight\tZscore\tlog(P)\tDirection\n"
        "rs1\tt\tc\t900.00\t2.576\t-2\t++\nrs2\ta\tg\t880.00\t-0.674\t-0.30103\t-?\n",
        ("METAL", ["rs1", "rs2"], None, 900, ("T", "C")),
    ),
    "REGENIE": (
        """
        ##MASKS=<M1="LoF";M2="LoF,missense">
        CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA
        1 100 rs1 C T 0.2 900 ADD 0.2576 0.1 6.635 2 NA
        1 200 rs2 G A 0.1 880 ADD -0.0674 -nan 0.4549 0.30103 NA
        """,
        ("REGENIE", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
    "SAIGE, whose second allele has the effect": (
        """
        CHR POS MarkerID Allele1 Allele2 AF_Allele2 BETA SE Tstat p.value N
        1 100 rs1 C T 0.2 0.2576 0.1 25.8 0.01 900
        1 200 rs2 G A 0.1 -0.0674 0.1 -6.7 0.5 880
        """,
        ("SAIGE", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_recognised_without_options(name):
    text, (program, ids, se, n, alleles) = TABLES[name]
    study = read(text)
    assert (study.format, list(study.ids)) == (program, ids)
    assert_allclose(study.pvalues, [0.01, 0.5], rtol=1e-6)
    assert_allclose(study.z, [2.5758293, -0.6744898], rtol=1e-6)
    assert (None if study.se is None else study.se[0]) == se
    assert (None if study.n is None else study.n[0]) == n
    if alleles is None:
        assert study.effect_alleles is None
    else:
        assert (study.effect_alleles[0], study.other_alleles[0]) == alleles


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("PLINK 2 linear", "left out 1 row of 'AGE'"),
        ("DESeq2 likelihood ratio", "likelihood-ratio"),
        ("DESeq2 shrunken", "shrunken"),
        ("REGENIE", "1 line above the header"),
        ("GWAS-SSF", "no id column"),
    ],
)
def test_what_was_assumed_is_said(name, sentence):
    assert sentence in said(read(TABLES[name][0]))


def test_summary_names_the_columns():
    text = repr(read(TABLES["limma through GEO2R"][0]))
    assert "pvalue = P.Value" in text
    assert "adj.P.Val" not in text


def test_deseq2_outlier_has_no_result_although_it_has_a_statistic():
    study = read(TABLES["DESeq2"][0] + '"c",5,4,0.5,8,NA,NA\n')
    assert np.isnan(study.z[2])
    assert list(study.status) == ["", "", "a missing p-value"]
    assert "1 row ('c')" in said(study)


def test_limma_default_of_ten_rows_is_flagged():
    rows = "".join(f"g{i},1,8,3,0.01,0.02\n" for i in range(10))
    with pytest.warns(OptallocWarning, match="number = Inf"):
        read(",logFC,AveExpr,t,P.Value,adj.P.Val\n" + rows)


def test_plink_tests_without_an_additive_one_are_refused():
    with pytest.raises(ValueError, match="'GENO', 'TREND'"):
        read("CHR SNP A1 TEST P\n1 rs1 A GENO 0.1\n1 rs1 A TREND 0.2\n")


def test_insertion_and_deletion_at_one_place_stay_apart():
    study = read("chr pos ea oa z\nchr1 5 A AT 1\nchr1 5 AT A -2\nchr1 9 T C 3\n")
    assert_array_equal(study.ids, ["1:5:AT>A", "1:5:A>AT", "1:9:C:T"])
