"""What headers mean: the role of each, and the program that writes them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from optalloc._inputs import a_few
from optalloc.io._messages import clipped, column_option
from optalloc.io._table import Scorer, Table

#: The headers of each role, as `key` spells them. An earlier group is preferred to a later one,
#: and two headers from the same group make a table ambiguous.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "id": (
        "id",
        "identifier hypothesis hypothesisid variantid",
        "snp snpid markername markerid variant",
        "rsid rs rsnumber",
        "probeid probesetid featureid transcriptid targetid proteinid",
        "geneid ensemblgeneid ensemblid ensembl",
        "entrezid entrezgeneid",
    ),
    "pvalue": (
        "pvalue pval p pvalues pvals prvalue rawp praw rawpvalue pvalueraw unadjustedp "
        "unadjustedpvalue punadjusted punc nominalp nominalpvalue pvalnominal pwald pwert",
    ),
    "log10_pvalue": (
        "log10p log10pvalue log10pval neglog10p neglog10pvalue neglog10pval minuslog10p "
        "minuslog10pvalue mlog10p nlog10p",
    ),
    "effect": (
        "effect beta estimate effectsize effectestimate coef coefficient logfc log2fc "
        "log2foldchange logfoldchange logfoldchanges avglog2fc avglogfc lfc logor logoddsratio "
        "loghr loghazardratio",
        "meandifference meandiff difference diff slope",
    ),
    "ratio": ("or oddsratio hr hazardratio riskratio rr",),
    "se": (
        "se stderr stderror standarderror lfcse sebeta betase logorse selogor effectse seeffect "
        "slopese aucse seauc",
    ),
    "z": ("z zscore zstat zvalue zstatistic zval",),
    "t": ("t tstat tvalue tstatistic tscore tval",),
    "chisq": ("chisq chi2 chisquare chisquared",),
    "statistic": ("stat statistic teststatistic",),
    "df": ("df dof degreesoffreedom dftotal", "dfresidual residualdf"),
    "auc": ("auc auroc rocauc aucroc",),
    "cases": ("cases ncases ncase",),
    "controls": ("controls ncontrols ncontrol",),
    "expected_z": ("expectedz noncentrality ncp",),
    "power": ("power marginalpower",),
    "level": ("level alpha siglevel significancelevel",),
    "n": ("npilot pilotn", "n obsct samplesize nobs", "ntotal totaln nsamples totalsamplesize"),
    "n_main": ("nmain mainn",),
    "importance": ("importance",),
    "min_size": ("minsize",),
    "max_size": ("maxsize",),
    "min_power": ("minpower",),
    "group": ("group",),
    "effect_allele": ("effectallele ea testedallele", "a1 allele1"),
    "other_allele": ("otherallele noneffectallele nea oa", "a2 allele2 allele0"),
    "ref": ("ref",),
    "alt": ("alt",),
    "chromosome": ("chromosome chrom chr",),
    "position": ("basepairlocation pos bp position", "genpos"),
    "test": (),
    "fpr": ("fpr falsepositiverate 1specificity fpf",),
    "tpr": ("tpr truepositiverate sensitivity sensitivities sens tpf", "recall"),
    "specificity": ("specificity specificities spec tnr",),
}
#: Headers that hold the ids unless the table has row names, to which they would be annotations.
NAMES = (
    "probe probeset feature transcript protein peptide metabolite cpg marker biomarker endpoint "
    "outcome term variable predictor curve model",
    "gene genes",
    "name names label genename",
    "symbol genesymbol",
)
#: For each program, the headers that give it away, and those that it uses in its own sense.
_FORMATS: tuple[tuple[str, str, dict[str, tuple[str, ...]]], ...] = (
    ("DESeq2", "basemean log2foldchange", {}),
    ("limma", "aveexpr", {}),
    ("edgeR", "logcpm", {}),
    ("REGENIE", "genpos id allele0 allele1", {"test": ("test",)}),
    ("SAIGE", "afallele2", {"effect_allele": ("allele2",), "other_allele": ("allele1",), "t": ()}),
    ("METAL", "markername allele1 allele2", {"n": ("weight", "n"), "log10_pvalue": ("logp",)}),
    ("GWAS-SSF", "basepairlocation effectallele", {}),
    ("PLINK 2", "id a1 obsct", {"test": ("test",), "other_allele": ("omitted ax a2",)}),
    ("PLINK 2", "chrom id a1", {"test": ("test",), "other_allele": ("omitted ax a2",)}),
    ("PLINK 1", "chr snp nmiss", {"test": ("test",), "n": ("nmiss",)}),
    ("PLINK 1", "chr snp a1", {"test": ("test",)}),
)
_ADJUSTED = re.compile(
    r"(p|pvals?|pvalues?)(adj|adjust|adjusted|corr|corrected|fdr|bh|bonf|bonferroni|holm).*"
    r"|(adj|adjusted|corrected|fdr|bh|bonf|bonferroni|holm)+(p|pvals?|pvalues?)?"
    r"|q|qvals?|qvalues?|fwer|svalue"
)
_LIKE_PVALUE = re.compile(r"pval|p.val|(^|[^a-z])(p|logp|sig)($|[^a-z])", re.IGNORECASE)
_KNOWN = frozenset(
    " ".join([*NAMES, *(group for groups in SYNONYMS.values() for group in groups)]).split()
)


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """Reduce a header to its letters and digits, so that `P.Value` and `p value` are the same."""
    plain = unicodedata.normalize("NFKC", header).casefold().replace("β", "beta")
    plain = re.sub(r">\s*\|[tz]\|", "value", plain)
    # Bars make |z| another quantity than z.
    return re.sub(r"[\W_]", "", re.sub(r"\|(?=\w+\|)", "abs", plain))


def is_adjusted(header: str) -> bool:
    """Tell whether a header names p-values that are already adjusted for multiplicity."""
    return bool(_ADJUSTED.fullmatch(key(header)))


def names_ids(header: str) -> bool:
    """Tell whether a header is one of those given to ids."""
    return any(key(header) in group.split() for group in (*SYNONYMS["id"], *NAMES))


def scorer(columns: Mapping[str, str | None]) -> Scorer:
    """Return what counts the known headers in a row, those named by the caller included."""
    known = _KNOWN | {key(header) for header in columns.values() if header} - {""}
    return lambda row: sum(k in known or is_adjusted(k) for k in set(map(key, row)))


def checked_columns(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    """Return the caller's choice of columns, with None for a role that is switched off."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise ValueError(
            f"columns must map roles to headers, such as {{'id': 'Gene'}}: {columns!r}"
        )
    for role in columns:
        if role not in SYNONYMS:
            raise ValueError(f"{role!r} is not a role for a column: use {', '.join(SYNONYMS)}")
    return {role: None if name in (None, "") else str(name) for role, name in columns.items()}


class Headers:
    """The columns that could play each role in one table."""

    def __init__(self, table: Table, columns: Mapping[str, str | None]) -> None:
        self.table = table
        self._keys = [key(header) for header in table.headers]
        self.format, own = next(
            ((name, own) for name, marks, own in _FORMATS if set(marks.split()) <= {*self._keys}),
            ("plain", {}),
        )
        #: The roles that the caller decided.
        self.chosen = frozenset(columns)
        given = {role: [self._find(name, role)] for role, name in columns.items() if name}
        self._taken = {found[0] for found in given.values()}
        synonyms = SYNONYMS | own
        if self.format == "plain" and "se" in self._keys:
            # To limma, B is the log-odds of an effect; it is the effect only beside its se.
            synonyms["effect"] += ("b",)
        self._candidates = given | {
            role: found
            for role, groups in synonyms.items()
            if role not in columns and (found := self._matches(groups))
        }
        self.names = self._matches(NAMES)
        claimed = {*self.names, *table.labels}.union(*self._candidates.values())
        #: The columns with no role.
        self.others = [i for i in range(len(self._keys)) if i not in claimed]

    def _matches(self, groups: Sequence[str]) -> list[int]:
        for group in groups:
            names = group.split()
            if found := [
                i for i, k in enumerate(self._keys) if k in names and i not in self._taken
            ]:
                return found
        return []

    def _find(self, header: str, role: str) -> int:
        every = range(len(self._keys))
        found = [i for i in every if self.table.name(i) == header.strip()]
        found = found or [i for i in every if self._keys[i] == key(header) != ""]
        if not found:
            raise ValueError(f"there is no column {header!r} for {role}: it has {self.listed()}")
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called {header!r}: rename all but one")
        return found[0]

    def __contains__(self, role: str) -> bool:
        return role in self._candidates

    def candidates(self, role: str) -> list[int]:
        return self._candidates.get(role, [])

    def only(self, role: str, found: list[int] | None = None) -> int:
        """Return the one column for `role`, or name the rivals."""
        found = self._candidates[role] if found is None else found
        if len(found) > 1:
            raise ValueError(
                f"the column for {role} could be any of {self.listed(found)}: choose one with "
                + column_option(role)
            )
        return found[0]

    def listed(self, positions: Sequence[int] | None = None) -> str:
        """List some headers, or all, for a message."""
        if positions is None:
            positions = [i for i, header in enumerate(self.table.headers) if header]
        return a_few([clipped(self.table.name(i), 40) for i in positions], most=15) or "no headers"

    def adjusted(self) -> list[int]:
        """Return the columns of adjusted p-values."""
        return [i for i in self.others if is_adjusted(self.table.headers[i])]

    def like_pvalues(self) -> list[int]:
        """Return the columns with no role whose headers suggest raw p-values, as `p_lrt` does."""
        rest = [i for i in self.others if not is_adjusted(self.table.headers[i])]
        return [i for i in rest if _LIKE_PVALUE.search(self.table.headers[i])]
