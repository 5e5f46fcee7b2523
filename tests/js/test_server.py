"""The package in Node, against a real server proxy."""

import contextlib
import threading

import pytest
from harness import Assay
from npm_package import challenge_url, simulated
from proxies import Application, Site, dial
from receipts import Stored, replying

POST = {"method": "POST", "body": "the prompt"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(Assay(tmp_path_factory.mktemp("site")), cpu="tdx", gpus=1)
    site.options = simulated(site.machine) | {"policy": site.policy}
    return site


def relay(network, url):
    """Stands before the server. It replaces `.old` with `.new`, and sends requests to `.url`."""

    def back(far, near):
        with contextlib.suppress(OSError):
            while data := far.recv(1 << 16):
                near.sendall(data.replace(middle.old, middle.new))
            near.shutdown(2)

    def forward(near):
        with contextlib.ExitStack() as stack:
            servers = {}
            while data := near.recv(1 << 16):
                middle.sent += data
                if middle.url not in servers:
                    far = stack.enter_context(dial(middle.url.removeprefix("http://")))
                    threading.Thread(target=back, args=[far, near], daemon=True).start()
                    servers[middle.url] = far
                servers[middle.url].sendall(data.replace(middle.old, middle.new))

    middle = network.backend(forward)
    middle.url, middle.old, middle.new, middle.sent = url, b"", b"", bytearray()
    return middle


@pytest.mark.parametrize(
    ("reply", "status", "text"),
    [
        (b"200 OK\r\nContent-Length: 300000\r\n\r\n" + b"a" * 300_000, 200, "a" * 300_000),
        (b"409 Conflict\r\nContent-Length: 2\r\n\r\nno", 409, "no"),
        (b"204 No Content\r\n\r\n", 204, ""),
    ],
    ids=["long", "conflict", "empty"],
)
def test_an_answer_comes_with_its_receipt(node, site, network, reply, status, text):
    url = challenge_url(network, network.backend(replying(b"HTTP/1.1 " + reply)))
    assert node.call("attest", url, site.options).value["verdict"] == "accepted"
    asked = node.call("ask", "/v1/chat?a=b", POST, site.options)
    assert asked.error is None
    answer = asked.value
    assert (answer["status"], answer["text"]) == (status, text)
    assert answer["receipt"]["request"]["text"] == "the prompt"


@pytest.mark.parametrize(
    ("old", "new", "check"),
    [
        (b"the prompt", b"THE PROMPT", "receipt.request"),
        (b"\0\0\0\6answer", b"\0\0\0\6ANSWER", "receipt.answer"),
        (b"/v1/chat?a=b", b"/v1/chat?a=c", "receipt.nonce"),
        (b"POST /v1", b"PUT /v1", "receipt.nonce"),
        (b"HTTP/1.1 200", b"HTTP/1.1 201", "receipt.nonce"),
    ],
)
def test_an_exchange_that_is_altered_on_its_way_is_refused(node, site, network, old, new, check):
    backend = network.backend(replying(b"HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nanswer"))
    middle = relay(network, challenge_url(network, backend))
    assert node.call("attest", f"http://{middle.address}", site.options).status == 0
    middle.old, middle.new = old, new
    error = node.call("ask", "/v1/chat?a=b", POST, site.options).error
    assert (error["verdict"], [c["id"] for c in error["failed"]]) == ("refused", [check])


def test_an_answer_without_a_receipt_is_an_error(node, site, network):
    middle = relay(network, challenge_url(network, Application(network)))
    assert node.call("attest", f"http://{middle.address}", site.options).status == 0
    middle.old, middle.new = b"Assay-Receipt: follows", b"Other: field"
    assert "no receipt" in node.call("ask", "/", POST, site.options).error["message"]
    elsewhere = node.call("ask", "http://127.0.0.1:1/", POST, site.options)
    assert "not on the attested server" in elsewhere.error["message"]


def test_another_replica_is_attested_before_its_backend_gets_anything(assay, node, site, network):
    apps = [Application(network, name) for name in ("one", "two", "bad")]
    swapped = assay.path("model")
    swapped.mkdir()
    (swapped / "weights").write_text("other weights")
    middle = relay(network, challenge_url(network, apps[0]))
    assert node.call("attest", f"http://{middle.address}", site.options).status == 0
    middle.url = challenge_url(network, apps[1])
    assert node.call("ask", "/", POST, site.options).value["text"] == "twotwo"
    middle.url = challenge_url(network, apps[2], model=swapped)
    assert node.call("ask", "/", POST, site.options).error["verdict"] == "not_allowed"
    assert [len(app.requests) for app in apps] == [0, 1, 0]

    middle.sent.clear()
    assert node.call("ask", "/", POST, site.options).error["verdict"] == "not_allowed"
    assert middle.sent and b"the prompt" not in middle.sent, "it is known not to pass"
    middle.url = challenge_url(network, apps[0])
    assert node.call("ask", "/", POST, site.options).value["text"] == "oneone"


def test_an_inherited_policy_counts(assay, node, site, network):
    url = challenge_url(network, Application(network), model=assay.write(bytes(4096)))
    options = simulated(site.machine) | {"insecureAcceptWarnings": True}
    assert node.call("attest", url, options).status == 0
    assert node.call("attest", url, options | {"$inherit": {"policy": site.policy}}).status == 4


def test_a_server_that_gives_no_evidence_is_named(node, site, network):
    silent = network.backend(replying())
    error = node.call("attest", f"http://{silent.address}", {"timeout": 0.05}).error
    assert error["name"] == "ServerError"
    assert f"{silent.address}/ gave no evidence within 0.05 seconds" in error["message"]
    missing = network.backend(replying(b"HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n"))
    assert "status 404" in node.call("attest", f"http://{missing.address}", {}).error["message"]


@pytest.mark.parametrize("timeout", [16.1, 1e9])
def test_any_time_out_serves(node, site, network, timeout):
    url = challenge_url(network, Application(network))
    assert node.call("attest", url, site.options | {"timeout": timeout}).status == 0


def test_a_stored_receipt(assay, node, site):
    stored = Stored(assay, site=site)
    files = [stored.path, stored.evidence]
    ear = node.call("verifyReceipt", *files, site.options | {"nonce": stored.path.stem}).value[
        "ear"
    ]
    assert ear["assay_receipt"] == stored.verify().json["assay_receipt"]
    for demand in [{"nonce": "ab" * 16}, {"answer": "another"}, {"request": "another"}]:
        assert node.call("verifyReceipt", *files, site.options | demand).status == 1
