"""AnnData objects and .h5ad files, whose matrix may be sparse or stay on the disk."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, a_few
from optalloc.io._messages import option
from optalloc.io.sources._bytes import HDF5_MARK, open_content, require_cells

#: Cells of a dense matrix, or about as many stored values of a sparse one, worked at a time.
_BLOCK_CELLS = 1 << 22
#: A sparse matrix is taken to store one cell in so many.
_SPARSITY = 8
_INSTALL = (
    "an .h5ad file needs the package anndata. In optalloc's folder, run "
    "pip install '.[anndata]', or from its git URL, pip install 'optalloc[anndata] @ git+URL'"
)


class Matrix:
    """A row for each cell or subject and a column for each feature, read a block at a time."""

    def __init__(self, stored: Any, kept: Bools | None = None) -> None:
        #: "csr" or "csc" if only the values other than 0 are stored.
        self.format: str | None = getattr(stored, "format", None)
        if self.format not in (None, "csr", "csc"):
            stored, self.format = stored.tocsr(), "csr"
        self._stored = stored
        self._kept = np.ones(stored.shape[1], bool) if kept is None else kept
        self.shape = (int(stored.shape[0]), int(self._kept.sum()))

    def blocks(self) -> Iterator[tuple[slice, slice, Any]]:
        """Yield rows, columns and their values: floats with NaN for none, sparse if stored so."""
        height, width = self._stored.shape
        cells = _BLOCK_CELLS if self.format is None else _BLOCK_CELLS * _SPARSITY
        if self.format == "csc":
            step, done = max(cells // height, 1), 0
            for start in range(0, width, step):
                kept = self._kept[start : start + step]
                block = _floats(self._stored[:, start : start + step], kept)
                yield slice(0, height), slice(done, done + block.shape[1]), block
                done += block.shape[1]
        else:
            step = max(cells // width, 1)
            for start in range(0, height, step):
                rows = slice(start, min(start + step, height))
                yield rows, slice(None), _floats(self._stored[rows], self._kept)

    def require_room(self, subjects: int) -> None:
        """Refuse to hold every feature of so many subjects in memory, if that is too much."""
        advice = f"if its rows are cells, give the donors' column as {option('subject', 'HEADER')}"
        require_cells(subjects * self.shape[1], advice)

    def dense(self) -> Floats:
        """Return a row for each feature."""
        self.require_room(self.shape[0])
        values = np.empty(self.shape[::-1])
        for rows, columns, block in self.blocks():
            values[columns, rows] = (block if self.format is None else block.toarray()).T
        return values


def _floats(block: Any, kept: Bools) -> Any:
    if hasattr(block, "compute"):  # a Dask array
        block = block.compute()
    if not kept.all():
        block = block[:, np.flatnonzero(kept)]
    if hasattr(block, "toarray"):
        return block.astype(float)
    return np.asarray(np.ma.filled(np.ma.asarray(block, float), np.nan))


@dataclass(frozen=True, eq=False)
class Annotated:
    """The parts of an AnnData object that a test needs."""

    obs: pd.DataFrame
    var_names: Any
    stored: Any


def is_annotated(source: Any) -> bool:
    """Tell whether a source is an AnnData object, or a file of one."""
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        if os.fspath(path).lower().endswith((".h5ad", ".h5ad.gz")):
            return True
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            return False
        with open(path, "rb") as file:
            return file.read(len(HDF5_MARK)) == HDF5_MARK
    if hasattr(source, "seekable") and hasattr(source, "readinto") and source.seekable():
        start = source.tell()
        head = source.read(len(HDF5_MARK))
        source.seek(start)
        return bool(head == HDF5_MARK)
    # The class is asked first, since X may be loaded from the disk on request.
    return all(
        hasattr(type(source), name) or hasattr(source, name) for name in ("obs", "var_names", "X")
    )


def open_annotated(source: Any, layer: str | None, stack: ExitStack) -> Annotated:
    """Return one layer of an object or a file. A file stays open until `stack` is closed."""
    if not hasattr(source, "obs"):
        return _from_file(source, layer, stack)
    layers, raw = getattr(source, "layers", {}), getattr(source, "raw", None)
    if layer is not None and layer in layers:
        return Annotated(source.obs, source.var_names, layers[layer])
    if layer == "raw" and raw is not None:
        return Annotated(source.obs, raw.var_names, raw.X)
    if layer in (None, "X") and (stored := source.X) is not None:
        return Annotated(source.obs, source.var_names, stored)
    raise _no_layer(layer, layers, raw is not None)


def _no_layer(layer: str | None, layers: Collection[str], has_raw: bool) -> ValueError:
    names = [name for name in layers if name is not None]
    if has_raw:
        names.append("raw")
    lack = "it has no X" if layer in (None, "X") else f"it has no layer {layer!r}"
    if not names:
        return ValueError(f"{lack}, and no other layer to choose with {option('layer', 'NAME')}")
    return ValueError(
        f"{lack}: choose among {a_few(names, most=20)} with {option('layer', 'NAME')}"
    )


@contextmanager
def _damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # anndata warns of each part that an older version wrote; only the values matter here.
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            "this is not an .h5ad file, or it is damaged, or too old. If anndata.read_h5ad opens "
            "it, give the object that it returns"
        ) from error


def _from_file(source: Any, layer: str | None, stack: ExitStack) -> Annotated:
    """Read the annotations, and leave the chosen matrix on the disk and the others unread."""
    try:
        import h5py
        from anndata.io import read_elem, sparse_dataset
    except ImportError:
        raise ValueError(_INSTALL) from None

    content = stack.enter_context(open_content(source, False))
    with _damage():
        file = stack.enter_context(h5py.File(content.seekable(), "r"))
        obs, layers = pd.DataFrame(read_elem(file["obs"])), list(file.get("layers", ()))
    if layer in layers:
        matrix, var = f"layers/{layer}", "var"
    elif layer == "raw" and "raw/X" in file:
        matrix, var = "raw/X", "raw/var"
    elif layer in (None, "X") and "X" in file:
        matrix, var = "X", "var"
    else:
        raise _no_layer(layer, layers, "raw/X" in file)
    with _damage():
        stored = file[matrix]
        if isinstance(stored, h5py.Group):
            stored = sparse_dataset(stored)
        return Annotated(obs, read_elem(file[var]).index, stored)
