"""ROS bags: rosbag2 in sqlite3 or MCAP, and ROS 1. No ROS install is needed."""

from __future__ import annotations

import io
import os
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from ...errors import InputError
from ...signals import MessageReader, Partial, Signal, by_topic, stamp_of
from ...signals.fields import paths_in
from ...signals.timing.retiming import Retimer
from ...wording import counted
from ..source import Message, Request
from ..table.clock import MOST_MESSAGES, period_of_messages
from ..table.columns import Part, choices_for
from ..table.memory import timed_part
from .cut_mcap import decompressed
from .salvage import Storage

_LISTED = 20  # messages whose signals are listed in an error
_ZSTD = b"\x28\xb5\x2f\xfd"  # starts a message that the recorder compressed; no CDR starts so
# A bag from before Iron holds no definitions. These are tried in turn until one fits its bytes.
_DISTRIBUTIONS = (Stores.LATEST, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY)
_IDL_PART = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
_SILENT = 10  # sample times without a command that earn a note: well beyond a lost message


class Bag:
    """The topics of a bag. Each is decoded on demand, so one unreadable type stops no other.

    Attributes:
        types: The message type of each topic.
        counts: How many messages each has.
        damaged: How many could not be decoded.
        notes: What was lost or recovered of a bag that was not closed.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._ros1 = path.suffix.lower() == ".bag" and path.is_file()
        self._storage = None if self._ros1 else Storage(path)
        self.notes = self._storage.notes if self._storage else []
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
        """Yield the topic, the message and the time of recording, in order of recording.

        A damaged message is None.
        """
        wanted = set(topics)
        with self._open() as readers:
            for reader in readers:
                connections = [c for c in reader.connections if c.topic in wanted]
                decoders = {c.id: self._decoder(c) for c in connections}
                for connection, time, raw in reader.messages(connections) if connections else ():
                    try:
                        if raw[:4] == _ZSTD and not self._ros1:
                            raw = b"".join(decompressed(io.BytesIO(raw), "zstd"))
                        message = decoders[connection.id](raw)
                    except Exception:  # what rosbags raises depends on where the bytes end
                        self.damaged += bool(raw)  # a lost chunk has a note of its own
                        message = None
                    yield connection.topic, message, time * 1e-9

    def head(self, topic: str, count: int) -> list[tuple[Any, float]]:
        """Return a topic's first messages, with their times of recording."""
        with closing(self.messages([topic])) as messages:  # type: ignore[type-var]
            return [(message, now) for _, message, now in islice(messages, count) if message]

    @contextmanager
    def _open(self) -> Iterator[list[Any]]:
        try:
            with ExitStack() as stack:
                readers = self._storage.readers() if self._storage else [rosbag1.Reader(self._path)]
                yield [stack.enter_context(reader) for reader in readers]
        except InputError:
            raise
        except Exception as error:  # each library raises kinds of its own
            repair = "rosbag reindex" if self._ros1 else "ros2 bag reindex or mcap recover"
            raise InputError(f"the bag cannot be read ({error}); {repair} may mend it") from None

    def _decoder(self, connection: Any) -> Callable[[bytes], Any]:
        name = connection.msgtype
        if name not in self._decoders:
            self._decoders[name] = _Decoder(connection, self._ros1)
        return self._decoders[name]


class _Decoder:
    """Decodes one type, by the bag's definition or else by that of the distribution that fits."""

    def __init__(self, connection: Any, ros1: bool) -> None:
        self._connection = connection
        self._ros1 = ros1
        self._older = [] if connection.msgdef.data else list(_DISTRIBUTIONS[1:])
        self._decoders = [self._build(_DISTRIBUTIONS[0])]

    def __call__(self, raw: bytes) -> Any:
        try:
            return self._decoders[0](raw, self._connection.msgtype)
        except Exception:  # what rosbags raises depends on where the bytes end
            while self._older:
                with suppress(InputError):
                    self._decoders.append(self._build(self._older.pop(0)))
            for decode in self._decoders[1:]:
                with suppress(Exception):
                    message = decode(raw, self._connection.msgtype)
                    self._decoders.remove(decode)
                    self._decoders.insert(0, decode)
                    return message
            raise

    def _build(self, distribution: Stores) -> Callable[[bytes, str], Any]:
        name = self._connection.msgtype
        definition = self._connection.msgdef.data
        types = _parsed(definition, name) if definition else {}
        _complete(types, name, self._connection.topic, distribution)
        store = get_typestore(Stores.EMPTY)
        store.register(types)
        return store.deserialize_ros1 if self._ros1 else store.deserialize_cdr


class BagSource:
    """A `LogSource` over a bag."""

    def __init__(self, path: Path, request: Request) -> None:
        self._bag = bag = Bag(path)
        self.notes = list(bag.notes)
        try:
            signals = [Signal.parse(name) for name in request.names]
        except InputError as error:
            raise InputError(f"{error}. {_contents(bag)}") from None
        signals = [Signal(bag.find(signal.topic), signal.path) for signal in signals]
        self.topics = [signal.topic for signal in signals]
        self.types = {topic: bag.types[topic] for topic in self.topics}
        self._groups = by_topic(signals)
        self._states = self.topics[: len(request.states)]
        self._commands = set(self.topics[len(request.states) :])
        self._heads = [message for topic in self._groups for message in self._head(topic)]
        clock = self.topics[0]
        own = [message for message in self._heads if message.topic == clock]
        # Where one publisher has all the joints, the others do not count.
        own = [message for message in own if type(message.values) is not Partial] or own
        self.period = period_of_messages(own)
        if self.period is None:
            raise InputError(f"time never advances in the messages of {clock}")

    def read(self, sample_time: float, progress: Callable[[float], None]) -> Iterator[Message]:
        """Yield the messages in order of recording, or of the steady times behind bursts."""
        retimer = Retimer(self._states, self._heads)
        yield from retimer.through(self._recorded(sample_time, progress))
        self.notes += retimer.notes

    def _recorded(self, sample_time: float, progress: Callable[[float], None]) -> Iterator[Message]:
        readers = {topic: MessageReader(own, merge=True) for topic, own in self._groups.items()}
        total = max(1, sum(self._bag.counts[topic] for topic in readers))
        heard: dict[str, float] = {}
        silence = dict.fromkeys(readers, 0.0)
        self._bag.damaged = 0
        for count, (topic, message, now) in enumerate(self._bag.messages(readers)):
            if message is None:
                if topic in self._commands:  # the command before it may no longer hold
                    yield Message(topic, None, None, now)
                continue
            silence[topic] = max(silence[topic], now - heard.get(topic, now))
            heard[topic] = now
            yield Message(topic, readers[topic].read(message), stamp_of(message), now)
            if count % 4096 == 0:
                progress(count / total)
        for topic, reader in readers.items():
            if reader.skipped:
                skipped = counted(reader.skipped, "message")
                self.notes.append(f"Skipped {skipped} of {topic} ({reader.problem}).")
            if topic in self._commands and silence[topic] > _SILENT * sample_time:
                self.notes.append(
                    f"{topic} is silent for up to {silence[topic]:.3g} s; its last command is "
                    "assumed to hold meanwhile."
                )
        if self._bag.damaged:
            self.notes.append(f"Skipped {counted(self._bag.damaged, 'damaged message')}.")

    def _head(self, topic: str) -> list[Message]:
        """Return a topic's first usable messages, refusing a topic that lacks a signal."""
        reader = MessageReader(self._groups[topic], merge=True)
        wanted = MOST_MESSAGES if topic in self._states else 1
        usable: list[Message] = []
        paths: dict[str, None] = {}
        for count, (_, message, now) in enumerate(self._bag.messages([topic])):
            if message is None:
                continue
            if count < _LISTED:
                paths |= dict.fromkeys(paths_in(message))
            values = reader.read(message)
            if values is not None and len(usable) < wanted:
                usable.append(Message(topic, values, stamp_of(message), now))
            if len(usable) == wanted and not reader.missing:
                break
        if not usable and not reader.problem:
            raise InputError(f"the bag holds no readable message of {topic}")
        if reader.missing or not usable:
            choices = choices_for("", [f"{topic}:{path}" for path in paths], "signals there")
            raise InputError(f"{reader.missing or reader.problem}{choices}")
        return usable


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
            if message and (values := reader.read(message)) is not None:
                rows.extend((now, values[0]))
        if not rows:
            raise InputError(reader.problem or f"the bag holds no message of {signal.topic}")
        times, values = np.reshape(rows, (-1, 2)).T
        parts.append(timed_part("", times, {name: values}))
        parts[-1].table.notes += bag.notes
    return parts


def _contents(bag: Bag) -> str:
    listed = (f"{topic} ({kind})" for topic, kind in sorted(bag.types.items()))
    return (
        f"The topics are {', '.join(islice(listed, 60))}; `ddcontrol init BAG` lists their signals"
    )


def _parsed(definition: str, name: str) -> dict[str, Any]:
    if not re.search(r"^\s*module \w+\s*\{", definition, re.MULTILINE):
        return dict(get_types_from_msg(definition, name))
    parts = (get_types_from_idl(part) for part in _IDL_PART.split(definition) if part.strip())
    return {name: fields for part in parts for name, fields in part.items()}


@cache
def _standard_types(distribution: Stores) -> dict[str, Any]:
    return dict(get_typestore(distribution).fielddefs)


def _complete(types: dict[str, Any], name: str, topic: str, distribution: Stores) -> None:
    """Add a type and all that it holds, from the standard ones or from a sourced workspace."""
    if name not in types:
        prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        files = (Path(prefix, "share", f"{name}.msg") for prefix in prefixes if prefix)
        if standard := _standard_types(distribution).get(name):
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
            _complete(types, inner, topic, distribution)
