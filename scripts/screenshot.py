"""Retake docs/report.png, the picture of the example study's report. It needs Chromium on PATH.

python scripts/screenshot.py [OUT.png]
"""

import argparse
import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import tricc

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description="Retake the picture of the report.")
    parser.add_argument("output", nargs="?", type=Path, default=ROOT / "docs" / "report.png")
    output = parser.parse_args().output
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH.")
    answers = tricc.read_triplets(ROOT / "examples" / "animals.csv")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder) / "report.html"
        tricc.report.write_report(report, answers, tricc.cluster(answers))
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(report.as_uri())
        picture = Image.open(io.BytesIO(page.screenshot(full_page=True)))
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(output, optimize=True)


if __name__ == "__main__":
    main()
