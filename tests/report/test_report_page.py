"""The plots, the thumbnails and the page as a file. test_report_browser.py opens it in a browser."""

import base64
import io
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from report_studies import Given, Mapped, awkward, nested, planted

import tricc
from tricc import cli, report
from tricc.core.shared.block import fit_block
from tricc.report import diagnostics, levels, page
from tricc.report.images import thumbnails
from tricc.report.pair_counts import pair_counts


@pytest.fixture
def written(tmp_path):
    def write(*arguments, **options):
        report.write_report(tmp_path / "report.html", *arguments, **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def plot_texts(html):
    drawings = [base64.b64decode(code) for code in re.findall(r'svg\+xml;base64,([^"]+)', html)]
    return {node.text for svg in drawings for node in ElementTree.fromstring(svg).findall(".//{*}text")}


def test_names_stay_text_in_the_pages_plots(written):
    texts = plot_texts(written(*awkward()))
    assert {"$x$", r"$\nonsense{$", "=1+1", "&amp;", "寿司", "<script>alert(1)</script>"} <= texts


def test_unprintable_and_endless_names_break_nothing(written):
    names = {0: "nul\x00", 1: "two\nlines", 2: "\ud800", 3: "\u202egnp.exe", 4: "x" * 100_000}
    html = written(*planted(12, 3, 300), names=names)
    assert {"nul\ufffd", "two lines", "\ufffdgnp.exe"} <= plot_texts(html)
    assert "x" * 201 not in html


def test_the_page_is_the_same_whatever_matplotlibs_settings_and_leaves_them_alone(written):
    study = planted(12, 3, 300)
    plain = written(*study)
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight", "svg.image_inline": False}):
        before = matplotlib.rcParams.copy()
        assert written(*study) == plain
        assert matplotlib.rcParams.copy() == before


def test_a_report_needs_neither_pyplot_nor_pandas(written, monkeypatch):
    study = planted(12, 3, 300)
    monkeypatch.delattr(matplotlib, "pyplot", raising=False)
    for module in ("matplotlib.pyplot", "pandas"):
        monkeypatch.setitem(sys.modules, module, None)
    assert len(re.findall('class="plot', written(*study))) == 2


@pytest.mark.filterwarnings("ignore:Glyph", "ignore:Matplotlib currently")
@pytest.mark.parametrize(
    "plot", [report.plot_item_similarity, report.plot_cluster_similarity, report.plot_map, report.plot_tree]
)
def test_a_plot_draws_awkward_names_on_the_axes_given(plot):
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].add_subplot()
    assert plot(report.Diagnostics(*awkward()), ax=ax) is figure
    figure.savefig(io.BytesIO(), format="png")
    labels = [*ax.get_yticklabels(), *ax.texts]
    assert len(labels) >= 3 and not any(label.get_parse_math() for label in labels if "$" in label.get_text())


def test_the_worker_plot_marks_the_careless():
    found = report.Diagnostics(*planted())
    points = {dots.get_label(): dots.get_offsets() for dots in report.plot_workers(found).axes[0].collections}
    assert points["careless"][:, 1].tolist() == found.workers["agreement"][:5].tolist()
    assert len(points["worker"]) == 25


def test_a_plot_without_its_data_says_what_is_missing():
    answers, model = planted(12, 3, 300)
    found = report.Diagnostics(answers.rows, model)
    with pytest.raises(tricc.InputError, match="workers="):
        report.plot_workers(found)
    with pytest.raises(tricc.InputError, match="method auto"):
        report.plot_evidence(found)
    with pytest.raises(tricc.InputError, match="no map"):
        report.plot_map(found)
    with pytest.raises(tricc.InputError, match="no tree"):
        report.plot_tree(found)


@pytest.mark.parametrize(
    ("method", "kind"),
    [("auto", "most-central"), ("ls-eq-vc", "anchor"), ("min-cost", "odd-one-out"), ("tste", "anchor")],
)
def test_any_method_gets_a_page(written, method, kind):
    answers = planted(12, 3, 900, kind=kind)[0]
    html = written(answers, tricc.cluster(answers, method=method))
    assert f"900 {kind} answers by 30 workers, with the method <b>{method}</b>" in html
    assert ("does not compare numbers of clusters" in html) == (method != "auto")
    assert ('id="map"' in html) == (method in ("auto", "tste"))
    assert ("<h2>Tree and" in html) == ('id="structure"' in html) == (method == "auto")


def test_random_answers_say_that_no_structure_was_found(written):
    answers = planted(clickers=30)[0]
    with pytest.warns(tricc.TriccWarning, match="no structure"):
        model = tricc.cluster(answers)
    html = written(answers, model)
    assert "No structure was found" in html and "Nobody can be judged" in html


@pytest.mark.parametrize("labels", [[0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 2, 0]])
@pytest.mark.filterwarnings("error")
def test_a_single_answer_and_an_unmentioned_item(written, labels):
    answers = tricc.Triplets([["a", "b", "c"]], items=list("abcd"), workers=["w"])
    html = written(answers, Given(labels).fit(answers))
    assert f"<h1>3 items in {max(labels) + 1} cluster" in html
    assert re.search(r"No answer mentions 1 item.*\s*<bdi>d</bdi>", html)
    assert not re.search(r">\s*nan", html)


def test_unconnected_groups_are_announced_and_not_compared(written):
    rows = planted(12, 3, 600)[0].rows.numpy()
    answers = np.concatenate([rows, rows + 12])
    with pytest.warns(tricc.TriccWarning, match="2 groups"):
        model = tricc.cluster(answers)
    assert "2 groups that no chain of answers connects" in written(answers, model)
    assert np.isnan(
        report.Diagnostics(answers, model).cluster_similarity[model.labels_[0], model.labels_[12]]
    )


def test_the_command_writes_a_report_with_names_and_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("answers.npy", planted(12, 3, 600)[0].rows.numpy())
    Path("names.csv").write_text("item,name\n" + "".join(f"{item},=1+{item}\n" for item in range(12)))
    for item in range(12):
        save_grey(Path(f"images/{item}.png"), 0)
    assert not cli.main(
        ["cluster", "answers.npy", "--report", "r.html", "--names", "names.csv", "--images", "images"]
    )
    html = Path("r.html").read_text(encoding="utf-8")
    assert len(re.findall(r'data-item="(\d+)".*<img class="thumb".*<bdi>=1\+\1</bdi>', html)) == 12


def test_a_page_says_what_it_leaves_out(written, monkeypatch):
    monkeypatch.setattr(levels, "MAX_MEMBERS", 20)
    monkeypatch.setattr(levels, "MAX_CARDS", 4)
    monkeypatch.setattr(page, "MAX_WORKERS", 7)
    html = written(*planted(48, 6, 9000))
    assert html.count("data-item=") == 20
    assert html.count("Not on this page: 3 more members") == 4
    assert "Only the largest 4 of the 6 clusters" in html
    assert "lists the 7 least consistent" in html and html.count('<tr class="careless">') == 5


def test_a_hundred_thousand_items_make_a_small_page(written):
    n = 100_000
    answers, model = planted(n, 4, 600_000)
    model.embedding_ = np.random.default_rng(0).normal(np.eye(4)[model.labels_], 0.2)
    leaves = np.argsort(model.labels_)  # one chain, as deep as a tree can be
    steps = np.arange(n - 1)
    model.linkage_ = np.column_stack([[leaves[0], *(n + steps[:-1])], leaves[1:], steps, steps + 2]).astype(
        float
    )
    html = written(answers, model)
    assert "The map shows 10,000 of the 100,000 items" in html
    assert "<h1>100,000 items in 4 clusters" in html
    assert len(html) < 3_200_000


def test_a_report_fits_one_answer_model_a_level_and_counts_the_item_matrix_once(written, monkeypatch):
    answers, model = nested(structure="continuum")
    fits, tables = [], []

    def fit(cells, kind):
        fits.append(cells.n_items)
        return fit_block(cells, kind)

    for module in "tricc.methods.base", "tricc.report.fits":
        monkeypatch.setattr(f"{module}.fit_block", fit)
    monkeypatch.setattr(
        diagnostics, "pair_counts", lambda *args: tables.append(args[3]) or pair_counts(*args)
    )
    assert "<b>A continuum.</b>" in written(answers, model)
    assert (fits, tables.count(24)) == ([4, 2, 8], 1)


@pytest.mark.parametrize("points", [np.zeros((4, 2)), [[0], [1], [5], [9]]])
@pytest.mark.filterwarnings("error")
def test_the_smallest_map_and_tree_leave_out_an_unmentioned_item(written, points):
    answers = tricc.Triplets([["a", "b", "d"]], items=list("abcd"))
    html = written(answers, Mapped(points, (1, 2), "none").fit(answers))
    assert "No structure was found" in html and "the map is a line" in html
    assert {"a", "b", "d"} == plot_texts(html) & set("abcd")
    assert not re.search(r">\s*nan|NaN", re.sub(r"base64,[^\"]*", "", html))


def test_the_fold_and_the_limit_never_hide_the_doubtful(written, monkeypatch):
    monkeypatch.setattr(levels, "MAX_MEMBERS", 100)
    answers, model = planted(120, 2, 3000)
    model.confidence_ = np.where(np.arange(120) < 6, 0.5, 1.0)
    html = re.sub(r"<details>.*?</details>", "", written(answers, model), flags=re.S)
    assert sorted(re.findall(r'class="unsure" data-item="(\d+)"', html)) == list("012345")
    assert html.count("data-item=") == 2 * levels.ABOVE_FOLD + 6
    least = html[html.index('id="uncertain"') : html.index('id="evidence"')]
    assert least.count('<th scope="row">') == 6 and "100%" not in least


def test_the_page_says_what_is_borderline_and_ends_with_the_methods_of_the_run(written):
    answers, model = nested(levels=(4,))
    model.structure_confidence_, model.level_support_ = 0.6, {2: 0.05, 3: 0.35, 4: 0.6}
    model.random_state, answers.skipped = 7, {"an item is repeated": 3}
    html = written(answers, model, truth=np.arange(24) % 4, test=answers[:500])
    assert "borderline between clusters and a continuum.</b> Only 60% of the resamples" in html
    paragraph = html[html.rindex("<section") :]
    for fact in (
        "3,000 odd-one-out triplet judgements of 24 items",
        "excluded 3 rows of the data (3 where an item is repeated)",
        f"tricc {tricc.__version__} (method Mapped, random seed 7)",
        "4 clusters (3 to 4 in resamples)",
        f"test set of 500 judgements, the clusters predicted {model.score(answers[:500]):.1%}",
        "was 1.00 for “label”",
        "Comparing partitions",
    ):
        assert fact in paragraph
    assert "Holm" not in paragraph


def test_a_failed_report_leaves_the_old_file(tmp_path):
    path, study = tmp_path / "report.html", planted(12, 3, 300)
    path.write_text("old")
    with pytest.raises(tricc.InputError, match="folder"):
        report.write_report(path, *study, images=tmp_path / "absent")
    with pytest.raises(tricc.InputError, match="does not exist"):
        report.write_report(tmp_path / "absent" / "report.html", *study)
    with pytest.raises(tricc.InputError, match="HTML, not PDF"):
        report.write_report(tmp_path / "report.pdf", *study)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def save_grey(path, level):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("L", (300, 200), level).save(path)


def opened(url):
    return Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))


def grey_of(url):
    return url and round(np.mean(opened(url)) / 10) * 10


def test_pictures_are_found_by_item_or_name(tmp_path):
    files = {"Oak.PNG": 10, "007.jpg": 20, "a/1.png": 30, "b/1.png": 40, "deep/er/ash.gif": 50, "7.png": 60}
    for name, level in {**files, "012.bmp": 70, "v1.2.png": 80, "e\u0301.png": 90}.items():
        save_grey(tmp_path / name, level)
    wanted = {
        "oak": 10,
        "oak.jpg": 10,
        "https://example.org/stimuli/Oak.PNG": 10,
        "007": 20,
        "7": 60,
        "12": 70,
        "a/1.png": 30,
        "stimuli\\b\\1.png": 40,
        "v1.2": 80,
        "\xe9": 90,
        "99": 50,
    }
    urls = thumbnails(tmp_path, list(wanted), ["ash"] * len(wanted))
    assert dict(zip(wanted, map(grey_of, urls), strict=True)) == wanted
    assert opened(urls[0]).size == (128, 85)


def test_items_without_a_sure_picture_get_none_and_a_warning(tmp_path):
    folder = tmp_path / "images"
    for path in (folder / "a/1.png", folder / "b/1.png", folder / "oak.png", tmp_path / "outside.png"):
        save_grey(path, 10)
    (folder / "cut.png").write_bytes((folder / "oak.png").read_bytes()[:60])
    (folder / "text.jpg").write_text("not a picture")
    items = ["oak", "1", "cut", "text", "../outside.png", str(tmp_path / "outside.png"), "."]
    message = "6 of 7 items .* 1 with several files .* 2 with a file that cannot be read.* 3 with no file"
    with pytest.warns(tricc.TriccWarning, match=message):
        assert [grey_of(url) for url in thumbnails(folder, items, items)] == [10] + [None] * 6


def test_transparent_deep_and_turned_pictures_look_right(tmp_path):
    Image.new("RGBA", (9, 9), (0, 0, 0, 0)).save(tmp_path / "clear.png")
    Image.fromarray(np.full((9, 9), 100 * 257, dtype=np.uint16)).save(tmp_path / "deep.png")
    exif = Image.Exif()
    exif[0x0112] = 6  # the camera was on its side
    Image.new("RGB", (20, 10)).save(tmp_path / "turned.jpg", exif=exif)
    clear, deep, turned = thumbnails(tmp_path, ["clear", "deep", "turned"], [""] * 3)
    assert (np.min(opened(clear)), grey_of(deep), opened(turned).size) == (255, 100, (10, 20))


def test_the_example_files_are_what_their_script_writes(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, root / "scripts" / "make_example.py", tmp_path], check=True)
    for name in ("animals.csv", "animals-groups.csv"):
        assert (tmp_path / name).read_text() == (root / "examples" / name).read_text()
