"""Tests real applications behind the shipped nginx config and Freshet.

Each application is tested in a process of its own. BIN_DIR names the folder of
Freshet's programs, NEXT_DIR that of Next.js's packages, and NGINX_CONF the
config.
"""

import argparse
import contextlib
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

# Those of a group run at once, because they spend most of their time waiting
# for polls. The others are timed, so each has the machine to itself.
GROUPS = (("wordpress", "mediawiki", "django"), ("nextjs",), ("edits",))
APPLICATIONS = [name for group in GROUPS for name in group]


def run_together(names: list[str]) -> list[str]:
    """Tests the applications, and returns those that failed."""
    runs = []
    with contextlib.ExitStack() as stack:
        for name in names:
            # Figures appear as they are measured. unittest's own reports are
            # held back, so that they do not interleave.
            report = stack.enter_context(tempfile.TemporaryFile("w+"))
            # In a session of its own a child gets one signal, from here. A
            # second, from the terminal, would interrupt its cleaning up.
            child = stack.enter_context(subprocess.Popen(
                [sys.executable, "-B", "-m", "unittest", "discover", "-v",
                 "-s", Path(__file__).parent, "-p", f"test_{name}.py"],
                stderr=report, start_new_session=True))
            stack.callback(child.terminate)
            runs.append((name, child, report))
        for _, child, _ in runs:
            child.wait()
        for name, _, report in runs:
            report.seek(0)
            print(f"\n== {name}\n{report.read()}", end="", flush=True)
    return [name for name, child, _ in runs if child.returncode != 0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="APPLICATION",
                        help=f"any of {', '.join(APPLICATIONS)}; all if none")
    names = parser.parse_args().names or APPLICATIONS
    if not set(names) <= set(APPLICATIONS):
        parser.error(f"choose from {', '.join(APPLICATIONS)}")

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    failed = []
    for group in GROUPS:
        failed += run_together([name for name in group if name in names])
    print(f"\nFailed: {', '.join(failed)}" if failed else "\nAll passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
