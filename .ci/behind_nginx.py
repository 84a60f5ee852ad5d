"""Log in and take a step behind the manual's nginx example, with the path kept and stripped."""

import re
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Browser, expect, sync_playwright

MANUAL = Path(__file__).parents[1] / "docs" / "reference" / "server.md"
LOCATION = re.findall(r"```nginx\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[0]
TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


def free_port() -> int:
    """A port that nothing listens on."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def check(browser: Browser, folder: Path, flag: str, ending: str) -> None:
    """Visit through nginx, whose `proxy_pass` has this ending."""
    inner, outer = free_port(), free_port()
    location = LOCATION.replace(":5006;", f":{inner}{ending};")
    paths = "".join(f"{name}_temp_path {name};" for name in TEMPORARY)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {} "
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{outer}; {location} }} }}"
    )
    (folder / "password.txt").write_text("secret")
    serve = [sys.executable, "-m", "rsd_explore", "serve", f"--port={inner}", flag, "/course/rsd"]
    serve += [f"--allow-origin=127.0.0.1:{outer}", f"--password-file={folder / 'password.txt'}"]
    nginx = [shutil.which("nginx") or "/usr/sbin/nginx", "-p", folder, "-c", "nginx.conf"]
    with (
        subprocess.Popen([*nginx, "-e", "stderr"]) as proxy,
        subprocess.Popen(serve, stderr=subprocess.PIPE) as server,
        browser.new_context() as context,
    ):
        try:
            assert any(b"The dashboard is at" in line for line in server.stderr)
            page, home = context.new_page(), f"http://127.0.0.1:{outer}/course/rsd/"
            page.route(lambda url: not url.startswith(home), lambda route: route.abort())
            page.goto(f"{home}?n=5&steps=1")
            page.locator("[name=username]").fill("student")
            page.locator("[name=password]").fill("secret")
            page.keyboard.press("Enter")
            expect(page.locator(".position")).to_have_text("Iteration 1 of 1")
            page.get_by_role("button", name="Step", exact=True).click()
            expect(page.locator(".position")).to_have_text("Iteration 2 of 2")
            assert page.url.startswith(home)
        finally:
            proxy.terminate()
            server.terminate()


with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
    expect.set_options(timeout=120_000)
    chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    check(chromium, Path(scratch), "--prefix", "")
    check(chromium, Path(scratch), "--root-path", "/")
print("The dashboard works behind nginx.")
