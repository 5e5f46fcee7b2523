"""The Python package's transports, under httpx and httpx2."""

import asyncio
import contextlib
import gc
import itertools
import os
import shutil
import subprocess
import sys
import threading
import time
import weakref

import openai
import pytest
from proxies import receive_all
from python_package import QUESTION, client, model, refusal
from servers import wait_until
from tls_certificate import tls_identity

CLOSE = {"Connection": "close"}


def test_openai_talks_through_the_proxy_on_one_attested_connection(
    package, httpx, network, verifier
):
    server = network.server(backend := network.backend(model))
    with client(package, verifier, server, httpx) as http:
        chat = openai.OpenAI(base_url=str(http.base_url), api_key="-", http_client=http).chat
        long = {"model": "llm", "messages": [{"role": "user", "content": "ab" * 2**20}]}
        assert chat.completions.create(**long).choices[0].message.content == "ab" * 2**20
        attestation = http.post("/", json=QUESTION).extensions["attestation"]
        assert attestation.affirming and backend.connections == 1
        stream = chat.completions.create(**QUESTION, stream=True)
        assert [chunk.choices[0].delta.content for chunk in stream] == ["secret"] * 3


def test_async_clients_attest_wait_and_are_cancelled(package, httpx, network, verifier):
    server, mute = (network.server(network.backend(serve)) for serve in [model, receive_all])
    other = network.server(network.backend(model), machine=network.assay.machine())

    async def talk():
        transport = package.transport.AsyncAttestedTransport(verifier)
        async with httpx.AsyncClient(transport=transport) as http:
            url = f"https://{server.address}"
            chat = openai.AsyncOpenAI(base_url=url, api_key="-", http_client=http).chat
            answers = await asyncio.gather(*(chat.completions.create(**QUESTION) for _ in range(8)))
            assert [answer.choices[0].message.content for answer in answers] == ["secret"] * 8
            with pytest.raises(httpx.ReadTimeout):
                await http.get(f"https://{mute.address}", timeout=httpx.Timeout(30, read=0.05))
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(http.get(f"https://{mute.address}"), 0.2)
            with pytest.raises(package.VerificationError):
                await http.get(f"https://{other.address}")
            assert (await http.post(url, json=QUESTION)).extensions["attestation"].affirming

    asyncio.run(talk())


def test_nothing_reaches_a_server_that_is_not_affirming(
    package, httpx, assay, site, network, verifier
):
    heard = []

    def listen(peer):
        data = b""
        with contextlib.suppress(ConnectionResetError):
            data = peer.recv(1)
        heard.append(data)

    backend = network.backend(listen)
    server = network.server(backend, model=assay.write(bytes(4096)))
    with client(package, verifier, server, httpx) as http:
        for scheme in ["https", "http"]:
            error = refusal(package, http.post, f"{scheme}://{server.address}", json=QUESTION)
            assert error.verdict.name == "NOT_ALLOWED" and "model" in error.failed[0].text
        ai = openai.OpenAI(base_url=str(http.base_url), api_key="-", http_client=http)
        refusal(package, ai.chat.completions.create, **QUESTION)
        with pytest.raises(httpx.TransportError):
            http.post(
                f"http://{network.backend(lambda peer: peer.recv(99)).address}", json=QUESTION
            )
    unpinned = package.Verifier(sim=site.machine, offline=True)
    with client(package, unpinned, server, httpx) as http:
        error = refusal(package, http.post, "/", json=QUESTION)
        assert error.verdict.name == "AUTHENTIC" and error.failed == error.result.warnings != ()
    wait_until(lambda: len(heard) == backend.connections, "the connections to end")
    assert not any(heard)
    server = network.server(network.backend(model))
    with client(package, unpinned, server, httpx, insecure_accept_warnings=True) as http:
        assert not http.post("/", json=QUESTION).extensions["attestation"].affirming


def test_with_a_ca_the_server_needs_its_certificate_too(package, assay, network, verifier):
    (cert, key), (stranger, _) = tls_identity(assay), tls_identity(assay)
    server = network.server(backend := network.backend(model), "--cert", cert, "--cert-key", key)
    for ca, url in [(stranger, "/"), (cert, f"https://localhost:{server.port}")]:
        with client(package, verifier, server, ca=ca) as http:
            assert "certificate" in str(refusal(package, http.post, url, json=QUESTION))
    assert backend.connections == 0
    with client(package, verifier, server, ca=cert.read_text()) as http:
        assert http.post("/", json=QUESTION).extensions["attestation"].affirming
    with pytest.raises(package.InputError):
        client(package, verifier, server, ca=b"")


def test_an_identity_opens_a_server_that_demands_one(package, httpx, assay, network, verifier):
    own, other = tls_identity(assay), tls_identity(assay)
    server = network.server(backend := network.backend(model), "--ca", own[0])
    for identity in [None, other]:
        http = client(package, verifier, server, httpx, identity=identity)
        with http, pytest.raises((package.VerificationError, httpx.TransportError)):
            http.post("/", json=QUESTION)
    assert backend.connections == 0
    with client(package, verifier, server, httpx, identity=own) as http:
        assert http.post("/", json=QUESTION).extensions["attestation"].affirming
    with pytest.raises(package.InputError, match="key"):
        client(package, verifier, server, httpx, identity=(own[0], other[1]))


def test_old_and_ended_connections_are_attested_anew_and_leave_nothing(package, network, verifier):
    server = network.server(backend := network.backend(model))
    with client(package, verifier, server, max_age=0) as http:
        streams = [http.post("/", json=QUESTION).extensions["network_stream"] for _ in range(2)]
    assert backend.connections == 2
    assert [stream._connection.socket.fileno() for stream in streams] == [-1, -1]
    with client(package, verifier, network.server(backend, "--idle-timeout=2")) as http:
        stream = http.post("/last", json=QUESTION).extensions["network_stream"]
        wait_until(lambda: stream.get_extra_info("is_readable"), "the server to hang up")
        assert http.post("/", json=QUESTION).status_code == 200


def test_evidence_ages_while_the_machine_sleeps(package, network, verifier, monkeypatch):
    server, read = network.server(backend := network.backend(model)), time.clock_gettime
    with client(package, verifier, server) as http:
        for slept, connections in (0, 1), (0, 1), (600, 2):
            ahead = {time.CLOCK_BOOTTIME: slept}
            monkeypatch.setattr(time, "clock_gettime", lambda c, a=ahead: read(c) + a.get(c, 0))
            assert http.post("/", json=QUESTION).status_code == 200
            assert backend.connections == connections


def test_network_failures_are_those_of_httpx(package, httpx, network, verifier):
    mute = network.backend(receive_all)
    with client(package, verifier, mute, httpx, attestation_timeout=0.05) as http:
        with pytest.raises(httpx.ConnectTimeout):
            http.get("/")
        with pytest.raises(httpx.ConnectError):
            http.get("https://127.0.0.1:1")
    with (
        client(package, verifier, network.server(mute), httpx) as http,
        pytest.raises(httpx.ReadTimeout),
    ):
        http.get("/", timeout=httpx.Timeout(30, read=0.05))
    released = threading.Event()
    deaf = network.server(network.backend(lambda _: released.wait()))
    network.callback(released.set)
    with client(package, verifier, deaf, httpx) as http, pytest.raises(httpx.WriteTimeout):
        http.post("/", content=bytes(64 << 20), timeout=httpx.Timeout(30, write=0.2))


def test_an_upload_that_the_server_breaks_off_is_an_error_of_httpx(
    package, httpx, network, verifier
):
    def dying_server():
        server = network.server(network.backend(lambda peer: (peer.recv(1), server.kill())))
        return server

    server, chunk = dying_server(), bytes(1 << 16)
    broken = httpx.NetworkError, httpx.RemoteProtocolError
    with client(package, verifier, server, httpx) as http, pytest.raises(broken):
        http.post("/", content=itertools.repeat(chunk))

    async def endless():
        while True:
            yield chunk

    async def upload():
        transport = package.transport.AsyncAttestedTransport(verifier)
        async with httpx.AsyncClient(transport=transport) as http:
            await http.post(f"https://{server.address}", content=endless())

    server = dying_server()
    with pytest.raises(broken):
        asyncio.run(upload())


def test_an_ended_connection_never_looks_usable(package, network, verifier):
    server = network.server(network.backend(model))
    with client(package, verifier, server) as http:
        stream = http.post("/", json=QUESTION).extensions["network_stream"]
        server.kill()
        wait_until(lambda: stream.get_extra_info("is_readable"), "the end to arrive")
        # The library passes over one read in 256.
        assert all(stream.get_extra_info("is_readable") for _ in range(600))


def test_proxies_of_the_environment_and_redirects_lead_to_no_plain_connection(
    package, httpx, network, verifier, monkeypatch
):
    heard = []
    plain = network.backend(lambda peer: heard.append(peer.recv(1)))
    for name in ["http_proxy", "https_proxy", "all_proxy"]:
        monkeypatch.setenv(name, f"http://{plain.address}")
    for name in ["no_proxy", "NO_PROXY"]:
        monkeypatch.delenv(name, raising=False)

    def redirect(peer):
        peer.recv(1)
        head = f"HTTP/1.1 307 Moved\r\nLocation: http://{plain.address}/\r\nContent-Length: 0"
        peer.sendall(head.encode() + b"\r\n\r\n")
        receive_all(peer)

    server = network.server(network.backend(redirect))
    with client(package, verifier, server, httpx) as http, pytest.raises(httpx.ConnectError):
        http.post("/", json=QUESTION, follow_redirects=True)
    assert heard == [b"\x16"]  # a TLS handshake


def test_the_client_classes_of_openai_take_the_transports(package, network, verifier, monkeypatch):
    for name in ["http_proxy", "https_proxy", "all_proxy"]:
        monkeypatch.setenv(name, "http://127.0.0.1:1")  # which must not replace the transport
    server, other = network.server(network.backend(model)), network.assay.machine()
    stranger = network.server(network.backend(model), machine=other)
    settings = {"base_url": f"https://{server.address}", "api_key": "-", "max_retries": 0}
    http = openai.DefaultHttpxClient(transport=package.transport.AttestedTransport(verifier))
    with openai.OpenAI(http_client=http, **settings) as ai:
        assert ai.chat.completions.create(**QUESTION).choices[0].message.content == "secret"
        chat = ai.with_options(base_url=f"https://{stranger.address}").chat
        refusal(package, chat.completions.create, **QUESTION)

    async def ask():
        transport = package.transport.AsyncAttestedTransport(verifier)
        http = openai.DefaultAsyncHttpxClient(transport=transport)
        async with openai.AsyncOpenAI(http_client=http, **settings) as ai:
            stream = await ai.chat.completions.create(**QUESTION, stream=True)
            return [chunk.choices[0].delta.content async for chunk in stream]

    assert asyncio.run(ask()) == ["secret"] * 3


def test_a_413_during_an_upload_is_not_lost(package, httpx, network, verifier):
    def refuse(peer):
        peer.recv(1 << 16)
        peer.sendall(b"HTTP/1.1 413 Large\r\nConnection: close\r\nContent-Length: 4\r\n\r\nless")

    server, body = network.server(network.backend(refuse)), bytes(64 << 20)
    with client(package, verifier, server, httpx) as http:
        response = http.post("/", content=body)
    assert (response.status_code, response.text) == (413, "less")

    async def upload():
        transport = package.transport.AsyncAttestedTransport(verifier)
        async with httpx.AsyncClient(transport=transport) as http:
            return await http.post(f"https://{server.address}", content=body)

    assert asyncio.run(upload()).status_code == 413


def nonce_of(response):
    return response.extensions["attestation"].ear["eat_nonce"]


def test_a_trusted_server_gives_no_further_evidence(package, network, verifier):
    server = network.server(backend := network.backend(model))
    for max_age, collections in (600, 1), (0, 3):
        with client(package, verifier, server, max_age=max_age) as http:
            responses = [http.post("/last", json=QUESTION, headers=CLOSE) for _ in range(3)]
        assert len({nonce_of(response) for response in responses}) == collections
    assert backend.connections == 6


def test_trust_is_renewed_ahead_of_time_and_runs_out_as_inherited(package, network, verifier):
    server = network.server(network.backend(model))
    with client(package, verifier, server, max_age=4) as http:
        start = time.monotonic()
        first = nonce_of(http.post("/", json=QUESTION, headers=CLOSE))
        attested = time.monotonic()
        time.sleep(2.1)
        late = http.post("/", json=QUESTION)
        wait_until(lambda: not http._transport._client._renewing, "the renewal")
        spare = package._tls.Connection(http._transport._client, "127.0.0.1", server.port, 30)
        if time.monotonic() - start < 3.6:  # so that nothing had run out by itself
            assert nonce_of(late) == first != spare.result.ear["eat_nonce"]
            time.sleep(max(0, attested + 4.01 - time.monotonic()))
            assert late.extensions["network_stream"].get_extra_info("is_readable")
            assert nonce_of(http.post("/", json=QUESTION)) == spare.result.ear["eat_nonce"]
        spare.close()


def test_open_connections_send_no_more_once_their_server_has_failed(
    package, assay, site, network, verifier
):
    machine = shutil.copytree(site.machine, assay.path("machine"))
    server = network.server(network.backend(model), machine=machine)
    other = network.server(network.backend(model))
    with client(package, verifier, server) as http:
        settings = http._transport._client
        busy, spared = (
            package._tls.Connection(settings, "127.0.0.1", s.port, 30) for s in (server, other)
        )
        assert http.post("/", json=QUESTION).is_success
        assay.ok("sim", "boot", machine, "--image=other")
        server.reload(" reloaded")  # so that it gives evidence again
        settings.renew("127.0.0.1", server.port)
        wait_until(lambda: not settings._renewing, "the renewal")
        assert refusal(package, http.post, "/", json=QUESTION).verdict.name == "NOT_ALLOWED"
        assert refusal(package, busy.write, b"secret", 30).verdict.name == "NOT_ALLOWED"
        assert not spared.is_spent()
        busy.close()
        spared.close()


def test_a_failure_during_a_handshake_counts_against_that_connection(
    package, assay, site, network, verifier, monkeypatch
):
    machine = shutil.copytree(site.machine, assay.path("machine"))
    server = network.server(network.backend(model), machine=machine)
    copy_of = package.Result._copy_of

    def connect():
        return package._tls.Connection(http._transport._client, "127.0.0.1", server.port, 30)

    def fail_meanwhile(pointer):
        patch.undo()
        assay.ok("sim", "boot", machine, "--image=other")
        server.reload(" reloaded")
        refusal(package, connect)
        return copy_of(pointer)

    with client(package, verifier, server) as http, monkeypatch.context() as patch:
        patch.setattr(package.Result, "_copy_of", fail_meanwhile)
        with contextlib.closing(connect()) as late:
            assert refusal(package, late.write, b"secret", 30).verdict.name == "NOT_ALLOWED"


def test_a_verifier_that_holds_its_own_transport_is_freed(package, site):
    verifier = package.Verifier(sim=site.machine, offline=True)
    verifier.transport = package.transport.AttestedTransport(verifier)
    handle = weakref.ref(verifier._handle)
    del verifier
    gc.collect()
    assert handle() is None


ABANDON = """
import gc, pathlib, sys, httpx, assay.transport
policy, machine, url, ending = sys.argv[1:]

class Owner:
    def __init__(self):
        verifier = assay.Verifier(policy=pathlib.Path(policy), sim=machine, offline=True)
        transport = assay.transport.AttestedTransport(verifier, receipts="receipts")
        self.http = httpx.Client(transport=transport)
        self.question = {"messages": [{"content": "ab" * 2**16}]}
        self.http.post(url, json=self.question)
        request = self.http.build_request("POST", url, json=self.question)
        self.pieces = self.http.send(request, stream=True).iter_raw()
        next(self.pieces)

class Closer:
    def __del__(self):
        self.owner.http.close()

gc.disable()
owner = Owner()
owner.cycle = owner
if ending == "closed":
    owner.closer = Closer()
    owner.closer.owner = owner
del owner
gc.collect()
"""


@pytest.mark.parametrize("ending", ["dropped", "closed"])
def test_a_client_that_is_collected_with_a_cycle_uses_nothing_freed(package, site, network, ending):
    url = f"https://{network.server(network.backend(model)).address}"
    poisoned = {"MALLOC_PERTURB_": "165", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    done = subprocess.run(
        [sys.executable, "-c", ABANDON, site.policy, site.machine, url, ending],
        env=os.environ | poisoned | {"PYTHONPATH": os.path.dirname(package.__path__[0])},
        cwd=network.assay.folder,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
