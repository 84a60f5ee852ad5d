"""Use an installed copy from outside the checkout: the commands, the example and the server."""

import json
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import rsd_explore
from rsd_explore.ui.lessons.files import on_offer

COMMAND = str(Path(sys.executable).with_name("rsd-explore"))


def output(arguments: str) -> dict:
    """Run a command and return its JSON."""
    return json.loads(subprocess.check_output([COMMAND, *arguments.split(), "--json"]))


assert "site-packages" in rsd_explore.__file__
assert rsd_explore.examples.wine().problem.n == 13
assert "knapsack" in on_offer()[0]
planted = output("generate --n 8 --rank 1 --seed 1 -o R.csv")
assert output("inspect R.csv")["read_as"] == "matrix"
assert 0 < output("run R.csv --iterations 2")["lower_bound"] <= planted["planted_l1_norm"]
assert output("decompose R.csv --rank 1 --report R.html")["nonzeros"] <= planted["planted_nonzeros"]
assert len(output("sweep R.csv --iterations 1 --nu 2,4 --max-cuts 1")["runs"]) == 2

with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
with subprocess.Popen([COMMAND, "serve", "--port", str(port)], stderr=subprocess.PIPE) as server:
    try:
        assert any(b"The dashboard is at" in line for line in server.stderr)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"rsd-explore" in direct.open(f"http://127.0.0.1:{port}/", timeout=120).read()
    finally:
        server.terminate()
        # The cause of a failed request is only in the server's log.
        sys.stderr.buffer.write(server.stderr.read())
print("The installed copy works.")
