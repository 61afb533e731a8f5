"""Bytes on disk to text and back, in one place."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
from pathlib import Path

from jcrs_ryu.model.errors import InputError

MAX_FILE_BYTES = 64 * 2**20

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return the file's text with \\n line ends, honouring a byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: the text is not {encoding.upper()}; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: the file is binary, or UTF-16 without a byte-order mark; save it as UTF-8")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return re.sub(r"\r+\n|\r", "\n", text)


def write_text(path: Path, text: str) -> None:
    """Replace the file in one step, so that a crash leaves all of the old one or all of the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
