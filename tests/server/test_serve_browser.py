"""The pages in a real browser."""

import signal
import wave

import pytest
from serving import as_command, in_thread, odd_position, wait_for, write_lines, write_pictures

import tricc
from tricc.io.study_file import read_study

PHONE = {"viewport": {"width": 360, "height": 640}, "has_touch": True, "is_mobile": True}

# A careful participant, who sees nothing but the pixels on the screen.
LOOK = """() => [...document.querySelectorAll("#options img")].map((picture) => {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d");
  canvas.drawImage(picture, 0, 0);
  return `${canvas.getImageData(0, 0, 1, 1).data.join()} ${picture.naturalWidth}`;
})"""


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if it asks for anything elsewhere, has an error or opens a dialog."""
    trouble, contexts = [], []

    def open_page(server, path, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda sent: sent.url.startswith((server.url, "data:")) or trouble.append(sent))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda line: "Content Security" in line.text and trouble.append(line.text))
        page.goto(server.url + path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not trouble


def at_question(page, number, total):
    page.wait_for_function(
        "text => count.textContent === text && options.firstChild && !options.querySelector('.chosen')",
        arg=f"{number} of {total}",
    )


def test_a_whole_study_from_the_first_click_to_the_right_clusters(tmp_path, visit):
    path, link = tmp_path / "study.sqlite", "https://example.org/complete?cc=C0DE"
    (tmp_path / "consent.md").write_text("# Consent\n\nYou may stop at *any* time.")
    flags = "--per-person", 30, "--instructions", tmp_path / "consent.md", "--done-url", link
    with as_command(path, "--items", write_pictures(tmp_path, 3), *flags) as server:
        owner = visit(server, f"/owner?token={server.token}")
        for query, device in ("?PROLIFIC_PID=5f3a", {}), ("", PHONE):
            page, fetched = visit(server, f"/{query}", **device), set()
            page.on("response", lambda response, fetched=fetched: fetched.add(response.url))
            assert "You may stop at any time." in page.inner_text("#welcome")
            page.get_by_role("button", name="Agree and start").click()
            for number in range(1, 31):
                at_question(page, number, 30)
                shown = page.evaluate(LOOK)
                if number == 1:
                    worker = page.evaluate("worker")
                    for option in server.question(worker, ahead=True)["next"]:  # they load beforehand
                        wait_for(lambda: page.title() and server.url + option["url"] in fetched)  # noqa: B023
                    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
                    assert not any(name in page.content() for name in ("crimson", "moss", "navy"))
                if number == 5:
                    page.reload()
                    at_question(page, number, 30)
                    assert page.evaluate(LOOK) == shown
                choice = odd_position(shown, lambda look: look.split()[0])
                if number > 3:
                    page.keyboard.press(("123", ["ArrowLeft", "ArrowDown", "ArrowRight"])[number % 2][choice])
                else:
                    getattr(page.locator(".option").nth(choice), "tap" if device else "dblclick")()
            assert page.get_by_role("link", name="Complete the study").get_attribute("href") == link

        answers = tricc.read_triplets(path)
        assert answers.worker_ids.tolist() == ["5f3a", worker] and 56 <= len(answers) <= 58
        model = tricc.cluster(answers)
        found = {(item.split("/")[0], label) for item, label in zip(model.items_, model.labels_, strict=True)}
        assert len(found) == model.n_clusters_ == 3

        wait_for(lambda: f'data-answers="{len(answers)}"' in server.owner().text)
        owner.evaluate("refresh()")
        assert "3 clusters" in owner.inner_text("#summary") and "5f3a" in owner.inner_text("#workers")
        owner.frame_locator("iframe").get_by_text("9 items in 3 clusters").first.wait_for()
        server.work("late", most=4)
        assert read_study(path).rows[-1][7] != "balanced"
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 130 and not server.process.stderr.read()


def test_an_answer_outlasts_a_lost_connection_and_a_reload_and_names_stay_text(tmp_path, visit):
    path, names = (
        tmp_path / "study.sqlite",
        ["<img src=x onerror=alert(1)>", "a &amp; b", "long " * 40 + "end"],
    )
    with in_thread(path, write_lines(tmp_path, names), "anchor", per_person=2, checks=0) as server:
        page = visit(server, "/", **PHONE)
        page.click("#start")
        at_question(page, 1, 2)
        shown = page.locator(".option").all_text_contents()
        assert sorted(shown) == names and page.locator("button.option").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.set_viewport_size({"width": 1280, "height": 720})
        assert len({round(option.bounding_box()["width"]) for option in page.locator(".option").all()}) == 1
        page.route("**/api/answer", lambda route: route.abort())
        page.keyboard.press("2")
        page.get_by_text("not saved yet").wait_for()
        page.goto("about:blank")
        page.unroute("**/api/answer")
        page.goto(server.url)  # the bare link, as after closing the tab
        at_question(page, 2, 2)
        assert [row[:4] for row in read_study(path).rows] == [(*shown, shown[2])]


def test_sounds_play_in_turn_and_a_broken_file_stops_nobody(tmp_path, visit):
    (folder := tmp_path / "sounds").mkdir()
    for number in range(5):
        with wave.open(str(folder / f"{number}.wav"), "w") as sound:
            sound.setparams((1, 2, 8000, 0, "NONE", ""))
            sound.writeframes(bytes(800))
    (folder / "broken.mp4").write_text("no video")
    with in_thread(tmp_path / "study.sqlite", folder, "most-central", per_person=3, checks=0) as server:
        page = visit(server, "/?workerId=A1")
        page.click("#start")
        for number in 1, 2, 3:
            at_question(page, number, 3)
            if number == 1:
                page.wait_for_function("() => document.querySelectorAll('audio')[2].ended")
            page.get_by_role("button", name="Choose 3").click()
        page.get_by_text("Thank you").wait_for()
        rows = read_study(server.study.path).rows
        assert len(rows) == 3 and all(row[3] == row[2] and "broken.mp4" not in row for row in rows)
        assert len(server.warnings) == 1 and "could not show 'broken.mp4'" in server.warnings[0]
