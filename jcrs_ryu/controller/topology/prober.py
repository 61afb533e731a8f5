"""Which probes and fences to send, and when."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Packet
from jcrs_ryu.controller.protocols import CONTROLLER_PORT
from jcrs_ryu.controller.topology import verdicts
from jcrs_ryu.controller.topology.probed_network import ProbedNetwork
from jcrs_ryu.controller.topology.probed_port import ProbedPort, ProbedSwitch, Role
from jcrs_ryu.controller.topology.probes import Probe, Probes, Reach
from jcrs_ryu.controller.topology.state import Liveness


class Prober:
    """Goes round the ports. Before it probes one again, it has the last probe judged."""

    def __init__(self, network: ProbedNetwork, probes: Probes) -> None:
        self._network, self._probes = network, probes
        self._to_fence: set[int] = set()
        self._ticks, self._has_small_mtu = itertools.count(), False

    def tick(self, now: float) -> list[Packet]:
        """Return the probes and the fences that are due."""
        self._network.most_lag_seconds = 2 * self._network.lag_seconds + tuning.OVERDUE_SECONDS
        turns = math.ceil(len(self._network.switches) / tuning.SWITCHES_PER_TICK) or 1
        switches = list(self._network.switches.items())[next(self._ticks) % turns :: turns]
        for dpid, switch in switches:
            verdicts.judge_switch(self._network, dpid, switch, now)
        packets = list(self._due([(dpid, own) for dpid, own in switches if own.is_listening], now))
        while self._to_fence:
            dpid = self._to_fence.pop()
            if (own := self._network.switches.get(dpid)) and own.lost_at is None:
                own.asked_at, own.fenced_at = min(own.asked_at, now), now
                packets.append(self._probes.packet(Probe(Endpoint(dpid, CONTROLLER_PORT), now, Reach.DIRECT)))
        return packets

    def _due(self, switches: Iterable[tuple[int, ProbedSwitch]], now: float) -> Iterator[Packet]:
        # When answers come late from everywhere, we are the cause, and asking again would add to it.
        least_seconds = 1.5 * self._network.lag_seconds
        watched, room = self._network.silence.quiet_seconds, tuning.PROBES_PER_TICK
        routine_seconds = max(tuning.WATCHED_PROBE_SECONDS, len(watched) / tuning.PROBES_PER_SECOND)
        overdue_at = now - routine_seconds - tuning.OVERDUE_SECONDS - least_seconds
        mtu_seconds = tuning.MTU_RETEST_SECONDS * max(1.0, routine_seconds / tuning.LINK_PROBE_SECONDS)
        for dpid, switch in switches:
            is_quiet = now - switch.heard_at > routine_seconds + tuning.EDGE_PROBE_SECONDS
            if (is_quiet or switch.is_mute(now)) and now - switch.fenced_at > tuning.LINK_PROBE_SECONDS:
                self._to_fence.add(dpid)
            for number, port in switch.ports.items():
                seconds, is_routine = now - port.probed_at, port.is_routine
                if (is_routine and (seconds < routine_seconds or not room)) or not port.is_up:
                    continue
                link = Endpoint(dpid, number)
                is_watched = port.liveness is Liveness.UP and link in watched
                if is_watched and not is_routine and port.peer and not self._network.is_mute(port.peer, now):
                    self._network.silence.check(link, port.peer, overdue_at, now)
                if seconds >= max(0.0 if is_watched and is_routine else port.probe_seconds, least_seconds):
                    room -= is_routine
                    verdicts.judge_port(self._network, link, port, now)
                    yield from self._padded_probes(link, port, mtu_seconds, now)
                    yield from self._probe(link, port, now)
                    port.probed_at = now
                elif link in self._network.silence.overdue:
                    yield from self._probe(link, port, now)

    def _probe(self, link: Endpoint, port: ProbedPort, now: float) -> Iterator[Packet]:
        reaches = [Reach.DIRECT] if port.liveness is Liveness.UP else [Reach.DIRECT, Reach.FLOODED]
        may_be_link = port.role is not Role.EDGE and port.liveness is Liveness.UNKNOWN and port.lost
        if may_be_link or self._network.is_mute(port.peer, now) or (port.role is Role.LINK and not port.peer):
            reaches.append(Reach.REFLECTED)
        if not port.is_routine:
            self._to_fence.update(end.dpid for end in (link, port.peer, *port.neighbours) if end)
        if port.asked_at is None:
            port.asked_at = now
        return (self._probes.packet(Probe(link, now, reach), port.state.mac) for reach in reaches)

    def _padded_probes(
        self, link: Endpoint, port: ProbedPort, seconds: float, now: float
    ) -> Iterator[Packet]:
        before = port.mtu.result
        for size in (
            port.mtu.next_round(port.crossed_at, seconds, now) if port.liveness is Liveness.UP else ()
        ):
            yield self._probes.packet(Probe(link, now, Reach.DIRECT, size), port.state.mac)
        # Where every link carries every size, a result changes nothing, and is not worth a new topology.
        self._has_small_mtu |= port.mtu.is_small
        self._network.version += self._has_small_mtu and port.mtu.result != before
