"""Verification over HTTP: /v1/verify, Veraison's API, keys, the audit log and the metrics."""

import base64
import json
import os
import re
import resource
import ssl
import stat
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from harness import NONCE, Assay
from intel import days_from_now
from jwcrypto import jwk, jwt
from kbs import policy_of
from mock_vendors import Vendors, trust_options
from service import OCTETS, OPENAPI, VERAISON, Client, Service, form
from tls_certificate import tls_identity
from tokens import new_key, private_pem
from wire import common_name, pem

VERIFY = f"/v1/verify?nonce={NONCE}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    assay = Assay(tmp_path_factory.mktemp("site"))
    machine = assay.machine(gpus=1)
    policy = assay.write(policy_of(assay, machine))
    with Service(
        assay, machine, "--policy", policy, "--issuer", "https://verifier.test"
    ) as service:
        service.assay, service.machine, service.policy = assay, machine, policy
        service.evidence = assay.attest(machine).read_bytes()
        yield service


def evidence_for(site, nonce, *options):
    return site.assay.attest(site.machine, *options, nonce=nonce).read_bytes()


def test_no_core_file_can_hold_a_key(site):
    assert resource.prlimit(site.process.pid, resource.RLIMIT_CORE) == (0, 0)


def test_the_policy_may_come_through_a_pipe(assay, site):
    read_end, write_end = os.pipe()
    os.write(write_end, site.policy.read_bytes())
    os.close(write_end)
    pipe = f"/proc/{os.getpid()}/fd/{read_end}"
    with Service(assay, site.machine, "--policy", pipe) as service:
        service.client.post(VERIFY, site.evidence).expect(200)
        assert [line["verdict"] for line in service.audit] == ["affirming"]
    os.close(read_end)


def test_one_shot_gives_a_signed_result(site):
    token = site.client.post(VERIFY, site.evidence).expect(200).body
    claims = site.client.claims(token)
    assert (claims["ear_status"], claims["iss"]) == ("affirming", "https://verifier.test")
    assert claims["assay_nonce_source"] == "caller"
    line = site.audit[-1]
    assert (line["verdict"], line["nonce"], line["client"]) == ("affirming", NONCE, "127.0.0.1")
    assert line["parts"] == ["tdx", "gpu_0"]
    assert [line["policy"]] == claims["submods"]["tdx"]["ear_appraisal_policy_ids"]


@pytest.mark.parametrize(("query", "status"), [("", "warning"), ("?nonce=00", "contraindicated")])
def test_without_the_right_nonce_nothing_is_affirming(site, query, status):
    token = site.client.post("/v1/verify" + query, site.evidence).expect(200).body
    assert site.client.claims(token)["ear_status"] == status


def test_a_stranger_cannot_pass_off_old_evidence_with_a_new_result(site):
    def verify(token, *options):
        keys = site.assay.write(site.client.get("/.well-known/jwks.json").body)
        options += ("--key", keys, "--allow-simulated")
        return site.assay.run("token", "verify", site.assay.write(token), *options)

    replayed = site.client.post(VERIFY, site.evidence).body
    run = verify(replayed)
    assert (run.status, b"any age" in run.stdout) == (5, True)
    assert verify(replayed, "--nonce", NONCE).status == 0
    path, nonce = site.client.session()
    session = site.client.post(path, evidence_for(site, nonce), OCTETS).json
    assert verify(session["result"]).status == 0


def test_a_cwt_verifies_under_the_published_keys(site):
    token = site.client.post(VERIFY, site.evidence, {"Accept": "application/cwt"}).body
    keys = site.assay.write(site.client.get("/.well-known/jwks.json").body)
    options = ["--key", keys, "--nonce", NONCE, "--allow-simulated"]
    site.assay.ok("token", "verify", site.assay.write(token), *options)


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("*/*", "application/jwt"),
        ("application/json, */*", "application/json"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "text/html"),
        ("text/*, text/html;q=0", "text/plain"),
        ("image/png", "application/problem+json"),
    ],
)
def test_accept_chooses_the_form(site, accept, media_type):
    answer = site.client.post(VERIFY, site.evidence, {"Accept": accept})
    assert answer.headers.get_content_type() == media_type


def test_curl_uploads_several_files(site):
    files = [site.assay.attest(site.machine, "--format", name) for name in ("raw", "nvidia")]
    fields = [f"-Fevidence=@{file}" for file in files] + [f"-Fnonce={NONCE}", "-Fpolicy="]
    command = ["curl", "-sf", "--noproxy", "*", *fields, site.url + "/v1/verify"]
    claims = site.client.claims(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (set(claims["submods"]), claims["assay_binding"]) == ({"tdx", "gpu_0"}, "nonce")


def test_a_callers_policy_is_never_signed(site):
    body, headers = form(
        ("evidence", "e", site.evidence), ("policy", "p", site.policy.read_bytes())
    )
    claims = site.client.post(VERIFY, body, headers).expect(200).json
    assert (claims["ear_status"], claims["assay_caller_policy"]) == ("affirming", True)
    assert site.audit[-1]["policy_source"] == "caller"
    for signed in ("application/jwt", "application/cwt"):
        site.client.post(VERIFY, body, headers | {"Accept": signed}).expect(406)
    page = site.client.post(VERIFY, body, headers | {"Accept": "text/html"}).body
    assert b"the policy that you sent" in page


def test_bad_uploads_name_their_fault(site):
    post, good = site.client.post, ("evidence", "e", site.evidence)
    post(VERIFY, b"").expect(400, "empty")
    post(VERIFY, b"\x1b[31m nothing").expect(400, "evidence")
    for nonce in ("", "xyz", "%zz", "00" * 65):
        post(f"/v1/verify?nonce={nonce}", site.evidence).expect(400, "nonce")
    post(VERIFY, *form(good, ("nonce", None, b"00"))).expect(400, "twice")
    post(VERIFY, *form(good, ("polcy", None, b"version: 1"))).expect(400, '"policy"')
    post(VERIFY, *form(good, ("policy", "mine.yaml", b"version: 9"))).expect(400, "mine.yaml")
    post(VERIFY, *form(("evidence", "a;b\x1b.bin", b"?"))).expect(400, "a;b\\x1b.bin")
    body, headers = form(good)
    post(VERIFY, body[:-30], headers).expect(400, "cut short")
    post(VERIFY, body, {"Content-Type": "multipart/form-data"}).expect(400, "boundary")
    post(VERIFY, site.evidence, headers).expect(400, "does not hold its boundary")


def test_a_session_from_start_to_end(site):
    client = site.client
    path, nonce = client.session()
    assert (len(nonce), client.get(path).json["status"]) == (64, "waiting")
    evidence = evidence_for(site, nonce)
    session = client.post(path, evidence, OCTETS).expect(200).json
    assert base64.b64decode(session["evidence"]["value"]) == evidence
    claims = client.claims(session["result"])
    assert (claims["ear_status"], claims["assay_nonce_source"]) == ("affirming", "service")
    assert client.get(path).json["result"] == session["result"]
    client.post(path, evidence, OCTETS).expect(409, "has been used")
    client.ask("DELETE", path).expect(204)
    client.get(path).expect(404)
    again = base64.urlsafe_b64encode(bytes.fromhex(nonce)).decode()
    client.post(f"{VERAISON}newSession?nonce={again}").expect(409, "has been used")


def test_evidence_for_another_session_completes_with_a_refusal(site):
    session = site.client.post(site.client.session()[0], site.evidence, OCTETS).expect(200).json
    assert session["status"] == "complete"
    assert site.client.claims(session["result"])["assay_verdict"] == "refused"


def test_unreadable_evidence_spends_the_nonce_but_a_wrong_type_does_not(site):
    path, nonce = site.client.session()
    answer = site.client.post(path, b"?", {"Content-Type": "image/png"}).expect(415)
    assert "application/cmw" in answer.headers["Accept"]
    site.client.post(path, b"", OCTETS).expect(400)
    site.client.post(path, b"?", OCTETS | {"Accept": "text/html"}).expect(406)
    assert site.client.get(path).json["status"] == "waiting"
    site.client.post(path, b"?", OCTETS).expect(400)
    assert site.client.get(path).json["status"] == "failed"
    site.client.post(path, evidence_for(site, nonce), OCTETS).expect(409)


def test_nonces(site):
    for size in (8, 48, 64):
        nonce = bytes.fromhex(site.client.session(f"?nonceSize={size}")[1])
        assert len(nonce) == size
        assert base64.b64encode(nonce) == base64.urlsafe_b64encode(nonce)
    path, nonce = site.client.session("?nonce=-_-_-_-_-_8%3D")
    assert nonce == "fbffbffbffbffbff"
    for last, text in enumerate(
        ["-_-_-_-_-wA", "%2B%2F%2B%2F%2B%2F%2B%2F%2BwE%3D", "+/+/+/+/+wI="]
    ):
        assert site.client.session(f"?nonce={text}")[1] == f"fbffbffbffbffb0{last}"
    result = site.client.post(path, evidence_for(site, nonce), OCTETS).json["result"]
    assert site.client.claims(result)["assay_nonce_source"] == "caller"
    sizes = [f"nonceSize={size}" for size in (7, 65, -8, "", "8x", 2**64 + 32)]
    for query in [*sizes, "nonce=AAAA", "nonce=!", "nonce=AAAAAAAAAAAA&nonceSize=9"]:
        site.client.post(f"{VERAISON}newSession?{query}").expect(400, "nonce")


def test_of_racing_answers_one_wins(site):
    path, nonce = site.client.session()
    evidence = evidence_for(site, nonce)
    with ThreadPoolExecutor(20) as pool:
        statuses = pool.map(lambda _: site.client.post(path, evidence, OCTETS).status, range(20))
    assert sorted(statuses) == [200] + [409] * 19


def test_discovery_has_the_signing_key(site):
    discovery = site.client.get("/.well-known/veraison/verification").expect(200).json
    (key,) = site.client.get("/.well-known/jwks.json").json["keys"]
    assert discovery["service-state"] == "READY"
    assert discovery["ear-verification-key"].items() >= {"x": key["x"], "alg": "ES256"}.items()


def test_openapi_describes_exactly_the_routes_there_are(site):
    metrics = site.client.get("/metrics").body.decode()
    served = set(re.findall(r'method="(\w+)",route="(.+?)"', metrics))
    paths = OPENAPI["paths"]
    assert served == {(m.upper(), p) for p in paths for m in paths[p] if m != "parameters"}
    for path in ("/", "/healthz", "/readyz"):
        site.client.get(path).expect(200)
    assert site.client.get("/v1/verify").expect(405).headers["Allow"] == "POST"
    site.client.get("/v2/verify").expect(404)


def test_metrics_count_verdicts_and_requests(site):
    series = [
        'assay_results_total{verdict="refused"}',
        'assay_requests_total{method="POST",route="/v1/verify",status="200"}',
    ]
    before = [site.client.metric(name) for name in series]
    site.client.post("/v1/verify?nonce=00", site.evidence)
    assert [site.client.metric(name) - 1 for name in series] == before
    for line in site.client.get("/metrics").body.decode().splitlines():
        assert re.fullmatch(r'# (HELP|TYPE) \w+ .+|\w+(\{(\w+="[^"]*",?)+\})? [\d.]+', line)


def key_ids(service):
    return {key["kid"] for key in service.client.get("/.well-known/jwks.json").json["keys"]}


def test_it_makes_a_key_and_keeps_it(assay):
    with Service(assay, None) as first, Service(assay, None) as second:
        assert key_ids(first) == key_ids(second)
    (key,) = (assay.folder / "state/assay").iterdir()
    assert stat.S_IMODE(key.stat().st_mode) == 0o600


def test_simulated_results_are_signed_with_another_key(site, assay):
    with Service(assay, None) as real, Service(assay, site.machine) as simulated:
        assert not set(key_ids(real)) & set(key_ids(simulated))


def test_a_web_page_may_read_the_keys_and_nothing_else(site):
    for path in ("/.well-known/jwks.json", "/.well-known/veraison/verification"):
        assert site.client.get(path).headers["Access-Control-Allow-Origin"] == "*"
    for answer in (site.client.get("/metrics"), site.client.post(VERIFY, site.evidence)):
        assert "Access-Control-Allow-Origin" not in answer.headers


def test_a_result_that_proves_too_little_is_called_authentic_everywhere(site):
    headers = {"Accept": "application/json"}
    ear = site.client.post("/v1/verify", site.evidence, headers).json
    assert ear["assay_verdict"] == site.audit[-1]["verdict"] == "authentic"
    assert site.client.metric('assay_results_total{verdict="authentic"}') > 0


def test_rotation_publishes_the_old_key_while_its_tokens_last(site, assay, clock):
    key, coming = assay.write(private_pem(new_key())), assay.write(private_pem(new_key("ES384")))
    with Service(
        assay, site.machine, "--key", key, "--key", coming, env=clock.env, request_seconds=3600
    ) as service:
        both = key_ids(service)
        old = service.client.post(VERIFY, site.evidence).body
        key.write_text("not a key")
        service.reload("not reloaded.*" + key.name)
        service.client.claims(service.client.post(VERIFY, site.evidence).body)
        key.write_bytes(coming.read_bytes())
        service.reload("assay: reloaded")
        assert (len(both), key_ids(service)) == (2, both)
        new = service.client.post(VERIFY, site.evidence).body
        assert json.loads(base64.b64decode(new.split(b".")[0] + b"=="))["alg"] == "ES384"
        clock.skip(301)  # the life of a token
        assert len(key_ids(service)) == 1
        service.client.claims(new)
        with pytest.raises(jwt.JWTMissingKey):
            service.client.claims(old)


def test_https_with_a_certificate_that_is_renewed(site, assay):
    (cert, key), (new_cert, new_cert_key) = tls_identity(assay), tls_identity(assay)
    with Service(assay, site.machine, "--cert", cert, "--cert-key", key) as service:
        old = Client(service.port, cert)
        old.post(VERIFY, site.evidence).expect(200)
        with pytest.raises(ConnectionError):
            service.client.get("/healthz")
        cert.write_bytes(new_cert.read_bytes())
        service.reload(f"not reloaded.*{key.name}: the private key is not that of")
        old.get("/healthz").expect(200)
        key.write_bytes(new_cert_key.read_bytes())
        service.reload("assay: reloaded")
        Client(service.port, new_cert).get("/healthz").expect(200)


def test_a_key_stays_published_through_further_reloads(site, assay):
    key = assay.write(private_pem(new_key()))
    with Service(assay, site.machine, "--key", key) as service:
        old = service.client.post(VERIFY, site.evidence).body
        for count in (2, 3):
            key.write_bytes(assay.write(private_pem(new_key())).read_bytes())
            service.reload("assay: reloaded")
            assert len(key_ids(service)) == count
            service.client.claims(old)


def test_https_sends_the_whole_chain(assay):
    keys = [ec.generate_private_key(ec.SECP256R1()) for _ in range(3)]
    names = [common_name(name) for name in ("root", "issuer", "service")]
    times = [days_from_now(days).replace(tzinfo=None) for days in (-1, 1)]
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    root, issuer, leaf = (
        x509.CertificateBuilder(names[above], names[level], keys[level].public_key(), 1, *times)
        .add_extension(address if level == 2 else x509.BasicConstraints(True, None), False)
        .sign(keys[above], hashes.SHA256())
        for level, above in enumerate([0, 0, 1])
    )
    key = assay.write(jwk.JWK.from_pyca(keys[2]).export_to_pem(private_key=True, password=None))
    with Service(assay, None, "--cert", assay.write(pem(leaf, issuer)), "--cert-key", key) as tls:
        client = Client(tls.port, assay.write(pem(root)))
        client.context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        client.get("/healthz").expect(200)


def test_a_file_of_the_wrong_kind_is_named(assay):
    (cert, key), junk = tls_identity(assay), assay.write("junk", "junk")
    for options, words in [
        (["--cert", junk, "--cert-key", key], junk.name),
        (["--cert", cert, "--cert-key", junk], junk.name),
        (["--key", key, "--key", junk], junk.name),
        (["--key", key] * 40, "more than"),
    ]:
        run = assay.run("serve", "--listen=127.0.0.1:0", "--offline", *options, timeout=20)
        assert (run.status, words in run.error) == (2, True), run.error


def test_many_requests_share_one_fetch_and_outlast_the_vendor(assay):
    machine = assay.machine()
    evidence = assay.attest(machine).read_bytes()

    def verdict(_=None):
        answer = service.client.post(VERIFY, evidence, {"Accept": "application/json"})
        return answer.json["assay_verdict"]

    vendors = Vendors(machine)
    with Service(assay, None, *trust_options(machine), env=vendors.env) as service:
        with vendors, ThreadPoolExecutor(16) as pool:
            assert set(pool.map(verdict, range(16))) == {"authentic"}
            assert len(vendors.asked("/tcb")) == 1
        assert verdict() == "authentic"


def test_a_fixed_time_judges_recorded_evidence(site, assay):
    later = time.strftime("%Y-%m-%d", time.gmtime(time.time() + 900 * 86400))
    with Service(assay, site.machine, "--at", later) as service:
        answer = service.client.post(VERIFY, site.evidence, {"Accept": "application/json"})
        assert answer.json["assay_verdict"] == "undecided"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--nonce", "00"], "not for a service"),
        (["--limit", "rate"], "NAME=NUMBER"),
        (["--limit", "speed=1"], "no limit"),
        (["--limit", "connections=0"], "from 1 to"),
        (["--cert", "cert.pem"], "both"),
        (["--key", "missing.pem"], "missing.pem"),
        (["--secrets", "missing"], "missing"),
        (["--secrets", ".", "--at", "2026-01-01"], "present time"),
        (["--redis", "rediss://:hunter2@127.0.0.1:1"], "Redis URL"),
    ],
)
def test_wrong_settings_stop_it_from_starting(assay, options, complaint):
    run = assay.run("serve", "--listen=127.0.0.1:0", *options, timeout=20)
    assert (run.status, complaint in run.error, "hunter2" in run.error) == (2, True, False)


def test_a_port_that_is_taken(site, assay):
    run = assay.run("serve", "--listen", site.address, timeout=20)
    assert (run.status, "in use" in run.error) == (2, True)


def test_a_session_keeps_no_result_that_the_audit_log_lacks(site, assay):
    with Service(assay, site.machine, "--policy", site.policy) as service:
        path, nonce = service.client.session()
        evidence = assay.attest(site.machine, nonce=nonce).read_bytes()
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, hard))
        service.client.post(path, evidence, OCTETS).expect(503, "audit log")
        session = service.client.get(path).expect(200).json
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
        assert (session["status"], "result" in session, service.audit) == ("failed", False, [])

        path, nonce = service.client.session()
        evidence = assay.attest(site.machine, nonce=nonce).read_bytes()
        service.client.post(path, evidence, OCTETS).expect(200)
        assert [(line["status"], line["verdict"]) for line in service.audit] == [(200, "affirming")]


def test_it_is_not_ready_while_the_audit_log_cannot_be_written(assay):
    with Service(assay, None) as service:
        while len(service.output) < 2000:  # the limit must leave room for standard error
            service.client.post("/v1/verify", b"?").expect(400)
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (2000, hard))
        service.client.post("/v1/verify", b"?").expect(503)
        for _ in range(2):
            service.client.get("/readyz").expect(503, "audit log")
        assert service.log.count("withheld: File too large") == 1
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
        for _ in range(2):
            service.client.get("/readyz").expect(200)
        assert "can be written again" in service.log
        assert [line["route"] for line in service.audit].count("/readyz") == 1


def test_an_audit_line_that_was_cut_does_not_spoil_the_next(assay):
    with Service(assay, None) as service:
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        for room, status in (0, 503), (5, 503), (5, 503), (6, 503), (hard, 400), (hard, 400):
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (room, hard))
            service.client.post("/v1/verify", b"?").expect(status)
        cut, *whole = service.output.splitlines()
        assert (len(cut), [json.loads(line)["status"] for line in whole]) == (5, [400, 400])
