"""Run a test on the pretend accelerator of benchmarks/pretend_device.py, and on CUDA where there is one.

def labels(device):  # at the top level of a test module
    return tricc.cluster(X, device=device).labels_

assert (pretend.run(labels) == labels("cpu")).all()
"""

import pytest
import torch

from benchmarks import pretend_device
from benchmarks.pretend_device import NAME, counted_fit, counting

__all__ = ["ACCELERATORS", "counted_fit", "counting", "run", "run_on"]

#: For ``pytest.mark.parametrize``.
ACCELERATORS = [
    NAME,
    pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")),
]


def run(function, *args):
    """Return ``function(device, *args)``, computed with the pretend accelerator as the device."""
    if not pretend_device.AVAILABLE:
        pytest.skip("this torch cannot register a device from Python")
    return pretend_device.run(function, *args)


def run_on(accelerator, function, *args):
    """Like ``run``, for each of ``ACCELERATORS``."""
    return run(function, *args) if accelerator == NAME else function(accelerator, *args)
