"""What `verify --format jwt|cwt` signs, read back with jwcrypto and by `token verify`."""

import hashlib
import json
import re

import cbor2
import pytest
import ratls
from harness import NONCE
from jwcrypto import jwk, jwt
from services import Machine, NearGateway
from tokens import EAR_04, KEY_TYPES, VERAISON, Issuer, from_base64url, new_key

KEYSETS = "ear_managed_keysets"
OTHER_NONCE = "a5" * 32


@pytest.fixture
def issuer(assay):
    return Issuer(assay, cpu="tdx", gpus=1)


def verified(run, key):
    """jwcrypto checks the signature, exp and nbf."""
    token = jwt.JWT(jwt=run.text.strip(), key=jwk.JWK.from_json(key.export_public()))
    return json.loads(token.header), json.loads(token.claims)


def test_every_kind_of_key(issuer):
    for algorithm in KEY_TYPES:
        key = new_key(algorithm)
        header, claims = verified(issuer.sign("jwt", key=key), key)
        assert header == {"alg": algorithm, "typ": "JWT", "kid": key.thumbprint()}
        assert claims["ear_status"] == "affirming"
        assert issuer.check(issuer.sign("cwt", key=key).stdout, key=key).status == 0


def test_claims(issuer):
    run = issuer.sign("jwt", "--issuer", "https://verifier.example", "--lifetime", 90)
    _, claims = verified(run, issuer.key)
    assert claims["iss"] == "https://verifier.example"
    assert claims["exp"] - 90 == claims["nbf"] == claims["iat"]
    assert from_base64url(claims["eat_nonce"]).hex() == NONCE
    assert claims["ear_all_submods_bound"] == "true"
    assert claims["assay_simulated"] is True
    assert "ear_raw_evidence" not in claims
    assert claims["jti"] != verified(issuer.sign("jwt"), issuer.key)[1]["jti"]
    policy_id = "policy:sha256:" + hashlib.sha256(issuer.policy.read_bytes()).hexdigest()
    assert set(claims["submods"]) == {"tdx", "gpu_0"}
    for submod in claims["submods"].values():
        assert submod["ear_appraisal_policy_ids"] == [policy_id]
        assert submod["ear_trustworthiness_vector"]["hardware"] == 2
        assert submod["ear_evidence_claims"]


def test_a_cwt_says_what_a_jwt_says_in_every_vocabulary(issuer):
    def read(encoding, vocabulary):
        token = issuer.sign(encoding, "--vocabulary", vocabulary, "--raw-evidence").stdout
        run = issuer.check(token, "--nonce", NONCE, "--policy", issuer.policy)
        assert run.status == 0, run.text
        timeless = re.sub(r'"(iat|nbf|exp|jti)": [^,\n]*', r'"\1": 0', run.text)
        return json.loads(timeless)["claims"]

    composite, four, dotted = (read("jwt", name) for name in ("composite", "ear-04", "dotted"))
    assert [composite, four, dotted] == [read("cwt", n) for n in ("composite", "ear-04", "dotted")]
    assert (four["eat_profile"], dotted["eat_profile"]) == (EAR_04, VERAISON)
    evidence = composite["submods"]["tdx"]["ear_evidence_claims"]
    assert four["submods"]["tdx"]["ear_attester_claims"] == evidence
    assert dotted["submods"]["tdx"]["ear.veraison.annotated-evidence"] == evidence
    raw = composite["ear_raw_evidence"]
    assert from_base64url(raw) == issuer.evidence.read_bytes()
    assert (four["ear_raw_evidence"][1], dotted["ear.raw-evidence"]) == (raw, raw)


def test_raw_evidence_of_several_files_is_a_collection(assay, issuer):
    files = [assay.attest(issuer.machine, "--format", name) for name in ("raw", "nvidia")]
    issuer.evidence = files[0]
    run = issuer.sign("jwt", files[1], "--raw-evidence", "--vocabulary=ear-04", pinned=False)
    media_type, data = verified(run, issuer.key)[1]["ear_raw_evidence"]
    assert media_type == "application/cmw+cbor"
    records = cbor2.loads(from_base64url(data)).values()
    assert {record[1] for record in records} == {file.read_bytes() for file in files}


def test_the_relying_party_refuses(assay, issuer):
    token = issuer.sign("jwt").stdout
    other_policy = assay.write(issuer.policy.read_text() + "\n# another\n")
    assert issuer.check(token, "--nonce", NONCE).json["assay_simulated"] is True
    assert issuer.check(token, "--nonce", OTHER_NONCE).status == 1
    assert issuer.check(token, "--at", "2070-01-01").status == 1
    assert issuer.check(token, key=new_key()).status == 1
    assert issuer.check(token, "--policy", other_policy).status == 4


@pytest.mark.parametrize("encoding", ["jwt", "cwt"])
def test_a_simulated_result_fails_unless_that_is_allowed(issuer, encoding):
    for vocabulary in ("composite", "ear-04", "dotted"):
        token = issuer.sign(encoding, "--vocabulary", vocabulary).stdout
        run = issuer.check(token, simulated=False)
        assert (run.status, "simulated" in run.json["assay_summary"]) == (4, True)
        assert issuer.check(token).status == 0


def test_lesser_verdicts_are_signed_and_never_accepted(issuer):
    for vocabulary in ("composite", "dotted"):
        option = f"--vocabulary={vocabulary}"
        replayed = issuer.sign("jwt", option, nonce=OTHER_NONCE)
        unpinned = issuer.sign("cwt", option, pinned=False)
        assert (replayed.status, unpinned.status) == (1, 5)
        assert verified(replayed, issuer.key)[1]["assay_verdict"] == "refused"
        for run, tier in [(replayed, "contraindicated"), (unpinned, "warning")]:
            checked = issuer.check(run.stdout)
            assert checked.status == (5 if tier == "warning" else 4)
            assert tier in checked.json["assay_summary"]


def test_keys_that_a_vtpm_binds_come_only_with_acceptance(assay):
    issuer = Issuer(assay, cpu="azure-snp", gpus=0)
    keys = issuer.check(issuer.sign("jwt").stdout).json["assay_keys"]
    [key] = keys["attestation-keys"]
    assert key["kid"] == jwk.JWK(**key).thumbprint()
    held = jwk.JWK.from_pem((issuer.machine / "keys" / "vtpm-ak.pem").read_bytes())
    assert key["kid"] == held.thumbprint()
    _, replayed = verified(issuer.sign("jwt", nonce=OTHER_NONCE), issuer.key)
    assert KEYSETS not in json.dumps(replayed)


def test_the_key_of_an_ra_tls_certificate_is_listed_only_if_the_quote_covers_it(assay):
    machine = assay.machine(cpu="tdx")
    genuine = ratls.leaf(assay, machine)
    [key] = assay.verify(machine, genuine).json["submods"]["workload"][KEYSETS]["tls-keys"]
    assert key["kid"] == jwk.JWK.from_pem(genuine.read_bytes()).thumbprint()
    forged = ratls.leaf(assay, machine, key=ratls.new_key())
    assert KEYSETS not in assay.verify(machine, forged).text


def test_wrong_usage(assay, issuer):
    def error(*options):
        run = assay.run("verify", issuer.evidence, *issuer.options, *options)
        assert (run.status, run.stdout) == (2, b"")
        return run.error

    public = assay.write(issuer.key.export_to_pem())
    assert "--key" in error("--format", "jwt")
    assert "private key" in error("--format", "jwt", "--key", public)
    assert "jwt" in error("--format", "json", "--key", public)
    assert "jwt" in error("--raw-evidence")
    assert issuer.sign("jwt", "--lifetime", 0).status == 2
    assert issuer.sign("jwt", "--vocabulary", "old").status == 2


@pytest.mark.parametrize("encoding", ["jwt", "cwt"])
def test_a_token_passes_with_what_its_policy_allows_by_name_and_no_other_warning(assay, encoding):
    issuer = Issuer(assay, fault="tdx-tcb-outdated")
    issuer.policy = assay.write(
        issuer.policy.read_text() + "\nallow: {tcb_statuses: [OutOfDate]}\n"
    )
    for vocabulary in ("composite", "dotted"):
        run = issuer.check(issuer.sign(encoding, "--vocabulary", vocabulary).stdout)
        assert (run.status, run.json["claims"]["assay_allowed_by_name"]) == (0, ["tdx.tcb"])
    issuer.policy = assay.write("version: 1\nallow: {tcb_statuses: [OutOfDate]}\n")
    careless = issuer.sign(encoding, "--insecure-accept-warnings")
    assert (careless.status, issuer.check(careless.stdout).status) == (0, 5)


def test_a_further_machines_warning_is_not_allowed_by_name_for_being_accepted(assay):
    machine, key = Machine(assay), new_key()
    reply = NearGateway(machine).reply({"nonce": NONCE, "model": "a/model&1", "provider": "near"})
    evidence = [assay.write(json.dumps(reply)), "--sim", machine.folder, "--offline"]
    # It pins both machines, but only a nonce binds the model server's GPU.
    policy = assay.write(assay.ok("policy", "init", *evidence).text)
    options = ["--nonce", NONCE, "--policy", policy, "--insecure-accept-warnings", "--format=jwt"]
    private = assay.write(key.export_to_pem(private_key=True, password=None))
    token = assay.write(assay.ok("verify", *evidence, *options, "--key", private).stdout)
    public = assay.write(key.export_to_pem())
    assay.authentic("token", "verify", token, "--key", public, "--allow-simulated")
