"""benchmarks/gpu.py, with a stand-in for a GPU that agrees, disagrees or fails."""

import importlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tricc


@pytest.mark.parametrize(
    ("odd", "labels", "passes", "cell"),
    [
        ("ls-ad", [0, 0, 1, 1], True, "same"),
        ("tste", [0, 1, 0, 1], True, "differs: ARI -0.500"),
        ("ls-ad", [0, 1, 0, 1], False, "WRONG: ARI -0.500"),
        ("auto", None, False, "FAILED: RuntimeError: no kernel"),
    ],
)
def test_only_rounding_may_change_labels(odd, labels, passes, cell, monkeypatch, capsys):
    def cluster(answers, method, device, progress):
        found = labels if (method, device) == (odd, "cuda") else [0, 0, 1, 1]
        if found is None:
            raise RuntimeError("no kernel")
        return SimpleNamespace(labels_=np.array(found))

    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.setattr(tricc, "cluster", cluster)
    assert importlib.import_module("gpu").check_labels("cuda") == passes
    table = capsys.readouterr().out
    assert f"| {odd} | {cell} |" in table and "| crowdclust | same |" in table
