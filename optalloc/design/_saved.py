"""What a design consists of, and its file: versioned JSON, sealed with a hash of its content."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats
from optalloc.design._limits import Limits
from optalloc.io import PathLike, atomic_write
from optalloc.pilot import MODELS, Model
from optalloc.subjects import Fingerprints

_TEXT = ("ids", "effect_alleles", "other_alleles")
FORMAT, VERSION = "optalloc design", 3
#: The keys that version 2 added. A design is written in the oldest version that can hold it.
_SINCE_2 = {"learning", "subjects", "correlation"}


@dataclass(frozen=True, eq=False)
class Parts:
    """Field names here, in the models, in `Posterior` and in `Limits` are the file's keys.

    `shares` are the solved budget shares of a constrained design, and `facts` its description.
    """

    ids: pd.Index
    model: Model
    limits: Limits
    facts: list[list[str]]
    importance: Floats | None = None
    n_pilot: float | None = None
    effect_alleles: pd.Index | None = None
    other_alleles: pd.Index | None = None
    shares: Floats | None = None
    subjects: Fingerprints | None = None
    #: The root mean square correlation between tests, if the pilot's subjects gave it.
    correlation: float | None = None


def to_content(parts: Parts) -> dict[str, Any]:
    text = {name: x.tolist() for name in _TEXT if (x := getattr(parts, name)) is not None}
    records = {"limits": vars(parts.limits), "subjects": parts.subjects and vars(parts.subjects)}
    return _to_json({**vars(parts), **text, **records, "model": parts.model.saved()})


def from_content(content: dict[str, Any]) -> Parts:
    parts = _from_json(content)
    for name in _TEXT:
        if parts[name] is not None:
            parts[name] = pd.Index(
                parts[name], dtype="string[pyarrow]", name="id" if name == "ids" else None
            )
    if "subjects" in parts:
        parts["subjects"] = Fingerprints(**parts["subjects"])
    model = MODELS[parts["model"].pop("name")].loaded(**parts["model"])
    return Parts(**{**parts, "model": model, "limits": Limits(**parts["limits"])})


def _holds_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _to_json(value: Any) -> Any:
    """Replace each array by its type, shape and values."""
    if isinstance(value, dict):
        kept = (name for name in value if value[name] is not None or name not in _SINCE_2)
        return {name: _to_json(value[name]) for name in kept}
    if _holds_records(value):
        return list(map(_to_json, value))
    if not isinstance(value, np.ndarray):
        return value
    flat = value.ravel()
    flat = flat[:1] if (flat == flat[0]).all() else flat
    values = np.where(np.isnan(flat), np.array(None), flat) if np.isnan(flat).any() else flat
    kind = "float" if value.dtype.kind == "f" else "int"
    return {"array": kind, "shape": list(value.shape), "values": values.tolist()}


def _from_json(value: Any) -> Any:
    """Undo `_to_json`."""
    if _holds_records(value):
        return list(map(_from_json, value))
    if not isinstance(value, dict):
        return value
    if not isinstance(value.get("array"), str):
        return {name: _from_json(item) for name, item in value.items()}
    flat = np.array(value["values"], float if value["array"] == "float" else np.intp)
    return np.full(value["shape"], flat[0]) if flat.size == 1 else flat.reshape(value["shape"])


def _canonical(document: dict[str, Any]) -> bytes:
    return json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def _sealed(content: dict[str, Any]) -> tuple[bytes, dict[str, Any]]:
    """Return the content as JSON, and the file's other keys."""
    version = 2 if _SINCE_2 & {*content, *content["model"]} else 1
    version = max(version, MODELS.get(content["model"]["name"], Model).since)
    body, head = _canonical(content), {"format": FORMAT, "version": version}
    # "design" sorts before the other keys, so this is the whole document in canonical form.
    whole = b'{"design":' + body + b"," + _canonical(head)[1:]
    return body, {**head, "sha256": hashlib.sha256(whole).hexdigest()}


def digest(content: dict[str, Any]) -> str:
    """Return the SHA-256 of the file's canonical form, without its own hash."""
    return _sealed(content)[1]["sha256"]


def write_sealed(path: PathLike, content: dict[str, Any]) -> str:
    """Write `content` whole or not at all, and return its hash."""
    body, head = _sealed(content)
    with atomic_write(path) as file:
        file.write(json.dumps(head)[:-1].encode() + b',\n"design": ' + body + b"}\n")
    return head["sha256"]


def read_sealed(path: PathLike) -> dict[str, Any]:
    """Return a saved design's content, once its version and hash have been checked."""
    name = os.fspath(path)
    try:
        raw = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {name}: {(error.strerror or str(error)).lower()}") from None
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError):
        if FORMAT.encode() in raw[:200] or not raw.strip():
            raise ValueError(f"{name} is truncated or damaged: it is not complete JSON") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{name} is not a design saved by optalloc, or is truncated")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, but this optalloc reads up to version "
            f"{VERSION}: it was saved by a newer release, so upgrade optalloc"
        )
    stated = document.pop("sha256", None)
    try:
        intact = hashlib.sha256(_canonical(document)).hexdigest() == stated
    except ValueError:  # NaN, which no saved file holds
        intact = False
    if not intact or "design" not in document:
        raise ValueError(
            f"{name} was edited or damaged after it was saved: its content does not match its hash"
        )
    return document["design"]
