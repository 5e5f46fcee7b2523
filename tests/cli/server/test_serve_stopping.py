"""The service when all of its workers are held up: overloaded, reloaded and stopped."""

import contextlib
import fcntl
import json
import os
import resource
import signal

import pytest
from harness import NONCE
from proxies import dial, is_readable, receive_all
from servers import wait_until
from service import Service
from tokens import new_key, private_pem

QUEUE = 1024
WORKERS = 8 * len(os.sched_getaffinity(0))
UNREADABLE = b"POST /v1/verify HTTP/1.1\r\nConnection: close\r\nContent-Length: 1\r\n\r\n?"


class FullPipe:
    """An audit log at which each worker waits until `release`."""

    def __init__(self, path):
        os.mkfifo(path)
        self.path, self.fd = path, os.open(path, os.O_RDWR | os.O_NONBLOCK)
        self.size = fcntl.fcntl(self.fd, fcntl.F_SETPIPE_SZ, 1 << 20)
        assert os.write(self.fd, b"\n" * self.size) == self.size

    def release(self):
        assert len(os.read(self.fd, self.size)) == self.size

    def lines(self):
        os.write(self.fd, b" ")  # so that there is something to read
        return [json.loads(line) for line in os.read(self.fd, self.size).strip().splitlines()]


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        before = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (before[1], before[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, before)
        yield stack


@pytest.fixture
def audit(assay):
    return FullPipe(assay.path("audit"))


@pytest.fixture
def start(assay, clock, audit, stack):
    def start(machine=None, *options):
        settings = {"env": clock.env, "output": audit.path, "connections": 10000}
        service = Service(assay, machine, *options, request_seconds=3600, **settings)
        stack.enter_context(service)
        stack.callback(os.close, audit.fd)  # which frees any worker that still waits
        return service

    return start


def ask(service, stack, request):
    peer = stack.enter_context(dial(service.address))
    peer.sendall(request)
    return peer


def status_of(peer):
    """None if the connection ends with no answer."""
    with contextlib.suppress(ConnectionError):
        if answer := receive_all(peer):
            return int(answer[9:12])
    return None


def overload(service, stack):
    """Returns the peers that wait, once the queue is full."""
    peers = [ask(service, stack, UNREADABLE) for _ in range(WORKERS + QUEUE + 1)]
    turned_away = wait_until(lambda: list(filter(is_readable, peers)), "one to find no room")
    for peer in turned_away:
        answer = receive_all(peer)
        assert b"Retry-After: 1\r\n" in answer and b"too many requests are waiting" in answer
    return [peer for peer in peers if peer not in turned_away]


def held_verification(assay, service, stack, machine):
    """Returns its connection, once the result is made and waits for the audit log."""
    connection = stack.enter_context(contextlib.closing(service.client.connect()))
    connection.request("POST", f"/v1/verify?nonce={NONCE}", assay.attest(machine).read_bytes())
    wait_until(lambda: service.client.metric("assay_results_total") == 1, "the appraisal")
    return connection


def begin_to_stop(service):
    service.process.terminate()
    wait_until(lambda: service.client.get("/healthz").status == 503, "the stop to begin")


def thread_count(service):
    return len(os.listdir(f"/proc/{service.process.pid}/task"))


def test_a_full_queue_turns_requests_away_and_loses_none_that_it_took(start, audit, stack):
    service = start()
    peers = overload(service, stack)
    service.client.get("/healthz").expect(200)
    audit.release()
    statuses = [status_of(peer) for peer in peers]
    assert set(statuses) <= {400, 503}
    assert statuses.count(400) == len(audit.lines()) >= QUEUE
    service.client.get("/readyz").expect(200)
    wait_until(lambda: service.client.metric("assay_connections ") == 1, "all to close")
    wait_until(lambda: service.client.metric("assay_buffered_bytes") < 1000, "the memory")


def test_a_stop_finishes_what_is_under_way_and_waits_for_no_one_else(assay, start, audit, stack):
    service = start(machine := assay.machine())
    held = held_verification(assay, service, stack, machine)
    idle = [ask(service, stack, sent) for sent in (b"", UNREADABLE[:20], UNREADABLE[:-1])]
    begin_to_stop(service)
    for path in "/readyz", "/.well-known/jwks.json":
        answer = service.client.get(path).expect(503, "stopping")
        assert answer.headers["Connection"] == "close"
    audit.release()
    assert held.getresponse().status == 200
    assert service.process.wait(30) == 0  # though no time has passed
    assert [status_of(peer) for peer in idle] == [None] * 3
    assert [line["status"] for line in audit.lines()] == [200]


def test_after_five_seconds_a_stop_begins_no_request_that_waits(start, audit, clock, stack):
    service = start()
    peers, threads = overload(service, stack), thread_count(service)
    begin_to_stop(service)
    clock.skip(4)
    service.client.get("/healthz").expect(503, "stopping")
    clock.skip(1)
    wait_until(lambda: thread_count(service) < threads, "the loops to end")
    audit.release()
    assert service.process.wait(30) == 0
    assert len(audit.lines()) <= WORKERS
    assert {status_of(peer) for peer in peers} <= {None, 503}


def test_it_is_not_ready_while_nothing_reads_the_audit_log(start, audit, clock, stack):
    service = start()
    peer = ask(service, stack, UNREADABLE)

    def is_unready():
        clock.skip(6)
        return service.client.get("/readyz").status == 503

    wait_until(is_unready, "the stall to be noticed")
    audit.release()
    assert status_of(peer) == 400
    service.client.get("/readyz").expect(200)


def test_a_second_signal_stops_it_at_once(assay, start, stack):
    service = start(machine := assay.machine())
    held = held_verification(assay, service, stack, machine)
    begin_to_stop(service)
    service.process.terminate()
    assert service.process.wait(30) == -signal.SIGTERM
    service.kill()
    assert status_of(held.sock) is None


def test_a_result_that_is_under_way_outlives_its_key_and_policy(assay, start, audit, stack):
    policy = assay.write("version: 1\n")
    key = assay.write(private_pem(new_key()))
    service = start(machine := assay.machine(), "--policy", policy, "--key", key)
    held = held_verification(assay, service, stack, machine)
    for count in 7, 8:
        policy.write_text(f"version: 1\ngpu: {{count: {count}}}\n")
        key.write_bytes(private_pem(new_key()))
        service.reload("assay: reloaded")
    audit.release()
    assert service.client.claims(held.getresponse().read())["assay_verdict"] == "authentic"
