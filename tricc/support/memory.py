"""A clear error for a job that cannot fit in memory."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

import torch

from tricc.errors import InputError

GIB = 2**30
CLUSTERING_ADVICE = (
    "Use auto, ls-ad or ls-eq, which sweep the answers in chunks; give the answers as a .npy file; "
    "split them among machines with torchrun; or use fewer answers."
)
_EXHAUSTED = re.compile(r"out of memory|can't allocate memory|not enough memory|bad_alloc", re.IGNORECASE)
#: By the type of a control group's file system: its limit, and the statistic of what cannot be freed.
_LIMITS = {"cgroup2": ("memory.max", "anon"), "cgroup": ("memory.limit_in_bytes", "total_rss")}
_PROC = Path("/proc")
_job_advice: ContextVar[str | None] = ContextVar("advice", default=None)


class TooLargeError(InputError, MemoryError):
    """The job needs more memory than there is. The message says what to change."""


@contextmanager
def explained(advice: str | None = None) -> Iterator[None]:
    """Turn a failed allocation, by torch, NumPy or Python, into an error that says what to change.

    The ``advice`` holds for all the work inside, down to its calls of ``require``. The outermost that is
    given counts, since the caller knows what the user can change. Without any, it is that for clustering.
    """
    token = _job_advice.set(_job_advice.get() or advice)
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
    finally:
        _job_advice.reset(token)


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
    if (free := _number(_PROC / "meminfo", "MemAvailable:")) is not None:
        room.append(1024 * (free + (_number(_PROC / "meminfo", "SwapFree:") or 0)))
    for folder, system in _control_groups():
        limit_file, field = _LIMITS[system]
        if (limit := _number(folder / limit_file)) is not None:
            room.append(max(limit - (_number(folder / "memory.stat", field) or 0), 0))
    return min(room, default=None)


def _control_groups() -> Iterator[tuple[Path, str]]:
    """The folders of this process's memory control group and its ancestors, with their file system's type.

    A container or a SLURM job may set its limit on any of them.
    """
    own = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)", _text(_PROC / "self/cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)"
    for root, mount, system, options in re.findall(mounts, _text(_PROC / "self/mountinfo"), re.MULTILINE):
        if system in own and (system == "cgroup2" or "memory" in options.split(",")):
            # A container mounts only its own part of the tree.
            path = own[system].relative_to(root) if own[system].is_relative_to(root) else PurePosixPath()
            yield from ((Path(mount, group), system) for group in (path, *path.parents))


def _number(path: Path, field: str = "") -> int | None:
    """The number after ``field`` at the start of a line."""
    found = re.search(rf"^{field}\s*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else None


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _advice(on_cpu: bool) -> str:
    advice = _job_advice.get() or CLUSTERING_ADVICE
    return advice if on_cpu else f"Run on the CPU (--device cpu). {advice}"
