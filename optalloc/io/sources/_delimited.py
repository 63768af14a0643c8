"""Delimited text: find the separator and the header, then let Arrow parse the rows."""

from __future__ import annotations

import csv
import io
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, takewhile

import numpy as np
import pyarrow as pa

from optalloc._display import counted
from optalloc.io._messages import Notes, clipped
from optalloc.io._vocabulary import names_ids
from optalloc.io.sources._bytes import Content, require_cells, require_columns, require_held_bytes
from optalloc.io.sources._header_rows import refuse_late_header, rough_cells, under_groups
from optalloc.io.sources._table import (
    SEARCHED_ROWS,
    Column,
    Scorer,
    Table,
    filled,
    find_header,
    holds_data,
    is_number,
    note_preamble,
)

#: Stands for runs of spaces or tabs, as against the single character.
_PADDING = "padding"
_SEPARATORS = ("\t", ",", ";", "|", " ", _PADDING)
#: A file this long was written by a program, and programs end their last line.
_LONG_FILE = 1000
_ANNOTATION = (b"#!{", b'"#!{')
#: Once the top of a file is this long, a few lines of numbers show that the header has been passed.
_TOP_BYTES = 1 << 20
_LINES_OF_NUMBERS = 5
_IN_NUMBERS = b'0123456789.+-eENAna,;|"\t '


@dataclass(frozen=True)
class _Layout:
    separator: str
    above: list[list[str]]
    headers: list[str]
    #: Lines up to and including the header.
    skip: int
    #: Of two layouts, the one with the greater rank fits the text better.
    rank: tuple[int, ...]

    @property
    def delimiter(self) -> str:
        return " " if self.separator == _PADDING else self.separator


def delimited_table(
    content: Content, score: Scorer, encoding: str | None, notes: Notes, wide: bool
) -> Table:
    """Return the table in a text file."""
    if wide:
        require_held_bytes(content.size)
    blocks = content.blocks(encoding, wide)
    first, count = _first_block(blocks)
    stream = io.BytesIO(first)
    top, preamble = _top_lines(stream)
    text = b"".join(top)
    if not text.strip():
        raise ValueError("the file has no table in it")
    layout = max((_layout(text, mark, score) for mark in _SEPARATORS), key=lambda x: x.rank)
    require_columns(len(layout.headers))
    later = islice(io.BytesIO(first), preamble + SEARCHED_ROWS, None)
    refuse_late_header(layout.headers, map(rough_cells, later), score)
    note_preamble([["##"]] * preamble + layout.above, layout.headers, notes)
    # Perseus describes its columns in lines under the header.
    described = len(list(takewhile(lambda line: line.startswith(_ANNOTATION), top[layout.skip :])))
    if described:
        notes.add(f"Skipped {counted(described, 'annotation line')} under the header.")
    skipped = preamble + layout.skip + described
    rest_of_first = b"".join(top[layout.skip + described :]) + stream.read()
    body = chain([(rest_of_first, count - skipped)], blocks)
    parser = _Parser(layout, skipped)

    def account() -> None:
        if parser.comments:
            notes.add(f"Skipped {counted(parser.comments, 'comment line')} among the rows.")
        if not content.ends_in_newline and parser.line > _LONG_FILE:
            notes.add("The last line has no line break: check that the file is not cut short.")

    def load(positions: list[int]) -> list[Column]:
        parts = [parser.columns(block, lines, positions) for block, lines in body]
        account()
        return pa.concat_tables(parts).columns

    def load_rows() -> list[pa.Array]:
        waiting, parts = _within_limits(body, len(layout.headers)), []
        while waiting:
            parts.append(parser.cells(*waiting.popleft()))
        account()
        return parts

    headers = under_groups(layout.above, layout.headers, notes)
    return Table(
        headers, load, guessed_encoding=lambda: content.guessed_encoding, load_rows=load_rows
    )


def _first_block(blocks: Iterator[tuple[bytes, int]]) -> tuple[bytes, int]:
    """Join blocks until they have the header and some rows, however long the lines are."""
    text, count = b"", 0
    for block, lines in blocks:
        text, count = text + block, count + lines
        if count > 2 * _LINES_OF_NUMBERS:
            break
    return text, count


def _top_lines(stream: io.BytesIO) -> tuple[list[bytes], int]:
    """Return the lines in which to look for the header, and the number of ## lines above them."""
    top: list[bytes] = []
    preamble = size = of_numbers = 0
    for line in stream:
        # A preamble in the manner of VCF may run to thousands of lines.
        if line.removeprefix(b"\xef\xbb\xbf").startswith(b"##") and not top:
            preamble += 1
            continue
        top.append(line)
        size += len(line)
        of_numbers = of_numbers + 1 if _is_mostly_numbers(line) else 0
        if len(top) == 2 * SEARCHED_ROWS or (size > _TOP_BYTES and of_numbers >= _LINES_OF_NUMBERS):
            break
    return top, preamble


def _is_mostly_numbers(line: bytes) -> bool:
    has_digit = any(digit in line for digit in b"0123456789")
    return has_digit and 20 * len(line.translate(None, _IN_NUMBERS)) < len(line)


def _within_limits(blocks: Iterator[tuple[bytes, int]], width: int) -> deque[tuple[bytes, int]]:
    """Read all blocks before any is parsed, so that too large a table is refused quickly."""
    held: deque[tuple[bytes, int]] = deque()
    size = rows = 0
    for block, lines in blocks:
        size, rows = size + len(block), rows + lines
        require_cells(rows * width)
        require_held_bytes(size)
        held.append((block, lines))
    return held


def _squeezed(block: bytes) -> bytes:
    """Leave one space between the cells of padded text, and none at the ends of its lines."""
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    gap = codes == ord(" ")
    if b'"' in block:
        gap &= ~np.logical_xor.accumulate(codes == ord('"'))
    keep = ~(gap & np.roll(gap | (codes == ord("\n")), 1))
    codes, gap = codes[keep], gap[keep]
    return codes[~(gap & np.roll(codes == ord("\n"), -1))].tobytes()


def _rows(block: bytes, delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Yield the rows of some text, each with the number of its last line."""
    lines = io.StringIO(block.decode(), newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    for row in reader:
        yield row, reader.line_num


def _ids_in_place(headers: list[str], row: list[str]) -> bool:
    """Tell whether a row with a field too many has it after the id, as "TP53,1,5" does."""
    return bool(headers) and names_ids(headers[0]) and is_number(row[1]) and not is_number(row[0])


def _layout(text: bytes, separator: str, score: Scorer) -> _Layout:
    """Read the top of a file with one separator, and rank the outcome."""
    padded = separator == _PADDING
    try:
        numbered = list(_rows(_squeezed(text) if padded else text, " " if padded else separator))
    except csv.Error:
        return _Layout(separator, [], [""], 0, ())
    rows = [row for row, _ in numbered]
    at = find_header(rows[:SEARCHED_ROWS], score)
    headers = rows[at]
    below = [row for row in rows[at + 1 :] if filled(row) and not row[0].startswith("#")]
    longer = [row for row in below if len(row) == len(headers) + 1]
    if 2 * len(longer) > len(below):
        # R writes no header for its row names; other programs end each row with a separator.
        if not any(row[-1].strip() for row in longer):
            headers = [*headers, ""]
        elif not _ids_in_place(headers, longer[0]):
            headers = ["", *headers]
    fitting = sum(len(row) == len(headers) for row in below)
    known = score(headers)
    if at and known < 2 and holds_data(headers):
        # With the wrong separator, a row with the allele T would be the best header there is.
        known = 0
    indented = any(not row[0] for row in below)
    if separator == " " and (fitting < len(below) or "" in headers[1:] or indented):
        # Unless a single space explains every line, two in a row are padding, not an empty cell.
        known = -1
    regular = len(headers) > 1 and 2 * fitting >= len(below) and known >= 0
    # Spaces also occur inside cells, so they are the separator only if nothing else is.
    marked = regular and known > 0 and separator not in (" ", _PADDING)
    rank = (known > 0, marked, regular, known, len(headers) > 1)
    return _Layout(separator, rows[:at], headers, numbered[at][1], rank)


class _Parser:
    """Turns consecutive blocks of lines into text: some columns of it, or all its cells."""

    def __init__(self, layout: _Layout, line: int) -> None:
        self.layout, self.line = layout, line
        self.comments = 0

    def columns(self, block: bytes, lines: int, positions: list[int]) -> pa.Table:
        """Return the columns at the given positions."""
        if self.layout.separator == _PADDING:
            block = _squeezed(block)
        schema = pa.schema([(str(position), pa.string()) for position in positions])
        table = self._regular_columns(block, lines, schema)
        if table is None:
            kept = [[row[i] for i in positions] for row in self._irregular_rows(block)]
            columns = list(zip(*kept, strict=True)) or [()] * len(positions)
            table = pa.table([pa.array(cells, pa.string()) for cells in columns], schema=schema)
        self.line += lines
        return table

    def cells(self, block: bytes, lines: int) -> pa.Array:
        """Return every cell, row after row. The cost does not depend on the table's shape."""
        if self.layout.separator == _PADDING and block:
            block = _squeezed(block)
        cells = self._regular_cells(block, lines)
        if cells is None:
            cells = pa.array(chain.from_iterable(self._irregular_rows(block)), pa.string())
        self.line += lines
        return cells

    def _has_padded_quote(self, block: bytes) -> bool:
        return b'"' in block and f'{self.layout.delimiter} "'.encode() in block

    def _regular_columns(self, block: bytes, lines: int, schema: pa.Schema) -> pa.Table | None:
        """Parse a block in which each line is one full row, or return None."""
        from pyarrow import csv as arrow_csv

        if self._has_padded_quote(block):
            return None
        try:
            table = arrow_csv.read_csv(
                _arrow_copy(block),
                arrow_csv.ReadOptions(
                    column_names=[str(position) for position in range(len(self.layout.headers))]
                ),
                arrow_csv.ParseOptions(delimiter=self.layout.delimiter),
                arrow_csv.ConvertOptions(
                    include_columns=schema.names, column_types=schema, check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        # An unclosed quote swallows the rows after it without any complaint.
        return None if b'"' in block and table.num_rows != lines else table

    def _regular_cells(self, block: bytes, lines: int) -> pa.Array | None:
        """Split a block in which each line is one full row, or return None.

        Arrow needs kilobytes for each column of each block. So each cell gets a line of its own,
        and Arrow is given a table of one column.
        """
        from pyarrow import csv as arrow_csv

        if not block or self._has_padded_quote(block):
            return None
        width, codes = len(self.layout.headers), np.frombuffer(block, np.uint8)
        is_end = (codes == ord(self.layout.delimiter)) | (codes == ord("\n"))
        if b'"' in block:
            is_end &= ~np.logical_xor.accumulate(codes == ord('"'))
        ends = np.flatnonzero(is_end)
        if ends.size != lines * width or (codes[ends[width - 1 :: width]] != ord("\n")).any():
            return None
        stacked = codes.copy()
        stacked[ends] = ord("\n")
        try:
            table = arrow_csv.read_csv(
                _arrow_copy(stacked.tobytes()),
                arrow_csv.ReadOptions(column_names=["cell"], use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.layout.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types={"cell": pa.string()}, check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        return table["cell"].combine_chunks() if table.num_rows == ends.size else None

    def _irregular_rows(self, block: bytes) -> Iterator[list[str]]:
        """Parse row by row, to pass over comments and blank lines and to locate any fault."""
        width, delimiter = len(self.layout.headers), self.layout.delimiter
        named = max((i + 1 for i, name in enumerate(self.layout.headers) if name), default=width)
        done = 0
        try:
            for row, last in _rows(block, delimiter):
                if last > done + 1 and _swallows_rows(row, delimiter, width):
                    raise csv.Error
                if len(row) == width or (len(row) >= named and not filled(row[named:])):
                    yield row[:width] + [""] * (width - len(row))
                elif row and row[0].startswith("#"):
                    self.comments += 1
                elif filled(row) and row != self.layout.headers[1:]:
                    raise ValueError(self._ragged(row, self.line + done + 1))
                done = last
        except csv.Error:
            line = self.line + done + 1
            raise ValueError(f"line {line:,} opens a quotation mark that is not closed") from None

    def _ragged(self, row: list[str], line: int) -> str:
        width = len(self.layout.headers)
        cause = (
            "the file is cut short, or the line is not a row of the table"
            if len(row) < width
            else "a cell that contains the separator needs quotation marks"
        )
        shown = clipped(self.layout.delimiter.join(row))
        return f"line {line:,} ({shown!r}) has {counted(len(row), 'field')}, not {width}: {cause}"


def _arrow_copy(block: bytes) -> pa.BufferReader:
    """Copy bytes to Arrow's memory: its threads can abort an exiting Python by releasing ours."""
    sink = pa.BufferOutputStream()
    sink.write(block)
    return pa.BufferReader(sink.getvalue())


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Tell a cell that has taken in whole rows from one with a line break of its own."""
    later = (line for cell in row for line in islice(cell.split("\n"), 1, None))
    return any(line.count(delimiter) >= max(width - 1, 1) for line in later)
