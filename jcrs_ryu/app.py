"""The Ryu and os-ken app: events in, messages out, no decisions.

`jcrs run` starts it, and so does `JCRS_CONFIG=scenario.yaml ryu-manager jcrs_ryu.app`.
"""

from __future__ import annotations

import contextlib
import logging
import os
import signal
import socket
import time
from collections import deque
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, TextIO

from jcrs_ryu.cluster.joining import OPTIONS, join
from jcrs_ryu.controller.planning.slots import GuardedSlots, Outcome, Request
from jcrs_ryu.controller.tuning import REFINING_SHARE
from jcrs_ryu.endpoints import api_token, listen_for_http
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.loop import TICK_SECONDS, ControlLoop
from jcrs_ryu.model.errors import InputError, RunError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.openflow.driver import Status
from jcrs_ryu.openflow.fail_modes import standalone_bridges
from jcrs_ryu.openflow.in_band import in_band_switches
from jcrs_ryu.openflow.shapers import Shapers
from jcrs_ryu.openflow.timers import FAIL_MODE_SECONDS, SHAPER_SECONDS
from jcrs_ryu.openflow.transport.framework import (
    CONF,
    IS_GREEN,
    App,
    event,
    handler,
    hub,
    off_the_hub,
    ofp_event,
    on_malformed_message,
    share_libraries,
)
from jcrs_ryu.openflow.wire.versions import VERSIONS
from jcrs_ryu.plan.planners import load_kernels
from jcrs_ryu.recording import Recorder
from jcrs_ryu.solver.compilation import barrier, cache
from jcrs_ryu.web.store import ConfigStore

if TYPE_CHECKING:
    from jcrs_ryu.cluster.member import Member

logger = logging.getLogger(__name__)

_MESSAGES = [
    getattr(ofp_event, f"EventOFP{name}")
    for name in (
        *("BarrierReply", "EchoReply", "ErrorMsg", "PacketIn", "PortStatus", "RoleReply", "SwitchFeatures"),
        *(f"{kind}StatsReply" for kind in ("Flow", "FlowDesc", "Port", "PortDesc", "TableFeatures")),
        *(f"Group{kind}StatsReply" for kind in ("", "Desc", "Features")),
        *(f"Meter{kind}StatsReply" for kind in ("", "Config", "Desc", "Features")),
    )
]


class _Turn(event.EventBase):
    """Asks the framework's event thread to take a turn."""


class JcrsApp(App):
    """Runs the control loop on one thread, with the solver and the web on their own.

    Under a manager that is the framework's event thread, and otherwise the one that serves the sockets.
    """

    OFP_VERSIONS = VERSIONS

    def __init__(
        self,
        *args: Any,
        scenario: Scenario | None = None,
        reload: Callable[[], Scenario] | None = None,
        on_status: Callable[[Status], None] | None = None,
        http: socket.socket | None = None,
        state_file: Path | None = None,
        agent_http: socket.socket | None = None,
        member: Member | None = None,
        openflow: tuple[str, int] | None = None,
        record: TextIO | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self._must_reload, self._tick_at = False, 0.0
        self._calls: deque[Callable[[], None]] = deque()
        self._wake_server: Callable[[], None] | None = None
        signal.signal(signal.SIGHUP, lambda *_: setattr(self, "_must_reload", True))
        CONF.set_default("ofp_listen_host", "127.0.0.1")
        self._reload = reload or _configured_scenario
        try:
            if reload is None:  # A manager started us, and can pass nothing but the environment.
                http, state_file = _configured_http(), _configured_state_file()
                member = member or _configured_member(http)
            self._store = ConfigStore(scenario or self._reload(), state_file, member)
            self._store.openflow = openflow or _configured_openflow()
            # The lab's agent cannot reach the dashboard's socket, which is outside the lab.
            self._listeners = [listener for listener in (http, agent_http) if listener]
            self._loop = ControlLoop(self._store, time.monotonic, publishes=bool(self._listeners))
        except (InputError, RunError) as error:
            logger.error("%s", error)
            raise SystemExit(error.exit_status) from None
        self._member, self._on_status = member, on_status
        self._recorder = Recorder(record) if record else None
        self._status: Status | None = None
        self._request: Request | None = None
        self._wake, self._reloads = hub.Queue(), hub.Queue()
        logging.getLogger("jcrs_ryu").addHandler(self._store.events)
        on_malformed_message(lambda: self._post(self._loop.controller.count_drop, "malformed message"))
        if not cache.holds():
            logger.info("the solver is being compiled in the background, and is slower until then")
            cache.fill_in_background()

    def start(self) -> None:
        """Start the threads."""
        super().start()
        # The controller calls some of the solver's kernels itself.
        self._post(share_libraries, is_urgent=True)
        self.threads += [hub.spawn(loop) for loop in (self._slot_loop, self._local_loop)]
        hub.spawn(self._reload_loop)
        if not self._wake_server:
            self.threads.append(hub.spawn(self._tick_loop))
        if self._member:
            self.threads.append(hub.spawn(self._election_loop, self._member))
        for listener in self._listeners:
            from jcrs_ryu.web.serving import serve

            hub.spawn(serve, self._store, listener, api_token(), off_the_hub if IS_GREEN else None)

    def stop(self) -> None:
        """Let a standby lead at once. A manager calls this as it ends."""
        if self._member:
            self._member.resign()
        super().stop()

    def hand_over(self, wake: Callable[[], None]) -> None:
        """Leave it to our own server to call `take_turn`, in time and soon after any thread calls `wake`."""
        self._wake_server = wake

    @property
    def receiver(self) -> ControlLoop:
        """What our own server gives connections and messages to."""
        return self._loop

    def take_turn(self) -> float:
        """Do what other threads asked for, tick if it is time, and flush. Return the next tick's time."""
        for _ in range(len(self._calls)):
            self._calls.popleft()()
        if (now := time.monotonic()) >= self._tick_at:
            self._tick_at = now + TICK_SECONDS
            self._tick()
        self._flush()
        return self._tick_at

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def _on_state(self, ev: Any) -> None:
        change = self._loop.connected if ev.state == handler.MAIN_DISPATCHER else self._loop.disconnected
        change(ev.datapath)
        self._flush()

    @handler.set_ev_cls(_MESSAGES, handler.MAIN_DISPATCHER)
    def _on_message(self, ev: Any) -> None:
        self._loop.receive(ev.msg)
        if self.events.empty():
            self._flush()

    @handler.set_ev_handler(_Turn)
    def _on_turn(self, _: _Turn) -> None:
        self.take_turn()

    def _post(self, function: Callable[..., None], *arguments: object, is_urgent: bool = False) -> None:
        """Have a function called in the next turn. Unless it `is_urgent`, that may be the next tick's."""
        self._calls.append(partial(function, *arguments))
        if is_urgent and self._wake_server:
            self._wake_server()
        elif is_urgent:
            self.send_event(self.name, _Turn())

    def _flush(self) -> None:
        if (request := self._loop.flush()) is not self._request:
            self._request = request
            self._wake.put(None)

    def _tick(self) -> None:
        if self._must_reload:  # A signal handler may not touch a queue.
            self._must_reload = False
            self._reloads.put(None)
        status = self._loop.tick()
        if self._on_status and status != self._status:
            self._status = status
            self._on_status(status)

    def _tick_loop(self) -> None:
        while self.is_active:
            seconds = self._tick_at - time.monotonic()
            if seconds <= 0:
                self.send_event(self.name, _Turn())
            hub.sleep(seconds if seconds > 0 else TICK_SECONDS / 2)

    def _reload_loop(self) -> None:
        while True:
            self._reloads.get()
            self._reload_scenario()

    def _reload_scenario(self) -> None:
        try:
            off_the_hub(self._store.rebase, self._reload())
        except InputError as error:
            self._store.reload_error = str(error)
            logger.error("the scenario was not reloaded, and the old one stays: %s", error)
        else:
            self._store.reload_error = ""
            logger.info("the scenario was reloaded")

    def _election_loop(self, member: Member) -> None:
        while self.is_active:
            member.step(self._store)
            hub.sleep(member.ROUND_SECONDS)

    def _local_loop(self) -> None:
        """Read what this machine knows of its own switches, and OpenFlow does not tell."""
        shapers, links_found, due_at = Shapers(), 0, 0.0
        while self.is_active:
            controller, now = self._loop.controller, time.monotonic()
            topology = controller.view.topology
            ports = {endpoint: port.state for endpoint, port in topology.ports()}
            try:
                self._post(controller.shapers_read, shapers.read(ports, now))
                if now >= due_at or topology.links_found != links_found:
                    links_found, due_at = topology.links_found, now + FAIL_MODE_SECONDS
                    self._post(controller.fail_modes_read, standalone_bridges(ports))
                    self._post(
                        controller.in_band_read, in_band_switches(self._loop.driver.addresses(), ports)
                    )
            except OSError as error:
                logger.warning("cannot read the ports' shapers or the bridges' fail modes: %s", error)
            hub.sleep(SHAPER_SECONDS)

    def _slot_loop(self) -> None:
        slots, outcome = GuardedSlots(), None
        barrier.leave_a_core()
        # If this fails, the first slot does too, and reports it.
        with contextlib.suppress(Exception):
            off_the_hub(load_kernels, self._store.scenario.settings)
        while self.is_active:
            started, request = time.monotonic(), self._request
            period_seconds = request.settings.slot_seconds if request else 1.0
            if request:
                before, outcome = outcome, off_the_hub(slots.run_slot, request)
                seconds = time.monotonic() - started
                self._post(self._loop.slot_done, outcome, seconds, is_urgent=outcome is not before)
                self._record(outcome, started)
                if outcome is before and outcome.is_certified:
                    period_seconds = max(period_seconds, seconds / REFINING_SHARE)
            self._wait(started + period_seconds - time.monotonic())

    def _record(self, outcome: Outcome, now: float) -> None:
        try:
            if self._recorder:
                off_the_hub(self._recorder.record, outcome, now)
        except OSError as error:
            logger.error("the record ends here, because it cannot be written: %s", error)
            self._recorder = None

    def _wait(self, seconds: float) -> None:
        """Sleep until the next slot or a new request. A queue, because os-ken's Event never times out."""
        with contextlib.suppress(hub.QueueEmpty):
            self._wake.get(timeout=max(seconds, 0.001))
            while True:
                self._wake.get(block=False)


def _configured_http() -> socket.socket | None:
    address = os.environ.get("JCRS_HTTP")
    return listen_for_http(address, "JCRS_HTTP") if address else None


def _configured_member(http: socket.socket | None) -> Member | None:
    def variable(option: str) -> str:
        return "JCRS_" + option.upper()

    return join({option: os.environ.get(variable(option)) or None for option in OPTIONS}, http, variable)


def _configured_openflow() -> tuple[str, int]:
    return CONF.ofp_listen_host, CONF.ofp_tcp_listen_port or 6653


def _configured_state_file() -> Path | None:
    return Path(os.environ["JCRS_STATE"]) if os.environ.get("JCRS_STATE") else None


def _configured_scenario() -> Scenario:
    with located("JCRS_CONFIG"):
        return load_scenario(os.environ["JCRS_CONFIG"]) if os.environ.get("JCRS_CONFIG") else Scenario()
