"""Keep Clarabel's panics off the terminal.

A panic reaches Python as an exception, but Rust has by then written its own lines to file
descriptor 2, where `sys.stderr` cannot catch them.
"""

from __future__ import annotations

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STDERR = 2
#: The heading, the message, and the backtrace and note that may follow.
_PANIC = re.compile(
    rb"\n?thread '[^\n]* panicked at [^\n]*\n[^\n]*\n(?:(?:stack backtrace:|note: | +)[^\n]*\n)*"
)
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def without_panic_text() -> Iterator[None]:
    """Hold back standard error during the block, then pass on all of it but Rust's panics."""
    with _ONE_AT_A_TIME, ExitStack() as stack:
        try:
            terminal = os.dup(_STDERR)
            stack.callback(os.close, terminal)
            held = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # There is no standard error, or nowhere to hold it.
            held = None
        if held is None:
            yield
            return
        try:
            os.dup2(held.fileno(), _STDERR)
            yield
        finally:
            os.dup2(terminal, _STDERR)
            held.seek(0)
            if rest := _PANIC.sub(b"", held.read()):
                with suppress(OSError):
                    os.write(_STDERR, rest)
