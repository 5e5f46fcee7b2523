"""What a client cannot make the service do."""

import contextlib
import json
import select
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import tokens
from fake_machine import FAKES
from harness import NONCE
from mock_vendors import Answer, Vendors, trust_options
from proxies import is_readable
from servers import wait_until
from service import OCTETS, VERAISON, Client, Service
from tls_certificate import tls_identity

HEALTH = b"GET /healthz HTTP/1.1\r\n"
POST = b"POST /v1/verify HTTP/1.1\r\n"


def connect(service):
    return socket.create_connection(("127.0.0.1", service.port), timeout=30)


def status_for(service, request):
    with connect(service) as peer:
        with contextlib.suppress(ConnectionError):
            peer.sendall(request)
        return int(peer.recv(12)[9:])


def is_closed(peer):
    try:
        return peer.recv(1) == b""
    except ConnectionError:
        return True


def test_sizes_and_framing(assay):
    chunked = b"Transfer-Encoding: chunked\r\n"
    with Service(assay, None, body=2000) as service:
        for request, status in [
            (POST + b"Content-Length: 2001\r\n\r\n", 413),
            (POST + b"Content-Length: 2001\r\nExpect: 100-continue\r\n\r\n", 413),
            (POST + chunked + b"\r\n" + (b"400\r\n" + b"x" * 1024 + b"\r\n") * 2, 413),
            (POST + chunked + b"\r\n" + b"0" * (2 << 20), 503),
            (HEALTH + b"Long: " + b"x" * 66000 + b"\r\n\r\n", 400),
            (HEALTH + b"Long: " + b"x" * 60000 + b"\r\n\r\n", 200),
            (HEALTH + chunked + b"Content-Length: 5\r\n\r\n0\r\n\r\n", 400),
            (HEALTH + b"Content-Length: 0\r\nContent-Length: 5\r\n\r\n", 400),
            (HEALTH + b"Transfer-Encoding: gzip\r\n\r\n", 400),
            (HEALTH + chunked + b"\r\n0\r\n\r\n", 200),
            (b"\x16\x03\x01 not HTTP\r\n\r\n", 400),
            (b"GET //a/healthz HTTP/1.1\r\n\r\n", 404),
            (f"POST {VERAISON}newSession HTTP/1.1\r\nConnection: keep-alive\r\n\r\n".encode(), 201),
            (b"OPTIONS * HTTP/1.1\r\n\r\n", 404),
            (b"CONNECT 127.0.0.1:1 HTTP/1.1\r\n\r\n", 404),
            (b"HEAD /healthz HTTP/1.1\r\n\r\n", 405),
        ]:
            assert status_for(service, request) == status, request[:80]
        wait_until(lambda: service.client.metric("assay_connections ") == 1, "all to close")


@pytest.mark.parametrize("tls", [False, True])
def test_a_client_that_sends_all_before_it_reads_gets_its_413(assay, tls):
    cert, key = tls_identity(assay)
    with Service(assay, None, *(["--cert", cert, "--cert-key", key] if tls else [])) as service:
        client = Client(service.port, cert if tls else None, strict=False)
        for body in (bytes(32 << 20), iter([bytes(1 << 20)] * 32)):
            client.post("/v1/verify", body).expect(413)
        wait_until(lambda: client.metric("assay_connections ") == 1, "the connections to end")


def test_decoded_requests_share_a_bounded_memory(assay):
    zeros = b"\x9f" + bytes(699_000) + b"\xff"
    with Service(assay, None) as service, ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(lambda _: service.client.post("/v1/verify", zeros), range(16)))
        assert {answer.status for answer in answers} <= {400, 503}  # all may lose the race
        assert any("for decoding" in answer.json["detail"] for answer in answers)
        service.client.post("/v1/verify", zeros).expect(400, "no evidence")


def test_requests_in_one_packet_are_answered_in_order(assay):
    with Service(assay, None) as service, connect(service) as peer:
        peer.sendall(b"GET /readyz HTTP/1.1\r\n\r\nGET /no HTTP/1.1\r\nConnection: close\r\n\r\n")
        answers = peer.makefile("rb").read()
        assert 0 == answers.index(b"HTTP/1.1 200") < answers.index(b"HTTP/1.1 404")


def test_connections(assay, clock):
    with Service(assay, None, env=clock.env, connections=3, request_seconds=3600) as service:
        with contextlib.ExitStack() as stack:
            for _ in range(3):
                peer = stack.enter_context(connect(service))
                peer.sendall(HEALTH + b"\r\n")
                assert b"200 OK" in peer.recv(1000)
            service.client.get("/healthz").expect(503, "too many connections")
            surplus = [stack.enter_context(connect(service)) for _ in range(100)]
            wait_until(lambda: any(map(is_readable, surplus)), "one to be dropped at once")
            clock.run_until(lambda: all(map(is_readable, surplus)), "the others' time to end")
            assert all(map(is_closed, surplus))
        wait_until(lambda: service.client.metric("assay_connections ") == 1, "all to close")
        service.client.get("/healthz").expect(200)
        assert service.client.metric("assay_connections_dropped_total") > 0


def test_a_client_that_drips_is_cut_off(assay):
    with Service(assay, None, request_seconds=1) as service, connect(service) as peer:
        peer.sendall(HEALTH + b"Slow: ")
        for _ in range(200):
            if select.select([peer], [], [], 0.1)[0]:
                break
            with contextlib.suppress(ConnectionError):
                peer.sendall(b"x")
        peer.setblocking(False)
        assert is_closed(peer)


def test_unfinished_uploads_share_a_bounded_memory(assay):
    size = 16 << 20
    request = POST + b"Content-Length: %d\r\n\r\n" % size + bytes(size - 1)
    with Service(assay, None, body=size) as service:
        with contextlib.ExitStack() as stack:
            peers = [stack.enter_context(connect(service)) for _ in range(10)]
            for peer in peers:
                with contextlib.suppress(ConnectionError):
                    peer.sendall(request)
            assert select.select(peers, [], [], 30)[0][0].recv(12) == b"HTTP/1.1 503"
            assert service.client.metric("assay_buffered_bytes") < 130 << 20
        wait_until(lambda: service.client.metric("assay_buffered_bytes") < 1000, "the memory")


def test_open_challenges(assay, clock):
    with Service(
        assay, None, env=clock.env, challenges=2, challenge_seconds=100, request_seconds=3600
    ) as service:
        client, new = service.client, VERAISON + "newSession"
        (first, _), (second, _) = client.session(), client.session()
        assert client.post(new).expect(503, "too many challenges").headers["Retry-After"]
        client.post("/kbs/v0/auth", '{"version":"0.4.0","tee":"tdx"}').expect(503)
        client.ask("DELETE", first).expect(204)
        client.session()
        clock.skip(99)
        client.post(new).expect(503)
        clock.skip(1)
        client.post(new).expect(201)
        client.post(second, b"late", OCTETS).expect(404, "expired")


@pytest.mark.parametrize("behind_proxy", [False, True])
def test_the_rate_is_for_each_client(assay, clock, behind_proxy):
    options = ["--client-header", "X-Forwarded-For"] if behind_proxy else []
    with Service(assay, None, *options, env=clock.env, rate=1) as service:

        def statuses(addresses):
            headers = [{"X-Forwarded-For": address} for address in addresses]
            return [service.client.post("/v1/verify", b"?", each).status for each in headers]

        assert statuses(f"10.0.0.{i}, 2001:db8::{i}" for i in range(10)) == [400] * 2 + [429] * 8
        others = statuses(f"192.0.2.{i}" for i in range(4))
        # Any one may share a slot, and so an allowance, with another.
        assert others.count(400) >= 3 if behind_proxy else others == [429] * 4
        assert service.audit[0]["client"] == ("2001:db8::0" if behind_proxy else "127.0.0.1")
        service.client.get("/healthz").expect(200)


def test_work_counts_against_the_rate(assay):
    env = {"LD_PRELOAD": str(FAKES / "slow_cpu.so")}
    with Service(assay, None, "--client-header", "X-Real-IP", env=env, rate=1) as service:
        service.client.post("/v1/verify", b"?").expect(400)
        service.client.post("/v1/verify", b"?").expect(429, "much work")
        # Two, since any one may share the first's slot.
        others = [{"X-Real-IP": f"192.0.2.{i}"} for i in range(2)]
        assert 400 in [service.client.post("/v1/verify", b"?", each).status for each in others]


def test_requests_that_wait_for_a_vendor_hold_up_no_others(assay):
    machine, room, surplus = assay.machine(), 128, 16
    evidence = assay.attest(machine).read_bytes()
    options = [*trust_options(machine), "--fetch-timeout=600"]
    vendors = Vendors(machine)
    vendors.script("/tcb", *[Answer(delay=600)] * 5)
    with vendors, Service(assay, None, *options, env=vendors.env) as service:
        peers = [service.client.connect() for _ in range(room + surplus)]
        headers = {"Accept": "application/json"}
        for peer in peers:
            peer.request("POST", f"/v1/verify?nonce={NONCE}", evidence, headers)

        def answered():
            return select.select([peer.sock for peer in peers], [], [], 0)[0]

        wait_until(lambda: len(answered()) >= surplus, "those for whom there is no room")
        service.client.get("/readyz").expect(200)
        service.client.session()
        assert len(answered()) == surplus
        vendors.closed.set()  # which ends the delay
        summaries = [json.load(peer.getresponse())["assay_summary"] for peer in peers]
        assert sum("too many requests are waiting" in each for each in summaries) == surplus
        assert sum("the hardware is genuine" in each for each in summaries) == room
        for peer in peers:
            peer.close()


def test_no_address_in_a_request_is_contacted(assay):
    with socket.create_server(("127.0.0.1", 0)) as bait, Service(assay, None) as service:
        host = f"127.0.0.1:{bait.getsockname()[1]}"
        url = f"http://{host}/"
        token = tokens.jwt(tokens.new_key(), tokens.ear(iss=url), jku=url, x5u=url)
        service.client.get("/kbs/v0/resource/a/b/c", {"Authorization": "Bearer " + token}).expect(
            401
        )
        entity = f'<!DOCTYPE a SYSTEM "{url}"><SoftwareIdentity/>'
        for body in (url, token, entity, json.dumps({"quote": url, "event_log": url})):
            service.client.post("/v1/verify", body, {"Host": host}).expect(400)
        assert status_for(service, f"GET {url}other HTTP/1.1\r\n\r\n".encode()) == 404
        assert select.select([bait], [], [], 0)[0] == []


@pytest.mark.parametrize("tls", [False, True])
def test_a_slow_answer_survives_lost_clients_and_a_stop(assay, clock, tls):
    machine, (cert, key) = assay.machine(), tls_identity(assay)
    evidence = assay.attest(machine).read_bytes()
    options = [*trust_options(machine), *(["--cert", cert, "--cert-key", key] if tls else [])]
    vendors = Vendors(machine)
    vendors.script("/tcb", Answer(delay=600))
    with Service(assay, None, *options, env=vendors.env | clock.env) as service, vendors:
        client = Client(service.port, cert if tls else None)
        lost, patient = client.connect(), client.connect()
        request = "POST", f"/v1/verify?nonce={NONCE}", evidence, {"Accept": "text/*"}
        patient.request(*request)
        wait_until(lambda: vendors.asked("/tcb"), "the fetch")
        lost.request(*request)
        wait_until(lambda: client.metric("assay_buffered_bytes") > 2 * len(evidence), "both")
        lost.close()
        client.get("/healthz").expect(200)
        service.process.terminate()
        wait_until(lambda: client.get("/healthz").status == 503, "the stop to begin")
        clock.skip(1)
        vendors.closed.set()  # which ends the delay
        assert b"authentic" in patient.getresponse().read().lower()
        patient.close()
        assert service.process.wait(30) == 0
