"""One HTTP request and its answer, within limits of size and time."""

import io
import json
import re
import socket
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Self

from drivers.base import Problem

SLOWEST_BODY = 32 * 1024  # Bytes a second: a large body earns more time.
LINGER_SECONDS = 2.0

HEADERS = {
    "Cache-Control": "no-store",
    "Connection": "close",
    # Scripts and styles come from routes of their own, never inline, so alert text cannot become either.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'; object-src 'none'; require-trusted-types-for 'script'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True, slots=True)
class Response:
    body: bytes
    content_type: str = "text/html; charset=utf-8"
    status: int = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def json(cls, value: object, status: int = HTTPStatus.OK) -> Self:
        body = json.dumps(value, ensure_ascii=False).encode(errors="replace")
        return cls(body, "application/json; charset=utf-8", status)

    @classmethod
    def error(cls, problem: Problem, status: int, **more: object) -> Self:
        return cls.json({"error": problem.wording._asdict(), **more}, status)


class Refusal(Problem):
    """A problem with a status of its own. Any other is answered with 400."""

    def __init__(self, status: HTTPStatus, en: str, zh: str) -> None:
        super().__init__(en, zh)
        self.status = status


class Call(BaseHTTPRequestHandler):
    """The constructor reads the request, and writes what `answer` makes of it."""

    protocol_version = "HTTP/1.1"

    def __init__(self, stream: socket.socket, seconds: float, answer: Callable[["Call"], Response]) -> None:
        self._incoming = _Incoming(stream, seconds)
        self._seconds = seconds
        self._answer = answer
        super().__init__(stream, None, None)  # type: ignore[arg-type]

    def setup(self) -> None:
        super().setup()
        self.rfile.close()
        self.rfile = io.BufferedReader(self._incoming)

    def handle(self) -> None:
        self.handle_one_request()
        # Closing on unread bytes would reset the connection, and the caller might never see a refusal.
        self.connection.shutdown(socket.SHUT_WR)
        self._incoming.deadline = time.monotonic() + LINGER_SECONDS
        while self.rfile.read(io.DEFAULT_BUFFER_SIZE):
            pass

    def do_GET(self) -> None:
        try:
            response = self._answer(self)
        except Problem as problem:
            response = Response.error(
                problem, problem.status if isinstance(problem, Refusal) else HTTPStatus.BAD_REQUEST
            )
        self._send(response)

    do_HEAD = do_POST = do_PUT = do_DELETE = do_GET

    def body(self, limit: int) -> bytes:
        if self.headers.get("Transfer-Encoding", "").lower() != "chunked":
            size = _size(self.headers.get("Content-Length", "0"), 10, limit)
            self._invite()
            return self._read(size)
        self._invite()
        body = bytearray()
        while size := _size(
            self.rfile.readline(256).partition(b";")[0].decode("latin-1"), 16, limit - len(body)
        ):
            body += self._read(size)
            self.rfile.readline(2)
        return bytes(body)

    def handle_expect_100(self) -> bool:
        return True  # Not yet: the route, the token and the size come first.

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self._send(Response.error(Problem(HTTPStatus(code).phrase, "HTTP 请求有误"), code))

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing of a request is logged: a caller may have put a token anywhere in it."""

    def _invite(self) -> None:
        if self.headers.get("Expect", "").lower() == "100-continue":
            super().handle_expect_100()

    def _read(self, size: int) -> bytes:
        self._incoming.deadline += size / SLOWEST_BODY
        if len(data := self.rfile.read(size)) < size:
            raise Problem("the body was cut short", "请求内容不完整")
        return data

    def _send(self, response: Response) -> None:
        self.connection.settimeout(self._seconds + len(response.body) / SLOWEST_BODY)
        self.send_response_only(response.status)
        headers = {
            **HEADERS,
            "Content-Type": response.content_type,
            "Content-Length": str(len(response.body)),
        }
        if response.status == HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = "Bearer"
        for name, value in {**headers, **response.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)


class _Incoming(io.RawIOBase):
    """A socket's bytes until a deadline. With a time-out on each read, a trickle would never end."""

    def __init__(self, stream: socket.socket, seconds: float) -> None:
        self._stream = stream
        self.deadline = time.monotonic() + seconds

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if (left := self.deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self._stream.settimeout(left)
        return self._stream.recv_into(buffer)


def _size(text: str, base: int, limit: int) -> int:
    if not re.fullmatch(f"[{'0123456789abcdef'[:base]}]{{1,16}}", text.strip().lower()):
        raise Problem("the body's length is not a number", "请求内容的长度不是数字")
    if (size := int(text, base)) > limit:
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "the body is too large", "请求内容过大")
    return size
