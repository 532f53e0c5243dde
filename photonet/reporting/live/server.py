"""The server of the live page, in a process of its own. The run is over when its input closes."""

import math
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import Path
from socketserver import ThreadingTCPServer
from threading import Event, Lock, Thread
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from photonet.reporting.contents import Contents
    from photonet.reporting.display import Display

DisplayOf = Callable[["Contents"], "Display"]

MOST_BYTES = 8_000_000
"""Of each growing file, in one refresh."""

# A browser lets a hidden tab ask only once a minute.
_PATIENCE_SECONDS = 70.0


class LivePage(ThreadingTCPServer):
    """It draws only when asked, and rests for as long as the last drawing took."""

    daemon_threads = True

    def __init__(self, folder: Path, display_of: DisplayOf):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port = self.server_address[1]
        self.running = True
        self.last_asked = -math.inf
        self.end_shown = Event()
        self._folder, self._display_of, self._lock = folder, display_of, Lock()
        self._contents: Contents | None = None
        self._page, self._final = b"", False
        self._drawn_at = self._rest_until = -math.inf

    def page(self) -> tuple[bytes, bool]:
        """A page that was begun after this call, and whether it is the last."""
        self.last_asked = asked = time.monotonic()
        with self._lock:
            # Loaded late, so that the run does not wait for matplotlib before it has the address.
            from photonet.reporting.contents import Contents
            from photonet.reporting.page.document import page

            if not self._final and self._drawn_at <= asked:
                time.sleep(max(self._rest_until - time.monotonic(), 0))
                start = time.monotonic()
                contents = self._contents = self._contents or Contents(self._folder)
                contents.refresh(running=self.running, most_bytes=MOST_BYTES)
                final = contents.caught_up and not contents.running
                script = files(__package__).joinpath("live.js").read_text("utf-8")
                self._page = page(self._display_of(contents), "" if final else script)
                self._final = final
                now = time.monotonic()
                self._drawn_at, self._rest_until = start, now + (now - start) * contents.running
            return self._page, self._final


class _Handler(BaseHTTPRequestHandler):
    server: LivePage
    timeout = 10

    def do_GET(self) -> None:
        # Another site can point its own name at this machine, but then sends that name here.
        hosts = [f"{name}:{self.server.port}" for name in ("127.0.0.1", "localhost")]
        if self.headers.get("Host", "").lower() not in hosts:
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open http://{hosts[0]}/")
            return
        if self.path != "/":
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        page, final = self.server.page()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(page)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(page)
        if final:
            self.server.end_shown.set()

    def log_message(self, format: str, *args: Any) -> None:
        pass


def serve(folder: Path, display_of: DisplayOf) -> None:
    """Print the address, and serve until a browser that was watching has seen the end."""
    # Ctrl-C is for the run. The page stays to say that it was interrupted.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with LivePage(folder, display_of) as server:
        print(f"http://127.0.0.1:{server.port}/", flush=True)
        if sys.platform != "win32":
            with suppress(OSError):
                os.nice(5)
        Thread(target=server.serve_forever, daemon=True).start()
        # On Windows, a read that waits on standard input blocks the loading of libraries.
        with os.fdopen(os.dup(0), "rb") as run, Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
            run.read()
        server.running = False
        while time.monotonic() < server.last_asked + _PATIENCE_SECONDS:
            if server.end_shown.wait(1):
                break
