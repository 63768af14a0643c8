"""What headers usually mean, whichever program wrote them."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

#: The headers that number the two alleles, and leave open which has the effect.
FIRST_ALLELE, SECOND_ALLELE = "a1 allele1", "a2 allele2 allele0"
#: The headers of each role, as `key` spells them. An earlier group is preferred to a later one,
#: and two headers from the same group make a table ambiguous.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "id": (
        "id",
        "identifier hypothesis hypothesisid variantid",
        "snp snpid markername markerid variant",
        "rsid rs rsnumber",
        "probeid probesetid featureid transcriptid targetid proteinid",
        "testid",
        "geneid ensemblgeneid ensemblid ensembl",
        "entrezid entrezgeneid",
    ),
    "pvalue": (
        "pvalue pval p pvalues pvals prvalue rawp praw rawpvalue pvalueraw unadjustedp "
        "unadjustedpvalue punadjusted punc nominalp nominalpvalue pvalnominal pwald pwert",
        "ptwosided pvaluetwosided twosidedp twosidedpvalue sig2tailed nompval pnominal "
        "prchisq prchi prf prt prz probchisq probf probt",
    ),
    "pvalue_greater": (),
    "pvalue_less": (),
    "log10_pvalue": (
        "log10p log10pvalue log10pval neglog10p neglog10pvalue neglog10pval minuslog10p "
        "minuslog10pvalue mlog10p nlog10p",
    ),
    "effect": (
        "effect beta estimate effectsize effectestimate coef coefficient logfc log2fc "
        "log2foldchange logfoldchange logfoldchanges avglog2fc avglogfc lfc logor logoddsratio "
        "loghr loghazardratio",
        "meandifference meandiff difference diff slope",
        "effecta1 betaa1 effectallele1 betaallele1",
        "effecta2 betaa2 effectallele2 betaallele2",
        "lnfoldchange lnfc log10fc log10foldchange",
    ),
    "ratio": ("or oddsratio hr hazardratio riskratio rr",),
    "se": (
        "se stderr stderror standarderror lfcse sebeta betase logorse selogor effectse seeffect "
        "slopese aucse seauc",
        "seb bse",
        "stderrbeta",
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
    "effect_allele": (
        "effectallele ea testedallele",
        "assessedallele alleleassessed effallele countedallele testallele",
        FIRST_ALLELE,
        "al1 codedallele",
        "codingallele incallele increasingallele riskallele",
    ),
    "other_allele": (
        "otherallele noneffectallele nea oa",
        SECOND_ALLELE,
        "al2 a0 noncodedallele",
        "noneffallele nonassessedallele noncodingallele decallele nonriskallele baselineallele",
    ),
    "ref": ("ref", "refallele referenceallele"),
    "alt": ("alt", "altallele alternateallele alternativeallele"),
    "chromosome": ("chromosome chrom chr", "snpchr seqnames seqname"),
    "position": ("basepairlocation pos bp position", "genpos", "snppos"),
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
_ADJUSTED = re.compile(
    r"(p|pvals?|pvalues?)(adj|ajust|corr|corrected|fdr|bh|bonf|bonferroni|holm).*"
    r"|(adj|adjusted|corrected|fdr|bh|bonf|bonferroni|holm)+(p|pvals?|pvalues?)?"
    r"|q|qvals?|qvalues?|fwer|svalue"
)
#: In a longer header, as in "Ratio Adj. P-Value: A / B". The other words may name a contrast.
_ADJUSTED_WITHIN = re.compile(r"\b((adj|adjusted|fdr|bh|bonferroni) p|p (adj|adjusted)|q val)")
_LOGGED = re.compile(
    r"(neg|negative|minus|m|n)?(log(10|2|e)?|ln)(of)?(p|pvals?|pvalues?)|(p|pval|pvalue)log10"
)
_TERM = re.compile(
    "(model|fixed)?(term|variable|var|param|parm|parameter|predictor|covariate|regressor|factor"
    r"|coef|coefficient|effect)s?(name|label)?|level\d|index"
)
_LIKE_PVALUE = re.compile(r"pval|p.val|(^|[^a-z])(p|logp|sig)($|[^a-z])", re.IGNORECASE)
#: The words that put a one-sided p-value on the lower side, and on the upper.
_SIDES = (
    {"less", "left", "lower", "low", "down", "neg", "negative", "under", "depletion", "depleted"},
    {
        "greater",
        "right",
        "upper",
        "high",
        "up",
        "pos",
        "positive",
        "over",
        "enrichment",
        "enriched",
    },
)
KNOWN = frozenset(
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


def is_logged_pvalue(spelled: str) -> bool:
    """Tell whether a header, as `key` spells it, is that of logged p-values in any base."""
    return bool(_LOGGED.fullmatch(spelled))


def has_adjusted_words(header: str) -> bool:
    """Tell whether a part of a header names adjusted p-values."""
    return bool(_ADJUSTED_WITHIN.search(" ".join(words(header))))


def words(header: str) -> list[str]:
    """Split a header at its punctuation, and where a capital starts a word."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())


def is_like_pvalue(header: str) -> bool:
    """Tell whether a header suggests raw p-values, as `p_lrt` and `permP` do."""
    return not is_adjusted(header) and bool(_LIKE_PVALUE.search(header) or "p" in words(header))


def side_of(header: str) -> int:
    """Return −1 for a header such as `p_less`, +1 for one such as `pos|p-value`, or else 0."""
    spelled = re.sub(r"\bneg(ative)? (log|ln)", "", " ".join(words(header)))
    less, greater = (not side.isdisjoint(spelled.split()) for side in _SIDES)
    return greater - less


def is_term(header: str) -> bool:
    """Tell whether a column with this header, if it holds words, names the terms of a model."""
    return bool(_TERM.fullmatch(key(header)))


def names_ids(header: str) -> bool:
    """Tell whether a header is one of those given to ids."""
    return any(key(header) in group.split() for group in (*SYNONYMS["id"], *NAMES))
