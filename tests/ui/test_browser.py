import re

import numpy as np
import pytest
from playwright.sync_api import expect
from support.browsing import Tab, chromium, panel_serve
from support.gates import wait_for

import rsd_explore as rsd

pytestmark = pytest.mark.xdist_group("browser")
LABELS = ["<b>x</b>", "=1+1", "</script><img src=//127.0.0.1:1/a>", "$$y$$", "e", "f"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with panel_serve(log) as address:
        yield address
    # Tornado and Bokeh log tracebacks of their own when a tab closes in the middle of a message.
    assert not re.search(r'File ".*\b(rsd_explore|holoviews|param)\b', log.read_text())


@pytest.fixture
def visit(browser, server):
    context, tabs = browser.new_context(viewport={"width": 1366, "height": 768}), []

    def visit(query="", address=server):
        tabs.append(Tab(context, address + query))
        return tabs[-1]

    yield visit
    context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


def test_generate_step_scrub_and_tap(visit):
    tab = visit("?n=6&steps=1")
    tab.says("position", "1 of 1")
    expect(tab.page.get_by_role("slider", name="Iteration")).to_be_enabled()
    tab.type("n", "999")
    tab.says("message", "n must be a whole number from 2 to 250")
    expect(tab.page.get_by_label("n", exact=True)).to_have_value("6")
    tab.type("n", "8")
    tab.says("position", "0 of 0")
    tab.says("status", "the bound is 0")
    wait_for(lambda: tab.data("spectrum")[0]["x0"]["shape"] == [8])
    first = {}
    for plot in ("spectrum", "pattern", "trajectory"):
        tab.point(plot, 1)
        box = tab.page.locator(f".{plot}").first.bounding_box()
        assert box["y"] + box["height"] <= 768 and box["x"] + box["width"] <= 1366
        first[plot] = tab.data(plot)
    tab.button("Step").click()
    tab.says("status", "The bound rose from 0")
    tab.page.keyboard.press("s")
    tab.says("position", "2 of 2")
    wait_for(lambda: all(tab.data(plot) != data for plot, data in first.items()))

    tab.page.get_by_role("slider", name="Iteration").drag_to(tab.button("Pin"))
    tab.says("position", "0 of 2")
    wait_for(lambda: tab.data("spectrum") == first["spectrum"])
    tab.tap("trajectory", 2, to_see="Iteration 2 of 2")
    tab.page.keyboard.press("ArrowLeft")
    tab.says("position", "1 of 2")
    tab.tap("spectrum", 3, to_see="Heuristic L r_heur = 3")
    expect(tab.page).to_have_url(re.compile(r"n=8.*cursor=1.*heuristic_rank=3.*steps=4x3\*2"))

    tab.type("ν (nu)", "2")
    tab.button("Step").click()
    tab.shows("1: r=1, ν=4, MaxCuts=3")
    tab.type("Iterations", "50")
    tab.button("Run").click()
    tab.button("Pause").click()
    tab.says("status", "Paused.")


def test_two_tabs_are_independent_and_a_bad_link_is_explained(visit):
    one, two = visit("?n=6&steps=1"), visit("?n=6&steps=1&nu=<b>9</b>&theme=pink")
    two.says("message", "nu must be a whole number from 1 to 16, not '<b>9</b>'")
    one.says("position", "1 of 1")
    one.button("Step").click()
    one.says("position", "2 of 2")
    two.says("position", "1 of 1")
    two.button("Reset").click()
    two.says("position", "0 of 0")
    one.says("position", "2 of 2")


def test_uploads_and_exports_keep_labels_as_text(visit, tmp_path):
    tab = visit("?n=5&steps=1&time_limit=1")
    tab.says("position", "1 of 1")
    tab.upload("<i>bad.csv", b"1,0.62,0.4\n0.26,1,0.3\n0.4,0.3,1\n")
    tab.says("message", re.compile(r"<i>bad.csv.*\(1,2\)"))
    tab.says("position", "1 of 1")
    R = rsd.generate(6, 1, seed=2).R
    rows = [["", *LABELS], *([label, *map(str, row)] for label, row in zip(LABELS, R, strict=True))]
    tab.upload("good.csv", "\n".join(map(",".join, rows)).encode())
    tab.says("position", "0 of 0")
    tab.view("Decompose")
    tab.says("verdict", "at rank ≤ 1")
    tab.says("loadings", LABELS[0])
    tab.page.mouse.move(*tab.point("map-R", 3, 1))
    expect(tab.page.locator(".bk-Tooltip").filter(has_text=LABELS[2]).first).to_contain_text(
        LABELS[0]
    )

    tab.view("Data")
    tab.says("preview", LABELS[2])
    sheet = tab.download("S")
    assert b'"\'=1+1"' in sheet and rsd.read(sheet).labels == tuple(LABELS)
    assert np.array_equal(rsd.open_run(tab.download("Save run")).problem.R, R)
    (tmp_path / "report.html").write_bytes(tab.download("Report"))
    report = visit(address=(tmp_path / "report.html").as_uri())
    report.shows(LABELS[2])
    expect(report.page.locator("canvas").first).to_be_visible()
    for page in (tab.page, report.page):
        assert page.locator("img, b:text-is('x')").count() == 0

    tab.page.get_by_label("Paste a matrix or a table").fill("[2 1; 1 2]")
    tab.button("Read pasted text").click()
    tab.says("reading", "2×2")


def test_the_proof_lesson_explains_an_entry_and_the_frontier_is_tappable(visit):
    tab = visit("?lesson=proof&time_limit=2&theme=dark")
    tab.says("question", "no sparser S exists")
    tab.says("verdict", "Proven optimal")
    tab.shows("0 missed, 0 extra")
    expect(tab.button("Stop")).to_be_disabled()
    i, j = np.argwhere(np.triu(rsd.generate(12, 1).S, 1))[0] + 1
    plain = tab.data("map-R")
    tab.tap("map-S", int(j), int(i), to_see="singular")
    wait_for(lambda: tab.data("map-R") != plain)
    tab.tap("frontier", 0, to_see="at rank ≤ 0")


def test_inside_a_cut_and_tuning(visit):
    tab = visit("?lesson=nu&sweep_nu=2,3&sweep_max_cuts=1&sweep_iterations=2")
    tab.says("slack-sentence", "ν = 2 pieces")
    tab.says("cuts", "added")
    tab.tap("slack", 2, to_see="Along eigenvector 2")
    pieces = tab.data("plane")
    tab.page.get_by_role("slider", name="ν").press("ArrowRight")
    tab.says("slack-sentence", "ν = 3 pieces")
    wait_for(lambda: tab.data("plane") != pieces)
    tab.page.locator(".choice").get_by_role("button", name="2", exact=True).click()
    tab.button("Redo").click()
    expect(tab.page).to_have_url(re.compile(r"steps=3x3e0\.2"))

    tab.view("Tune")
    tab.button("Sweep").click()
    tab.says("sweep-status", "2 of 2 runs finished")
    tab.tap("sweep-map", 0, 0, to_see="Iteration 2 of 2")
    expect(tab.page).to_have_url(re.compile(r"view=steps.*steps=2x1\*2"))
