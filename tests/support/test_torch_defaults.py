"""No result depends on ``torch.set_default_device`` or ``torch.set_default_dtype``."""

import ast
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from auto_studies import STUDIES
from torch.utils._python_dispatch import TorchDispatchMode

import tricc
from tricc import simulate
from tricc.support.names import METHODS

PACKAGE = Path(tricc.__file__).parent
EXAMPLE = Path(__file__).parents[2] / "examples" / "animals.csv"
TYPED = {"zeros", "ones", "empty", "full", "eye", "rand", "randn", "linspace", "logspace", "tensor"}
FACTORIES = TYPED | {"arange", "randint", "randperm", "as_tensor", "asarray", "triu_indices", "tril_indices"}


def test_every_new_tensor_names_its_device_and_its_float_type():
    vague = [
        f"{path.relative_to(PACKAGE)}, line {node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and (name := ast.unparse(node.func).partition("torch.")[2]) in FACTORIES
        if ({"device", "dtype"} if name in TYPED else {"device"}) - {word.arg for word in node.keywords}
    ]
    assert not vague


class NoDefaultType(TorchDispatchMode):
    """Also catches what no factory makes, such as a whole number times 0.5."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        assert getattr(result, "dtype", None) != torch.bfloat16, f"{func} took the default dtype"
        return result


@contextmanager
def odd_defaults():
    """A tensor on the meta device has no values, so any use of one fails."""
    torch.set_default_device("meta")
    torch.set_default_dtype(torch.bfloat16)
    try:
        with NoDefaultType():
            yield
    finally:
        torch.set_default_device(None)
        torch.set_default_dtype(torch.float32)


def study(n_items=18):
    return simulate.planted(n_items, 3, n_answers=400, noise=0.1, kind="anchor")[0]


def fitted(method, make=study, **more):
    options = {"min-cost": {"patience": 9}, "tste": {"max_iter": 5}, "crowdclust": {"max_iter": 2}}
    answers = make()
    model = tricc.cluster(answers, method=method, **options.get(method, {}), **more)
    found = {
        name: value for name, value in vars(model).items() if isinstance(value, np.ndarray | int | float)
    }
    return found, model.predict_proba(answers), model.predict(answers), model.score(answers)


def containers():
    rows = tricc.read_triplets(EXAMPLE)[[3, 1, 4]].rows
    graded = simulate.geometric(np.arange(20.0).reshape(10, 2), n_answers=50)
    answers = tricc.Triplets(graded.rows, weights=np.arange(1, 51), items=range(12), device="cpu")
    graph = tricc.ConstraintGraph(answers[np.arange(50) > 4])
    return rows.numpy(), tricc.cost(answers, np.arange(12) % 3), graph.cover, graph.matched, graph.edges()


def compared():
    table = tricc.compare(study(), methods=["ls-ad", "ls-eq-vc"], truth=np.arange(18) % 3)
    assert not any(row.note for row in table)
    return [row._replace(seconds=0) for row in table]


def views():
    answers = simulate.planted(15, 3, n_answers=1600, n_workers=8, views=2)[0]
    return [view.workers for view in tricc.views(answers, method="ls-ad")]


def asked():
    return tricc.next_questions(study(), 10)


ENTRIES = {
    **{method: partial(fitted, method) for method in METHODS if method != "auto"},
    "exhaustive": partial(fitted, "min-cost", partial(study, 6)),
    **{name: partial(fitted, "auto", STUDIES[name]) for name in ("flat with clickers", "rankings")},
    "given k": partial(fitted, "auto", STUDIES["block with clickers"], n_clusters=4),
    "containers": containers,
    "compare": compared,
    "next_questions": asked,
    "views": views,
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_other_defaults_change_no_result(entry):
    with odd_defaults():
        found = ENTRIES[entry]()
    np.testing.assert_equal(found, ENTRIES[entry]())


def test_nor_the_report(tmp_path):
    answers = tricc.read_triplets(EXAMPLE)
    model = tricc.cluster(answers, method="ls-ad")
    tricc.report.write_report(tmp_path / "usual.html", answers, model)
    with odd_defaults():
        tricc.report.write_report(tmp_path / "odd.html", answers, model)
    assert (tmp_path / "odd.html").read_bytes() == (tmp_path / "usual.html").read_bytes()
