"""Convert demands to sessions. A demand is a session's maximum rate, and a zero demand makes no session."""

from __future__ import annotations

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from jcrs_ryu.formats.assumptions import NO_HINTS, USUAL_UNIT, Hints, demand_unit, note, with_unit
from jcrs_ryu.model.errors import listing, located
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.session_table import plain_table
from jcrs_ryu.model.units import parse_rate


class DemandEntry(NamedTuple):
    """One unparsed entry of a traffic matrix or demand list.

    `rate` is text that `parse_rate` reads, and `place` is where the file has it.
    """

    place: str
    source: str
    destination: str
    rate: str


def with_demands(
    scenario: Scenario,
    demands: Sequence[tuple[str, str, str, str]],
    origin: str,
    hints: Hints = NO_HINTS,
    usual_unit: str = USUAL_UNIT,
) -> Scenario:
    """Return the scenario with a session for each nonzero demand, in place of its own sessions."""
    if not demands:
        return scenario.with_sessions(())
    import numpy as np

    from jcrs_ryu.formats.traffic import columns

    places, sources, destinations, rates = ([*map(itemgetter(n), demands)] for n in range(4))
    numbers, ends = columns.bare_numbers(rates), columns.ends_in(sources, destinations, scenario)
    unit = demand_unit(numbers, scenario, origin, hints, usual_unit)
    with np.errstate(over="ignore"):
        rates_bps = numbers * parse_rate(with_unit("1", unit))
    is_doubtful = ends.doubtful(scenario)
    for row in np.flatnonzero(~np.isfinite(rates_bps) | (rates_bps < 0) | is_doubtful).tolist():
        with located(places[row]):
            rates_bps[row] = parse_rate(with_unit(rates[row], unit))
            if rates_bps[row] and is_doubtful[row]:
                pair = ends.ends[ends.source[row]], ends.ends[ends.destination[row]]
                scenario.check_ends(Session(ends.default_names([row])[0], *pair))
    homes = {host: scenario.home(address) for host, address in scenario.hosts}
    _, home = columns.coded([homes.get(name, name) for name in ends.names])
    is_local = home[ends.source] == home[ends.destination]
    if local := ends.default_names(is_local & (rates_bps > 0)):
        note(origin, f"dropped the demands that stay on one switch: {listing(local, 3)}")
    kept = np.flatnonzero(~is_local & (rates_bps > 0))
    names = numbered(ends.default_names(kept))
    return scenario.with_sessions(plain_table(names, *ends.in_use(kept), rates_bps[kept]))
