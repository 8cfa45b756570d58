"""What each release promised still holds. scripts/freeze_release.py recorded the folders in releases/."""

import csv
import gzip
import importlib
import json
import pickle
import pkgutil
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.base import clone

import tricc
from scripts import freeze_release

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
every_method = pytest.mark.parametrize("method", freeze_release.METHODS)


def releases_with(name):
    """Run a test on each release that recorded this file. Until one has, there is nothing to hold to."""
    folders = [folder for folder in RELEASES if (folder / name).exists()]
    return pytest.mark.parametrize("release", folders, ids=[folder.name for folder in folders])


every_release = releases_with("promises.json")


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """A folder with the files that the commands write now."""
    freeze_release.write_outputs(folder := tmp_path_factory.mktemp("today"))
    return folder


def table(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def stored(release, name):
    return pickle.loads(gzip.decompress((release / f"{name}.pickle.gz").read_bytes()))


def promised(release, part):
    return json.loads((release / "promises.json").read_text("utf-8"))[part]


@every_release
def test_stored_answers_open_whole(release):
    old, new = stored(release, "triplets"), tricc.read_triplets(freeze_release.EXAMPLE)
    assert (old.kind, old.n_answers, old.skipped) == (new.kind, new.n_answers, new.skipped)
    for name in "rows", "items", "workers", "worker_ids":
        assert getattr(old, name).tolist() == getattr(new, name).tolist()
    assert old[5:9].rows.tolist() == new.rows[5:9].tolist()
    assert tricc.cluster(old).labels_.tolist() == tricc.cluster(new).labels_.tolist()


@every_method
@every_release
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
@every_release
def test_a_new_fit_has_the_same_attributes_and_labels_and_added_ones_are_none_in_the_old(release, method):
    model = clone(stored(release, method)).fit(stored(release, "triplets"))
    result = promised(release, "results")[method]
    assert all(hasattr(model, name) for name in result["attributes"])
    assert model.labels_.tolist() == result["labels"]
    old = stored(release, method)
    added = {name for name in vars(model) if name[0] != "_" and name[-1] == "_"} - {*result["attributes"]}
    assert {name: getattr(old, name) for name in added} == dict.fromkeys(added)


@every_release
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


@every_release
def test_every_flag_still_exists(release):
    for command, flags in promised(release, "flags").items():
        assert set(flags) <= set(freeze_release.flags(command)), command


@every_release
def test_the_columns_of_the_labels_keep_their_names_and_order(release, today):
    old, new = table(release / "labels.csv"), table(today / "labels.csv")
    assert new[0][: len(old[0])] == old[0]
    assert [row[:2] for row in new] == [row[:2] for row in old]


@releases_with("tree.nwk")
def test_the_tree_keeps_its_leaves_and_its_form(release, today):
    old, new = ((folder / "tree.nwk").read_text("utf-8") for folder in (release, today))
    assert sorted(re.findall(r"[(,]([^(),:]+):", new)) == sorted(re.findall(r"[(,]([^(),:]+):", old)) != []
    assert sorted(re.findall(r"[(),:;]", new)) == sorted(re.findall(r"[(),:;]", old))


@releases_with("embedding.csv")
def test_the_map_keeps_its_items_and_the_names_of_its_axes(release, today):
    old, new = table(release / "embedding.csv"), table(today / "embedding.csv")
    assert [row[0] for row in new] == [row[0] for row in old]
    assert all(ours == theirs for ours, theirs in zip(new[0], old[0], strict=False))
    old, new = (pdist(np.array(rows)[1:, 1:].astype(float)) for rows in (old, new))
    assert np.corrcoef(old, new)[0, 1] > 0.9


@releases_with("matrix.csv")
def test_the_matrix_keeps_its_axes_and_its_meaning(release, today):
    old, new = (np.array(table(folder / "matrix.csv")) for folder in (release, today))
    assert new[0].tolist() == old[0].tolist() and new[:, 0].tolist() == old[:, 0].tolist()
    assert np.abs(new[1:, 1:].astype(float) - old[1:, 1:].astype(float)).mean() < 0.05


@releases_with("questions.csv")
def test_questions_keep_their_columns_and_old_ones_read_once_they_are_answered(release, today, tmp_path):
    (header, *old), new = table(release / "questions.csv"), table(today / "questions.csv")
    assert new[0] == header and [row[3:] for row in new[1:]] == [row[3:] for row in old]
    filled = [header, *([*row[:3], row[2]] for row in old)]
    (tmp_path / "filled.csv").write_text("".join(",".join(row) + "\n" for row in filled))
    answers = tricc.read_triplets(tmp_path / "filled.csv")
    assert answers.kind == "odd-one-out"
    assert answers.items[answers.rows.numpy()].tolist() == [row[:3] for row in old]


@releases_with("recipe.json")
@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
def test_saved_recipes_read_their_files_as_they_did(release, tmp_path):
    by_recipe = tricc.read_triplets(freeze_release.EXAMPLE, recipe=release / "recipe.json")
    assert freeze_release.digest(by_recipe) == freeze_release.digest(stored(release, "triplets"))
    assert stored(release, "triplets").recipe == by_recipe.recipe
    for name, old in json.loads((release / "sample-recipes.json").read_text("utf-8")).items():
        (tmp_path / "recipe.json").write_text(json.dumps(old["recipe"]))
        moved = Path(shutil.copy(freeze_release.SAMPLES / name, tmp_path))  # the record holds in any folder
        answers = freeze_release.read_in_place(moved, recipe=tmp_path / "recipe.json")
        assert freeze_release.digest(answers) == old["answers"], name


@releases_with("study.sqlite")
def test_a_study_file_reads_as_its_download_did_and_a_program_goes_on_with_it(release, tmp_path):
    study = shutil.copy(release / "study.sqlite", tmp_path)
    answers, rows = tricc.read_triplets(study), table(release / "study.csv")[1:]
    found = [(set(row), row[2]) for row in answers.items[answers.rows.numpy()].tolist()]
    assert found == [(set(row[:3]), row[3]) for row in rows]
    assert answers.worker_ids[answers.workers.numpy()].tolist() == [row[4] for row in rows]
    items = [row[0] for row in table(freeze_release.GROUPS)[1:]]
    assert len(tricc.run_study(items, lambda shown: shown[:, 0], len(rows) + 5, log=study)) == len(rows) + 5


@releases_with("routes.json")
def test_the_server_resumes_a_stored_study_and_its_routes_reply_as_they_did(release, tmp_path):
    with freeze_release.serving(Path(shutil.copy(release / "study.sqlite", tmp_path))) as owner:
        forms, download = freeze_release.visit(*owner, "newcomer")
    for route, old in json.loads((release / "routes.json").read_text("utf-8")).items():
        new = forms[route]
        assert (new["status"], new["type"]) == (old["status"], old["type"]), route
        assert [field for field in new["fields"] if field in old["fields"]] == old["fields"], route
    old, new = table(release / "study.csv"), list(csv.reader(download.decode("utf-8-sig").splitlines()))
    assert len(new) > len(old) and [row[: len(old[0])] for row in new[: len(old)]] == old
