"""Choose the torch device, with a clear error for one that is absent."""

import torch

from tricc.errors import InputError

Device = str | torch.device


def resolve_device(device: Device, current: torch.device | None = None) -> torch.device:
    """``"auto"`` keeps data that is on an accelerator there, and else takes CUDA if present, or the CPU."""
    if device == "auto":
        if current is not None and current.type != "cpu":
            return current
        device = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        probe = torch.zeros(1, dtype=torch.float64).to(torch.device(device))
        probe.cpu()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        reason = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        raise InputError(f"The device '{device}' is not available ({reason}). Use 'cpu' or 'auto'.") from None
    return probe.device
