"""A Sigstore instance in miniature: its authorities, its logs and its TUF repository.

Each step of `bundle` can be given a fault by name, after which all else is made to fit it.
"""

import base64
import hashlib
import json
import struct
import time
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509.oid import ExtendedKeyUsageOID
from wire import common_name, compact, der, pem, public_pem, tagged

DAY = 86400
GITHUB = "https://token.actions.githubusercontent.com"
COMMIT = "c0ffee" + "0" * 34
IN_TOTO = "application/vnd.in-toto+json"
SHA256 = tagged(0x30, tagged(6, bytes.fromhex("608648016503040201")))
PKCS = bytes.fromhex("2a864886f70d01")
TST_INFO = tagged(6, PKCS + bytes.fromhex("09100104"))


def b64(data):
    return base64.b64encode(data).decode()


def sha256(data):
    return hashlib.sha256(data).digest()


def stamp(seconds, layout="%Y-%m-%dT%H:%M:%SZ"):
    return datetime.fromtimestamp(seconds, UTC).strftime(layout)


def new_key():
    return ec.generate_private_key(ec.SECP256R1())


KEY_MAKERS = {
    "p256": new_key,
    "p384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "rsa": lambda: rsa.generate_private_key(65537, 2048),
    "ed25519": ed25519.Ed25519PrivateKey.generate,
}


def spki(key):
    return key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)


def sign(key, message):
    if isinstance(key, ed25519.Ed25519PrivateKey):
        return key.sign(message)
    if isinstance(key, rsa.RSAPrivateKey):
        return key.sign(message, padding.PKCS1v15(), hashes.SHA256())
    return key.sign(message, ec.ECDSA(hashes.SHA256()))


def workflow(repository="acme/serve", ref="refs/tags/v1.0.0", file="release.yml"):
    return f"https://github.com/{repository}/.github/workflows/{file}@{ref}"


def statement(file, predicate_type="https://example.com/test/v1", predicate=None):
    return {
        "_type": "https://in-toto.io/Statement/v1",
        "subject": [{"name": "file", "digest": {"sha256": sha256(file).hex()}}],
        "predicateType": predicate_type,
        "predicate": predicate or {},
    }


def usage(is_ca):
    return x509.KeyUsage(not is_ca, *[False] * 4, is_ca, is_ca, False, False)


def certify(name, key, issuer, issuer_key, period, extensions):
    builder = x509.CertificateBuilder(
        issuer or name,
        name,
        key.public_key(),
        7 if issuer else 1,
        *(datetime.fromtimestamp(t, UTC).replace(tzinfo=None) for t in period),
    )
    authority = x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key())
    own = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
    builder = builder.add_extension(authority, False).add_extension(own, False)
    for extension, critical in extensions:
        builder = builder.add_extension(extension, critical)
    return builder.sign(issuer_key, hashes.SHA256())


class Authority:
    def __init__(self, name, period):
        self.key, self.period = new_key(), period
        extensions = [(x509.BasicConstraints(True, None), True), (usage(True), True)]
        self.cert = certify(common_name(name), self.key, None, self.key, period, extensions)

    def issue(self, name, key, period, extensions):
        extensions = [(usage(False), True), *extensions]
        return certify(name, key, self.cert.subject, self.key, period, extensions)


def merkle(leaves, index):
    """The root of RFC 6962's tree, and the path of one leaf."""
    if len(leaves) == 1:
        return sha256(b"\0" + leaves[0]), []
    half = 1 << (len(leaves) - 1).bit_length() - 1
    left, left_path = merkle(leaves[:half], index)
    right, right_path = merkle(leaves[half:], index - half)
    path = [*left_path, right] if index < half else [*right_path, left]
    return sha256(b"\1" + left + right), path


class Instance:
    def __init__(self):
        self.now = int(time.time())
        self.period = (self.now - 1000 * DAY, self.now + 1000 * DAY)
        self.ca, self.tsa_root = Authority("fulcio", self.period), Authority("tsa", self.period)
        self.tsa_key, self.ct_key = new_key(), new_key()
        self.logs = {1: new_key(), 2: ed25519.Ed25519PrivateKey.generate()}
        self.tsa = self.timestamper(self.tsa_root, ExtendedKeyUsageOID.TIME_STAMPING)

    def timestamper(self, root, purpose):
        purposes = [(x509.ExtendedKeyUsage([purpose]), True)]
        return root.issue(common_name("stamps"), self.tsa_key, self.period, purposes)

    def trusted_root(self):
        def log(key, url):
            is_ec = isinstance(key, ec.EllipticCurvePrivateKey)
            public = {
                "rawBytes": b64(spki(key)),
                "keyDetails": "PKIX_ECDSA_P256_SHA_256" if is_ec else "PKIX_ED25519",
                "validFor": {"start": stamp(self.period[0])},
            }
            names = {"baseUrl": url, "logId": {"keyId": b64(sha256(spki(key)))}}
            return names | {"hashAlgorithm": "SHA2_256", "publicKey": public}

        def authority(url, *certs):
            return {
                "subject": {"organization": "test", "commonName": "test"},
                "uri": url,
                "certChain": {"certificates": [{"rawBytes": b64(der(c))} for c in certs]},
                "validFor": {"start": stamp(self.period[0])},
            }

        return {
            "mediaType": "application/vnd.dev.sigstore.trustedroot+json;version=0.1",
            "tlogs": [log(key, f"https://rekor{n}.example") for n, key in self.logs.items()],
            "ctlogs": [log(self.ct_key, "https://ct.example")],
            "certificateAuthorities": [authority("https://fulcio.example", self.ca.cert)],
            "timestampAuthorities": [
                authority("https://tsa.example", self.tsa, self.tsa_root.cert)
            ],
        }

    def certificate(self, key, at, fault, name, issuer, source):
        def fulcio(number, value):
            oid = x509.ObjectIdentifier(f"1.3.6.1.4.1.57264.1.{number}")
            return x509.UnrecognizedExtension(oid, value), False

        purpose = "SERVER_AUTH" if fault == "not for code" else "CODE_SIGNING"
        named = x509.UniformResourceIdentifier if "://" in name else x509.RFC822Name
        texts = {8: issuer, 12: f"https://github.com/{source}", 13: COMMIT, 14: name.split("@")[1]}
        extensions = [
            (x509.ExtendedKeyUsage([getattr(ExtendedKeyUsageOID, purpose)]), False),
            (x509.SubjectAlternativeName([named(name)]), True),
            fulcio(1, issuer.encode()),
            *(fulcio(number, tagged(0x0C, text.encode())) for number, text in texts.items()),
        ]
        extensions = extensions[fault == "no purpose" :]
        ca = Authority("fulcio", self.period) if fault == "other authority" else self.ca
        precertificate = ca.issue(x509.Name([]), key, (at - 60, at + 540), extensions)
        if fault == "no sct":
            return precertificate
        body, when = precertificate.tbs_certificate_bytes, struct.pack(">Q", at * 1000)
        message = b"\0\0" + when + b"\0\1" + sha256(spki(ca.key)) + len(body).to_bytes(3) + body
        signature = sign(new_key() if fault == "forged sct" else self.ct_key, message + b"\0\0")
        sct = bytes([fault == "sct version"]) + sha256(spki(self.ct_key)) + when + b"\0\0\4\3"
        sct += len(signature).to_bytes(2) + signature + bytes(fault == "long sct")
        scts = tagged(4, (len(sct) + 2).to_bytes(2), len(sct).to_bytes(2), sct)
        oid = x509.ObjectIdentifier("1.3.6.1.4.1.11129.2.4.2")
        extensions.append((x509.UnrecognizedExtension(oid, scts), False))
        return ca.issue(x509.Name([]), key, (at - 60, at + 540), extensions)

    def timestamp(self, signature, at, fault):
        def info(moment):
            imprint = sha256(b"other" if fault == "timestamp of other" else signature)
            return tagged(
                0x30,
                tagged(2, b"\1") + tagged(6, b"\x2a\3"),
                tagged(0x30, SHA256, tagged(4, imprint)) + tagged(2, b"\1"),
                tagged(0x18, stamp(moment, "%Y%m%d%H%M%SZ").encode()),
            ) + bytes(fault == "long time")

        def attribute(arcs, value):
            return tagged(0x30, tagged(6, PKCS + bytes([9, *arcs])), tagged(0x31, value))

        at += 3600 if fault == "late timestamp" else 0
        signed_type = tagged(6, PKCS + b"\7\1") if fault == "timestamp of data" else TST_INFO
        attributes = attribute([3], signed_type) + attribute([4], tagged(4, sha256(info(at))))
        cert_id = tagged(0x30, tagged(4, sha256(der(self.tsa))))
        attributes += attribute([16, 2, 47], tagged(0x30, tagged(0x30, cert_id)))
        key = new_key() if fault == "forged timestamp" else self.tsa_key
        signer = tagged(
            0x30,
            tagged(2, b"\1") + tagged(0x30, self.tsa.issuer.public_bytes(), tagged(2, b"\7")),
            SHA256 + tagged(0xA0, attributes),
            tagged(0x30, tagged(6, bytes.fromhex("2a8648ce3d040302"))),
            tagged(4, sign(key, tagged(0x31, attributes))),
        )
        content = tagged(0xA0, tagged(4, info(at + (fault == "edited timestamp"))))
        data = tagged(2, b"\3") + tagged(0x31, SHA256) + tagged(0x30, TST_INFO, content)
        data += tagged(0xA0, der(self.tsa)) + tagged(0x31, signer * (1 + (fault == "two signers")))
        kind = b"\7\3" if fault == "not signed data" else b"\7\2"
        token = tagged(0x30, tagged(6, PKCS + kind), tagged(0xA0, tagged(0x30, data)))
        return tagged(0x30, tagged(0x30, tagged(2, b"\0")), token) + bytes(
            fault == "long timestamp"
        )

    def entry(self, body, rekor, at, fault, place):
        key, (index, size) = self.logs[rekor], place
        log_id = sha256(spki(new_key() if fault == "other log" else key))
        leaves = [compact(body).encode() if i == index else bytes([i]) for i in range(size)]
        root, path = merkle(leaves, index)
        name = f"rekor{rekor}.example"
        signed_root = sha256(root) if fault == "other tree" else root
        note = f"{name}{' - 1' * (rekor == 1)}\n{size + (fault == 'other size')}\n"
        note += f"{b64(signed_root)}\n"
        signature = sign(new_key() if fault == "forged checkpoint" else key, note.encode())
        signer = {"other name": "witness.example", "short name": name[:-1]}.get(fault, name)
        note += f"\n\u2014 witness.example {b64(bytes(68))}\n"
        note += f"\u2014 {signer} {b64(log_id[:4] + signature)}\n"
        entry = {
            "logIndex": str(index),
            "logId": {"keyId": b64(log_id)},
            "kindVersion": {"kind": body["kind"], "version": body["apiVersion"]},
            "canonicalizedBody": b64(leaves[index]),
            "inclusionProof": {
                "logIndex": str(index),
                "treeSize": str(size),
                "rootHash": b64(root),
                "hashes": [b64(node) for node in path],
                "checkpoint": {"envelope": note},
            },
        }
        if rekor == 1:
            at += 3600 if fault == "late entry" else 0
            promise = {"body": entry["canonicalizedBody"], "integratedTime": at}
            promise |= {"logID": log_id.hex(), "logIndex": index}
            signed = b64(sign(key, compact(promise).encode()))
            entry |= {
                "integratedTime": str(at),
                "inclusionPromise": {"signedEntryTimestamp": signed},
            }
        return entry

    def bundle(
        self,
        content,
        fault=None,
        rekor=1,
        key=None,
        age=0,
        name=None,
        issuer=GITHUB,
        source="acme/serve",
        place=(5, 11),
    ):
        """Signs bytes, or a statement in an envelope. With a `key` there is no certificate."""
        at, signing_key = self.now - age, key or new_key()
        identity = name or workflow(), issuer, source
        cert = None if key else self.certificate(signing_key, at, fault, *identity)
        payload = compact(content).encode() if isinstance(content, dict) else None
        message = content
        if payload:
            message = f"DSSEv1 {len(IN_TOTO)} {IN_TOTO} {len(payload)} ".encode() + payload
        signature = sign(new_key() if fault == "forged signature" else signing_key, message)

        signer = cert or key
        if fault == "logs other signer":
            signer = new_key() if key else self.certificate(signing_key, at + 1, None, *identity)
        logged = sign(signing_key, message) if fault == "logs other signature" else signature
        is_dsse_entry = payload and rekor == 1
        digest = sha256(
            b"other" if fault == "logs other content" else payload if is_dsse_entry else message
        )
        body = log_body(rekor, is_dsse_entry, digest, logged, signer)

        material = {"certificate": {"rawBytes": b64(der(cert))}} if cert else {"publicKey": {}}
        material["tlogEntries"] = [self.entry(body, rekor, at, fault, place)]
        if rekor == 2:
            stamps = [{"signedTimestamp": b64(self.timestamp(signature, at, fault))}]
            material["timestampVerificationData"] = {"rfc3161Timestamps": stamps}
        bundle = {
            "mediaType": "application/vnd.dev.sigstore.bundle.v0.3+json",
            "verificationMaterial": material,
        }
        if payload:
            envelope = {"payload": b64(payload), "payloadType": IN_TOTO}
            return bundle | {"dsseEnvelope": envelope | {"signatures": [{"sig": b64(signature)}]}}
        hint = {"algorithm": "SHA2_256", "digest": b64(sha256(message))}
        return bundle | {"messageSignature": {"messageDigest": hint, "signature": b64(signature)}}


def log_body(rekor, is_dsse, digest, signature, signer):
    is_cert = isinstance(signer, x509.Certificate)
    if rekor == 2:
        raw = {"rawBytes": b64(der(signer) if is_cert else spki(signer))}
        verifier = {"keyDetails": "PKIX_ECDSA_P256_SHA_256"}
        verifier["x509Certificate" if is_cert else "publicKey"] = raw
        data = {"algorithm": "SHA2_256", "digest": b64(digest)}
        spec = {"data": data, "signature": {"content": b64(signature), "verifier": verifier}}
        return {"apiVersion": "0.0.2", "kind": "hashedrekord", "spec": {"hashedRekordV002": spec}}
    named = {"algorithm": "sha256", "value": digest.hex()}
    verifier = b64(pem(signer) if is_cert else public_pem(signer))
    if is_dsse:
        signatures = [{"signature": b64(signature), "verifier": verifier}]
        spec = {"envelopeHash": named, "payloadHash": named, "signatures": signatures}
    else:
        signed = {"content": b64(signature), "publicKey": {"content": verifier}}
        spec = {"data": {"hash": named}, "signature": signed}
    return {"apiVersion": "0.0.1", "kind": "dsse" if is_dsse else "hashedrekord", "spec": spec}


class Repository:
    """TUF metadata for one trusted root. `files` holds it by the paths that it is served at."""

    def __init__(self, trusted_root):
        self.keys = {role: [new_key()] for role in ["timestamp", "snapshot", "targets"]}
        self.keys["root"] = [new_key(), new_key()]
        self.files, self.version = {}, 0
        self.rotate()
        self.publish(trusted_root)

    def metadata(self, role, version, members, keys=None, lifetime=7 * DAY):
        signed = {"_type": role, "spec_version": "1.0", "version": version, **members}
        signed["expires"] = stamp(time.time() + lifetime)
        text = json.dumps(signed, sort_keys=True, separators=(",", ":")).replace("\\n", "\n")
        signatures = [
            {"keyid": sha256(spki(key)).hex(), "sig": sign(key, text.encode()).hex()}
            for key in (self.keys[role] if keys is None else keys)
        ]
        return json.dumps({"signatures": signatures, "signed": signed}, indent=1).encode() + b"\n"

    def rotate(self, signers=None, lifetime=100 * DAY):
        """Writes the next root, of the keys as they are now. Every root key must sign."""
        ids = {role: [sha256(spki(k)).hex() for k in keys] for role, keys in self.keys.items()}
        members = {
            "consistent_snapshot": True,
            "keys": {
                sha256(spki(key)).hex(): {
                    "keytype": "ecdsa",
                    "scheme": "ecdsa-sha2-nistp256",
                    "keyval": {"public": public_pem(key).decode()},
                }
                for keys in self.keys.values()
                for key in keys
            },
            "roles": {role: {"keyids": ids[role], "threshold": len(ids[role])} for role in ids},
        }
        self.version += 1
        root = self.metadata("root", self.version, members, signers, lifetime)
        self.files[f"/{self.version}.root.json"] = root

    def publish(self, trusted_root, version=1, **faults):
        """`faults` holds further arguments of `metadata`, by role."""

        def listed(data):
            return {"length": len(data), "hashes": {"sha256": sha256(data).hex()}}

        data = json.dumps(trusted_root).encode() + b"\n"
        self.files[f"/targets/{sha256(data).hex()}.trusted_root.json"] = data
        members = {"targets": {"trusted_root.json": listed(data)}}
        for role in ["targets", "snapshot", "timestamp"]:
            data = self.metadata(role, version, members, **faults.get(role, {}))
            prefix = "" if role == "timestamp" else f"{version}."
            self.files[f"/{prefix}{role}.json"] = data
            members = {"meta": {f"{role}.json": listed(data) | {"version": version}}}
