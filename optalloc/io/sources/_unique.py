"""Whether any cell of a long column of text occurs twice."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optalloc._numerics import CHUNK, over_chunks
from optalloc.io.sources._table import Column

#: Cells that differ only after so many bytes get the same fingerprint.
_BYTES_SEEN = 128
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def is_unique(text: Column) -> bool:
    """Tell whether all cells differ. None may be null.

    Sorting a number for each cell is several times quicker than a hash table of millions of them.
    Different numbers prove that the cells differ; only a tie needs the cells themselves.
    """
    if len(text) > CHUNK:
        prints = np.concatenate(over_chunks(lambda part: _fingerprints(text[part]), len(text)))
        high = prints >= 1 << 63
        with ThreadPoolExecutor(2) as pool:
            if all(pool.map(_all_differ, (prints[high], prints[~high]))):
                return True
    return len(pc.unique(text)) == len(text)


def _all_differ(numbers: np.ndarray) -> bool:
    numbers.sort()
    return bool((numbers[1:] != numbers[:-1]).all())


def _fingerprints(text: Column) -> np.ndarray:
    """Mix the bytes of each cell, eight at a time, into a number that depends on nothing else."""
    cells = pa.concat_arrays(text.cast(pa.large_string()).chunks)
    _, offsets, data = cells.buffers()
    ends = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    padded = data.to_pybytes() + bytes(8 + _BYTES_SEEN)
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)  # one starts at every byte
    sizes = np.diff(ends)
    prints = sizes.astype(np.uint64) * _MIXER
    for at in range(0, min(sizes.max(), _BYTES_SEEN), 8):
        word = words[ends[:-1] + at] & _MASKS[np.clip(sizes - at, 0, 8)]
        mixed = (prints ^ word) * _MIXER
        prints = np.where(sizes > at, mixed ^ (mixed >> 32), prints)
    return prints
