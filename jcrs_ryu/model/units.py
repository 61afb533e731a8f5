"""Parse and format numbers, rates and durations. Each parser raises InputError on invalid text."""

from __future__ import annotations

import math
import re

from jcrs_ryu.model.errors import InputError

MBPS = 1e6

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_BITS = r"b|bps|b/s|(?i:bits?(?:/s|/sec|ps)?)"
_BYTES = r"B(?:/s|/sec|ps)|(?i:bytes?(?:/s|/sec|ps))"
_RATE = re.compile(rf"({_NUMBER})\s*([kKmMgGtT](?:i(?=[bB]))?)?(?:({_BITS})|({_BYTES}))?")
_DURATION = re.compile(rf"({_NUMBER})\s*(s|ms|[uµμ]s|ns)?")
_IN_A_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "ns": 1e9}
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def parse_number(text: str) -> float:
    """Parse a finite decimal number, such as 2, -0.5 or 1e-3."""
    if not re.fullmatch(_NUMBER, text.strip()) or not math.isfinite(float(text)):
        raise InputError(f"{text!r} is not a finite number; write it like 2 or 0.5")
    return float(text)


def parse_integer(text: str) -> int:
    """Parse a non-negative integer, in decimal or in hexadecimal with 0x.

    It may end in .0, which is how pandas writes a column that has gaps. 1.000 may be a thousand, and fails.
    """
    text = text.strip()
    if not re.fullmatch(r"[0-9]{1,20}(\.00?)?|0[xX][0-9a-fA-F]{1,16}", text):
        raise InputError(f"{text!r} is not a whole number; write it like 12 or 0x0c")
    return int(text.partition(".")[0], 16 if "x" in text.lower() else 10)


def parse_signed(text: str) -> int:
    """Parse an integer that may have a sign."""
    if not re.fullmatch(r"[+-]?[0-9]{1,20}(\.00?)?", text.strip()):
        raise InputError(f"{text!r} is not a whole number; write it like 2, 0 or -1")
    return int(text.partition(".")[0])


def parse_integers(text: str) -> tuple[int, ...]:
    """Parse a comma-separated list of non-negative integers."""
    return tuple(map(parse_integer, text.split(",")))


def parse_vlan_range(text: str) -> range:
    """Parse the first and the last of some VLAN ids, or none.

    >>> parse_vlan_range("100-199"), len(parse_vlan_range("none"))
    (range(100, 200), 0)
    """
    if text.strip().lower() == "none":
        return range(0)
    match = re.fullmatch(r"\s*([0-9]{1,4})\s*-\s*([0-9]{1,4})\s*", text)
    if not (match and 2 <= int(match[1]) <= int(match[2]) <= 4094):
        raise InputError(f"{text!r} is no range of VLAN ids from 2 to 4094; write it like 3840-4094, or none")
    return range(int(match[1]), int(match[2]) + 1)


def parse_boolean(text: str) -> bool:
    """Parse true, yes or 1, and false, no or 0, in any letter case."""
    if text.lower() not in ("true", "false", "yes", "no", "1", "0"):
        raise InputError(f"{text!r} must be true or false")
    return text.lower() in ("true", "yes", "1")


def parse_fraction(text: str) -> float:
    """Parse a fraction, written as 0.05 or as 5%."""
    text = text.strip()
    return parse_number(text[:-1]) / 100 if text.endswith("%") else parse_number(text)


def parse_rate(text: str) -> float:
    """Parse a rate and return bit/s.

    A bare number is Mbit/s, as in Mininet. A capital B is bytes, as in MB/s. MB and MBPS could be either, and
    are refused.

    >>> parse_rate("10"), parse_rate("10 Mbit/s"), parse_rate("1.5Gbps")
    (10000000.0, 10000000.0, 1500000000.0)
    """
    match = _RATE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{text!r} is not a rate in bits a second; write it like 10M, 10 Mbit/s or 1.5Gbps")
    number, prefix, bits, octets = match.groups()
    rate_bps = float(number) * (_PREFIXES[prefix.lower()] if prefix else 1.0 if bits or octets else MBPS)
    rate_bps *= 8 if octets else 1
    if not 0 <= rate_bps < math.inf:
        raise InputError(f"the rate {text!r} must be finite and not negative")
    return rate_bps


def parse_capacity(text: str) -> float:
    """Parse a rate that must be above zero, and return bit/s."""
    capacity_bps = parse_rate(text)
    if capacity_bps == 0:
        raise InputError(f"the capacity {text!r} must be above zero")
    return capacity_bps


def parse_duration(text: str) -> float:
    """Parse a positive duration, such as 2s or 100ms, and return seconds. A bare number is seconds."""
    match = _DURATION.fullmatch(text.strip())
    if not match or not 0 < float(match[1]) < math.inf:
        raise InputError(f"{text!r} is not a positive duration; write it like 2s or 100ms")
    return float(match[1]) / _IN_A_SECOND[match[2] or "s"]


def parse_delay(text: str) -> float:
    """Parse a link's delay, which may be zero, and return seconds. A bare number is milliseconds."""
    match = _DURATION.fullmatch(text.strip())
    if not match or not 0 <= float(match[1]) < math.inf:
        raise InputError(f"{text!r} is not a delay; write it like 5ms or 250us")
    return float(match[1]) / _IN_A_SECOND[match[2] or "ms"]


def format_rate(rate_bps: float) -> str:
    """Format a rate to four significant digits in the largest unit that fits, as in 1.5 Gbit/s."""
    for prefix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if rate_bps >= size:
            return f"{rate_bps / size:.4g} {prefix}bit/s"
    return f"{rate_bps:.4g} bit/s"
