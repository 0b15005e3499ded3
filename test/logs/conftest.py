"""A small recording, and a writer of bags."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="session")
def motor():
    """y⁺ = 0.9y + 2u + noise at 50 Hz, with values that survive being written as text."""
    random = np.random.default_rng(0)
    u, y = np.repeat(random.choice([1.5, 2.5], 100), 3), [40.0]
    for k in range(299):
        y.append(round(0.9 * y[k] + 2 * u[k] + random.normal(0, 0.1), 3))
    return SimpleNamespace(t=np.round(0.02 * np.arange(300), 2), u=u, y=np.array(y))


class Recorder:
    """Collects messages, and saves them in any of the formats of bag."""

    def __init__(self, folder, storage):
        from rosbags.typesys import Stores, get_typestore

        self.storage = storage
        self.path = folder / ("run.bag" if storage == "ros1" else "run")
        self.store = get_typestore(Stores.ROS1_NOETIC if storage == "ros1" else Stores.ROS2_JAZZY)
        self.messages = []

    def add(self, time, topic, kind, *fields):
        self.messages.append((round(time * 1e9), topic, self.store.types[kind](*fields)))

    def joints(self, time, stamp, names, position, velocity=()):
        types = self.store.types
        moment = types["builtin_interfaces/msg/Time"](*divmod(round(stamp * 1e9), 10**9))
        header = types["std_msgs/msg/Header"](*[0] * (self.storage == "ros1"), moment, "")
        arrays = (np.array(values, dtype=float) for values in (position, velocity, ()))
        self.add(time, "/joint_states", "sensor_msgs/msg/JointState", header, names, *arrays)

    def command(self, time, values):
        layout = self.store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
        data = np.array(values, dtype=float)
        self.add(time, "/effort/commands", "std_msgs/msg/Float64MultiArray", layout, data)

    def save(self):
        from rosbags import rosbag1, rosbag2

        if self.storage == "ros1":
            writer, encode = rosbag1.Writer(self.path), self.store.serialize_ros1
        else:
            plugin = rosbag2.StoragePlugin["MCAP" if self.storage == "mcap" else "SQLITE3"]
            writer = rosbag2.Writer(self.path, version=8, storage_plugin=plugin)
            encode = self.store.serialize_cdr
        with writer:
            connections = {}
            for time, topic, message in sorted(self.messages, key=lambda entry: entry[0]):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], time, encode(message, kind))
        if self.storage == "humble":  # which stores no definitions
            with closing(sqlite3.connect(next(self.path.glob("*.db3")))) as database, database:
                database.execute("DROP TABLE message_definitions")
                database.execute("UPDATE schema SET schema_version = 3")
        return self.path


@pytest.fixture
def recorder(tmp_path):
    """Makes a `Recorder` for sqlite3, mcap, ros1 or humble."""
    return lambda storage="mcap": Recorder(tmp_path, storage)
