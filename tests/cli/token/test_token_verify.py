"""The relying party's ten steps, on tokens that assay did not make."""

import base64
import hashlib
import hmac
import json

import cbor2
import pytest
from cryptography.hazmat.primitives import hashes
from jwcrypto import jws
from tokens import (
    AT,
    EAR_07,
    NOW,
    TRUSTEE,
    appraisal,
    cbor_ear,
    cwt,
    dotted,
    ear,
    from_base64url,
    jwt,
    new_key,
)
from wire import base64url, raw_ecdsa

KEY = new_key()
STRANGER = new_key()
STRANGER_JWK = STRANGER.export_public(as_dict=True)
TWO = {"cpu": appraisal(), "gpu": appraisal()}
WARNED = ear(submods={"cpu": appraisal("warning", hardware=32)})
ALLOWED = {"assay_verdict": "accepted", "assay_allowed_by_name": ["tdx.tcb"]}
CHALLENGE = bytes([0xFB, 0xFF] * 4)


@pytest.fixture
def check(assay):
    def run(token, *options, keys=None, form="json"):
        token = jwt(KEY, token) if isinstance(token, dict) else token
        files = [assay.write(token), "--key", assay.write(keys or KEY.export_public())]
        return assay.run("token", "verify", *files, "--at", AT, "--format", form, *options)

    return run


def one(submod):
    return ear(submods={"cpu": submod})


def nesting(submod):
    return ear(eat_profile=EAR_07, submods={"inner": submod})


def cbor_nesting(submod):
    return cwt(KEY, cbor_ear({265: EAR_07, 266: {"inner": submod}}))


def cose(protected, payload):
    return cbor2.dumps(cbor2.CBORTag(18, [protected, {}, payload, bytes(64)]))


def unsigned(algorithm, sign=lambda _: b""):
    parts = [json.dumps({"alg": algorithm}), json.dumps(ear())]
    text = ".".join(base64url(part.encode()) for part in parts)
    return f"{text}.{base64url(sign(text.encode()))}"


def mac_with_public_key(text):
    return hmac.digest(KEY.export_public().encode(), text, hashlib.sha256)


ACCEPTED = {
    "plain": ear(),
    "allowed by name": WARNED | ALLOWED,
    "no vector": one(appraisal()),
    "zeros and unregistered values": one(appraisal(hardware=3, executables=-32, configuration=0)),
    "last second": ear(exp=NOW + 1),
    "issuer's clock ahead": ear(iat=NOW + 60),
    "an hour old": ear(iat=NOW - 3600),
    "old but unexpired": ear(iat=NOW - 9999, exp=NOW + 1),
    "age counts from nbf": dotted(iat=1, nbf=NOW),
    "Veraison's real iat": dotted(iat=float(NOW)),
    "nbf with a fraction": ear(nbf=NOW + 59.5),
    "nbf as a real, CWT": cwt(KEY, cbor_ear({5: float(NOW)})),
    "Trustee's NUL": dotted(TRUSTEE, note="a\0b"),
    "bound": ear(submods=TWO, ear_all_submods_bound="true"),
    "components bound": ear(eat_profile=EAR_07, submods=TWO, ear_components_bound="bound"),
    "nested claims": nesting(ear()),
    "nested JWT": nesting(["JWT", jwt(KEY, ear())]),
    "nested CWT": nesting(["CBOR", base64url(cwt(KEY, cbor_ear()))]),
    "CWT": cwt(KEY, cbor_ear()),
    "CWT in a CWT": cbor_nesting(cwt(KEY, cbor_ear())),
    "JWT in a CWT": cbor_nesting(json.dumps(["JWT", jwt(KEY, ear())])),
    "CWT without tag 61": cwt(KEY, cbor_ear())[2:],
    "CWT, bound": cwt(KEY, cbor_ear({266: {"a": {1000: 2}, 7: {1000: 2}}, 1009: 2})),
    "CWT as hex": cwt(KEY, cbor_ear()).hex(),
    "CWT as base64": base64.encodebytes(cwt(KEY, cbor_ear())),
    "UTF-16": (jwt(KEY, ear()) + "\r\n").encode("utf-16"),
}

REFUSED = {
    "another key": (jwt(STRANGER, ear()), "signature"),
    "another key, CWT": (cwt(STRANGER, cbor_ear()), "signature"),
    "key in the header": (jwt(STRANGER, ear(), jwk=STRANGER_JWK), "signature"),
    "key by address": (jwt(STRANGER, ear(), jku="https://keys.invalid/"), "signature"),
    "a flat JWT": ({"iat": NOW, "x-ms-compliance-status": "azure-compliant-cvm"}, "not an EAR"),
    "alg none": (unsigned("none"), "algorithm"),
    "MAC": (unsigned("HS256", mac_with_public_key), "algorithm"),
    "unfit alg": (jwt(KEY, ear(), alg="ES384"), "does not fit"),
    "crit": (jwt(KEY, ear(), crit=["x"], x=1), "critical"),
    "crit, CWT": (cwt(KEY, cbor_ear(), {2: [99], 99: 1}), "critical"),
    "unprotected crit": (cwt(KEY, cbor_ear(), unprotected={2: [1]}), "critical"),
    "unprotected alg": (cwt(KEY, cbor_ear(), {1: None}, {1: -7}), "algorithm"),
    "empty crit": (cwt(KEY, cbor_ear(), {2: []}), "critical"),
    "claim twice": (jwt(KEY, json.dumps(ear())[:-1] + ', "iat": 1}'), "duplicate"),
    "claim by name in CBOR": (cwt(KEY, cbor_ear({"exp": NOW + 9})), "by its name"),
    "label twice": (cwt(KEY, cbor_ear({266: {1: {1000: 96}, "1": {1000: 2}}})), "twice"),
    "no protected header": (cose(b"", cbor2.dumps(cbor_ear())), "algorithm"),
    "detached payload": (cose(cbor2.dumps({1: -7}), None), "detached"),
    "claims as a list": (jwt(KEY, "[]"), "not a JSON object"),
    "claims as a list, CWT": (cwt(KEY, [cbor_ear()]), "not a CBOR map"),
    "submods as a list, CWT": (cwt(KEY, cbor_ear({266: [{1000: 2}]})), "no submods"),
    "vector as a list, CWT": (cwt(KEY, cbor_ear({266: {"a": {1000: 2, 1001: [96]}}})), "not a map"),
    "unknown status, CWT": (cwt(KEY, cbor_ear({266: {"a": {1000: 3}}})), "not a tier"),
    "status as text, CWT": (cwt(KEY, cbor_ear({266: {"a": {1000: "affirming"}}})), "not a tier"),
    "no build": (ear(ear_verifier_id={"developer": "test"}), "a build"),
    "exp after the year 9999": (ear(exp=253402300800), "exp is not"),
    "value below the range": (one(appraisal(hardware=-254)), "-128 to 127"),
    "a nested token before -05": (one(["JWT", jwt(KEY, ear())]), "not an appraisal"),
    "a bare nested token": (nesting(jwt(KEY, ear())), "not an appraisal"),
    "a bare nested token, CWT": (cbor_nesting(jwt(KEY, ear())), "not an appraisal"),
    "a number for a submod, CWT": (cbor_nesting(2), "not an appraisal"),
    "no profile": (ear(eat_profile=None), "eat_profile"),
    "profile with a tail": (ear(eat_profile=EAR_07 + "\0"), "not a known profile"),
    "no verifier": (ear(ear_verifier_id={"build": "1"}), "developer"),
    "no submods": (ear(submods={}), "no submods"),
    "no iat": (ear(iat=None), "iat is missing"),
    "real iat": (ear(iat=float(NOW)), "iat is not"),
    "fractional iat": (dotted(iat=NOW + 0.5), "iat is not"),
    "exp as text": (ear(exp=str(NOW + 9)), "exp is not"),
    "exp as a real": (dotted(exp=NOW + 9.0), "exp is not"),
    "nbf as text": (ear(nbf=str(NOW)), "nbf is not"),
    "nbf that is no number, CWT": (cwt(KEY, cbor_ear({5: float("nan")})), "nbf is not"),
    "nbf half a second too late": (ear(nbf=NOW + 60.5), "not valid before"),
    "negative exp": (ear(exp=-1), "exp is not"),
    "exp beyond 63 bits": (cwt(KEY, cbor_ear({4: 2**64 - 1})), "exp is not"),
    "expired": (ear(exp=NOW), "expired"),
    "future iat": (ear(iat=NOW + 61), "not valid before"),
    "future nbf": (ear(nbf=NOW + 61), "not valid before"),
    "too old": (ear(iat=NOW - 3601), "3601 seconds old"),
    "too old, with a late nbf": (ear(iat=NOW - 3601, nbf=NOW), "3601 seconds old"),
    "mixed names": (one(appraisal() | {"ear.status": "contraindicated"}), "does not belong"),
    "mixed names, dotted": (dotted(ear_status="contraindicated"), "does not belong"),
    "no status": (one({}), "status"),
    "unknown status": (one(appraisal("Affirming")), "not a tier"),
    "better than its vector": (one(appraisal(hardware=2, executables=33)), "give warning"),
    "-100 is worse than 33": (one(appraisal("warning", a=33, b=-100)), "give contraindicated"),
    "127 in a vector": (cwt(KEY, cbor_ear({266: {"a": {1000: 2, 1001: {4: 127}}}})), "contraind"),
    "value out of range": (one(appraisal(hardware=258)), "-128 to 127"),
    "value as text": (one(appraisal(hardware="2")), "-128 to 127"),
    "vector as a list": (one(appraisal() | {"ear_trustworthiness_vector": [96]}), "not a map"),
    "better than its submods": (one(appraisal("warning")) | appraisal(), "the whole"),
    "nesting before -05": (one(ear()), "not an appraisal"),
    "nested too deep": (nesting(nesting(nesting(nesting(ear())))), "nested more"),
}

NOT_ALLOWED = {
    "warning": (one(appraisal("warning", hardware=32)), "is warning"),
    "worse than what is allowed": (one(appraisal("contraindicated")) | ALLOWED, "contraindicated"),
    "lowered by the issuer": (one(appraisal("contraindicated", hardware=2)), "contraindicated"),
    "lowered as a whole": (ear(ear_status="warning"), "the whole is warning"),
    "cannot evaluate": (one(appraisal(hardware=2, executables=1)), "is none"),
    "a warning that cannot evaluate": (one(appraisal("warning", executables=1)), "is none"),
    "malfunction": (one(appraisal(hardware=2, executables=-1)), "is none"),
    "only zeros": (one(appraisal(hardware=0)), "is none"),
    "127 as a status": (cwt(KEY, cbor_ear({266: {"a": {1000: 127}}})), "is incomplete"),
    "one bad GPU": (
        ear(submods=TWO | {"gpu": appraisal("contraindicated")}, ear_all_submods_bound="true"),
        "submod gpu",
    ),
    "one part, not bound": (ear(ear_all_submods_bound="false"), "different machines"),
    "bindings disagree": (
        ear(submods=TWO, ear_all_submods_bound="true", ear_components_bound="not-bound"),
        "ear_components_bound",
    ),
    "for an audience": (ear(aud="shop"), "--audience"),
    "for an audience, CWT": (cwt(KEY, cbor_ear({3: "shop"})), "--audience"),
    "nested, for an audience": (nesting(["JWT", jwt(KEY, ear(aud="shop"))]), "--audience"),
    "nested warning": (nesting(one(appraisal("warning"))), "is warning"),
    "nested under another type": (nesting(["CBOR", jwt(KEY, ear())]), "cannot be verified"),
    "nested stranger": (nesting(["JWT", jwt(STRANGER, ear())]), "cannot be verified"),
    "nested stranger, CWT": (cbor_nesting(cwt(STRANGER, cbor_ear())), "cannot be verified"),
    "nested warning, CWT": (cbor_nesting(cwt(KEY, cbor_ear({266: {"a": {1000: 32}}}))), "warning"),
    "nested with a third member": (nesting(["JWT", jwt(KEY, ear()), 0]), "cannot be verified"),
    "nested words": (nesting(["JWT", "no token here"]), "cannot be verified"),
    "nested and expired": (nesting(["JWT", jwt(KEY, ear(exp=NOW))]), "expired"),
}

AUTHENTIC = {
    "binding undetermined": (
        cwt(KEY, cbor_ear({266: {"a": {1000: 2}, "b": {1000: 2}}, 1009: 1})),
        "different machines",
    ),
    "no binding claim": (ear(submods=TWO), "no claim that binds"),
    "binding unknown": (ear(submods=TWO, ear_all_submods_bound="unknown"), "different machines"),
    "binding as a boolean": (ear(submods=TWO, ear_all_submods_bound=True), "different machines"),
    "nested and unbound": (nesting(["JWT", jwt(KEY, ear(submods=TWO))]), "no claim that binds"),
    "nothing pinned": (WARNED | {"assay_verdict": "authentic"}, "not enough for a secret"),
    "any warning accepted by the issuer": (WARNED | {"assay_verdict": "accepted"}, "not enough"),
    "allowed, but not all proved": (WARNED | ALLOWED | {"assay_verdict": "authentic"}, "enough"),
}

UNREADABLE = {
    "empty": "",
    "words": "no token here",
    "unsigned JSON": json.dumps(ear()),
    "unsigned CBOR": cbor2.dumps(cbor_ear()),
    "four parts": jwt(KEY, ear()) + ".AA",
    "two parts": jwt(KEY, ear()).rpartition(".")[0],
    "padded": jwt(KEY, ear()) + "==",
    "punctuation": "?!",
    "protected header as a list": cose(cbor2.dumps([1, -7]), cbor2.dumps(cbor_ear())),
    "trailing byte": cwt(KEY, cbor_ear()) + b"\0",
}


@pytest.mark.parametrize("case", ACCEPTED)
def test_accepted(check, case):
    run = check(ACCEPTED[case])
    assert (run.status, run.json["assay_verdict"]) == (0, "accepted"), run.text
    assert run.json["claims"]["submods"]


@pytest.mark.parametrize("case", REFUSED)
def test_a_refused_token_shows_no_claims(check, case):
    token, reason = REFUSED[case]
    run = check(token)
    assert run.status == 1
    assert reason in run.json["assay_summary"]
    assert set(run.json) == {"assay_verdict", "assay_summary"}


@pytest.mark.parametrize("case", NOT_ALLOWED | AUTHENTIC)
def test_a_token_that_is_not_enough_shows_claims_but_no_keys(check, case):
    token, reason = (NOT_ALLOWED | AUTHENTIC)[case]
    run = check(token)
    assert run.status == (4 if case in NOT_ALLOWED else 5)
    assert reason in run.json["assay_summary"]
    assert "claims" in run.json
    assert "assay_keys" not in run.json


@pytest.mark.parametrize("case", UNREADABLE)
def test_unreadable(check, case):
    run = check(UNREADABLE[case])
    assert (run.status, run.stdout) == (2, b"")
    assert run.error


@pytest.mark.parametrize(
    ("found", "status"),
    [
        (base64url(CHALLENGE), 0),
        (base64.b64encode(CHALLENGE).decode(), 0),
        (base64.urlsafe_b64encode(CHALLENGE).decode(), 0),
        ([base64url(bytes(8)), base64url(CHALLENGE)], 0),
        (None, 1),
        ([], 1),
        ("", 1),
        ([7], 1),
        (base64url(CHALLENGE + b"\0"), 1),
        (base64url(CHALLENGE[:-1]), 1),
    ],
)
def test_nonce(check, found, status):
    assert check(ear(eat_nonce=found), "--nonce", CHALLENGE.hex()).status == status


def test_an_empty_demand_is_a_usage_error(check):
    for option in ("--nonce", "--submod", "--policy-id", "--audience"):
        assert check(ear(), option, "").status == 2, option


def test_max_age_holds_even_before_expiry(check):
    token = ear(iat=NOW - 10, exp=NOW + 10)
    assert [check(token, "--max-age", age).status for age in (10, 9, 0)] == [0, 1, 2]


def test_a_late_nbf_makes_a_token_no_younger(check):
    times = {"iat": NOW - 100, "nbf": NOW, "exp": NOW + 10}
    as_cwt = cwt(KEY, cbor_ear({6: NOW - 100, 5: NOW, 4: NOW + 10}))
    for token in (ear(**times), dotted(TRUSTEE, **times), as_cwt):
        assert [check(token, "--max-age", age).status for age in (100, 99)] == [0, 1]


def test_demanded_submods_and_policies(check):
    named = appraisal() | {"ear_appraisal_policy_ids": ["a", "b"]}
    assert check(one(named), "--submod", "cpu", "--policy-id", "b").status == 0
    assert check(one(named), "--submod", "cpu", "--submod", "gpu").status == 4
    assert check(one(named), "--policy-id", "c").status == 4
    partly = ear(submods=TWO | {"cpu": named}, ear_all_submods_bound="true")
    assert check(partly, "--policy-id", "b").status == 4


@pytest.mark.parametrize(
    ("named", "status"),
    [("shop", 0), (["bank", "shop"], 0), ("bank", 4), ("Shop", 4), ([], 4), (7, 4), (None, 4)],
)
def test_audience(check, named, status):
    assert check(ear(aud=named), "--audience", "shop").status == status


def test_any_mark_of_simulation_fails_unless_that_is_allowed(check):
    marked = ear(assay_simulated=True)
    for token in (marked, ear(assay_simulated="false"), nesting(["JWT", jwt(KEY, marked)])):
        assert (check(token).status, check(token, "--allow-simulated").status) == (4, 0)
        assert check(token, "--allow-simulated", "--require-hardware").status == 4
    for token in (ear(), ear(assay_simulated=False)):
        assert check(token, "--require-hardware").status == 0


def test_a_missing_nonce_is_told_from_a_wrong_one(check):
    assert "has no eat_nonce" in check(ear(), "--nonce", CHALLENGE.hex()).text


def test_a_nonce_that_a_caller_chose_counts_only_where_it_is_ours(check):
    for inner_nonce, status in [(CHALLENGE, 0), (bytes(8), 5)]:
        inner = ear(assay_nonce_source="caller", eat_nonce=base64url(inner_nonce))
        outer = nesting(["JWT", jwt(KEY, inner)]) | {"eat_nonce": base64url(CHALLENGE)}
        assert check(outer, "--nonce", CHALLENGE.hex()).status == status


def test_a_cose_key_is_used_only_with_its_algorithm(check):
    point = KEY.export_public(as_dict=True)
    key = {1: 2, -1: 1, -2: from_base64url(point["x"]), -3: from_base64url(point["y"])}
    for marks, status in [({}, 0), ({3: -7}, 0), ({3: -35}, 1), ({3: -25}, 1), ({3: "x"}, 1)]:
        assert check(cwt(KEY, cbor_ear()), keys=cbor2.dumps(key | marks)).status == status


def test_a_signing_key_is_not_offered_for_wrapping_secrets(check):
    usable = [STRANGER_JWK | marks for marks in ({}, {"use": "enc"})]
    usable += [STRANGER_JWK | {"key_ops": [op]} for op in ("wrapKey", "deriveKey", "deriveBits")]
    others = [STRANGER_JWK | marks for marks in ({"use": "sig"}, {"key_ops": ["verify"]})]
    submod = appraisal() | {"eat_secret_wrapping_keys": {"keys": others + usable}}
    assert check(one(submod)).json["assay_keys"] == {"secret-wrapping-keys": usable}


def test_allow_unbound_excuses_only_a_missing_claim(check):
    assert check(ear(submods=TWO), "--allow-unbound").status == 0
    assert check(ear(submods=TWO, ear_all_submods_bound="unknown"), "--allow-unbound").status == 5


def test_a_key_set_is_used_only_as_it_is_marked(check):
    def status(**marks):
        keys = [STRANGER_JWK, KEY.export_public(as_dict=True) | marks]
        return check(ear(), keys=json.dumps({"keys": keys})).status

    assert [status(), status(use="sig", alg="ES256")] == [0, 0]
    assert [status(use="enc"), status(key_ops=["encrypt"]), status(alg="ES384")] == [1, 1, 1]


def test_a_private_key_is_not_taken_for_a_public_one(check):
    run = check(ear(), keys=KEY.export_to_pem(private_key=True, password=None))
    assert run.status == 2
    assert "pubout" in run.error


def test_rsa_algorithms(check):
    key = new_key("PS256")
    for algorithm in ("RS256", "PS384", "PS512"):
        token = jws.JWS(json.dumps(ear()))
        token.add_signature(key, protected={"alg": algorithm})
        assert check(token.serialize(compact=True), keys=key.export_to_pem()).status == 0


@pytest.mark.parametrize(
    ("algorithm", "cose_key"),
    [
        ("EdDSA", lambda part: {1: 1, -1: 6, -2: part("x")}),
        ("PS256", lambda part: {1: 3, -1: part("n"), -2: part("e")}),
    ],
)
def test_other_keys_as_a_jwk_and_as_a_cose_key(check, algorithm, cose_key):
    key = new_key(algorithm)
    token = jws.JWS(json.dumps(ear()))
    token.add_signature(key, protected={"alg": algorithm})
    for trusted, status in [(key, 0), (new_key(algorithm), 1)]:
        as_cbor = cbor2.dumps(cose_key(lambda name, jwk=trusted: from_base64url(jwk[name])))
        for form in (trusted.export_public(), as_cbor):
            assert check(token.serialize(compact=True), keys=form).status == status


@pytest.mark.parametrize(
    ("name", "number", "digest"),
    [("ES256", -9, hashes.SHA256), ("ES384", -51, hashes.SHA384), ("ES512", -52, hashes.SHA512)],
)
def test_cose_algorithms_that_name_their_curve(check, name, number, digest):
    protected, payload = cbor2.dumps({1: number}), cbor2.dumps(cbor_ear())
    message = cbor2.dumps(["Signature1", protected, b"", payload])
    for kind in ("ES256", "ES384", "ES512"):
        key = new_key(kind)
        signature = raw_ecdsa(key.get_op_key("sign"), message, digest())
        marked = json.dumps(key.export_public(as_dict=True) | {"alg": name})
        run = check(cbor2.dumps([protected, {}, payload, signature]), keys=marked)
        assert run.status == (0 if kind == name else 1)


def test_ed25519_under_either_name(check):
    key = new_key("EdDSA")
    sign = key.get_op_key("sign").sign
    protected, payload = cbor2.dumps({1: -19}), cbor2.dumps(cbor_ear())
    signature = sign(cbor2.dumps(["Signature1", protected, b"", payload]))
    as_cwt = cbor2.dumps([protected, {}, payload, signature])
    for token in (unsigned("Ed25519", sign), unsigned("EdDSA", sign), as_cwt):
        for name, status in [("Ed25519", 0), ("EdDSA", 0), ("Ed448", 1)]:
            marked = json.dumps(key.export_public(as_dict=True) | {"alg": name})
            assert check(token, keys=marked).status == status


def test_an_rsa_key_is_used_only_with_its_algorithm(check):
    key = new_key("PS256")
    token = jws.JWS(json.dumps(ear()))
    token.add_signature(key, protected={"alg": "PS256"})
    for name, status in [("PS256", 0), ("RS256", 1), ("PS384", 1), ("RSA-OAEP-256", 1)]:
        marked = json.dumps(key.export_public(as_dict=True) | {"alg": name})
        assert check(token.serialize(compact=True), keys=marked).status == status


def test_what_is_no_signing_key_is_an_error(check):
    for keys in (
        json.dumps({"kty": "OKP", "crv": "X25519", "x": base64url(bytes(32))}),
        json.dumps({"kty": "OKP", "crv": "Ed25519", "x": base64url(bytes(31))}),
        cbor2.dumps({1: 1, -1: 4, -2: bytes(32)}),
        cbor2.dumps({1: 2, -1: 4, -2: bytes(32), -3: bytes(32)}),
        cbor2.dumps({1: 3, -1: b"\xff" * 128, -2: b"\1\0\1"}),
        KEY.export_to_pem() + KEY.export_to_pem()[:80],
        "words",
    ):
        run = check(ear(), keys=keys)
        assert run.status == 2 and "P-256" in run.error, keys


def test_no_claim_of_a_cwt_hides_another(check):
    odd = {1: 1.5, "1": float("inf"), b"\xab": None}
    shown = check(cwt(KEY, cbor_ear({"odd": odd}))).json["claims"]["odd"]
    assert shown == {"1": 1.5, "1 (1)": "not finite", "ab": None}


def test_keys_of_trustee_and_veraison(check):
    spki = base64.b64decode("".join(STRANGER.export_to_pem().decode().splitlines()[1:-1]))
    submod = {
        "ear.status": "affirming",
        "ear.veraison.annotated-evidence": {"runtime_data_claims": {"tee-pubkey": STRANGER_JWK}},
        "ear.veraison.key-attestation": {"akpub": base64url(spki)},
    }
    keys = check(dotted(TRUSTEE, submods={"cpu0": submod})).json["assay_keys"]
    assert keys == {"tee-pubkey": [STRANGER_JWK], "key-attestation": [STRANGER_JWK]}
    # Only Trustee checks that the evidence binds its runtime data.
    assert list(check(dotted(submods={"cpu0": submod})).json["assay_keys"]) == ["key-attestation"]


def test_text_from_a_token_stays_text(check):
    run = check(ear(iss="\x1b[2J", submods={"\x1b[0m\n": appraisal("warning")}), form="text")
    assert run.text.startswith("NOT ALLOWED: ")
    assert "\x1b" not in run.text
    assert "\\x1b[2J" in run.text


def test_no_flipped_bit_of_a_signature_is_accepted(check):
    signed, _, signature = jwt(KEY, ear()).rpartition(".")
    for offset in range(0, 64, 9):
        changed = bytearray(from_base64url(signature))
        changed[offset] ^= 1 << offset % 8
        assert check(f"{signed}.{base64url(changed)}").status == 1


@pytest.mark.parametrize(
    "token",
    [
        jwt(KEY, ear()),
        jwt(KEY, {"iat": NOW}),
        json.dumps(ear()),
        cwt(KEY, cbor_ear()),
        cbor2.dumps(cbor_ear()),
        cbor2.dumps(cbor2.CBORTag(601, cbor_ear())),
    ],
    ids=["JWT", "flat JWT", "JSON", "CWT", "CBOR", "UCCS"],
)
def test_inspect_shows_a_token_and_verify_takes_it_for_no_evidence(assay, token):
    path = assay.write(token)
    shown = assay.ok("inspect", path, "--format", "json").json
    assert shown["assay_parts"][0]["claims"]["iat"] == NOW
    assert "ear_status" not in shown
    run = assay.run("verify", path, "--offline")
    assert run.status == 2
    assert "assay token verify" in run.error


@pytest.mark.parametrize(
    "claims",
    [
        json.dumps({"eat_profile": EAR_07}),
        json.dumps({"submods": {"cpu": {"ear.status": "affirming"}}}),
        json.dumps(appraisal(hardware=2)),
        cbor2.dumps({265: EAR_07}),
        cbor2.dumps({266: {"cpu": {1000: 2}}}),
    ],
)
def test_inspect_shows_an_ear_that_lacks_mandatory_claims(assay, claims):
    (part,) = assay.ok("inspect", assay.write(claims), "--format", "json").json["assay_parts"]
    assert part["kind"] == "result token" and part["claims"]


def test_a_nitro_document_is_named_as_that(assay):
    document = {"module_id": "i-0-enc0", "digest": "SHA384", "pcrs": {0: bytes(48)}}
    path = assay.write(cbor2.dumps([cbor2.dumps({1: -35}), {}, cbor2.dumps(document), bytes(96)]))
    run = assay.run("verify", path, "--offline")
    assert (run.status, "AWS Nitro" in run.error, "token" in run.error) == (2, True, False)
    assert "i-0-enc0" in assay.ok("inspect", path).text
