"""The paper's Experiment 2: the dishes in each cluster of the Food data (Wilber, Kwak and Belongie 2014).

    python scripts/experiment2.py DATA/food

The folder holds triplets.csv (anchor, near, far) and, if the dishes are to be named, names.csv (item, name).
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import tricc
from tricc.api import build_estimator
from tricc.cli.options import add_run_options, at_least_1
from tricc.io import read_item_table
from tricc.support.names import METHODS


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["ls-ad-vc", "min-cost", "auto"])
    parser.add_argument("--sample", type=at_least_1, help="dishes to draw from each cluster; default: all")
    add_run_options(parser)
    args = parser.parse_args(argv)

    answers = tricc.read_triplets(args.folder / "triplets.csv", kind="anchor")
    names = read_item_table(table) if (table := args.folder / "names.csv").exists() else {}
    print(f"{answers.n_answers:,} answers over {answers.n_items} dishes")
    for method in args.methods:
        model = build_estimator(method, device=args.device, random_state=args.seed)
        start = time.perf_counter()
        model.fit(answers)
        seconds = time.perf_counter() - start
        print(f"\n{method}: {model.n_clusters_} clusters, cost {model.cost_:,}, {seconds:.2f} s")
        rng = np.random.default_rng(args.seed)
        for label in range(model.n_clusters_):
            dishes = model.items_[model.labels_ == label]
            print(f"  cluster {label}, size {len(dishes)}")
            shown = rng.permutation(dishes)[: args.sample].tolist()
            for name in sorted(names.get(str(dish), str(dish)) for dish in shown):
                print(f"    {name}")


if __name__ == "__main__":
    try:
        main()
    except tricc.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
