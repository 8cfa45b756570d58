"""What each release promised still holds. scripts/freeze_release.py recorded the folders in releases/."""

import csv
import gzip
import importlib
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import tricc
from scripts import freeze_release
from tricc import cli

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
every_method = pytest.mark.parametrize("method", freeze_release.METHODS)


def stored(release, name):
    return pickle.loads(gzip.decompress((release / f"{name}.pickle.gz").read_bytes()))


def promised(release, part):
    return json.loads((release / "promises.json").read_text("utf-8"))[part]


def test_stored_answers_open_whole(release):
    old, new = stored(release, "triplets"), tricc.read_triplets(freeze_release.EXAMPLE)
    assert (old.kind, old.n_answers, old.skipped) == (new.kind, new.n_answers, new.skipped)
    for name in "rows", "items", "workers", "worker_ids":
        assert getattr(old, name).tolist() == getattr(new, name).tolist()
    assert old[5:9].rows.tolist() == new.rows[5:9].tolist()
    assert tricc.cluster(old).labels_.tolist() == tricc.cluster(new).labels_.tolist()


@every_method
def test_a_stored_model_keeps_its_labels_predicts_and_makes_a_report(release, method, tmp_path):
    model, answers = stored(release, method), stored(release, "triplets")
    result = promised(release, "results")[method]
    assert model.labels_.tolist() == result["labels"]
    some = answers[: freeze_release.PREDICTED]
    assert model.predict_proba(some) == pytest.approx(np.array(result["chances"]), abs=1e-3)
    assert set(model.predict(some)) <= set(model.items_)
    assert model.score(answers) > 1 / 3
    assert repr(model).startswith(type(model).__name__)
    tricc.report.write_report(tmp_path / "report.html", answers, model)
    assert "sparrow" in (tmp_path / "report.html").read_text("utf-8")


@every_method
def test_a_new_fit_has_the_same_attributes_and_labels(release, method):
    model = clone(stored(release, method)).fit(stored(release, "triplets"))
    result = promised(release, "results")[method]
    assert all(hasattr(model, name) for name in result["attributes"])
    assert model.labels_.tolist() == result["labels"]


def test_every_name_and_argument_still_exists(release):
    for module in freeze_release.MODULES:
        importlib.import_module(module)
    for name, old in promised(release, "names").items():
        thing = pkgutil.resolve_name(name)
        if old is not None:
            new = freeze_release.arguments(thing)
            by_place = [argument for argument in old if argument[1].startswith("POSITIONAL")]
            assert new[: len(by_place)] == by_place, name
            assert all(argument in new for argument in old), name
            assert all(a in old or a[2] != "required" or a[1].startswith("VAR") for a in new), name


def test_every_flag_still_exists(release):
    for command, flags in promised(release, "flags").items():
        assert set(flags) <= set(freeze_release.flags(command)), command


def test_the_columns_of_the_labels_keep_their_names_and_order(release, tmp_path):
    cli.main(["cluster", str(freeze_release.EXAMPLE), "-o", str(tmp_path / "labels.csv")])
    old, new = (
        list(csv.reader((folder / "labels.csv").read_text("utf-8-sig").splitlines()))
        for folder in (release, tmp_path)
    )
    assert new[0][: len(old[0])] == old[0]
    assert [row[:2] for row in new] == [row[:2] for row in old]
