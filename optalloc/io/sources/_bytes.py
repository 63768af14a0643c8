"""From a path or a stream to its content: unpacked, decoded, and held to the limits on size."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np

from optalloc.io._messages import option
from optalloc.io._progress import progress_bar

MAX_ROWS = 100_000_000
MAX_LINE_BYTES = 1 << 20
MAX_BYTES = 32 << 30
#: A table of measurements is held in memory whole, so it has limits of its own. They allow for
#: 20 bytes a cell, which is a number with all its digits.
MAX_COLUMNS = 1_000_000
MAX_CELLS = 200_000_000
MAX_WIDE_LINE_BYTES = 32 << 20
MAX_HELD_BYTES = 4 << 30
#: Text is parsed in blocks of about this size, so unused columns never pile up in memory.
BLOCK_BYTES = 1 << 23

HDF5_MARK = b"\x89HDF\r\n\x1a\n"

_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "this is an old (.xls) or encrypted workbook: save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "this file is packed with Zstandard: unpack it, or pack it with gzip",
}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY = "this is a binary file, not a table: give CSV, TSV, text, xlsx or Parquet"
_FEWER_FEATURES = "keep fewer features, chosen without regard to the outcome"


def require_rows(rows: int) -> None:
    """Refuse a table that is too long."""
    if rows > MAX_ROWS:
        raise ValueError(f"the table exceeds the limit of {MAX_ROWS:,} rows")


def require_bytes(size: int) -> None:
    """Refuse a file that is too large."""
    if size > MAX_BYTES:
        raise ValueError(f"the file exceeds the limit of {MAX_BYTES / 2**30:g} GiB when unpacked")


def require_columns(columns: int) -> None:
    """Refuse a table that is too wide."""
    if columns > MAX_COLUMNS:
        raise ValueError(
            f"the table exceeds the limit of {MAX_COLUMNS:,} columns: give it a row for each "
            f"feature, and the sample sheet with {option('samples', 'FILE')}"
        )


def require_cells(cells: int, advice: str = _FEWER_FEATURES) -> None:
    """Refuse a table of measurements that is too large to be held in memory."""
    if cells > MAX_CELLS:
        raise ValueError(f"the table exceeds the limit of {MAX_CELLS:,} cells: {advice}")


def require_held_bytes(size: int) -> None:
    """Refuse text that is too large to be held in memory."""
    if size > MAX_HELD_BYTES:
        raise ValueError(
            f"the text exceeds the limit of {MAX_HELD_BYTES / 2**30:g} GiB for measurements: "
            f"save it as Parquet, or {_FEWER_FEATURES}"
        )


class _Peekable(io.RawIOBase):
    """A stream whose first bytes can be looked at even if it is a pipe, or holds text."""

    def __init__(self, stream: IO[Any], advance: Callable[[int], Any] | None = None) -> None:
        self._stream, self._advance = stream, advance
        self._waiting = b""
        self.held_text = False
        while len(self._waiting) < 1024 and (more := self._fetch(1024)):
            self._waiting += more
        self.head = self._waiting

    def _fetch(self, size: int) -> bytes:
        data = self._stream.read(size)
        if isinstance(data, str):
            self.held_text, data = True, data.encode("utf-8", "surrogateescape")
        if self._advance is not None:
            self._advance(len(data))
        return data

    def read(self, size: int = -1) -> bytes:
        size = BLOCK_BYTES if size < 0 else size
        data = self._waiting or self._fetch(size)
        data, self._waiting = data[:size], data[size:]
        return data


class Content:
    """The unpacked bytes of a source, which can be read once."""

    def __init__(self, stream: _Peekable, file: IO[bytes] | None) -> None:
        self._stream, self._file = stream, file
        #: The number of bytes, or 0 if that is not known before they are read.
        self.size = 0 if file is None else os.fstat(file.fileno()).st_size
        self.head = stream.head
        #: Whether some text was not UTF-8, and was taken for Windows-1252.
        self.guessed_encoding = False
        self.ends_in_newline = True

    def _chunks(self) -> Iterator[bytes]:
        total = 0
        while chunk := self._stream.read(BLOCK_BYTES):
            total += len(chunk)
            require_bytes(total)
            yield chunk

    def seekable(self) -> IO[bytes]:
        """Return the content as a file with random access, as xlsx and Parquet need."""
        if self._file is None:
            return io.BytesIO(b"".join(self._chunks()))
        self._file.seek(0)
        return self._file

    def _marked_encoding(self) -> str | None:
        if self._stream.held_text:
            return "utf-8-sig"
        for mark, name in _MARKS.items():
            if self.head.startswith(mark):
                return name
        # Without a mark, UTF-16 shows as Latin letters that alternate with zero bytes.
        for name, letters, zeros in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
            if not any(self.head[zeros:16:2]) and all(self.head[letters:16:2]):
                return name if len(self.head) >= 16 else None
        return None

    def _recoded(self, encoding: str) -> Iterator[bytes]:
        try:
            # Unlike a look-up of the codec, this also refuses those that do not yield text.
            "".encode(encoding)
        except LookupError:
            raise ValueError(f"{encoding!r} is not a known encoding: try cp1252") from None
        try:
            for text in codecs.iterdecode(self._chunks(), encoding):
                yield text.encode()
        except UnicodeError:
            raise ValueError(
                f"the text is not valid {encoding}: it is cut short, or needs another "
                + option("encoding", "NAME")
            ) from None

    def _as_utf8(self, block: bytes) -> bytes:
        if b"\0" in block:
            raise ValueError(_BINARY)
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError:
            self.guessed_encoding = True
            return block.decode("cp1252", "replace").encode()
        return block

    def blocks(self, encoding: str | None, wide: bool) -> Iterator[tuple[bytes, int]]:
        """Yield UTF-8 text in blocks of whole lines that end in LF, with their counts of lines."""
        if self.head.startswith(HDF5_MARK):
            raise ValueError(
                "this is a binary (HDF5) file: give the path of an .h5ad file to read_subjects "
                "(--outcome)"
            )
        encoding = self._marked_encoding() or encoding
        if encoding is None and len(re.findall(rb"[\x00-\x08\x0e-\x19]", self.head)) > 2:
            raise ValueError(_BINARY)
        lines = 0
        chunks = self._chunks() if encoding is None else self._recoded(encoding)
        for block in self._cut(_with_line_feeds(chunks), wide):
            breaks = np.frombuffer(block, np.uint8) == ord("\n")
            require_rows(lines + int(np.count_nonzero(breaks)) - 1)
            ends = np.flatnonzero(breaks)
            _require_line(int(np.diff(ends, prepend=-1).max()), wide)
            lines += ends.size
            yield self._as_utf8(block), ends.size

    def _cut(self, chunks: Iterator[bytes], wide: bool) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            # Cutting only when more follows keeps a small file in one block.
            if len(rest) >= BLOCK_BYTES:
                end = _end_of_row(rest)
                _require_line(len(rest) - rest.rfind(b"\n"), wide)
                if end:
                    yield rest[:end]
                    rest = rest[end:]
            rest += chunk
        if rest:
            self.ends_in_newline = rest.endswith(b"\n")
            yield rest if self.ends_in_newline else rest + b"\n"


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Turn CRLF and CR into LF, also where a CRLF spans two chunks."""
    after_return = False
    for chunk in chunks:
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _require_line(length: int, wide: bool) -> None:
    if wide and length > MAX_WIDE_LINE_BYTES:
        raise ValueError(
            f"a line exceeds the limit of {MAX_WIDE_LINE_BYTES:,} bytes: give the table a row for "
            f"each feature, and the sample sheet with {option('samples', 'FILE')}"
        )
    if not wide and length > MAX_LINE_BYTES:
        raise ValueError(
            f"a line exceeds the limit of {MAX_LINE_BYTES:,} bytes: a table of results must have "
            "one row for each hypothesis. If its rows are subjects, use read_subjects (--outcome)"
        )


def _end_of_row(text: bytes) -> int:
    """Return the offset after the last line break that is not inside a quoted cell."""
    last = end = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(100):
        if quotes % 2 == 0 and end:
            return end
        earlier = text.rfind(b"\n", 0, max(end - 1, 0)) + 1
        quotes, end = quotes - text.count(b'"', earlier, end), earlier
    # No cell is that long, so the odd quote is a character of its own, as in 5".
    return last


@contextmanager
def open_content(source: Any, progress: bool) -> Iterator[Content]:
    """Open a path, "-" or a file object. Failures to read it, then or later, are ValueErrors."""
    try:
        with ExitStack() as stack:
            file, size = None, None
            if isinstance(source, str) and source == "-":
                source = getattr(sys.stdin, "buffer", sys.stdin)
            elif isinstance(source, str | os.PathLike):
                source = stack.enter_context(open(os.path.expanduser(source), "rb"))
                if source.seekable():
                    file, size = source, os.fstat(source.fileno()).st_size
                    require_bytes(size)
            advance = stack.enter_context(progress_bar("Reading", progress, size, "B"))
            stream = _Peekable(source, advance)
            for magic, unpack in _PACKED.items():
                if re.match(magic, stream.head):
                    file, stream = None, _Peekable(stack.enter_context(unpack(stream)))
            if not stream.head:
                raise ValueError("the file is empty")
            if stream.head[:4] in _UNREADABLE:
                raise ValueError(_UNREADABLE[stream.head[:4]])
            yield Content(stream, file)
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise ValueError(f"cannot be read: {error.strerror.lower()}") from None
        raise ValueError(f"the file is truncated or damaged ({error})") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"the file was opened as {error.encoding}, which it is not: give its path instead"
        ) from None
