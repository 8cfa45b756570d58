"""Files of ``torch.save``. PyTorch's restricted loader builds tensors and containers, and runs no code."""

import io
import warnings
from typing import Any

import torch

from tricc.errors import InputError
from tricc.io import limits
from tricc.support import ids


def load_pt(name: str, content: bytes) -> dict[str, Any]:
    """A tensor, a pair (X, y) or a dict of tensors, by name."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            saved = torch.load(io.BytesIO(content), map_location="cpu", weights_only=True)
    except MemoryError:
        raise
    except Exception:  # its message advises to run the pickle
        raise InputError(
            f"{name} is damaged, or holds Python objects, which need a pickle and are never loaded. "
            "Save tensors alone, as in torch.save(torch.as_tensor(X), path)."
        ) from None
    if isinstance(saved, list | tuple) and len(saved) <= 2:
        saved = dict(zip(("X", "y"), saved, strict=False))
    found = saved if isinstance(saved, dict) else {"X": saved}
    tensors = {str(key): value for key, value in found.items() if isinstance(value, torch.Tensor)}
    if not tensors:
        raise InputError(
            f"{name} holds a {type(saved).__name__} that is not a tensor, a pair (X, y) or a dict of "
            "tensors. Save one of those, as in torch.save(torch.as_tensor(X), path)."
        )
    # A view can claim any size over a few stored bytes.
    limits.check_unpacked(name, sum(tensor.numel() * tensor.element_size() for tensor in tensors.values()))
    try:
        return {key: ids.as_array(tensor) for key, tensor in tensors.items()}
    except (TypeError, RuntimeError):
        raise InputError(f"{name} must hold dense tensors of whole numbers.") from None
