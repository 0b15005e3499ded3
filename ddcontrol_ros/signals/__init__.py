"""Numbers in ROS messages: naming, reading, writing, and pairing them into samples.

Nothing here imports ROS. The nodes and the log readers run this same code.
"""

from .pairing import Pairer, Sample, Samples
from .reader import MessageReader, stamp_of
from .sharing import Partial
from .states import State, StatePairer
from .syntax import Signal, by_topic
from .timing.pacing import Beat, Counters, Pacer
from .writer import MessageWriter

__all__ = [
    "Beat",
    "Counters",
    "MessageReader",
    "MessageWriter",
    "Pacer",
    "Pairer",
    "Partial",
    "Sample",
    "Samples",
    "Signal",
    "State",
    "StatePairer",
    "by_topic",
    "stamp_of",
]
