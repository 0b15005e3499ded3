"""Standard output that never holds up its writer. Imports no ROS.

A terminal after Ctrl-S, or a pipe that nobody reads, blocks whoever writes to it. ROS's logger
does so while it holds Python's lock, so a logging thread would stop the control loop as well.
"""

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STREAMS = (1, 2)  # the descriptors of standard output and standard error
_LAST_WORDS = 1.0  # seconds for which the end of the process waits for a blocked terminal


@contextmanager
def unblocked_output() -> Iterator[int]:
    """Pass all that this process prints, also from C, through pipes that threads empty.

    While the real output is blocked, text waits in the pipes (64 kB each on Linux), and any more
    is lost.

    Yields:
        A descriptor of the real standard error, for a child that is to outlive this process.
    """
    if os.isatty(2):
        os.environ.setdefault("RCUTILS_COLORIZED_OUTPUT", "1")
    originals = [os.dup(stream) for stream in _STREAMS]
    threads = []
    for stream, original in zip(_STREAMS, originals, strict=True):
        readable, writable = os.pipe()
        os.set_blocking(writable, False)
        os.dup2(writable, stream)
        os.close(writable)
        threads.append(threading.Thread(target=_copy, args=(readable, original), daemon=True))
        threads[-1].start()
    before = (sys.stdout, sys.stderr)
    sys.stdout = _lossy(1)
    sys.stderr = _lossy(2)
    try:
        yield originals[1]
    finally:
        sys.stdout, sys.stderr = before
        for stream, original in zip(_STREAMS, originals, strict=True):
            os.dup2(original, stream)
        for thread in threads:
            thread.join(_LAST_WORDS)


def _lossy(descriptor: int) -> io.TextIOWrapper:
    """A text stream without a buffer, which drops what a full pipe does not take."""
    raw = io.FileIO(descriptor, "w", closefd=False)
    return io.TextIOWrapper(raw, errors="backslashreplace", write_through=True)


def _copy(source: int, target: int) -> None:
    while text := os.read(source, 4096):
        with suppress(OSError):  # the terminal may be gone
            while text:
                text = text[os.write(target, text) :]
