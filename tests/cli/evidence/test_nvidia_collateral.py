"""RIMs and OCSP responses. The responses here are made by another implementation."""

import json
import os
import re
import time
from datetime import timedelta

import pytest
import wire
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.x509 import ReasonFlags
from mock_vendors import Vendors, trust_options
from nvidia import DRIVER_RIM, VBIOS_RIM, Machine, b64, clearance, hours, issue, pem
from wire import public_pem

HOLD, COMPROMISE = ReasonFlags.certificate_hold, ReasonFlags.key_compromise
OCSP_SIGNING = x509.ExtendedKeyUsageOID.OCSP_SIGNING


@pytest.fixture
def gpu(assay):
    return Machine(assay)


def test_a_missing_rim_is_undecided_and_named(gpu):
    gpu.take_rim(VBIOS_RIM)
    run = gpu.verify()
    assert run.status == 3
    assert f"{VBIOS_RIM} is not available" in run.says("nvidia.vbios_rim")


def test_a_rim_is_the_same_in_any_spelling_of_its_xml(gpu):
    rim = gpu.take_rim(DRIVER_RIM)
    spellings = [
        re.sub(r"(<([\w:]+) [^<>]*)></\2>", r"\1/>", rim),
        rim.replace('"', "'").replace("\n", "\r\n"),
        '<?xml version="1.0" encoding="UTF-16"?>\n'
        + rim.replace("<ns0:Meta", "<!-- a --><ns0:Meta"),
        rim.encode("utf-16"),
        json.dumps({"id": DRIVER_RIM, "rim": b64(rim.encode()), "rim_format": "TCG"}),
    ]
    for spelling in spellings:
        assert gpu.verify(spelling).status == 5


def test_a_rim_from_the_service_must_be_the_one_asked_for(gpu):
    driver, vbios = gpu.take_rim(DRIVER_RIM), (gpu.collateral / f"{VBIOS_RIM}.xml").read_text()
    other_id = gpu.verify(json.dumps({"id": "NV_GPU_BMSAI_DRIVER", "rim": b64(driver.encode())}))
    other_rim = gpu.verify(json.dumps({"id": DRIVER_RIM, "rim": b64(vbios.encode())}))
    assert other_id.blocking == other_rim.blocking == {"nvidia.driver_rim"}
    assert "at version 96.00.AB.00.01" in other_rim.says("nvidia.driver_rim")


def test_any_other_structure_or_profile_is_refused_even_if_signed(gpu):
    rim = gpu.take_rim(DRIVER_RIM)

    def element(name):
        return re.search(f"<{name}[ >].*?</{name}>", rim, re.S)[0]

    def twice(name):
        return element(name), element(name) * 2

    changes = [
        twice("ns0:Payload"),
        twice("ns0:Meta"),
        twice("ns0:Resource"),
        twice("ds:Reference"),
        twice("ds:Transform"),
        twice("ds:X509Data"),
        ("</SoftwareIdentity>", element("ds:Signature") + "</SoftwareIdentity>"),
        ("</ds:KeyInfo>", element("ns0:Payload") + "</ds:KeyInfo>"),
        ("<ns0:Payload>", "<ns0:Payload><?instruction?>"),
        ("<SoftwareIdentity", "<?instruction?><SoftwareIdentity"),
        ('URI=""', 'URI="#payload"'),
        ("xml-c14n11", "xml-c14n11#WithComments"),
        ("#ecdsa-sha384", "#hmac-sha384"),
        ("more#sha384", "more#md5"),
        ('active="True"', 'active="False"'),
        ('active="True"', 'active="true"'),
        ('alternatives="2"', 'alternatives="3"'),
        ('index="63"', 'index="254"'),
        ('edition="GPU"', 'edition="SWITCH"'),
        (' edition="GPU"', ""),
        (element("ns0:Entity"), ""),
        (element("ns0:Meta"), ""),
        ("</ns0:Meta>", element("ns0:Payload") + "</ns0:Meta>"),
        ("</SoftwareIdentity>", "</SoftwareIdentity><?instruction?>"),
        ("<ns0:Payload>", "<ns0:Payload>text"),
        ('alternatives="2"', 'alternatives="0"'),
        ('alternatives="2"', 'alternatives="17"'),
        ('size="48"', 'size="0"'),
        ('index="63"', 'index="63x"'),
        ('index="63"', f'index="{2**64 + 63}"'),
        (' index="63"', ""),
        ("<ns0:Meta", '<ns0:Meta xmlns:a="relative"'),
        ("<ns0:Meta", '<ns0:Meta xmlns:ns0="urn:other"'),
        ('type="Measurement"', 'type="Other"'),
        (
            "</ns0:Payload>",
            '<ns0:Resource active="True" index="4196"></ns0:Resource></ns0:Payload>',
        ),
        (element("ds:Transforms"), ""),
        ("#enveloped-signature", "#base64"),
        ("</ds:Transform>", "<ds:XPath>false()</ds:XPath></ds:Transform>"),
        ("</ds:Transforms>", element("ds:Transform") + "</ds:Transforms>"),
        twice("ds:DigestValue"),
        (element("ds:KeyInfo"), ""),
        (element("ds:X509Data"), ""),
        (element("ds:X509Certificate"), element("ds:X509Certificate") * 9),
        ("</ds:SignatureValue>", "<!-- -->AAAA</ds:SignatureValue>"),
    ]
    assert gpu.verify(gpu.sign_rim(DRIVER_RIM, rim.replace('"r1"', '"r2"'))).status == 5
    for old, new in changes:
        assert old in rim
        run = gpu.verify(gpu.sign_rim(DRIVER_RIM, rim.replace(old, new)))
        assert run.blocking == {"nvidia.driver_rim"}, new
        assert "is refused" in run.says("nvidia.driver_rim"), new


def test_xml_that_is_unsafe_to_parse_is_an_error(gpu):
    rim = gpu.take_rim(DRIVER_RIM)
    attributes = " ".join(f'a{i}=""' for i in range(9000))
    cases = [
        ("DOCTYPE", '<!DOCTYPE SoftwareIdentity [<!ENTITY e "text">]>' + rim),
        ("not well formed", rim[:-5]),
        ("not well formed", rim.replace("ns0:Meta", "unbound:Meta")),
        ("not well formed", rim.replace("r1", "&unknown;")),
        ("not well formed", "<SoftwareIdentity>" + "<a>" * 1000),
        ("a tag or text", f"<SoftwareIdentity {attributes}/>"),
        ("attributes", "<SoftwareIdentity " + attributes[:2000].rpartition(" ")[0] + "/>"),
        ("namespaces", rim.replace("<ns0:Resource", '<ns0:Resource xmlns:a="a:"')),
        ("tags", rim.replace("<ns0:Payload>", "<ns0:Payload>" + "<a/>" * 2000)),
        ("larger than", rim + "<!-- -->" * 40000),
    ]
    for cause, text in cases:
        run = gpu.verify(text)
        assert run.status == 2 and cause in run.error, (cause, run.error)
        assert run.error.count("\n") == 1


def test_inspect_says_why_a_rim_would_be_refused(assay, gpu):
    rim = gpu.take_rim(DRIVER_RIM).replace(' edition="GPU"', "")
    reply = assay.write(json.dumps({"id": DRIVER_RIM, "rim": b64(rim.encode())}))
    [part] = assay.ok("inspect", reply, "--format=json").json["assay_parts"]
    assert (part["id"], part["refused"]) == (DRIVER_RIM, "its Meta has no edition")


def test_a_minimum_svn_that_is_met_passes(gpu):
    resource = (
        '<ns0:Resource xmlns:o="https://docs.nvidia.com/attestation/specs/latest/opaque-data.html"'
        ' active="True" index="4196" o:minSvn="256"></ns0:Resource></ns0:Payload>'
    )
    rim = gpu.sign_rim(DRIVER_RIM, gpu.take_rim(DRIVER_RIM).replace("</ns0:Payload>", resource))
    assert gpu.verify(rim).blocking == {"nvidia.minimum_svn"}
    report = gpu.report()
    for svn, status in [(b"\0\1", 5), (b"\xff\0", 1), (b"\0\1" + bytes(7), 1)]:
        report.fields[100] = svn
        gpu.replace_report(report)
        assert gpu.verify(rim).status == status
    inactive = rim.replace('"True" index="4196"', '"False" index="4196"')
    assert gpu.verify(gpu.sign_rim(DRIVER_RIM, inactive)).status == 5


def test_a_forged_rim_beside_the_real_one_changes_nothing(gpu):
    rim = (gpu.collateral / f"{DRIVER_RIM}.xml").read_text()
    report = gpu.report()
    forged = rim.replace(report.blocks[8].hex(), "ee" * 48)
    assert gpu.verify(forged).status == 5
    report.blocks[8] = b"\xee" * 48
    gpu.replace_report(report)
    assert gpu.verify(forged).blocking == {"nvidia.measurements"}


def test_the_newest_signing_of_a_rim_counts(assay, gpu):
    root = issue("Another RIM root", start=-100)
    options = [f"--trust=nvidia-rim={assay.write(pem(root))}", "--allow-missing-revocation"]
    rim = (gpu.collateral / f"{DRIVER_RIM}.xml").read_text()
    other_values = rim.replace(gpu.report().blocks[8].hex(), "ee" * 48)
    for start, ca, status in [(-1, False, 1), (-50, False, 5), (1, False, 5), (-1, True, 5)]:
        signed = gpu.sign_rim(DRIVER_RIM, other_values, issue("Signer", root, ca, start=start))
        assert gpu.verify(signed, options=options).status == status, (start, ca)


def test_a_cached_rim_is_fetched_again_before_a_mismatch_is_reported(assay, gpu):
    path, report = gpu.collateral / f"{DRIVER_RIM}.xml", gpu.report()

    def verify():
        evidence = assay.write(json.dumps(gpu.entries))
        return assay.run("verify", evidence, *trust_options(gpu.folder), env=vendors.env).status

    with Vendors(gpu.folder) as vendors:
        assert verify() == 5
        updated = path.read_text().replace(report.blocks[8].hex(), "ee" * 48)
        path.write_text(gpu.sign_rim(DRIVER_RIM, updated))
        report.blocks[8] = b"\xee" * 48
        gpu.replace_report(report)
        for cached in (assay.folder / "cache").rglob("*"):
            os.utime(cached, (time.time() - 3600,) * 2)
        assert verify() == 5
        assert len(vendors.asked(DRIVER_RIM)) == 2


def test_which_ocsp_response_counts(gpu):
    respond = gpu.take_ocsp()
    leaf, device, issuer, upper = gpu.chain()[:4]
    cases = {
        "current": (5, [respond(-1, 23)]),
        "SHA-1 id": (5, [respond(-1, 23, algorithm=hashes.SHA1)]),
        "made just after the time was taken": (5, [respond(0.05, 24)]),
        "from tomorrow": (3, [respond(23, 47)]),
        "past nextUpdate": (3, [respond(-20, -1)]),
        "no nextUpdate, new": (5, [respond(-0.5, None)]),
        "no nextUpdate, old": (3, [respond(-2, None)]),
        "another serial": (3, [respond(-1, 23, about=(leaf, issuer))]),
        "another issuer": (3, [respond(-1, 23, about=(device, upper))]),
        "revoked long ago": (1, [respond(-20, -19, COMPROMISE), respond(-1, 23)]),
        "hold lifted": (5, [respond(-2, 22, HOLD), respond(-1, 23)]),
        "newly on hold": (1, [respond(-2, 22), respond(-1, 23, HOLD)]),
        "revoked as of tomorrow": (1, [respond(23, 47, COMPROMISE), respond(-1, 23)]),
    }
    for name, (status, responses) in cases.items():
        assert gpu.verify(*responses).status == status, name
        if len(responses) > 1:
            assert gpu.verify(*responses[::-1]).status == status, name


def test_a_chain_with_a_bad_answer_is_not_also_said_to_be_clear(gpu):
    respond = gpu.take_ocsp()
    for reason in COMPROMISE, HOLD:
        run = gpu.verify(respond(-1, 23, reason))
        (check,) = run.blocking
        assert "NVIDIA" in run.says(check) and "clear" not in run.says(check)
    assert "clear" in gpu.verify(respond(-1, 23)).says(check)


def test_of_two_answers_of_one_time_the_worse_counts_and_then_the_longer(gpu, monkeypatch):
    respond, now = gpu.take_ocsp(), hours(0)
    monkeypatch.setattr("nvidia.hours", lambda count: now + timedelta(hours=count))
    for status, other in [(1, respond(-2, 22, HOLD)), (5, respond(-2, -1))]:
        pair = [respond(-2, 23), other]
        assert (gpu.verify(*pair).status, gpu.verify(*pair[::-1]).status) == (status, status)


def test_who_may_answer_for_a_certificate(assay, gpu):
    root = issue("Another RIM root", start=-100)
    authority, sibling = issue("Authority", root), issue("Sibling", root)
    signer = issue("Signer", authority, ca=False)
    rim = gpu.sign_rim(DRIVER_RIM, gpu.take_rim(DRIVER_RIM), signer)
    files = rim, pem(authority), clearance(authority, root, root)
    trust = [f"--trust=nvidia-rim={assay.write(pem(root))}"]

    def responder(issuer, purpose=x509.ExtendedKeyUsageOID.OCSP_SIGNING, **period):
        return issue("Responder", issuer, False, more=[x509.ExtendedKeyUsage([purpose])], **period)

    def with_critical_extension(pair):
        unknown = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.2.3.4"), b"\5\0")
        cert, key = pair
        fields = cert.issuer, cert.subject, cert.public_key(), 1, hours(-1), hours(1)
        builder = x509.CertificateBuilder(*fields, list(cert.extensions))
        return builder.add_extension(unknown, True).sign(authority[1], hashes.SHA384()), key

    any_purpose = x509.ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE
    cases = {
        "the issuer": (5, authority),
        "its responder": (5, responder(authority)),
        "the certificate itself": (3, signer),
        "no purpose": (3, issue("Responder", authority, ca=False)),
        "an unknown condition": (3, with_critical_extension(responder(authority))),
        "any purpose": (3, responder(authority, any_purpose)),
        "the root's responder": (3, responder(root)),
        "a sibling's responder": (3, responder(sibling)),
        "a namesake's responder": (3, responder(issue("Authority"))),
        "an expired responder": (3, responder(authority, start=-9, end=-0.1)),
        "a future responder": (3, responder(authority, start=1)),
    }
    for name, (status, answerer) in cases.items():
        run = gpu.verify(*files, clearance(signer, authority, answerer), options=trust)
        assert run.status == status, name


def test_one_rim_signers_status_does_not_stand_for_its_siblings(assay, gpu):
    root = issue("Another RIM root", start=-100)
    signers = {rim: issue("Signer", root, ca=False) for rim in (DRIVER_RIM, VBIOS_RIM)}
    rims = [gpu.sign_rim(rim, gpu.take_rim(rim), signer) for rim, signer in signers.items()]
    statuses = [clearance(signer, root, root) for signer in signers.values()]
    trust = [f"--trust=nvidia-rim={assay.write(pem(root))}"]
    assert gpu.verify(*rims, *statuses, options=trust).status == 5
    for only in statuses:
        run = gpu.verify(*rims, only, options=trust)
        assert (run.status, run.blocking) == (3, {"nvidia.rim_revocation"})


def test_a_rim_signer_that_is_itself_trusted_needs_no_status(assay, gpu):
    signer = issue("Signer", issue("Absent root"), ca=False)
    rim = gpu.sign_rim(DRIVER_RIM, gpu.take_rim(DRIVER_RIM), signer)
    assert gpu.verify(rim).blocking == {"nvidia.driver_rim"}
    run = gpu.verify(rim, options=[f"--trust=nvidia-rim={assay.write(pem(signer))}"])
    assert (run.status, "stands directly" in run.says("nvidia.rim_revocation")) == (5, True)


def test_leaving_out_the_root_of_a_trusted_key_skips_no_status(assay, gpu):
    root = issue("Another RIM root")
    signer = issue("Signer", root, ca=False)
    rim = gpu.sign_rim(DRIVER_RIM, gpu.take_rim(DRIVER_RIM), signer)
    files = rim, clearance(signer, root, root)
    trust = [f"--trust=nvidia-rim={assay.write(public_pem(root[0]))}"]
    assert gpu.verify(*files, pem(root), options=trust).status == 5
    assert gpu.verify(*files, options=trust).status == 5
    stranger, appointed = issue("Another RIM root"), [x509.ExtendedKeyUsage([OCSP_SIGNING])]
    for responder, status in [
        (issue("Responder", root, ca=False, more=appointed), 5),
        (issue("Responder", root, ca=False), 3),
        (issue("Responder", stranger, ca=False, more=appointed), 3),
        (stranger, 3),
    ]:
        run = gpu.verify(rim, clearance(signer, root, responder), options=trust)
        assert (run.status, run.blocking) == (
            status,
            {"nvidia.rim_revocation"} if status != 5 else set(),
        )


@pytest.mark.parametrize("trusted", [2, 4])
def test_a_device_cannot_shed_a_status_with_its_root(assay, gpu, trusted):
    def verify(*more, env=None):
        entry = gpu.entries[0] | {"certificate": b64(wire.pem(*chain[:trusted]))}
        return assay.run("verify", assay.write(json.dumps(entry)), *trust, *more, env=env)

    chain = gpu.chain()
    trust = [f"--trust=nvidia-device={assay.write(public_pem(chain[trusted]))}", "--format=json"]
    trust += [f"--trust=nvidia-rim={gpu.folder}/roots/nvidia-rim.pem", "--no-cache"]
    respond = gpu.take_ocsp(trusted - 1)
    revoked = respond(-1, 23, COMPROMISE)
    run = verify(gpu.collateral, assay.write(revoked), "--offline", "--allow-missing-revocation")
    assert (run.status, run.blocking) == (1, {"nvidia.device_revocation"})
    run = verify(gpu.collateral, "--offline")
    assert (run.status, run.blocking) == (3, {"nvidia.device_revocation"})
    claim = run.claims("gpu_0")["x-nvidia-gpu-attestation-report-cert-chain"]
    assert claim["x-nvidia-cert-ocsp-status"] == "unknown"
    (gpu.collateral / "good-ocsp.der").write_bytes(respond(-1, 23))
    with Vendors(gpu.folder) as vendors:
        assert verify(env=vendors.env).status == 5


def test_forged_responses_cannot_keep_us_busy(gpu):
    good = gpu.take_ocsp()(-1, 23)
    year = good.index(b"\x18\x0f20") + 2
    forged = [good[:year] + b"%d" % (2100 + i) + good[year + 4 :] for i in range(20)]
    gpu.entries *= 60
    run = gpu.verify(*forged)
    assert run.status == 2 and "work" in run.error


def test_an_edited_ocsp_response_counts_for_nothing(gpu):
    expired = gpu.take_ocsp()(-20, -1)
    start = [match.start() for match in re.finditer(rb"\x18\x0f20", expired)][2]
    run = gpu.verify(expired[: start + 2] + b"21" + expired[start + 4 :])
    assert run.status == 3
    assert "is not signed" in run.says("nvidia.device_revocation")


def test_a_responders_refusal_is_a_clear_error(gpu):
    run = gpu.verify(bytes.fromhex("30030a0106"))
    assert run.status == 2 and "unauthorized" in run.error


@pytest.mark.parametrize(
    ("fault", "option", "status"),
    [
        ("rim-on-hold", "--allow-rim-hold", 5),
        ("rim-revoked", "--allow-rim-hold", 1),
        ("rim-signer-unknown", "--allow-rim-hold", 1),
        ("device-on-hold", "--allow-rim-hold", 1),
        ("ocsp-missing", "--allow-missing-revocation", 5),
        ("device-revoked", "--allow-missing-revocation", 1),
        ("rim-on-hold", "--allow-missing-revocation", 1),
    ],
)
def test_an_allowance_lets_only_its_own_weakness_pass(assay, fault, option, status):
    run = Machine(assay, fault=f"nvidia-{fault}").verify(options=[option])
    assert run.status == status
    warning = run.claims("gpu_0")["x-nvidia-attestation-warning"]
    assert bool(warning) == ((fault, status) == ("rim-on-hold", 5))
    if status == 5:
        assert any(c["effect"] == "warning" and "revocation" in c["id"] for c in run.checks)


def test_a_rim_is_utf_8_whatever_it_declares(gpu):
    rim = gpu.take_rim(DRIVER_RIM).encode()
    declared = b'<?xml version="1.0" encoding="ISO-8859-1"?><!--%s-->'
    for comment, status in [("é".encode(), 5), (b"\xe9", 2)]:
        reply = {"id": DRIVER_RIM, "rim": b64(declared % comment + rim)}
        assert gpu.verify(json.dumps(reply)).status == status
