"""The code that the manual tells people to add to their applications."""

import re

from front import REPO

MANUAL = REPO / "docs/guides/applications.md"


def file_in_manual(path: str, admin: str) -> str:
    """Returns the block that names `path` in its first line.

    It is changed only to reach Freshet's admin port at `admin`.
    """
    block = re.search(rf"```\w+\n([^\n]*// {re.escape(path)}\n.*?)```",
                      MANUAL.read_text(), re.DOTALL)
    if not block:
        raise RuntimeError(f"{MANUAL} has no {path}")
    return block[1].replace("127.0.0.1:7401", admin)
