"""Signed CoRIMs, and whose signature counts."""

import datetime
import json
import time

import cbor2
from cbor2 import CBORTag
from corims import NOW, boot
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from jwcrypto import jwk
from policies import (
    corim,
    status,
)
from sigstore_instance import new_key
from wire import common_name, public_pem, raw_ecdsa


def sign(key, payload, headers=None):
    meta = cbor2.dumps({0: {0: "Example signer"}})
    members = {1: -7, 3: "application/rim+cbor", 8: meta} | (headers or {})
    protected = cbor2.dumps({k: v for k, v in members.items() if v is not None})
    message = cbor2.dumps(["Signature1", protected, b"", payload])
    signature = raw_ecdsa(key, message, hashes.SHA256())
    return cbor2.dumps(CBORTag(18, [protected, {}, payload, signature]))


def trusting(assay, key):
    return "--trust", f"corim={assay.write(public_pem(key))}"


def test_signatures(tdx):
    key, payload = new_key(), corim(boot(tdx))
    trust, signed = trusting(tdx.assay, key), sign(key, payload)
    for form in (signed, bytes.fromhex("d901f4d901f6") + signed):
        assert status(tdx.under(form, *trust)) == "affirming"
    past = cbor2.dumps({0: {0: "Example signer"}, 1: {1: CBORTag(1, NOW - 10)}})
    for contents, options, wanted in [
        (sign(key, payload, {8: None, 15: {1: "Example signer", 4: NOW + 9999}}), trust, 0),
        (sign(key, payload, {7777: 0, 4: b"keys out of order"}), trust, 0),
        (sign(key, payload, {1: None}), trust, 1),
        (signed, (), 1),
        (signed, ("--trust", trust[1].replace("corim=", "spdm=")), 1),
        (sign(new_key(), payload), trust, 1),
        (signed.replace(b"manifest", b"manifesT"), trust, 1),
        (payload, trust, 1),
        (b"version: 1", trust, 1),
        (sign(key, payload, {8: past}), trust, 1),
        (sign(key, payload, {15: {1: "Example signer", 5: NOW + 9999}}), trust, 1),
        (sign(key, corim(boot(tdx), validity={1: CBORTag(1, NOW - 10)})), trust, 1),
        (sign(key, payload, {2: [999], 999: 1}), trust, 1),
        (sign(key, payload[3:], {3: "application/corim-unsigned+cbor"}), trust, 0),  # no tag 501
        (sign(key, payload, {2: [8]}), trust, 0),
        (sign(key, payload, {2: [15]}), trust, 1),
        (sign(key, payload, {15: {1: "Another"}}), trust, 2),
        (sign(key, payload, {8: None}), trust, 2),
        (sign(key, payload, {8: b"\xa1"}), trust, 2),
        (sign(key, payload, {3: "application/cbor"}), trust, 2),
        (sign(key, payload, {258: -16}), trust, 2),
    ]:
        run = tdx.assay.run("policy", "check", tdx.assay.write(contents), *options)
        assert run.status == wanted, run.error
        assert tdx.under(contents, *options).status == (2 if wanted else 0)


def test_a_signers_key_may_be_a_jwk_or_in_a_set(tdx):
    key, stranger = new_key(), new_key()
    signed = sign(key, corim(boot(tdx)))
    own, other = (jwk.JWK.from_pyca(each).export_public(as_dict=True) for each in (key, stranger))
    for trusted, wanted in [
        (own, 0),
        (other, 1),
        ({"keys": [own, other]}, 0),
        ({"keys": [other, own]}, 0),
        ({"keys": [other, own | {"use": "enc"}]}, 1),
        ({"keys": []}, 2),
    ]:
        trust = f"--trust=corim={tdx.assay.write(json.dumps(trusted))}"
        assert tdx.assay.run("policy", "check", tdx.assay.write(signed), trust).status == wanted


def test_a_signature_has_expired_at_its_exp(tdx):
    key = new_key()
    path = tdx.assay.write(sign(key, corim(boot(tdx)), {15: {1: "Example signer", 4: 2**31}}))
    for second, wanted in [(7, 0), (8, 1)]:
        options = [*trusting(tdx.assay, key), "--at", f"2038-01-19T03:14:0{second}Z"]
        assert tdx.assay.run("policy", "check", path, *options).status == wanted


def certificate(name, key, issuer_key, signs=None):
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(
        common_name("root"), common_name(name), key.public_key(), 1, now - day, now + day
    ).add_extension(x509.BasicConstraints(name == "root", None), True)
    if signs is not None:
        usage = x509.KeyUsage(signs, False, False, False, True, False, False, False, False)
        builder = builder.add_extension(usage, True)
    return builder.sign(issuer_key, hashes.SHA256()).public_bytes(serialization.Encoding.DER)


def test_x5chain(tdx):
    root, leaf, stranger = new_key(), new_key(), new_key()
    trust = "--trust", f"corim={tdx.assay.write(certificate('root', root, root))}"
    own_chain = [certificate("leaf", stranger, stranger), certificate("root", stranger, stranger)]
    for key, chain, wanted in [
        (leaf, certificate("leaf", leaf, root), 0),
        (leaf, certificate("leaf", leaf, root, signs=True), 0),
        (leaf, certificate("leaf", leaf, root, signs=False), 1),
        (stranger, certificate("leaf", leaf, root), 1),
        (stranger, own_chain, 1),
        (leaf, [certificate("leaf", leaf, root), b"no certificate"], 2),
        (leaf, [], 2),
    ]:
        path = tdx.assay.write(sign(key, corim(boot(tdx)), {33: chain}))
        assert tdx.assay.run("policy", "check", path, *trust).status == wanted


def test_a_trusted_certificate_of_the_signer_counts_only_as_it_allows(tdx):
    root, leaf = new_key(), new_key()
    own, unfit = certificate("leaf", leaf, root), certificate("leaf", leaf, root, signs=False)
    for headers in ({}, {33: own}):
        path = tdx.assay.write(sign(leaf, corim(boot(tdx)), headers))
        for trusted, days, wanted in [
            ([own], 0, 0),
            ([own], 3, 1),
            ([own], -3, 1),
            ([unfit], 0, 1),
            ([public_pem(leaf)], 3, 0),
            ([own, public_pem(leaf)], 3, 0),
            ([public_pem(leaf), own], 3, 0),
            ([unfit, certificate("root", root, root)], 0, 0 if headers else 1),
        ]:
            at = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(NOW + days * 86400))
            options = [f"--trust=corim={tdx.assay.write(each)}" for each in trusted]
            run = tdx.assay.run("policy", "check", path, "--at", at, *options)
            assert run.status == wanted, (len(trusted), days, run.error)


def test_a_signers_key_is_used_only_with_its_algorithm(tdx):
    key = rsa.generate_private_key(65537, 2048)
    payload = corim(boot(tdx))
    protected = cbor2.dumps({1: -257, 3: "application/rim+cbor", 15: {1: "Example signer"}})
    message = cbor2.dumps(["Signature1", protected, b"", payload])
    signature = key.sign(message, padding.PKCS1v15(), hashes.SHA256())
    own = jwk.JWK.from_pyca(key).export_public(as_dict=True)
    as_cose = {1: 3, -1: key.public_key().public_numbers().n.to_bytes(256), -2: b"\1\0\1"}
    for unprotected in ({}, {33: certificate("root", key, key)}):
        path = tdx.assay.write(cbor2.dumps([protected, unprotected, payload, signature]))
        for trusted, wanted in [
            (json.dumps(own), 0),
            (json.dumps(own | {"alg": "RS256"}), 0),
            (json.dumps(own | {"alg": "PS256"}), 1),
            (json.dumps({"keys": [own | {"alg": name} for name in ("RS256", "PS256")]}), 0),
            (cbor2.dumps(as_cose | {3: -257}), 0),
            (cbor2.dumps(as_cose | {3: -37}), 1),
        ]:
            trust = f"--trust=corim={tdx.assay.write(trusted)}"
            assert tdx.assay.run("policy", "check", path, trust).status == wanted, trusted


def test_a_key_for_encryption_signs_neither_a_corim_nor_its_signer(tdx):
    key, leaf = new_key(), new_key()
    own, other = (jwk.JWK.from_pyca(each).export_public(as_dict=True) for each in (key, new_key()))
    through_leaf = sign(leaf, corim(boot(tdx)), {33: certificate("leaf", leaf, key)})
    for signed in (sign(key, corim(boot(tdx))), through_leaf):
        for trusted, wanted in [
            ({"keys": [other, own | {"alg": "ES256"}]}, 0),
            ({"keys": [other, own | {"alg": "ECDH-ES"}]}, 1),
            (own | {"alg": "ECDH-ES"}, 2),
        ]:
            trust = f"--trust=corim={tdx.assay.write(json.dumps(trusted))}"
            run = tdx.assay.run("policy", "check", tdx.assay.write(signed), trust)
            assert run.status == wanted, trusted
