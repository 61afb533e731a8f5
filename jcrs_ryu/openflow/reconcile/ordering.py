"""Which changes may be sent now, so that no state on the way to the plan has a loop.

A change that has been sent may take effect at any moment until its barrier is answered. So a switch
counts as forwarding by its old rule and its new one at once, and a change waits while it would close
a loop among all of those. One always can go: that of the switch nearest the destination, on the new
routes, whose next hops have all finished. A placed flow's rule counts as one more next hop of its route,
and so does an alternate. A tunnel is entered only once all its rules are there.

`host_order.py` and `flood_order.py` do the same for routes to hosts and for the flooding tree.
"""

from __future__ import annotations

from collections.abc import Container, Mapping
from itertools import islice, repeat

from jcrs_ryu.openflow.pipeline.layout import FIRST_GROUP
from jcrs_ryu.openflow.pipeline.meaning import placed_flow
from jcrs_ryu.openflow.reconcile.flights import Flights
from jcrs_ryu.openflow.reconcile.flood_order import FloodOrder
from jcrs_ryu.openflow.reconcile.host_order import HostOrder
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.reconcile.route_graph import RouteGraph
from jcrs_ryu.openflow.rules import (
    FIRST_PORT_GROUP,
    Changes,
    Flow,
    FlowKey,
    Group,
    GroupKey,
    Key,
    Kind,
    Meter,
    Rule,
    placed_route,
)
from jcrs_ryu.openflow.timers import MANY_NEW_HOSTS


class Ordering:
    """Picks the changes that are safe. It is valid until the intent changes or a barrier is answered.

    `reconcilers` includes those of disconnected switches, which still forward. The `late` ones are slow to
    confirm. A host's new route does not wait for those, unless it leads to one.
    """

    def __init__(
        self,
        routes: RouteGraph,
        reconcilers: Mapping[int, Reconciler],
        connected: set[int],
        late: set[int],
        flights: Flights,
        now: float,
    ) -> None:
        intent = self._intent = routes.intent
        self._routes, self._lost = routes, reconcilers.keys() - connected
        self._hosts = HostOrder(intent, reconcilers, connected - late, flights, now)
        # For each host, the late switches that may still flood its frames, or send them the old way.
        self._astray: dict[str, set[int]] = {}
        for dpid in late:
            pending = reconcilers[dpid].pending
            for host in pending.stale | (pending.unrouted if reconcilers[dpid].floods_unknown else set()):
                self._astray.setdefault(host, set()).add(dpid)
        self._floods = FloodOrder(intent, (reconcilers[dpid] for dpid in connected), connected - late)
        self._rerouted: set[Key] = set()
        for reconciler in reconcilers.values():
            self._rerouted |= reconciler.pending.rerouted
            if reconciler.pending.placed:
                self._rerouted.update(filter(None, reconciler.pending.placed.values()))
        self._is_pausing = any(reconcilers[d].is_paused and reconcilers[d].floods_unknown for d in connected)
        self._awaits_tunnels = any(reconcilers[dpid].pending.tunnels for dpid in connected)

    def release(self, reconciler: Reconciler, refused: Container[Key], limit: int) -> Changes:
        """Return up to `limit` of an idle switch's changes that are safe, each after those that it needs."""
        ready: Changes = {}
        later, removals, installed, pending = [], [], reconciler.installed, reconciler.pending
        if len(pending.hosts) == len(reconciler.todo) and self._hosts.all_wait(reconciler):
            return {}
        if (
            len(reconciler.todo) > MANY_NEW_HOSTS
            and not refused
            and (plain := self._plain(reconciler, limit))
        ):
            return plain
        is_waiting = reconciler.is_paused and (self._is_pausing or self._hosts.floods_any(pending.unrouted))
        for key in pending.floods & reconciler.todo.keys() if is_waiting else reconciler.todo:
            rule = self._step(reconciler, key)
            if rule == installed.get(key) or (refused and key in refused):
                continue
            if rule is None:
                removals.append(key)
            elif not isinstance(rule, Meter) and not all(map(installed.__contains__, rule.needs)):
                later.append((key, rule))
            elif self._is_safe(reconciler, key, rule):
                ready[key] = rule
                if len(ready) == limit:
                    return ready
        for key, rule in later:
            # Groups go in one stage, so one that needs another waits for the next batch.
            has_all = isinstance(rule, Flow) and all(
                need in installed or need in ready for need in rule.needs
            )
            if has_all and self._is_safe(reconciler, key, rule):
                ready[key] = rule
        # Deleting a group or a meter deletes the flows that use it, so those come last, once none does.
        ready.update(dict.fromkeys(key for key in removals if isinstance(key, FlowKey)))
        staying = (ready.get(key, installed.get(key)) for key in (reconciler.todo if removals else ()))
        needed = {need for rule in staying if isinstance(rule, (Flow, Group)) for need in rule.needs}
        ready.update(dict.fromkeys(key for key in removals if key not in needed))
        return dict(islice(ready.items(), limit))

    def _plain(self, reconciler: Reconciler, limit: int) -> Changes:
        """Return the first changes of a backlog, if they are all new routes that need no order."""
        first, pending = dict(islice(reconciler.todo.items(), limit)), reconciler.pending
        if not all(first.values()):
            return {}
        if all(isinstance(key, GroupKey) and key.id < FIRST_PORT_GROUP for key in first):
            return first if self._rerouted.isdisjoint(first) and not self._astray else {}
        if self._astray or not (self._hosts.is_free and all(map(pending.hosts.__contains__, first))):
            return {}
        flows = [flow for flow in first.values() if isinstance(flow, Flow)]
        groups = {flow.group for flow in flows if flow.group}
        has_all = all(map(reconciler.installed.__contains__, zip(groups, repeat("group"))))
        return first if has_all and not any(flow.meter for flow in flows) else {}

    def _is_safe(self, reconciler: Reconciler, key: Key, rule: Rule) -> bool:
        """Say whether a rule neither closes a loop nor leads into a tunnel that is not built yet."""
        if isinstance(key, GroupKey) and isinstance(rule, Group):
            if key.id >= FIRST_PORT_GROUP:
                return not (rule.labels and self._awaits_tunnels)
            # The hosts that a frozen switch would misroute are relayed before any route leads into it.
            if self._lost and self._is_relaying(reconciler, key, rule):
                return False
            if self._astray and self._leads_astray(reconciler.dpid, key, rule):
                return False
            # Where no switch holds another version of a route, it has no loop.
            return key not in self._rerouted or not self._routes.would_loop(
                reconciler.dpid, key, rule.next_ports
            )
        if (
            reconciler.pending.placed
            and isinstance(rule, Flow)
            and (route_id := placed_route(rule)) is not None
        ):
            return not self._routes.would_loop(reconciler.dpid, GroupKey(FIRST_GROUP + route_id), rule.ports)
        return True

    def _is_relaying(self, reconciler: Reconciler, key: GroupKey, group: Group) -> bool:
        dpid = reconciler.dpid
        entered = self._routes.new_hops(dpid, key, group.next_ports) & self._lost
        return bool(entered and reconciler.pending.stale & self._intent.switches[dpid].relayed)

    def _step(self, reconciler: Reconciler, key: Key) -> Rule | None:
        """Return how far a rule may go towards the wanted one, as far as hosts and flooding are concerned."""
        pending = reconciler.pending
        if host := pending.hosts.get(key):
            step = self._hosts.step(reconciler, key, host)
            return reconciler.relay if self._goes_astray(reconciler.dpid, host, step) else step
        rule = reconciler.todo[key]
        if key in pending.floods:
            # A switch starts to flood unknown hosts' frames only once it has a rule for every known one.
            is_early = pending.unrouted and not reconciler.floods_unknown
            return (
                None
                if is_early and isinstance(rule, Flow) and rule.kind is Kind.UNKNOWN
                else self._floods.step(reconciler, key)
            )
        if self._floods.is_held(reconciler, key, rule):
            return None
        flow = placed_flow(key, rule) if key in pending.placed else None
        return None if flow and flow.pair.destination in self._hosts.stale | self._astray.keys() else rule

    def _goes_astray(self, dpid: int, host: str, rule: Rule | None) -> bool:
        """Say whether a host's rule would let its frames meet a late switch. With none they are flooded."""
        if host not in self._astray or not isinstance(rule, Flow):
            return host in self._astray
        if rule.group is None:
            return False
        key = GroupKey(rule.group)
        return self._routes.reaches(self._routes.next_hops(dpid, key), key, self._astray[host])

    def _leads_astray(self, dpid: int, key: GroupKey, group: Group) -> bool:
        """Say whether a route's new next hops lead to a switch that is late with one of its hosts."""
        places, route_ids, late = self._intent.hosts, self._intent.route_ids, set()
        for host in self._astray.keys() & places.keys():
            if FIRST_GROUP + route_ids[places[host].dpid] == key.id:
                late |= self._astray[host]
        return self._routes.reaches(self._routes.new_hops(dpid, key, group.next_ports), key, late)
