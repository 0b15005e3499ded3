"""Who gets the processor first. Linux schedules threads, so each of the process's is set."""

import os
from contextlib import suppress
from pathlib import Path

FAST_LOOP = 0.01  # s; up to this sample time, one time slice of a solve makes a command late
_NICE = 10  # of the learning nodes: Linux then gives them a tenth of an ordinary process's time


def take_precedence(priority: int) -> str | None:
    """Run ahead of every ordinary process, or return why that is not possible."""
    try:
        for thread in _threads():
            with suppress(ProcessLookupError):
                os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
    except PermissionError:
        return f"realtime_priority is ignored: it needs `ulimit -r` of {priority} or more"
    except (OSError, AttributeError) as error:
        return f"realtime_priority is ignored: this system does not offer it ({error})"
    return None


def give_way(spare_a_core: bool) -> None:
    """Run behind ordinary processes, where the system allows it.

    The kernel may still let a time slice of a few milliseconds finish first, unless the waiting
    process has real-time priority. To `spare_a_core` is to stay off the first one altogether.
    """
    with suppress(OSError, AttributeError):
        cores = sorted(os.sched_getaffinity(0))
        for thread in _threads():
            with suppress(OSError):
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))
                if spare_a_core:
                    os.sched_setaffinity(thread, cores[1:] or cores)
                os.setpriority(os.PRIO_PROCESS, thread, _NICE)


def _threads() -> list[int]:
    return [int(task.name) for task in Path("/proc/self/task").iterdir()]
