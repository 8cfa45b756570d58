"""The page in a real browser, offline."""

import io
from functools import cache

import numpy as np
import pytest
from PIL import Image, ImageColor
from report_studies import AWKWARD_NAMES, awkward, divided, nested, planted

import tricc
from tricc import report
from tricc.report.drawing import PALETTE
from tricc.report.item_map import project

# Several tests open these, and drawing a page takes longer than checking it.
awkward, planted, PAGES = cache(awkward), cache(planted), {}


@pytest.fixture
def show(browser, tmp_path):
    """Open a report. The test fails if the page asks for any other file, logs an error or opens a dialog."""
    path, trouble, contexts = tmp_path / "report.html", [], []

    def open_report(study, context=None, **options):
        if (key := (study, repr(options))) not in PAGES:
            report.write_report(path, *study, **options)
            PAGES[key] = path.read_bytes()
        path.write_bytes(PAGES[key])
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
    shown = page.locator("#matrix source") if page.viewport_size["width"] <= 700 else image
    left, bottom, width, height = map(float, shown.get_attribute("data-box").split())
    frame = image.bounding_box()
    place = (
        frame["x"] + frame["width"] * (left + x * width),
        frame["y"] + frame["height"] * (1 - bottom - (1 - y) * height),
    )
    page.mouse.move(*place)
    return place


def pixel(page, x, y):
    page.evaluate("new Promise(requestAnimationFrame)")
    shot = page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
    return Image.open(io.BytesIO(shot)).getpixel((0, 0))[:3]


def places_on_map(page, points):
    """Where the whole map has these points on the screen."""
    page.locator("#points").scroll_into_view_if_needed()
    frame = page.locator("#points").bounding_box()
    corner, size = np.array([[frame["x"], frame["y"]], [frame["width"], frame["height"]]])
    centred = points - (points.min(0) + points.max(0)) / 2
    return corner + size / 2 + centred * [1, -1] * ((size - 2 * 36) / np.ptp(points, axis=0)).min()


def test_a_level_switches_every_part_that_depends_on_it(show):
    answers, model = nested()
    found, page = report.Diagnostics(answers, model), show((answers, model))
    corner = project(found).points[:, :2].sum(1).argmax()  # an item that no other covers
    trees = set()
    for k in 8, 2, 4:
        page.click(f"#levels [value='{k}']")
        level = found.levels[k]
        assert page.text_content("h1") == f"24 items in {k} clusters"
        assert page.get_attribute("#levels [aria-pressed=true]", "value") == str(k)
        assert page.text_content(".figures b") == f"{level.agreement:.0%}"
        assert texts(page, ".members bdi") == list(map(str, level.order))
        assert page.locator(".card").count() == page.locator(".legend li").count() == k
        least = level.least_certain()
        assert texts(page, "#uncertain tbody th") == least["name"][~(least["confidence"] >= 0.995)].tolist()
        assert page.locator("#relations tbody td").count() == k * k
        trees |= {page.get_attribute("#cells", "src"), page.get_attribute("#matrix source", "srcset")}
        place = places_on_map(page, project(found).points[:, :2])[corner]
        page.mouse.move(*place)
        assert page.text_content("#tip") == f"{corner}\ncluster {level.labels[corner]}"
        colour = np.array(ImageColor.getrgb(PALETTE[level.labels[corner]]))
        np.testing.assert_allclose(pixel(page, *place), colour * 0.85 + 255 * 0.15, atol=6)
    assert len(trees) == 6
    page.fill("#search", "23")
    page.click("#levels [value='8']")
    assert texts(page, ".card:visible h3")[0].startswith(f"Cluster {model.alternatives_[8][23]} ")


def test_each_view_shows_its_workers_and_clusters_and_is_searched(show):
    answers, truth = divided()
    page = show((answers, tricc.cluster(answers)))
    assert "divide into 2 views" in page.text_content("#divided")
    assert texts(page, ".side > h3")[:2] == [
        "View 0: 11 workers, 3 clusters",
        "View 1: 3 workers, 3 clusters",
    ]
    assert page.locator("#views img.plot").count() == 2
    assert sum(int(text or 0) for text in texts(page, "#views .counts td")) == 24
    colours = page.locator("#views .counts .tag").evaluate_all("tags => tags.map((tag) => tag.className)")
    assert len(set(colours)) >= 5  # unrelated clusters share no colour
    assert texts(page, ".people")[1] == "11, 12, 13"
    for view, labels in zip(page.locator(".side").all()[:2], truth, strict=True):
        shown = {frozenset(map(int, texts(card, "bdi"))) for card in view.locator(".card").all()}
        assert shown == {frozenset(np.flatnonzero(labels == label)) for label in range(3)}
    assert sorted(texts(page, "#workers .careless bdi")) == ["0", "1"]
    page.fill("#search", "23")
    assert texts(page, ".side li:visible bdi") == ["23", "23"] and page.text_content("#found") == "1 found"


def test_the_map_names_each_item_on_any_axes_and_zooms(show):
    study = awkward()
    found, page = report.Diagnostics(*study), show(study)

    def name_at(place):
        page.mouse.move(*place)
        return page.is_visible("#tip") and page.text_content("#tip").split("\n")[0]

    page.select_option("#map select >> nth=1", "2")
    places = places_on_map(page, project(found).points[:, [0, 2]])
    assert [name_at(place) for place in places] == found.names.tolist()
    first = places[0].round()
    page.mouse.dblclick(*first)
    page.mouse.down()
    page.mouse.move(*first + 30)
    page.mouse.up()
    page.evaluate("new Promise(requestAnimationFrame)")
    near = np.argsort(np.linalg.norm(places - first, axis=1))[1]
    assert name_at(first + 30 + 2 * (places[near] - first)) == found.names[near]
    page.click("[data-zoom='0']")
    page.evaluate("new Promise(requestAnimationFrame)")
    assert name_at(places[near]) == found.names[near]


def test_the_map_shows_without_javascript_and_the_controls_do_not(show):
    page = show(nested(levels=(4, 2)), {"java_script_enabled": False})
    assert page.is_visible("#map img") and page.locator(".card").count() == 4
    assert page.locator(":is(#levels, #points, #search, select):visible").count() == 0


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
    page.click("#levels [value='2']")
    assert sorted(texts(page, ".members bdi")) == sorted(AWKWARD_NAMES)
    assert page.locator("script").count() == 2
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 2
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    seen = set()
    for row in range(12):
        point_at(page, 0.5 / 12, (row + 0.5) / 12)
        seen.add(page.text_content("#tip").split("\n")[0])
    assert seen == set(AWKWARD_NAMES)
    page.fill("#search", "ACAI")
    assert texts(page, ".members li:visible bdi") == ["açaí"]


@pytest.mark.parametrize("by_tree", [False, True])
def test_the_pointer_reads_the_cell_that_is_drawn_under_it(show, by_tree):
    study = nested(30, levels=[4]) if by_tree else planted()
    found, page = report.Diagnostics(*study), show(study)
    shares, order = found.item_similarity(by_tree=by_tree), found.tree_order if by_tree else found.order
    colour = report.plot_item_similarity(found).axes[0].images[0].to_rgba
    for row, column in [(0, 1), (0, 29), (29, 28), (9, 10), (11, 10), (28, 0)]:
        x, y = point_at(page, (column + 0.5) / 30, (row + 0.5) / 30)
        wanted = [str(order[row]), str(order[column]), f"{shares[row, column]:.0%}"]
        assert page.text_content("#tip").split("\n") == wanted
        drawn = colour(shares[row, column], bytes=True)
        np.testing.assert_allclose(pixel(page, x, y), drawn[:3], atol=4)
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
    study = nested(12, 300, (4, 2))
    page = show(study, images=tmp_path, names={0: "oak"})
    widths = "images => Promise.all(images.map((image) => image.decode().then(() => image.naturalWidth)))"
    assert page.locator(".members img").evaluate_all(widths) == [40] * 12
    assert page.text_content("[data-item='0'] bdi") == "oak"
    page.click("#levels [value='2']")
    assert page.locator(".members img").evaluate_all(widths) == [40] * 12
    page.fill("#search", "11")
    place = places_on_map(page, project(report.Diagnostics(*study)).points[:, :2])[11]
    page.wait_for_timeout(100)  # the canvas draws a picture once it has loaded
    np.testing.assert_allclose(pixel(page, *place + 10), (220, 0, 0), atol=6)
    page.mouse.move(*place)
    assert page.get_attribute("#tip img", "src") == page.get_attribute("[data-item='11'] img", "src")


def test_a_phone_shows_the_confidence_and_whole_captions_with_no_word_broken(show, tmp_path):
    names = {item: f"photograph_of_a_golden_retriever_swimming_{item:03}" for item in range(12)}
    for item in names:
        Image.new("RGB", (9, 9)).save(tmp_path / f"{item}.png")
    answers, model = nested(12, 300, (4,))
    model.confidence_ = np.linspace(0.5, 1, 12)
    page = show((answers, model), {"viewport": {"width": 360, "height": 700}}, images=tmp_path, names=names)
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every((s) => s.scrollWidth <= s.clientWidth)"
    )
    assert page.is_visible("#uncertain th:has-text('Confidence')")
    assert page.locator(":is(.members, #uncertain th) bdi").evaluate_all(
        """captions => captions.every((caption) => caption.scrollHeight <= caption.clientHeight + 1 &&
          [...caption.childNodes].every((word) => {
            const range = new Range();
            range.selectNodeContents(word);
            return range.getClientRects().length <= 1;
          }))"""
    )


def test_a_desktop_shows_every_link_and_gives_the_items_that_disagree_room(show):
    answers, model = nested(64, 3000, (16, 2, 4, 8))
    truth = {item: f"a category with the number {item % 13}" for item in range(64)}
    page = show((answers, model), {"viewport": {"width": 1100, "height": 700}}, truth=truth, test=answers)
    assert page.locator(".links").evaluate("links => links.scrollWidth <= links.clientWidth")
    assert page.locator(".disagreeing thead th").last.bounding_box()["width"] > 250
    page.click("nav [href='#matrix']")
    bar = page.locator("nav").bounding_box()
    assert page.locator("#matrix").bounding_box()["y"] >= bar["y"] + bar["height"]


def test_two_thousand_items_stay_usable(show, tmp_path):
    answers, model = nested(2000, 100_000, (8, 2))
    page = show((answers, model), names={item: f"thing {item:04}" for item in range(2000)})
    assert (tmp_path / "report.html").stat().st_size < 3_000_000
    assert page.locator(".members li").count() == 2000
    assert page.evaluate("document.documentElement.scrollHeight") < 6000
    page.click("nav [href='#matrix']")
    top = page.locator("#matrix").bounding_box()["y"]
    for k in 2, 8:  # the section being read stays in view, though the clusters above it change
        page.click(f"#levels [value='{k}']")
        assert page.locator("#matrix").bounding_box()["y"] == pytest.approx(top, abs=2)
    folded = page.locator("#cluster-7 details bdi").last
    assert folded.is_hidden()
    page.fill("#search", folded.text_content())
    assert folded.is_visible() and page.text_content("#found") == "1 found"
    assert page.locator(".card:visible").count() == 1
    page.click(".card:visible .tag")
    assert page.locator(".card:target").is_visible()
    point_at(page, 0.5, 0.5)
    assert " more" in page.text_content("#tip")
