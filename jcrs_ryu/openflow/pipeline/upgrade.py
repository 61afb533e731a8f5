"""Move the rules of releases up to 0.1.0 into today's tables, without losing a packet.

Those forwarded in their second table and learned in their third. The two have changed places.
"""

from __future__ import annotations

from collections.abc import Sequence

from jcrs_ryu.openflow.pipeline.layout import FORWARD, LEARN, METER, NEW_HOSTS, NO_ROUTE
from jcrs_ryu.openflow.rules import Changes, Flow, FlowKey, Kind, Rules, is_ours


def stages(found: Rules, tables: Sequence[int]) -> list[Changes]:
    """Return the changes to send, with a barrier after each set. A move that was cut short is taken up."""
    if len(tables) <= FORWARD:
        return []
    first, second, third = (_flows_in(found, tables[table]) for table in (METER, LEARN, FORWARD))
    # Nothing in today's second table ends the pipeline, or sends a frame out.
    old = {key: flow for key, flow in second.items() if not flow.goto or flow.ports or flow.group}
    if not old:
        return []
    onward = FlowKey(tables[LEARN], NEW_HOSTS.priority, ())
    moves: list[Changes] = []
    if onward not in second or onward in old:
        ended: Changes = {
            k: f._replace(goto=None) for k, f in {**first, **second}.items() if f.goto == tables[FORWARD]
        }
        old = {key: flow._replace(goto=None) for key, flow in second.items()}
        moves += [
            ended,
            dict.fromkeys(third),
            {key._replace(table=tables[FORWARD]): flow for key, flow in old.items()},
            {onward: Flow(goto=tables[FORWARD], cookie=Kind.BYPASS.cookie)},
        ]
    # The lowest go first, so that a frame meets either its old flow or the one that leads to the copy.
    for priority in sorted({key.priority for key in old} - {NO_ROUTE.priority}):
        moves.append({key: None for key in old if key.priority == priority})
    return [changes for changes in moves if changes]


def _flows_in(found: Rules, table: int) -> dict[FlowKey, Flow]:
    return {
        key: rule
        for key, rule in found.items()
        if isinstance(key, FlowKey) and isinstance(rule, Flow) and key.table == table and is_ours(rule.cookie)
    }
