"""Receipts, from the proxies to `assay receipt verify`."""

import hashlib
import http.client
import json
import resource
import shutil
import stat
import threading

import cbor2
import pytest
from bad_disk import bad_disk
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils
from proxies import ADMIN, Network, Site, metric
from receipts import ANSWER, Stored, ask, replying
from servers import wait_until
from tls_certificate import tls_identity

CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"


def endings(folder):
    return sorted(path.suffix for path in folder.iterdir())


def test_a_receipt_is_private_has_no_credentials_and_verifies_elsewhere(assay):
    headers = {"Authorization": "Bearer hunter2", "Cookie": "hunter2"}
    stored = Stored(assay, target="/v1/chat?key=hunter2", headers=headers)
    assert stored.answer == b"the answer"
    assert endings(stored.folder) == [".collateral", ".evidence", ".receipt"]
    assert stat.S_IMODE(stored.folder.stat().st_mode) == 0o700
    for path in stored.folder.iterdir():
        assert stat.S_IMODE(path.stat().st_mode) == 0o600 and b"hunter2" not in path.read_bytes()

    # With the root alone, so that the collateral must be the stored one.
    copy = shutil.copytree(stored.folder, assay.path("copy")) / stored.path.name
    options = ["--trust", f"intel={stored.site.machine}/roots/intel.pem", "--offline"]
    options += ["--no-cache", "--nonce", stored.path.stem, "--format", "json"]
    run = assay.ok("receipt", "verify", copy, "--policy", stored.site.policy, *options)
    receipt = run.json["assay_receipt"]
    assert (receipt["method"], receipt["path"], receipt["status"]) == ("POST", "/v1/chat", 200)
    assert (receipt["request"]["text"], receipt["answer"]["text"]) == ("the prompt", "the answer")
    target = bytes.fromhex(stored.path.stem) + b"/v1/chat?key=hunter2"
    assert receipt["target_sha256"] == hashlib.sha256(target).hexdigest()
    assert run.says("peer_key") and run.claims("model")
    assay.authentic("receipt", "verify", copy, *options)


def test_the_machine_is_judged_by_the_policy_and_the_auditors_time(assay):
    stored = Stored(assay)
    weights = assay.write(bytes(4096))
    other = assay.attest(stored.site.machine, "--model", weights)
    late = stored.verify("--at", "2040-01-01")
    assert late.status in (1, 3) and stored.verify().status == 0
    stored.site.policy = assay.write(assay.ok("policy", "init", other, *stored.site.trust).stdout)
    run = stored.verify()
    assert run.status == 4 and "model" in run.json["assay_summary"]


def test_no_byte_of_a_receipt_can_change_and_none_can_be_cut(assay):
    stored = Stored(assay)
    whole = stored.path.read_bytes()
    flipped = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in range(0, len(whole), 11)]
    for contents in [*flipped, whole[:-1], whole + b"\0", b""]:
        stored.path.write_bytes(contents)
        assert stored.verify().status in (1, 2)
    stored.path.write_bytes(whole)
    run = stored.edit(lambda members: members[1].update(note="unsigned")).verify()
    assert run.status == 2 and "does not cover" in run.error
    stored.path.write_bytes(whole)
    assert "Upgrade" in stored.replace(b"version\x01", b"version\x02").verify().error


def test_a_report_shows_only_what_was_signed_and_as_text(assay):
    body = b"<script>alert(1)</script>\x1b[2J"
    stored = Stored(assay, body=body)
    page = stored.verify(form="html").text
    assert "the answer" in page and "&#60;script" in page and "<script>alert" not in page
    assert "\x1b" not in page + stored.verify().text + stored.verify(form="text").text
    run = stored.replace(b"the answer", b"the answeq").verify()
    assert (
        "text" not in run.json["assay_receipt"]["answer"] and run.json["ear_status"] != "affirming"
    )
    assert "answeq" not in stored.verify(form="html").text
    assert "assay_receipt" not in stored.replace(b"/v1/chat", b"/v1/chad").verify().json


def test_a_copy_of_a_body_is_compared_and_can_stand_in(assay):
    stored = Stored(assay)
    assert stored.verify("--answer", assay.write("the answe")).blocking == {"receipt.answer"}
    assert stored.verify("--request", assay.write("")).blocking == {"receipt.request"}
    run = stored.edit(lambda members: members[1].pop("answer")).verify()
    assert run.status == 3 and "--answer" in run.json["assay_summary"]
    assert stored.verify("--answer", assay.write("the answer")).status == 0
    stored.evidence.unlink()
    run = stored.verify()
    assert run.status == 2 and "evidence is missing" in run.error


def test_large_bodies_lie_beside_the_receipt(assay):
    large = bytes(range(256)) * (17 << 12)
    head = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(large)
    stored = Stored(assay, head + large, body=large[: (1 << 20) + 1])
    assert stored.answer == large == stored.path.with_suffix(".answer").read_bytes()
    assert stored.path.with_suffix(".request").exists() and stored.verify().status == 0
    stored.path.with_suffix(".answer").write_bytes(large[:-1])
    assert stored.verify().blocking == {"receipt.answer"}


def test_replies_of_every_framing_have_receipts(assay):
    site = Site(assay)
    for reply, answer, request in [
        (CHUNKED + b"2\r\n\xff\xfe\r\n0\r\n\r\n", b"\xff\xfe", {}),
        (b"HTTP/1.0 200 OK\r\n\r\nto the end", b"to the end", {"close": True}),
        (b"HTTP/1.1 204 No Content\r\n\r\n", b"", {}),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n", b"", {"method": "HEAD", "body": None}),
        (b"HTTP/1.1 100 Continue\r\n\r\n" + ANSWER, b"the answer", {}),
    ]:
        stored = Stored(assay, reply, site, **request)
        run = stored.verify("--answer", assay.write(answer))
        assert (run.status, stored.answer) == (0, answer)
        assert ("hanging up" in run.says("receipt.answer")) == ("close" in request)


def signed_by(key):
    def sign(members):
        message = cbor2.dumps(["Signature1", members[0], b"", members[2]])
        r, s = utils.decode_dss_signature(key.sign(message, ec.ECDSA(hashes.SHA256())))
        members[3] = r.to_bytes(32, "big") + s.to_bytes(32, "big")

    return sign


def test_the_operator_cannot_sign_with_a_key_of_its_own(assay):
    (cert, key_file), site, folder = tls_identity(assay), Site(assay), assay.path("receipts")
    stored = Stored(assay, site=site)
    with Network(assay, site) as network:
        backend = network.backend(replying(ANSWER))
        server = network.server(backend, "--cert", cert, "--cert-key", key_file)
        with ask(network.client(server, "--receipts", folder)) as response:
            response.read()
    stored.folder, stored.path = folder, folder / response.headers["Assay-Receipt"]
    assert stored.verify().status == 0
    sign = signed_by(serialization.load_pem_private_key(key_file.read_bytes(), None))
    assert stored.edit(sign).verify().blocking == {"receipt.signature"}

    # Nor by calling its key the signing key, in the evidence or in a wrapping around that.
    evidence = stored.evidence.read_bytes()
    records = cbor2.loads(evidence)
    wrapping = {name: records[name] for name in ["nonce"]}
    wrapping["inner"] = [records["nonce"][0], evidence]
    for forged in records, wrapping:
        forged = cbor2.dumps(forged | {"signing-key": records["tls-key"]})
        digest = hashlib.sha256(forged)
        (folder / f"{digest.hexdigest()}.evidence").write_bytes(forged)
        claims = cbor2.loads(cbor2.loads(stored.path.read_bytes()).value[2])
        payload = cbor2.dumps(claims | {"evidence": digest.digest()})
        run = stored.edit(lambda members, p=payload: members.__setitem__(2, p)).edit(sign).verify()
        assert run.status in (1, 2) and b"assay_receipt" not in run.stdout


def test_a_stream_is_not_held_up_and_a_cut_one_has_no_receipt(assay):
    heard, folder = threading.Event(), assay.path("receipts")
    serve = replying(CHUNKED + b"3\r\none\r\n", lambda: heard.wait(30), close=True)
    with Network(assay, Site(assay)) as network:
        with ask(network.both(serve, "--receipts", folder)) as response:
            assert response.read(3) == b"one"
            heard.set()
            with pytest.raises((http.client.IncompleteRead, ConnectionError)):
                response.read()
        wait_until(lambda: endings(folder) == [".collateral", ".evidence"], "the draft to go")


def test_an_error_of_the_server_proxy_has_no_receipt_and_counts_as_none(assay):
    folder = assay.path("receipts")
    with Network(assay, Site(assay)) as network:
        for pieces, status, count in ([], 502, 0), ([ANSWER], 200, 1):
            proxy = network.both(replying(*pieces, close=True), "--receipts", folder, ADMIN)
            with ask(proxy) as response:
                response.read()
            assert (response.status, "Assay-Receipt" in response.headers) == (status, count == 1)
            assert metric(proxy, "receipts_total") == endings(folder).count(".receipt") == count


def test_the_answer_to_a_request_hidden_in_a_body_gets_no_receipt(assay):
    def ignore_bodies_of_get(peer):
        """It is slow: the answer to "/hidden" comes once the next request has."""
        with peer.makefile("rb") as stream:
            while line := stream.readline():
                http.client.parse_headers(stream)
                path = line.split()[1]
                if path == b"/hidden":
                    stream.peek()
                peer.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(path), path))

    with Network(assay, Site(assay)) as network:
        proxy = network.both(ignore_bodies_of_get, "--receipts", assay.path("receipts"))
        connection = http.client.HTTPConnection(proxy.address, timeout=30)
        network.callback(connection.close)
        for path, body in ("/first", b"GET /hidden HTTP/1.1\r\n\r\n"), ("/shown", None):
            connection.request("GET", path, body)
            response = connection.getresponse()
            assert response.headers["Assay-Receipt"] and response.read() == path.encode()


def test_a_full_disk_is_a_clear_error_and_no_prompt_leaves(assay):
    served, folder = [], assay.path("receipts")
    with Network(assay, Site(assay)) as network:
        proxy = network.both(replying(lambda: served.append(1), ANSWER), "--receipts", folder)
        with ask(proxy) as response:
            response.read()
        before = endings(folder)
        limits = resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, (4000, limits[1]))
        with ask(proxy) as response:
            message = json.load(response)["error"]["message"]
        assert response.status == 507 and "cannot store receipts" in message
        assert (len(served), endings(folder)) == (1, before)

        resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, limits)
        shutil.rmtree(folder)
        with ask(proxy) as response:
            assert response.read() == b"the answer" and endings(folder) == before


@pytest.mark.parametrize("lost", ["*.receipt.part", "*.answer.part", "*/receipts-?"])
def test_no_answer_is_whole_before_its_files_and_their_names_are_on_the_disk(assay, lost):
    size, folder, pattern = 2 << 20, assay.path("receipts"), bad_disk(assay)
    answer = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % size + bytes(size)
    with Network(assay, Site(assay)) as network:
        proxy = network.both(replying(answer), "--receipts", folder)
        with ask(proxy) as response:
            assert len(response.read()) == size
        pattern.write_text(lost)
        with pytest.raises((http.client.IncompleteRead, ConnectionError)), ask(proxy) as response:
            response.read()
        proxy.wait_for("cannot store receipts .*Input/output error")


def test_a_new_folder_is_on_the_disk_before_the_proxy_starts(assay):
    site = Site(assay)
    options = ["--listen=127.0.0.1:0", "--to=127.0.0.1:1", "--receipts=new/inner"]
    bad_disk(assay).write_text("*/new")
    run = assay.run("proxy", "client", "--policy", site.policy, *site.trust, *options, timeout=30)
    assert run.status == 2 and "cannot make the folder: Input/output error" in run.error
