"""A class on one laptop: a hundred visitors on one link, against a server on loopback.

Each visitor behaves on the network as Chromium does, but draws nothing. It fetches the page and its
scripts over six connections, keeps them open unless the server closes them, and then speaks Bokeh's
protocol on a websocket. A class opens the link within ten seconds, and each visitor presses Step
five times. Every class gets a new seed, so its steps are not in the cache. Memory is the resident
size of the server and its workers, 30 s after a class has left.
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
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

STEPS = 5
PATIENCE = 180
ARRIVAL_SECONDS = 10
CONNECTIONS = 6
SAMPLE_SECONDS = 0.05


class Connection:
    """One of a browser's HTTP connections. It is opened again if the server has closed it."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.writer: asyncio.StreamWriter | None = None

    async def get(self, path: str) -> bytes:
        """The body of the answer."""
        if self.writer is None or self.reader.at_eof():
            self.close()
            self.reader, self.writer = await asyncio.open_connection("127.0.0.1", self.port)
        self.writer.write(f"GET /{path} HTTP/1.1\r\nHost: 127.0.0.1:{self.port}\r\n\r\n".encode())
        head = (await self.reader.readuntil(b"\r\n\r\n")).decode().lower()
        if not head.startswith("http/1.1 200"):
            raise RuntimeError(f"{path}: {head[:40]}")
        body = await self.reader.readexactly(int(re.search(r"content-length: (\d+)", head)[1]))
        if "connection: close" in head:
            self.close()
        return body

    def close(self) -> None:
        """Close it, if it is open."""
        if self.writer:
            self.writer.close()
        self.writer = None


class Visitor:
    """One tab."""

    async def open(self, port: int, link: str) -> "Visitor":
        """Load the page, its files and its document."""
        host = f"127.0.0.1:{port}"
        self.connections = [Connection(port) for _ in range(CONNECTIONS)]
        async with asyncio.timeout(PATIENCE):
            page = (await self.connections[0].get(link)).decode()
            paths = iter(re.findall(r'(?:src|href)="/?(static/[^"]+)"', page))

            async def fetch(connection: Connection) -> None:
                for path in paths:
                    await connection.get(path)

            await asyncio.gather(*map(fetch, self.connections))
        token = re.search(r'"token":"([^"]+)"', page).group(1)
        route = f"{link.partition('?')[0]}/ws".lstrip("/")
        request = HTTPRequest(
            f"ws://{host}/{route}", headers={"Origin": f"http://{host}"}, request_timeout=PATIENCE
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

    def close(self) -> None:
        """Close the tab."""
        for connection in (self.socket, *self.connections):
            connection.close()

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


async def attend(port: int, route: str, seed: int, delay: float) -> Visitor:
    """Open the link and take five steps, waiting for all the pictures of each."""
    await asyncio.sleep(delay)
    visitor = await Visitor().open(port, f"{route}?planted_rank=5&steps=0&seed={seed}")
    await visitor.until("the bound is 0")
    for iteration in range(1, STEPS + 1):
        visitor.say(act="Step")
        # The heuristic's title, which is the last thing to come.
        await visitor.until(f'iteration {iteration}\\"')
    return visitor


async def count_sockets(server: psutil.Process, counts: list[int]) -> None:
    """Keep appending the number of connections that the server holds."""
    while True:
        connections = await asyncio.to_thread(server.net_connections)
        counts.append(sum(item.status != psutil.CONN_LISTEN for item in connections))
        await asyncio.sleep(SAMPLE_SECONDS)


async def measure(
    port: int, route: str, server: psutil.Process, size: int, classes: int, rest: float
) -> None:
    """Print the table."""
    head = ["Class", "Finished", "Sockets at the peak", "Sockets at the end", "Seconds"]
    head += ["Server's processor, s", "Memory, MB", "Against the first"]
    print("|", " | ".join(head), "|\n" + "|---" * len(head) + "|")
    memory = []
    for number in range(1, classes + 1):
        began, used = time.perf_counter(), sum(server.cpu_times()[:2])
        sockets: list[int] = []
        counting = asyncio.create_task(count_sockets(server, sockets))
        ends = await asyncio.gather(
            *(attend(port, route, number, ARRIVAL_SECONDS * k / size) for k in range(size)),
            return_exceptions=True,
        )
        counting.cancel()
        seconds, done = time.perf_counter() - began, [v for v in ends if isinstance(v, Visitor)]
        used = sum(server.cpu_times()[:2]) - used
        for end in ends:
            end.close() if isinstance(end, Visitor) else print(repr(end), file=sys.stderr)
        await asyncio.sleep(rest)
        memory.append(sum(p.memory_info().rss for p in (server, *server.children())) / 2**20)
        figures = f"{seconds:.0f} | {used:.1f} | {memory[-1]:.0f} | {memory[-1] / memory[0]:.2f}×"
        held = f"{max(sockets)} | {sockets[-1]}"
        print(f"| {number} | {len(done)} of {size} | {held} | {figures} |", flush=True)


def limit_files(hard: bool) -> None:
    """Give this process macOS's default limit on open files. With `hard` it cannot be raised."""
    import resource

    highest = 256 if hard else resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, highest))


def main() -> None:
    """Start a server, measure it and stop it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one class of ten")
    parser.add_argument("--classes", type=int, default=3, help="how many classes, one by one")
    parser.add_argument("--panel", action="store_true", help="start it with panel serve app.py")
    parser.add_argument("--hard", action="store_true", help="forbid more than 256 open files")
    options = parser.parse_args()
    design = (10, 1, 1.0) if options.quick else (100, options.classes, 30.0)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    route, ready, command = "", "The dashboard is at", ["rsd_explore", "serve"]
    if options.panel:
        route, ready = "app", "process id"
        command = ["panel", "serve", str(Path(__file__).parents[1] / "app.py")]
        command += ["--allow-websocket-origin", f"127.0.0.1:{port}"]
        command += ["--unused-session-lifetime", "60000"]
    command = [sys.executable, "-m", *command, "--address", "127.0.0.1", "--port", str(port)]
    limit = None if sys.platform == "win32" else partial(limit_files, options.hard)
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as out:
        server = subprocess.Popen(command, stdout=out, stderr=out, preexec_fn=limit)
        try:
            while ready not in log.read_text():
                if server.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.2)
            asyncio.run(measure(port, route, psutil.Process(server.pid), *design))
        finally:
            server.terminate()
            server.wait()
            tracebacks = log.read_text().count("Traceback")
            print(f"\nThe server's log: {log.stat().st_size} bytes, {tracebacks} tracebacks")


if __name__ == "__main__":
    main()
