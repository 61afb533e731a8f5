"""Run an app on sockets of our own, all served by the thread that runs its control loop.

os-ken no longer has a manager. It also gives each switch two threads, and a thousand switches then spend
their time waiting for Python's lock.
"""

from __future__ import annotations

import contextlib
import gc
import logging
import resource
import selectors
import socket
import ssl
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn, Protocol

from jcrs_ryu.openflow.timers import HANDSHAKE_SECONDS
from jcrs_ryu.openflow.transport.datapath import Datapath
from jcrs_ryu.openflow.transport.framework import app_manager
from jcrs_ryu.openflow.transport.tls import cause_of

logger = logging.getLogger(__name__)

_MOST_FILES, _WAIT_SECONDS, _RETRY_SECONDS = 65536, 1.0, 0.05
# The collector runs once the objects have grown by this many. That is more than a new plan makes and frees.
_YOUNG_OBJECTS, _YOUNG_OBJECTS_A_SWITCH = 20_000, 1000


class Receiver(Protocol):
    """What takes the connections and their messages."""

    def connected(self, datapath: Any) -> None:
        """Take a connection that has finished its handshake."""

    def disconnected(self, datapath: Any) -> None:
        """Take the end of one."""

    def receive(self, message: Any) -> None:
        """Take one message."""


def serve(
    listener: socket.socket, app_class: type, tls: ssl.SSLContext | None = None, **arguments: Any
) -> NoReturn:
    """Serve switches until the process is interrupted."""
    app = app_manager.AppManager.get_instance().instantiate(app_class, **arguments)
    # A large network is millions of small objects in no cycle, which the collector would keep scanning.
    # So the controller must make no cycles as it runs: an old one may wait hours to be freed.
    gc.freeze()
    # After each call to the kernel, the loop may wait this long for the solver.
    sys.setswitchinterval(0.0002)
    _allow_many_files()
    server = Server(listener, tls, app.OFP_VERSIONS, app.receiver)
    app.hand_over(server.wake)
    # Threads inherit `daemon`, and os-ken has no way to stop its own.
    starter = threading.Thread(target=app.start, daemon=True)
    starter.start()
    starter.join()
    logger.info("listening for OpenFlow%s on %s:%d", " over TLS" if tls else "", *listener.getsockname()[:2])
    due_at = 0.0
    while True:
        gc.set_threshold(_YOUNG_OBJECTS + _YOUNG_OBJECTS_A_SWITCH * server.socket_count, 3, 3000)
        try:
            server.attend(server.wait(due_at - time.monotonic()))
            due_at = app.take_turn()
        except Exception:
            logger.exception("a turn of the control loop failed")
            due_at = time.monotonic() + _RETRY_SECONDS


class Server:
    """One thread calls `wait` and `attend` in turn."""

    def __init__(
        self, listener: socket.socket, tls: ssl.SSLContext | None, versions: Sequence[int], receiver: Receiver
    ) -> None:
        self._listener, self._tls, self._versions, self._receiver = listener, tls, versions, receiver
        self._selector = selectors.DefaultSelector()
        self._greeting: dict[Datapath, float] = {}
        self._accept_after: float | None = 0.0
        self._seconds, self._attended_at = 0.0, time.monotonic()
        self._bell, self._ringer = socket.socketpair()
        self._selector.register(self._bell, selectors.EVENT_READ)
        for own in (listener, self._ringer):
            own.setblocking(False)

    @property
    def socket_count(self) -> int:
        """How many sockets it serves."""
        return len(self._selector.get_map())

    def wake(self) -> None:
        """End the present `wait`, or the next. Any thread may call it."""
        with contextlib.suppress(BlockingIOError):
            self._ringer.send(b"\0")

    def wait(self, seconds: float = _WAIT_SECONDS) -> list[selectors.SelectorKey]:
        """Return the sockets that are ready."""
        if self._accept_after is not None and time.monotonic() >= self._accept_after:
            self._selector.register(self._listener, selectors.EVENT_READ)
            self._accept_after = None
        return [key for key, _ in self._selector.select(seconds)]

    def attend(self, ready: Iterable[selectors.SelectorKey]) -> None:
        """Serve these, and end the handshakes that take too long."""
        now = time.monotonic()
        for key in ready:
            if key.data:
                self._read(key.data)
            elif key.fileobj is self._listener:
                self._accept(now)
            else:
                self._bell.recv(4096)
        # A long turn of ours is no fault of theirs.
        self._seconds += min(now - self._attended_at, _WAIT_SECONDS)
        self._attended_at, latest = now, self._seconds - HANDSHAKE_SECONDS
        for datapath in [each for each, since in self._greeting.items() if since < latest]:
            self._close(datapath, "it did not finish its handshake")

    def _accept(self, now: float) -> None:
        while True:
            try:
                plain, address = self._listener.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except (
                OSError
            ) as error:  # Such as too many open files, which must not end the connections we have.
                logger.warning("cannot accept a connection: %s", error.strerror)
                self._selector.unregister(self._listener)
                self._accept_after = now + 1
                return
            try:
                self._greeting[Datapath(plain, address, self._tls, self._selector, self._versions)] = (
                    self._seconds
                )
            except OSError:  # It has gone already.
                plain.close()

    def _read(self, datapath: Datapath) -> None:
        try:
            messages = datapath.socket.exchange()
        except OSError as error:
            is_plain_end = isinstance(error, (ConnectionError, ssl.SSLEOFError))
            self._close(datapath, "" if is_plain_end else cause_of(error))
            return
        for data in messages or ():
            try:
                message = datapath.parse(data)
            except Exception as error:
                self._close(datapath, str(error))
                return
            try:
                if message:
                    self._receiver.receive(message)
                elif datapath.id is not None and self._greeting.pop(datapath, None) is not None:
                    self._receiver.connected(datapath)
            except Exception:  # The messages behind it have been read, and must not be lost.
                logger.exception("a message from switch %x could not be handled", datapath.id)
        if messages is None:
            self._close(datapath, "")

    def _close(self, datapath: Datapath, cause: str) -> None:
        if cause:
            logger.warning("dropped the connection from %s:%d: %s", *datapath.address, cause)
        datapath.socket.close()
        if self._greeting.pop(datapath, None) is None:
            self._receiver.disconnected(datapath)


def _allow_many_files() -> None:
    """Each switch takes a file descriptor, and a process as a rule starts with 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        if 0 <= soft < _MOST_FILES:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (_MOST_FILES if hard < 0 else min(hard, _MOST_FILES), hard)
            )
