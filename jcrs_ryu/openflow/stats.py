"""Poll one switch's counters, and turn their totals into what moved since the last time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence, Set
from itertools import filterfalse
from typing import Any, Callable, NamedTuple

from jcrs_ryu.controller.ids import FlowId, Pair
from jcrs_ryu.controller.intent import SwitchIntent
from jcrs_ryu.controller.reports import Count, Reading
from jcrs_ryu.controller.tuning import READING_SECONDS
from jcrs_ryu.openflow import timers
from jcrs_ryu.openflow.freshness import RefreshTimer
from jcrs_ryu.openflow.pipeline.layout import FIRST_GROUP, FORWARD, LEARN, METER
from jcrs_ryu.openflow.pipeline.meaning import counted_pair, counted_sender, placed_flow
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.rules import (
    COOKIE,
    COOKIE_MASK,
    FORM_MASK,
    PLACED_COOKIE,
    SESSION_COOKIE,
    Changes,
    Flow,
    GroupKey,
    Key,
    MeterKey,
    Rule,
    tag_in,
)
from jcrs_ryu.openflow.transport.outbox import Outbox
from jcrs_ryu.openflow.wire.codec import Codec

_ALL_ONES = 2**64 - 1

# Bytes, packets and dropped bytes: one row, or one for each bucket.
Totals = tuple[tuple[int, int, int], ...]


class _Sample(NamedTuple):
    """One counter's totals, and its age by the switch's clock. `field` and `name` place it in a Reading."""

    field: str
    name: Hashable
    totals: Totals
    age_seconds: float = 0.0


class StatsPoller:
    """Asks one switch for its port, meter, flow and bucket counters, and makes a `Reading` of them."""

    def __init__(self, codec: Codec, outbox: Outbox, reconciler: Reconciler) -> None:
        self._codec, self._outbox, self._reconciler = codec, outbox, reconciler
        self._last: dict[tuple[str, Hashable], tuple[float, Totals, float]] = {}
        self._moving: set[tuple[str, Hashable]] = set()
        self._polls: dict[int, Callable[[Any], Iterable[_Sample]]] = {}
        self._rebases: dict[int, Callable[[Any], Iterable[_Sample]]] = {}
        self._moved: dict[str, dict[Any, Any]] = {}
        self._watched: Set[int] = frozenset()
        self._counted: Container[FlowId] = ()
        self._tallied: Set[int] = frozenset()
        # The packets that each host's flows have matched, and the hosts whose count grew in this poll.
        self._host_packets: dict[Key, int] = {}
        self._senders: dict[tuple[str, int], None] = {}
        self._polled_at, self._poll_seconds = 0.0, READING_SECONDS
        self._port_timer = RefreshTimer(timers.STALE_PORTS_SECONDS)
        self._flow_timer = RefreshTimer(timers.STALE_FLOWS_SECONDS)
        # In this poll: the packets of each field's counters together, and the ports that pairs send from.
        self._sums: Counter[str] = Counter()
        self._round_trip_seconds = math.inf
        self._check: tuple[int, float] | None = None
        self._pair_ports: set[int] = set()

    @property
    def refresh_seconds(self) -> float:
        """How often the switch brings its counters up to date, or 0 if every poll finds them fresh."""
        return max(self._port_timer.seconds, self._flow_timer.seconds)

    def packet_sent(self, now: float) -> None:
        """Take a packet-out, which the port counters must soon show."""
        self._port_timer.expect(1, now)

    def can_wait(self, now: float) -> bool:
        """Say whether this poll can be skipped: the switch has no meters, and carries little but probes."""
        counts = [count for field in ("sent", "received") for count in self._moved.get(field, {}).values()]
        # Counters that do not even show the probes are stale, and only steady polls can time their refreshes.
        is_fresh = any(count.packets for count in counts) and not self.refresh_seconds
        quiet = is_fresh and all(c.packets < timers.QUIET_PACKETS_PER_SECOND * c.seconds for c in counts)
        return bool(quiet and now - self._polled_at < timers.QUIET_POLL_SECONDS and not self._tags())

    def poll(self, switch: SwitchIntent, tables: Sequence[int], poll_seconds: float, now: float) -> None:
        """Ask for the counters, unless the last poll is still being answered."""
        if self._polls and now - self._polled_at < timers.REPLY_SECONDS:
            return
        watched, counted, oldest = (
            switch.watched,
            switch.counted,
            self._polled_at - 1 - 2 * self.refresh_seconds,
        )
        self._last = {key: last for key, last in self._last.items() if last[0] >= oldest}
        self._moving &= self._last.keys()
        received = self._moved.get("received", {})
        ports = (port for own in switch.senders.values() for port in own)
        has_heard_hosts = any(port not in received or received[port].packets for port in ports)
        self._senders = {}
        self._sums, self._pair_ports, self._poll_seconds = Counter(), set(), poll_seconds
        self._polled_at, self._watched, self._moved, self._rebases = now, watched, {}, {}
        self._polls = {self._ask("OFPPortStatsRequest", port_no=self._codec.ofp.OFPP_ANY): self._ports}
        if self._tags():
            self._polls[self._ask("OFPMeterStatsRequest")] = self._meters
        if len(tables) > LEARN and (switch.known_pairs or has_heard_hosts):
            self._polls[self._ask_flows(tables[LEARN], COOKIE, COOKIE_MASK)] = self._pairs
        self._counted, self._tallied = counted, {own.tag for own in switch.tallies}
        if counted:
            self._polls[self._ask_flows(tables[: FORWARD + 1][-1], PLACED_COOKIE, FORM_MASK)] = self._flows
        if self._tallied:
            self._polls[self._ask_flows(tables[METER], SESSION_COOKIE, FORM_MASK)] = self._tallies
        self._polls.update(self._ask_groups(watched))

    def check_ports(self, now: float) -> None:
        """Ask at once for the ports' counters, if those are fresh and the last such request is answered."""
        if not self._port_timer.seconds and (
            self._check is None or now - self._check[1] > timers.REPLY_SECONDS
        ):
            request = self._codec.request("OFPPortStatsRequest", flags=0, port_no=self._codec.ofp.OFPP_ANY)
            self._check = self._outbox.add(request, urgent=True), now

    def on_checked(self, reply: Any) -> tuple[dict[int, int], float] | None:
        """If a reply is to `check_ports`, return each port's received packets, and when it was asked."""
        if self._check is None or reply.xid != self._check[0]:
            return None
        asked_at = self._check[1]
        self._check = self._check if reply.flags & self._codec.ofp.OFPMPF_REPLY_MORE else None
        return {
            port.port_no: port.rx_packets for port in reply.body if port.rx_packets != _ALL_ONES
        }, asked_at

    def changed(self, changes: Changes, now: float) -> None:
        """Take confirmed changes. Most switches zero a changed meter's or group's counters, so read those."""
        tags, route_ids, meter_changed = self._tags(), set(), False
        routed = self._reconciler.pending.hosts
        has_buckets = any(field == "buckets" for field, _ in self._last) or self._watched
        for key in filterfalse(routed.__contains__, changes):
            if isinstance(key, GroupKey) and not has_buckets:
                continue
            rule = changes[key]
            if rule is None:
                self._host_packets.pop(key, None)
            if isinstance(key, MeterKey) and key.id in tags:
                self._last.pop(("meters", tags[key.id]), None)
                meter_changed = True
            elif isinstance(key, GroupKey):
                self._last.pop(("buckets", key.id - FIRST_GROUP), None)
                route_ids.add(key.id - FIRST_GROUP)
            elif key not in self._reconciler.installed and (pair := counted_pair(key, rule)):
                # A new flow counts from zero. One that replaces another keeps its counters.
                self._last["pairs", pair] = now, ((0, 0, 0),), 0.0
            elif key not in self._reconciler.installed and (flow := placed_flow(key, rule)):
                # Open vSwitch credits a new rule late, so its first reading is only a starting point.
                self._last.pop(("flows", flow), None)
        if self.refresh_seconds:  # The answer would be from before the change.
            return
        if meter_changed:
            self._rebases[self._ask("OFPMeterStatsRequest")] = self._meters
        self._rebases.update(self._ask_groups(route_ids & self._watched))

    def on_reply(self, reply: Any, now: float) -> Reading | None:
        """Take a reply, and return the reading if it is now complete."""
        if reply.xid in self._rebases:
            for field, name, totals, age_seconds in self._rebases[reply.xid](reply.body):
                self._last.setdefault((field, name), (now, totals, age_seconds))
        elif reply.xid in self._polls:
            self._round_trip_seconds = min(self._round_trip_seconds, now - self._polled_at)
            for sample in self._polls[reply.xid](reply.body):
                self._note(sample, now)
            if not reply.flags & self._codec.ofp.OFPMPF_REPLY_MORE:
                return self.on_end(reply.xid)
        return None

    def on_end(self, xid: int) -> Reading | None:
        """Take a request as answered, if only by an error."""
        if not self._polls.pop(xid, None) or self._polls:
            return None
        self._time_refreshes()
        by_port: dict[tuple[Pair, int], Count] = self._moved.get("pairs", {})
        pairs: dict[Pair, Count] = {}
        for (pair, _), count in by_port.items():  # A host with a bond sends from several.
            pairs[pair] = _added(pairs.get(pair), count)
        meters: dict[int, Count] = {}
        for (tag, _), count in self._moved.pop("tallies", {}).items():
            meters[tag] = _added(meters.get(tag), count)
        return Reading(
            **{**self._moved, "pairs": pairs, "meters": {**meters, **self._moved.get("meters", {})}},
            senders=tuple(self._senders),
            period_seconds=max(self.refresh_seconds, self._poll_seconds),
            round_trip_seconds=self._round_trip_seconds if self._round_trip_seconds < math.inf else 0.0,
        )

    def _time_refreshes(self) -> None:
        if "sent" in self._sums:
            self._port_timer.observe(self._sums["sent"] + self._sums["received"], self._polled_at)
        received = (
            count for port, count in self._moved.get("received", {}).items() if port in self._pair_ports
        )
        if packets := sum(
            c.packets for c in received if c.packets > timers.QUIET_PACKETS_PER_SECOND * c.seconds
        ):
            self._flow_timer.expect(packets, self._polled_at)
        if self._pair_ports:
            self._flow_timer.observe(self._sums["hosts"], self._polled_at)

    def _note(self, sample: _Sample, now: float) -> None:
        field, name, totals, age_seconds = sample
        if not totals or totals[0][0] == _ALL_ONES:  # The switch has no such counter.
            return
        then, before, age_then = self._last.get((field, name), (now, (), 0.0))
        self._sums[field] += totals[0][1]
        refresh_seconds = self.refresh_seconds
        if totals == before and now - then < timers.IDLE_REFRESHES * refresh_seconds:
            return
        # Replies wait in our queue for varying times, so the switch's own clock is the better, if it has one.
        is_timed = 0 < age_then < age_seconds < age_then + now - then + timers.REPLY_SECONDS
        seconds = age_seconds - age_then if is_timed else now - then
        if before and seconds < timers.LEAST_COUNT_SECONDS:
            return
        if (field, name) not in self._moving:  # It was last taken at some time between two refreshes.
            is_port = field in ("sent", "received")
            seconds = max(
                seconds, (self._port_timer.seconds if is_port else refresh_seconds) - self._poll_seconds
            )
        (self._moving.add if before and totals != before else self._moving.discard)((field, name))
        self._last[field, name] = now, totals, age_seconds
        counts = tuple(
            Count(seconds, 8 * (new[0] - old[0]), new[1] - old[1], 8 * (new[2] - old[2]))
            for new, old in zip(totals, before)
        )
        if len(before) == len(totals) and min(map(min, counts)) >= 0:
            self._moved.setdefault(field, {})[name] = counts if field == "buckets" else counts[0]

    def _ask(self, name: str, **fields: int) -> int:
        return self._outbox.add(self._codec.request(name, flags=0, **fields))

    def _ask_flows(self, table: int, cookie: int, mask: int) -> int:
        return self._ask(self._codec.FLOWS_REQUEST, table_id=table, cookie=cookie, cookie_mask=mask)

    def _ask_groups(self, route_ids: Set[int]) -> Iterator[tuple[int, Callable[[Any], Iterable[_Sample]]]]:
        ids = [FIRST_GROUP + route_id for route_id in route_ids]
        for group_id in ids if len(ids) <= timers.MAX_GROUP_REQUESTS else [self._codec.ofp.OFPG_ALL]:
            yield self._ask("OFPGroupStatsRequest", group_id=group_id), self._buckets

    def _tags(self) -> dict[int, int]:
        """Return the sessions' tags by meter id."""
        tags = {meter: tag_in(cookie) for cookie, meter in self._reconciler.meter_ids.items()}
        return {meter: tag for meter, tag in tags.items() if tag is not None}

    def _ports(self, body: Any) -> Iterator[_Sample]:
        for port in body:
            yield _Sample("sent", port.port_no, ((port.tx_bytes, port.tx_packets, 0),), _age(port))
            yield _Sample("received", port.port_no, ((port.rx_bytes, port.rx_packets, 0),), _age(port))

    def _meters(self, body: Any) -> Iterator[_Sample]:
        tags = self._tags()
        for meter in (meter for meter in body if meter.meter_id in tags):
            dropped = sum(band.byte_band_count for band in meter.band_stats)
            yield _Sample(
                "meters",
                tags[meter.meter_id],
                ((meter.byte_in_count, meter.packet_in_count, dropped),),
                _age(meter),
            )

    def _listed(self, body: Any) -> Iterator[tuple[Key, Rule | None, tuple[int, int]]]:
        """Yield each flow with its totals. We know it better than a switch that keeps no cookies does."""
        for entry in body:
            key = self._codec.read_flow_key(entry)
            yield key, self._reconciler.installed.get(key), self._codec.read_flow_totals(entry)

    def _pairs(self, body: Any) -> Iterator[_Sample]:
        for key, flow, totals in self._listed(body):
            if sender := counted_sender(key, flow):
                self._sums["hosts"] += totals[1]
                self._pair_ports.add(sender[1])
                if totals[1] != self._host_packets.get(key, 0):
                    self._host_packets[key], self._senders[sender] = totals[1], None
            if pair := counted_pair(key, flow):
                yield _Sample("pairs", pair, ((*totals, 0),))

    def _flows(self, body: Any) -> Iterator[_Sample]:
        for key, rule, totals in self._listed(body):
            if (flow := placed_flow(key, rule)) in self._counted:
                yield _Sample("flows", flow, ((*totals, 0),))

    def _tallies(self, body: Any) -> Iterator[_Sample]:
        for key, flow, totals in self._listed(body):
            if isinstance(flow, Flow) and (tag := tag_in(flow.cookie)) in self._tallied:
                yield _Sample("tallies", (tag, key), ((*totals, 0),))

    def _buckets(self, body: Any) -> Iterator[_Sample]:
        for group in body:
            if (route_id := group.group_id - FIRST_GROUP) in self._watched:
                yield _Sample("buckets", route_id, tuple((b.byte_count, 0, 0) for b in group.bucket_stats))


def _added(total: Count | None, count: Count) -> Count:
    return Count(count.seconds, count.bits + total.bits, count.packets + total.packets) if total else count


def _age(entry: Any) -> float:
    return float(entry.duration_sec + entry.duration_nsec / 1e9)
