"""The sketches in an exported lesson: what they say, against what the library computes."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from support.browsing import IN_A_BROWSER, Tab, chromium

import rsd_explore as rsd
from rsd_explore.algorithm1.pieces import aim
from rsd_explore.plots.style import number
from rsd_explore.ui.lessons.course import course
from rsd_explore.ui.lessons.files import read_lesson

pytestmark = IN_A_BROWSER
R = np.array([[4.0, 1], [1, 3]])
STEPS = {
    "formula": "show = ['plane']",
    "lifting": "show = ['lifting']",
    "secant": "show = ['secant']\nlink = 'nu=1'",
    "disjunction": "show = ['disjunction']",
    "differences": "show = ['differences']",
    "tradeoff": "show = ['tradeoff']\nlink = 'view=steps'",
    "playground": "show = ['playground', 'hull']",
}
SAY = r"""say = '''By what factor does a factor move η_L? $\frac{1}{2} \text{<b>x</b>}$'''"""
LESSON = "title = 'T'\ntypeset = true\nmatrix = '4 1; 1 3'\nlink = 'view=cut&nu=2&max_cuts=1'\n"
LESSON += "".join(f"[[step]]\n{SAY}\n{keys}\n" for keys in STEPS.values())


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    path = tmp_path_factory.mktemp("sketches") / "mine.html"
    path.write_text(course([read_lesson("mine", LESSON.encode())])["mine.html"], "utf-8")
    return path.as_uri()


@pytest.fixture
def visit(browser, address):
    tabs = []

    def visit(step, width=1024, **device):
        context = browser.new_context(viewport={"width": width, "height": 768}, **device)
        tabs.append(tab := Tab(context, address))
        for _ in range(list(STEPS).index(step)):
            tab.button("Next").click()
        return tab

    yield visit
    for tab in tabs:
        tab.page.context.close()
        assert not tab.faults


def press(tab, key, times):
    for _ in range(times):
        tab.page.locator(".sketch [role=application]").press(key)


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_a_step_has_formulas_subscripts_and_a_plot_that_a_drag_leaves_alone(visit):
    tab = visit("formula")
    expect(tab.page.locator(".say mfrac mn")).to_have_text(["1", "2"])
    expect(tab.page.locator(".say mtext")).to_have_text("<b>x</b>")
    expect(tab.page.locator(".say abbr")).to_have_text(["factor", "η_L"])
    expect(tab.page.locator(".say abbr sub")).to_have_count(1)
    before = tab.point("plane", 1, 2)
    tab.page.mouse.move(*tab.point("plane", 0, 1))
    tab.page.mouse.down()
    tab.page.mouse.move(*before, steps=5)
    tab.page.mouse.up()
    tab.page.evaluate("() => new Promise((f) => requestAnimationFrame(() => setTimeout(f)))")
    assert tab.point("plane", 1, 2) == pytest.approx(before, abs=1)


def test_the_relaxation_ends_at_the_parabola_and_at_the_variance(visit):
    tab = visit("lifting")
    tab.says("report", "= 2. The relaxation allows p")
    press(tab, "ArrowUp", 16)
    tab.says("report", "S₁₁ is negative")
    press(tab, "ArrowDown", 35)
    tab.says("report", "below the parabola")


def test_the_range_along_c_is_that_of_algorithm_1(visit):
    tab, state = visit("secant"), rsd.start(R)
    way = aim(state.problem, state.history[0], state.history[0], 0)
    tab.says("report", f"η_L = −{-way.low:.3g} and η_U = {way.high:.3g}.")
    tab.says("report", "removes")
    press(tab, "ArrowLeft", 36)
    tab.says("report", f"η_L = −{way.high:.3g} and η_U = {-way.low:.3g}.")


def test_a_finger_finds_a_cut_only_outside_the_convex_hull(visit):
    tab = visit("disjunction", width=390, has_touch=True, is_mobile=True)
    tab.page.locator(".sketch > svg").scroll_into_view_if_needed()
    p, q = (centre(tab.page.locator(f".sketch .{name}")) for name in ("handle", "nearest"))
    # The cut is perpendicular to p − q, and every piece lies on its far side.
    corners = """(all) => all.flatMap((el) => [...el.points].map((point) => {
        const {x, y} = new DOMPoint(point.x, point.y).matrixTransform(el.getScreenCTM())
        return [x, y]
    }))"""
    cut, pieces = (
        np.array(tab.page.locator(f".sketch .{name}").evaluate_all(corners))
        for name in ("cut", "allowed")
    )
    normal = (p - q) / np.linalg.norm(p - q)
    assert np.abs((cut - q) @ normal).max() < 1 and abs(((pieces - q) @ normal).max()) < 1
    touch = tab.page.context.new_cdp_session(tab.page)
    for kind, (x, y) in (("touchStart", p), ("touchMove", q), ("touchMove", q - 15 * normal)):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    tab.says("report", "no cut")
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_differences_are_those_of_the_library(visit):
    tab = visit("differences")
    press(tab, "ArrowLeft", 20)
    origin = centre(tab.page.locator(".sketch .mirror"))
    planted, found = (
        centre(tab.page.locator(f".sketch .{name}").first) - origin for name in ("split", "handle")
    )
    assert planted @ found < 0
    L, planted_L = (np.outer(tip, tip) / np.linalg.norm(tip) for tip in (found, planted))
    said = re.findall(r"dif\.[lv] = ([\d.]*\d)", tab.page.locator(".report").text_content())
    expected = np.ravel(rsd.spectral_differences(L, planted_L))
    assert list(map(float, said)) == pytest.approx(expected, abs=0.011)


def test_each_setting_of_the_tradeoff_is_a_true_run(visit):
    tab = visit("tradeoff")
    tab.page.get_by_role("slider", name="ν").press("ArrowRight")
    tab.page.get_by_role("slider", name="MaxCuts").press("End")
    bound = rsd.run(R, rsd.Settings(nu=4, max_cuts=6), iterations=2, workers=1).lower_bound
    tab.says("report", f"MaxCuts = 6, the bound is {number(bound // 0.01 / 100)} at iteration 2")


def test_the_playground_fits_a_projector(visit):
    expect(visit("playground").page.locator(".gauge.bound")).to_be_in_viewport(ratio=1)
