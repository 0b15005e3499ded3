"""Fixtures that every test folder shares."""

import os
from pathlib import Path

import pytest

# Small matrices are slower on several BLAS threads, and tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """The folder of real logs and fault files beside the checkout; skips the test without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "logs").is_dir():
        pytest.skip("no shared folder beside the checkout")
    return folder
