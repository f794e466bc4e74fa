"""Remakes docs/console.png from a rehearsal of the example `shallows`. It needs Chromium, and three minutes."""

import io
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

PICTURE = Path(__file__).parents[1] / "docs" / "console.png"
LAPTOP = {"width": 1280, "height": 900}
PHONE = {"width": 390, "height": 900}
GAP = 28
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
KEEP_OUT = [(108, 72), (130, 66), (138, 88), (116, 96)]


def wait_until_left(page: Page, seconds: float) -> None:
    while page.evaluate("state?.timeLeft ?? Infinity") > seconds:
        page.wait_for_timeout(500)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "fieldfleet", "run", "shallows", "--watch", "--port", "0", "--out", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            try:
                link = run.stdout.readline().split()[-1]
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
                laptop = browser.new_page(viewport=LAPTOP)
                phone = browser.new_page(viewport=PHONE, has_touch=True, is_mobile=True)
                laptop.goto(link)
                wait_until_left(laptop, 700)
                laptop.click("#keep-out")
                for x, y in KEEP_OUT:
                    laptop.click("#map", position=laptop.evaluate(f"map.leaflet.latLngToContainerPoint([{y}, {x}])"))
                laptop.get_by_role("button", name="Send keep-out").click()
                wait_until_left(laptop, 560)
                phone.goto(link)
                laptop.get_by_role("button", name="Pause knot").click()
                for page in (laptop, phone):
                    expect(page.locator("#latest")).to_contain_text("1 of 1 confirmed", timeout=60_000)
                sheet = Image.new(
                    "RGB", (LAPTOP["width"] + PHONE["width"] + 3 * GAP, LAPTOP["height"] + 2 * GAP), "#39434d"
                )
                for page, left in ((laptop, GAP), (phone, LAPTOP["width"] + 2 * GAP)):
                    sheet.paste(Image.open(io.BytesIO(page.screenshot())), (left, GAP))
                sheet.save(PICTURE, optimize=True)
            finally:
                run.send_signal(signal.SIGINT)
                run.communicate()


if __name__ == "__main__":
    main()
