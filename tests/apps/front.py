"""The shipped nginx config, with TLS, and Freshet, in front of an origin."""

import os
import re
import socket
import ssl
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from client import SCHEMES, TIMEOUT_SECONDS
from origin import Origin
from processes import Workspace, free_port
from servers import start_nginx

REPO = Path(__file__).resolve().parents[2]
BIN_DIR = Path(os.environ.get("BIN_DIR", REPO / "build/bin")).resolve()
NGINX_CONF = Path(os.environ.get("NGINX_CONF", REPO / "deploy/nginx.conf"))


def shipped_config(replacements: dict[str, str]) -> str:
    """Returns the config with these strings replaced. Each must be in it."""
    text = NGINX_CONF.read_text()
    if missing := [old for old in replacements if old not in text]:
        raise RuntimeError(f"{NGINX_CONF} lacks {missing}")
    return re.sub("|".join(map(re.escape, replacements)),
                  lambda match: replacements[match[0]], text)


class Front:
    """The readers' Entrance. Freshet has `init`'s settings, and `flags`."""

    def __init__(self, workspace: Workspace, origin: Origin, *flags: str,
                 admin: str = "127.0.0.1:0") -> None:
        self.host = origin.host
        self._workspace = workspace

        config = workspace.folder / "freshet.toml"
        workspace.run(BIN_DIR / "freshet", "init",
                      "--origin", f"http://127.0.0.1:{origin.port}",
                      "--host", self.host, "--output", config)
        self.config = config.read_text()
        self.freshet = workspace.start(
            BIN_DIR / "freshet", "serve", "--config", config,
            "--listen", "127.0.0.1:0", "--admin", admin, *flags)
        readers, self.admin = self.freshet.await_output(
            r"info: serving readers on (\S+) and admin on (\S+) for ").groups()

        self.certificate = workspace.folder / "site.pem"
        key = workspace.folder / "site.key"
        workspace.run(
            "openssl", "req", "-x509", "-noenc", "-days", "1",
            "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-subj", f"/CN={self.host}",
            "-addext", f"subjectAltName=DNS:{self.host}",
            "-keyout", key, "-out", self.certificate)
        self._tls = ssl.create_default_context(cafile=self.certificate)

        self.ports = {scheme: free_port() for scheme in SCHEMES}
        start_nginx(workspace, "front", shipped_config({
            "listen 80;": f"listen 127.0.0.1:{self.ports['http']};",
            "# listen 443 ssl;":
                f"listen 127.0.0.1:{self.ports['https']} ssl;",
            "# ssl_certificate /etc/ssl/site.pem;":
                f"ssl_certificate {self.certificate};",
            "# ssl_certificate_key /etc/ssl/site.key;":
                f"ssl_certificate_key {key};",
            "127.0.0.1:7480": readers,
            "127.0.0.1:7401": self.admin,
            "127.0.0.1:8080": f"127.0.0.1:{origin.port}",
        }))

    def status(self) -> str:
        return self._workspace.run(
            BIN_DIR / "freshet", "status", "--admin", self.admin)

    def metric(self, name: str) -> float:
        """Returns one of Freshet's metrics, summed over its labels."""
        admin = HTTPConnection(self.admin, timeout=TIMEOUT_SECONDS)
        with closing(admin):
            admin.request("GET", "/metrics")
            page = admin.getresponse().read().decode()
        values = re.findall(rf"^{name}(?:{{.*}})? (\S+)$", page, re.MULTILINE)
        if not values:
            raise AssertionError(f"Freshet has no metric {name}")
        return sum(map(float, values))

    def connect(self, scheme: str) -> socket.socket:
        plain = socket.create_connection(
            ("127.0.0.1", self.ports[scheme]), TIMEOUT_SECONDS)
        if scheme == "http":
            return plain
        return self._tls.wrap_socket(plain, server_hostname=self.host)

    def headers(self, scheme: str) -> dict[str, str]:
        return {}
