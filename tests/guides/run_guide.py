"""Runs what a guide says to type, and checks the results that it shows.

    run_guide.py BIN_FOLDER GUIDE

It runs in a network namespace of its own, so the guides' ports are free, and
site_under_test.py is the origin. The guide's blocks are taken in order:

- A block whose first line is a comment with a file's name, such as
  "# freshet.toml", is saved under that name.
- An `sh` block is run, and must succeed. One that starts Freshet or etcd is
  left running, until a later block starts the same program on the same port.
- A `text` block straight after an `sh` block is its output. Numbers may
  differ, and "..." stands for anything.
- A `shell` block needs root, a cluster or another machine, and is not run.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import site_under_test

SKIPPED = 77
PATIENCE = 40
DAEMON = re.compile(r"^(freshet serve|freshet-server|freshet-agent|etcd) ")
NOT_RUN = re.compile(r"(sudo|helm|kubectl|podman|docker|\./run) ")
FILE_NAME = re.compile(r"(?:#|//) ([\w./-]+\.\w+)\n")
TIMED_OUT_CURL = 28


def commands_in(block: str) -> list[str]:
    lines = block.replace("\\\n", " ").splitlines()
    return [line for line in lines if line.strip() and line[0] != "#"]


def pattern_of(line: str) -> str:
    """Ids, figures and their units may differ, and so may the spacing."""
    number = r"\b[0-9a-f]{8,}\b|\d[\d.,]*(?: (?:ms|s|min|h)\b)?"
    return ".*".join(
        r"[-\w.,]+(?: (?:ms|s|min|h))?".join(
            r"\s+".join(map(re.escape, re.split(r"\s+", part)))
            for part in re.split(number, piece))
        for piece in line.strip().split("..."))


class Machine:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.daemons: dict[str, subprocess.Popen[bytes]] = {}

    def save(self, name: str, text: str) -> None:
        path = self.folder / name.lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def start(self, command: str) -> None:
        listen = re.search(r"--listen\S* \S+", command)
        role = "agent" if command.startswith("freshet-agent") else "server"
        keys = [role + (listen[0] if listen else "")]
        if command.startswith("freshet serve") and not listen:
            keys.append("agent")
        for key in keys:
            self.stop(key)
        log = self.folder / f"log-{time.monotonic_ns()}"
        with log.open("wb") as output:
            daemon = subprocess.Popen(
                ["bash", "-c", "exec " + command], cwd=self.folder,
                stdout=output, stderr=output)
        self.daemons.update(dict.fromkeys(keys, daemon))
        ready = "joined the server" if role == "agent" else "serving "
        deadline = time.monotonic() + PATIENCE
        while ready not in log.read_text():
            if daemon.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{command}\ndid not start:\n{log.read_text()}")
            time.sleep(0.05)

    def stop(self, key: str) -> None:
        if daemon := self.daemons.pop(key, None):
            daemon.terminate()
            daemon.wait(PATIENCE)

    def run(self, script: str, shown: str) -> None:
        """Figures take a moment to arrive, so it tries until they match."""
        deadline = time.monotonic() + (PATIENCE if shown else 0)
        while True:
            done = subprocess.run(
                ["bash", "-ec", script], cwd=self.folder, timeout=200,
                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT, text=True, errors="replace")
            missing = [line for line in shown.splitlines()
                       if not re.search(pattern_of(line), done.stdout)]
            if done.returncode in (0, TIMED_OUT_CURL) and not missing:
                return
            if time.monotonic() > deadline:
                sys.exit(f"{script}\nended with {done.returncode}, lacked "
                         f"{missing}, and printed:\n{done.stdout}")
            time.sleep(0.3)

    def type(self, block: str, shown: str) -> None:
        if not any(map(DAEMON.match, commands_in(block))):
            return self.run(block, shown)
        for command in commands_in(block):
            if DAEMON.match(command):
                self.start(command)
            else:
                self.run(command, "")


def follow(guide: str, machine: Machine) -> None:
    guide = guide.replace("https://api.example.com", "http://127.0.0.1:8080")
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", guide, re.S | re.M)
    for (kind, block), after in zip(blocks, blocks[1:] + [("", "")]):
        if kind == "sh":
            machine.type(block, after[1] if after[0] == "text" else "")
        elif kind == "shell":
            for command in commands_in(block):
                if not NOT_RUN.match(command):
                    sys.exit(f"{command}\ncould be run, so mark it `sh`")
        elif name := FILE_NAME.match(block):
            machine.save(name[1], block)


def main() -> None:
    if "TEST_IS_IN_NAMESPACES" not in os.environ:
        if subprocess.run(["unshare", "-Urn", "true"]).returncode != 0:
            sys.exit(SKIPPED)
        os.execvpe("unshare",
                   ["unshare", "-Urn", sys.executable, "-B", *sys.argv],
                   os.environ | {"TEST_IS_IN_NAMESPACES": "1"})
    programs, guide = (Path(argument).resolve() for argument in sys.argv[1:])
    os.environ["PATH"] = f"{programs}:{os.environ['PATH']}:/usr/sbin"
    os.environ["no_proxy"] = "*"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    site_under_test.start(8080, 8081)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TMPDIR"] = folder
        machine = Machine(Path(folder))
        site_under_test.write_files(machine.folder)
        try:
            follow(guide.read_text(), machine)
        finally:
            for key in reversed(list(machine.daemons)):
                machine.stop(key)


if __name__ == "__main__":
    main()
