"""A marked lesson in Chromium, exported and served."""

import re

import pytest
from playwright.sync_api import expect
from support.browsing import IN_A_BROWSER, Tab, chromium, panel_serve
from support.lesson_files import MARKED_LESSON

from rsd_explore.cli import main
from rsd_explore.ui.lessons.files import BUILT_IN, read_lessons

pytestmark = IN_A_BROWSER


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


@pytest.fixture(scope="module")
def address(browser, folder):
    log = folder / "server.log"
    with panel_serve(log, RSD_EXPLORE_WORKERS="1", RSD_EXPLORE_LESSONS=str(folder)) as (address, _):
        yield address
    assert "Traceback" not in log.read_text("utf-8")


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
    parts = [tab.page.locator(name) for name in (".say", "figure", ".answer", ".paging")]
    tops = [part.bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    tab.button("Next").tap()
    touch = tab.page.context.new_cdp_session(tab.page)
    for kind, point in (("touchStart", (1, 1)), ("touchMove", (0, 0)), ("touchMove", (0, -1))):
        x, y = pixel(tab, *point)
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    tab.says("where", "x = (0, −1)")
    tab.says("norm", "= 8")
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_projector_shows_the_count_then_the_votes_then_the_answer(visit, address):
    first, second = (visit(f"{address}?lesson=marked") for _ in range(2))
    size = {"viewport": {"width": 1024, "height": 768}}
    projector = visit(f"{address}?lesson=marked&projector=true", **size)
    first.button("Down").click()
    first.says("answer", re.compile(r"^Not quite\."))
    projector.says("votes", re.compile("1 in all<b>Up</b>Down$"))
    expect(second.button("Next")).to_be_disabled()
    assert second.page.locator(".votes, .side, figure").count() == 0
    assert first.page.locator(".votes").count() == 0
    second.button("<b>Up</b>").click()
    second.says("answer", re.compile(r"^Right\."))
    first.says("votes", "<b>Up</b>1Down1")
    first.page.reload()
    first.button("Show the question again").click()
    first.button("<b>Up</b>").click()
    first.says("votes", "<b>Up</b>1Down1")

    projector.says("votes", re.compile("2 in all<b>Up</b>Down$"))
    projector.page.keyboard.press("PageDown")
    projector.says("votes", "<b>Up</b>1Down1")
    assert projector.page.locator(".answer, figure").count() == 0
    projector.page.keyboard.press("PageDown")
    projector.says("answer", re.compile("^The answer is “<b>Up</b>”"))
    projector.says("votes", "2 in all")
    expect(projector.page.locator(".votes table")).to_be_in_viewport(ratio=1)


def back_forward_and_reload(tab):
    """From the first question of the marked lesson, to its second step."""
    tab.button("Down").click()
    tab.says("answer", re.compile(r"It is [1-9]"))
    tab.page.reload()
    tab.says("answer", re.compile(r"^Not quite\."))
    tab.says("say", "gives 0.")
    # The keys of a clicker turn the page, and leave the slider alone.
    tab.page.get_by_role("slider").press("PageDown")
    tab.says("say", "Drag.")
    tab.page.go_back()
    tab.says("asked", "You said: Down.")
    tab.page.go_back()
    expect(tab.button("Down")).to_have_attribute("aria-pressed", "true")
    tab.page.go_forward()
    tab.says("asked", "You said: Down.")
    tab.page.go_forward()
    tab.says("say", "Drag.")


def test_an_exported_course_keeps_the_place_and_has_an_end(visit, folder):
    tab = visit((folder / "index.html").as_uri())
    expect(tab.page.locator("#end")).to_be_hidden()
    tab.page.get_by_role("link", name="Marked").click()
    expect(tab.page.locator("h1:visible")).to_have_text("1. Marked")
    back_forward_and_reload(tab)
    tab.page.get_by_role("link", name="All lessons").click()
    tab.page.get_by_role("link", name="Marked").click()
    tab.says("say", "Drag.")
    tab.page.keyboard.press("PageDown")
    tab.page.get_by_role("link", name="Finish").click()
    expect(tab.page.locator("#end")).to_be_visible()


def test_a_served_course_is_offered_keeps_the_place_and_has_an_end(visit, address, folder):
    # A lesson of its own, so that this choice is no vote in another test.
    (folder / "0-again.toml").write_text(MARKED_LESSON.replace("Marked", "Again"), "utf-8")
    tab = visit(f"{address}?n=3", viewport={"width": 1024, "height": 768})
    tab.button("Take the course").click()
    tab.button("Again").click()
    tab.says("say", "gives 0.")
    tab.page.go_back()
    tab.shows("Take the lessons in order")
    tab.page.go_back()
    expect(tab.page.get_by_role("tab", name="Steps")).to_be_visible()
    expect(tab.page).to_have_url(re.compile("n=3&"))
    tab.button("Take the course").click()
    tab.button("Again").click()
    back_forward_and_reload(tab)

    menu = tab.page.get_by_role("combobox", name="Lesson")
    menu.select_option(label="Marked")
    tab.says("say", "gives 0.")
    # Next is locked, and the key must not fall through to the list.
    menu.press("PageDown")
    tab.button("All lessons").click()
    expect(tab.page).to_have_url(re.compile("lesson=marked$"))
    tab.shows("You were at step 2 of 2.")
    tab.button("Again").click()
    tab.says("say", "Drag.")
    tab.button("Next lesson").click()
    expect(tab.page).to_have_url(re.compile("lesson=marked$"))

    name, last = read_lessons([BUILT_IN])[0].popitem()
    tab.page.goto(f"{address}?lesson={name}&part={len(last.parts)}")
    tab.button("Finish").click()
    tab.shows("the end of the course")


def test_a_decimal_comma_and_a_russian_keyboard(visit, address):
    tab = visit(f"{address}?n=3&steps=0", viewport={"width": 1366, "height": 768})
    density = tab.page.get_by_role("spinbutton", name="Density")
    density.clear()
    density.press_sequentially("0,05\n")
    expect(tab.page).to_have_url(re.compile(r"density=0\.05&"))
    for text, quoted in (("0,05", "'0.05'"), ("1,000", "'1,000'")):
        tab.type("Seed", text)
        tab.says("message", f"Seed must be a whole number from 0 to {2**31}, not {quoted}")
    tab.page.get_by_role("spinbutton", name="Seed").press("ArrowUp")
    tab.page.locator(".seed-field .spin i").first.click()
    expect(tab.page).to_have_url(re.compile("seed=2&"))
    expect(tab.button("Step")).to_be_enabled()
    tab.page.locator("body").dispatch_event("keydown", {"key": "ы", "code": "KeyS"})
    tab.says("position", "1 of 1")
