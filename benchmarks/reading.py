"""Time ``tricc.read_triplets`` against ``numpy.loadtxt`` on plain simulated files, in one run.

    python benchmarks/reading.py [--rows 5000000] [--items 1854] [--repeats 3]

tricc's time includes all its checks, the numbering of the items and the test of the column order.
"""

import argparse
import platform
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import tricc


def best_seconds(readers, repeats):
    """The least CPU time of each reader. They take turns, so that both meet the same load."""
    times = np.empty((repeats, len(readers)))
    for repeat, index in np.ndindex(times.shape):
        start = time.process_time()
        readers[index]()
        times[repeat, index] = time.process_time() - start
    return times.min(0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--items", type=int, default=1854)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    answers, _ = tricc.simulate.planted(args.items, 8, n_answers=args.rows, noise=0.1)
    rows = answers.rows.numpy()
    cases = {  # the format of a line, its values, and what loadtxt must be told
        "ids, commas": ("%d,%d,%d\n", rows, {"delimiter": ",", "dtype": np.int64}),
        "ids from 1, spaces, CRLF": ("%d %d %d\r\n", rows + 1, {"dtype": np.int64}),
        "13-digit ids, tabs": ("%d\t%d\t%d\n", rows * 10**9 + 1, {"dtype": np.int64}),
        "names, commas": ("img%d,img%d,img%d\n", rows, {"delimiter": ",", "dtype": "U12"}),
    }
    print(f"{args.rows:,} rows, {args.items:,} items; NumPy {np.__version__}, {platform.machine()}\n")
    print("| file | loadtxt, CPU s | tricc, CPU s | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.txt"
        for name, (line, values, options) in cases.items():
            with path.open("w", newline="") as file:
                for block in np.array_split(values, 50):
                    file.write(line * len(block) % tuple(block.ravel().tolist()))
            if len(tricc.read_triplets(path)) != args.rows:
                raise SystemExit(f"{name}: not every row was read")
            readers = partial(np.loadtxt, path, **options), partial(tricc.read_triplets, path)
            theirs, ours = best_seconds(readers, args.repeats)
            print(f"| {name} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
