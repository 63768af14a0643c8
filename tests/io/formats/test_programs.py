"""The output of each program is understood without options."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from optalloc import OptallocWarning
from optalloc.io.formats import FORMATS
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
    "METAL with a tracked sample size, and an se rounded away": (
        """
        MarkerName Allele1 Allele2 Effect StdErr P-value HetPVal TotalSampleSize
        rs1 t c 0.2576 0.1000 0.01 0.4 900
        rs2 a g -0.0001 0.0000 0.5 0.9 880
        """,
        ("METAL", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
    "PLINK 1 with an empty cell": (
        """
        CHR SNP BP A1 F_A F_U A2 CHISQ P OR SE
        1 rs1 100 T 0.3 0.2 C 6.635 0.01 1.294 0.1
        1 rs2 200 A 0 0.01 G 0.4549 0.5 0 inf
        """,
        ("PLINK 1", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "PLINK 2 with two columns of other alleles": (
        """
        #CHROM POS ID REF ALT A1 OMITTED AX OBS_CT BETA SE P
        1 100 rs1 C T T C C 900 0.2576 0.1 0.01
        1 200 rs2 G A A G G 880 -0.0674 0.1 0.5
        """,
        ("PLINK 2", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
    "PLINK meta-analysis, whose N counts studies": (
        """
        CHR BP SNP A1 A2 N P P(R) OR OR(R) Q I
        1 100 rs1 T C 3 0.01 0.04 1.29 1.27 0.2 30
        1 200 rs2 A G 2 0.5 0.5 0.93 0.93 0.8 0
        """,
        ("PLINK --meta-analysis", ["rs1", "rs2"], None, None, ("T", "C")),
    ),
    "REGENIE htp": (
        """
        Name Chr Pos Ref Alt Trait Cohort Model Effect LCI_Effect UCI_Effect Pval
        rs1 1 100 C T height UK ADD-WGR-LR 0.2576 0.0616 0.4536 0.01
        rs2 1 200 G A height UK ADD-WGR-LR -0.0674 -0.2634 0.1286 0.5
        """,
        ("REGENIE --htp", ["rs1", "rs2"], None, None, ("T", "C")),
    ),
    "BOLT-LMM": (
        """
        SNP CHR BP GENPOS ALLELE1 ALLELE0 P_LINREG BETA SE P_BOLT_LMM_INF P_BOLT_LMM
        rs1 1 100 0 T C 0.02 0.25 0.1 0.012 0.01
        rs2 1 200 0 A G 0.4 -0.07 0.1 0.48 0.5
        """,
        ("BOLT-LMM", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "GEMMA": (
        """
        chr rs ps n_miss allele1 allele0 af beta se p_wald p_lrt p_score
        1 . 100 0 T C 0.2 0.2576 0.1 0.01 0.009 0.011
        1 . 200 0 A G 0.1 -0.0674 0.1 0.5 0.49 0.51
        """,
        ("GEMMA", ["1:100:C:T", "1:200:A:G"], 0.1, None, ("T", "C")),
    ),
    "GCTA": (
        """
        Chr SNP bp A1 A2 Freq b se p
        1 rs1 100 T C 0.2 0.2576 0.1 0.01
        1 rs2 200 A G 0.1 -0.0674 0.1 0.5
        """,
        ("GCTA", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "numbered alleles": (
        "SNP AL1 AL2 EFFECT SE PVALUE\nrs1 4 2 0.2576 0.1 0.01\nrs2 1 3 -0.0674 0.1 0.5\n",
        ("plain", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "spaces in the header over tabs in the rows": (
        "SNP A1 A2 EFFECT_A1 SE P\nrs1\tT\tC\t0.2576\t0.1\t0.01\nrs2\tT\tG\t-0.0674\t0.1\t0.5\n",
        ("plain", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "QTLtools nominal": (
        "phe_id var_id nom_pval slope best_hit\na rs1 0.01 0.3 1\nb rs1 0.5 -0.1 1\n",
        ("QTLtools, nominal", ["rs1|a", "rs1|b"], None, None, None),
    ),
    "Matrix eQTL": (
        "SNP gene beta t-stat p-value FDR\nrs1 a 1.3 2.6 0.01 0.02\nrs2 b -0.35 -0.7 0.5 0.5\n",
        ("Matrix eQTL", ["rs1|a", "rs2|b"], 0.5, None, None),
    ),
    "Cuffdiff": (
        """
        test_id gene_id gene sample_1 sample_2 status log2(fold_change) test_stat p_value
        t1 g G x y OK 1.2 2.5 0.01
        t2 g G x y OK -0.3 -0.7 0.5
        """,
        ("Cuffdiff", ["t1", "t2"], None, None, None),
    ),
    "sleuth": (
        "ens_gene,target_id,pval,qval,b,se_b\ng,a,0.01,0.02,1.288,0.5\ng,b,0.5,0.5,-0.337,0.5\n",
        ("sleuth", ["a", "b"], 0.5, None, None),
    ),
    "Seurat FindAllMarkers": (
        """
        ,p_val,avg_log2FC,pct.1,pct.2,p_val_adj,cluster,gene
        CD4,0.01,1.2,0.6,0.2,0.02,0,CD4
        CD4.1,0.5,-0.3,0.3,0.4,1,3,CD4
        """,
        ("Seurat", ["CD4|0", "CD4|3"], None, None, None),
    ),
    "scanpy on scaled data": (
        "names,scores,logfoldchanges,pvals,pvals_adj\na,2.576,,0.01,0.02\nb,-0.674,,0.5,0.5\n",
        ("scanpy", ["a", "b"], None, None, None),
    ),
    "scanpy with some fold changes missing": (
        "group,names,scores,logfoldchanges,pvals\nT,a,2.576,1.1,0.01\nB,a,-0.674,,0.5\n",
        ("scanpy", ["a|T", "a|B"], None, None, None),
    ),
    "MaAsLin2": (
        """
        feature metadata value coef stderr N N.not.0 pval qval
        E.coli diet vegan 1.288 0.5 900 700 0.01 0.02
        E.coli diet fish -0.337 0.5 900 700 0.5 0.5
        """,
        ("MaAsLin2", ["E.coli|vegan", "E.coli|fish"], 0.5, 900, None),
    ),
    "MAST": (
        "primerid,Pr(>Chisq),coef,ci.hi,ci.lo\na,0.01,1.3,2.3,0.3\nb,0.5,-0.3,0.7,-1.3\n",
        ("plain", ["a", "b"], None, None, None),
    ),
    "MSstats": (
        "Protein,Label,log2FC,SE,pvalue\nP1,B-A,1.288,0.5,0.01\nP1,C-A,-0.337,0.5,0.5\n",
        ("MSstats", ["P1|B-A", "P1|C-A"], 0.5, None, None),
    ),
    "Perseus": (
        "-Log Welch's T-test p-value A_B\tWelch's T-test Difference A_B\tGene names\tProtein IDs\n"
        "#!{Type}N\tN\tT\tT\n#!{C:Group}\t\t\t\n2\t1.2\tX\tP1;P2\n0.30103\t-0.3\tY\tP3\n",
        ("Perseus", ["P1;P2", "P3"], None, None, None),
    ),
    "COJO, conditional": (
        """
        Chr SNP bp refA freq b se p n freq_geno bC bC_se pC
        1 rs1 100 T 0.2 -0.9 0.2 7e-6 900 0.2 0.2576 0.1 0.01
        1 rs2 200 A 0.1 0.2 0.2 0.32 880 0.1 -0.0674 0.1 0.5
        """,
        ("GCTA-COJO or mtCOJO", ["rs1", "rs2"], 0.1, 900, ("T", None)),
    ),
    "COJO, joint and with genomic control": (
        """
        Chr SNP bp refA freq b se p_GC n freq_geno bJ bJ_se pJ_GC LD_r
        1 rs1 100 T 0.2 -0.9 0.2 7e-6 900 0.2 0.2576 0.1 0.01 0.1
        1 rs2 200 A 0.1 0.2 0.2 0.32 880 0.1 -0.0674 0.1 0.5 0
        """,
        ("GCTA-COJO or mtCOJO", ["rs1", "rs2"], 0.1, 900, ("T", None)),
    ),
    "mtCOJO": (
        """
        SNP A1 A2 freq b se p N bC bC_se bC_pval
        rs1 T C 0.2 -0.9 0.2 7e-6 900 0.2576 0.1 0.01
        rs2 A G 0.1 0.2 0.2 0.32 880 -0.0674 0.1 0.5
        """,
        ("GCTA-COJO or mtCOJO", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
    "SAIGE, conditional": (
        """
        MarkerID Allele1 Allele2 AF_Allele2 BETA SE Tstat p.value BETA_c SE_c Tstat_c p.value_c
        rs1 C T 0.2 -0.9 0.2 -22 7e-6 0.2576 0.1 25.8 0.01
        rs2 G A 0.1 0.2 0.2 5 0.32 -0.0674 0.1 -6.7 0.5
        """,
        ("SAIGE", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "MTAG": (
        """
        SNP CHR BP A1 A2 Z N FRQ mtag_beta mtag_se mtag_z mtag_pval
        rs1 1 100 T C -0.2 900 0.2 0.2576 0.1 2.576 0.01
        rs2 1 200 A G 0.3 880 0.1 -0.0674 0.1 -0.674 0.5
        """,
        ("MTAG", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
    "GMMAT Wald": (
        """
        CHR SNP cM POS A1 A2 N AF BETA SE PVAL converged
        1 rs1 0 100 C T 900 0.2 0.2576 0.1 0.01 TRUE
        1 rs2 0 200 G A 880 0.1 -0.0674 0.1 0.5 TRUE
        """,
        ("GMMAT", ["rs1", "rs2"], 0.1, 900, ("T", "C")),
    ),
    "GMMAT score": (
        """
        CHR SNP cM POS A1 A2 N AF SCORE VAR PVAL
        1 rs1 0 100 C T 900 0.2 25.76 100 0.01
        1 rs2 0 200 G A 880 0.1 -6.74 100 0.5
        """,
        ("GMMAT", ["rs1", "rs2"], None, 900, ("T", "C")),
    ),
    "GWAS-VCF": (
        """
        #CHROM POS ID REF ALT QUAL FILTER INFO FORMAT height
        1 100 rs1 C T . PASS . ES:SE:LP 0.2576:0.1:2
        1 200 rs2 G A . PASS . ES:SE:LP -0.0674:0.1:0.30103
        """,
        ("GWAS-VCF", ["rs1", "rs2"], 0.1, None, ("T", "C")),
    ),
    "PLINK transmission test": (
        """
        CHR SNP BP A1 A2 T U OR CHISQ P
        1 rs1 100 T C 63 37 1.7 6.635 0.01
        1 rs2 200 A G 32 38 0.84 0.4549 0.5
        """,
        ("PLINK --tdt", ["rs1", "rs2"], None, None, ("T", "C")),
    ),
    "rMATS": (
        """
        ID GeneID chr strand exonStart_0base exonEnd upstreamES ID PValue IncLevelDifference
        7012 a chr1 + 50 90 10 7012 0.01 0.2
        88 b chr2 - 60 80 20 88 0.5 -0.05
        """,
        ("rMATS", ["1:50-90-10|a", "2:60-80-20|b"], None, None, None),
    ),
    "DEqMS": (
        ",logFC,AveExpr,t,P.Value,sca.t,sca.P.Value\na,1.5,8,2,0.07,3,0.01\nb,-0.35,6,-1,0.3,-0.7,0.5\n",
        ("DEqMS", ["a", "b"], 0.5, None, None),
    ),
    "Proteome Discoverer": (
        "Accession,Gene Symbol,Abundance Ratio: (A) / (B),Abundance Ratio P-Value: (A) / (B)\n"
        "P1,x,2.1,0.01\nP2,y,0.9,0.5\n",
        ("Proteome Discoverer", ["P1", "P2"], None, None, None),
    ),
    "Perseus volcano plot": (
        "Significant,-Log(P-value),Difference,Protein IDs\n+,2,1.2,P1\n,0.30103,-0.3,P2\n",
        ("Perseus", ["P1", "P2"], None, None, None),
    ),
    "MAGeCK genes": (
        """
        id num neg|p-value neg|fdr neg|lfc pos|p-value pos|fdr pos|lfc
        a 4 0.93 0.93 1.2 0.005 0.01 1.2
        b 4 0.25 0.5 0.1 0.41 0.41 0.1
        """,
        ("MAGeCK, genes", ["a", "b"], None, None, None),
    ),
    "MAGeCK guides": (
        "sgrna Gene LFC p.low p.high p.twosided\na G 1 0.995 0.005 0.01\nb G -1 0.25 0.75 0.5\n",
        ("MAGeCK, guides", ["a", "b"], None, None, None),
    ),
}
# In these, the rows a and b have the p-values 0.01 and 0.5, and no direction may be claimed.
UNSIGNED = {
    "tensorQTL or FastQTL, permutations": """
        phenotype_id num_var variant_id pval_nominal slope slope_se pval_perm pval_beta
        a 900 rs1 1e-5 0.44 0.1 0.011 0.01
        b 800 rs2 9e-4 -0.33 0.1 0.49 0.5
        """,
    "QTLtools, permutations": """
        phe_id n_var_in_cis var_id nom_pval slope adj_emp_pval adj_beta_pval
        a 900 rs1 1e-5 0.44 0.011 0.01
        b 800 rs2 9e-4 -0.33 0.49 0.5
        """,
    "edgeR glmTreat": ",logFC,unshrunk.logFC,logCPM,PValue\na,2,2.1,5,0.01\nb,-1,-1,4,0.5\n",
}


@pytest.mark.parametrize("name", UNSIGNED)
def test_rows_without_a_direction_of_their_own(name):
    study = read(UNSIGNED[name])
    assert (study.format, list(study.ids), list(study.pvalues)) == (name, ["a", "b"], [0.01, 0.5])
    assert study.signs is study.se is None
    assert "No direction is used" in said(study)


def test_the_best_variants_pvalue_is_never_read_in_silence():
    with pytest.raises(ValueError, match="'pval_nominal' is the smallest p-value"):
        read("phenotype_id num_var variant_id pval_nominal slope\na 900 rs1 1e-5 0.4\n")
    with pytest.warns(OptallocWarning, match="error rate does not hold"):
        read(UNSIGNED["QTLtools, permutations"], columns={"pvalue": "nom_pval"})


@pytest.mark.parametrize("status", ["NOTEST", "LOWDATA", "HIDATA", "FAIL"])
def test_cuffdiff_rows_that_were_not_tested_have_no_result(status):
    study = read(TABLES["Cuffdiff"][0] + f"t3 g G x y {status} 0.4 0 1\n")
    assert_array_equal(study.pvalues, [0.01, 0.5, np.nan])
    assert "not tested: 1 row ('t3')" in said(study)


def test_every_record_has_a_table_here():
    tested = {program for _, (program, *_) in TABLES.values()} | set(UNSIGNED)
    tested.add("g:Profiler")  # whose p-values are computed, and tested with the adjusted ones
    assert tested == {record.name for record in FORMATS} | {"plain"}


def test_the_docs_name_the_records_that_have_no_source():
    page = (Path(__file__).parents[3] / "docs" / "input-tables.md").read_text(encoding="utf-8")
    sentence = " ".join(page.split()).split("manual or code, except for ")[1].split(", whose")[0]
    assert re.split(", | and ", sentence) == [x.name for x in FORMATS if x.source is None]


def test_the_docs_list_the_records():
    page = (Path(__file__).parents[3] / "docs" / "input-tables.md").read_text(encoding="utf-8")
    table = page.split("| Program | Recognised by |")[1].split("\n\n")[0]
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in table.splitlines()[2:]]
    listed = {row[0].strip(): [cell.replace("\\|", "|") for cell in row[1:]] for row in rows}
    assert list(listed) == [record.name for record in FORMATS]
    for record in FORMATS:
        marks, remarks = listed[record.name]
        assert re.findall("`(.+?)`", marks) == record.marks[0]
        first_choices = [headers[0] for headers in record.roles.values()]
        for header in [*first_choices, *record.within, *list(record.misleading)[:1]]:
            assert f"`{header}`" in marks + remarks, record.name
        assert ("No direction" in remarks) == bool(record.unsigned)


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
        other = None if study.other_alleles is None else study.other_alleles[0]
        assert (study.effect_alleles[0], other) == alleles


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
