"""Privasys's certificates, replies and GPU envelopes, read from files."""

import base64
import hashlib
import json
import ssl
from datetime import timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from harness import NONCE, Assay
from intel import Platform, patched
from ratls import (
    SGX_QUOTE,
    TDX_QUOTE,
    certificate,
    fleet_ca,
    gpu_envelope,
    leaf,
    new_key,
    this_minute,
)

DIGEST = bytes(range(100, 132))


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    return Assay(tmp_path_factory.mktemp("ratls")).machine(cpu="tdx", gpus=1)


def test_extensions_become_claims(assay, machine):
    extensions = [("3.5", DIGEST), ("3.2", DIGEST[::-1]), ("3.3", b"a/b\x1b"), ("3.5.42", b"x")]
    pem = leaf(assay, machine, *extensions, ("2.8", b"production"))
    for path in pem, assay.write(ssl.PEM_cert_to_DER_cert(pem.read_text())):
        run = assay.verify(machine, path)
        assert run.status == 5, run.checks
        assert run.json["assay_binding"] == "digest"
        assert "not who is on a connection" in run.says("ra_tls.certificate")
        assert DIGEST.hex() in run.claims("model").values()
        assert run.claims("workload")["code_digest"] == DIGEST[::-1].hex()
        assert run.claims("workload")["application_value_42"] == b"x".hex()
    assert b"\x1b" not in assay.ok("inspect", pem).stdout


@pytest.mark.parametrize("nonce", [NONCE, None])
def test_a_quote_moved_under_another_key_proves_no_claim(assay, machine, nonce):
    forged = leaf(assay, machine, ("3.5.5", DIGEST), nonce=nonce, key=new_key())
    run = assay.verify(machine, forged, nonce=nonce)
    assert run.status == 1
    assert DIGEST.hex() not in run.claims("model").values()


def test_modes_do_not_stand_in_for_each_other(assay, machine):
    deterministic = leaf(assay, machine, nonce=None)
    assert assay.verify(machine, deterministic, nonce=None).json["ear_status"] == "warning"
    assert assay.verify(machine, deterministic).status == 1
    assert assay.verify(machine, leaf(assay, machine), nonce="ff" * 32).status == 1
    assert "--nonce" in assay.verify(machine, leaf(assay, machine), nonce=None).error
    ahead = leaf(assay, machine, nonce=None, start=this_minute() + timedelta(minutes=10))
    assert assay.verify(machine, ahead, nonce=None).blocking == {"ra_tls.age"}


def test_a_reply_cannot_pass_an_old_time_off_as_its_challenge(assay):
    platform = Platform(assay)
    for age, blocking in (0, set()), (3, {"ra_tls.age"}):
        start = this_minute() - timedelta(days=age)
        pem = leaf(assay, None, nonce=None, start=start, quoter=quoter(platform)).read_text()
        reply = {"pem": pem, "quote": {}, "challenge": f"{start:%Y-%m-%dT%H:%MZ}".encode().hex()}
        assert verify_without_nonce(platform, assay.write(json.dumps(reply))).blocking == blocking


def quoter(platform, version=4, body_type=2):
    def quote(report_data):
        oid, offset = (SGX_QUOTE, 320) if body_type == 1 else (TDX_QUOTE, 520)
        platform.body = patched(platform.body, offset, report_data)
        return oid, platform.quote(version, body_type)

    return quote


def verify_without_nonce(platform, path):
    trust = ["--trust", f"intel={platform.folder / 'roots' / 'intel.pem'}"]
    collateral = map(platform.assay.write, platform.collateral())
    return platform.assay.run("verify", path, *collateral, *trust, "--offline", "--format=json")


@pytest.mark.parametrize(("version", "body_type"), [(3, 1), (5, 1), (4, 2), (5, 2), (5, 3)])
def test_every_layout_of_a_quote_is_bound_in_both_modes(assay, version, body_type):
    platform, cpu = Platform(assay), "sgx" if body_type == 1 else "tdx"
    if cpu == "sgx":
        platform.become_sgx()
    elif body_type == 3:
        platform.body += platform.body[:16]  # the module is as it was at the launch

    def made(**more):
        return leaf(assay, None, quoter=quoter(platform, version, body_type), **more)

    run = platform.run(made().read_bytes(), *platform.collateral())
    assert (run.status, set(run.json["submods"])) == (5, {cpu, "workload"}), run.checks
    for stale in made(nonce="ff" * 32), made(key=new_key()):
        assert platform.run(stale.read_bytes(), *platform.collateral()).blocking == {"freshness"}

    run = verify_without_nonce(platform, made(nonce=None))
    assert (run.status, run.json["assay_binding"]) == (5, "digest"), run.checks
    redated = {"start": this_minute() - timedelta(days=30), "not_before": this_minute()}
    for forged in {"key": new_key()}, redated:
        run = verify_without_nonce(platform, made(nonce=None, **forged))
        assert (run.status, run.blocking) == (1, {"binding"})


def test_an_enclaves_configuration_is_no_model_and_its_bare_report_no_quote(assay):
    platform = Platform(assay)
    platform.become_sgx()
    pem = leaf(assay, None, ("3.5", DIGEST), quoter=quoter(platform, 3, 1))
    run = platform.run(pem.read_bytes(), *platform.collateral())
    assert (run.status, "model" in run.json["submods"]) == (5, False)

    def report(report_data):
        return SGX_QUOTE, patched(bytes(432), 320, report_data)

    run = platform.run(leaf(assay, None, quoter=report).read_bytes(), *platform.collateral())
    assert (run.status, "its quote" in run.error) == (2, True)


def test_the_quote_in_a_certificate_gets_every_check_of_a_quote(assay):
    platform = Platform(assay)

    def altered(report_data):
        oid, quote = quoter(platform)(report_data)
        return oid, patched(quote, 184, b"other firmware")

    run = platform.run(leaf(assay, None, quoter=altered).read_bytes(), *platform.collateral())
    assert (run.status, run.blocking) == (1, {"tdx.quote_signature"})
    genuine = leaf(assay, None, quoter=quoter(platform)).read_bytes()
    assert platform.run(genuine).status == 3
    platform.tcb_info["tcbLevels"][0]["tcbStatus"] = "OutOfDate"
    assert platform.run(genuine, *platform.collateral()).status == 4


def test_a_gpu_envelope_does_not_stand_in_for_the_quote(assay, machine):
    envelope = gpu_envelope(assay, machine, this_minute())
    run = assay.verify(machine, leaf(assay, machine, gpu=envelope, key=new_key()))
    assert (run.status, "freshness" in run.blocking) == (1, True)
    assert assay.verify(machine, leaf(assay, machine, gpu=envelope, quote=b"")).status == 2
    run = assay.verify(machine, leaf(assay, machine, quote=envelope))
    assert (run.status, "not one bare report" in run.error) == (2, True)


def test_a_fleet_ca_counts_only_when_trusted(assay, machine):
    key = new_key()
    pem = leaf(assay, machine, ("3.5.5", DIGEST), signer=key)
    chain = assay.write(pem.read_bytes() + fleet_ca(key))
    run = assay.verify(machine, chain)
    assert (run.status, DIGEST.hex() in run.claims("model").values()) == (3, False)
    run = assay.verify(machine, pem, "--trust", f"ra-tls={assay.write(fleet_ca(key))}")
    assert (run.status, DIGEST.hex() in run.claims("model").values()) == (5, True)
    run = assay.verify(machine, pem, "--trust", f"ra-tls={assay.write(fleet_ca(new_key()))}")
    assert (run.status, run.blocking) == (1, {"ra_tls.certificate"})


def test_the_gpu_envelope_is_covered_and_recent(assay, machine):
    now = this_minute()
    today, yesterday, older = (gpu_envelope(assay, machine, now - timedelta(n)) for n in range(3))

    def verify(gpu, **forged):
        return assay.verify(machine, leaf(assay, machine, start=now, gpu=gpu, **forged))

    for envelope in today, yesterday:
        run = verify(envelope)
        assert (run.status, "gpu_0" in run.json["submods"]) == (5, True)
    assert verify(older).status == 1
    for covered, shown in (today, yesterday), (today, None), (None, today):
        assert verify(covered, other_gpu=shown).status == 1


def test_a_gpu_envelope_alone(assay, machine):
    envelope = gpu_envelope(assay, machine, this_minute())
    assert assay.verify(machine, assay.write(envelope), nonce=envelope[10:42].hex()).status == 5
    assert assay.verify(machine, assay.write(envelope)).status == 1
    for damaged, why in [
        (envelope[:-1], "cut short"),
        (b"PGAE\2" + envelope[5:], "version 1"),
        (envelope[:42], "lacks the report"),
        (envelope + envelope[5:42], "twice"),
        (envelope[:10] + bytes.fromhex(NONCE) + envelope[42:], "not the one in its report"),
    ]:
        run = assay.verify(machine, assay.write(damaged))
        assert (run.status, why in run.error) == (2, True)


def test_a_reply_with_a_binder(assay, machine):
    binder = bytes([7]) * 32
    reply = {
        "pem": leaf(assay, machine).read_text(),
        "quote": {"challenge_verified": True},
        "app_pem": leaf(assay, machine, ("3.2", DIGEST), nonce=NONCE + binder.hex()).read_text(),
        "app_quote": {"channel_binder": base64.b64encode(binder).decode()},
        "challenge": NONCE,
    }
    path = assay.write(json.dumps(reply))
    assert assay.verify(machine, path).claims("workload")["code_digest"] == DIGEST.hex()
    assert assay.verify(machine, path, nonce=None).json["ear_status"] == "warning"
    assert assay.verify(machine, path, nonce="ff" * 32).status == 1


def test_a_workload_is_pinned_only_with_its_code(assay, machine):
    pem = leaf(assay, machine, ("3.2", DIGEST), ("3.5.5", DIGEST))
    policy = assay.ok("policy", "init", pem, "--sim", machine, "--offline", "--nonce", NONCE).text
    options = ["--policy", assay.write(policy)]
    assert assay.verify(machine, pem, *options).json["ear_status"] == "affirming"
    other = leaf(assay, machine, ("3.2", DIGEST[::-1]), ("3.5.5", DIGEST))
    assert assay.verify(machine, other, *options).status == 4

    unpinned = assay.write(policy.replace("code_digest:", "count: 1 #"))
    run = assay.verify(machine, pem, "--policy", unpinned)
    assert (run.json["ear_status"], "code_digest" in run.says("software")) == ("warning", True)


@pytest.mark.parametrize("line_break", ["\n", "\r", "\x85", "\u2028", "\u2029"])
def test_text_from_a_certificate_adds_no_rule_to_a_written_policy(assay, machine, line_break):
    profile = f"dev{line_break}allow: {{debug: true}}{line_break}#"
    pem = leaf(assay, machine, ("2.8", profile.encode()))
    policy = assay.run(
        "policy", "init", pem, "--sim", machine, "--offline", "--nonce", NONCE
    ).stdout
    assert b"STILL NOT ALLOWED" in policy
    run = assay.verify(machine, pem, "--policy", assay.write(policy))
    assert run.blocking == {"ra_tls.image_profile"}


def test_malformed_certificates(assay, machine):
    wrapped = assay.attest(machine, "--format", "nvidia").read_bytes()
    for path, why in [
        (leaf(assay, machine, quote=b"MOCK_QUOTE:" + bytes(64)), "development stub"),
        (leaf(assay, machine, quote=wrapped), "not one bare report"),
        (leaf(assay, machine, ("2.8", b"production"), ("2.8", b"dev")), "twice"),
        (leaf(assay, machine, ("4.1", bytes(1184))), "exactly one quote"),
    ]:
        run = assay.verify(machine, path)
        assert (run.status, why in run.error) == (2, True), run.error


def test_a_certificate_that_was_altered_after_it_signed_itself(assay, machine):
    der = ssl.PEM_cert_to_DER_cert(leaf(assay, machine, ("3.2", DIGEST)).read_text())
    assert assay.verify(machine, assay.write(der)).status == 5
    run = assay.verify(machine, assay.write(der.replace(DIGEST, DIGEST[::-1])))
    assert (run.status, run.blocking) == (1, {"ra_tls.certificate"})
    assert "code_digest" not in run.claims("workload")


def test_an_expired_leaf_of_a_fleet_ca_is_undecided(assay, machine):
    key = new_key()
    pem = leaf(assay, machine, signer=key, start=this_minute() - timedelta(minutes=30))
    run = assay.verify(machine, pem, f"--trust=ra-tls={assay.write(fleet_ca(key))}")
    assert (run.status, run.blocking) == (3, {"ra_tls.certificate"})
    assert "Give --at" in run.says("ra_tls.certificate")


def test_a_policy_that_allows_debugging_takes_a_development_image(assay, machine):
    pem = leaf(assay, machine, ("2.8", b"dev"))
    run = assay.verify(machine, pem, "--policy", assay.write("version: 1\nallow: {debug: true}"))
    assert (run.status, "not production" in run.says("ra_tls.image_profile")) == (5, True)


def test_a_second_certificate_cannot_borrow_the_quote_of_the_first(assay, machine):
    genuine = leaf(assay, machine)
    extensions = x509.load_pem_x509_certificate(genuine.read_bytes()).extensions
    quote = extensions.get_extension_for_oid(x509.ObjectIdentifier(TDX_QUOTE)).value.value
    borrower = leaf(assay, machine, ("3.2", DIGEST), quote=quote)
    for files in (genuine, borrower), (borrower, genuine):
        run = assay.verify(machine, *files)
        assert (run.status, "at a time" in run.error) == (2, True), run.error


def test_a_reply_with_its_issuer_and_with_wrong_sizes(assay, machine):
    key = new_key()
    chain = leaf(assay, machine, signer=key).read_text() + fleet_ca(key).decode()

    def verify(*options, **changes):
        reply = {"pem": chain, "quote": {}, "challenge": NONCE} | changes
        return assay.verify(machine, assay.write(json.dumps(reply)), *options)

    assert verify(f"--trust=ra-tls={assay.write(fleet_ca(key))}").status == 5
    assert verify().blocking == {"ra_tls.certificate"}
    assert "wrong size" in verify(challenge="00" * 65).error
    assert "wrong size" in verify(quote={"channel_binder": "AAAA"}).error


def test_a_message_of_version_2(assay, machine):
    key, now = new_key(), this_minute()
    spki = key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    data = hashlib.sha512(hashlib.sha256(spki).digest() + bytes.fromhex(NONCE)).hexdigest()
    quote = assay.attest(machine, "--format", "raw", nonce=data).read_bytes()
    message = {
        "v": 2,
        "mode": "challenge",
        "tee": "tdx",
        "quote": base64.b64encode(quote).decode(),
        "quote_time": f"{now:%Y-%m-%dT%H:%MZ}",
        "pem": certificate(key, [], now, timedelta(1)).decode(),
    }
    assert assay.verify(machine, assay.write(json.dumps(message))).status == 5
    for change, why in [
        ({"quote_time": f"{now:%Y-%m-%dT%H:%M:%SZ}"}, "quote_time"),
        ({"quote_time": None}, "quote_time"),
        ({"quote": ""}, "no quote"),
        ({"tee": "tdx-gpu"}, "no GPU evidence"),
        ({"pem": leaf(assay, machine).read_text()}, "as only version 1 does"),
    ]:
        run = assay.verify(machine, assay.write(json.dumps(message | change)))
        assert (run.status, why in run.error) == (2, True), run.error
