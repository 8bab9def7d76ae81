"""The site in shop/, built and run by Next.js from npm."""

import os
import shutil
from pathlib import Path

from front import REPO
from manual import file_in_manual
from origin import Origin
from processes import Workspace, free_port

HOST = "shop.test"
PACKAGES = Path(os.environ.get("NEXT_DIR", REPO / "build/next"))
DRAW_BANNER = """require("./shop/node_modules/sharp")({create: {
    width: 1280, height: 800, channels: 3, background: "teal",
}}).toFile("shop/public/banner.png")"""


class Shop:
    """A running site, which sends the manual's notices to `admin`."""

    def __init__(self, workspace: Workspace) -> None:
        self.admin = f"127.0.0.1:{free_port()}"
        site = workspace.folder / "shop"
        shutil.copytree(Path(__file__).parent / "shop", site)
        workspace.write("shop/lib/freshet.ts",
                        file_in_manual("lib/freshet.ts", self.admin))
        # Next.js builds with nothing outside the site, so a link will not do.
        shutil.copytree(PACKAGES, site, symlinks=True, dirs_exist_ok=True)
        (site / "public").mkdir()
        workspace.run("node", "--eval", DRAW_BANNER)

        prices = workspace.folder / "prices"
        prices.mkdir()
        variables = {"NEXT_TELEMETRY_DISABLED": "1",
                     "SHOP_PRICES": str(prices)}
        program = site / "node_modules/.bin/next"
        self.version = workspace.run(program, "--version", **variables).strip()
        workspace.run(program, "build", site, **variables)
        port = free_port()
        workspace.start(program, "start", site, "--hostname=127.0.0.1",
                        f"--port={port}", **variables).await_output("Ready in")
        self.origin = Origin(workspace, HOST, f"""
            location / {{
                proxy_pass http://127.0.0.1:{port};
                proxy_set_header Host $http_host;
            }}
        """)
