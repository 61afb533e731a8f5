"""The controller's settings, with their defaults and limits."""

from __future__ import annotations

from dataclasses import dataclass

from jcrs_ryu.model.errors import InputError, unknown
from jcrs_ryu.model.interference import hops_in
from jcrs_ryu.model.schemes import SchemeKind, kind_of

ALGORITHMS = ("adaptive", "admm")
# Just enough for queues to empty. Enforcement then adds to it or gives it back, session by session.
AUTO_HEADROOM = 0.01


@dataclass(frozen=True)
class Settings:
    """Every setting, checked, as in `docs/reference/scenario.md`. None leaves one to the controller."""

    scheme: str = "jcrs"
    default_capacity_bps: float | None = None
    headroom: float | None = None
    algorithm: str = "adaptive"
    interference: str = "none"
    rho: float = 0.35
    gap: float = 1e-3
    max_slots: int = 200_000
    slot_seconds: float = 0.1
    updates_per_slot: int = 1000
    buckets: int = 64
    meter_burst_seconds: float | None = None
    access_capacity_bps: float | None = None
    discover_sessions: bool = True
    allowed_dpids: tuple[int, ...] = ()
    packet_in_rate: int = 500
    messages_per_second: int | None = None
    placed_flows: int = 256
    storm_rate: int = 1000
    poll_seconds: float | None = None
    scheme_timeout_seconds: float | None = None
    bypass_labels: range = range(3840, 4095)

    def __post_init__(self) -> None:
        kind_of(self.scheme)
        if self.scheme_timeout_seconds is not None:
            _check_range("scheme_timeout", self.scheme_timeout_seconds, 0.1, 86_400)
        if self.algorithm not in ALGORITHMS:
            raise unknown("algorithm", self.algorithm, ALGORITHMS)
        if not 0 < self.gap < 1:
            raise InputError(f"gap is {self.gap:g}; it must be above 0 and below 1, such as 0.001")
        hops_in(self.interference)
        check_headroom(self.planned_headroom)
        _check_range("rho", self.rho, 1e-6, 1e6)
        _check_range("max_slots", self.max_slots, 1, 10**9)
        _check_range("slot", self.slot_seconds, 0.001, 60)
        _check_range("updates_per_slot", self.updates_per_slot, 1, 1_000_000)
        check_switch_limits(self.buckets, self.messages_per_second)
        _check_range("packet_in_rate", self.packet_in_rate, 10, 1_000_000)
        _check_range("placed_flows", self.placed_flows, 0, 4096)
        _check_range("storm_rate", self.storm_rate, 10, 100_000_000)
        if self.poll_seconds is not None:
            _check_range("poll_interval", self.poll_seconds, 0.5, 60)
        if self.meter_burst_seconds is not None:
            _check_range("meter_burst", self.meter_burst_seconds, 0.001, 10)

    @property
    def scheme_kind(self) -> SchemeKind:
        """What the scheme's name stands for."""
        return kind_of(self.scheme)

    @property
    def planned_headroom(self) -> float:
        """The share of each link that the plan leaves free."""
        return AUTO_HEADROOM if self.headroom is None else self.headroom


def check_switch_limits(buckets: int | None, messages_per_second: int | None) -> None:
    """Raise InputError unless the limits, which a node may override, are in range."""
    if buckets is not None:
        # Above 256 buckets Open vSwitch hashes by a method that is not proportional.
        _check_range("buckets", buckets, 1, 256)
    if messages_per_second is not None:
        _check_range("messages_per_second", messages_per_second, 10, 1_000_000)


def check_headroom(headroom: float) -> None:
    """Raise InputError unless the headroom is a share of a link."""
    if not 0 <= headroom < 1:
        raise InputError(f"headroom is {headroom:g}; it must be at least 0 and below 1, such as 0.05 or 5%")


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value:g}; it must be from {low} to {high}")
