"""Dashboards inside a Panel app of someone's own, and pages with no Python behind them."""

import re

import panel as pn
import pytest
from playwright.sync_api import expect
from support.browsing import IN_A_BROWSER, Tab, chromium, panel_serve

import rsd_explore as rsd

pytestmark = IN_A_BROWSER
HOST = """
import panel as pn
import rsd_explore as rsd
from bokeh.server.tornado import BokehTornado
import gc

if "nu" in pn.state.session_args:
    rsd.dashboard().servable()
else:
    left, right = rsd.dashboard(n=4, steps=1), rsd.dashboard(n=5, steps=0)
    button = pn.widgets.Button(name="Two steps")
    button.on_click(lambda _: (left.step(), left.step()))
    [server] = [item for item in gc.get_objects() if type(item) is BokehTornado]

    def said(state, cursor, nu):
        return f"Python sees n = {state.problem.n}, cursor {cursor}, nu {nu}."

    pn.Column(
        f"Our transforms: {sum('rsd' in kind.__module__ for kind in server.transforms)}.",
        pn.bind(said, left.param.state, left.param.cursor, left.param.nu),
        button,
        pn.Column(left.view("steps"), css_classes=["left"], sizing_mode="stretch_width"),
        pn.Column(right, css_classes=["right"], sizing_mode="stretch_width"),
        sizing_mode="stretch_width",
    ).servable()
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_dashboards_in_a_host_touch_nothing_outside_themselves(browser, tmp_path):
    (tmp_path / "app.py").write_text(HOST, "utf-8")
    log = tmp_path / "log"
    with panel_serve(log, folder=tmp_path, RSD_EXPLORE_WORKERS="2") as (address, _):
        tab = Tab(browser.new_context(), f"{address}?dataset=mine&n=9")
        left, right = (tab.page.locator(f".{side} .position") for side in ("left", "right"))
        tab.shows("Python sees n = 4, cursor 1, nu 4.")
        expect(right).to_have_text("Iteration 0 of 0")
        tab.page.keyboard.press("s")
        tab.button("Two steps").click()
        expect(left).to_have_text("Iteration 3 of 3")
        left.click()
        tab.page.keyboard.press("ArrowLeft")
        tab.page.get_by_role("slider", name="ν").first.fill("2")
        tab.shows("Python sees n = 4, cursor 2, nu 2.")
        right.click()
        tab.page.keyboard.press("s")
        expect(right).to_have_text("Iteration 1 of 1")
        expect(left).to_have_text("Iteration 2 of 3")
        assert tab.page.url == f"{address}?dataset=mine&n=9"
        assert (
            tab.page.locator(".message").count() == tab.page.evaluate("sessionStorage.length") == 0
        )
        tab.page.reload()
        tab.shows("Our transforms: 0.")
        for side, n in (("left", "4"), ("right", "5")):
            expect(tab.page.locator(f".{side} .n-field input")).to_have_value(n)

        # A page that shows nothing else still follows its link, as it did in the releases.
        alone = Tab(browser.new_context(), f"{address}?n=3&nu=2&steps=1")
        alone.says("position", "1 of 1")
        alone.page.keyboard.press("s")
        expect(alone.page).to_have_url(re.compile(r"n=3.*steps=2x3.*[*,]2"))
    assert tab.faults == [] and "Traceback" not in log.read_text("utf-8")


def test_pages_with_no_python_behind_them_say_so(browser, tmp_path):
    pn.panel(rsd.dashboard(n=4, steps=1)).save(tmp_path / "saved.html", resources="inline")
    saved = Tab(browser.new_context(), (tmp_path / "saved.html").as_uri())
    with panel_serve(tmp_path / "log", RSD_EXPLORE_WORKERS="1") as (address, _):
        context = browser.new_context()
        context.route_web_socket(re.compile("/ws"), lambda socket: socket.close())
        Tab(context, f"{address}?n=3").shows("could not open a websocket")
    saved.says("position", "1 of 1")
    saved.says("unanswered", "no Python behind it")
