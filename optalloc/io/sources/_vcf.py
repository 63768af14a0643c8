"""Summary statistics in VCF, where one cell holds all the numbers of a trait."""

from __future__ import annotations

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from optalloc.io.sources._cell_values import as_text
from optalloc.io.sources._table import Column, Table

#: The effect, its standard error, −log10 p, and two spellings of the sample size.
_FIELDS = ("ES", "SE", "LP", "SS", "NS")
_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]


def unpacked(table: Table) -> Table:
    """Return a VCF table with a column for each field of each trait, and any other as it is."""
    fixed = len(_FIXED)
    traits = table.headers[fixed:]
    if table.headers[:fixed] != _FIXED or not traits:
        return table
    names = [f"{field} {trait}" for trait in traits for field in _FIELDS]

    def load(positions: list[int]) -> list[Column]:
        places = {i: divmod(i - fixed, len(_FIELDS)) for i in positions if i >= fixed}
        packed = {fixed + trait for trait, _ in places.values()}
        wanted = sorted({*(i for i in positions if i < fixed), fixed - 1, *packed})
        columns = dict(zip(wanted, table.load(wanted), strict=True))
        layouts = as_text(columns[fixed - 1])
        fields = {
            i: _field(columns[fixed + trait], layouts, _FIELDS[field])
            for i, (trait, field) in places.items()
        }
        return [fields[i] if i in fields else columns[i] for i in positions]

    return replace(table, headers=[*_FIXED, *(names if len(traits) > 1 else _FIELDS)], load=load)


def _field(cells: Column, layouts: Column, name: str) -> Column:
    """Return one field of each cell. A row's FORMAT says where it stands, if it has it."""
    cells = as_text(cells)
    values = pa.chunked_array([pa.nulls(len(cells), cells.type)])
    for layout in pc.unique(layouts).to_pylist():
        names = layout.split(":")
        if name in names:
            pattern = rf"^(?:[^:]*:){{{names.index(name)}}}(?P<value>[^:]*)"
            found = pc.struct_field(pc.extract_regex(cells, pattern), 0)
            values = pc.if_else(pc.equal(layouts, layout), found, values)
    return as_text(values)
