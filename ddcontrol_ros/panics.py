"""Run Clarabel, and keep its panics off the terminal.

A panic reaches Python as an exception, but Rust has by then written its own lines to file
descriptor 2, where `sys.stderr` cannot catch them.
"""

from __future__ import annotations

import os
import re
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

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


def solve_on_clarabel(program: Any) -> None:
    """Solve a problem of cvxpy's, in silence. A breakdown raises LinAlgError."""
    with warnings.catch_warnings(), without_panic_text():
        warnings.simplefilter("ignore")  # "may be inaccurate": the verifier decides that
        try:
            program.solve(solver="CLARABEL")
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic inside Clarabel is no Exception.
            raise np.linalg.LinAlgError(f"Clarabel broke down: {error}") from None
