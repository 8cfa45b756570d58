"""A clear error for a job that cannot fit in memory."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch

from tricc.errors import InputError

GIB = 2**30
ADVICE = (
    "Use auto, ls-ad or ls-eq, which sweep the answers in chunks; give the answers as a .npy file; "
    "split them among machines with torchrun; or use fewer answers."
)
_EXHAUSTED = re.compile(r"out of memory|can't allocate memory|not enough memory|bad_alloc", re.IGNORECASE)
#: For control groups v2 and v1: a container's limit, its statistics, and the one that cannot be freed.
_CONTAINERS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "total_rss"),
)


class TooLargeError(InputError, MemoryError):
    """The job needs more memory than there is. The message says what to change."""


@contextmanager
def explained() -> Iterator[None]:
    """Turn a failed allocation, by torch, NumPy or Python, into an error that says what to change."""
    try:
        yield
    except TooLargeError:
        raise
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, torch.cuda.OutOfMemoryError):
            raise TooLargeError(f"The job does not fit in the GPU's memory. {_advice(False)}") from error
        if isinstance(error, MemoryError) or _EXHAUSTED.search(str(error)):
            raise TooLargeError(f"The job does not fit in memory. {_advice(True)}") from error
        raise


def require(n_bytes: int, device: torch.device, what: str, advice: str | None = None) -> None:
    """Refuse a step that cannot fit, before it starts: Linux grants the memory, then kills the process."""
    free = available(device) if n_bytes > GIB // 16 else None
    if free is not None and n_bytes > free:
        raise TooLargeError(
            f"{what} needs about {n_bytes / GIB:,.1f} GiB of memory, and {free / GIB:,.1f} GiB is free. "
            + (advice or _advice(device.type == "cpu"))
        )


def available(device: torch.device) -> int | None:
    """The bytes that can still be allocated on a device, or None where the system does not say."""
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    if device.type != "cpu":
        return None
    room = []
    if (free := _number("/proc/meminfo", "MemAvailable:")) is not None:
        room.append(1024 * (free + (_number("/proc/meminfo", "SwapFree:") or 0)))
    for limit_file, statistics, field in _CONTAINERS:
        if (limit := _number(limit_file)) is not None:
            room.append(limit - (_number(statistics, field) or 0))
    return min(room, default=None)


def _number(path: str, field: str = "") -> int | None:
    """The number after ``field`` at the start of a line."""
    try:
        found = re.search(rf"^{field}\s*(\d+)", Path(path).read_text(), re.MULTILINE)
    except OSError:
        return None
    return int(found[1]) if found else None


def _advice(on_cpu: bool) -> str:
    return ADVICE if on_cpu else f"Run on the CPU (--device cpu). {ADVICE}"
