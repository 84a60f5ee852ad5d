"""Start the dashboard."""

import contextlib
import gc
import os
import re
import secrets
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import rsd_explore as rsd
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import say
from rsd_explore.core.checks import whole_number


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=5006, help="the port to listen on (default: 5006)")
    add(
        "--address",
        default="127.0.0.1",
        help="the address to listen on; 0.0.0.0 lets other computers in (default: only this one)",
    )
    add(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST:PORT",
        help="a name that visitors will type, such as laptop.example:5006; may be repeated",
    )
    add("--prefix", default="", metavar="PATH", help="serve under this path, such as /course/rsd")
    add("--root-path", default="", metavar="PATH", help="the path that a proxy strips off")
    add("--password-file", metavar="FILE", help="ask visitors for the password in this file")
    add("--workers", type=int, help="how many processes solve (default: cores + 1, at most 9)")
    add("--max-visitors", type=int, metavar="N", help="how many tabs may be open (default: 200)")
    add("--lessons", action="append", metavar="PATH", help="add a lesson file or a folder of them")
    add("--open", action="store_true", help="open the dashboard in your browser")


def execute(options: Namespace) -> Outcome:
    """Serve the dashboard until Ctrl-C."""
    port = whole_number("The port", options.port, 1, 65535)
    if options.workers is not None:
        os.environ["RSD_EXPLORE_WORKERS"] = str(whole_number("--workers", options.workers, 1, 256))
    if options.max_visitors is not None:
        seats = whole_number("--max-visitors", options.max_visitors, 1, 100_000)
        os.environ["RSD_EXPLORE_VISITORS"] = str(seats)
    prefix, root = _path("--prefix", options.prefix), _path("--root-path", options.root_path)
    login = _login(options.password_file) if options.password_file else {}
    everywhere = options.address in ("0.0.0.0", "::", "")
    if everywhere and not options.allow_origin:
        raise rsd.InputError("Add --allow-origin HOST:PORT, the address that visitors will type.")
    host = "localhost" if everywhere or options.address == "127.0.0.1" else options.address

    import panel as pn

    # Loaded now, so that the first visitor does not wait for it.
    from rsd_explore.plots.picture import warm_up
    from rsd_explore.ui.data.work import read_limits
    from rsd_explore.ui.lessons.files import offer, on_offer
    from rsd_explore.ui.server.connections import limit_connections
    from rsd_explore.ui.server.served import own_page
    from rsd_explore.ui.session.jobs import shared_jobs

    offer(options.lessons or [])
    if complaints := on_offer()[1]:
        raise rsd.InputError(complaints[0])
    own = [f"{name}:{port}" for name in ("localhost", "127.0.0.1", host)]
    read_limits()  # A bad setting is reported now, and not to the first visitor.
    try:
        server = pn.serve(
            {"/": own_page},
            port=port,
            address=options.address,
            websocket_origin=origins(own + options.allow_origin),
            prefix=prefix,
            # After a login, Panel leads to this path.
            root_path=f"{root}{prefix}/" if root or prefix else None,
            title="rsd-explore",
            # When a class arrives at once, a page may wait this long for its connection.
            unused_session_lifetime_milliseconds=60_000,
            show=False,
            start=False,
            verbose=False,
            **login,
        )
    except (OSError, ValueError) as error:
        raise rsd.InputError(f"Cannot serve on {options.address}:{port}: {error}.") from None
    limit_connections()
    shared_jobs()
    warm_up()
    # The libraries are very many small objects, which the collector would keep revisiting.
    gc.freeze()
    server.start()
    say(f"The dashboard is at http://{host}:{port}{prefix}/ (Ctrl-C stops it).")
    if options.open:
        server.io_loop.add_callback(server.show, "/")
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()
    return Outcome({}, "Stopped.")


def origins(hosts: list[str]) -> list[str]:
    """The hosts as Bokeh compares them: in lower case, without a scheme or a path.

    A browser leaves port 443 out of an https origin, and Bokeh then takes it for port 80.
    """
    allowed = []
    for given in hosts:
        host = given.strip().lower().split("://")[-1].split("/")[0]
        allowed.append(host)
        if host.endswith(":443"):
            allowed.append(host.removesuffix(":443"))
    return allowed


def _path(flag: str, given: str) -> str:
    """The path with a slash at its start and none at its end, or "" for the root."""
    parts = [part for part in given.split("/") if part]
    # Tornado puts the prefix into its patterns as it is.
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise rsd.InputError(f"{flag} must be a path such as /course/rsd, but it is {given!r}.")
    return "".join(f"/{part}" for part in parts)


def _login(path: str) -> dict[str, Any]:
    try:
        password = Path(path).read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise rsd.InputError(f"Cannot read the password file: {error}.") from None
    if not password:
        raise rsd.InputError("The password file is empty.")
    return {"basic_auth": password, "cookie_secret": secrets.token_urlsafe(32)}
