"""Experiment 1's tables and figure, from saved results, with the paper's own figures beside them."""

import re
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tricc import InputError
from tricc.io.output import whole_bytes, whole_file

Results = dict[str, list[dict]]  # each method's records

NAMES = {
    "ls-ad-vc": "Ls-AD-VC",
    "ls-eq-vc": "Ls-EQ-VC",
    "ls-ad": "Ls-AD",
    "ls-eq": "Ls-EQ",
    "crowdclust": "CrowdClust",
    "tste": "t-STE",
    "auto": "auto",
}
KS, FRACTIONS, NOISES = (2, 4, 8, 16), (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0), (0.0, 0.1, 0.2)

# Ukkonen 2017, Table I: the mean number of clusters for each of TABLE_FRACTIONS and KS.
TABLE_FRACTIONS = (1.0, 0.1, 0.05, 0.01)
PAPER_TABLE = {
    (0.0, "ls-ad-vc"): (2, 4, 8, 16, 2, 4, 8, 14.3, 2, 4, 8, 10.4, 2, 3.7, 4.1, 3),
    (0.0, "ls-eq-vc"): (2, 3, 4, 6, 2, 2.8, 2.8, 2.4, 2, 2.7, 2.5, 2.4, 2, 2.5, 2.2, 2.2),
    (0.0, "crowdclust"): (6, 4, 6, 6, 3.5, 4, 4.8, 3.8, 3.1, 4, 4, 2, 2.1, 3.4, 3, 1.4),
    (0.0, "tste"): (4, 7, 7, 14, 4, 4.9, 7, 13.4, 4.2, 4, 7.1, 13.7, 2.5, 4.3, 7.5, 11.9),
    (0.1, "ls-ad-vc"): (2, 4, 8, 16, 2, 4, 7.9, 12.7, 2, 4, 7.9, 6.5, 2, 3.8, 3.5, 2.8),
    (0.1, "ls-eq-vc"): (2, 3, 4, 5.3, 2, 2.6, 2.9, 2.2, 2, 2.2, 2.4, 2.3, 2, 2.4, 2.3, 2.3),
    (0.1, "crowdclust"): (3.7, 4, 5.2, 5.6, 2.8, 3.6, 5.2, 1.8, 2.4, 3.7, 2.6, 1.7, 2.6, 2.5, 1.2, 1.2),
    (0.1, "tste"): (1.4, 7.4, 7, 11.6, 1, 5.3, 7, 12.4, 1, 4, 7.3, 10.2, 2, 4, 5.9, 3.9),
    (0.2, "ls-ad-vc"): (2, 4, 8, 16, 2, 4, 7.7, 12.4, 2, 4, 6.9, 3.5, 2, 3.4, 2.8, 2.4),
    (0.2, "ls-eq-vc"): (2, 3, 4.3, 4.6, 2, 2.6, 2.5, 2.4, 2, 2.5, 2.1, 2.4, 2, 2.4, 2.4, 2.3),
    (0.2, "crowdclust"): (2.8, 4, 3.3, 5.3, 2.5, 3.8, 3.9, 1.3, 1.8, 3.9, 3.4, 1, 1.7, 2.1, 1.2, 1),
    (0.2, "tste"): (1, 8.2, 6.8, 10, 1, 5.1, 6.7, 5.4, 1, 3.3, 6.3, 3.4, 1, 1.9, 1.2, 1.1),
}
# Ukkonen 2017, section V-A: of 924 cases, those in which Ls-AD-VC does at least as well as the other method.
PAPER_CASES, PAPER_WINS = 924, {"crowdclust": 894, "tste": 751, "ls-ad": 813, "ls-eq-vc": 871}


def mean(records: list[dict], field: str, **where: float) -> float | None:
    values = [record[field] for record in records if where.items() <= record.items()]
    return fmean(values) if values else None


def markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def _number(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def accuracy_table(results: Results) -> str:
    rows = (
        [
            NAMES[method],
            str(len(records)),
            _number(mean(records, "ari"), 3),
            *(_number(mean(records, "ari", k=k), 3) for k in KS),
            _number(mean([record for record in records if record["a"] <= 0.02], "ari"), 3),
        ]
        for method, records in results.items()
    )
    return markdown(["method", "cases", "mean ARI", *(f"k = {k}" for k in KS), "a ≤ 0.02"], rows)


def wins(results: Results, method: str, rival: str) -> tuple[int, int, int]:
    """Count the cases where the method is at least as good, where it is better, and that both ran."""
    ours, theirs = (
        {(r["k"], r["a"], r["b"], r["trial"]): r["ari"] for r in results.get(name, [])}
        for name in (method, rival)
    )
    both = ours.keys() & theirs.keys()
    return sum(ours[c] >= theirs[c] for c in both), sum(ours[c] > theirs[c] for c in both), len(both)


def win_table(results: Results) -> str:
    rows = []
    pairs = [("ls-ad-vc", rival) for rival in PAPER_WINS]
    for method, rival in pairs + [("auto", rival) for rival in ("ls-ad-vc", "crowdclust", "tste")]:
        level, better, cases = wins(results, method, rival)
        if cases:
            paper = f"{PAPER_WINS[rival] / PAPER_CASES:.1%}" if method == "ls-ad-vc" else "–"
            rows.append(
                [
                    NAMES[method],
                    NAMES[rival],
                    str(cases),
                    f"{level / cases:.1%}",
                    paper,
                    f"{better / cases:.1%}",
                ]
            )
    return markdown(
        ["method", "against", "cases", "at least as good", "in the paper", "strictly better"], rows
    )


def cluster_table(results: Results) -> str:
    """Table I: for each k, our mean number of clusters and then the paper's."""
    rows = []
    for b, a, method in product(
        NOISES, TABLE_FRACTIONS, ("ls-ad-vc", "ls-eq-vc", "crowdclust", "tste", "auto")
    ):
        ours = [mean(results.get(method, []), "clusters", k=k, a=a, b=b) for k in KS]
        theirs = PAPER_TABLE.get((b, method), [None] * 16)[len(KS) * TABLE_FRACTIONS.index(a) :]
        means = (value for pair in zip(ours, theirs, strict=False) for value in pair)
        rows.append([f"{b:g}", f"{a:g}", NAMES[method], *(_number(x, 1).removesuffix(".0") for x in means)])
    return markdown(["b", "a", "method", *(head for k in KS for head in (f"k = {k}", "paper"))], rows)


def figure(results: Results) -> Figure:
    """The paper's nine panels: the mean ARI against a (left), k (middle) and b (right)."""
    columns = (
        ("a", "fraction of all triples", FRACTIONS, [{"k": k, "b": 0.2} for k in (4, 8, 16)]),
        ("k", "clusters", KS, [{"a": 0.01, "b": b} for b in NOISES]),
        ("b", "fraction of wrong answers", NOISES, [{"k": 8, "a": a} for a in (1.0, 0.1, 0.01)]),
    )
    colours = ("#0072B2", "#56B4E9", "#009E73", "#999999", "#CC79A7", "#D55E00", "black")
    styles = {
        method: {"color": colour, "marker": marker, "fillstyle": "none", "linewidth": 1.2}
        for method, colour, marker in zip(NAMES, colours, "osv^Dx.", strict=True)
    }
    page = Figure(figsize=(11, 9), layout="constrained")
    for panels, (axis, meaning, values, settings) in zip(page.subplots(3, 3).T, columns, strict=True):
        for panel, fixed in zip(panels, settings, strict=True):
            for method, records in results.items():
                means = [mean(records, "ari", **fixed, **{axis: value}) for value in values]
                panel.plot(values, [float("nan") if y is None else y for y in means], **styles[method])
            panel.set(xscale="linear" if axis == "b" else "log", ylim=(-0.05, 1.05))
            panel.set_title(", ".join(f"{name} = {value:g}" for name, value in fixed.items()), size=11)
            panel.set_xticks(values, [f"{value:g}" for value in values], size=9)
            panel.minorticks_off()
            panel.grid(alpha=0.25)
        panels[-1].set_xlabel(f"{axis}: {meaning}")
    page.supylabel("adjusted Rand index", size=11)
    lines = [Line2D([], [], label=NAMES[method], **styles[method]) for method in results]
    page.legend(handles=lines, loc="outside upper center", ncols=len(lines), frameon=False)
    return page


TABLES = {
    "accuracy": ("Mean adjusted Rand index", accuracy_table),
    "wins": ("Win rates", win_table),
    "clusters": ("Table I: clusters found", cluster_table),
}


def write(results: Results, folder: Path, docs: Path | None) -> str:
    """Write summary.md and the figure into ``folder``, update the docs if asked, and return the summary."""
    tables = {name: build(results) for name, (_, build) in TABLES.items()}
    text = "\n\n".join(f"## {TABLES[name][0]}\n\n{table}" for name, table in tables.items())
    with whole_file(folder / "summary.md") as file:
        file.write(text + "\n")
    if docs:
        _fill(docs / "paper.md", tables)
    page = figure(results)
    for place in filter(None, (folder, docs)):
        with whole_bytes(place / "experiment1.png") as picture:
            page.savefig(picture, format="png", dpi=90)
    return text


def _fill(path: Path, tables: dict[str, str]) -> None:
    """Put each table between the page's comments ``<!-- name -->`` and ``<!-- end -->``."""
    page = path.read_text("utf-8") if path.is_file() else ""
    for name, table in tables.items():
        place = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        if not place:
            raise InputError(f"{path} has no place for a table marked <!-- {name} -->.")
        page = f"{page[: place.start(1)]}{table}\n{page[place.end(1) :]}"
    with whole_file(path) as file:
        file.write(page)
