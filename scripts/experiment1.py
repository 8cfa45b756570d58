"""The paper's Experiment 1: planted clusters over the whole grid of k, a and b.

Every result is saved as it arrives, so a second run goes on where the first one stopped.

    python scripts/experiment1.py                          the whole grid, for all seven methods
    python scripts/experiment1.py --rerun auto --docs docs one method afresh, then the docs' tables and figure
    python scripts/experiment1.py --quick                  a tiny grid, to see that it works
"""

import argparse
import json
import sys
import time
import warnings
from itertools import product
from pathlib import Path
from typing import NamedTuple

import experiment1_summary as summary
from sklearn.metrics import adjusted_rand_score
from tqdm import tqdm

import tricc
from tricc.cli.options import at_least_1
from tricc.io.output import whole_file

METHODS = list(summary.NAMES)


class Case(NamedTuple):
    items: int
    k: int
    a: float
    b: float
    trial: int


def grid(quick: bool, trials: int) -> list[Case]:
    """The cases, a trial at a time. As in the paper, a = 1 with b = 0 is run once."""
    if quick:
        items, cells = 32, list(product((2, 8), (1.0,), (0.2,)))
    else:
        items, cells = 160, list(product(summary.KS, summary.FRACTIONS, summary.NOISES))
    cases = (Case(items, *cell, trial) for trial in range(trials) for cell in cells)
    return [case for case in cases if not (case.trial and (case.a, case.b) == (1, 0))]


def load(path: Path) -> dict[Case, dict]:
    """One method's saved results. A last line that an interruption cut short is removed from the file."""
    text = path.read_text() if path.exists() else ""
    whole = text[: text.rfind("\n") + 1]
    if whole != text:
        with whole_file(path) as file:
            file.write(whole)
    records = map(json.loads, whole.splitlines())
    return {Case(*(record[field] for field in Case._fields)): record for record in records}


def run(case: Case, methods: list[str], folder: Path, device: str) -> None:
    """Run the methods on the case's one set of answers, and append each result to its method's file."""
    seed = int(f"{case.k}{round(case.a * 1000):04}{round(case.b * 10)}{case.trial:03}")
    answers, truth = tricc.simulate.planted(
        case.items, case.k, fraction=case.a, noise=case.b, random_state=seed
    )
    for method in methods:
        start = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tricc.TriccWarning)
            model = tricc.cluster(answers, method=method, device=device, random_state=seed, progress=False)
        record = case._asdict() | {
            "cpu_seconds": round(time.process_time() - start, 3),
            "clusters": model.n_clusters_,
            "ari": round(adjusted_rand_score(truth, model.labels_), 6),
        }
        with open(folder / f"{method}.jsonl", "a") as file:
            file.write(json.dumps(record) + "\n")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="two cells over 32 items, one trial")
    parser.add_argument(
        "--trials", type=at_least_1, help="sets of answers per cell; default: 10, as in the paper"
    )
    names = {"nargs": "+", "choices": METHODS, "metavar": "M"}
    parser.add_argument("--methods", default=METHODS, help=f"run only these of {' '.join(METHODS)}", **names)
    parser.add_argument("--rerun", default=[], help="forget these methods' saved results first", **names)
    parser.add_argument("--results", type=Path, help="the folder for results; default: results/experiment1")
    parser.add_argument("--docs", type=Path, help="also update paper.md and its figure in this folder")
    parser.add_argument("--device", default="auto")
    args = parser.parse_args(argv)
    if args.docs and args.quick:
        parser.error("the docs take the whole grid, not --quick")

    folder = args.results or Path("results", "experiment1-quick" if args.quick else "experiment1")
    folder.mkdir(parents=True, exist_ok=True)
    for method in args.rerun:
        (folder / f"{method}.jsonl").unlink(missing_ok=True)
    cases = grid(args.quick, args.trials or (1 if args.quick else 10))
    saved = {method: load(folder / f"{method}.jsonl") for method in (*args.methods, *args.rerun)}
    missing = {case: [method for method in saved if case not in saved[method]] for case in cases}
    left = [case for case in cases if missing[case]]
    print(f"{len(cases) - len(left)} of {len(cases)} cases are saved in {folder}.", file=sys.stderr)
    pace = 1 if sys.stderr.isatty() else 60
    for case in tqdm(left, total=len(cases), initial=len(cases) - len(left), unit=" case", mininterval=pace):
        run(case, missing[case], folder, args.device)

    saved = {method: load(folder / f"{method}.jsonl") for method in METHODS}
    results = {method: [found[case] for case in cases if case in found] for method, found in saved.items()}
    unfinished = [method for method, found in results.items() if len(found) < len(cases)]
    if args.docs and unfinished:
        parser.error(f"the docs take every method, and results are missing for {', '.join(unfinished)}")
    print(summary.write({method: found for method, found in results.items() if found}, folder, args.docs))


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run it again, without --rerun, to go on from here.")
    except tricc.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
