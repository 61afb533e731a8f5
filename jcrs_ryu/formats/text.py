"""Read and write text files: encodings, line ends, the size limit and atomic replacement."""

from __future__ import annotations

import codecs
import contextlib
import logging
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from jcrs_ryu.model.errors import InputError

logger = logging.getLogger(__name__)

MAX_FILE_BYTES = 64 * 2**20
MAX_NESTING = 40
_HEAD_CHARACTERS = 2**18

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# How other kinds of file start, and what to do with each.
_ADVICE = {
    rb"\x80[\x02-\x05]|\((?:dp|lp)[01]\n|c(?:numpy|copy_reg)[\w.]*\n": (
        "a Python pickle, which can run code and is never opened. If you trust it, load it yourself, and "
        "save a matrix with numpy.save or a graph with networkx.write_graphml"
    ),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|(?s:.{257})ustar[\0 ]": "an archive; unpack it",
    rb"PK\x03\x04(?s:.{26})mimetype|\xd0\xcf\x11\xe0": "an office file; save its sheet as .xlsx or CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture; list its links as CSV, under source,target",
    rb"MATLAB \d\.\d MAT|\x89HDF": "MATLAB or HDF5 data; save the matrix as CSV, or with numpy.save",
    rb"PAR1\x15|ARROW1\0|SQLite format 3\0": "a database or a data frame; export the table as CSV",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n(?s:.{4})M<": (
        "a packet capture; add its traffic up as CSV, under source,destination,demand"
    ),
}


def read_text(path: Path) -> str:
    """Return the file's text with \\n line ends."""
    return text_of(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    """Return the file's content, unless it is over the size limit."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    return data


def text_of(data: bytes, path: Path) -> str:
    """Return a file's content as text with \\n line ends. Other kinds of file get advice."""
    for opening, advice in _ADVICE.items():
        if re.match(opening, data):
            raise InputError(f"{path}: this is not a text file but {advice}")
    text = unicodedata.normalize("NFC", _decode(data, path).lstrip("\ufeff").rstrip("\x1a"))
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path}: this is not a text file; unpack it, or save a spreadsheet as CSV")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{path}: this is only Git LFS's pointer to the file; fetch it with `git lfs pull`")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def head_of(path: Path) -> str | None:
    """Return the first lines of a text file of any size, or None if it is no text."""
    try:
        head = ""
        for line in lines_of(path):
            if len(head := head + line) > _HEAD_CHARACTERS and head.count("\n") > 2:
                break
    except InputError:
        return None
    return None if re.search(r"[\x00-\x08]", head) or not head.strip() else head


def lines_of(path: Path) -> Iterator[str]:
    """Yield a text file's lines as `read_text` would give them. Its first megabyte decides the encoding."""
    try:
        with path.open("rb") as file:
            opening = file.read(2**20)
        encoding = next((name for mark, name in _MARKS if opening.startswith(mark)), None)
        if not encoding and b"\0" in opening[:2]:
            encoding = "utf-16-le" if opening[0] else "utf-16-be"
        if not encoding:
            encoding = "cp1252" if "\ufffd" in opening.decode(errors="replace")[:-1] else "utf-8-sig"
        with path.open(encoding=encoding) as text:
            while line := text.readline(MAX_FILE_BYTES):
                yield unicodedata.normalize("NFC", line.rstrip("\x1a"))
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: the text is not {str(encoding).upper()}; save it as UTF-8") from None


def _decode(data: bytes, path: Path) -> str:
    """Decode by the byte-order mark, else by XML's declaration, else as UTF-8 and then as Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding=.([\w-]{1,20})", data)
    if not marked and b"\0" in data[:2] and len(data) % 2 == 0:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    encoding = marked or (declared[1].decode() if declared else "utf-8")
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        is_damaged_utf8 = len(re.findall(rb"[\xc2-\xf4][\x80-\xbf]", data)) > 1
        if marked or declared or is_damaged_utf8:
            raise InputError(f"{path}:{line}: the text is not {encoding.upper()}; save it as UTF-8") from None
    if not re.search(rb"[\x00-\x08]", data):
        logger.warning("%s:%d: the text is not UTF-8, so it is read as Windows-1252 or Latin-1", path, line)
    try:
        return data.decode("cp1252")
    except UnicodeError:
        return data.decode("latin-1")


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
