"""When a message reached us, on a middleware that does not say. Imports no ROS."""

from __future__ import annotations

# The share of an apparent rise in the transit time that one message may add. A sender whose clock
# drifts or is set is followed within some hundred messages, and one backlog changes little.
_ADAPTATION = 256


class ArrivalEstimator:
    """Dates the messages of one subscription from the times at which they were sent.

    Fast DDS stamps a message as it arrives. Cyclone DDS stamps it as it is taken from the queue, or
    on Humble not at all, which hides both the wait and the order among topics. The shortest time
    from sending to taking seen so far stands for the link plus the difference between the clocks.
    """

    def __init__(self) -> None:
        self._transit: int | None = None

    def estimate(self, sent: int, taken: int, earliest: int) -> int:
        """Return when a message probably arrived. All times are in nanoseconds.

        Args:
            sent: When it left, on the sender's clock.
            taken: When it was taken from the queue, on ours.
            earliest: A time before which it cannot have arrived, on ours.

        Returns:
            A time no later than ``taken``. It falls before ``earliest`` if the message was held
            up on its way, and then still gives its place in the order of sending.
        """
        transit = taken - sent if self._transit is None else min(self._transit, taken - sent)
        arrival = sent + transit
        self._transit = transit + max(0, earliest - arrival) // _ADAPTATION
        return arrival
