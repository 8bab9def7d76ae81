"""The plain-HTTP nginx that serves an application, and its access log."""

import socket
from dataclasses import dataclass

from client import TIMEOUT_SECONDS
from processes import Workspace, free_port
from servers import start_nginx


@dataclass(frozen=True)
class LoggedRequest:
    url: str
    user_agent: str
    method: str
    answered_at: float  # In Unix time.

    @property
    def is_poll(self) -> bool:
        """A fetch for a waiting reader has only that reader's User-Agent."""
        return "Freshet/" in self.user_agent


class Origin:
    """As an Entrance, it shows what readers would get with no cache."""

    def __init__(self, workspace: Workspace, host: str, locations: str,
                 port: int = 0) -> None:
        self.host = host
        self.port = port or free_port()
        self._log = workspace.folder / "origin.log"
        start_nginx(workspace, "origin", rf"""
            log_format origin escape=none
                '$http_x_forwarded_proto\t$request_uri\t$http_user_agent'
                '\t$request_method\t$msec';
            server {{
                listen 127.0.0.1:{self.port};
                access_log {self._log} origin;
                absolute_redirect off;
                {locations}
            }}
        """)

    def connect(self, scheme: str) -> socket.socket:
        return socket.create_connection(
            ("127.0.0.1", self.port), TIMEOUT_SECONDS)

    def headers(self, scheme: str) -> dict[str, str]:
        return {"X-Forwarded-Proto": scheme}

    def requests(self) -> list[LoggedRequest]:
        """Returns every request that has been answered, oldest first."""
        whole_lines = self._log.read_text().split("\n")[:-1]
        return [
            LoggedRequest(f"{scheme or 'http'}://{self.host}{target}", agent,
                          method, float(time))
            for scheme, target, agent, method, time in
            (line.split("\t") for line in whole_lines)]
