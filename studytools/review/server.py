"""The review page's server.

It listens on loopback only. Other web pages in the same browser can still send to it, so each
request must name this host, and each call must carry the token from the page's own address.
"""

import json
import secrets
import sys
import threading
import webbrowser
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

from studytools.core.errors import InputError
from studytools.review.session import Json, Session
from studytools.study import load_study

_FILES = {
    "/": ("index.html", "text/html"),
    "/review.css": ("review.css", "text/css"),
    "/review.js": ("review.js", "text/javascript"),
    "/plots.js": ("plots.js", "text/javascript"),
    "/uPlot.css": ("vendor/uPlot.min.css", "text/css"),
    "/uPlot.js": ("vendor/uPlot.iife.min.js", "text/javascript"),
}
_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'"
_MAX_REQUEST_BYTES = 4096


class ReviewServer(ThreadingHTTPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would let two servers share a port

    def __init__(self, session: Session, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(
                f"port {port}", f"it can't be used ({error})", "Choose another"
            ) from None
        self.session = session
        self.token = secrets.token_urlsafe(24)
        self.lock = threading.Lock()
        self.hosts = [f"{name}:{self.server_port}" for name in ("127.0.0.1", "localhost")]

    @property
    def url(self) -> str:
        return f"http://{self.hosts[0]}/#{self.token}"


class _Handler(BaseHTTPRequestHandler):
    server: ReviewServer
    timeout = 30

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal keeps showing the page's address, and not each request."""

    def do_GET(self) -> None:
        if self.headers["Host"] not in self.server.hosts:
            self._send_json(HTTPStatus.FORBIDDEN, {"error": "This is not the page's address."})
        elif self.path not in _FILES:
            self._send_json(HTTPStatus.NOT_FOUND, {"error": "There is no such page."})
        else:
            name, kind = _FILES[self.path]
            self._send(HTTPStatus.OK, (files(__package__) / "static" / name).read_bytes(), kind)

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 9 and int(length) <= _MAX_REQUEST_BYTES):
            self._send_json(HTTPStatus.BAD_REQUEST, {"error": "The request is too long."})
            return
        body = self.rfile.read(int(length))
        if not self._is_from_own_page():
            message = "Open the address that `studytools review` printed, with all that follows #."
            self._send_json(HTTPStatus.FORBIDDEN, {"error": message})
            return
        try:
            with self.server.lock:
                answer = _answer(self.server.session, self.path, body)
        except InputError as error:
            self._send_json(HTTPStatus.BAD_REQUEST, {"error": str(error)})
        else:
            self._send_json(HTTPStatus.OK, answer)

    def _is_from_own_page(self) -> bool:
        host, token = self.headers["Host"], self.headers.get("X-Token", "")
        return (
            host in self.server.hosts
            and self.headers["Origin"] == f"http://{host}"
            and secrets.compare_digest(token.encode("utf-8", "replace"), self.server.token.encode())
        )

    def _send_json(self, status: HTTPStatus, answer: Json) -> None:
        self._send(status, json.dumps(answer).encode(), "application/json")

    def _send(self, status: HTTPStatus, body: bytes, kind: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


def _answer(session: Session, path: str, body: bytes) -> Json:
    malformed = InputError(path, "the request is malformed", "Reload the page")
    try:
        given = dict(json.loads(body))
    except (ValueError, TypeError, RecursionError):
        raise malformed from None

    def number(key: str) -> float:
        value = given.get(key)
        if not isinstance(value, int | float) or not abs(value) < 1e12:
            raise malformed
        return value

    if path == "/overview":
        return session.overview()
    if number("id") not in range(len(session.study.recordings)):
        raise malformed
    recording = int(number("id"))
    match path:
        case "/tachogram":
            return session.tachogram(recording, number("start_s"), number("end_s"))
        case "/detail":
            return session.detail(
                recording, number("at_s"), number("span_s"), str(given.get("move"))
            )
        case "/edit":
            end_s = None if given.get("end_s") is None else number("end_s")
            return session.edit(recording, str(given.get("action")), number("time_s"), end_s)
        case "/delete":
            return session.delete(recording, int(number("position")))
        case "/undo":
            return session.undo(recording)
    raise malformed


def serve(study_path: Path, *, port: int = 0, open_browser: bool = True) -> None:
    """Serve the review page until Ctrl+C. Each edit is saved as it is made."""
    study = load_study(Path(study_path))
    if not study.recordings:
        raise InputError(study_path, "the study has no recordings", "Only beats can be reviewed")
    session, console = Session(study), Console(stderr=True)
    with ReviewServer(session, port) as server:
        numbers = range(len(study.recordings))
        quiet = not console.is_terminal
        for number in track(numbers, "Reading", console=console, transient=True, disable=quiet):
            session.summary(number)
        print(f"Review the beats at {server.url}", file=sys.stderr)
        print(
            f"Edits are saved to {session.edits_path}. Stop with Ctrl+C.",
            file=sys.stderr,
            flush=True,
        )
        if open_browser:
            # A text browser would otherwise wait for a server that is waiting for it.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        with suppress(KeyboardInterrupt):
            server.serve_forever()
