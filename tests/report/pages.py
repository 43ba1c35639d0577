"""Fixtures and helpers for the pages, which are tested in a real headless browser."""

import re
import shutil

import pytest

HOSTILE = ["</script><script>window.hit=1</script>", '"><img src=x onerror=window.hit=1>']
HOSTILE += ["__proto__", "{{ 7*7 }} <!-- \x01 \U0001f41d"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


def hover(page, field, across, down=0.5):
    """Points at a place in a field's plot, and gives what the plot then reads out."""
    plot = page.locator(".plot", has=page.locator("h3", has_text=re.compile(f"^{field}")))
    area = plot.locator(".u-over")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"], steps=2)
    return plot.locator("output").inner_text()


def health(page):
    """The words in each row of the health table, by mote and in order."""
    rows = page.locator("#health tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return {name: [" ".join(cell.split()) for cell in cells] for name, *cells in rows}
