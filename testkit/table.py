"""One flow table of a fake switch."""

from testkit import packets


class Table(dict):
    """Flows by key. It keeps them by destination too, so that a lookup passes over thousands quickly."""

    def __init__(self):
        super().__init__()
        self._by_destination, self._recent = {}, {}

    def __setitem__(self, key, flow):
        super().__setitem__(key, flow)
        self._by_destination.setdefault(flow.destination, {})[key] = flow
        self._recent.clear()

    def __delitem__(self, key):
        del self._by_destination[super().pop(key).destination][key]
        self._recent.clear()

    def clear(self):
        super().clear()
        self._by_destination.clear()
        self._recent.clear()

    def flow_for(self, frame, in_port, metadata=0):
        """As `lookup`, but it remembers. No two probes are alike, but no rule looks beyond their header."""
        key = in_port, metadata, frame[:14] if frame[12:14] == b"\x88\xcc" else frame[:80]
        if key not in self._recent:
            self._recent[key] = self.lookup({**packets.fields(frame, in_port), packets.METADATA: metadata})
        return self._recent[key]

    def lookup(self, fields):
        """Return the flow of the highest priority that matches, or None."""
        best, priority = None, -1
        for destination in (fields.get(packets.ETH_DST), None):
            if destination in self._by_destination:
                for flow in self._by_destination[destination].values():
                    if flow.priority > priority and flow.matches(fields):
                        best, priority = flow, flow.priority
        return best
