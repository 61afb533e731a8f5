"""One scheme under load on a queued rig. It takes and returns what the lab's own trial does."""

from __future__ import annotations

from dataclasses import replace

from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import DRAIN_SECONDS, Measurement
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario
from testkit.tcp.queues import QueuedRig
from testkit.tcp.senders import Sender


class Trial:
    """A network that has settled, with a sender for each session. Its `rig` is open to tests."""

    def __init__(self, scenario: Scenario, load: Load) -> None:
        if scenario.events or load.agents:
            raise InputError("the rig plays no events and has no agents; use the lab")
        # It has no shapers that a controller could read, so their rates are declared.
        told = replace(load, capacities="declared") if load.capacities == "shapers" else load
        layout, self._load = lay_out(scenario), load
        self.rig = QueuedRig(layout, told.controller_scenario(scenario), load.seed).start()
        self.senders = {
            name: Sender(self.rig, route, load.habit_of(name)) for name, route in layout.routes.items()
        }

    def warm_up(self) -> Trial:
        """Start the traffic, and run until the window opens."""
        load = self._load
        seconds = load.warm_up_seconds if load.window_at_seconds is None else load.window_at_seconds
        for name, sender in self.senders.items():
            sender.play(replace(load, warm_up_seconds=seconds).scripts(name)[0], -seconds, 0, is_timed=False)
        self.rig.run(seconds)
        return self

    def measure(self) -> Measurement:
        """Run the window, and then until the timed messages have arrived."""
        rig, seconds, senders = self.rig, self._load.seconds, list(self.senders.values())
        for name, sender in self.senders.items():
            sender.play(self._load.scripts(name)[1], 0, seconds, is_timed=True)
            sender.probe(seconds)
        before = [(sender.counts["bytes"], sender.segments()) for sender in senders]
        sent_bits = self._sent_bits()
        rig.run(seconds)
        goodputs_bps = [
            8 * (own.counts["bytes"] - first) / seconds for own, (first, _) in zip(senders, before)
        ]
        segments = [own.segments().since(first) for own, (_, first) in zip(senders, before)]
        uses = {
            link: (bits - sent_bits[link]) / seconds / rig.queues[rig.ports[link]].capacity_bps
            for link, bits in self._sent_bits().items()
        }
        deadline = rig.now + DRAIN_SECONDS
        while rig.now < deadline and not all(each.finished for own in senders for each in own.completions()):
            rig.tick()
        completions = [completion for sender in senders for completion in sender.completions()]
        round_trips = [sender.round_trips_seconds for sender in senders]
        return Measurement(goodputs_bps, round_trips, segments, completions, 0.0, False, "rig", [], uses)

    def _sent_bits(self) -> dict[str, int]:
        ports, switches = self.rig.ports, self.rig.switches
        return {
            link: 8 * switches[dpid].traffic[port, "out", "bytes"] for link, (dpid, port) in ports.items()
        }


def run_trial(scenario: Scenario, load: Load) -> Measurement:
    """Measure on a rig of its own."""
    return Trial(scenario, load).warm_up().measure()
