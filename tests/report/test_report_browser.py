"""The page in a real browser, offline."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image
from report_studies import AWKWARD_NAMES, awkward, planted

from tricc import report


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    programs = [shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome")]
    if not any(programs):
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(filter(None, programs)))


@pytest.fixture
def show(browser, tmp_path):
    """Open a report. The test fails if the page asks for any other file, logs an error or opens a dialog."""
    path, trouble, contexts = tmp_path / "report.html", [], []

    def open_report(study, context=None, **options):
        report.write_report(path, *study, **options)
        contexts.append(browser.new_context(offline=True, **(context or {})))
        page = contexts[-1].new_page()
        page.on("request", lambda sent: sent.url.startswith(("data:", path.as_uri())) or trouble.append(sent))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: trouble.append(message.text))
        page.goto(path.as_uri())
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert not trouble


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def point_at(page, x, y):
    """Move the pointer to a share of the matrix's width and height, and return that place on the screen."""
    image = page.locator("#cells")
    image.scroll_into_view_if_needed()
    left, bottom, width, height = map(float, image.get_attribute("data-box").split())
    frame = image.bounding_box()
    place = (
        frame["x"] + frame["width"] * (left + x * width),
        frame["y"] + frame["height"] * (1 - bottom - (1 - y) * height),
    )
    page.mouse.move(*place)
    return place


def test_clusters_and_careless_workers_show_without_javascript(show):
    answers, model = planted()
    page = show((answers, model), {"java_script_enabled": False})
    for cluster in range(3):
        shown = sorted(map(int, texts(page, f"#cluster-{cluster} li bdi")))
        assert shown == np.flatnonzero(model.labels_ == cluster).tolist()
    assert sorted(texts(page, ".careless bdi")) == list("01234")


def test_awkward_names_stay_text_and_fit_a_phone(show):
    page = show(awkward(), {"viewport": {"width": 380, "height": 700}})
    assert sorted(texts(page, ".members bdi")) == sorted(AWKWARD_NAMES)
    assert sorted(texts(page, "#workers bdi")) == sorted(AWKWARD_NAMES)
    assert page.locator("script").count() == 2
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 3
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    seen = set()
    for row in range(12):
        point_at(page, 0.5 / 12, (row + 0.5) / 12)
        seen.add(page.text_content("#tip").split("\n")[0])
    assert seen == set(AWKWARD_NAMES)
    page.fill("#search", "ACAI")
    assert texts(page, ".members li:visible bdi") == ["açaí"]


def test_the_pointer_reads_the_cell_that_is_drawn_under_it(show):
    study = planted()
    found, page = report.Diagnostics(*study), show(study)
    shares = found.item_similarity()
    for row, column in [(0, 1), (0, 29), (29, 28), (9, 10), (11, 10), (28, 0)]:
        x, y = point_at(page, (column + 0.5) / 30, (row + 0.5) / 30)
        wanted = [str(found.order[row]), str(found.order[column]), f"{shares[row, column]:.0%}"]
        assert page.text_content("#tip").split("\n") == wanted
        pixel = Image.open(io.BytesIO(page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})))
        drawn = report.plot_item_similarity(found).axes[0].images[0].to_rgba(shares[row, column], bytes=True)
        np.testing.assert_allclose(pixel.getpixel((0, 0))[:3], drawn[:3], atol=4)
    page.mouse.move(0, 0)
    assert page.is_hidden("#tip")


def test_tables_sort_by_value(show):
    page = show(planted())
    page.click("#workers th:has-text('Worker')")
    assert texts(page, "#workers bdi") == [str(worker) for worker in range(30)]
    for _ in range(2):
        page.click("#workers th:has-text('Consistency')")
    values = [float(text.replace("−", "-")) for text in texts(page, "#workers td:last-child")]
    assert values == sorted(values, reverse=True) and values[-1] < 0


def test_thumbnails_show_and_a_drawings_script_does_not_run(show, tmp_path):
    for item in range(1, 12):
        Image.new("RGB", (40, 40), (20 * item, 0, 0)).save(tmp_path / f"{item}.png")
    (tmp_path / "0.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40"><script>alert(1)</script></svg>'
    )
    page = show(planted(12, 3, 300), images=tmp_path, names={0: "oak"})
    widths = "images => Promise.all(images.map((image) => image.decode().then(() => image.naturalWidth)))"
    assert page.locator(".members img").evaluate_all(widths) == [40] * 12
    assert page.text_content("[data-item='0'] bdi") == "oak"


def test_two_thousand_items_stay_usable(show, tmp_path):
    answers, model = planted(2000, 12, 100_000)
    page = show((answers, model), names={item: f"thing {item:04}" for item in range(2000)})
    assert (tmp_path / "report.html").stat().st_size < 1_500_000
    assert page.locator(".members li").count() == 2000
    assert page.evaluate("document.documentElement.scrollHeight") < 6000
    folded = page.locator("#cluster-11 details bdi").last
    assert folded.is_hidden()
    page.fill("#search", folded.text_content())
    assert folded.is_visible() and page.text_content("#found") == "1 found"
    assert page.locator(".card:visible").count() == 1
    page.click(".card:visible .tag")
    assert page.locator(".card:target").is_visible()
    point_at(page, 0.5, 0.5)
    assert " more" in page.text_content("#tip")
