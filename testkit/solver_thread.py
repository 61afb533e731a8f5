"""The app's solver thread, on a simulated clock."""

import math
from unittest import mock

from jcrs_ryu.controller.planning.slots import SlotLoop


class SolverThread:
    """Each slot takes `seconds`, and answers the request as it was at the start. It may be told to raise.

    After a slot that left a certified plan as it was, it rests for `refining_seconds` or until a new request.
    """

    def __init__(self):
        self.seconds, self.raises, self.refining_seconds = 0.0, False, 0.0
        self.stop()

    def stop(self):
        """Lose the slot that is under way."""
        self._outcome, self._started_at, self._done_at = None, -math.inf, -math.inf
        self._last, self._asked, self._rests_until = None, None, -math.inf

    def advance(self, slots, request, now):
        """Start a slot unless one is under way. Return an outcome and its time if one ends, or else None."""
        if self._outcome is None and request and (request is not self._asked or now >= self._rests_until):
            self._outcome, self._asked = self._run(slots, request), request
            self._started_at, self._done_at = now, now + self.seconds
        if self._outcome is None or now < self._done_at - 1e-9:
            return None
        outcome, self._outcome = self._outcome, None
        is_refining = outcome is self._last and outcome.is_certified and not outcome.failures
        self._last, self._rests_until = outcome, now + self.refining_seconds * is_refining
        return outcome, max(now - self._started_at, 0.001)

    def _run(self, slots, request):
        if self.raises:
            with mock.patch.object(SlotLoop, "run_slot", _raise):
                return slots.run_slot(request)
        outcome = slots.run_slot(request)
        # The guard would hide a real fault of the solver from every test.
        assert all(_EXCUSE in own or own.startswith("the scheme") for own in outcome.failures), (
            outcome.failures
        )
        return outcome


_EXCUSE = "the test made the solver fail"


def _raise(*_):
    raise ArithmeticError(_EXCUSE)
