"""A pretend accelerator: a torch device that holds real values, and is as strict as CUDA.

It refuses mixed devices, NumPy views, CPU generators on the device, integer matmul, and the operations
that CUDA refuses under ``torch.use_deterministic_algorithms``. It counts

    operations   every call that reaches the device's dispatcher, views included
    launches     those that are no view and no bare allocation, so that a GPU would run a kernel
    waits        those that make the host wait: downloads, uploads, and reads of a shape or a status

It rests on a private torch API that changes the process for good, so it lives in a worker process.
``run(function, *args)`` calls ``function(device, *args)`` there; arguments and result are pickled::

    labels, counts = run(counted_fit, answers, {"method": "min-cost"})
"""

import multiprocessing
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache

import torch
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing

import tricc

NAME = "pretend"
AVAILABLE = hasattr(backend_registration, "_setup_privateuseone_for_python_backend")

#: Operations whose result, or its shape, the host must wait for.
WAITING = {
    *("_local_scalar_dense", "item", "is_nonzero", "equal", "allclose", "nonzero", "masked_select"),
    *("bincount", "_unique", "_unique2", "unique_dim", "unique_consecutive", "repeat_interleave"),
    # Linear algebra reads its status. inv, solve and cholesky do so in the first; their _ex forms do not.
    *("_linalg_check_errors", "_linalg_eigh", "_linalg_svd", "linalg_eig", "_linalg_eigvals"),
    *("linalg_lstsq", "linalg_pinv", "linalg_matrix_exp", "cholesky_inverse", "cholesky_solve"),
}
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
MATMUL = {"mm", "bmm", "mv", "dot", "addmm", "addmv", "baddbmm", "matmul"}
COPYING = {"copy_", "_to_copy"}
FREE = {"empty", "empty_like", "empty_strided", "new_empty", "_unsafe_view"}

_counts = Counter()


def run(function, *args):
    """Return ``function(device, *args)``, computed with the pretend accelerator as the device."""
    return _worker().submit(_call, function, args).result()


@contextmanager
def counting():
    """Inside ``run``: yield a Counter that ends up with the block's "operations", "launches" and "waits"."""
    before, counts = _counts.copy(), Counter()
    yield counts
    counts.update(_counts - before)


def counted_fit(device, answers, options):
    """For ``run``: the labels of ``tricc.cluster(answers, **options)``, and the counts of that whole fit."""
    with counting() as counts:
        labels = tricc.cluster(answers, device=device, progress=False, **options).labels_
    return labels, counts


def host_share(device, answers, options):
    """For ``run``: the share of a fit's work that stays on the host, with one thread for either side.

    That is the time between two operations of which one waits. The other gaps only issue operations.
    It is an upper bound, since the host's own tensor operations also pass through this module.
    """
    _clock.reset()
    tricc.cluster(answers, device=device, progress=False, **options)
    _clock.lap(waits=True, seconds=0.0, entered=time.process_time())
    return _clock.host / (_clock.host + _clock.device)


class _Clock:
    def reset(self):
        self.host, self.device, self._waited, self._left = 0.0, 0.0, True, time.process_time()

    def lap(self, waits, seconds, entered):
        """Count an operation that took these seconds, and whose dispatch was ``entered`` then."""
        self.host += entered - self._left if waits or self._waited else 0
        self.device, self._waited, self._left = self.device + seconds, waits, time.process_time()


_clock = _Clock()


@cache
def _worker():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_register)


def _register():
    backend_registration._setup_privateuseone_for_python_backend(NAME)
    torch.autograd.set_multithreading_enabled(False)
    torch.set_num_threads(1)
    _clock.reset()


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
    leaves = [
        leaf
        for arg in (*args, *kwargs.values())
        for leaf in (arg if isinstance(arg, list | tuple) else [arg])
    ]
    asked = kwargs.get("device")
    reads = any(isinstance(leaf, _OnDevice) for leaf in leaves)
    lands = reads if asked is None else torch.device(asked).type == NAME
    if not reads and not lands:
        return func(*args, **kwargs)
    name, entered = func.overloadpacket.__name__, time.process_time()
    if name == "copy_":
        lands = isinstance(args[0], _OnDevice)
    _check(name, args, kwargs, leaves)
    waits = not lands or _waits(name, args, kwargs)
    _counts.update(operations=1, launches=int(not func.is_view and name not in FREE), waits=int(waits))

    plain_kwargs = {key: _held(value) for key, value in kwargs.items()}
    if asked is not None:
        plain_kwargs["device"] = torch.device("cpu")
    plain_args, began = _held(args), time.process_time()
    result = func(*plain_args, **plain_kwargs)
    _clock.lap(waits, time.process_time() - began, entered)
    if not lands:
        return result
    if name.endswith("_") and not name.endswith("__") and torch.Tag.inplace_view not in func.tags:
        return args[0]
    result, aliases = _placed(result), func.is_view or func._schema.is_mutable
    return return_and_correct_aliasing(func, args, kwargs, result) if reads and aliases else result


def _held(value):
    if isinstance(value, list | tuple):
        return [_held(part) for part in value]
    return value.held if isinstance(value, _OnDevice) else value


def _placed(value):
    if isinstance(value, list | tuple):
        return type(value)([_placed(part) for part in value])
    return _OnDevice(value) if isinstance(value, torch.Tensor) else value


def _on_host(leaf):
    """A CPU scalar does not count: it travels as an argument of the kernel."""
    return isinstance(leaf, torch.Tensor) and not isinstance(leaf, _OnDevice) and leaf.dim() > 0


def _waits(name, args, kwargs):
    if name in INDEXING:
        return any(i is not None and (i.dtype == torch.bool or _on_host(i)) for i in args[1])
    if name in COPYING:
        return not isinstance(args[name == "copy_"], _OnDevice)
    return name in WAITING and kwargs.get("output_size") is None


def _check(name, args, kwargs, leaves):
    floating = any(isinstance(leaf, torch.Tensor) and leaf.is_floating_point() for leaf in leaves)
    if name.rstrip("_") in ("cumsum", "bincount") and (
        floating or kwargs.get("dtype", torch.int64).is_floating_point
    ):
        raise RuntimeError(f"{name}: the device has no deterministic kernel for floats")
    if any(isinstance(leaf, torch.Generator) for leaf in leaves):
        raise RuntimeError(f"{name}: a CPU generator cannot draw on the device")
    if name in MATMUL and not args[0].is_floating_point():
        raise RuntimeError(f"{name}: the device has no integer matmul")
    if name in INDEXING and isinstance(args[0], _OnDevice):
        leaves = args[2:]  # indices may come from the CPU
    if name not in COPYING and any(map(_on_host, leaves)):
        raise RuntimeError(f"{name}: expected all tensors on one device, but found {NAME} and cpu")
