"""A class on one laptop: a hundred visitors on one lesson link, against a server on loopback.

Each visitor is a bare client of Bokeh's websocket protocol, so the server does all that it does
for a browser, apart from sending static files, and the clients cost almost nothing. A class opens
the link within ten seconds, and each visitor presses Step five times. Every class gets a new seed,
so its steps are not in the cache. Memory is the resident size of the server and its workers, 30 s
after a class has left.
"""

import argparse
import asyncio
import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

STEPS = 5
PATIENCE = 180
ARRIVAL_SECONDS = 10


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
        models = _models(json.loads(self.text))
        self.component = next(m["id"] for m in models if "esm" in m["attributes"])
        self.event("document_ready", [])
        self.say(hello=True)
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

    def say(self, **intent: Any) -> None:
        """Send what the page's script would."""
        self.event("data_event", [["model", {"id": self.component}], ["data", json.dumps(intent)]])

    async def until(self, wanted: str) -> None:
        """Read until a message holds `wanted`. An error shown on the page is raised."""
        async with asyncio.timeout(PATIENCE):
            while wanted not in self.text:
                message = await self.socket.read_message()
                if message is None:
                    raise ConnectionError("The server closed the connection.")
                self.text = message if isinstance(message, str) else ""
                if re.search('message error|dashboard is full|"msgtype": "ERROR"', self.text):
                    raise RuntimeError(self.text[:300])


def _models(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and {"id", "name", "attributes"} <= set(node):
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _models(child)


async def attend(port: int, seed: int, delay: float) -> Visitor:
    """Open the lesson and take five steps, waiting for all the pictures of each."""
    await asyncio.sleep(delay)
    visitor = await Visitor().open(port, f"lesson=rank&steps=0&seed={seed}")
    await visitor.until("the bound is 0")
    for iteration in range(1, STEPS + 1):
        visitor.say(act="Step")
        # The heuristic's title, which is the last thing to come.
        await visitor.until(f'iteration {iteration}\\"')
    return visitor


async def measure(port: int, server: psutil.Process, size: int, classes: int, rest: float) -> None:
    """Print the table."""
    AsyncHTTPClient.configure(None, max_clients=size)
    print("| Class | Finished | Seconds | Server's processor, s | Memory, MB | Against the first |")
    print("|---|---|---|---|---|---|")
    memory = []
    for number in range(1, classes + 1):
        began, used = time.perf_counter(), sum(server.cpu_times()[:2])
        ends = await asyncio.gather(
            *(attend(port, number, ARRIVAL_SECONDS * k / size) for k in range(size)),
            return_exceptions=True,
        )
        seconds, done = time.perf_counter() - began, [v for v in ends if isinstance(v, Visitor)]
        used = sum(server.cpu_times()[:2]) - used
        for end in ends:
            end.socket.close() if isinstance(end, Visitor) else print(repr(end), file=sys.stderr)
        await asyncio.sleep(rest)
        memory.append(sum(p.memory_info().rss for p in (server, *server.children())) / 2**20)
        figures = f"{seconds:.0f} | {used:.1f} | {memory[-1]:.0f} | {memory[-1] / memory[0]:.2f}×"
        print(f"| {number} | {len(done)} of {size} | {figures} |", flush=True)


def main() -> None:
    """Start a server, measure it and stop it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one class of ten")
    design = (10, 1, 1.0) if parser.parse_args().quick else (100, 3, 30.0)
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
            print(f"\nTracebacks in the server's log: {log.read_text().count('Traceback')}")


if __name__ == "__main__":
    main()
