"""Read an MCAP file that has no end, as far as it goes.

rosbags needs the file's end, and the mcap library drops a chunk that is cut, which may hold a
whole short run. The records are those of the MCAP specification.
"""

from __future__ import annotations

import io
import struct
import sys
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from lz4.frame import LZ4FrameDecompressor
from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat

from ...errors import InputError
from ...wording import counted

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_MAGIC = b"\x89MCAP0\r\n"
# Opcodes of the MCAP specification.
_SCHEMA = 3
_CHANNEL = 4
_MESSAGE = 5
_CHUNK = 6
_DATA_END = 15
_PRIVATE = 0x80  # and above: an application's own records
_RECORD_HEAD = struct.Struct("<BQ")  # operation, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, time of logging, time of publishing
_CHUNK_HEAD = struct.Struct("<16xQI")  # two times, then the size and CRC-32 of the content
_PIECE = 1 << 14  # bytes decompressed at a time, and lost at most where the data turn to noise
_OWN_ZEROS = 512  # bytes: a loss of power leaves at least a disk sector of zeros


class McapChannel(NamedTuple):
    """What `Bag` needs of a rosbags connection."""

    id: int
    topic: str
    msgtype: str
    msgdef: MessageDefinition
    msgcount: int


def is_whole_mcap(path: Path) -> bool:
    """Tell whether a file ends as a closed MCAP file does."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(_MAGIC), len(_MAGIC)))
        return file.read() == _MAGIC


def decompressed(file: IO[bytes], compression: str) -> Iterator[bytes]:
    """Yield the content of a stream in ``zstd`` or ``lz4``, up to where it is cut or damaged."""
    kinds = {"zstd": zstd.ZstdDecompressor, "lz4": LZ4FrameDecompressor}
    if compression not in kinds:
        raise InputError(f"the compression {compression!r} is unknown")
    decompressor = kinds[compression]()
    unused = b""
    with suppress(zstd.ZstdError, RuntimeError):
        while piece := unused or file.read(_PIECE):
            yield decompressor.decompress(piece)
            unused = (decompressor.unused_data or b"") if decompressor.eof else b""
            if decompressor.eof:
                decompressor = kinds[compression]()


class CutMcap:
    """Stands in for a rosbags reader.

    Attributes:
        connections: The file's channels.
        note: How much was read.

    Raises:
        InputError: If it is no MCAP file, or holds no whole message that can be decoded.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        schemas = {}
        channels = {}
        counts: Counter[int] = Counter()
        first = last = damaged = 0
        for batch in self._batches():
            damaged += batch is None
            for operation, content in batch or ():
                if operation == _MESSAGE:
                    channel, _, last, _ = _MESSAGE_HEAD.unpack_from(content)
                    first = first if counts else last
                    counts[channel] += 1
                elif operation == _SCHEMA:
                    name, _, definition = _texts(content[2:], 3)
                    schemas[content[:2]] = name, definition
                elif operation == _CHANNEL and content[2:4] in schemas:
                    number = int.from_bytes(content[:2], "little")
                    channels[number] = _texts(content[4:], 1)[0], *schemas[content[2:4]]
        failure = f"{counted(damaged, 'chunk')} failed the checksum"
        if damaged and not counts.keys() & channels:
            raise InputError(f"{failure}, and no topic is left that can be decoded")
        if not counts:
            raise InputError("it holds no whole message")
        kind = MessageDefinitionFormat.MSG  # `Bag` tells IDL by its text
        self.connections = [
            McapChannel(number, topic, name, MessageDefinition(kind, definition), counts[number])
            for number, (topic, name, definition) in channels.items()
        ]
        self.note = (
            f"{path.name} is cut short: {counted(counts.total(), 'message')} read, from the first "
            f"{(last - first) * 1e-9:.4g} s, and any that came after them are lost."
        ) + f" Left out: {failure}." * bool(damaged)

    def __enter__(self) -> CutMcap:
        return self

    def __exit__(self, *_: Any) -> None:
        """Nothing stays open."""

    def messages(
        self, connections: Collection[McapChannel]
    ) -> Iterator[tuple[McapChannel, int, bytes]]:
        """Yield the channel, the time of logging in ns and the bytes of each message.

        A damaged chunk gives one empty message on each channel.
        """
        wanted = {channel.id: channel for channel in connections}
        time = 0
        for batch in self._batches():
            found = [(channel, time, b"") for channel in connections if batch is None]
            for operation, content in batch or ():
                if operation == _MESSAGE:
                    channel, _, time, _ = _MESSAGE_HEAD.unpack_from(content)
                    if channel in wanted:
                        found.append((wanted[channel], time, content[_MESSAGE_HEAD.size :]))
            yield from sorted(found, key=lambda message: message[1])

    def _batches(self) -> Iterator[list[tuple[int, bytes]] | None]:
        """Yield the whole records of each chunk, None if it is damaged, and each other record."""
        with self._path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise InputError("it is empty, or no MCAP file")
            for operation, content in _records(file, _written(self._path) - len(_MAGIC)):
                yield _inside(content) if operation == _CHUNK else [(operation, content)]


def _written(path: Path) -> int:
    """Return a file's size without the zeros that a loss of power leaves at its end."""
    size = path.stat().st_size
    with path.open("rb") as file:
        while size:
            start = max(0, size - _PIECE)
            file.seek(start)
            if piece := file.read(size - start).rstrip(b"\0"):
                zeros = path.stat().st_size - start - len(piece)
                # A message may end in a few zeros of its own.
                return start + len(piece) + zeros * (zeros < _OWN_ZEROS)
            size = start
    return 0


def _records(file: IO[bytes], size: int) -> Iterator[tuple[int, bytes]]:
    """Yield the whole records among the next ``size`` bytes, and a last chunk even if it is cut."""
    while size >= _RECORD_HEAD.size:
        operation, length = _RECORD_HEAD.unpack(file.read(_RECORD_HEAD.size))
        size -= _RECORD_HEAD.size
        if operation == _CHUNK and not 0 < length <= size:
            length = size  # some writers fill in the length when they close the chunk
        shortest = _MESSAGE_HEAD.size if operation == _MESSAGE else int(operation < _PRIVATE)
        if (
            not (0 < operation < _DATA_END or operation >= _PRIVATE)
            or not shortest <= length <= size
        ):
            return
        yield operation, file.read(length)
        size -= length


def _inside(chunk: bytes) -> list[tuple[int, bytes]] | None:
    """Return a chunk's records; None if it is whole but damaged. A checksum of 0 means none."""
    [compression] = _texts(chunk[_CHUNK_HEAD.size :], 1)
    start = _CHUNK_HEAD.size + 4 + len(compression) + 8
    content = chunk[start:]
    whole = 0 < int.from_bytes(chunk[start - 8 : start], "little") <= len(content)
    if compression and content:
        content = b"".join(decompressed(io.BytesIO(content), compression))
    size, checksum = _CHUNK_HEAD.unpack_from(chunk) if whole else (len(content), 0)
    if size != len(content) or checksum not in (0, zlib.crc32(content)):
        return None
    return list(_records(io.BytesIO(content), len(content)))


def _texts(content: bytes, count: int) -> list[str]:
    """Read texts that each have their length before them."""
    texts = []
    for _ in range(count):
        end = 4 + int.from_bytes(content[:4], "little")
        texts.append(content[4:end].decode("utf-8", "replace"))
        content = content[end:]
    return texts
