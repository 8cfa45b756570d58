"""A pretend accelerator: a torch device that holds real values, and is as strict as CUDA.

It refuses mixed devices, NumPy views, CPU generators on the device and integer matmul, and it counts
tensor operations and waits for the device. It rests on a private torch API that changes the process for
good, so it lives in a worker process::

    def labels(device):                       # at the top level of a test module
        return tricc.cluster(X, device=device).labels_

    assert (pretend.run(labels) == labels("cpu")).all()

``run(function, *args)`` calls ``function(device, *args)`` there; arguments and result are pickled.
"""

import multiprocessing
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache

import pytest
import torch
from torch.utils import _pytree as pytree
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing

NAME = "pretend"

#: Operations whose result, or its shape, the host must wait for.
WAITING = {
    *("_local_scalar_dense", "item", "is_nonzero", "equal", "allclose", "nonzero", "masked_select"),
    *("bincount", "_unique", "_unique2", "unique_dim", "unique_consecutive", "repeat_interleave"),
}
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
MATMUL = {"mm", "bmm", "mv", "dot", "addmm", "addmv", "baddbmm", "matmul"}

_counts = Counter()


def run(function, *args):
    """Return ``function(device, *args)``, computed with the pretend accelerator as the device."""
    if not hasattr(backend_registration, "_setup_privateuseone_for_python_backend"):
        pytest.skip("this torch cannot register a device from Python")
    return _worker().submit(_call, function, args).result()


def run_on(accelerator, function, *args):
    """Like ``run``, for each of ``ACCELERATORS``."""
    return run(function, *args) if accelerator == NAME else function(accelerator, *args)


#: For ``pytest.mark.parametrize``: the same test on the pretend accelerator, and on CUDA where there is one.
ACCELERATORS = [
    NAME,
    pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")),
]


@contextmanager
def counting():
    """Inside ``run``: yield a Counter that ends up with the block's "operations" and "waits"."""
    before, counts = _counts.copy(), Counter()
    yield counts
    counts.update(_counts - before)


@cache
def _worker():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_register)


def _register():
    backend_registration._setup_privateuseone_for_python_backend(NAME)
    torch.autograd.set_multithreading_enabled(False)
    torch.set_num_threads(1)


def _call(function, args):
    with _Dispatch(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(torch.device(NAME, 0), *args)


class _OnDevice(torch.Tensor):
    @staticmethod
    def __new__(cls, values):
        self = torch.Tensor._make_wrapper_subclass(
            cls,
            values.shape,
            strides=values.stride(),
            storage_offset=values.storage_offset(),
            dtype=values.dtype,
            device=torch.device(NAME, 0),
        )
        self.held = values
        return self

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return _dispatch(func, args, kwargs or {})

    def __repr__(self):
        return f"{NAME}({self.held})"

    def tolist(self):
        return self.cpu().tolist()


class _Dispatch(TorchDispatchMode):
    """Catches the operations that create a tensor on the device, which have no argument there."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return _dispatch(func, args, kwargs or {})


def _dispatch(func, args, kwargs):
    leaves, layout = pytree.tree_flatten((args, kwargs))
    asked = kwargs.get("device")
    reads = any(isinstance(leaf, _OnDevice) for leaf in leaves)
    lands = reads if asked is None else torch.device(asked).type == NAME
    if not reads and not lands:
        return func(*args, **kwargs)
    name = func.overloadpacket.__name__
    if name == "copy_":
        lands = isinstance(args[0], _OnDevice)
    _check(name, args, leaves)
    masked = name in INDEXING and any(i is not None and i.dtype == torch.bool for i in args[1])
    _counts.update(operations=1, waits=int(name in WAITING or masked or not lands))

    plain = [leaf.held if isinstance(leaf, _OnDevice) else leaf for leaf in leaves]
    plain_args, plain_kwargs = pytree.tree_unflatten(plain, layout)
    if asked is not None:
        plain_kwargs["device"] = torch.device("cpu")
    result = func(*plain_args, **plain_kwargs)
    if not lands:
        return result
    result = pytree.tree_map_only(torch.Tensor, _OnDevice, result)
    return return_and_correct_aliasing(func, args, kwargs, result) if reads else result


def _check(name, args, leaves):
    if any(isinstance(leaf, torch.Generator) for leaf in leaves):
        raise RuntimeError(f"{name}: a CPU generator cannot draw on the device")
    if name in MATMUL and not args[0].is_floating_point():
        raise RuntimeError(f"{name}: the device has no integer matmul")
    if name in INDEXING and isinstance(args[0], _OnDevice):
        leaves = args[2:]  # indices may come from the CPU
    if name != "copy_" and name != "_to_copy":
        for leaf in leaves:
            if isinstance(leaf, torch.Tensor) and not isinstance(leaf, _OnDevice) and leaf.dim():
                raise RuntimeError(f"{name}: expected all tensors on one device, but found {NAME} and cpu")
