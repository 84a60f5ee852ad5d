import re

import psutil
from playwright.sync_api import expect
from support.browsing import IN_A_BROWSER, Tab, chromium, panel_serve

pytestmark = IN_A_BROWSER
QUERY = "?view=tune&n=5&steps=0&sweep_nu=1,3&sweep_max_cuts=1&sweep_seeds=2&sweep_iterations=2"


def test_tune_starts_by_itself_and_one_click_adopts_a_setting(tmp_path):
    with chromium() as browser, panel_serve(tmp_path / "log", RSD_EXPLORE_WORKERS="2") as served:
        tab = Tab(browser.new_context(viewport={"width": 1366, "height": 768}), served[0] + QUERY)
        tab.says("sweep-status", "4 of 4 runs finished")
        tab.shows("Gap left")
        tab.type("Budget, s", "500")
        tab.says("sweep-advice", "Provisionally best in 500 s: ν = 3")
        lines = tab.data("sweep-seconds")["lines"]
        assert (
            len(set(lines["color"])) == 2
            and len(tab.data("sweep-differences")["sample_marks"]["x"]) == 4
        )

        # All of this needs no server.
        psutil.Process(served[1].pid).suspend()
        try:
            tab.page.mouse.move(*tab.point("sweep-map", 1, 0))
            tab.says("standings .lit", "3×1")
            assert tab.data("sweep-seconds")["lit"]["x"] == lines["xs"][1]
            tab.page.locator(".standings tr").nth(1).click()
            assert tab.data("sweep-seconds")["lines"]["name"] == ["ν = 3, MaxCuts = 1"]
            assert tab.data("sweep-map")["lit"]["x"][0] == 0
            time = tab.page.get_by_role("slider", name="time")
            time.press("Home")
            tab.says("sweep-advice", "No setting has got past iteration 0")
            time.press("End")
        finally:
            psutil.Process(served[1].pid).resume()
        tab.button("Adopt the best").click()
        expect(tab.page).to_have_url(re.compile(r"view=steps.*nu=3.*steps=3x1\*2"))
        tab.view("Tune")
        tab.tap("sweep-map", 0, 0, to_see="Adopted ν = 1, MaxCuts = 1")
    assert tab.faults == []
