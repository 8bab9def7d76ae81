"""The site, and the files, that the guides' examples speak of."""

import random
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

HTML = {"Content-Type": "text/html", "Cache-Control": "s-maxage=3600"}
JSON = {"Content-Type": "application/json", "Cache-Control": "s-maxage=3600"}
XML = {"Content-Type": "application/xml"}
SITEMAP = """<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">
<url><loc>https://www.example.com/</loc></url>
<url><loc>https://www.example.com/scores</loc></url></urlset>"""


def page(path: str) -> tuple[dict[str, str], str]:
    goals = int(time.time()) // 3 % 10
    pages = {
        "/scores": (HTML | {"Cache-Tag": "match-17"}, f"<p>{goals} : 0</p>"),
        "/scores.json": (JSON, f'{{"home": {goals}}}'),
        "/about": ({"Content-Type": "text/html"}, "<p>No lifetime.</p>"),
        "/account": (HTML | {"Cache-Control": "private"}, "<p>Yours.</p>"),
        "/contact": (HTML, f"<input name=nonce value={random.random()}>"),
        "/front": (HTML | {"Surrogate-Control": 'content="ESI/1.0"'},
                   '<h1>News</h1><esi:include src="/scores"/>'),
        "/sitemap.xml": (XML, SITEMAP),
    }
    if path.startswith("/v2/"):
        return JSON | {"Cache-Control": "private, no-store"}, '{"ok": true}'
    return pages.get(path, (HTML, '<a href="/scores">Scores</a>'))


class Site(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self) -> None:
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers, text = page(self.path.partition("?")[0])
        body = f"{text}\n".encode()
        self.send_response(200)
        for name, value in headers.items():
            self.send_header(name, value)
        self.send_header("ETag", f'"{zlib.crc32(body):x}"')
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_POST = do_GET

    def log_message(self, *arguments: object) -> None:
        pass


def start(*ports: int) -> None:
    for port in ports:
        server = ThreadingHTTPServer(("127.0.0.1", port), Site)
        threading.Thread(target=server.serve_forever, daemon=True).start()


def write_files(folder: Path) -> None:
    draw = random.Random(1)
    with (folder / "access.log").open("w") as log:
        for line in range(3000):
            second, number = line // 10, int(draw.paretovariate(1)) % 40
            log.write(f'192.0.2.1 - - [01/Mar/2026:12:0{second // 60}:'
                      f'{second % 60:02} +0000] "GET /page/{number} HTTP/1.1"'
                      f' 200 {2000 + second // (5 + number)}\n')
