"""Receipts from Python's transports."""

import asyncio
import json
import resource
import threading

import openai
import pytest
from proxies import receive_all
from python_package import QUESTION, client, model, refusal

CHUNKED = (
    b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n"
)


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


@pytest.fixture
def folder(assay):
    return assay.folder / "receipts"


def test_each_answer_has_a_receipt_that_verifies(package, httpx, network, site, verifier, folder):
    server = network.server(network.backend(model))
    large = {"messages": [{"content": "ab" * 2**20}]}
    with client(package, verifier, server, httpx, receipts=folder) as http:
        # The third goes over a connection that continues from the first.
        responses = [
            http.post("/", json=QUESTION),
            http.post("/", json=large, headers={"Connection": "close"}),
        ]
        responses.append(http.post("/?key=hunter2", json=QUESTION, auth=("me", "hunter2")))
    paths = [folder / response.headers["Assay-Receipt"] for response in responses]
    assert sorted(paths) == sorted(folder.glob("*.receipt"))
    assert not any(b"hunter2" in path.read_bytes() for path in folder.iterdir())
    for path, response in zip(paths, responses, strict=True):
        receipt = verifier.verify_receipt(
            path, request=response.request.content, answer=response.content
        )
        assert (receipt.method, receipt.path, receipt.status) == ("POST", "/", 200)
        assert receipt.result.affirming and "Receipt" in receipt.html
    assert json.loads(receipt.request) == QUESTION and receipt.answer == response.content
    network.assay.ok("receipt", "verify", path, "--policy", site.policy, *site.trust)

    for wrong, check in [({"answer": b"other"}, "answer"), ({"nonce": bytes(16)}, "nonce")]:
        error = refusal(package, verifier.verify_receipt, path, **wrong)
        assert {each.id for each in error.failed} == {f"receipt.{check}"}
    unpinned = package.Verifier(sim=site.machine, offline=True)
    assert refusal(package, unpinned.verify_receipt, path).verdict.name == "AUTHENTIC"


def test_a_stream_is_not_held_up_and_has_its_receipt_at_done(
    package, network, verifier, folder, monkeypatch
):
    monkeypatch.setattr(package._tls, "_WAIT_FOR_RECEIPT", 30)  # however slow the server is
    heard = threading.Semaphore(0)

    def stream(peer):
        peer.recv(1 << 16)
        peer.sendall(CHUNKED + chunk(b'data: {"choices": [{"delta": {"content": "one"}}]}\n\n'))
        assert heard.acquire(timeout=30)
        peer.sendall(chunk(b"data: [DONE]\n\n"))
        peer.sendall(chunk(b""))
        receive_all(peer)

    server = network.server(network.backend(stream))
    settings = {"base_url": f"https://{server.address}", "api_key": "-"}
    with client(package, verifier, server, receipts=folder) as http:
        answer = openai.OpenAI(http_client=http, **settings).chat.completions.create(
            **QUESTION, stream=True
        )
        for _ in answer:
            assert not list(folder.glob("*.receipt"))
            heard.release()
        path = folder / answer.response.headers["Assay-Receipt"]
        assert verifier.verify_receipt(path).answer.endswith(b"[DONE]\n\n")

    async def ask():
        transport = package.transport.AsyncAttestedTransport(verifier, receipts=folder)
        http = openai.DefaultAsyncHttpxClient(transport=transport)
        async with openai.AsyncOpenAI(http_client=http, **settings) as ai:
            answer = await ai.chat.completions.create(**QUESTION, stream=True)
            async for _ in answer:
                heard.release()
            return verifier.verify_receipt(folder / answer.response.headers["Assay-Receipt"])

    assert b"one" in asyncio.run(ask()).answer


def test_a_cut_answer_is_an_error_and_leaves_no_receipt(package, httpx, network, verifier, folder):
    def cut(peer):
        peer.recv(1 << 16)
        peer.sendall(CHUNKED + chunk(b"half"))

    http = client(package, verifier, network.server(network.backend(cut)), httpx, receipts=folder)
    with http, pytest.raises((package.ReceiptError, httpx.ReadError)):
        http.get("/")
    assert {path.suffix for path in folder.iterdir()} == {".evidence", ".collateral"}


def test_a_full_disk_is_named_before_the_prompt_leaves(package, network, verifier, folder):
    prompts = []

    def serve(peer):
        while prompt := peer.recv(1 << 16):
            prompts.append(prompt)
            peer.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 9000\r\n\r\n" + bytes(9000))

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with client(package, verifier, network.server(network.backend(serve)), receipts=folder) as http:
        http.get("/")
        before = set(folder.iterdir())
        for room, sent in (8000, 2), (100, 2):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            try:
                with pytest.raises(package.ReceiptError, match="cannot store receipts.*too large"):
                    http.get("/")
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            assert len(prompts) == sent and set(folder.iterdir()) == before


def test_a_server_that_cannot_sign_gets_nothing(package, network, verifier, folder):
    heard = []
    backend = network.backend(lambda peer: heard.append(receive_all(peer)))
    server = network.server(backend, "--protocol", "atls-cocos")
    options = {"protocol": "atls-cocos", "insecure_accept_warnings": True}
    unpinned = package.Verifier(sim=network.site.machine, offline=True)
    http = client(package, unpinned, server, receipts=folder, **options)
    with http, pytest.raises(package.ReceiptError, match="no key that signs"):
        http.post("/", json=QUESTION)
    assert not any(heard)
    with pytest.raises(package.ReceiptError, match="Not a directory"):
        client(package, verifier, server, receipts=network.site.policy)
