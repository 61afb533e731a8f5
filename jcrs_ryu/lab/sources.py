"""Start each session's traffic, of whichever kind the load gives it."""

from __future__ import annotations

import itertools
from collections.abc import Container
from typing import Union

from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.datagrams import Datagrams
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.messages import Messages
from jcrs_ryu.lab.testbed import Testbed
from jcrs_ryu.lab.timeline import late_starters
from jcrs_ryu.lab.traffic import LongFlows
from jcrs_ryu.model.session import Session

FIRST_PORT = 5201

Source = Union[LongFlows, Datagrams, Messages]


def start_sources(testbed: Testbed, load: Load, held: Container[str] = ()) -> dict[str, Source]:
    """Return each session's source by name, once all send but those that are `held` or an event starts."""
    scenario = testbed.layout.scenario
    named = {session.selectors.port for session in scenario.sessions}
    free = (port for port in itertools.count(FIRST_PORT) if port not in named)
    sources = {s.name: _source(testbed, load, s, s.selectors.port or next(free)) for s in scenario.sessions}
    late = late_starters(scenario)
    early = [source for name, source in sources.items() if name not in late and name not in held]
    for source in early:
        source.start()
    for source in early:
        wait_until(source.is_flowing, "every session's flows to connect", 90)
    return sources


def _source(testbed: Testbed, load: Load, session: Session, port: int) -> Source:
    route, habit = testbed.layout.routes[session.name], load.habit_of(session.name)
    if habit.kind == "stream":
        return Datagrams(testbed, route, port, habit, load.warm_up_seconds)
    if habit.kind == "steady":
        return LongFlows(testbed, route, port, habit, session.max_rate_bps)
    return Messages(testbed, route, port, session.name, load)
