import re
import struct

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect
from support.browsing import IN_A_BROWSER, Tab, chromium, panel_serve
from support.gates import wait_for
from support.lesson_files import OWN_LESSON

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.ui.page.symbols import SYMBOLS

pytestmark = IN_A_BROWSER
LABELS = ["<b>x</b>", "=1+1", "</script><img src=//127.0.0.1:1/a>", "$$y$$", "e", "f"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with panel_serve(log, RSD_EXPLORE_WORKERS="2") as served:
        yield served
    assert "Traceback" not in log.read_text("utf-8")


@pytest.fixture
def visit(browser, server):
    contexts, tabs = [], []

    def visit(query="", address=server[0], **device):
        contexts.append(
            browser.new_context(**{"viewport": {"width": 1366, "height": 768}} | device)
        )
        tabs.append(Tab(contexts[-1], address + query))
        return tabs[-1]

    yield visit
    for context in contexts:
        context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


def test_generate_step_scrub_and_tap(visit, server):
    tab = visit("?n=6&steps=1&nu=<b>9</b>")
    tab.says("message", "nu must be a whole number from 1 to 16, not '<b>9</b>'")
    tab.says("position", "1 of 1")
    expect(tab.page.get_by_role("slider", name="Iteration")).to_be_enabled()
    tab.type("n", "999")
    tab.says("message", "n must be a whole number from 2 to 250")
    expect(tab.page.get_by_role("spinbutton", name="n", exact=True)).to_have_value("6")
    tab.type("n", "")
    tab.says("message", "n must be a whole number from 2 to 250, not ''")
    tab.type("Planted rank", "7")
    tab.says("message", "planted rank")
    expect(tab.page.get_by_role("spinbutton", name="Planted rank")).to_have_value("1")
    tab.type("Planted rank", "1")
    expect(tab.page.locator(".message")).to_have_count(0)
    tab.says("position", "1 of 1")
    tab.page.get_by_role("spinbutton", name="Seed").fill("3")
    tab.button("Step").click()
    expect(tab.page).to_have_url(re.compile("seed=3.*steps=4x3$"))
    tab.type("Seed", "0")
    tab.type("n", "8")
    tab.says("position", "0 of 0")
    tab.says("status", "the bound is 0")
    wait_for(lambda: len(tab.data("spectrum")["values"]["x"]) == 8)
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

    tab.shows("Heuristic S iteration 2")
    width, height = tab.cell_shape("pattern")
    assert width == pytest.approx(height)

    psutil.Process(server[1].pid).suspend()
    try:
        tab.page.get_by_role("slider", name="Iteration").drag_to(tab.page.locator(".position"))
        tab.says("position", "0 of 2")
        tab.shows("Heuristic S iteration 0")
        assert tab.data("spectrum") == first["spectrum"]
        tab.tap("trajectory", 2, to_see="Iteration 2 of 2", hold=400)
        for x, y in [tab.point("trajectory", iteration) for iteration in (0, 1)]:
            tab.page.mouse.click(x, y)
        tab.says("position", "1 of 2")
        for key in ("Home", "s", "ArrowRight", "ArrowLeft"):
            tab.page.keyboard.press(key)
        tab.shows("Heuristic S iteration 1")
        logarithmic, veiled = tab.data("spectrum"), tab.data("pattern")
        tab.page.get_by_role("switch", name="Log").click()
        tab.page.get_by_role("slider", name="Threshold").fill("90")
        assert tab.data("spectrum") != logarithmic and tab.data("pattern") != veiled
    finally:
        psutil.Process(server[1].pid).resume()
    tab.tap("spectrum", 3, to_see="Heuristic L r_heur = 3")
    expect(tab.page).to_have_url(
        re.compile(r"n=8.*cursor=1.*threshold=90.*heuristic_rank=3.*steps=4x3\*2")
    )

    tab.page.get_by_text("Sets 𝒮").click(position={"x": 20, "y": 10})
    tab.page.get_by_role("switch", name="Tap to force a zero").click()
    expect(tab.page).to_have_url(re.compile("zeroing=true"))
    tab.page.mouse.click(*tab.point("pattern", 4, 2))
    expect(tab.page).to_have_url(re.compile(r"sets=S\(2,4\)\+%3D\+0.*steps=4x3\*2"))
    assert len(tab.data("pattern")["zeros"]["x0"]) == 4
    constraints = tab.page.get_by_role("textbox", name="Constraints")
    constraints.fill("tr(S) => 3")
    tab.button("Apply").click()
    expect(constraints).to_have_attribute("aria-invalid", "true")
    expect(constraints).to_have_value("tr(S) => 3")
    constraints.fill("")
    tab.button("Apply").click()
    expect(tab.page).to_have_url(re.compile(r"^(?!.*sets=).*steps=4x3\*2"))
    tab.page.keyboard.press("ArrowLeft")
    tab.page.get_by_role("slider", name="ν").fill("2")
    tab.button("Step").click()
    tab.says("pins", "ν = 4, MaxCuts 3; ν = 2 from iteration 2")
    tab.page.get_by_role("slider", name="MaxCuts").fill("1")
    tab.button("Compare").click()
    tab.says("pins .lit", re.compile("ν = 2, MaxCuts 1\\s*1\\s*2"))
    assert len(set(tab.data("trajectory")["lines"]["color"])) == 3
    tab.page.get_by_role("switch", name="Time").click()
    assert tab.data("trajectory")["lines"]["xs"][0][0] > 0
    tab.type("Iterations", "50")
    tab.button("Run").click()
    tab.button("Pause").click()
    tab.says("status", "Paused.")


def test_an_upload_outlives_a_reload_and_keeps_its_labels_as_text(visit, tmp_path):
    tab = visit("?n=5&steps=1&time_limit=1")
    tab.says("position", "1 of 1")
    tab.upload("<i>bad.csv", b"1,0.62,0.4\n0.26,1,0.3\n0.4,0.3,1\n")
    tab.says("message", re.compile(r"<i>bad.csv.*\(1,2\)"))
    tab.says("position", "1 of 1")
    R = rsd.generate(6, 1, seed=2).R
    rows = [["", *LABELS], *([label, *map(str, row)] for label, row in zip(LABELS, R, strict=True))]
    tab.upload("good.csv", "\n".join(map(",".join, rows)).encode())
    tab.says("position", "0 of 0")
    tab.button("Step").click()
    tab.says("position", "1 of 1")
    tab.button("Pin").click()
    tab.says("pins", "ν = 4, MaxCuts 3")
    expect(tab.page).to_have_url(re.compile("source=own"))
    tab.page.reload()
    tab.says("pins", "ν = 4, MaxCuts 3")
    tab.says("matrix-title", "good.csv")
    stranger = visit(address=tab.page.url)
    stranger.says("message", "A link cannot carry your own matrix")
    stranger.page.close()

    tab.view("Decompose")
    tab.says("verdict", "at rank ≤ 1")
    tab.says("by-variable", LABELS[0])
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
    report.view("Steps")
    report.page.keyboard.press("Home")
    report.shows("Heuristic S iteration 0")
    report.button("Step").click()
    report.says("position", "1 of 1")
    report.view("Inside a cut")
    report.says("cuts", "added")
    report.point("plane", 0)
    picture = report.download("Download Along eigenvector 1")
    assert struct.unpack(">II", picture[16:24]) == (1920, 1080)
    for page in (tab.page, report.page):
        assert page.locator("img, b:text-is('x')").count() == 0

    tab.page.get_by_role("textbox", name="Paste a matrix or a table").fill("2 1 0\n1 2 0\n0 0 1\n")
    tab.button("Read pasted text").click()
    tab.says("reading", "3×3")


def test_a_proof_by_touch_on_a_phone(visit):
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
    tab = visit("?n=12&view=decompose&steps=0&time_limit=60&theme=dark", **phone)
    tab.says("statement", "Split R into a sparse S")
    tab.page.locator(".statement abbr", has_text="PSD").tap()
    tab.says("tip", "no negative eigenvalue")
    tab.says("verdict", "Proven optimal")
    tab.shows("0 missed, 0 extra")
    tab.button("Stop").tap()
    expect(tab.button("Stop")).to_be_disabled()
    expect(tab.page.locator(".side")).to_be_hidden()
    plain = tab.data("map-R")
    R, S = (tab.page.locator(f".map-{name}").bounding_box() for name in "RS")
    assert S["y"] > R["y"] + R["height"] and S["width"] > 250
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390
    i, j = np.argwhere(np.triu(rsd.generate(12, 1).S, 1))[0] + 1
    tab.page.locator(".map-S").scroll_into_view_if_needed()
    tab.page.touchscreen.tap(*tab.point("map-S", int(j), int(i)))
    tab.says("verdict", "determinant 0")
    printed = tab.page.locator(".submatrix td:not(:first-child)").all_inner_texts()
    determinant = np.linalg.det(np.array(printed, float).reshape(2, 2))
    tab.says("explanation", f"have the determinant {determinant:.4g}.")
    assert tab.page.locator("[data-name=map-S] .scale p").all_inner_texts()[0] == "≥\u20091"
    assert tab.data("map-R") != plain


def test_a_picture_with_nothing_to_draw_says_why_and_no_words_are_cut_off(visit):
    # At rank 0, S is R itself. So this set rules out every split, however long the search runs.
    assert rsd.generate(4, 1, seed=0).R[0, 0] > 4
    tab = visit("?n=4&sets=S(1,1)%3C%3D4&view=decompose&split_rank=0&time_limit=1&steps=0")
    tab.shows("satisfies the constraint sets")
    expect(tab.page.locator("[data-name=map-S] .absent")).to_contain_text("No split")
    expect(tab.page.locator("[data-name=map-S] .host")).to_be_hidden()
    tab.type("Rank limit r", "1")
    tab.says("verdict", "at rank ≤ 1")
    tab.point("map-S", 1, 1)
    clipped = """(all) => all.filter((el) => el.scrollWidth > el.clientWidth + 1)
        .map((el) => el.textContent)"""
    assert tab.page.locator("h2, figcaption, .absent").evaluate_all(clipped) == []
    tab.page.locator("abbr", has_text="Frontier").hover()
    tab.says("tip", SYMBOLS["frontier"])


def test_the_search_tree_is_painted_and_a_tap_chooses_a_node(visit):
    tab = visit("?n=7&planted_rank=3&steps=0&branch=true&node=2")
    tab.shows("of node 2")
    tab.shows("No split within this rank limit is better")
    layers = tab.data("tree")
    for marks in (layers["nodes"], layers["closed"]):
        tab.wait_for_ink("tree", marks["x"][0], marks["y"][0])
    tab.tap("tree", layers["nodes"]["x"][0], 0, to_see="of node 0")


def test_inside_a_cut(visit, server):
    tab = visit("?n=10&nu=2&view=cut&steps=1")
    tab.says("slack-sentence", "ν = 2 pieces")
    tab.says("cuts", "added")
    tab.says("gain-sentence", "even the lowest piece has")
    assert len(tab.data("forced")["bars"]["top"]) == 2
    tab.point("slack", 1)
    tab.page.get_by_role("button", name="Download Eigenvalues").focus()
    for key in ("Tab", "ArrowRight", "Enter"):
        tab.page.keyboard.press(key)
    tab.shows("Along eigenvector 2")
    psutil.Process(server[1].pid).suspend()
    try:
        tab.page.get_by_role("slider", name="ν").press("ArrowRight")
        tab.says("slack-sentence", "ν = 3 pieces")
        assert len(tab.data("plane")["breakpoints"]["x"]) == 4
    finally:
        psutil.Process(server[1].pid).resume()
    tab.page.locator(".toggles").get_by_role("button", name="2", exact=True).click()
    tab.button("Redo").click()
    expect(tab.page).to_have_url(re.compile(r"steps=3x3e0\.2"))


def test_a_lecturers_lesson_steps_with_no_server(visit, tmp_path):
    (tmp_path / "mine.toml").write_text(OWN_LESSON, "utf-8")
    assert main(["lessons", str(tmp_path / "mine.toml"), "-o", str(tmp_path)]) == 0
    tab = visit(address=(tmp_path / "mine.html").as_uri())
    tab.says("question", "<img src=x> starts at 0")
    flat = tab.data("floors")
    tab.button("<b>Up</b>").click()
    tab.says("position", "1 of 1")
    tab.says("answer", re.compile(r"It is [1-9]"))
    assert min(tab.data("floors")["floor"]["y"]) > min(flat["floor"]["y"]) + 0.5
    tab.page.keyboard.press("Home")
    tab.says("answer", "It is 0")
    tab.page.keyboard.press("PageDown")
    tab.says("verdict", "Proven optimal")
    tab.tap("frontier", 0, to_see="at rank ≤ 0")
    tab.view("Steps")
    tab.tap("spectrum", 2, to_see="Heuristic L r_heur = 2")
    tab.button("Back").click()
    assert tab.data("floors") == flat
    assert tab.page.locator("img").count() == 0
