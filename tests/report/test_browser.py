"""The report in a real browser, opened as a local file."""

import os
import shutil

import pytest
from selenium import webdriver

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
# Draws each image, and counts the share of its pixels that have ink.
INK = """
return [...document.images].map(image => {
  const canvas = Object.assign(document.createElement("canvas"), {width: 200, height: 150});
  const context = canvas.getContext("2d");
  context.drawImage(image, 0, 0, 200, 150);
  const pixels = context.getImageData(0, 0, 200, 150).data;
  const inked = pixels.filter((value, i) => i % 4 == 0 && value < 200 && pixels[i + 3] > 0);
  const box = image.getBoundingClientRect();
  return {alt: image.alt, ink: inked.length / 30000, width: box.width, right: box.right};
});
"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Install chromium and its driver.")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    for flag in (*FLAGS, profile, *["--no-sandbox"] * as_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
def test_every_figure_is_drawn_with_no_error_and_no_sideways_scroll(browser, hostile_run, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get((hostile_run / "report.html").as_uri())
    browser.execute_script("document.querySelectorAll('details').forEach(d => d.open = true)")
    images = browser.execute_script(INK)
    titles = [image["alt"] for image in images]
    for title in ("Catch composition by year", "Scree plot", "Loadings", "Biplot"):
        assert titles.count(title) == 1
    for title in ("Step plot", "Influence", "Number of PCs", "Smooths", "Residuals", "Zeros"):
        assert titles.count(title) == 3
    assert titles.count("CDI plot of PC1") == 3
    assert [i for i in images if i["ink"] < 0.005 or i["width"] < 300 or i["right"] > width] == []
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_names_are_shown_as_text_and_warnings_come_first(browser, hostile_run, hostile):
    browser.get((hostile_run / "report.html").as_uri())
    text = browser.execute_script("return document.body.textContent")
    assert [name for name in hostile.values() if name not in text] == []
    assert browser.execute_script("return document.querySelector('script, [onerror]')") is None
    first = browser.execute_script("return document.querySelector('main > *')")
    assert first.get_attribute("id") == "warnings"
    assert "No catch in 2003" in first.text
