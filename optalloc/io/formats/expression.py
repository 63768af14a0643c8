"""Programs for differential expression and abundance."""

from __future__ import annotations

from collections.abc import Mapping

from optalloc._inputs import Floats
from optalloc.io.formats._format import Format


def _deseq2_test(numbers: Mapping[str, Floats]) -> str | None:
    if "effect" not in numbers or "se" not in numbers:
        return None
    if "statistic" not in numbers:
        return "There is no 'stat', so the fold changes and their se may be shrunken."
    # A Wald statistic has the sign of its effect. A chi-square may dip just below 0 too.
    if (numbers["statistic"][numbers["effect"] < -numbers["se"]] > 0).any():
        return "'stat' is a likelihood-ratio chi-square: the signs are those of the fold changes."
    return None


FORMATS = (
    Format(
        "DESeq2",
        marks=[["baseMean", "log2FoldChange"]],
        source="The help page of results()",
        roles={"statistic": ["stat"]},
        remark=_deseq2_test,
    ),
    Format(
        "limma",
        marks=[["AveExpr"]],
        source="man/toptable.Rd",
        misleading={"B": "the log-odds that there is an effect"},
        top_rows=(10, "number = Inf"),
    ),
    Format("edgeR", marks=[["logCPM"]], source="man/topTags.Rd", top_rows=(10, "n = Inf")),
    Format(
        "edgeR glmTreat",
        marks=[["logCPM", "unshrunk.logFC"]],
        source="The code of glmTreat()",
        unsigned="the test is against a fold-change threshold, inside which a null gene has a sign",
        top_rows=(10, "n = Inf"),
    ),
    Format(
        "Cuffdiff",
        marks=[["test_id", "sample_1", "sample_2", "status"]],
        source="The Cufflinks manual, and the header that cuffdiff prints",
        roles={"id": ["test_id"]},
        within=["sample_1", "sample_2"],
        untested=["NOTEST", "LOWDATA", "HIDATA", "FAIL"],
    ),
    Format(
        "sleuth",
        marks=[["target_id", "b", "se_b"]],
        source="sleuth_results() in R/model.R",
        roles={"id": ["target_id"], "effect": ["b"], "se": ["se_b"]},
    ),
    Format(
        "Seurat",
        marks=[["p_val", "pct.1", "pct.2"]],
        source="man/FindMarkers.Rd",
        roles={"effect": ["avg_log2FC", "avg_logFC", "avg_diff"]},
        within=["cluster"],
    ),
    Format(
        "scanpy",
        marks=[["names", "scores", "pvals"]],
        source="rank_genes_groups_df() in get/get.py",
        roles={"statistic": ["scores"]},
        within=["group"],
    ),
    Format(
        "MaAsLin2",
        marks=[["feature", "metadata", "value", "coef"]],
        source="README.md, Output Files",
        roles={"id": ["feature"]},
        within=["metadata", "value"],
    ),
    Format(
        "rMATS",
        marks=[["ID", "GeneID", "IncLevelDifference"]],
        source="README.md, Output",
        roles={"effect": ["IncLevelDifference"]},
        within=["GeneID"],
        serial=["ID"],
    ),
    Format(
        "g:Profiler",
        marks=[["p_value", "term_size", "query_size", "intersection_size"]],
        source="The vignette of gprofiler2, and man/gost.Rd",
        roles={"id": ["term_id", "native"]},
        within=["query"],
        overlap=["intersection_size", "term_size", "query_size", "effective_domain_size"],
    ),
)
