"""A web server on loopback that serves a folder, with ranges, and notes each request."""

import contextlib
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class Handler(BaseHTTPRequestHandler):
    """The server's `ranges` are "exact", "ignored", "widened" or "shifted"."""

    protocol_version = "HTTP/1.1"  # S3 clients wait for its "100 Continue"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, asked = self.server, self.headers["Range"]
        server.requests.append((self.command, self.path, asked))
        file = server.folder / unquote(urlsplit(self.path).path).lstrip("/")
        if server.token not in (None, self.headers["Token"]):
            return self.answer(403)
        if server.troubles and (trouble := server.troubles.pop(0)):
            return self.misbehave(*trouble)
        if not file.is_file():
            return self.answer(404)
        data = file.read_bytes()
        if not asked or server.ranges == "ignored":
            return self.answer(200, data)
        first, last = re.fullmatch(r"bytes=(\d*)-(\d*)", asked).groups()
        start = int(first) if first else max(0, len(data) - int(last))
        stop = min(int(last) + 1, len(data)) if first and last else len(data)
        if start >= len(data):
            return self.answer(416, b"<Error><Code>InvalidRange</Code></Error>")
        start = {"widened": start // 64 * 64, "shifted": start + 1}.get(server.ranges, start)
        return self.answer(206, data[start:stop], f"bytes {start}-{stop - 1}/{len(data)}")

    do_HEAD = do_GET

    def misbehave(self, status, retry_after=None):
        """With 200, the body is cut short."""
        self.send_response(status)
        self.send_header("Content-Length", "99" if status == 200 else "0")
        if retry_after:
            self.send_header("Retry-After", retry_after)
        self.end_headers()
        self.close_connection = True

    def do_PUT(self):
        """As an S3 server that has no conditional writes."""
        data = self.rfile.read(int(self.headers["Content-Length"]))
        if self.headers["If-None-Match"]:
            return self.answer(501, b"<Error><Code>NotImplemented</Code></Error>")
        (self.server.folder / self.path.lstrip("/")).write_bytes(data)
        return self.answer(200)

    def answer(self, status, body=b"", content_range=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if content_range:
            self.send_header("Content-Range", content_range)
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(b"" if self.command == "HEAD" else body)

    def log_message(self, *arguments):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.requests, self.ranges, self.token = folder, [], "exact", None
        self.troubles = []  # for the next requests: None, or the arguments of `misbehave`
        self.url = f"http://127.0.0.1:{self.server_port}"


@contextlib.contextmanager
def serving_folder(folder):
    with Server(folder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
