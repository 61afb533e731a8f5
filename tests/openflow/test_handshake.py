"""How our own server greets a peer, which version follows from that, and how it reads packet-ins."""

import selectors
import socket
import struct

import pytest

from jcrs_ryu.openflow.transport.datapath import Datapath
from jcrs_ryu.openflow.wire.versions import VERSIONS
from testkit import wire


@pytest.fixture
def connection():
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname(), timeout=10) as peer,
        selectors.DefaultSelector() as selector,
    ):
        datapath = Datapath(*listener.accept(), None, selector, VERSIONS)
        yield datapath, peer
        datapath.socket.close()


def test_a_silent_peer_is_greeted_without_the_bytes_that_mininet_takes_for_its_markers(connection):
    _, peer = connection
    hello = peer.recv(100)
    assert hello[:2] == bytes([max(VERSIONS), wire.HELLO])
    assert not {1, 127} & set(hello)


@pytest.mark.parametrize("has_bitmap", [False, True])
@pytest.mark.parametrize("newest", range(min(VERSIONS), max(VERSIONS) + 2))
def test_the_older_of_the_two_newest_versions_is_spoken(connection, newest, has_bitmap):
    datapath, peer = connection
    peer.recv(100)
    bitmap = struct.pack("!HHI", 1, 8, 2 ** (newest + 1) - 2) if has_bitmap else b""
    datapath.parse(wire.message(newest, wire.HELLO, 0, bitmap))
    assert peer.recv(100)[:2] == bytes([min(newest, max(VERSIONS)), wire.FEATURES])


IN_PORT, METADATA = struct.pack("!II", 0x80000004, 7), struct.pack("!IQ", 0x80000408, 9)


@pytest.mark.parametrize("fields", [IN_PORT, IN_PORT + METADATA, METADATA + IN_PORT])
@pytest.mark.parametrize("version", VERSIONS)
def test_a_packet_in_is_read_whatever_its_match_holds(connection, version, fields):
    datapath, _ = connection
    datapath.parse(wire.message(version, wire.HELLO, 0, b""))
    datapath.id = 1
    match = struct.pack("!HH", 1, 4 + len(fields)) + fields + bytes(-(4 + len(fields)) % 8)
    head = struct.pack("!IHBBQ", 2**32 - 1, 5, 1, 3, 0xABCD)
    read = datapath.parse(wire.message(version, wire.PACKET_IN, 9, head + match + bytes(2) + b"frame"))
    assert (read.msg_type, read.version, read.table_id, read.cookie) == (wire.PACKET_IN, version, 3, 0xABCD)
    assert (read.xid, read.match["in_port"], bytes(read.data)) == (9, 7, b"frame")
