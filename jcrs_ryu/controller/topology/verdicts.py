"""What probes prove about ports, links and switches.

Silence is no evidence. A probe is lost only once the switches at both ends have returned a fence: a later
probe that a switch hands straight back to us. A switch that is slow, stalled, cut off or unreadable returns
none, and its ports keep their verdicts. Its neighbours then send it probes that its rules reflect.
"""

from __future__ import annotations

import math

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.topology.mtu import MtuSearch
from jcrs_ryu.controller.topology.probed_network import ProbedNetwork
from jcrs_ryu.controller.topology.probed_port import ProbedPort, ProbedSwitch, Role
from jcrs_ryu.controller.topology.probes import Probe, Reach
from jcrs_ryu.controller.topology.state import Liveness


def switch_heard(network: ProbedNetwork, dpid: int, now: float) -> None:
    """A switch may be unable to hand a packet-out back. Then any packet-in has to do for a fence."""
    network.switches[dpid].heard_at = now
    if not network.switches[dpid].returns_fences:
        fence_returned(network, dpid, now, now)


def fence_returned(network: ProbedNetwork, dpid: int, sent_at: float, now: float) -> None:
    """Take the proof that a switch has handled all that it was sent until then."""
    network.switches[dpid].answered_at, network.switches[dpid].asked_at = sent_at, math.inf
    network.silence.fence_returned(dpid, sent_at, now)


def crossing_heard(
    network: ProbedNetwork,
    probe: Probe,
    sender: ProbedPort,
    arrival: Endpoint,
    receiver: ProbedPort,
    now: float,
) -> None:
    """Take a probe that has arrived at another port: over a link, a plain switch or a hub."""
    origin, age_seconds = probe.origin, now - probe.sent_at
    is_known = sender.liveness is Liveness.UP and sender.peer == arrival
    if probe.reach is Reach.DIRECT:
        # A hub passes on every frame, and shows only by one probe arriving at two ports.
        sender.is_on_hub |= sender.crossed_at == probe.sent_at and sender.peer != arrival
        sender.crossed_at, sender.only_flooded = probe.sent_at, 0
    elif sender.crossed_at < probe.sent_at:
        sender.only_flooded += 1
    # A lossy cable drops direct probes too. Once one has crossed, this takes as much evidence as a death.
    has_crossed = max(sender.crossed_at, receiver.crossed_at) > -math.inf
    needed = tuning.PROBES_BEFORE_DEAD if has_crossed else tuning.PROBES_BEFORE_EDGE
    needed = needed if Role.LINK in (sender.role, receiver.role) else 1
    if sender.is_on_hub or receiver.is_on_hub or (sender.only_flooded >= needed and not is_known):
        for port, other in ((sender, arrival), (receiver, origin)):
            network.version += other not in port.neighbours
            port.neighbours[other], port.peer, port.looped_at = 0, None, None
            if port.role is Role.LINK:
                port.decide(Role.UNKNOWN)
    elif probe.reach is Reach.DIRECT:
        network.delays.heard(origin, age_seconds, now)
        network.lag_seconds += 0.05 * (min(age_seconds, network.most_lag_seconds) - network.lag_seconds)
        if not is_known:
            _join(network, origin, sender, arrival, now)
        if receiver.liveness is not Liveness.UP and not (is_known and receiver.role is Role.LINK):
            _join(network, arrival, receiver, origin, now)
            receiver.decide(Role.LINK)
            receiver.probed_at, receiver.awaited_until = -math.inf, None
        network.confirm(origin, sender, probe.sent_at, now)


def _join(network: ProbedNetwork, link: Endpoint, port: ProbedPort, peer: Endpoint, now: float) -> None:
    """Record where a port's cable leads, whether or not it delivers that way."""
    if port.peer != peer:
        network.links_found, network.link_found_at = network.links_found + 1, now
        network.switches[link.dpid].is_recabled |= port.role is not Role.LINK
        port.peer, port.mtu = peer, MtuSearch()
    network.part(link, port, port.neighbours)


def reflection_heard(network: ProbedNetwork, probe: Probe, port: ProbedPort, now: float) -> None:
    """A switch that has our rules is behind the port, and forwards. Flooding to it could loop."""
    far = network.far_end(probe.origin, port)
    if far and port.peer and far.role is Role.LINK and network.is_mute(port.peer, now):
        network.confirm(probe.origin, port, probe.sent_at, now)
        if network.switches[port.peer.dpid].lost_at is not None:
            network.switches[port.peer.dpid].lost_at = now
            network.confirm(port.peer, far, probe.sent_at, now)
    elif not port.neighbours and port.liveness is Liveness.UNKNOWN:
        # If it does not connect in this time, it is another controller's, and as good as a host.
        port.awaited_until = port.awaited_until or now + tuning.RECONNECT_SECONDS
        may_be_ours = any(switch.lost_at is not None for switch in network.switches.values())
        if port.role is Role.LINK or now < port.awaited_until or may_be_ours:
            port.lost = 0
    elif port.liveness is Liveness.DOWN:
        port.changed_at = now  # So what arrives there is not taken for a host's traffic.


def judge_switch(network: ProbedNetwork, dpid: int, switch: ProbedSwitch, now: float) -> None:
    """Give a switch its liveness, or forget it if it has not forwarded for long."""
    before = switch.liveness
    if switch.lost_at is None:
        is_late = now - switch.asked_at > tuning.UNANSWERED_SECONDS + 2 * network.lag_seconds
        switch.liveness = Liveness.UNKNOWN if is_late else Liveness.UP
    elif now - switch.lost_at <= tuning.FORGET_SWITCH_SECONDS:
        links = {port.liveness for port in switch.ports.values() if port.role is Role.LINK}
        switch.liveness = Liveness.DOWN if links == {Liveness.DOWN} else Liveness.UNKNOWN
    else:
        for number in list(switch.ports):
            network.remove_port(Endpoint(dpid, number), now)
        del network.switches[dpid]
        network.version += 1
    network.version += switch.liveness is not before


def judge_port(network: ProbedNetwork, link: Endpoint, port: ProbedPort, now: float) -> None:
    """Count the port's last probe as lost, if that is proved, and give the verdict that follows."""
    if port.is_routine or not _is_loss_proved(network, link, port, now):
        return
    port.asked_at, port.lost = now, port.lost + 1
    for there in [there for there in port.neighbours if network.switches[there.dpid].lost_at is None]:
        port.neighbours[there] += 1
        if port.neighbours[there] > tuning.PROBES_BEFORE_DEAD:
            network.parted.update((link, there))
            network.part(link, port, [there])
    if port.role is Role.EDGE or port.lost < tuning.PROBES_BEFORE_EDGE or now < (port.awaited_until or now):
        return
    far = network.far_end(link, port)
    if port.was_link and far and not far.is_up and now - port.changed_at < tuning.STALE_STATUS_SECONDS:
        return
    if port.role is Role.UNKNOWN:
        # The old cable may be there, and silent. Flooded into, it would loop when it delivers again.
        is_cable = port.was_link and not port.neighbours and not _is_cable_gone(network, link, port, now)
        port.decide(*((Role.LINK, Liveness.DOWN) if is_cable else (Role.EDGE, Liveness.UNKNOWN)))
        network.version += 1
    elif _has_no_far_end(network, link, port, now):
        network.unplug(link, port, now, forgets_peer=True)
    elif port.liveness is not Liveness.DOWN and port.lost >= tuning.PROBES_BEFORE_DEAD:
        network.condemn(link, port, now)


def _is_cable_gone(network: ProbedNetwork, link: Endpoint, port: ProbedPort, now: float) -> bool:
    """Say whether the far end of a port's old cable shows that it leads elsewhere now, or nowhere."""
    if port.peer is None or network.is_mute(port.peer, now):
        return False
    far = network.far_end(link, port)
    return not (far and far.is_up and far.role is not Role.EDGE)


def _has_no_far_end(network: ProbedNetwork, link: Endpoint, port: ProbedPort, now: float) -> bool:
    """Say whether no port is left that a silent link could lead to."""
    if port.peer:
        return port.peer.dpid in network.switches and not network.far_end(link, port)
    if network.switches[link.dpid].is_recabled:
        return True
    # Only old rules vouch for it. Once all switches have had time to connect, its other end would show too.
    others = (other for own in network.switches.values() for other in own.ports.values() if other is not port)
    is_overdue = port.liveness is Liveness.DOWN and now - port.changed_at > tuning.RECONNECT_SECONDS
    return is_overdue and not any(other.role is Role.LINK and not other.peer for other in others)


def _is_loss_proved(network: ProbedNetwork, link: Endpoint, port: ProbedPort, now: float) -> bool:
    """Say whether a probe was sent, and would have come back by now if it had arrived."""
    if port.asked_at is None:
        return False
    witnesses = [network.switches[end.dpid] for end in (link, *port.neighbours)]
    if port.peer and (far := network.switches.get(port.peer.dpid)):
        if not far.is_mute(now):
            witnesses.append(far)
        elif not far.capabilities.reflects:
            return port.role is not Role.LINK and now - port.changed_at > tuning.RECONNECT_SECONDS
    return all(own.answered_at >= port.asked_at or own.lost_at is not None for own in witnesses)
