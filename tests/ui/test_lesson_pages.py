"""A marked lesson in Chromium, exported and served."""

import re

import pytest
from playwright.sync_api import expect
from support.browsing import Tab, chromium, panel_serve
from support.lesson_files import MARKED_LESSON

from rsd_explore.cli import main

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lessons")
    (folder / "1-marked.toml").write_text(MARKED_LESSON, "utf-8")
    (folder / "2-the end.toml").write_text('title = "T"\n[[step]]\nlink = "n=2"\nsay = "Done."')
    assert main(["lessons", str(folder), "-o", str(folder)]) == 0
    return folder


@pytest.fixture
def visit(browser):
    tabs = []

    def visit(address, **device):
        tabs.append(Tab(browser.new_context(**device), address))
        return tabs[-1]

    yield visit
    for tab in tabs:
        tab.page.context.close()
        assert not tab.faults


def pixel(tab, x1, x2):
    """Where a point of the playground is. Its plane reaches to 2.5, at 200 of 240 units."""
    plane = tab.page.locator(".playground svg")
    plane.scroll_into_view_if_needed()
    box = plane.bounding_box()
    unit = box["width"] / 6
    return box["x"] + (3 + x1) * unit, box["y"] + (3 - x2) * unit


def test_the_answer_is_hidden_until_the_choice_and_then_marked(visit, folder):
    tab = visit((folder / "marked.html").as_uri())
    tab.says("formula", "<i>x</i> = 1")
    for key in ("PageDown", "End", "s", "r"):
        tab.page.keyboard.press(key)
    tab.says("say", "gives 0.")
    assert tab.page.locator("figure, input, [role=tab], .answer").count() == 0
    tab.page.locator(".say abbr", has_text="relaxation").hover()
    tab.says("tip", "once you have chosen")
    tab.button("Down").click()
    tab.says("answer", re.compile(r"^Not quite\. The answer is “<b>Up</b>”\. It is [1-9]"))
    expect(tab.page.locator("figure")).to_have_count(1)
    assert not tab.data("trajectory")["hull"]["x"]
    tab.page.get_by_text("Read the explanation again").click()
    # The bound on screen has risen, but the explanation keeps the number that it had.
    tab.says("say", "gives 0.")
    tab.button("Show the question again").click()
    tab.button("<b>Up</b>").click()
    tab.says("answer", re.compile(r"^Right\. It is"))
    tab.page.keyboard.press("PageDown")

    tab.says("bound", "2.7")
    tab.page.mouse.move(*pixel(tab, 1, 1))
    tab.page.mouse.down()
    tab.page.mouse.move(*pixel(tab, 2, 1))
    tab.says("psd", "S is not PSD: its determinant is −1")
    tab.says("norm", "= 4")
    tab.page.mouse.up()
    tab.says("best", ": 5")
    for _ in range(10):
        tab.page.keyboard.press("ArrowDown")
    tab.says("psd", "S is PSD")
    S = tab.page.locator(".matrices .entries").last
    expect(S.locator("span")).to_have_text(["0", "0", "0", "2.75"])
    tab.says("best", ": 2.75")
    tab.page.get_by_role("link", name="Next lesson").click()
    tab.says("say", "Done.")


def test_the_playground_by_touch_on_a_phone(visit, folder):
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
    tab = visit((folder / "marked.html").as_uri(), **phone)
    tab.button("Down").tap()
    tab.button("Next").tap()
    touch = tab.page.context.new_cdp_session(tab.page)
    for kind, point in (("touchStart", (1, 1)), ("touchMove", (0, 0)), ("touchMove", (0, -1))):
        x, y = pixel(tab, *point)
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    tab.says("where", "x = (0, −1)")
    tab.says("norm", "= 8")
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_served_reply_follows_the_votes_of_the_class(visit, folder, tmp_path):
    settings = {"RSD_EXPLORE_WORKERS": "1", "RSD_EXPLORE_LESSONS": str(folder)}
    with panel_serve(tmp_path / "log", **settings) as (address, _):
        first, second = (visit(f"{address}?lesson=marked") for _ in range(2))
        first.button("Down").click()
        first.says("answer", re.compile(r"^Not quite\."))
        first.says("votes", "1 in all")
        expect(second.button("Next")).to_be_disabled()
        assert second.page.locator(".votes, .side, figure").count() == 0
        second.button("<b>Up</b>").click()
        second.says("answer", re.compile(r"^Right\."))
        first.says("votes", "<b>Up</b>1Down1")
        first.page.reload()
        first.button("Show the question again").click()
        first.button("<b>Up</b>").click()
        first.says("votes", "<b>Up</b>1Down1")
        first.button("Next").click()
        first.button("Next lesson").click()
        first.says("say", "Done.")
        for tab in (first, second):
            tab.page.close()
    assert "Traceback" not in (tmp_path / "log").read_text()
