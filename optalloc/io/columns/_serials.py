"""Ids that only number the rows of one run, and the columns that name those rows for good."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optalloc.io._vocabulary import NAMES, SYNONYMS, key
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import rank_correlation
from optalloc.io.sources._cell_values import as_text, matches
from optalloc.io.sources._table import Column

#: Headers that do not say that genes are numbered.
_VAGUE = re.compile(
    "(row|variant|marker|event|peak|region|site|feature|cluster)?"
    r"(id|identifier|index|idx|no|nr|num|number)|x|v1|unnamed\d+"
)
#: In the header of a coordinate. rMATS ends those of an exon's start and end in ES and EE.
_FLANK = "(?:(?<=stream)|(?<=short)|(?<=flanking))"
_START = re.compile(f"start|begin|{_FLANK}es$")
_END = re.compile(f"stop|(?<!tr)end(?=$|pos|bp|coord)|{_FLANK}ee$")
_GENE = re.compile(".*(gene|symbol|hgnc|ensembl).*")
#: What has no Entrez id, so that a bare number beside it is not one.
_NOT_A_GENE = re.compile(
    "(majority|leading|master)?(protein|peptide|compound|metabolite|lipid|taxon|species|accession"
    "|uniprot|sequence|locus|region|pathway)s?(group|accession)?(id|name)?s?"
)
#: What a program finds anew in each run, and numbers in turn.
_FOUND_ANEW = r"(?i)(peak|region|dmr|window|bin|tile|interval|event|site|cluster|clu)[-_. ]?\d+$"
#: Serial numbers fill at least one in so many of the numbers up to their largest.
_DENSE = 5
#: So do those of a filtered table. The Entrez ids of a genome fill under one in a thousand.
_SPARSE = 200
#: A number with a leading zero is a code.
_WHOLE = r"^(0|[1-9]\d*)(\.0)?$"
_FIRST_ROWS = 1000


def interval_columns(headers: Headers) -> list[int]:
    """Return the starts and ends that, with the chromosome, locate a row."""
    if "chromosome" not in headers or "id" in headers.chosen:
        return []
    names = {i: key(headers.table.headers[i]) for i in headers.others}
    found = [i for i, name in names.items() if _START.search(name) or _END.search(name)]
    plain = [i for i in found if _START.fullmatch(names[i]) or _END.fullmatch(names[i])]
    # An annotation may add the ends of the nearest gene, which another study's table lacks. That
    # table may also have its columns in another order.
    return sorted(plain or found, key=lambda i: _END.sub("1", _START.sub("0", names[i])))


def name_columns(headers: Headers) -> list[int]:
    """Return the columns that could stand in for serial numbers, the best first."""
    if "id" in headers.chosen:
        return []
    groups = [group.split() for group in (*SYNONYMS["id"], *NAMES)]
    ids = [i for group in groups[: -len(NAMES)] for name in group for i in headers.spelled(name)]
    names = [i for group in groups[-len(NAMES) :] for name in group for i in headers.spelled(name)]
    if any(key(headers.table.headers[i]) in ("snp", "rsid") for i in headers.candidates("id")):
        return []
    found = [*ids, *headers.matching(_NOT_A_GENE), *names, *headers.matching(_GENE)]
    return [i for i in dict.fromkeys(found) if i not in headers.misleading]


def is_about_genes(header: str) -> bool:
    """Tell whether Entrez ids could stand beside a column with this header."""
    return not _NOT_A_GENE.fullmatch(key(header))


def is_serial(rows: Rows, position: int, *, may_be_entrez: bool) -> bool:
    """Tell whether a column numbers the rows of one run, of which some may have been left out."""
    header, column = key(rows.headers.table.headers[position]), rows.columns[position]
    is_label = position in rows.headers.table.labels
    if header in map(key, rows.headers.record.serial) or (is_label and _copy_one_name(column)):
        return True
    if "entrez" in header or not matches(as_text(column[:_FIRST_ROWS]), _WHOLE).all():
        return False
    text = as_text(column.take(np.arange(0, len(rows), rows.sample.step)))
    if not matches(text, _WHOLE).all():
        return False
    numbers = text.cast(pa.float64()).to_numpy()
    if numbers.max() <= _DENSE * rows.listed:
        return True
    vague = is_label or _VAGUE.fullmatch(header)
    if may_be_entrez or not vague:
        return False
    return bool(numbers.max() <= _SPARSE * rows.listed) or _follow_the_genome(rows, numbers)


def _copy_one_name(column: Column) -> bool:
    """Tell whether row names are dose, dose1, dose2 and so on, as in R's stacked fits."""
    names = as_text(column[:_FIRST_ROWS])
    stems = pc.unique(pc.replace_substring_regex(names, r"\.*\d+$", "")).to_pylist()
    return len(names) > 2 and len(stems) == 1 and stems[0] != "" and stems[0] in names.to_pylist()


def are_found_anew(rows: Rows, position: int) -> bool:
    """Tell whether ids such as peak_12 number what one run found."""
    return bool(matches(as_text(rows.columns[position][:_FIRST_ROWS]), _FOUND_ANEW).all())


def _follow_the_genome(rows: Rows, numbers: np.ndarray) -> bool:
    """Tell whether the sampled numbers rise along a chromosome, as Entrez ids do not."""
    starts = interval_columns(rows.headers)[:1] or rows.headers.candidates("position")[:1]
    if not starts or "chromosome" not in rows:
        return False
    places = rows.peek(starts[0], rows.sample)
    if places is None:
        return False
    column = rows.columns[rows.headers.only("chromosome")]
    chromosomes = as_text(column.take(np.arange(0, len(rows), rows.sample.step)))
    codes = pc.dictionary_encode(chromosomes.combine_chunks()).indices.to_numpy()
    commonest = codes == np.bincount(codes).argmax()
    in_order = rank_correlation(numbers[commonest], places[commonest]) > 0.99
    # Six rows are in order by chance once in 720 times.
    return bool(commonest.sum() >= 6 and in_order)
