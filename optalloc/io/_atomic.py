"""Output files that appear whole or not at all, and never in place of an input."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def _is_input(target: Path, source: Any) -> bool:
    # A source that is gone, or is no file at all, cannot be overwritten.
    with suppress(OSError, ValueError, AttributeError):
        if isinstance(source, str | os.PathLike) and source != "-":
            return target.samefile(os.path.expanduser(source))
        stream = sys.stdin if isinstance(source, str) else source
        return os.path.samestat(target.stat(), os.fstat(stream.fileno()))
    return False


def require_writable(path: PathLike, inputs: Iterable[Any] = ()) -> Path:
    """Return the file that writing to `path` would replace, or say why that must not be done."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    sources = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if any(_is_input(target, source) for source in sources):
        fault = "it is one of the inputs; choose another name"
    elif os.path.isdir(target):
        fault = "it is a folder"
    elif not os.path.isdir(target.parent):
        fault = "its folder does not exist"
    elif not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        fault = "permission denied"
    else:
        return target
    raise ValueError(f"cannot write {os.fspath(path)}: {fault}")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Give a binary file that takes the place of `path` only if the block ends without an error.

    A new file gets the usual permissions, and a replaced one keeps its own. A symbolic link is
    followed. A failure to write, such as a full disk, raises ValueError.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "note.txt")
    ...     with atomic_write(path) as file:
    ...         _ = file.write(b"whole")
    ...         print(path.exists())
    ...     print(path.read_text())
    False
    whole
    """
    try:
        if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
            # A device or a pipe must be written to, not replaced.
            with open(path, "wb") as file:
                yield file
            return
        target = require_writable(path)
        # Only within one folder is a rename sure to be atomic.
        temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
        try:
            with open(temporary, "xb") as file:
                if target.exists():
                    shutil.copymode(target, temporary)
                yield file
                if not file.closed:
                    file.flush()
                    os.fsync(file.fileno())
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise ValueError(f"cannot write {os.fspath(path)}: {reason}") from None
