"""The qualities of service in use. A publisher must offer at least what a subscriber asks."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Hears reliable and best-effort publishers alike, and never waits for a lost message.
SENSOR = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)

# Suits reliable and best-effort subscribers alike. An old command is never sent again.
COMMAND = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)

# For streams in which every message counts.
STREAM = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)

# Hears what is latched, and loses none of several that come at once.
LATCHED_STREAM = QoSProfile(
    depth=16, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)

# The newest message is kept for whoever joins later.
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
