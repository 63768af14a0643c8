"""Folds, in which neither the order of the rows nor any result plays a part."""

from __future__ import annotations

import zlib

import numpy as np
import pandas as pd

from optalloc._inputs import Ints

FOLDS = 5


def folds_of(ids: pd.Index) -> Ints:
    """Return each id's fold."""
    hashes = (zlib.crc32(name.encode(errors="replace")) for name in ids.tolist())
    return np.fromiter(hashes, np.intp, len(ids)) % FOLDS


def folds_of_blocks(blocks: pd.Categorical) -> Ints:
    """Deal whole blocks to the folds, the largest first. Rows without a block make one more."""
    codes = blocks.codes.astype(np.intp) + 1
    rows = np.bincount(codes, minlength=len(blocks.categories) + 1)
    order = np.lexsort((np.array(["", *blocks.categories.astype(str)]), -rows))
    # Dealing back and forth keeps the folds about equal.
    there_and_back = np.r_[np.arange(FOLDS), np.arange(FOLDS)[::-1]]
    fold = np.empty(rows.size, np.intp)
    fold[order] = np.resize(there_and_back, rows.size)
    return fold[codes]
