"""The alleles of variants, and the ids of those that have only a position."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from optalloc.io._messages import column_option
from optalloc.io._vocabulary import FIRST_ALLELE, SECOND_ALLELE, key
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import (
    MISSING,
    among,
    as_text,
    composed,
    joined,
    matches,
    repeated,
)
from optalloc.io.sources._table import Column

#: The roles that describe a variant.
VARIANT = ("chromosome", "position", "effect_allele", "other_allele", "ref", "alt")
_LIKE_ALLELE = re.compile(r".*allele.*|(a|al|all)[012ab]|(ref|alt|eff|inc|dec|min|maj)(a|or)?")
#: The header of an effect or a frequency, with the number of the allele that it describes.
_OF_ALLELE = re.compile(
    r"(?:beta|effect|or|af|freq|frq|frequency)(?:of)?(?:a|allele)([12])"
    r"|(?:a|allele)([12])(?:beta|effect|or|af|freq|frq|frequency)|(?:freq|frq|af)([12])"
)
_GROUPED = r"^\d{1,3}([.,'’ \x{a0}\x{2009}\x{202f}]\d{3})+$"
_ZERO_FRACTION = r"[.,]0+$"
_FIRST_ROWS = 1000
_Alleles = tuple[Column | None, Column | None]


def located(headers: Headers) -> bool:
    return "chromosome" in headers and "position" in headers


def settle_alleles(headers: Headers) -> None:
    """Decide which allele has the effect, where the headers of both together tell."""
    first, second = (
        [i for header in names.split() for i in headers.spelled(header)]
        for names in (FIRST_ALLELE, SECOND_ALLELE)
    )
    effect, other = headers.candidates("effect_allele"), headers.candidates("other_allele")
    if "other_allele" in {*headers.chosen, *headers.record.roles}:
        return
    if not effect:
        lone_reference = "ref" in headers and "alt" not in headers
        if other and lone_reference and "effect_allele" not in headers.chosen:
            # Beside an "other" allele, the reference is the one that the effect refers to.
            headers.settle("effect_allele", *headers.candidates("ref"))
            headers.release("ref")
    elif len(first) == len(second) == 1 and effect == second:
        headers.settle("other_allele", *first)
    elif len(first) == len(second) == 1 and effect != first and other == second:
        # A third column says which of the two has the effect, row by row.
        headers.release("other_allele")
        headers.settle("ref", *first)
        headers.settle("alt", *second)


def _described_second(headers: Headers) -> list[int]:
    """Return the effects and frequencies of allele 2, if by default allele 1 has the effect."""
    if "effect_allele" in {*headers.chosen, *headers.record.roles} or "other_allele" not in headers:
        return []
    names = [key(header) for header in headers.table.headers]
    effect, other = names[headers.only("effect_allele")], names[headers.only("other_allele")]
    if effect not in FIRST_ALLELE.split() or not other.endswith("2"):
        return []
    found = {i: match for i, name in enumerate(names) if (match := _OF_ALLELE.fullmatch(name))}
    return list(found) if all("2" in match.groups() for match in found.values()) else []


def unknown_alleles(headers: Headers) -> list[int]:
    """Return the columns that may hold alleles, if none is known to be the effect allele."""
    decided = "effect_allele" in headers or "effect_allele" in headers.chosen
    if decided or ("ref" in headers and "alt" in headers):
        return []
    lone = [i for role in ("other_allele", "ref", "alt") for i in headers.candidates(role)]
    return sorted({*lone, *headers.matching(_LIKE_ALLELE)})


def _holds_bases(column: Column) -> bool:
    if pa.types.is_nested(column.type):
        return False
    return bool(matches(as_text(column[:_FIRST_ROWS]), "^(?i:[ACGT]+)$").mean() > 0.5)


def alleles(rows: Rows) -> _Alleles:
    """Return the effect allele and the other one, in upper case and "" where unknown."""
    effect, other = _as_written(rows)
    if effect is None:
        if found := [i for i in unknown_alleles(rows.headers) if _holds_bases(rows.columns[i])]:
            rows.notes.warn(
                f"There are alleles in {rows.headers.listed(found)}, but no header says which has "
                "the effect, so signs are not aligned between studies. Look it up in the "
                f"program's manual, and give {column_option('effect_allele')} and "
                f"{column_option('other_allele')}."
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
    if described := _described_second(rows.headers):
        second = read("other_allele")
        used = rows.used
        used["effect_allele"], used["other_allele"] = used["other_allele"], used["effect_allele"]
        rows.notes.warn(
            f"{used['effect_allele']!r} is taken as the effect allele, because of "
            f"{rows.headers.listed(described)}. To choose, give {column_option('effect_allele')}."
        )
        return second, effect
    if "other_allele" in rows:
        return effect, read("other_allele")
    if not both:
        return effect, None
    # PLINK 2 tests the minor allele, which may be either.
    ref = read("ref")
    return effect, pc.if_else(pc.equal(effect, ref), read("alt"), ref)


def place_ids(rows: Rows, positions: list[int]) -> Column:
    """Return the chromosome and the coordinates in these columns, as in 1:100-200."""
    chromosome = pc.replace_substring(pc.ascii_upper(composed(rows.text("chromosome"))), "CHR", "")
    if pc.any(pc.ends_with(chromosome, ".0")).as_py():
        chromosome = pc.replace_substring_regex(chromosome, _ZERO_FRACTION, "")
    coordinates = [_in_full(as_text(rows.columns[i])) for i in positions]
    return joined([chromosome, joined(coordinates, "-")], ":")


def holds_coordinates(column: Column) -> bool:
    """Tell whether most of the first cells of a column are whole numbers, in any spelling."""
    if pa.types.is_nested(column.type):
        return False
    return bool(matches(_in_full(as_text(column[:_FIRST_ROWS])), r"^\d+$").mean() >= 0.5)


def _in_full(position: Column) -> Column:
    """Reduce coordinates to digits: 100000 may be written 1e+05, 100,000 or 100000.0."""
    if pc.all(pc.ascii_is_decimal(position)).as_py():
        return position
    digits = pc.replace_substring_regex(position, r"\D", "")
    position = pc.if_else(matches(position, _GROUPED), digits, position)
    position = pc.replace_substring_regex(position, _ZERO_FRACTION, "")
    short = matches(position, r"^\d(\.\d+)?e\+\d\d$")
    whole = pc.round(pc.if_else(short, position, "0").cast(pa.float64()))
    return pc.if_else(short, whole.cast(pa.int64()).cast(position.type), position)


def position_ids(rows: Rows, effect: Column | None, other: Column | None) -> Column:
    """Return chromosome:position:alleles, the alleles sorted so that swapped codings join."""
    position = rows.headers.only("position")
    rows.used["position"] = rows.name(position)
    place = place_ids(rows, [position])
    if effect is None or other is None:
        return place
    ordered = pc.less(effect, other)
    pair = [pc.if_else(ordered, effect, other), pc.if_else(ordered, other, effect)]
    ids = joined([place, *pair], ":")
    # An insertion and a deletion at one place have the same two alleles, in opposite roles.
    clash = pc.is_in(ids, value_set=repeated(ids))
    return pc.if_else(clash, joined([place, joined([other, effect], ">")], ":"), ids)
