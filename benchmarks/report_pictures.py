"""Draw the manual's pictures of the report and of the tutorial's sheet: python benchmarks/report_pictures.py"""

from __future__ import annotations

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import slopehazard

IMAGES = Path(__file__).parent.parent / "docs" / "images"
WIDTH = 1600  # pixels, at most


def save(picture: Image.Image, name: str) -> None:
    picture = picture.convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(IMAGES / name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = slopehazard.demo(scratch, site="valley").folder
        save(Image.open(folder / "map.png"), "valley.png")
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for name, address in (("report.png", ""), ("card.png", "#place=House 14")):
            page = browser.new_page(viewport={"width": 1366, "height": 820})
            page.goto((folder / "report.html").as_uri() + address)
            page.wait_for_selector("body.is-ready")
            save(Image.open(io.BytesIO(page.screenshot())), name)
