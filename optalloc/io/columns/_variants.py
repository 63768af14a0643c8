"""The alleles of variants, and the ids of those that have only a position."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from optalloc.io._messages import column_option
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import MISSING, among, joined, matches, repeated
from optalloc.io.sources._table import Column

#: The roles that describe a variant.
VARIANT = ("chromosome", "position", "effect_allele", "other_allele", "ref", "alt")
_LIKE_ALLELE = re.compile("[a-z]*allele[ab]?")
_Alleles = tuple[Column | None, Column | None]


def located(headers: Headers) -> bool:
    return "chromosome" in headers and "position" in headers


def alleles(rows: Rows) -> _Alleles:
    """Return the effect allele and the other one, in upper case and "" where unknown."""
    effect, other = _as_written(rows)
    if effect is None:
        if found := rows.headers.matching(_LIKE_ALLELE):
            rows.notes.add(
                f"{rows.headers.listed(found)} is not used, so signs are not aligned by allele. "
                f"To align them, give {column_option('effect_allele')}."
            )
        return None, None
    known = [effect] if other is None else [effect, other]

    def among_all(codes: str, most: int | None = None) -> bool:
        return all(pc.all(among(text[:most], ["", *codes])).as_py() for text in known)

    # 1 and 2 alone may stand for the minor and the major allele.
    if among_all("1234", 100) and among_all("1234") and not among_all("12"):
        rows.notes.add("The alleles 1, 2, 3 and 4 are read as A, C, G and T.")
        for digit, base in zip("1234", "ACGT", strict=True):
            known = [pc.replace_substring(text, digit, base) for text in known]
    return known[0], None if other is None else known[1]


def _as_written(rows: Rows) -> _Alleles:
    def read(role: str) -> Column:
        text = pc.ascii_upper(rows.text(role)).cast(pa.large_string())
        # A lone dash is the allele of a deletion; 0 is PLINK's missing allele.
        return pc.if_else(among(text, {*MISSING, "0"} - {"-"}), "", text)

    both = "ref" in rows and "alt" in rows
    if "effect_allele" not in rows:
        if not both:
            return None, None
        rows.notes.add("ALT is taken as the effect allele.")
        return read("alt"), read("ref")
    effect = read("effect_allele")
    if "other_allele" in rows:
        return effect, read("other_allele")
    if not both:
        return effect, None
    # PLINK 2 tests the minor allele, which may be either.
    ref = read("ref")
    return effect, pc.if_else(pc.equal(effect, ref), read("alt"), ref)


def position_ids(rows: Rows, effect: Column | None, other: Column | None) -> Column:
    """Return chromosome:position:alleles, the alleles sorted so that swapped codings join."""
    chromosome = pc.replace_substring(pc.ascii_upper(rows.text("chromosome")), "CHR", "")
    position = rows.text("position")
    if not pc.all(pc.ascii_is_decimal(position)).as_py():
        # R writes the position 100000 as 1e+05.
        short = matches(position, r"^\d(\.\d+)?e\+\d\d$")
        whole = pc.round(pc.if_else(short, position, "0").cast(pa.float64()))
        position = pc.if_else(short, whole.cast(pa.int64()).cast(position.type), position)
    place = joined([chromosome, position], ":")
    if effect is None or other is None:
        return place
    ordered = pc.less(effect, other)
    pair = [pc.if_else(ordered, effect, other), pc.if_else(ordered, other, effect)]
    ids = joined([place, *pair], ":")
    # An insertion and a deletion at one place have the same two alleles, in opposite roles.
    clash = pc.is_in(ids, value_set=repeated(ids))
    return pc.if_else(clash, joined([place, joined([other, effect], ">")], ":"), ids)
