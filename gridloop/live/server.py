"""The page's HTTP server, on loopback.

The page asks and the server answers, each request on a thread of its own, so a slow or closed browser holds up nothing.
Its files are open to any local program. Everything about the run needs the token in the page's address.
"""

import secrets
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from gridloop.common.errors import InputError
from gridloop.live.feed import Feed
from gridloop.results.page import ASSETS

HOST = "127.0.0.1"
MAX_ACTION_BYTES = 20_000
IDLE_SECONDS = 30.0
FAREWELL_SECONDS = 3.0

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
}


class Refused(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class PageServer(ThreadingTCPServer):
    """`act` carries out an action and gives the answer, or raises InputError."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, feed: Feed, act: Callable[[Any], dict[str, Any]]) -> None:
        super().__init__((HOST, 0), _Handler)
        self.feed, self.act = feed, act
        self.token = secrets.token_urlsafe(18)
        self.url = f"http://{HOST}:{self.server_address[1]}/#{self.token}"
        shared = (ASSETS / "style.css", ASSETS / "charts.js")
        self.files = {f"/{file.name}": file for file in (*shared, *Path(__file__).with_name("assets").iterdir())}
        self.files["/"] = self.files["/index.html"]
        self.waiting: dict[str, float] = {}  # when each page that has not heard of the end last asked
        threading.Thread(target=self.serve_forever, args=(0.2,), daemon=True).start()

    def stop(self) -> None:
        """Gives the open pages a moment to learn how the run ended."""
        deadline = time.monotonic() + FAREWELL_SECONDS
        while (now := time.monotonic()) < deadline:
            if all(now - asked > 2 * FAREWELL_SECONDS for asked in self.waiting.copy().values()):
                break
            time.sleep(0.05)
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a browser may leave at any time
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = IDLE_SECONDS

    def do_GET(self) -> None:
        self._respond(self._get)

    def do_POST(self) -> None:
        self._respond(self._post)

    def log_message(self, format: str, *arguments: Any) -> None:
        """The terminal belongs to the run."""

    def _respond(self, route: Callable[[str, dict[str, str]], None]) -> None:
        path, _, query = self.path.partition("?")
        try:
            # Any port, for a tunnel; but no other name, or a site could point its own name at this machine.
            if self.headers.get("Host", "").partition(":")[0].lower() not in (HOST, "localhost"):
                raise Refused(HTTPStatus.FORBIDDEN, f"open the page at {HOST} or localhost")
            route(path, dict(parse_qsl(query)))
        except Refused as refusal:
            self._send_json({"error": str(refusal)}, refusal.status)

    def _get(self, path: str, query: dict[str, str]) -> None:
        server = self.server
        if file := server.files.get(path):
            self._send(file.read_bytes(), f"{_TYPES[file.suffix]}; charset=utf-8")
        elif path == "/scene":
            self._check_token()
            self._send_json(server.feed.scene)
        elif path == "/state":
            self._check_token()
            self._send_state(query)
        else:
            raise Refused(HTTPStatus.NOT_FOUND, "there is no such page")

    def _send_state(self, query: dict[str, str]) -> None:
        try:
            after, events_known = float(query.get("after", -1)), int(query.get("events", 0))
        except ValueError:
            raise Refused(HTTPStatus.BAD_REQUEST, "after and events must be numbers") from None
        page = query.get("page", "")
        self.server.waiting[page] = time.monotonic()
        state = self.server.feed.state(after, query.get("agent", "")[:20], events_known)
        self._send_json(state)
        if state["ending"]:
            self.server.waiting.pop(page, None)

    def _post(self, path: str, query: dict[str, str]) -> None:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 10 and int(length) <= MAX_ACTION_BYTES):
            raise Refused(HTTPStatus.BAD_REQUEST, f"an action states its length, of up to {MAX_ACTION_BYTES:,} bytes")
        body = self.rfile.read(int(length))  # before any refusal, which the sender would otherwise not get to read
        if path != "/action":
            raise Refused(HTTPStatus.NOT_FOUND, "there is no such page")
        self._check_token()
        if self.headers.get("Origin") != f"http://{self.headers['Host']}":
            raise Refused(HTTPStatus.FORBIDDEN, "actions are taken only from the live page itself")
        try:
            action = msgspec.json.decode(body)
        except (ValueError, RecursionError) as error:
            raise Refused(HTTPStatus.BAD_REQUEST, f"the action is not valid JSON: {error}") from None
        try:
            self._send_json(self.server.act(action))
        except InputError as error:  # an ordinary answer, which a browser should not log as a fault
            self._send_json({"error": str(error)})

    def _check_token(self) -> None:
        if not secrets.compare_digest(self.headers.get("X-Token", "").encode(), self.server.token.encode()):
            raise Refused(HTTPStatus.FORBIDDEN, "open the whole address that gridloop printed, with the part after #")

    def _send_json(self, data: Any, status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(msgspec.json.encode(data), "application/json", status)

    def _send(self, body: bytes, content_type: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": content_type, "Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
