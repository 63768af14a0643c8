"""Programs for proteomics and for CRISPR screens."""

from optalloc.io.formats._format import Format

FORMATS = (
    Format(
        "MSstats",
        marks=[["Protein", "Label", "log2FC"]],
        source="R/groupComparison.R",
        roles={"id": ["Protein"]},
        within=["Label"],
    ),
    Format(
        "Perseus",
        marks=[["*-Log *test p-value*"], ["*-Log ANOVA p value"], ["-Log(P-value)", "Difference"]],
        source=None,
        roles={
            "id": ["Protein IDs", "T: Protein IDs", "*Majority protein IDs"],
            "log10_pvalue": ["*-Log *test p-value*", "*-Log ANOVA p value", "-Log(P-value)"],
            "effect": ["*test Difference*"],
        },
    ),
    Format(
        "DEqMS",
        marks=[["sca.t", "sca.P.Value"]],
        source="The code of outputResult()",
        roles={"pvalue": ["sca.P.Value"]},
        misleading={"B": "the log-odds that there is an effect"},
    ),
    Format(
        "Proteome Discoverer",
        marks=[["Accession", "Abundance Ratio P-Value*"]],
        source=None,
        roles={"id": ["Accession"], "pvalue": ["Abundance Ratio P-Value*"]},
    ),
    Format(
        "MAGeCK, genes",
        marks=[["neg|p-value", "pos|p-value"]],
        source="The header that its code prints",
        roles={"pvalue_less": ["neg|p-value"], "pvalue_greater": ["pos|p-value"]},
    ),
    Format(
        "MAGeCK, guides",
        marks=[["sgrna", "p.low", "p.high", "p.twosided"]],
        source="The header that its code prints",
        roles={"id": ["sgrna"], "pvalue": ["p.twosided"]},
    ),
)
