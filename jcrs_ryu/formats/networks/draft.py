"""The builder that every reader of another tool's networks fills in."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from jcrs_ryu.formats import assumptions
from jcrs_ryu.formats.assumptions import NO_HINTS, USUAL_UNIT, Hints, is_bare, with_unit
from jcrs_ryu.formats.fields import optional
from jcrs_ryu.formats.networks.speeds import speed_in
from jcrs_ryu.formats.parsing.labels import label, rate_unit, time_unit
from jcrs_ryu.formats.traffic.demands import DemandEntry, with_demands
from jcrs_ryu.model.errors import InputError, listing, located, unknown
from jcrs_ryu.model.names import counted_up, numbered
from jcrs_ryu.model.scenario import MAX_EDGES, MAX_NODES, Edge, Node, Scenario
from jcrs_ryu.model.units import MBPS, parse_capacity, parse_delay, parse_number, parse_rate

Attributes = Mapping[str, object]

# The names that each attribute may have, in lower case. The first one present is used.
CAPACITIES = ("capacity", "bandwidth", "bw", "cap", "speed", "link_capacity", "link_bandwidth", "link_speed")
WEIGHTS = ("weight", "cost", "metric", "igp_weight", "igp_metric", "ospf", "ospf_weight", "ospf_cost")
DELAYS = ("delay", "latency", "link_delay", "link_latency", "propagation_delay", "prop_delay")
_NAMES, _X, _Y = ("name", "label"), ("longitude", "lon", "x"), ("latitude", "lat", "y")
_LABELS = ("link_label", "linklabel", "link_type", "linktype", "label")
_RAW_SPEEDS = ("link_speed_raw", "linkspeedraw")
# Under any other name, a value that is no number is taken to mean something else.
_MUST_PARSE = (*CAPACITIES[:3], *WEIGHTS[:3], DELAYS[0])
_LIKE_CAPACITY, _LIKE_DELAY = (
    re.compile(r"capac|bandw|(^|_)(bw|rate|[kmg]bps)(_|$)"),
    re.compile(r"delay|laten|rtt"),
)


class Draft:
    """Collects a file's nodes, edges and demands, and builds a scenario from them.

    It drops self-loops, renames repeated labels and infers missing speeds, with a warning for each. Nodes go
    by the file's ids until `scenario` names them. Errors from `add_node` and `add_edge` do not say where in
    the file they arose, so call those inside `located`.

    `rate_unit` and `time_unit` are those that the file or its format states. With no `rate_unit`, bare
    capacities are in `usual_unit` unless that is absurd.
    """

    def __init__(self, origin: str, hints: Hints = NO_HINTS, usual_unit: str = USUAL_UNIT) -> None:
        self.origin, self._hints, self._usual_unit = origin, hints, usual_unit
        self.rate_unit = self.time_unit = ""
        self._bare: dict[int, float] = {}
        self._unread: dict[str, None] = {}
        self._has_bare_delays = False
        self.demands: list[DemandEntry] = []
        self._labels: dict[str, str] = {}
        self._positions: dict[str, tuple[float, float]] = {}
        self._edges: list[Edge] = []
        self._loops: list[str] = []
        self._from_labels = 0

    def note(self, text: str) -> None:
        """Warn about something in the file that was assumed or dropped."""
        assumptions.note(self.origin, text)

    def take_units(self, attributes: Attributes) -> None:
        """Take the units that a whole graph's attributes state, such as capacity_unit."""
        self.rate_unit, self.time_unit = self._units(_texts(attributes))

    def has(self, node_id: str) -> bool:
        """Return whether a node with this id has been added."""
        return node_id in self._labels

    def add_node(self, node_id: str, attributes: Attributes) -> None:
        """Add a node, taking its label and position from the attributes."""
        if not node_id:
            raise InputError("a node's id is missing")
        if self.has(node_id):
            raise InputError(f"node id {node_id!r} is given twice; each must be distinct")
        if len(self._labels) == MAX_NODES:
            raise InputError(f"there are more nodes than the limit of {MAX_NODES:,}")
        fields = _texts(attributes)
        self._labels[node_id] = fields.get(_first(fields, _NAMES), node_id)
        x, y = (optional(fields, _first(fields, keys), parse_number, None) for keys in (_X, _Y))
        if x is not None and y is not None:
            self._positions[node_id] = x, y

    def add_edge(self, source: str, target: str, directed: bool, attributes: Attributes) -> None:
        """Add an edge between known nodes, taking its capacity, IGP weight and delay from the attributes."""
        for end in (source, target):
            if not self.has(end):
                raise unknown("node", end, self._labels)
        if source == target:
            self._loops.append(self._labels[source])
            return
        if len(self._edges) == MAX_EDGES:
            raise InputError(f"there are more edges than the limit of {MAX_EDGES:,}")
        fields = _texts(attributes)
        rates, times = self._units(fields)
        capacity_bps = self._capacity(fields, rates)
        weight = optional(fields, _first_number(fields, WEIGHTS), parse_number, 1.0)
        key = _first_number(fields, DELAYS)
        self._has_bare_delays |= bool(key and not times and is_bare(fields[key]))
        delay_seconds = optional(fields, key, lambda text: parse_delay(with_unit(text, times)), 0.0)
        for pattern in [_LIKE_CAPACITY] * (capacity_bps is None) + [_LIKE_DELAY] * (not key):
            self._unread |= dict.fromkeys(k for k in fields if pattern.search(k) and "unit" not in k)
        self._edges.append(
            Edge(source, target, capacity_bps, directed, weight=weight, delay_seconds=delay_seconds)
        )

    def _capacity(self, fields: Mapping[str, str], unit: str) -> float | None:
        """Return the capacity of the edge that is being added. A bare one waits for `_with_unit`."""
        if key := _first(fields, _RAW_SPEEDS):
            unit = "bit/s"
        elif not (key := _first_number(fields, CAPACITIES)):
            capacity_bps = next(filter(None, (speed_in(fields.get(key, "")) for key in _LABELS)), None)
            self._from_labels += capacity_bps is not None
            if capacity_bps is None and is_bare(fields.get("label", "")):
                self._unread["label"] = None
            return capacity_bps
        with located(key):
            text = with_unit(fields[key], unit)
            if re.fullmatch(r"\d+ ?(GE|GbE|GigE)|(OC|STM)-?\d+c?", text, re.I):
                return speed_in(text)
            capacity_bps = parse_capacity(text)
        if is_bare(text):
            self._bare[len(self._edges)] = float(text)
        return capacity_bps

    def _units(self, fields: Mapping[str, str]) -> tuple[str, str]:
        """Return the units of rate and time that the fields state, or else the whole file's."""
        rates, times = self.rate_unit, self.time_unit
        for key in (key for key in fields if "unit" in key):
            of, text = re.sub(r"_?units?_?", "", key), fields[key]
            if of in ("", *CAPACITIES) and rate_unit(text):
                rates = rate_unit(text)
            elif of in ("", *DELAYS) and time_unit(text):
                times = time_unit(text)
            elif of in (*CAPACITIES[:3], *DELAYS):
                raise InputError(f"{key} is {text!r}; write a unit like Mbit/s, MB/s or ms")
        return rates, times

    def _with_unit(self) -> list[Edge]:
        """Return the edges, with the bare capacities in the unit that suits them all."""
        unit = assumptions.capacity_unit([*self._bare.values()], self.origin, self._hints, self._usual_unit)
        size_bps = parse_rate(f"1 {unit}") if unit else MBPS
        return [
            replace(edge, capacity_bps=self._bare[n] * size_bps) if n in self._bare else edge
            for n, edge in enumerate(self._edges)
        ]

    def scenario(self, terminals: tuple[str, ...] = ()) -> Scenario:
        """Return the finished scenario. `terminals` are the nodes that generated sessions may join."""
        labels = list(self._labels.values())
        names = dict(zip(self._labels, numbered(labels)))
        if not names:
            raise InputError(f"{self.origin}: there are no nodes")
        if repeats := [name for name, label in zip(names.values(), labels) if name != label]:
            self.note(f"{len(repeats)} nodes repeat a label, and are renamed: {listing(repeats, 3)}")
        if self._loops:
            self.note(f"dropped {len(self._loops)} links from a node to itself, at {listing(self._loops, 3)}")
        if self._from_labels:
            self.note(f"{self._from_labels} links have no speed, and take the one in their label")
        if self._unread:
            self.note(f"ignored the links' {listing(self._unread)}; capacity, weight and delay are read")
        if self._has_bare_delays:
            self.note("delays have no unit, and are read as ms")
        by_id, by_name = counted_up(list(names)), counted_up(list(names.values())) or list(names.values())
        if not terminals and by_id and [names[node_id] for node_id in by_id] != by_name:
            terminals = tuple(names[node_id] for node_id in by_id)  # The order of a matrix with no names.
        with located(self.origin):
            scenario = Scenario(
                tuple(Node(name, position=self._positions.get(node_id)) for node_id, name in names.items()),
                tuple(
                    Edge(**{**vars(e), "source": names[e.source], "target": names[e.target]})
                    for e in self._with_unit()
                ),
                terminals=terminals,
            )
        named = [
            d._replace(
                source=names.get(d.source, d.source), destination=names.get(d.destination, d.destination)
            )
            for d in self.demands
        ]
        return with_demands(scenario, named, self.origin, self._hints)


def _texts(attributes: Attributes) -> dict[str, str]:
    """Return the attributes as text, by plain name. A unit in a key, as in bw_gbps, moves to the value."""
    texts: dict[str, str] = {}
    for key, value in attributes.items():
        if value is not None and (text := str(value).strip()):
            name, unit, remark, _ = label(str(key))
            if unit or remark:
                texts.setdefault(str(key).lower() if remark else name, with_unit(text, unit))
            else:
                texts[name] = text
    return texts


def _first_number(fields: Mapping[str, str], keys: tuple[str, ...]) -> str:
    return next((k for k in keys if k in fields and (k in _MUST_PARSE or fields[k][0].isdigit())), "")


def _first(fields: Mapping[str, str], keys: tuple[str, ...]) -> str:
    return next((key for key in keys if key in fields), "")
