"""Find the name and the unit in a column's header, an attribute's key or a title."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_RATE = (
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt]i?)?[ _]?(?P<base>bits?|bytes?|octets?|b)"
    r"(?P<per>(?: ?/ ?|_|[ _]per[ _])s(?:ec(?:ond)?)?|ps)"
)
_SHORT_RATE = r"(?P<prefix>[kmgt])(?P<base>(?-i:b)|bits?)?(?P<per>)"
_TIMES = {
    "ms": r"ms|msecs?|millis(?:econds?)?",
    "us": r"[uµμ]s|usecs?|micros(?:econds?)?",
    "ns": r"ns|nsecs?|nanos(?:econds?)?",
    "s": r"s|secs?|seconds?",
}


class Label(NamedTuple):
    """A header in lower case with underscores, and its unit as the parsers of values spell it.

    `remark` is what stood in brackets and is no unit. `is_doubtful` means that the unit, which is taken as
    bits, is written in a letter case that could mean bytes.
    """

    name: str
    unit: str = ""
    remark: str = ""
    is_doubtful: bool = False


def rate_unit(text: str) -> str:
    """Return the unit of rate that the text is, or "" if it is none.

    >>> [rate_unit(text) for text in ("Gbps", "MB/s", "MBPS", "kilobytes per second", "G", "km")]
    ['Gbit/s', 'Mbyte/s', 'Mbit/s', 'kbyte/s', 'Gbit/s', '']
    """
    match = re.fullmatch(_RATE, text.strip(), re.I) or re.fullmatch(_SHORT_RATE, text.strip(), re.I)
    if not match:
        return ""
    prefix, base = (match["prefix"] or "").lower(), match["base"] or "b"
    is_bytes = base.lower().startswith(("byte", "octet")) or (base == "B" and not match["per"].isupper())
    letter = prefix[:1] if prefix[:1] == "k" else prefix[:1].upper()
    return f"{letter}{'i' * (prefix[1:] == 'i')}{'byte' if is_bytes else 'bit'}/s"


def time_unit(text: str) -> str:
    """Return the unit of time that the text is, or "" if it is none."""
    return next((unit for unit, forms in _TIMES.items() if re.fullmatch(forms, text.strip(), re.I)), "")


def rate_unit_in(text: str) -> str:
    """Return the unit that a title or a comment states, or "" unless it states exactly one.

    A unit after a number, as in "the 10 Gbps backbone", belongs to that number.
    """
    matches = re.finditer(rf"(?<![^\W_])(?<!\d )(?!\s)(?:{_RATE})(?![^\W_])", text[:2000], re.I)
    units = {rate_unit(match[0]) for match in matches}
    return units.pop() if len(units) == 1 else ""


@lru_cache(maxsize=4096)
def label(text: str) -> Label:
    """Return what a header says.

    >>> [label(text)[:2] for text in ("Capacity (MB/s)", "maxRateKbps", "delay in µs")]
    [('capacity', 'Mbyte/s'), ('max_rate', 'kbit/s'), ('delay', 'us')]
    """
    text = unicodedata.normalize("NFKC", text.strip()[:200])  # For full-width brackets and letters.
    if bracketed := re.fullmatch(r"(.*?)[(\[](?:in )?([^()\[\]]*)[)\]]", text):
        name, written = bracketed.groups()
        unit = rate_unit(written) or time_unit(written)
        return Label(_plain(name), unit, "" if unit else written, _is_doubtful(written))
    for gap in re.finditer(r"[ _/,:-]+(?:in[ _])?|(?<=[a-z])(?=[A-Z])", text):
        name, written = text[: gap.start()], text[gap.end() :]
        if name and (unit := (len(written) > 1 and rate_unit(written)) or time_unit(written)):
            return Label(_plain(name), unit, "", _is_doubtful(written))
    return Label(_plain(text))


def _is_doubtful(unit: str) -> bool:
    return bool(re.fullmatch(r"[KMGT]?B(PS|/S)|[mgt]b/s", unit.strip()))


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", text).lower()).strip("_")
