"""A class on one laptop: thirty visitors on one lesson link, against a server on loopback.

Each visitor is a bare client of Bokeh's websocket protocol, so the server does all that it does
for a browser and the clients cost almost nothing. A class opens the link together, and each visitor
presses Step five times. Every class gets a new seed, so its steps are not in the cache.

Scrubbing is timed from a cursor move until the server has sent the last redrawn plot: when the
server is idle, and while another visitor's run keeps the workers busy. Memory is the resident
size of the server and its workers, 90 s after a class has left.
"""

import argparse
import asyncio
import json
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

STEPS = 5
PATIENCE = 180


class Visitor:
    """One tab."""

    async def open(self, port: int, query: str) -> "Visitor":
        """Load the page and its document."""
        host = f"127.0.0.1:{port}"
        page = await AsyncHTTPClient().fetch(f"http://{host}/?{query}", request_timeout=PATIENCE)
        token = re.search(r'"token":"([^"]+)"', page.body.decode()).group(1)
        request = HTTPRequest(
            f"ws://{host}/ws", headers={"Origin": f"http://{host}"}, request_timeout=PATIENCE
        )
        self.socket = await websocket_connect(request, subprotocols=["bokeh", token])
        self.text = ""
        await self.until("ACK")
        self.send("PULL-DOC-REQ", {})
        await self.until('"roots"')
        models = list(_models(json.loads(self.text)))
        self.buttons = {
            m["attributes"].get("label"): m["id"] for m in models if "Button" in m["name"]
        }
        self.cursor = next(
            m["attributes"]["data"]["id"]
            for m in models
            if "cursor" in m["attributes"].get("css_classes", ())
        )
        self.event("document_ready", [])
        return self

    def send(self, kind: str, content: dict[str, Any]) -> None:
        """Send one message."""
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    def event(self, name: str, entries: list[Any]) -> None:
        """Send a browser event."""
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        sent = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}
        self.send("PATCH-DOC", {"events": [sent]})

    def press(self, label: str) -> None:
        """Click a button."""
        self.event("button_click", [["model", {"id": self.buttons[label]}]])

    async def until(self, wanted: str) -> None:
        """Read until a message holds `wanted`. An error shown on the page is raised."""
        async with asyncio.timeout(PATIENCE):
            while wanted not in self.text:
                message = await self.socket.read_message()
                if message is None:
                    raise ConnectionError("The server closed the connection.")
                self.text = message if isinstance(message, str) else ""
                if "role=&#x27;alert" in self.text or '"msgtype": "ERROR"' in self.text:
                    raise RuntimeError(self.text[:300])

    async def reach(self, iteration: int) -> None:
        """Wait until this iteration is the last and is on screen."""
        await self.until(f"&gt;{iteration}&lt;/b&gt; of {iteration}")

    async def scrub(self, moves: int) -> float:
        """The median seconds per cursor move."""
        times = []
        for move in range(moves):
            began, position = time.perf_counter(), move % STEPS
            change = {"kind": "ModelChanged", "model": {"id": self.cursor}, "attr": "value"}
            self.send("PATCH-DOC", {"events": [change | {"new": position}]})
            await self.until(f"&gt;{position}&lt;/b&gt; of")
            # The heuristic's maps are the last to be redrawn; the reply comes after them.
            await self.until(f"iteration {position}")
            self.send("SERVER-INFO-REQ", {})
            await self.until("SERVER-INFO-REPLY")
            times.append(time.perf_counter() - began)
            await asyncio.sleep(0.1)
        return statistics.median(times)


def _models(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and {"id", "name", "attributes"} <= set(node):
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _models(child)


async def attend(port: int, seed: int) -> Visitor:
    """Open the lesson and take five steps."""
    visitor = await Visitor().open(port, f"lesson=rank&steps=0&seed={seed}")
    await visitor.until("the bound is 0")
    for iteration in range(1, STEPS + 1):
        visitor.press("Step")
        await visitor.reach(iteration)
    return visitor


async def measure(port: int, server: psutil.Process, size: int, classes: int, rest: float) -> None:
    """Print both tables."""
    AsyncHTTPClient.configure(None, max_clients=size)
    print("| Class | Finished five steps | Seconds | Memory, MB | Against the first |")
    print("|---|---|---|---|---|")
    memory = []
    for number in range(1, classes + 1):
        began = time.perf_counter()
        ends = await asyncio.gather(
            *(attend(port, number) for _ in range(size)), return_exceptions=True
        )
        seconds, done = time.perf_counter() - began, [v for v in ends if isinstance(v, Visitor)]
        for end in ends:
            end.socket.close() if isinstance(end, Visitor) else print(repr(end), file=sys.stderr)
        await asyncio.sleep(rest)
        memory.append(sum(p.memory_info().rss for p in (server, *server.children())) / 2**20)
        figures = f"{seconds:.0f} | {memory[-1]:.0f} | {memory[-1] / memory[0]:.2f}×"
        print(f"| {number} | {len(done)} of {size} | {figures} |", flush=True)

    watcher = await attend(port, 1)
    await watcher.scrub(STEPS)
    idle = await watcher.scrub(4 * STEPS)
    solver = await Visitor().open(port, "n=40&nu=8&steps=50")
    await solver.until("cut 1 of")
    used = sum(sum(p.cpu_times()[:2]) for p in server.children()), time.perf_counter()
    busy = await watcher.scrub(4 * STEPS)
    cores = (sum(sum(p.cpu_times()[:2]) for p in server.children()) - used[0]) / (
        time.perf_counter() - used[1]
    )
    print("\n| Scrub when idle, ms | During a solve, ms | Ratio | Cores that the solve used |")
    print("|---|---|---|---|")
    print(f"| {1e3 * idle:.0f} | {1e3 * busy:.0f} | {busy / idle:.2f}× | {cores:.1f} |")


def main() -> None:
    """Start a server, measure it and stop it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one class of three")
    design = (3, 1, 1.0) if parser.parse_args().quick else (30, 3, 90.0)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "rsd_explore", "serve", "--port", str(port)]
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as out:
        server = subprocess.Popen(command, stderr=out)
        try:
            while "The dashboard is at" not in log.read_text() and server.poll() is None:
                time.sleep(0.2)
            asyncio.run(measure(port, psutil.Process(server.pid), *design))
        finally:
            server.terminate()
            server.wait()
            errors = Counter(re.findall(r"^[\w.]+Error\b", log.read_text(), flags=re.MULTILINE))
            print(f"\nErrors in the server's log: {dict(errors) or 'none'}")


if __name__ == "__main__":
    main()
