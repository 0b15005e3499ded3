"""Run the linear algebra on one thread.

NumPy and SciPy each bring a BLAS with a pool of its own. On matrices of our size the two pools
get in each other's way, several times over, and take the core that a controller needs.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")


def on_one_thread(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Limit BLAS to one thread during the call, unless the environment has chosen a number."""

    @wraps(function)
    def limited(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if (pools := _pools()) is None:
            return function(*args, **kwargs)
        with pools.limit(limits=1):
            return function(*args, **kwargs)

    return limited


@cache
def _pools() -> Any:
    if os.environ.keys() & {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"}:
        return None
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # rosdep has no key for it; the launch files set the environment.
        return None
    return ThreadpoolController().select(user_api="blas")
