"""Which columns name the hypotheses, in a way that holds from one study to the next."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optalloc._display import counted
from optalloc._inputs import a_few
from optalloc.io._messages import clipped, column_option, where_option
from optalloc.io._vocabulary import is_term, key
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._serials import (
    are_found_anew,
    interval_columns,
    is_about_genes,
    is_serial,
    name_columns,
)
from optalloc.io.columns._variants import holds_coordinates, located, place_ids, position_ids
from optalloc.io.sources._cell_values import (
    MISSING,
    among,
    as_text,
    composed,
    flags,
    is_numeric,
    joined,
    matches,
    repeated,
)
from optalloc.io.sources._table import Column
from optalloc.io.sources._unique import is_unique

#: Headers of what tells apart the tests of one gene or variant.
_CONTEXT = (
    "contrast comparison cluster clusterid celltype tissue timepoint condition group label term "
    "exposure outcome trait phenotype phenotypeid pheno moleculartraitid groupid geneid gene "
    "strand"
)
_ID_OPTION = "identify a row with columns={'id': [HEADER, ...]} (--column id=HEADER+HEADER)"
_NUMBERED = r"^(.*\pL.*?)\.+\d+$"
_DATE = r"^(\d{1,2}-(Mar|Sep|Oct|Dec)|\d{4}-\d\d-\d\d 00:00:00)$"
#: A panel of no more genes than this may hold only the first Entrez ids, which are small.
_PANEL = 50
#: So many cells at the top of a column show what kind it is.
_FIRST_ROWS = 10_000
#: Spreadsheets hold about this many rows, so longer tables have not been through one.
_SHEET_ROWS = 1 << 20


def id_columns(headers: Headers) -> list[int]:
    """Return the columns among which the ids will be chosen once the cells can be seen."""
    if "id" in headers:
        return headers.candidates("id") + ([] if "id" in headers.chosen else headers.table.labels)
    unknown = [] if headers.names or located(headers) else headers.others
    return headers.table.labels + headers.names + unknown


def context_columns(headers: Headers) -> list[int]:
    """Return the columns that may have to join the id."""
    if "id" in headers.chosen:
        return []
    named = [
        i for header in headers.record.within or _CONTEXT.split() for i in headers.spelled(header)
    ]
    if not headers.record.within:
        named += [i for i, header in enumerate(headers.table.headers) if is_term(header)]
    return list(dict.fromkeys(named))


def holds_words(column: Column) -> bool:
    """Tell whether a column has text in it, as against numbers and missing values."""
    if is_numeric(column) or pa.types.is_nested(column.type):
        return False
    top = as_text(column[:_FIRST_ROWS])
    numbers = matches(top, r"(?i)^[-+−<>]?(\d*[.,]?\d+(e[-+−]?\d+)?|inf)$")
    return not (numbers | flags(among(top, MISSING))).all()


def _choose(rows: Rows, has_alleles: bool) -> int | None:
    """Return the column of ids, or None if they are to be made from positions."""
    headers, columns = rows.headers, rows.columns
    labels = [] if "id" in headers.chosen else [i for i in headers.table.labels if i in columns]
    row_names = [i for i in labels if holds_words(columns[i])]
    if "id" in headers:
        named = headers.only("id")
        # An annotation such as Gene.ID repeats where several probes share a gene.
        annotation = row_names and headers.table.headers[named].casefold() != "id"
        if not annotation or "id" in headers.record.roles or is_unique(as_text(columns[named])):
            return named
    if row_names:
        stems = headers.candidates("id") or headers.names
        return next((i for i in stems if _numbers_repeats(rows, row_names[0], i)), row_names[0])
    if located(headers) and (has_alleles or not headers.names):
        return None
    if headers.names:
        return headers.only("id", headers.names)

    words = [i for i in headers.others if holds_words(columns[i])]
    distinct = [i for i in words if is_unique(as_text(columns[i]))]
    first = next((i for i in range(len(headers.table.headers)) if i not in labels), -1)
    if first in headers.others and not pa.types.is_nested(columns[first].type):
        text = as_text(columns[first])
        whole = first not in words and pc.all(pc.ascii_is_decimal(text)).as_py()
        distinct = [first] if first in distinct or (whole and is_unique(text)) else distinct
    labels = [i for i in labels if pc.any(pc.not_equal(as_text(columns[i]), "")).as_py()]
    real = [i for i in labels if not _counts_rows(columns[i])]
    if distinct and (distinct == [first] or not real):
        chosen = headers.only("id", distinct)
        rows.notes.add(f"No header says id, so {headers.table.name(chosen)!r} is taken for it.")
        return chosen
    if real or first in words:
        return real[0] if real else first
    if not labels:
        raise ValueError(
            f"no column holds the ids by which studies are joined: it has {headers.listed()}. "
            f"Add one, or name it with {column_option('id')}"
        )
    rows.notes.add("The ids are row numbers, so studies are joined by the order of their rows.")
    return labels[0]


def _lasting(rows: Rows, has_alleles: bool) -> tuple[int | None, list[int]]:
    """Return the column of ids, or else the starts and ends that name a row in any study."""
    headers = rows.headers
    ends = [i for i in interval_columns(headers) if i in rows.columns]
    ends = [i for i in ends if holds_coordinates(rows.columns[i])]
    if ends and not _has_own_ids(rows, ends):
        return None, ends
    position = _choose(rows, has_alleles)
    if position is None:
        return None, []
    serial = is_serial(rows, position, may_be_entrez=False)
    if ends and (serial or are_found_anew(rows, position)):
        if _tell_apart(rows, place_ids(rows, ends), position):
            _note_serial(rows, position)
            return None, ends
    elif ends and _falls_short(rows, position) and is_unique(place_ids(rows, ends)):
        return None, ends  # such as the nearest gene of each peak
    if serial:
        return _instead_of_serial(rows, position, bool(ends)), []
    return position, []


def _instead_of_serial(rows: Rows, position: int, has_ends: bool) -> int | None:
    """Return the column that names the rows which `position` numbers, or None for their places."""
    headers = rows.headers
    names = [i for i in name_columns(headers) if i in rows.columns and holds_words(rows.columns[i])]
    usable = names
    if not is_serial(rows, position, may_be_entrez=True):
        usable = [i for i in names if not is_about_genes(rows.name(i))]
        names = names if len(rows) > _PANEL else usable
    better = next((i for i in usable if _names_rows(rows, i)), None)
    if better is not None or located(headers):
        _note_serial(rows, position)
        return better
    # A few recurring labels, such as the terms of a model, do not name what is numbered.
    varied = [i for i in names if len(pc.unique(as_text(rows.columns[i]))) > 0.2 * len(rows)]
    if varied or has_ends:
        rows.notes.warn(
            f"{rows.name(position)!r} seems to number the rows of one run, so that another study "
            f"may give the same number to another row. Whether or not it does, name the "
            f"columns that {_ID_OPTION}."
        )
    return position


def _has_own_ids(rows: Rows, ends: list[int]) -> bool:
    """Tell whether any column but the coordinates could name the rows."""
    headers = rows.headers
    if "id" in headers or headers.names or located(headers):
        return True
    if any(not is_serial(rows, i, may_be_entrez=False) for i in headers.table.labels):
        return True
    words = [i for i in headers.others if i not in ends and holds_words(rows.columns[i])]
    return any(is_unique(as_text(rows.columns[i])) for i in words[:1])


def _note_serial(rows: Rows, position: int) -> None:
    name = rows.name(position)
    rows.notes.add(
        f"{name!r} seems to number the rows of one run, so it is not the id. If it means the same "
        f"in every study, give {column_option('id', name)}."
    )


def _falls_short(rows: Rows, position: int) -> bool:
    """Tell whether a column fails to name the rows, as already its first cells suggest."""
    top = as_text(rows.columns[position][:_FIRST_ROWS])
    return not is_unique(top) and not _names_rows(rows, position)


def _names_rows(rows: Rows, position: int) -> bool:
    """Tell whether a column has a name for every row, and tells the rows apart."""
    text = as_text(rows.columns[position])
    return not pc.any(among(text, ["", "NA"])).as_py() and _tell_apart(rows, text, position)


def _tell_apart(rows: Rows, ids: Column, position: int) -> bool:
    """Tell whether ids are unique, if need be with their context, other than `position`."""
    context = [i for i in context_columns(rows.headers) if i != position and i in rows.columns]
    return is_unique(ids) or is_unique(_extended(rows, ids, _varying(rows, context)))


def _numbers_repeats(rows: Rows, row_names: int, position: int) -> bool:
    """Tell whether row names are a column's cells, made unique by order as R makes GENE.1."""
    if position not in rows.columns or not holds_words(rows.columns[position]):
        return False
    names, stems = (as_text(rows.columns[i]) for i in (row_names, position))
    pairs = list(zip(names[:1000].to_pylist(), stems[:1000].to_pylist(), strict=True))
    numbered = [bool(re.fullmatch(r"(\.*\d+)?", name.removeprefix(stem))) for name, stem in pairs]
    copied = np.mean(numbered) > 0.9 and any(name == stem for name, stem in pairs)
    return bool(copied) and not is_unique(stems)


def _counts_rows(column: Column) -> bool:
    """Tell whether a column numbers the rows from 0 or 1, in any order."""
    text = as_text(column)
    if not matches(text, r"^\d{1,9}$").all():
        return False
    return int(pc.max(text.cast(pa.int64())).as_py()) <= len(text)


def cleaned_ids(rows: Rows, position: int) -> Column:
    """Return a column as ids, free of the marks by which spreadsheets protect text."""
    ids = as_text(rows.columns[position])
    rows.used["id"] = rows.headers.table.name(position)
    if any(pc.any(pc.starts_with(ids, mark)).as_py() for mark in "'="):
        ids = pc.replace_substring_regex(ids, r"^'([-+=@].*)$|^=\"(.*)\"$", r"\1\2")
    if rows.headers.table.guessed_encoding():
        foreign = pc.invert(pc.string_is_ascii(ids))
        if pc.any(foreign).as_py():
            rows.notes.warn(
                "The file is not UTF-8, and was read as Windows-1252. If the id "
                f"{clipped(ids.filter(foreign)[0].as_py())!r} is misspelt, give the code page "
                "with encoding=NAME (--encoding NAME)."
            )
    return composed(ids).cast(pa.large_string())


def read_ids(
    rows: Rows, effect: Column | None, other: Column | None, *, lasting: bool = False
) -> Column:
    """Return one unique id for each row. A `lasting` one must name it in another study too."""
    headers = rows.headers
    parts = headers.candidates("id") if "id" in headers.chosen else []
    if lasting and not parts:
        position, ends = _lasting(rows, effect is not None)
    else:
        position, ends = parts[0] if parts else _choose(rows, effect is not None), []
    if ends:
        ids = place_ids(rows, ends)
        _require_places(rows, ids)
        rows.notes.add(f"The ids are made of coordinates, as in {ids[0].as_py()!r}.")
    elif position is None:
        ids = position_ids(rows, effect, other)
        rows.notes.add(f"There is no id column: ids such as {ids[0].as_py()!r} give the position.")
    else:
        ids = cleaned_ids(rows, position)
        if located(headers):
            unnamed = among(ids, MISSING)
            if count := pc.sum(unnamed).as_py():
                ids = pc.if_else(unnamed, position_ids(rows, effect, other), ids)
                rows.notes.add(f"Named by position, for want of an id: {counted(count, 'row')}.")
    require_ids(rows, ids)
    rows.ids = ids
    dates = matches(ids, _DATE) if len(ids) <= _SHEET_ROWS else np.zeros(0, dtype=bool)
    if dates.any():
        rows.notes.warn(
            f"A spreadsheet seems to have made dates of the ids in {rows.named(dates)}."
        )
    context = [i for i in context_columns(headers) if i != position]
    more = parts[1:] or (_varying(rows, context) if headers.record.within else [])
    rows.ids = _extended(rows, ids, more)
    if not is_unique(rows.ids):
        more = _telling_apart(rows, ids, [] if more else _varying(rows, context))
        rows.ids = _extended(rows, ids, more)
    if more:
        rows.used["id"] = "+".join([rows.used.get("id", "position"), *map(rows.name, more)])
        rows.notes.add(f"A row is named by {rows.used['id']!r}, as in {rows.ids[0].as_py()!r}.")
    if position is not None and not parts:
        _warn_of_numbering(rows, ids)
    return rows.ids


def _require_places(rows: Rows, ids: Column) -> None:
    """Refuse a row without a chromosome and whole coordinates, as one of units or totals is."""
    wrong = ~matches(ids, r"(?s)^.+:\d+(-\d+)*$") | matches(ids, "^(TOTALS?|SUM):")
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"row {rows.row_number(row):,} has the coordinates {clipped(ids[row].as_py())!r}, "
            f"which name no place: mend or remove it, or name the ids with {column_option('id')}"
        )


def _warn_of_numbering(rows: Rows, ids: Column) -> None:
    """Warn of ids such as GENE.1 beside GENE, by which R tells repeats apart."""
    some = ids.take(np.arange(0, len(ids), rows.sample.step))
    stems = pc.replace_substring_regex(some.filter(matches(some, _NUMBERED)), _NUMBERED, r"\1")
    if len(stems) < max(2, 0.2 * len(some)):
        return
    present = ids.filter(pc.is_in(ids, value_set=pc.unique(stems)))
    if pc.sum(pc.is_in(stems, value_set=pc.unique(present))).as_py() >= max(2, 0.2 * len(some)):
        rows.notes.warn(
            "Many ids are another id with a number added, which may depend on the order of the "
            f"rows and so name another test in another study. Name the columns that {_ID_OPTION}."
        )


def _varying(rows: Rows, positions: list[int]) -> list[int]:
    """Return the columns with several values, but not an `effect` or `index` that holds numbers."""
    terms = [i for i in positions if is_term(rows.name(i)) and key(rows.name(i)) != "term"]
    usable = [i for i in positions if i not in terms or holds_words(rows.columns[i])]
    return [i for i in usable if len(pc.unique(as_text(rows.columns[i]))) > 1]


def _extended(rows: Rows, ids: Column, positions: list[int]) -> Column:
    more = [composed(as_text(rows.columns[i])) for i in positions]
    return joined([ids, *more], "|") if more else ids


def _telling_apart(rows: Rows, ids: Column, context: list[int]) -> list[int]:
    """Return the columns that make repeated ids unique, or refuse them."""
    twice = repeated(rows.ids)
    # A stray duplicate is a mistake. In a table of several contrasts, many ids recur.
    recurring = pc.sum(pc.is_in(ids, value_set=twice)).as_py() >= 0.2 * len(ids)
    if context and recurring and is_unique(_extended(rows, ids, context)):
        enough = [i for i in context if is_unique(_extended(rows, ids, [i]))]
        if len(enough) < 2:
            return enough or context
    raise ValueError(
        f"duplicate ids in {rows.used.get('id', 'the positions')!r}: "
        f"{a_few(map(clipped, twice[:5].to_pylist()), len(twice))}. Each hypothesis needs one row: "
        f"name the columns that {_ID_OPTION}, or keep some rows with {where_option()}"
    )


def require_ids(rows: Rows, ids: Column) -> None:
    """Refuse a row that has values but no id."""
    empty = np.flatnonzero(flags(pc.equal(ids, "")))
    if empty.size:
        more = f", nor have {empty.size - 1:,} more" if empty.size > 1 else ""
        raise ValueError(
            f"row {rows.row_number(empty[0]):,} has no id in {rows.used['id']!r}{more}: fill it "
            f"in, or choose another column with {column_option('id')}"
        )
