import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from tricc.support import threads

CPU = torch.device("cpu")
pytestmark = [
    pytest.mark.skipif(not torch.backends.openmp.is_available(), reason="this torch has no OpenMP"),
    pytest.mark.parametrize("n_threads", [3], indirect=True),
]


def test_pieces_run_at_once_on_one_core_each_and_come_back_in_order(n_threads):
    together = threading.Barrier(n_threads, timeout=60)

    def work(piece):
        together.wait()
        return threads.each(lambda inner: (inner, torch.get_num_threads()), [piece, -piece], CPU)

    assert threads.each(work, range(6), CPU) == [[(piece, 1), (-piece, 1)] for piece in range(6)]
    with ThreadPoolExecutor(1) as later:
        assert torch.get_num_threads() == later.submit(torch.get_num_threads).result() == n_threads


def test_a_pieces_error_reaches_the_caller(n_threads):
    with pytest.raises(ZeroDivisionError):
        threads.each(lambda piece: 1 / piece, [2, 1, 0, 3], CPU)


def test_pieces_may_write_to_the_tensors_of_inference_mode(n_threads):
    with torch.inference_mode():
        table = torch.zeros(4)
        threads.each(lambda piece: table[piece].add_(piece), range(4), CPU)
    assert table.tolist() == [0, 1, 2, 3]


def test_the_caller_does_the_work_once_the_pool_takes_no_more(n_threads, monkeypatch):
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    monkeypatch.setattr(threads, "_pool", lambda size, process: closed)
    assert threads.each(abs, [-1, 2, -3], CPU) == [1, 2, 3]
