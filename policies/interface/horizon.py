"""How far ahead a policy sees.

A policy asks for more through the round that it is given. A wrapper passes that round on, so the
request reaches the engine however the policy is wrapped.
"""

from dataclasses import dataclass


@dataclass
class Horizon:
    """The look-ahead of one run, shared by the engine and all of its rounds."""

    shown_s: float  # confirmed bookings are shown this far ahead
    is_fixed: bool  # the policy sets `foresight_s`, or there are no confirmed bookings
    asked_s: float = 0.0
    asked_for_future: bool = False
    can_repeat: bool = False  # the engine is calling the policy, and can call it again

    def ask_for_bookings(self, ahead_s: float) -> bool:
        """Ask to see confirmed bookings this many seconds ahead from now on.

        If this returns true, the engine discards the plan and shows the round again.
        """
        if self.is_fixed or ahead_s <= self.shown_s:
            return False
        self.asked_s = max(self.asked_s, ahead_s)
        return self.can_repeat

    def ask_for_future(self) -> bool:
        """Ask for one round with every request of the run, including those not yet made.

        If this returns true, the engine restarts the run, and labels its result as hindsight.
        """
        self.asked_for_future = self.can_repeat
        return self.can_repeat
