import numpy as np
import pytest

import photonet
from photonet.network import families

# Every piece of text in a drawing, with its box on the screen and the box of its drawing.
LABELS = """
const box = (e) => ["left", "top", "right", "bottom"].map((end) => e.getBoundingClientRect()[end]);
return [...document.querySelectorAll("svg text")].filter((e) => e.textContent.trim()).map((e) => ({
  text: e.textContent, box: box(e), frame: box(e.ownerSVGElement), section: e.closest("section").id,
  pixels: parseFloat(getComputedStyle(e).fontSize) * e.ownerSVGElement.getScreenCTM().a,
}));
"""


def check_layout(browser, run):
    """Open a run's report, and return the labels of its network."""
    browser.get_log("browser")
    browser.get(photonet.report(run).report.as_uri())
    labels = browser.execute_script(LABELS)
    boxes, frames = (np.array([label[key] for label in labels]) for key in ("box", "frame"))
    shared = np.minimum(boxes[:, None, 2:], boxes[:, 2:]) - np.maximum(
        boxes[:, None, :2], boxes[:, :2]
    )
    overlaps = np.argwhere(np.triu((shared > 1).all(axis=-1), 1))
    assert [(labels[a]["text"], labels[b]["text"]) for a, b in overlaps] == []
    cut = ((frames - boxes) * [1, 1, -1, -1] > 1.5).any(axis=1)
    assert [labels[k]["text"] for k in np.flatnonzero(cut)] == []
    assert min(label["pixels"] for label in labels) > 9
    page = "return document.documentElement."
    assert browser.execute_script(page + "scrollWidth") <= browser.execute_script(
        page + "clientWidth"
    )
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []
    return {label["text"] for label in labels if label["section"] == "network"}


def test_two_nodes(browser, run):
    assert {"alice", "bob", "upper", "lower", "bob.0"} <= check_layout(browser, run)
    assert browser.find_element("css selector", "h1").rect["y"] < 100


@pytest.mark.parametrize(
    ("content", "links_are_named"),
    [
        (families.branching(np.random.default_rng(1)), True),
        (families.lattice(10, 10), False),
        (families.branching(np.random.default_rng(1), 35, 65), False),
    ],
    ids=["15 nodes", "100 in a lattice", "100 at random"],
)
def test_every_node_has_a_readable_name(browser, drawn_run, content, links_are_named):
    links = content["network"]["links"]
    labels = check_layout(browser, drawn_run(content))
    assert {end[:-2] for ends in links.values() for end in ends} <= labels
    assert (set(links) <= labels) == links_are_named
    tips = browser.execute_script("return [...document.querySelectorAll('svg title')].length")
    assert tips == len(links)


def test_a_hold_and_a_calibration_have_their_own_plots(browser, held, calibrated):
    check_layout(browser, held.run)
    assert "lock lost" in browser.find_element("id", "hold").text
    assert held.lost[0]["reason"] in browser.find_element("id", "locks").text
    check_layout(browser, calibrated.run)
    assert "bob1.0" in browser.find_element("id", "efficiencies").text


def test_names_stay_text(browser, oddly_named, odd_names):
    assert {odd_names["upper"], odd_names["lower"]} <= check_layout(browser, oddly_named.run)
    assert browser.find_elements("css selector", "script, td b, svg b") == []
    cells = {cell.text for cell in browser.find_elements("css selector", "td")}
    assert set(odd_names.values()) <= cells
