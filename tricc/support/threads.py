"""Run pieces of tensor work side by side on the CPU.

Torch gathers and scatters on one core, but it releases the GIL. So each thread here takes whole pieces, and
uses one core for them. ``torch.set_num_threads`` sets how many there are.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import TypeVar

import torch

MAX_THREADS = 8  # each holds a piece's temporaries, and all take turns at the GIL between operations

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def count(device: torch.device) -> int:
    """How many pieces can run at once. Only OpenMP lets one thread keep to one core; a piece sees 1."""
    if device.type != "cpu" or not torch.backends.openmp.is_available():
        return 1
    return min(torch.get_num_threads(), MAX_THREADS)


def each(work: Callable[[Piece], Result], pieces: Sequence[Piece], device: torch.device) -> list[Result]:
    """``[work(piece) for piece in pieces]``. No two pieces may write to one place, and none to the ranks."""
    if len(pieces) < 2 or count(device) < 2:
        return [work(piece) for piece in pieces]
    inference, gradients = torch.is_inference_mode_enabled(), torch.is_grad_enabled()

    def as_the_caller(piece: Piece) -> Result:
        with torch.inference_mode(inference), torch.set_grad_enabled(gradients):
            return work(piece)

    def start(piece: Piece) -> Callable[[], Result]:
        try:
            return _pool(count(device), os.getpid()).submit(as_the_caller, piece).result
        except RuntimeError:  # no thread can start, or the program's main thread has ended
            return partial(work, piece)

    return [finish() for finish in [start(piece) for piece in pieces]]


@lru_cache(maxsize=1)
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Start all the threads. A forked ``process`` inherits none, so it gets its own."""
    pool, started, cores = ThreadPoolExecutor(size, "tricc"), threading.Barrier(size), torch.get_num_threads()

    def keep_to_one_core(_: int) -> None:
        torch.get_num_threads()  # a thread's first call sets its number, and would undo the next line
        torch.set_num_threads(1)
        started.wait()

    try:
        list(pool.map(keep_to_one_core, range(size)))
    finally:
        started.abort()  # frees the others if one could not start
        torch.set_num_threads(cores)  # for any thread that the program starts later
    return pool
