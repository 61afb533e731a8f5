"""Our own LLDP frames, signed so that a host cannot make up a link."""

from __future__ import annotations

import hashlib
import hmac
import secrets
import struct
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Packet
from jcrs_ryu.controller.protocols import LLDP, REFLECTED_MAC, VLAN_TAG
from jcrs_ryu.controller.tuning import PROBE_MAX_AGE_SECONDS

_CHASSIS_ID, _PORT_ID, _TIME_TO_LIVE, _ORGANISATIONAL = 1, 2, 3, 127
_LOCALLY_ASSIGNED = b"\x07"
_OUR_TLV = b"\x02JC\x01"  # A locally administered identifier, and a subtype.
_CLAIM = struct.Struct("!QIdBHB")
_HEADER_BYTES, _SIGNATURE_BYTES, _NAME_BYTES = 14, 16, 4
_END = b"\x00\x00"
_TAG = struct.pack("!HH", VLAN_TAG, 1)
_NO_MAC = "00:00:00:00:00:00"


class Reach(IntEnum):
    """A plain switch drops a direct probe and passes on a flooded one. Ours sends a reflected one back."""

    DIRECT, FLOODED, REFLECTED = range(3)


_DESTINATIONS = [
    bytes.fromhex(mac.replace(":", "")) for mac in ("0180c200000e", "034a4300000e", REFLECTED_MAC)
]


class Size(NamedTuple):
    """The payload that a frame is padded to, and the bytes of its VLAN tag, if it has one."""

    mtu: int
    tag_bytes: int


class Probe(NamedTuple):
    """The port that a probe left by, when, how far it goes, and what it is padded to."""

    origin: Endpoint
    sent_at: float
    reach: Reach
    size: Size = Size(0, 0)


class Probes:
    """Builds probes and checks those that return, with a key that lasts as long as the process."""

    def __init__(self) -> None:
        self._key, self._name = secrets.token_bytes(32), secrets.token_bytes(_NAME_BYTES)

    def packet(self, probe: Probe, mac: str = _NO_MAC) -> Packet:
        """Return the packet-out for a probe, from a port with this address. Some switches give ports none."""
        origin = probe.origin
        claim = _CLAIM.pack(*origin, probe.sent_at, probe.reach, *probe.size)
        head = _head(origin, probe.reach, probe.size.tag_bytes, mac)
        length = _HEADER_BYTES + probe.size.tag_bytes + probe.size.mtu
        frame = b"".join((head, claim, self._sign(claim), self._name, _END))
        return Packet(origin.dpid, (origin.port,), frame.ljust(length, b"\0"))

    def read(self, data: bytes, now: float) -> Probe | None:
        """Return the probe in a frame, if we sent it lately."""
        start = data.find(_OUR_TLV, _HEADER_BYTES) + len(_OUR_TLV)
        claim = data[start : start + _CLAIM.size]
        signature = data[start + _CLAIM.size : start + _CLAIM.size + _SIGNATURE_BYTES]
        if not hmac.compare_digest(signature, self._sign(claim)):
            return None
        dpid, port, sent_at, reach, mtu, tag_bytes = _CLAIM.unpack(claim)
        is_fresh = now - sent_at <= PROBE_MAX_AGE_SECONDS
        return Probe(Endpoint(dpid, port), sent_at, Reach(reach), Size(mtu, tag_bytes)) if is_fresh else None

    def read_foreign(self, data: bytes) -> tuple[bytes, Endpoint] | None:
        """Return the controller and the port that a frame says it is from, if it is another's probe."""
        start = data.find(_OUR_TLV, _HEADER_BYTES) + len(_OUR_TLV)
        name = data[start + _CLAIM.size + _SIGNATURE_BYTES :][:_NAME_BYTES]
        if start < _HEADER_BYTES or len(name) < _NAME_BYTES or name == self._name:
            return None
        return name, Endpoint(*_CLAIM.unpack_from(data, start)[:2])

    def _sign(self, claim: bytes) -> bytes:
        # hmac.digest gives up the GIL, and beside a busy solver each probe would wait to get it back.
        return hashlib.blake2b(claim, key=self._key, digest_size=_SIGNATURE_BYTES).digest()


@lru_cache(maxsize=16384)
def _head(origin: Endpoint, reach: Reach, tag_bytes: int, mac: str) -> bytes:
    """Return a probe's frame up to its claim, which is the same each time."""
    source = bytes.fromhex((mac if mac != _NO_MAC else "02:00:00:00:00:00").replace(":", ""))
    signed_bytes = _CLAIM.size + _SIGNATURE_BYTES + _NAME_BYTES
    parts = (
        _DESTINATIONS[reach] + source + _TAG[:tag_bytes] + LLDP.to_bytes(2, "big"),
        _tlv(_CHASSIS_ID, _LOCALLY_ASSIGNED + b"jcrs:%016x" % origin.dpid),
        _tlv(_PORT_ID, _LOCALLY_ASSIGNED + b"%08x" % origin.port),
        _tlv(_TIME_TO_LIVE, int(PROBE_MAX_AGE_SECONDS).to_bytes(2, "big")),
        _tlv(_ORGANISATIONAL, _OUR_TLV + bytes(signed_bytes)),
    )
    return b"".join(parts)[:-signed_bytes]


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2, "big") + value
