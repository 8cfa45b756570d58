"""Time the method approx against the number of items, on simulated answers. Its size limit rests on this.

    python benchmarks/approx.py --items 60 100 160

Random answers are the hard case for the linear program.
"""

import argparse
import time

from sklearn.metrics import adjusted_rand_score

import tricc
from tricc.methods import approx

# Clusters, answers per pair of items, noise. Answers about a single cluster are random.
CASES = [(3, 2.25, 0.1), (8, 1.0, 0.2), (1, 0.1, 0.0), (1, 0.5, 0.0), (1, 2.25, 0.0), (1, 15.0, 0.0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--items", type=int, nargs="+", default=[60, 100, 160], help="may exceed the limit")
    args = parser.parse_args()
    approx.MAX_ITEMS = max(args.items)
    print("items  clusters  answers  noise  CPU seconds    ARI  cost / lower bound")
    for n in args.items:
        for k, density, noise in CASES:
            m = round(density * n * (n - 1) / 2)
            answers, truth = tricc.simulate.planted(n, k, n_answers=m, noise=noise)
            start = time.process_time()
            model = tricc.cluster(answers, method="approx", device="cpu", progress=False)
            seconds = time.process_time() - start
            ari, ratio = adjusted_rand_score(truth, model.labels_), model.cost_ / max(model.lower_bound_, 1)
            print(f"{n:5}{k:10}{m:9}{noise:7}{seconds:13.1f}{ari:7.2f}{ratio:20.2f}", flush=True)


if __name__ == "__main__":
    main()
