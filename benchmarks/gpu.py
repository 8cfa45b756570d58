"""Check every method's labels on a GPU against the CPU's, and time both.

    python benchmarks/gpu.py [--device cuda:1] [--cases ls-large graded-large ...]

It needs only tricc: the answers are simulated, and graded-large has the size of the full THINGS study.
The cases on Food and THINGS need --data. The output is Markdown.
The exit code is 1 if a method fails, or if one that counts in whole numbers gives other labels.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from speed import header, in_fresh_process, measure_all, parse, print_results, row
from speed_cases import CASES

ROUNDED = ("auto", "tste", "crowdclust")  # these use floats, which a GPU may round differently


def studies() -> Iterator[tuple[str, object]]:
    """Small enough for every method, and between them every kind of question, workers and weights."""
    from sklearn.datasets import make_blobs

    import tricc

    planted, geometric = tricc.simulate.planted, tricc.simulate.geometric
    yield "planted, odd one out, workers", planted(48, 4, n_answers=2000, noise=0.1, n_workers=10)[0]
    points = make_blobs(40, 5, centers=4, random_state=0)[0]
    yield "blobs, anchor", geometric(points, n_answers=2000, noise=0.1, kind="anchor")
    rows = planted(30, 3, n_answers=1000, noise=0.1, kind="most-central")[0].rows
    yield (
        "planted, most central, weights",
        tricc.Triplets(rows, kind="most-central", weights=1 + np.arange(1000) % 3),
    )


def check_labels(device: str) -> bool:
    """Print a line for each method, and return whether all is as it must be."""
    from sklearn.metrics import adjusted_rand_score

    import tricc
    from tricc.support.names import METHODS

    warnings.simplefilter("ignore", tricc.TriccWarning)
    answers, failed = dict(studies()), []

    def outcome(method: str, study: object) -> str:
        try:
            there, here = (
                tricc.cluster(study, method=method, device=where, progress=False).labels_
                for where in (device, "cpu")
            )
        except Exception as error:  # the other methods are still worth checking
            failed.append(method)
            return f"FAILED: {type(error).__name__}: {' '.join(str(error).split())}"
        if np.array_equal(there, here):
            return "same"
        if method not in ROUNDED:
            failed.append(method)
        return f"{'differs' if method in ROUNDED else 'WRONG'}: ARI {adjusted_rand_score(here, there):.3f}"

    header(f"labels on {device} against the CPU's", *answers)
    for method in METHODS:
        row(method, *(outcome(method, study) for study in answers.values()))
    return not failed


def main() -> int:
    args = parse(__doc__, device="cuda")
    agreed = in_fresh_process(check_labels, args.device)
    cases = {}
    for name in args.cases:
        run = CASES[name][0]
        both = [run._replace(device=args.device), run]
        if both not in cases.values() and (args.data or not run.data.public):
            cases[name] = both
    print_results(cases, measure_all(cases, args))
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
