"""Ask a switch what it holds and, the first time, what it can do."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Callable

from jcrs_ryu.openflow.capabilities import Profile
from jcrs_ryu.openflow.connection.ports import Ports
from jcrs_ryu.openflow.pipeline.layout import TABLES
from jcrs_ryu.openflow.rules import FlowKey, GroupKey, MeterKey, Rules
from jcrs_ryu.openflow.transport.outbox import Outbox
from jcrs_ryu.openflow.wire import table_features
from jcrs_ryu.openflow.wire.codec import Codec

# Only software switches have more, all alike, and their features take the framework seconds to parse.
_FEW_TABLES = 100

_Reader = Callable[["ReadBack", Any], None]


class ReadBack:
    """One round of requests and their replies.

    A barrier ends it, because a reply that the framework cannot parse never reaches us. `found` holds the
    rules listed so far, and `unread` the kinds of key that the switch has not listed.
    """

    def __init__(self, codec: Codec, outbox: Outbox, profile: Profile, ports: Ports, first: bool) -> None:
        self.profile = profile
        self.found: Rules = {}
        self.unread: set[type] = {FlowKey, GroupKey, MeterKey}
        self._codec, self._outbox, self._ports = codec, outbox, ports
        # Bound methods here would make a reference cycle, which keeps `found` until a full collection.
        self._readers: dict[int, _Reader] = {}
        self._if_refused: dict[int, dict[str, Any]] = {}
        self._tables: list[Any] = []
        if first:
            self._ask("OFPFeaturesRequest", ReadBack._read_features)
            self._ask("OFPPortDescStatsRequest", ReadBack._read_ports)
            groups = self._ask("OFPGroupFeaturesStatsRequest", ReadBack._read_group_features)
            meters = self._ask("OFPMeterFeaturesStatsRequest", ReadBack._read_meter_features)
            self._if_refused = {groups: {"groups": 0}, meters: {"meters": 0}}
        self._ask(codec.FLOWS_REQUEST, _rules_reader(FlowKey, codec.read_flow))
        self._ask("OFPGroupDescStatsRequest", _rules_reader(GroupKey, codec.read_group))
        self._ask(codec.METERS_REQUEST, _rules_reader(MeterKey, codec.read_meter))
        self.barrier = outbox.add(codec.request("OFPBarrierRequest"))

    @property
    def table_sizes(self) -> list[int]:
        """The room in each of the switch's tables, if it has described them."""
        return [table.max_entries for table in self._tables]

    @property
    def has_fit_tables(self) -> bool:
        """Whether the tables that it has described, if any, can hold the whole pipeline."""
        is_usable = table_features.chainable(self._tables, self._codec.ofp)
        return not self._tables or bool(is_usable and len(self.profile.tables) == len(TABLES))

    def on_reply(self, reply: Any) -> None:
        """Take a reply, if it is to one of these requests."""
        if reply.xid in self._readers:
            self._readers[reply.xid](self, reply)

    def on_error(self, xid: int) -> None:
        """Take a refused request. A switch that refuses to describe its groups or meters has none."""
        self.profile = replace(self.profile, **self._if_refused.get(xid, {}))

    def _ask(self, name: str, reader: _Reader) -> int:
        fields = {"flags": 0} if "Stats" in name else {}
        xid = self._outbox.add(self._codec.request(name, **fields))
        self._readers[xid] = reader
        return xid

    def _is_last(self, reply: Any) -> bool:
        return not reply.flags & self._codec.ofp.OFPMPF_REPLY_MORE

    def _read_features(self, reply: Any) -> None:
        self.profile = self.profile.with_table_count(reply.n_tables)
        if reply.n_tables <= _FEW_TABLES:
            self._ask("OFPTableFeaturesStatsRequest", ReadBack._read_table_features)
            self.barrier = self._outbox.add(self._codec.request("OFPBarrierRequest"))

    def _read_table_features(self, reply: Any) -> None:
        self._tables += reply.body
        if self._is_last(reply):
            self.profile = self.profile.with_table_features(self._tables, self._codec.ofp)

    def _read_group_features(self, reply: Any) -> None:
        self.profile = self.profile.with_group_features(reply.body, self._codec.ofp)

    def _read_meter_features(self, reply: Any) -> None:
        for features in reply.body:
            self.profile = self.profile.with_meter_features(features, self._codec.ofp)

    def _read_ports(self, reply: Any) -> None:
        self._ports.described(reply.body)

    def _read_rules(self, kind: type, read: Callable[[Any], Any], reply: Any) -> None:
        self.found.update(map(read, reply.body))
        if self._is_last(reply):
            self.unread.discard(kind)


def _rules_reader(kind: type, read: Callable[[Any], Any]) -> _Reader:
    return lambda reading, reply: reading._read_rules(kind, read, reply)
