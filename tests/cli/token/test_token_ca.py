"""`token verify --ca`: tokens that bring their signer's certificate."""

import base64
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from tokens import AT, NOW, cbor_ear, cwt, ear, jwt, new_key
from wire import base64url

TODAY, DAY = datetime.fromtimestamp(NOW, UTC), timedelta(days=1)
CA = x509.BasicConstraints(ca=True, path_length=None)
LIST = x509.DistributionPoint([x509.UniformResourceIdentifier("http://ca.invalid/")], *[None] * 3)


class Holder:
    def __init__(self, name, issuer=None, *extensions, until=TODAY + DAY):
        self.key, self.name = new_key(), x509.Name.from_rfc4514_string(f"CN={name}")
        self.private, issuer = self.key.get_op_key("sign"), issuer or self
        public, serial = self.private.public_key(), x509.random_serial_number()
        draft = x509.CertificateBuilder(
            issuer.name, self.name, public, serial, TODAY - 2 * DAY, until
        )
        for extension in extensions:
            draft = draft.add_extension(extension, critical=False)
        self.cert = draft.sign(issuer.private, hashes.SHA256())
        self.der, self.pem = (self.cert.public_bytes(e) for e in (Encoding.DER, Encoding.PEM))

    def crl(self, *revoked, until=TODAY + DAY):
        entries = [x509.RevokedCertificateBuilder(h.cert.serial_number, TODAY) for h in revoked]
        draft = x509.CertificateRevocationListBuilder(
            self.name, TODAY - 2 * DAY, until, [], [entry.build() for entry in entries]
        )
        return draft.sign(self.private, hashes.SHA256()).public_bytes(Encoding.PEM)


ROOT = Holder("root", None, CA)
MIDDLE = Holder("middle", ROOT, CA)
SIGNER = Holder("signer", MIDDLE)


def token(*chain, key=None):
    return jwt(key or chain[0].key, ear(), x5c=[base64.b64encode(h.der).decode() for h in chain])


@pytest.fixture
def check(assay):
    def run(signed, *files):
        options = [f"--ca={assay.write(file)}" for file in files or [ROOT.pem]]
        return assay.run("token", "verify", assay.write(signed), "--at", AT, *options)

    return run


def test_the_chain_is_found_wherever_an_issuer_puts_it(check):
    chain = [SIGNER.der, MIDDLE.der]
    trustee = SIGNER.key.export_public(as_dict=True) | {"x5c": list(map(base64url, chain))}
    for signed in (
        token(SIGNER, MIDDLE),
        token(SIGNER, MIDDLE, ROOT),
        jwt(SIGNER.key, ear(), jwk=trustee),
        cwt(SIGNER.key, cbor_ear(), {33: chain}),
    ):
        assert check(signed).status == check(signed, ROOT.der).status == 0
    assert check(cwt(SIGNER.key, cbor_ear(), {33: SIGNER.der}), MIDDLE.pem).status == 0


def test_each_fault_of_the_chain_refuses(check):
    twin = Holder("root", None, CA)
    only_encrypts = x509.KeyUsage(False, False, True, *[False] * 6)
    for signed, words in [
        (token(SIGNER, MIDDLE, key=new_key()), "signature"),
        (token(SIGNER), "is missing"),
        (token(Holder("signer", twin), twin), "no trusted CA"),
        (token(Holder("below", SIGNER), SIGNER, MIDDLE), "no trusted CA"),
        (token(Holder("old", ROOT, until=TODAY - DAY)), "expired"),
        (token(Holder("wrapper", ROOT, only_encrypts)), "not for signing"),
        (token(SIGNER, *[MIDDLE] * 8), "more than 8"),
        (jwt(SIGNER.key, ear(), x5c=["AAAA"]), "x5c"),
        (jwt(ROOT.key, ear(), jwk=ROOT.key.export_public(as_dict=True)), "no x5c"),
    ]:
        run = check(signed)
        assert (run.status, words in run.text) == (1, True), run.text


def test_a_crl_counts_and_one_that_is_named_is_required(check):
    assert "revoked" in check(token(SIGNER, MIDDLE), ROOT.pem + ROOT.crl(MIDDLE)).text
    listed = Holder("listed", ROOT, x509.CRLDistributionPoints([LIST]))
    for crl, status in [
        (b"", 3),
        (ROOT.crl(until=TODAY - DAY), 3),
        (Holder("root", None, CA).crl(), 3),
        (ROOT.crl(listed), 1),
        (ROOT.crl(SIGNER), 0),
    ]:
        assert check(token(listed), ROOT.pem + crl).status == status


def test_a_revoked_ca_refuses_though_its_own_crl_is_missing(check):
    listed = Holder("listed", MIDDLE, x509.CRLDistributionPoints([LIST]))
    run = check(token(listed, MIDDLE), ROOT.pem + ROOT.crl(MIDDLE))
    assert (run.status, '"middle" is revoked' in run.text) == (1, True)


def test_a_ca_file_of_another_kind_is_an_error(check):
    for file in (b"", b"words", ROOT.key.export_to_pem()):
        assert check(token(SIGNER, MIDDLE), file).status == 2
