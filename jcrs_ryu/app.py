"""The Ryu and os-ken app: events in, messages out, no decisions.

`jcrs run` starts it, and so does `JCRS_CONFIG=scenario.yaml ryu-manager jcrs_ryu.app`.
"""

from __future__ import annotations

import contextlib
import logging
import os
import time
from functools import partial
from typing import Any, Callable

from jcrs_ryu.controller.core import Controller
from jcrs_ryu.controller.slots import Request, SlotLoop, compile_solver
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.openflow.codec import OPENFLOW_1_3
from jcrs_ryu.openflow.driver import Driver, Status
from jcrs_ryu.openflow.framework import CONF, App, event, handler, hub, off_the_hub, ofp_event

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_MESSAGES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPEchoReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPMeterConfigStatsReply,
    ofp_event.EventOFPPacketIn,
    ofp_event.EventOFPPortDescStatsReply,
    ofp_event.EventOFPPortStatus,
]


class _Call(event.EventBase):
    """Work handed to the event loop, the only thread that touches the driver."""

    def __init__(self, function: Callable[[], None]) -> None:
        super().__init__()
        self.function = function


class JcrsApp(App):
    OFP_VERSIONS = (OPENFLOW_1_3,)

    def __init__(
        self,
        *args: Any,
        scenario: Scenario | None = None,
        on_status: Callable[[Status], None] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        CONF.set_default("ofp_listen_host", "127.0.0.1")
        self._driver = Driver(Controller(scenario or _configured_scenario()))
        self._on_status = on_status or _log_status
        self._status: Status | None = None
        self._request: Request | None = None
        self._wake = hub.Queue()
        self._flush_after = 0.0
        compile_solver()

    def start(self) -> None:
        super().start()
        self.threads += [hub.spawn(self._tick_loop), hub.spawn(self._slot_loop)]

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def _on_state(self, ev: Any) -> None:
        change = self._driver.connected if ev.state == handler.MAIN_DISPATCHER else self._driver.disconnected
        change(ev.datapath, time.monotonic())
        self._flush()

    @handler.set_ev_cls(_MESSAGES, handler.MAIN_DISPATCHER)
    def _on_message(self, ev: Any) -> None:
        self._driver.receive(ev.msg, time.monotonic())
        if self.events.empty():
            self._flush()

    @handler.set_ev_handler(_Call)
    def _on_call(self, ev: _Call) -> None:
        ev.function()
        self._flush()

    def _flush(self) -> None:
        """Flush, but for at most half of the time, so that a storm of changes is taken in batches."""
        started = time.monotonic()
        if started < self._flush_after:
            return
        self._driver.flush(started)
        self._flush_after = 2 * time.monotonic() - started
        if self._driver.controller.request is not self._request:
            self._request = self._driver.controller.request
            self._wake.put(None)

    def _tick(self) -> None:
        self._driver.tick(time.monotonic())
        status = self._driver.status()
        if status != self._status:
            self._status = status
            self._on_status(status)

    def _tick_loop(self) -> None:
        while self.is_active:
            self.send_event(self.name, _Call(self._tick))
            hub.sleep(_TICK_SECONDS)

    def _slot_loop(self) -> None:
        slots, failed = SlotLoop(), None
        while self.is_active:
            started, request = time.monotonic(), self._request
            if request and request is not failed:
                try:
                    outcome = off_the_hub(slots.run_slot, request)
                except Exception:
                    logger.exception("the solver failed; the last good plan stays")
                    slots, failed = SlotLoop(), request
                else:
                    self.send_event(self.name, _Call(partial(self._driver.controller.plan_ready, outcome)))
            self._wait(started + (request.settings.slot_seconds if request else 1.0) - time.monotonic())

    def _wait(self, seconds: float) -> None:
        """Sleep until the next slot or a new request. A queue, because os-ken's Event never times out."""
        with contextlib.suppress(hub.QueueEmpty):
            self._wake.get(timeout=max(seconds, 0.001))
            while True:
                self._wake.get(block=False)


def _configured_scenario() -> Scenario:
    try:
        return load_scenario(os.environ["JCRS_CONFIG"]) if os.environ.get("JCRS_CONFIG") else Scenario()
    except InputError as error:
        logger.error("JCRS_CONFIG: %s", error)
        raise SystemExit(2) from None


def _log_status(status: Status) -> None:
    if status.settled:
        logger.info(
            "%d switches, %d links, %d hosts; the plan for %d sessions is installed",
            *(status.switches, status.links, status.hosts, status.sessions),
        )
