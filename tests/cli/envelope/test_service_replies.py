"""Saved replies of the public services. The corpus has the recorded ones."""

import hashlib
import json
import shutil

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519
from harness import NONCE, Assay
from services import Chutes, Identity, Machine, Near, NearGateway, RedPill, Tinfoil, compact

N = bytes.fromhex(NONCE)
OTHER = "ab" * 32
# The secp256k1 generator, which is the public key of the private key 1, and its Ethereum address.
POINT = (
    "79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798"
    "483ada7726a3c4655da4fbfc0e1108a8fd17b448a68554199c47d08ffb10d4b8"
)
ADDRESS = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf"


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    return Machine(Assay(tmp_path_factory.mktemp("service")))


@pytest.fixture
def verify(assay, machine):
    def verify(*documents, options=(), nonce=NONCE):
        files = [assay.write(json.dumps(document)) for document in documents]
        return assay.verify(machine.folder, *files, *options, nonce=nonce)

    return verify


def keys(ear):
    listed = ear.get("assay_attested_keys", [])
    return [(key["use"], key.get("sha256") or key["raw"]) for key in listed]


def test_only_covered_keys_are_listed_with_what_is_not_proved(assay, machine, verify):
    near = Near(machine)
    run = verify(report := near.report(N, True))
    signing = near.signing_key.hex()
    tls = ("tls", near.attested.fingerprint.hex())
    assert keys(run.json) == [tls, ("signing", signing), ("encryption", signing)]
    assert (run.status, run.json["assay_binding"]) == (5, "nonce")
    for form in "text", "html":
        options = ["--sim", machine.folder, "--offline", "--format", form]
        shown = assay.run("verify", assay.write(json.dumps(report)), *options).text
        assert "Nothing measures the weights." in shown
    assert tls not in keys(verify(near.report(N, False)).json)
    assert verify(near.report(N, False) | {"tls_cert_fingerprint": tls[1]}).blocking == {"binding"}
    assert verify(report, nonce=OTHER).blocking == {"freshness"}
    assert verify(report | {"request_nonce": None}).status == 5
    assert verify(report | {"request_nonce": None}, nonce=OTHER).blocking == {"freshness"}
    for name, value in ("signing_address", "ab" * 21), ("tls_cert_fingerprint", "zz"):
        assert "must be hex" in verify(report | {name: value}).error


def test_a_secp256k1_key_must_have_the_attested_address(machine, verify):
    quote = machine.collect("raw", bytes.fromhex(ADDRESS[2:]).ljust(32, b"\0") + N).hex()
    report = {"signing_address": ADDRESS, "intel_quote": quote}
    for key in POINT, "04" + POINT:
        assert ("encryption", key) in keys(verify(report | {"signing_public_key": key}).json)
    assert keys(verify(report).json) == [("signing", ADDRESS[2:].lower())]
    for wrong in {"signing_public_key": "05" + POINT}, {"signing_key": POINT[::-1]}:
        assert verify(report | wrong).blocking == {"service.keys"}


def test_an_ohttp_key_and_a_certificate_count_only_under_the_attested_keys(assay, machine, verify):
    near, private = Near(machine), ed25519.Ed25519PrivateKey.generate()
    raw = serialization.Encoding.Raw, serialization.PublicFormat.Raw
    near.signing_key = private.public_key().public_bytes(*raw)
    signed = {"signing_key": near.signing_key.hex(), "key_config": "0102"}
    signed["signature"] = private.sign(b"\1\2").hex()
    report = near.report(N, True) | {"tls_certificate": near.shown.path.read_text()}
    assert ("encryption", "0102") in keys(verify(report | {"ohttp_attestation": signed}).json)
    foreign = verify(report | {"ohttp_attestation": signed | {"signing_key": OTHER}})
    assert foreign.status == 5 and ("encryption", "0102") not in keys(foreign.json)
    for wrong in [
        {"ohttp_attestation": signed | {"key_config": "0103"}},
        {"ohttp_attestation": signed, "ohttp_key_config": "0103"},
        {"tls_certificate": Identity(assay).path.read_text()},
    ]:
        assert verify(report | wrong).blocking == {"service.keys"}


def test_a_key_outside_a_known_report_must_repeat_a_covered_one(machine, verify):
    report = Near(machine).report(N, True)
    assert verify({"signing_key": report["signing_address"], "upstream": report}).status == 5
    renamed = {name.replace("intel_", ""): value for name, value in report.items()}
    for reply in [
        {"signing_public_key": OTHER, "upstream": report},
        {"gateway_attestation": report, "signing_address": OTHER},
        {"upstream": report, "tls_cert_fingerprint": OTHER},
        renamed | {"signing_public_key": OTHER},
        report | {"signing_public_key": [0xAB] * 32},
    ]:
        assert "Do not use that key" in verify(reply).error
    quote = machine.collect("raw", bytes.fromhex(ADDRESS[2:]).ljust(32, b"\0") + N).hex()
    report = {"signing_address": ADDRESS, "signing_key": POINT, "intel_quote": quote}
    assert verify({"signing_address": ADDRESS, "upstream": report}).status == 5


def test_a_managers_quote_must_cover_its_actions(machine, verify):
    actions = [{"timestamp": "1", "action": "up"}]
    for text in compact(actions), json.dumps(actions, separators=(",", ":")).encode():
        digest = hashlib.sha256(text).digest()
        manager = {"actions": [{"action": "up", "timestamp": "1"}], "actions_hash": digest.hex()}
        manager["quote"] = machine.collect("raw", digest + N).hex()
        report = Near(machine).report(N, True) | {"compose_manager_attestation": manager}
        assert verify(report).status == 5
        manager["actions"][0]["image"] = "another"
        assert verify(report).blocking == {"machines"}
        assert verify(report | {"compose_manager_attestation": [manager]}).status == 2


def test_a_gateway_passes_only_with_its_model_servers(assay, machine, verify):
    gateway = NearGateway(machine)
    query = {"nonce": NONCE, "model": "a/model&1", "provider": "near"}
    reply = gateway.reply(query)
    trust = ["--sim", machine.folder, "--offline"]
    text = assay.ok("policy", "init", assay.write(json.dumps(reply)), *trust).text
    assert verify(reply, options=["--policy", assay.write(text)]).status == 5
    policy = ["--policy", assay.write(text.replace("# binding: nonce", "binding: nonce"))]
    run = verify(reply, options=policy)
    (server,) = run.json["assay_further_machines"]
    assert (run.status, server["assay_machine"]) == (0, "model server 1")
    assert (list(run.json["submods"]), list(server["submods"])) == (["tdx"], ["tdx", "gpu_0"])

    stale = gateway.reply(query | {"nonce": OTHER})["model_attestations"]
    assert verify(reply | {"model_attestations": stale}, options=policy).status == 1
    gateway.has_gpus = False
    run = verify(gateway.reply(query), options=policy)
    assert (run.status, run.blocking, run.json["ear_status"]) == (
        4,
        {"machines"},
        "contraindicated",
    )
    assert "does not know" in verify(reply | {"model_attestations": [{"quote": "00"}]}).error
    assert "64 machines" in verify(reply | {"model_attestations": stale * 64}).error


def test_missing_collateral_does_not_hide_that_a_model_server_has_changed(assay, machine):
    """By that objection a client ends its trust in the gateway, which an outage alone does not."""
    gateway, query = (
        NearGateway(machine),
        {"nonce": NONCE, "model": "a/model&1", "provider": "near"},
    )
    before = assay.write(json.dumps(gateway.reply(query)))
    policy = assay.ok("policy", "init", before, "--sim", machine.folder, "--offline").text
    policy = assay.write(policy.replace("# binding: nonce", "binding: nonce"))
    assay.ok("sim", "boot", gateway.server.machine.folder, "--image=third")
    gateway.server = Near(Machine(assay, gateway.server.machine.folder))
    after = assay.write(json.dumps(gateway.reply(query)))
    outage = shutil.copytree(
        machine.folder, assay.path("outage"), ignore=shutil.ignore_patterns("NV_GPU_DRIVER*")
    )
    for reply, objects in [(before, False), (after, True)]:
        run = assay.verify(outage, reply, "--policy", policy)
        assert run.status == 3
        assert any(check["effect"] == "not_allowed" for check in run.checks) == objects


def test_chutes_machines_count_if_a_key_is_listed_for_them(assay, machine, verify):
    one, two = Chutes(machine, "one"), Chutes(machine, "two")
    evidence = {"evidence": [one.evidence(NONCE), two.evidence(NONCE)]}
    run = verify(evidence, {"instances": [two.key]})
    assert (run.status, run.json["assay_machine"], len(keys(run.json))) == (5, "two", 1)
    assert "one gets no prompt" in run.says("machines")
    run = verify(evidence)
    assert (run.status, keys(run.json)) == (3, []) and "list of instances" in run.says("freshness")

    swapped = two.key | {"e2e_pubkey": one.key["e2e_pubkey"]}
    assert verify(evidence, [one.key, swapped]).blocking == {"machines"}
    assert verify(evidence, [two.key, swapped]).status == 1
    assert verify(evidence, [one.key, two.key], nonce=OTHER).status == 1
    absent = verify(evidence, [one.key, two.key | {"instance_id": "three"}])
    assert (absent.status, absent.blocking) == (3, {"service.keys"})
    assert "ML-KEM" in verify(evidence, [one.key | {"e2e_pubkey": "AAAA"}]).error
    for name in 7, "":
        assert "e2e_pubkey" in verify(evidence, [one.key, two.key | {"instance_id": name}]).error
    evidence["evidence"][1]["instance_id"] = "\\x01"
    assert "printable" in verify(evidence, [one.key, two.key | {"instance_id": "\x01"}]).error
    one.swap_key()
    assert verify([one.evidence(NONCE), one.key]).blocking == {"service.keys"}


def test_a_gateways_key_set_is_covered_and_expires(machine, verify):
    redpill = RedPill(machine)
    reply = redpill.reply({"nonce": NONCE})
    assert ("tls", redpill.attested.fingerprint.hex()) in keys(verify(reply).json)
    assert keys(verify(reply, nonce=None).json) == []
    assert "aci/2" in verify(reply | {"api_version": "aci/2"}).error
    redpill.lifetime = -1
    assert verify(redpill.reply({"nonce": NONCE})).blocking == {"service.keys"}
    reply["attestation"]["workload_keyset"]["tls_public_keys"][0]["spki_sha256"] = OTHER
    assert verify(reply).blocking == {"freshness"}


def test_tinfoils_layouts(machine, verify):
    tinfoil = Tinfoil(machine)
    reply, tls = tinfoil.reply({"nonce": NONCE}), ("tls", tinfoil.attested.fingerprint.hex())
    run = verify(reply)
    assert (run.json["assay_binding"], keys(run.json)) == (
        "digest",
        [tls, ("encryption", "07" * 32)],
    )
    assert tls in keys(verify(tinfoil.boot_document(), nonce=None).json)
    assert verify(tinfoil.boot_document() | {"nonce": NONCE}).blocking == {"freshness"}
    later = reply["format"].replace("v3", "v4")
    assert later in verify(reply | {"format": later}).error
    assert "JSON object" in verify(reply | {"device_evidence": "AAAA"}).error
    reply["challenge"]["report_data_algorithm"] += "0"
    assert "report_data_algorithm" in verify(reply).error
