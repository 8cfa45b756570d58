"""Retake docs/study.png, the participant's page on a desktop and on a phone. It needs Chromium on PATH.

python scripts/screenshot_study.py [OUT.png]
"""

import argparse
import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw
from playwright.sync_api import Browser, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
DESKTOP = {"viewport": {"width": 1040, "height": 640}}
PHONE = {"viewport": {"width": 360, "height": 640}, "has_touch": True, "is_mobile": True}
MARGIN = 16
#: The number of petals, their width, and their colour.
FLOWERS = [(14, 7, "#f2b705"), (12, 8, "#f29f05"), (5, 21, "#8e6bbf"), (6, 18, "#d9578c"), (16, 6, "#f2c84b")]


def flower(petals: int, width: int, colour: str) -> str:
    petal = f'<ellipse cy="-34" rx="{width}" ry="27" fill="{colour}" stroke="white" stroke-width="1.2"'
    crown = "".join(f'{petal} transform="rotate({360 * turn / petals})"/>' for turn in range(petals))
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-100 -85 200 200">'
        '<path d="M0 0Q-8 60 2 104" fill="none" stroke="#4c8c4a" stroke-width="5" stroke-linecap="round"/>'
        '<path d="M-1 92Q8 62 44 68Q34 96 -1 92" fill="#5fa55c"/>'
        f'{crown}<circle r="14" fill="#6b4423"/></svg>'
    )


def photograph(browser: Browser, address: str, device: dict) -> Image.Image:
    page = browser.new_context(**device).new_page()
    page.goto(address)
    page.click("#start")
    for number in range(1, 13):
        page.get_by_text(f"{number} of 40", exact=True).wait_for()
        page.keyboard.press("1")
    page.get_by_text("13 of 40").wait_for()
    page.mouse.move(0, 0)
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def side_by_side(screens: list[Image.Image]) -> Image.Image:
    width = sum(screen.width + MARGIN for screen in screens) - MARGIN
    picture, left = Image.new("RGB", (width, screens[0].height), "white"), 0
    for screen in screens:
        ImageDraw.Draw(screen).rectangle((0, 0, screen.width - 1, screen.height - 1), outline="#b8c0ca")
        picture.paste(screen, (left, 0))
        left += screen.width + MARGIN
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description="Retake the picture of the participant's page.")
    parser.add_argument("output", nargs="?", type=Path, default=ROOT / "docs" / "study.png")
    output = parser.parse_args().output
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (pictures := Path(folder, "pictures")).mkdir()
        for number, looks in enumerate(FLOWERS):
            (pictures / f"{number}.svg").write_text(flower(*looks))
        flags = ["--items", pictures, "--per-person", "40", "--checks", "0", "--port", "0"]
        command = [sys.executable, "-m", "tricc", "serve", Path(folder, "study.sqlite"), *flags]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                address = next(found[0] for line in server.stderr if (found := re.search(r"http\S+", line)))
                browser = playwright.chromium.launch(executable_path=chromium)
                screens = [photograph(browser, address, device) for device in (DESKTOP, PHONE)]
            finally:
                server.terminate()
    side_by_side(screens).save(output, optimize=True)


if __name__ == "__main__":
    main()
