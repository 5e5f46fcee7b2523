"""Starts and stops server processes."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path


def wait_until(condition, what, timeout=30):
    """Returns the condition's first true value. `what` names it, or is a function that does."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting: {what() if callable(what) else what}"
        time.sleep(0.01)
    return value


def wait_until_idle(*servers):
    """Until all their threads sleep. One that only lacks a core does not."""

    def all_sleep():
        time.sleep(0.02)  # a loop on the fake clock looks at it every 10 ms
        threads = [
            t for server in servers for t in Path(f"/proc/{server.process.pid}/task").iterdir()
        ]
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            return all("State:\tS" in (thread / "status").read_text() for thread in threads)

    # Twice, since work can pass from a thread that has yet to be read to one that has been.
    wait_until(lambda: all_sleep() and all_sleep(), "all threads to sleep")


@contextlib.contextmanager
def reserved_port():
    """For programs that cannot listen on port 0. They must set SO_REUSEADDR.

    It stays bound, so the kernel gives it to nobody else, even while the program is down.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Server:
    """`with Server(assay, "serve", "--listen", "127.0.0.1:0") as server:` demands a clean exit."""

    def __init__(self, assay, *arguments, env=None, output=None):
        self.log_path, self.output_path = assay.path("log"), output or assay.path("output")
        self.killed = False
        with self.log_path.open("wb") as log, self.output_path.open("wb") as stdout:
            self.process = subprocess.Popen(
                [assay.program, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=log,
                cwd=assay.folder,
                env=assay.env | (env or {}),
            )
        try:
            found = self.wait_for(r'listening on (\S+).*\n|"listening","message":"([^"]+)')
            self.address = found[1] or found[2]
        except BaseException:
            self.kill()
            raise

    @property
    def port(self):
        return int(self.address.rpartition(":")[2])

    @property
    def log(self):
        """Standard error so far."""
        return self.log_path.read_text(errors="replace")

    @property
    def output(self):
        return self.output_path.read_text(errors="replace")

    def wait_for(self, pattern, start=0):
        """The first match in the log from offset `start` on."""

        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log[start:])
            assert match or not ended, self.log
            return match

        return wait_until(found, lambda: f"{pattern} in {self.log}")

    def reload(self, pattern):
        """Sends SIGHUP and waits for the log to answer."""
        start = len(self.log)
        self.process.send_signal(signal.SIGHUP)
        return self.wait_for(pattern, start)

    def kill(self):
        self.killed = True
        self.process.kill()
        self.process.wait()

    def stop(self):
        if self.killed:
            return
        self.process.terminate()
        try:
            assert self.process.wait(30) == 0, self.log
        finally:
            self.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
