"""ROS bags: rosbag2 in sqlite3 or MCAP, and ROS 1. No ROS install is needed."""

from __future__ import annotations

import os
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from ..errors import InputError
from ..signals import MessageReader, Signal, by_topic, stamp_of
from ..signals.fields import paths_in
from .clock import measured_period
from .columns import Part, choices_for
from .formats.memory import timed_part
from .source import Message, Request, counted

_HEAD = 2000  # messages from which a rate is measured
_IDL_PART = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


class Bag:
    """The topics of a bag, decoded on demand: a type that cannot be read harms no other."""

    def __init__(self, path: Path) -> None:
        self._ros1 = path.suffix.lower() == ".bag" and path.is_file()
        self._files = _files(path)
        self._decoders: dict[str, Callable[[bytes], Any]] = {}
        self.types: dict[str, str] = {}
        self.counts: dict[str, int] = {}
        self.damaged = 0
        with self._open() as readers:
            for connection in (c for reader in readers for c in reader.connections):
                self.types.setdefault(connection.topic, connection.msgtype)
                self.counts[connection.topic] = (
                    self.counts.get(connection.topic, 0) + connection.msgcount
                )

    def find(self, topic: str) -> str:
        """Return the bag's name for a topic, which may be relative."""
        tail = "/" + topic.lstrip("~/")
        found = [name for name in self.types if "/" + name.lstrip("/") == tail]
        if not found and not topic.startswith("/"):
            found = [name for name in self.types if name.endswith(tail)]
        if len(found) != 1:
            raise InputError(
                f"the bag has no topic {topic!r}{choices_for(topic, sorted(self.types), 'topics')}"
            )
        return found[0]

    def messages(self, topics: Iterable[str]) -> Iterator[tuple[str, Any, float]]:
        """Yield the topic, the message and the time of recording, in order of recording."""
        wanted = set(topics)
        with self._open() as readers:
            for reader in readers:
                connections = [c for c in reader.connections if c.topic in wanted]
                decoders = {c.id: self._decoder(c) for c in connections}
                for connection, time, raw in reader.messages(connections) if connections else ():
                    try:
                        message = decoders[connection.id](raw)
                    except Exception:  # what rosbags raises depends on where the bytes end
                        self.damaged += 1
                        continue
                    yield connection.topic, message, time * 1e-9

    def head(self, topic: str, count: int) -> list[tuple[Any, float]]:
        """Return a topic's first messages, with their times of recording."""
        with closing(self.messages([topic])) as messages:  # type: ignore[type-var]
            return [(message, now) for _, message, now in islice(messages, count)]

    @contextmanager
    def _open(self) -> Iterator[list[Any]]:
        kind = rosbag1.Reader if self._ros1 else rosbag2.Reader
        try:
            with ExitStack() as stack:
                yield [stack.enter_context(kind(file)) for file in self._files]
        except InputError:
            raise
        except Exception as error:  # sqlite, the decompressors and rosbags each have their own
            repair = "rosbag reindex" if self._ros1 else "ros2 bag reindex or mcap recover"
            raise InputError(f"the bag cannot be read ({error}); {repair} may mend it") from None

    def _decoder(self, connection: Any) -> Callable[[bytes], Any]:
        name, definition = connection.msgtype, connection.msgdef.data
        if name not in self._decoders:
            store = get_typestore(Stores.EMPTY)
            types = _parsed(definition, name) if definition else {}
            _complete(types, name, connection.topic)
            store.register(types)
            decode = store.deserialize_ros1 if self._ros1 else store.deserialize_cdr
            self._decoders[name] = lambda raw: decode(raw, name)
        return self._decoders[name]


class BagSource:
    """A `Source` over a bag."""

    def __init__(self, path: Path, request: Request) -> None:
        self._bag = bag = Bag(path)
        self.notes: list[str] = []
        try:
            signals = [Signal.parse(name) for name in request.names]
        except InputError as error:
            raise InputError(f"{error}. {_contents(bag)}") from None
        signals = [Signal(bag.find(signal.topic), signal.path) for signal in signals]
        self.topics = [signal.topic for signal in signals]
        self.types = {topic: bag.types[topic] for topic in self.topics}
        self._groups = by_topic(signals)
        self._commands = set(self.topics[len(request.states) :])
        times = {topic: self._times(topic) for topic in self._groups}[self.topics[0]]
        self.period = measured_period(np.array(times))
        if self.period is None:
            raise InputError(f"time never advances in the messages of {self.topics[0]}")

    def read(self, sample_time: float, progress: Callable[[float], None]) -> Iterator[Message]:
        """Yield the messages in order of recording."""
        readers = {topic: MessageReader(signals) for topic, signals in self._groups.items()}
        total = max(1, sum(self._bag.counts[topic] for topic in readers))
        heard: dict[str, float] = {}
        silence = dict.fromkeys(readers, 0.0)
        self._bag.damaged = 0
        for count, (topic, message, now) in enumerate(self._bag.messages(readers)):
            silence[topic], heard[topic] = max(silence[topic], now - heard.get(topic, now)), now
            yield Message(topic, readers[topic].read(message), stamp_of(message), now)
            if count % 4096 == 0:
                progress(count / total)
        for topic, reader in readers.items():
            if reader.skipped:
                skipped = counted(reader.skipped, "message")
                self.notes.append(f"Skipped {skipped} of {topic} ({reader.problem}).")
            if topic in self._commands and silence[topic] > 10 * sample_time:
                self.notes.append(
                    f"{topic} is silent for up to {silence[topic]:.3g} s; its last command is "
                    "assumed to hold meanwhile."
                )
        if self._bag.damaged:
            self.notes.append(f"Skipped {counted(self._bag.damaged, 'damaged message')}.")

    def _times(self, topic: str) -> list[float]:
        """Return the times of a topic's first usable messages, refusing a topic with none."""
        reader, times, example = MessageReader(self._groups[topic]), [], None
        for _, message, now in self._bag.messages([topic]):
            example = example or message
            if reader.read(message) is not None:
                times.append(stamp_of(message) or now)
                if len(times) >= _HEAD or topic != self.topics[0]:
                    break
        if example is None:
            raise InputError(f"the bag holds no readable message of {topic}")
        if not times:
            names = [f"{topic}:{path}" for path in paths_in(example)]
            raise InputError(f"{reader.problem}{choices_for('', names, 'signals there')}")
        return times


def signals_held(path: Path, names: Sequence[str]) -> tuple[str, ...]:
    """Return those of ``names`` whose topic is in a bag."""
    bag = Bag(path)
    held = []
    for name in names:
        with suppress(InputError):
            bag.find(Signal.parse(name).topic)
            held.append(name)
    return tuple(held)


def bag_parts(path: Path, names: Sequence[str]) -> list[Part]:
    """Read signals of a bag as tables, to be joined with other files by their times of arrival."""
    bag = Bag(path)
    parts = []
    for name in names:
        signal = Signal.parse(name)
        reader = MessageReader([signal])
        rows = array("d")
        for _, message, now in bag.messages([bag.find(signal.topic)]):
            if (values := reader.read(message)) is not None:
                rows.extend((now, values[0]))
        if not rows:
            raise InputError(reader.problem or f"the bag holds no message of {signal.topic}")
        times, values = np.reshape(rows, (-1, 2)).T
        parts.append(timed_part("", times, {name: values}))
    return parts


def _contents(bag: Bag) -> str:
    listed = (f"{topic} ({kind})" for topic, kind in sorted(bag.types.items()))
    return (
        f"The topics are {', '.join(islice(listed, 60))}; `ddcontrol init BAG` lists their signals"
    )


def _files(path: Path) -> list[Path]:
    """Return what to open. A recorder that was killed leaves its files without metadata."""
    if path.name == "metadata.yaml":
        return [path.parent]
    if path.is_file() or (path / "metadata.yaml").exists():
        return [path]
    files = chain(path.glob("*.db3"), path.glob("*.mcap"))
    if found := sorted(files, key=lambda file: (len(file.name), file.name)):
        return found
    raise InputError("this folder is no rosbag2: it has no metadata.yaml, .db3 or .mcap file")


def _parsed(definition: str, name: str) -> dict[str, Any]:
    if not re.search(r"^\s*module \w+\s*\{", definition, re.MULTILINE):
        return dict(get_types_from_msg(definition, name))
    parts = (get_types_from_idl(part) for part in _IDL_PART.split(definition) if part.strip())
    return {name: fields for part in parts for name, fields in part.items()}


def _complete(types: dict[str, Any], name: str, topic: str) -> None:
    """Add a type and all that it holds, from the standard ones or from a sourced workspace."""
    if name not in types:
        prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        files = (Path(prefix, "share", f"{name}.msg") for prefix in prefixes if prefix)
        if standard := get_typestore(Stores.LATEST).fielddefs.get(name):
            types[name] = standard
        elif file := next((file for file in files if file.is_file()), None):
            types.update(get_types_from_msg(file.read_text(encoding="utf-8"), name))
        else:
            raise InputError(
                f"{topic} needs the type {name}, which this bag does not define: source the "
                "workspace that does"
            )
    for _, (_, detail) in types[name][1]:
        inner = detail if isinstance(detail, str) else detail[0][1]
        if isinstance(inner, str) and "/" in inner:
            _complete(types, inner, topic)
