"""What a switch may need before its rules can be adopted: its tables set up, or old rules moved."""

from __future__ import annotations

from collections.abc import Iterable

from jcrs_ryu.openflow.connection.readback import ReadBack
from jcrs_ryu.openflow.pipeline import layout, upgrade
from jcrs_ryu.openflow.rules import Flow, Kind, is_ours
from jcrs_ryu.openflow.wire import table_features
from jcrs_ryu.openflow.wire.codec import Codec, Fault

# The flows that each table is asked to have room for, unless the switch's own tables have more.
_LEAST_TABLE_SIZE = 512


class Preparation:
    """Each of the two is tried once on a connection."""

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._may_move = True
        self._table_sizes: list[int] | None = None

    def messages(self, reading: ReadBack, faults: Iterable[Fault]) -> list[list[bytes]]:
        """Return what to send after a read-back, with a barrier after each set. Then read the switch anew."""
        if self._table_sizes is None:
            self._table_sizes = reading.table_sizes
        if self._table_sizes and _wants_tables(reading, faults):
            size = max(sum(self._table_sizes) // len(layout.TABLES), _LEAST_TABLE_SIZE)
            self._table_sizes = []
            return [[table_features.request(layout.MATCHED, min(size, 2**31), self._codec.ofp)]]
        stages = upgrade.stages(reading.found, reading.profile.tables) if self._may_move else []
        self._may_move = False
        return [[self._codec.change(key, rule, True) for key, rule in stage.items()] for stage in stages]


def _wants_tables(reading: ReadBack, faults: Iterable[Fault]) -> bool:
    """New tables may start empty, so they are not for a switch that forwards, or has another app's flows."""
    flows = (rule for rule in reading.found.values() if isinstance(rule, Flow))
    if any(not is_ours(flow.cookie) or flow.kind is Kind.HOST_ROUTE for flow in flows):
        return False
    is_refusing = any(fault.code in ("BAD_TABLE_ID", "BAD_FIELD", "UNSUP_INST") for fault in faults)
    return is_refusing or not reading.has_fit_tables
