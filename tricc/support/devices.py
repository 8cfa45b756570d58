"""Choose the torch device, with a clear error for one that is absent."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from tricc.errors import InputError

Device = str | torch.device

#: "auto" leaves fewer rows than this on the CPU. docs/devices.md has the reason.
ACCELERATOR_ROWS = 250_000


def resolve_device(device: Device) -> torch.device:
    """Check a device's name; ``"auto"`` is CUDA if present, or the CPU.

    This allocates on no GPU, so a rank may call it before it has taken its own.
    """
    if device == "auto":
        device = "cuda" if torch.cuda.is_available() else "cpu"
    with _explained(device):
        target = torch.device(device)
        if target.type != "cuda" or not torch.cuda.is_available():
            return _probe(target)
        if (target.index or 0) >= torch.cuda.device_count():
            raise RuntimeError(f"the last GPU is cuda:{torch.cuda.device_count() - 1}")
        return target


def device_for(device: Device, current: torch.device, n_rows: int) -> torch.device:
    """Where rows that are on ``current`` should go. ``"auto"`` moves only many, and only from the CPU."""
    if device == "auto" and (current.type != "cpu" or n_rows < ACCELERATOR_ROWS):
        return current
    target = resolve_device(device)
    with _explained(target):
        return _probe(target)


def _probe(device: torch.device) -> torch.device:
    """Send a float64 there and back. The result has the device's index."""
    probe = torch.zeros(1, dtype=torch.float64, device="cpu").to(device)
    probe.cpu()
    return probe.device


@contextmanager
def _explained(device: Device) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        reason = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        raise InputError(f"The device '{device}' is not available ({reason}). Use 'cpu' or 'auto'.") from None
