"""How two ranks share a large graded fit: each one's CPU time, and their labels beside one process's.

    python benchmarks/ranks.py

The ranks run on this machine's CPU with one thread each, and talk through gloo on loopback.
"""

import multiprocessing
import os
import socket
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score as ari
from speed import header, row
from speed_cases import GRADED, write_rows


def fit_share(path: Path, rank: int, size: int, port: int) -> tuple[float, np.ndarray]:
    """The CPU seconds of one rank's fit, and its labels."""
    import torch

    import tricc
    from tricc.support.distributed import process_group
    from tricc.triplets import unite

    def timed(answers: tricc.Triplets) -> tuple[float, np.ndarray]:
        start = time.process_time()
        labels = tricc.cluster(answers, device="cpu", progress=False).labels_
        return time.process_time() - start, labels

    torch.set_num_threads(1)
    warnings.simplefilter("ignore", tricc.TriccWarning)
    timed(tricc.simulate.geometric(np.eye(30).cumsum(0), n_answers=900))  # pays for the imports
    share = tricc.Triplets(np.array_split(np.load(path), size)[rank])
    if size == 1:
        return timed(share)
    os.environ.update(RANK=str(rank), WORLD_SIZE=str(size), MASTER_ADDR="127.0.0.1", MASTER_PORT=str(port))
    os.environ["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    with process_group("cpu"):
        return timed(unite(share))


def fit(path: Path, size: int) -> list[tuple[float, np.ndarray]]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with ProcessPoolExecutor(size, multiprocessing.get_context("spawn")) as pool:
        return [
            job.result() for job in [pool.submit(fit_share, path, rank, size, port) for rank in range(size)]
        ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_rows(GRADED, path := Path(folder) / "rows.npy", None)
        (whole, labels), *shares = *fit(path, 1), *fit(path, 2)
    header(str(GRADED), "CPU seconds", "share of one process's", "ARI with one process")
    row("one process", f"{whole:.1f}", "", "")
    for rank, (seconds, own) in enumerate(shares):
        row(f"rank {rank} of 2", f"{seconds:.1f}", f"{seconds / whole:.2f}", f"{ari(labels, own):.3f}")


if __name__ == "__main__":
    main()
