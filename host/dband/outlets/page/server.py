"""A web server that only reads, and only for those who ask it by its own name."""

import ipaddress
import socket
import threading
from collections.abc import Callable, Iterable, Mapping
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

from cheroot import wsgi

from dband.errors import InputError

_THREADS = 4
_MAX_HEADER_BYTES = 32_768
_HEADERS = [
    ("Allow", "GET, HEAD"),
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    (
        "Content-Security-Policy",
        "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
        "img-src data:; connect-src 'self'",
    ),
]


class Response(NamedTuple):
    body: str
    kind: str = "text/plain"
    status: HTTPStatus = HTTPStatus.OK


Route = Callable[[dict[str, str]], Response]
"""Takes the query. It runs on one of the server's threads."""


class Server:
    def __init__(
        self, address: str, port: int, names: Iterable[str], routes: Mapping[str, Route]
    ) -> None:
        """Starts serving. `names` are host names to answer to, besides this computer's own."""
        self._routes = routes
        own = socket.gethostname()
        self._names = {name.lower() for name in ("localhost", own, f"{own}.local", address, *names)}
        self._server = wsgi.Server((address, port), self._answer, numthreads=_THREADS)
        self._server.max_request_header_size = _MAX_HEADER_BYTES
        self._server.max_request_body_size = 1
        try:
            self._server.prepare()
        except (OSError, UnicodeError) as error:
            cause = "it is in use" if "in use" in str(error) else "this computer does not allow it"
            raise InputError(f"cannot serve on port {port} of {address}: {cause}") from None
        self.port = int(self._server.bind_addr[1])
        host = own if address in ("0.0.0.0", "::") else address
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"
        self._thread = threading.Thread(target=self._server.serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._server.stop()
        self._thread.join()

    def _answer(self, request: WSGIEnvironment, start: StartResponse) -> list[bytes]:
        text, kind, status = self._respond(request)
        body = text.encode(errors="backslashreplace")
        about = [("Content-Type", f"{kind}; charset=utf-8"), ("Content-Length", str(len(body)))]
        start(f"{status.value} {status.phrase}", about + _HEADERS)
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def _respond(self, request: WSGIEnvironment) -> Response:
        if not self._is_ours(request.get("HTTP_HOST", "")):
            advice = "This page does not go by that host name. Add it with --serve-as.\n"
            return Response(advice, status=HTTPStatus.FORBIDDEN)
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return Response("This page is read-only.\n", status=HTTPStatus.METHOD_NOT_ALLOWED)
        if route := self._routes.get(request["PATH_INFO"]):
            return route(dict(parse_qsl(request.get("QUERY_STRING", ""))))
        return Response("There is no such page.\n", status=HTTPStatus.NOT_FOUND)

    def _is_ours(self, host: str) -> bool:
        """Another site could point its name at this computer, and then read the page as its own.

        That takes a name, so any plain address is safe.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ipaddress.ip_address(name) is not None
        except ValueError:
            return False
