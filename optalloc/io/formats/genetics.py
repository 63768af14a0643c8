"""Programs for genetic association."""

from optalloc.io.formats._format import Format

FORMATS = (
    Format(
        "REGENIE",
        marks=[["GENPOS", "ID", "ALLELE0", "ALLELE1"]],
        source="docs/docs/options.md, Output",
        roles={"test": ["TEST"]},
    ),
    Format(
        "REGENIE --htp",
        marks=[["Name", "Trait", "Model", "Effect", "LCI_Effect"]],
        source="print_header_output_htp() in its code",
        roles={"id": ["Name"]},
        within=["Trait", "Model"],
    ),
    Format(
        "SAIGE",
        marks=[["AF_Allele2", "Allele1", "Allele2", "BETA"], ["AF_Allele2"]],
        source="The documentation of step 2, and the header that its code prints",
        roles={
            "pvalue": ["p.value_c", "p.value_cond"],
            "effect_allele": ["Allele2"],
            "other_allele": ["Allele1"],
        },
        misleading={"Tstat*": "a score, not Student's t", "p.value.NA*": "the uncorrected p-value"},
    ),
    Format(
        "BOLT-LMM",
        marks=[["P_BOLT_LMM"], ["P_BOLT_LMM_INF"]],
        source="src/Bolt.cpp, and example/example.dosageSnps.stats",
        roles={"pvalue": ["P_BOLT_LMM", "P_BOLT_LMM_INF"]},
        misleading={"GENPOS": "a genetic distance"},
    ),
    Format(
        "GEMMA",
        marks=[["rs", "ps", "allele1", "allele0"]],
        source="The header that its code prints",
        roles={"pvalue": ["p_wald", "p_lrt", "p_score"], "position": ["ps"]},
    ),
    Format(
        "GCTA",
        marks=[["SNP", "A1", "Freq", "b", "se"]],
        source="The header that the code of --mlma prints",
        roles={"effect": ["b"]},
    ),
    Format(
        "GCTA-COJO or mtCOJO",
        marks=[
            ["SNP", "freq", "b", "se", "bC", "bC_se"],
            ["SNP", "freq", "b", "se", "bJ", "bJ_se"],
        ],
        source="The headers that the code of --cojo-cond, --cojo-joint and --mtcojo-file prints",
        roles={"pvalue": ["pC", "pC_GC", "bC_pval", "pJ", "pJ_GC"], "effect_allele": ["refA"]},
    ),
    Format(
        "MTAG",
        marks=[["mtag_beta", "mtag_se", "mtag_z", "mtag_pval"]],
        source="The code that writes its results",
        roles={"pvalue": ["mtag_pval"]},
    ),
    Format(
        "GMMAT",
        marks=[
            ["SNP", "A1", "A2", "AF", "PVAL", "converged"],
            ["SNP", "A1", "A2", "AF", "SCORE", "VAR"],
        ],
        source="vignettes/GMMAT.Rnw, and man/glmm.wald.Rd",
        roles={"effect_allele": ["A2"], "other_allele": ["A1"], "statistic": ["SCORE"]},
    ),
    Format(
        "GWAS-VCF",
        marks=[["CHROM", "FORMAT", "ES*", "LP*"]],
        source="The GWAS-VCF specification, version 1.1",
        roles={"effect": ["ES"], "log10_pvalue": ["LP*"]},
    ),
    Format(
        "METAL",
        marks=[["MarkerName", "Allele1", "Allele2"]],
        source="The header that its code prints",
        roles={"n": ["Weight", "N", "TotalSampleSize"], "log10_pvalue": ["log(P)"]},
    ),
    Format(
        "GWAS-SSF",
        marks=[["base_pair_location", "effect_allele"]],
        source="examples/0000123.tsv in the standard",
    ),
    Format(
        "PLINK 2",
        marks=[["ID", "A1", "OBS_CT"], ["CHROM", "ID", "A1"]],
        source="The header that the code of --glm prints",
        roles={"test": ["TEST"], "other_allele": ["OMITTED", "AX", "A2"]},
    ),
    Format(
        "PLINK 1",
        marks=[["CHR", "SNP", "NMISS"], ["CHR", "SNP", "A1"]],
        source="The headers that the code of --linear and --assoc prints",
        roles={"test": ["TEST"], "n": ["NMISS"]},
    ),
    Format(
        "PLINK --tdt",
        marks=[["SNP", "A1", "A2", "T", "U"]],
        source="The header that the code of PLINK 1.9 prints",
        misleading={"T": "the number of transmitted alleles"},
    ),
    Format(
        "PLINK --meta-analysis",
        marks=[["SNP", "N", "P", "P(R)"]],
        source=None,
        roles={"pvalue": ["P"]},
        misleading={"N": "the number of studies"},
    ),
)
