"""The optional libraries that read binary formats."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from ...errors import InputError


@contextmanager
def _muted() -> Iterator[None]:
    """Drop what compiled code writes to standard error, such as a line for each damaged byte."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@contextmanager
def library(extra: str, kind: str) -> Iterator[None]:
    """Import and run a library, turning its failures into errors that say what to do.

    What it prints is dropped, since standard output may have to hold JSON alone.

    Args:
        extra: The extra of this package that installs the library.
        kind: The format's name, as in "a Parquet file".
    """
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), _muted():
            yield
    except ImportError as error:
        raise InputError(
            f"this is {kind}, which needs the extra {extra!r} ({error}): "
            f'pip install "ddcontrol_ros[{extra}]", or pip install ".[{extra}]" in a clone'
        ) from None
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"this cannot be read as {kind} ({error})") from None
