"""HTTP through both proxies, with and without receipts, beside a pair of HAProxy."""

import os
import socket
import statistics
import tempfile
import time
from contextlib import suppress

from bench_proxy import MIB, ROUNDS, Bench, Pair
from table import heading, row

SMALL, LARGE = 1024, 64 * MIB
DISK = "only storing it on the disk"


def answer(peer: socket.socket) -> None:
    """GET /N gives N bytes."""
    with peer, suppress(OSError):
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while request := peer.recv(4096):
            size = int(request.split()[1][1:])
            head = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % size
            block = bytes(min(size, MIB))
            peer.sendall(head + block)
            for _ in range(size // len(block) - 1):
                peer.sendall(block)


def get(peer: socket.socket, size: int, buffer: bytearray) -> float:
    """In seconds."""
    started = time.perf_counter()
    peer.sendall(b"GET /%d HTTP/1.1\r\nHost: localhost\r\n\r\n" % size)
    count = peer.recv_into(buffer)
    if not buffer.startswith(b"HTTP/1.1 200"):
        raise SystemExit(f"a request failed: {buffer[:count]!r}")
    left = size - (count - buffer.index(b"\r\n\r\n") - 4)
    while left > 0:
        if (count := peer.recv_into(buffer)) == 0:
            raise SystemExit("an answer was cut")
        left -= count
    return time.perf_counter() - started


def store(size: int, folder: int) -> float:
    """The floor of a receipt: a new file and its name on the disk. In seconds."""
    data = bytes(size)
    started = time.perf_counter()
    with open(os.open("draft", os.O_WRONLY | os.O_CREAT, dir_fd=folder), "wb", 0) as file:
        file.write(data)
        os.fsync(file)
    os.rename("draft", str(time.time_ns()), src_dir_fd=folder, dst_dir_fd=folder)
    os.fsync(folder)
    return time.perf_counter() - started


def compare(pairs: dict[str, Pair], folder: int) -> None:
    times: dict[tuple[int, str], list[float]] = {}
    buffer = bytearray(MIB)
    for _ in range(ROUNDS):
        for name, pair in pairs.items():
            with pair.dial() as peer:
                for size in [SMALL] * 200 + [LARGE]:
                    times.setdefault((size, name), []).append(get(peer, size, buffer))
        for size in [SMALL] * 200 + [LARGE]:
            times.setdefault((size, DISK), []).append(store(size, folder))
    median = {key: statistics.median(values) for key, values in times.items()}
    heading("HTTP through a pair of proxies; ratios are speeds over HAProxy's")
    for size, what in (SMALL, "1 KiB"), (LARGE, "64 MiB"):
        for name in *pairs, DISK:
            ratio = median[size, "HAProxy"] / median[size, name]
            goal = "at least 0.5x" if "receipts" in name else ""
            row(f"an answer of {what}: {name}", f"{median[size, name] * 1e6:,.0f} us", ratio, goal)


if __name__ == "__main__":
    with Bench(answer) as bench, tempfile.TemporaryDirectory() as scratch:
        compare(
            {
                "HAProxy": bench.peers()["HAProxy"],
                "assay": bench.assay(),
                "assay with receipts": bench.assay("--receipts=receipts"),
            },
            os.open(scratch, os.O_RDONLY),
        )
