"""What the probes have shown so far of one port, and of one switch."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.reports import Capabilities, PortState
from jcrs_ryu.controller.topology.damping import Penalty
from jcrs_ryu.controller.topology.mtu import MtuSearch
from jcrs_ryu.controller.topology.state import Liveness, Port


class Role(Enum):
    """What is behind a port: a switch of ours, or else perhaps hosts."""

    UNKNOWN, LINK, EDGE = range(3)


@dataclass
class ProbedPort:
    """A port's verdicts, `role` and `liveness`, and the evidence for the next ones.

    Attributes:
        changed_at: When its state or a verdict last turned for the worse.
        peer: It outlives the link. A link has none while only a switch's old rules vouch for it.
        was_link: It was a link when its cable last came or went, and nothing has been found on it since.
        lost: The probes in a row that are proved lost.
        asked_at: When the oldest probe was sent that is neither heard nor proved lost.
        crossed_at: When the latest probe was sent that arrived unflooded.
        only_flooded: The flooded probes that have arrived since.
        awaited_until: Until then no loss counts, because a switch behind it may yet connect.
        carried_at: When it last received traffic although it reports down.
        neighbours: Our other ports on the same plain switch, each with the probes to it that are lost.
        looped_at: When it was set aside, because frames went round through it.
        is_spare_border: If it leads to another controller's switch, whether another cable is used for that.
    """

    state: PortState
    changed_at: float = -math.inf
    role: Role = Role.UNKNOWN
    liveness: Liveness = Liveness.UNKNOWN
    peer: Endpoint | None = None
    was_link: bool = False
    lost: int = 0
    asked_at: float | None = None
    probed_at: float = -math.inf
    crossed_at: float = -math.inf
    only_flooded: int = 0
    awaited_until: float | None = None
    carried_at: float | None = None
    neighbours: dict[Endpoint, int] = field(default_factory=dict)
    is_on_hub: bool = False
    looped_at: float | None = None
    is_spare_border: bool | None = None
    shaped_bps: float | None = None
    flaps: Penalty = field(default_factory=Penalty)
    mtu: MtuSearch = field(default_factory=MtuSearch)

    @property
    def is_up(self) -> bool:
        """Whether it reports up, or carries traffic all the same."""
        return self.state.up or self.carried_at is not None

    @property
    def is_undecided(self) -> bool:
        """Whether it is not yet known for an edge, a working link or a silent one."""
        if self.role is Role.LINK:
            return self.liveness is Liveness.UNKNOWN and self.awaited_until is None
        return self.role is Role.UNKNOWN and self.is_up

    @property
    def is_routine(self) -> bool:
        """Whether its next probe only confirms what is known, and so needs no fence and may wait."""
        if self.liveness is Liveness.UP:
            return self.asked_at is None
        return self.role is Role.EDGE and not self.neighbours

    @property
    def probe_seconds(self) -> float:
        """The time from its last probe to its next."""
        if self.is_routine:
            return tuning.LINK_PROBE_SECONDS if self.peer else tuning.EDGE_PROBE_SECONDS
        is_decided = self.liveness is Liveness.DOWN or self.role is Role.EDGE
        is_retrying = not is_decided or any(self.neighbours.values())
        return tuning.PROBE_RETRY_SECONDS if is_retrying else tuning.LINK_PROBE_SECONDS

    def decide(self, role: Role, liveness: Liveness = Liveness.UNKNOWN) -> None:
        """Give it a verdict, and start to gather evidence afresh."""
        self.role, self.liveness, self.lost, self.asked_at = role, liveness, 0, None
        self.was_link &= role is not Role.EDGE and liveness is not Liveness.UP

    def expire(self, now: float) -> bool:
        """End the verdicts whose time is up. Return True while any is left that will end so."""
        self.flaps.decay(now)
        if self.looped_at is not None and now - self.looped_at >= tuning.LOOP_STANDBY_SECONDS:
            self.looped_at = None
        if self.carried_at is not None and now - self.carried_at >= tuning.HOST_IDLE_SECONDS:
            self.carried_at = None
        if not (self.is_up or self.flaps.is_damped) and now - self.changed_at >= tuning.EDGE_PROBE_SECONDS:
            self.decide(Role.UNKNOWN)
        is_down_for_now = not self.state.up and (self.is_up or self.role is not Role.UNKNOWN)
        return self.flaps.is_damped or self.looped_at is not None or is_down_for_now

    def frozen(self) -> Port:
        """Return it as the topology has it."""
        is_standby = self.role is Role.EDGE and (self.looped_at is not None or bool(self.is_spare_border))
        return Port(
            self.state if self.carried_at is None else self.state._replace(up=True),
            self.peer,
            is_link=self.role is Role.LINK,
            is_edge=self.role is Role.EDGE and not is_standby,
            liveness=self.liveness,
            shaped_bps=self.shaped_bps,
            is_standby=is_standby,
            is_damped=self.flaps.is_damped,
            mtu=self.mtu.size.mtu if self.mtu.result else None,
            has_room_for_tag=bool(self.mtu.size.tag_bytes),
            is_border=self.role is Role.EDGE and self.is_spare_border is not None,
        )


@dataclass
class ProbedSwitch:
    """A switch's ports, and how far its word on them can be trusted.

    Attributes:
        lost_at: If it has no connection: when it was last known to forward.
        answered_at: When the latest fence was sent that it returned.
        asked_at: When the oldest fence was sent that it still owes.
        fenced_at: When the latest was sent.
        is_listening: It has the rule that hands probes to us.
        is_recabled: Since it connected, a link was found on a port that its old rules took for a host's.
    """

    route_id: int
    ports: dict[int, ProbedPort] = field(default_factory=dict)
    capabilities: Capabilities = field(default_factory=Capabilities)
    liveness: Liveness = Liveness.UP
    lost_at: float | None = None
    answered_at: float = -math.inf
    asked_at: float = math.inf
    fenced_at: float = -math.inf
    heard_at: float = -math.inf
    is_listening: bool = False
    returns_fences: bool = False
    is_recabled: bool = False

    def is_mute(self, now: float) -> bool:
        """Say whether it has no connection, or is late with a fence."""
        return self.lost_at is not None or now - self.asked_at >= tuning.PROBE_RETRY_SECONDS
