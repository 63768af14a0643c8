"""Programs that map molecular traits to variants.

A permutation pass has one row for each trait, which also describes its best variant.
"""

from optalloc.io.formats._format import Format

_BEST_P = "the smallest p-value among the trait's variants, which is not uniform under the null"
_BEST = "a property of the trait's best variant"
_UNSIGNED = "the slope is that of the best variant, and another study's best may be another"

FORMATS = (
    Format(
        "tensorQTL or FastQTL, permutations",
        marks=[
            ["pval_nominal", "pval_beta"],
            ["pval_nominal", "pval_perm"],
            ["pval_nominal", "num_var"],
            ["npval", "bpval"],
        ],
        source="tensorQTL's docs/outputs.md",
        roles={
            "id": ["group_id", "phenotype_id", "gene_id", "pid", "gene"],
            "pvalue": ["pval_beta", "bpval", "pval_perm"],
        },
        misleading={
            **dict.fromkeys(["pval_nominal", "npval", "pval_true_df"], _BEST_P),
            **dict.fromkeys(["variant_id", "slope", "slope_se", "ref", "alt"], _BEST),
        },
        unsigned=_UNSIGNED,
    ),
    Format(
        "QTLtools, permutations",
        marks=[["adj_beta_pval"], ["adj_emp_pval"]],
        source="doc/QTLtools-cis.1",
        roles={"id": ["grp_id", "phe_id"], "pvalue": ["adj_beta_pval", "adj_emp_pval"]},
        misleading={"nom_pval": _BEST_P, **dict.fromkeys(["slope", "slope_se"], _BEST)},
        unsigned=_UNSIGNED,
    ),
    Format(
        "QTLtools, nominal",
        marks=[["phe_id", "var_id", "best_hit"]],
        source="doc/QTLtools-cis.1",
        roles={"id": ["var_id"], "pvalue": ["nom_pval"]},
        within=["phe_id"],
    ),
    Format(
        "Matrix eQTL",
        marks=[["SNP", "gene", "t-stat", "p-value"], ["snps", "gene", "statistic", "pvalue"]],
        source="The code of Matrix_eQTL_main()",
        roles={"id": ["SNP", "snps"]},
        within=["gene"],
    ),
)
