"""`assay signature verify`: good bundles of each shape, and each fault for its own reason."""

import json
import random

import pytest
from cryptography.x509.oid import ExtendedKeyUsageOID
from signatures import FILE, SIGNER, verify
from sigstore_instance import (
    COMMIT,
    DAY,
    GITHUB,
    KEY_MAKERS,
    Authority,
    Instance,
    b64,
    new_key,
    stamp,
    statement,
    workflow,
)
from wire import der, public_pem

OLD_TYPE = "application/vnd.dev.sigstore.bundle+json;version="
SHAPES = pytest.mark.parametrize("content", [FILE, statement(FILE)], ids=["message", "dsse"])
LOGS = pytest.mark.parametrize("rekor", [1, 2])


@pytest.fixture
def sigstore():
    return Instance()


def entry(bundle):
    return bundle["verificationMaterial"]["tlogEntries"][0]


def as_version(bundle, version, *issuers):
    material = bundle["verificationMaterial"]
    chain = [material.pop("certificate"), *({"rawBytes": b64(der(c))} for c in issuers)]
    material["x509CertificateChain"] = {"certificates": chain}
    return bundle | {"mediaType": OLD_TYPE + version}


def assert_fails(run, check, words, status=1):
    assert (run.status, run.blocking) == (status, {f"signature.{check}"}), run.checks
    assert words in run.says(f"signature.{check}")
    assert "ear_evidence_claims" not in run.json["submods"]["signature"]


@SHAPES
@LOGS
def test_a_good_bundle_names_its_signer_and_entry(assay, sigstore, content, rekor):
    bundle = sigstore.bundle(content, rekor=rekor, age=400 * DAY)
    run = verify(assay, bundle, sigstore.trusted_root())
    assert run.status == 0, run.checks
    expected = {
        "signer": workflow(),
        "issuer": GITHUB,
        "commit": COMMIT,
        "tag": "v1.0.0",
        "log": f"https://rekor{rekor}.example",
        "log_index": 5,
        "signed_at": stamp(sigstore.now - 400 * DAY),
    }
    assert run.claims("signature").items() >= expected.items()


def test_old_versions_need_what_they_were_defined_with(assay, sigstore):
    root = sigstore.trusted_root()
    for version, needed, spare in [("0.1", "Promise", "Proof"), ("0.2", "Proof", None)]:
        bundle = as_version(sigstore.bundle(FILE), version)
        entry(bundle).pop(f"inclusion{spare}", None)
        assert verify(assay, bundle, root).status == 0
        del entry(bundle)[f"inclusion{needed}"]
        assert_fails(verify(assay, bundle, root), "log", f"no inclusion {needed.lower()}")


def test_every_place_in_a_tree_has_one_proof(assay, sigstore):
    root, chance = sigstore.trusted_root(), random.Random(1)
    for size in [1, 2, 3, 6, 7, 8, 13]:
        for index in {size - 1, chance.randrange(size)}:
            bundle = sigstore.bundle(FILE, rekor=2, place=(index, size))
            assert verify(assay, bundle, root).claims("signature")["log_index"] == index
            entry(bundle)["inclusionProof"]["logIndex"] = str(index + 1)
            assert_fails(verify(assay, bundle, root), "log", "does not lead")


@SHAPES
@LOGS
@pytest.mark.parametrize("what", ["content", "signature", "signer"])
def test_an_entry_for_something_else(assay, sigstore, content, rekor, what):
    bundle = sigstore.bundle(content, f"logs other {what}", rekor)
    assert_fails(verify(assay, bundle, sigstore.trusted_root()), "log", f"other {what}")


@pytest.mark.parametrize(
    ("fault", "rekor", "check", "words"),
    [
        ("forged signature", 1, "value", "did not sign this"),
        ("timestamp of other", 2, "timestamp", "for another signature"),
        ("forged timestamp", 2, "timestamp", "no authority"),
        ("edited timestamp", 2, "timestamp", "no authority"),
        ("other log", 1, "log", "does not name"),
        ("forged checkpoint", 1, "log", "did not sign the checkpoint"),
        ("other name", 2, "log", "did not sign the checkpoint"),
        ("short name", 2, "log", "did not sign the checkpoint"),
        ("timestamp of data", 2, "timestamp", "no authority"),
        ("long time", 2, "timestamp", "RFC 3161"),
        ("long timestamp", 2, "timestamp", "RFC 3161"),
        ("not signed data", 2, "timestamp", "RFC 3161"),
        ("two signers", 2, "timestamp", "RFC 3161"),
        ("no purpose", 1, "certificate", "not for signing code"),
        ("sct version", 1, "transparency", "no certificate log"),
        ("long sct", 1, "transparency", "no certificate log"),
        ("other tree", 2, "log", "another tree"),
        ("other size", 2, "log", "another tree"),
        ("late entry", 1, "certificate", "the certificate expired"),
        ("late timestamp", 2, "certificate", "the certificate expired"),
        ("other authority", 1, "certificate", "no authority"),
        ("not for code", 1, "certificate", "not for signing code"),
        ("no sct", 1, "transparency", "no signed certificate timestamp"),
        ("forged sct", 1, "transparency", "did not sign"),
    ],
)
def test_a_fault_in_the_making(assay, sigstore, fault, rekor, check, words):
    bundle = sigstore.bundle(FILE, fault, rekor, age=DAY)
    assert_fails(verify(assay, bundle, sigstore.trusted_root()), check, words)


@pytest.mark.parametrize(
    ("edit", "check", "words"),
    [
        (lambda e: e.update(integratedTime=str(int(e["integratedTime"]) + 1)), "log", "promise"),
        (lambda e: e.update(logIndex="6"), "log", "promise"),
        (lambda e: e["inclusionProof"]["hashes"].pop(), "log", "does not lead"),
        (lambda e: e["inclusionProof"]["hashes"].append(b64(bytes(32))), "log", "does not lead"),
        (lambda e: e["inclusionProof"].pop("checkpoint"), "log", "with a checkpoint"),
        (lambda e: e["inclusionProof"].update(checkpoint={"envelope": "a\n\n"}), "log", "lacks"),
        (lambda e: e["kindVersion"].update(kind="dsse"), "log", "not of the kind"),
        # The time is still there, but nothing signs it.
        (lambda e: e.pop("inclusionPromise"), "time", "neither a timestamp nor the log"),
    ],
)
def test_an_edited_entry(assay, sigstore, edit, check, words):
    bundle = sigstore.bundle(FILE)
    edit(entry(bundle))
    assert_fails(verify(assay, bundle, sigstore.trusted_root()), check, words)


def test_a_certificate_needs_a_log_entry_and_may_not_bring_a_root(assay, sigstore):
    root, bundle = sigstore.trusted_root(), sigstore.bundle(FILE, rekor=2)
    del bundle["verificationMaterial"]["tlogEntries"]
    assert_fails(verify(assay, bundle, root), "log", "no log entry")
    bundle = as_version(sigstore.bundle(FILE), "0.2", sigstore.ca.cert)
    assert_fails(verify(assay, bundle, root), "certificate", "holds a root certificate")


@pytest.mark.parametrize(
    ("sort", "index", "rekor", "check"),
    [
        ("tlogs", 0, 1, "log"),
        ("tlogs", 1, 2, "log"),
        ("ctlogs", 0, 1, "transparency"),
        ("certificateAuthorities", 0, 1, "certificate"),
        ("timestampAuthorities", 0, 2, "timestamp"),
    ],
)
def test_an_authority_counts_within_its_period_alone(assay, sigstore, sort, index, rekor, check):
    root, bundle = sigstore.trusted_root(), sigstore.bundle(FILE, rekor=rekor)
    owner = root[sort][index].get("publicKey", root[sort][index])
    for start, end, holds in [(0, 0, True), (-9, -1, False), (1, 9, False)]:
        owner["validFor"] = {"start": stamp(sigstore.now + start), "end": stamp(sigstore.now + end)}
        assert verify(assay, bundle, root).blocking == (set() if holds else {f"signature.{check}"})
    del owner["validFor"]["start"]
    run = verify(assay, bundle, root)
    assert (run.status, f"{sort}[{index}]" in run.error) == (2, True)


def test_a_timestamps_own_certificate_must_lead_to_the_trusted_root(assay, sigstore):
    root = sigstore.trusted_root()
    del root["timestampAuthorities"][0]["certChain"]["certificates"][0]
    assert verify(assay, sigstore.bundle(FILE, rekor=2), root).status == 0
    for issuer, purpose, words in [
        (Authority("tsa", sigstore.period), ExtendedKeyUsageOID.TIME_STAMPING, "no authority"),
        (sigstore.tsa_root, ExtendedKeyUsageOID.CODE_SIGNING, "not for timestamps"),
    ]:
        sigstore.tsa = sigstore.timestamper(issuer, purpose)
        assert_fails(verify(assay, sigstore.bundle(FILE, rekor=2), root), "timestamp", words)


@SHAPES
def test_another_file(assay, sigstore, content):
    run = verify(assay, sigstore.bundle(content), sigstore.trusted_root(), file=b"")
    assert_fails(run, "subject", "than this one")


def test_the_digest_in_a_bundle_is_only_a_hint(assay, sigstore):
    root, bundle = sigstore.trusted_root(), sigstore.bundle(FILE)
    del bundle["messageSignature"]["messageDigest"]
    assert verify(assay, bundle, root).status == 0
    assert_fails(verify(assay, bundle, root, file=b"other"), "value", "did not sign")


def test_a_file_beyond_the_limit_of_other_input(assay, sigstore):
    file = bytes(17 << 20)
    assert verify(assay, sigstore.bundle(file), sigstore.trusted_root(), file=file).status == 0


def test_identity_and_issuer_must_match_in_full(assay, sigstore):
    root = sigstore.trusted_root()
    bundle = sigstore.bundle(FILE, name="ann@example.com", issuer="https://id.example")

    def expecting(identity, issuer):
        return verify(assay, bundle, root, signer=["--identity", identity, "--issuer", issuer])

    assert expecting("ann@example.com", "https://id.example").status == 0
    assert_fails(expecting("ann@example.co", "https://id.example"), "signer", "the identity is", 4)
    assert_fails(expecting("ann@example.com", GITHUB), "signer", "the issuer is", 4)


@SHAPES
@pytest.mark.parametrize("kind", KEY_MAKERS)
def test_a_plain_key_needs_a_trusted_root_only_for_its_log_entry(assay, sigstore, content, kind):
    key = KEY_MAKERS[kind]()
    bundle, signer = sigstore.bundle(content, key=key), ["--key", assay.write(public_pem(key))]
    assert verify(assay, bundle, sigstore.trusted_root(), signer=signer).status == 0
    assert_fails(verify(assay, bundle, None, "--offline", signer=signer), "root", "missing", 3)
    del bundle["verificationMaterial"]["tlogEntries"]
    run = verify(assay, bundle, None, signer=signer)
    assert (run.status, "log" in run.claims("signature")) == (0, False)
    other = ["--key", assay.write(public_pem(new_key()))]
    assert_fails(verify(assay, bundle, None, signer=other), "value", "did not sign")
    assert_fails(verify(assay, bundle, None), "value", "a plain key signed it")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda b: b.update(mediaType=OLD_TYPE + "0.4"), "versions 0.1 to 0.3"),
        (lambda b: b.update(messageSignature={}), "one message signature or DSSE"),
        (lambda b: b["verificationMaterial"].update(publicKey={}), "one certificate, chain or"),
        (lambda b: b["verificationMaterial"]["tlogEntries"].extend([{}] * 8), "at most 8"),
        (lambda b: b["dsseEnvelope"]["signatures"].append({}), "exactly one signature"),
        (lambda b: b["dsseEnvelope"].update(payloadType="text/plain"), "payloadType"),
        (lambda b: b["dsseEnvelope"].update(payload="!"), "not base64"),
        (lambda b: entry(b).update(logIndex="-1"), "whole number"),
    ],
)
def test_a_bundle_that_cannot_be_read(assay, sigstore, edit, words):
    bundle = sigstore.bundle(statement(FILE))
    edit(bundle)
    run = verify(assay, bundle, sigstore.trusted_root())
    assert (run.status, words in run.error) == (2, True), run.error


def test_wrong_usage(assay, sigstore):
    root, bundle = sigstore.trusted_root(), sigstore.bundle(FILE)
    for run, words in [
        (verify(assay, bundle, root, signer=[]), "who must have signed"),
        (verify(assay, bundle, root, signer=SIGNER[:2]), "who must have signed"),
        (verify(assay, root, root), "not a Sigstore bundle"),
        (verify(assay, bundle, public_pem(new_key())), "trusted_root.json"),
    ]:
        assert (run.status, words in run.error) == (2, True), run.error


def test_a_bundle_as_people_save_it(assay, sigstore):
    bundle, file = sigstore.bundle(FILE), assay.write(FILE)
    root = assay.write(json.dumps(sigstore.trusted_root()).encode("utf-8-sig"))
    for text in [
        json.dumps(bundle, indent=2).replace("\n", "\r\n").encode("utf-16"),
        json.dumps({"attestations": [{"bundle": bundle, "repository_id": 1}]}),
    ]:
        trust = f"--trust=sigstore={root}"
        run = assay.ok("signature", "verify", file, assay.write(text), *SIGNER, trust)
        assert run.text.startswith("ACCEPTED  the file is signed by")
