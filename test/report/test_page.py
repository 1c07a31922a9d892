"""The page works in a browser, offline, whatever the joints are called."""

import base64
import html
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from qto_rhc_ros.report.page import page

FIGURES = {
    "effort",
    "states",
    "phase_plane",
    "value",
    "horizon",
    "hand_over",
    "step_times",
    "modes",
}
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom "
    "--allow-file-access-from-files"
)
# The page runs no script but its own, so a frame around it looks at what the browser made of it.
FRAME = """<!DOCTYPE html><meta charset="utf-8"><pre></pre><script>
function look(frame) {
  const page = frame.contentDocument, find = (id) => page.getElementById(id);
  const drawn = [...page.images].filter((image) => image.naturalWidth > 0);
  const before = find("pose").getAttribute("d");
  find("position").value = find("position").max;
  find("position").dispatchEvent(new Event("input"));
  document.querySelector("pre").textContent = [
    drawn.map((image) => image.parentElement.id).join(" "),
    before !== find("pose").getAttribute("d") ? "moved" : "still",
    page.querySelector(".reading").textContent,
    page.scripts.length,
    page.body.innerText,
  ].join("\\n");
}
</script><iframe src="page.html" onload="look(this)"></iframe>"""


@pytest.fixture(scope="module")
def pages(cart_view, arm_view):
    views = {"cart": cart_view, "arm": arm_view}
    return {name: page(view, "<i>run</i>", lambda text: None) for name, view in views.items()}


def browse(text, folder):
    """Return the figures drawn, whether the machine moves, the last mode, the scripts, the text."""
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("no Chromium on PATH")
    (folder / "page.html").write_text(text, encoding="utf-8")
    (folder / "frame.html").write_text(FRAME)
    command = [browser, *FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0) + [(folder / "frame.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    assert [line for line in done.stderr.splitlines() if ":CONSOLE" in line] == []
    return html.unescape(re.search("<pre>(.*)</pre>", done.stdout, re.DOTALL)[1]).split("\n", 4)


def test_chromium_draws_every_figure_and_plays_the_move(pages, tmp_path):
    figures, motion, mode, _, text = browse(pages["cart"], tmp_path)
    assert set(figures.split()) == FIGURES | {"lq"}
    assert (motion, mode) == ("moved", "holding")
    assert "settled" in text and "minimum time" in text


def test_chromium_shows_a_faulted_arm_and_its_names_as_text(pages, tmp_path):
    figures, motion, mode, scripts, text = browse(pages["arm"], tmp_path)
    assert set(figures.split()) == FIGURES
    assert (motion, mode, scripts) == ("moved", "fault", "2")
    for words in ("</script><script>alert(1)</script>/effort", "<i>run</i>", "ended in a fault"):
        assert words in text
    assert "left out" in text


@pytest.mark.parametrize("name", ["cart", "arm"])
def test_the_page_needs_no_other_file(pages, name):
    links = re.findall(r'(?:src|href)="([^"]*)"', pages[name])
    assert all(link.startswith(("#", "data:")) for link in links)
    images = [link.partition(",")[2] for link in links if link.startswith("data:image")]
    assert len(images) >= len(FIGURES)
    assert all(ElementTree.fromstring(base64.b64decode(i)).tag.endswith("svg") for i in images)
