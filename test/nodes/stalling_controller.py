"""A controller whose loop, at a message on `stall`, waits for a lock on the file that it names.

SIGSTOP would stop the middleware's threads too. Fast DDS may then take the process for dead and
replace its shared-memory port, with all the states that wait there.
"""

import fcntl
from pathlib import Path

from std_msgs.msg import String

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.controller import ControllerNode
from ddcontrol_ros.nodes.process.lifetime import run_node


def stall(message):
    print("the loop stalls", flush=True)
    with Path(message.data).open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)


def build():
    node = ControllerNode()
    node.create_subscription(String, "stall", stall, qos.STREAM)
    return node


if __name__ == "__main__":
    run_node(build)
