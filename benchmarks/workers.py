"""How often the report marks exactly the five random clickers among 30 simulated workers.

python benchmarks/workers.py [--seeds 3] [--first-seed 0] [--answers 50 100 300]
"""

import argparse
import itertools
import warnings

import numpy as np
from sklearn.datasets import make_blobs
from tqdm import tqdm

import tricc
from tricc.support.names import ANCHOR, KINDS

ITEMS, WORKERS, CLICKERS = 60, 30, 5
STRUCTURES = [("planted", 3), ("planted", 6), ("geometric", 4), ("geometric", 8)]
NOISE = [0.0, 0.1, 0.2]


def study(
    structure: str, k: int, kind: str, noise: float, each: int, clickers: int, seed: int
) -> tricc.Triplets:
    """Workers 0 .. clickers − 1 click at random; the others err on a share ``noise`` of their answers."""
    options = {"n_answers": WORKERS * each, "noise": noise, "kind": kind, "random_state": seed}
    if structure == "planted":
        answers = tricc.simulate.planted(ITEMS, k, **options)[0]
    else:
        answers = tricc.simulate.geometric(make_blobs(ITEMS, 5, centers=k, random_state=seed)[0], **options)
    rows, workers = answers.rows.numpy(), np.arange(len(answers)) % WORKERS
    options_shown = np.s_[workers < clickers, int(kind == ANCHOR) :]
    rows[options_shown] = np.random.default_rng([seed, 1]).permuted(rows[options_shown], axis=1)
    return tricc.Triplets(rows, kind=kind, workers=workers)


def marked(answers: tricc.Triplets) -> np.ndarray:
    return tricc.report.Diagnostics(answers, tricc.cluster(answers, progress=False)).workers["careless"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure how well careless workers are found.")
    parser.add_argument("--seeds", type=int, default=3, help="studies for each setting")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--answers", type=int, nargs="+", default=[50, 100, 300], help="answers per worker")
    args = parser.parse_args()
    warnings.simplefilter("ignore", tricc.TriccWarning)
    settings = list(itertools.product(STRUCTURES, NOISE * args.seeds))
    print("| answers each | question | exactly the five | clickers found | honest marked | marked if none |")
    print("|---|---|---|---|---|---|")
    for each, kind in itertools.product(args.answers, KINDS):
        exact = found = wronged = wronged_alone = 0
        runs = tqdm(settings, leave=False, disable=None)
        for seed, ((structure, k), noise) in enumerate(runs, args.first_seed):
            careless = marked(study(structure, k, kind, noise, each, CLICKERS, seed))
            exact += np.array_equal(careless, np.arange(WORKERS) < CLICKERS)
            found += careless[:CLICKERS].sum()
            wronged += careless[CLICKERS:].sum()
            wronged_alone += marked(study(structure, k, kind, noise, each, 0, seed)).sum()
        n = len(settings)
        print(
            f"| {each} | {kind} | {exact} of {n} | {found} of {n * CLICKERS} "
            f"| {wronged} of {n * (WORKERS - CLICKERS):,} | {wronged_alone} of {n * WORKERS:,} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
