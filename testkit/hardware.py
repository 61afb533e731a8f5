"""What a fake switch cannot do. BOFUSS's profile is from running it, and the rest from vendors' documents."""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property


@dataclass(frozen=True)
class Limits:
    """Without `advertises`, it promises more than it has. `late` answers a barrier before its work.

    With a `first_table`, table 0 is read-only and leads there, and the later tables are numbered from 200.
    The counters of the replies in `stale_listings` are brought up to date each `refresh_seconds`.
    Its `pipeline` may be "narrow", and take few fields, or "closed", and take no flow, until table features
    are written. Its `roles` may be "stale", to refuse every claim. With `refill_seconds` its meters get their
    tokens in steps, and a change empties them.
    """

    version: int = 4
    tables: int = 254
    table_size: int = 4096
    goto: bool = True
    groups: int = 2**20
    buckets: int = 1024
    weights: bool = True
    watches: bool = True
    selection: bool = True
    group_counters: bool = True
    meters: int = 2**20
    kbps: bool = True
    meter_step: int = 1
    tcp_flags: bool = True
    advertises: bool = True
    late: bool = False
    port_properties: bytes = b""
    first_table: int = 0
    mac_masks: bool = True
    failover: bool = True
    sets_in_port: bool = True
    chains_groups: bool = True
    tells_liveness: bool = False
    roles: object = True
    stale_listings: tuple = ()
    refresh_seconds: float = 0
    group_with_goto: bool = True
    metadata: bool = True
    cookies: bool = True
    flows: int = 2**20
    vlans: Container = range(4095)
    pipeline: str = "fixed"
    round_robin: bool = False
    select_liveness: bool = True
    pktps: bool = True
    refill_seconds: float = 0

    @cached_property
    def table_ids(self):
        """The tables that take flows."""
        return (self.first_table, *range(200, 198 + self.tables)) if self.first_table else range(self.tables)


_HARDWARE = Limits(sets_in_port=False, tcp_flags=False)
_ARUBA = replace(
    _HARDWARE,
    group_with_goto=False,
    metadata=False,
    round_robin=True,
    chains_groups=False,
    weights=False,
    meters=1022,
    vlans=range(1, 200),
)
PROFILES = {
    "Open vSwitch, 1.3": Limits(),
    "Open vSwitch, 1.5": Limits(version=6),
    "another with 1.5": Limits(version=6, selection=False, watches=False),
    "BOFUSS": replace(
        _HARDWARE,
        tables=64,
        groups=255,
        meters=256,
        pktps=False,
        refill_seconds=1.0,
        round_robin=True,
        select_liveness=False,
        roles="stale",
    ),
    # It flattens its tables into one TCAM. To refuse a goto is stricter.
    "Pica8": replace(_HARDWARE, goto=False, weights=False, groups=512, buckets=32),
    "Aruba": replace(_ARUBA, tables=6, first_table=100),
    "Aruba, custom pipeline": replace(_ARUBA, tables=12, pipeline="narrow"),
    "Dell OS10": replace(_HARDWARE, tables=1, goto=False, groups=0, meters=0, cookies=False, late=True),
    "Catalyst 9000": replace(_HARDWARE, tables=9, pipeline="closed"),
    "Allied Telesis": replace(_HARDWARE, vlans=frozenset(range(4095)) - {4090}),
    "NoviFlow": replace(_HARDWARE, tables=60, meter_step=100),
    "NoviFlow, packets only": replace(_HARDWARE, tables=60, kbps=False, advertises=False),
    "Zodiac FX": replace(_HARDWARE, tables=10, groups=0, meters=8, flows=480),
}
