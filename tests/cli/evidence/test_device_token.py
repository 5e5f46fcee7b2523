"""Device tokens: what they claim beside a transcript, and the devices that sign nothing."""

import base64
import json
from functools import partial

import cbor2
import pytest
import spdm
from cryptography import x509
from devices import NIC, ROOT, VENDOR, assert_accepted, assert_blocked, verify_devices
from spdm import FIRMWARE, Answer, block, exchange, token
from wire import der

LEGACY = {1: b"\x86\x80", 2: b"\x37\x12", 6: b"\x02\x08\x01"}


@pytest.fixture
def verify(assay):
    return partial(verify_devices, assay)


def changed(path, value):
    claims = place = Answer(NIC).claims()
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return token({"nic": claims})


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ((3802, 2, 2), [7, bytes(48)]),
        ((3802, 2, 2), [7, bytes(99)]),
        ((3802, 2, 1), 0),
        ((3802, 2), {1: 1, 3: FIRMWARE}),
        ((3802, 5), {1: 1, 2: [7, FIRMWARE]}),
        ((3802, "signature", 1), 1),
        ((3802, "signature", 2), bytes(32)),
        ((3802, "signature", 3), bytes(32)),
        ((3802, "signature", 4), bytes(100)),
        ((3802, "signature", 6), 0),
        ((3804,), spdm.vca(0x12)),
    ],
)
def test_a_claim_that_differs_from_the_transcript(verify, path, value):
    assert_blocked(verify(changed(path, value)), "device.claims")


def test_the_signature_must_start_where_the_transcript_ends(verify):
    claims = Answer(NIC).claims()
    fields = claims[3802]["signature"]
    fields[5], fields[7] = fields[5] + fields[7][:1], fields[7][1:]
    assert_blocked(verify(token({"nic": claims})), "device.claims")


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        ((3802, 2, 3), b"both", "either"),
        ((3802, 2, 1), 11, "component type"),
        ((3802, 0), {1: 1, 3: b""}, "1 to 239"),
        ((3802, 240), {1: 1, 3: b""}, "1 to 239"),
        ((3802, "signature", 1), 8, "slot"),
        ((3802, "signature", 2), bytes(31), "nonces"),
        ((3802, "signature", 6), 3, "hash"),
        ((3802, "signature", 5), b"\x13\xe0\x01\xff", "VCA"),
        ((3802, "signature"), None, "slot"),
        ((3803, 0), NIC.chain + b"\0", "slot 0"),
        ((3803,), {1: NIC.chain}, "slot 0"),
        ((3802, "signature", 4), bytes(99), "prefix"),
        ((3802, "signature", 7), b"", "signature is missing"),
        ((3802,), {}, "not a map with entries"),
        ((3804,), "text", "VCA is not bytes"),
        ((265,), 1, "neither a tag nor a profile"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_token_names_the_device_and_the_cause(verify, path, value, complaint):
    run = verify(changed(path, value))
    assert run.status == 2
    assert 'device "nic"' in run.error
    assert complaint in run.error


def test_other_broken_tokens_and_answers_are_named(verify):
    nic, legacy = Answer(NIC).claims(), {265: spdm.LEGACY_PROFILE}
    endless = b"\xbf" + cbor2.dumps(nic)[1:] + b"\xff"
    for contents, cause in [
        (token({"nic": nic}, bytes(7)), "8 to 64 bytes"),
        (token({"nic": nic}, bytes(65)), "8 to 64 bytes"),
        (token({}), "must list 1 to"),
        (token({"nic": []}), "not a map"),
        (token({"nic": nic}).replace(cbor2.dumps(nic), endless), "indefinite length"),
        (token({"nic": {265: spdm.SPDM_PROFILE}}), "measurements or certificates"),
        (token({"disk": legacy | {3806: bytes(255)}}), "256 bytes"),
        (token({"disk": legacy | {3805: {1: b"\x86\x80"}}}), "device_id is missing"),
        (json.dumps({"SignedMeasurements": ""}), "empty or not base64"),
    ]:
        run = verify(contents)
        assert (run.status, cause in run.error) == (2, True), run.error


def test_the_chain_comes_from_the_slot_that_was_signed(verify):
    claims = Answer(NIC, exchanges=exchange(0x13, [block(2, 1, FIRMWARE)], slot=3)).claims()
    claims[3802]["signature"][1] = 3
    claims[3803] = {0: VENDOR.chain, 3: NIC.chain}
    assert_accepted(verify(token({"nic": claims})))


def test_version_00_with_every_kind_of_device(verify):
    claims = Answer(NIC).claims()
    kinds = [{1: claims[3802], 2: claims[3803]}, {}, {}, {1: LEGACY}]
    devices = {f"dev-{i}": cbor2.CBORTag(1000000 + i, kind) for i, kind in enumerate(kinds)}
    run = verify(token(devices))
    assert_accepted(run)
    assert list(run.json["submods"]) == ["device_0"]
    registers = {"vendor_id": "8086", "device_id": "1237", "class_code": "010802"}
    assert run.json["assay_inventory"] == [
        {"name": "dev-1", "kind": "cxl"},
        {"name": "dev-2", "kind": "chi"},
        {"name": "dev-3", "kind": "pcie-legacy", **registers},
    ]
    assert "64 bytes" in verify(token(devices, bytes(32))).error
    for name in "nic", "nic-a", "dev-", "dev-a.b":
        assert "letters or digits" in verify(token({name: devices["dev-0"]})).error


def test_unsigned_devices_are_inventory_and_never_proof(assay, verify):
    claims = Answer(NIC).claims()
    claims[3807] = claims[3802].pop("signature")
    claims[3808] = {2: b"\x01\x02"}
    legacy = {265: spdm.LEGACY_PROFILE, 3806: b"\x86\x80\x37\x12".ljust(256, b"\0")}
    unsigned = token({"nic\x1b[2J": claims, "disk": legacy, "new": {265: "tag:other"}})
    assert verify(unsigned).status == 2
    path = assay.write(unsigned)
    nic, disk, new = assay.ok("inspect", path, "--format", "json").json["assay_inventory"]
    assert (nic["block_2"], nic["challenge"]) == (FIRMWARE.hex(), "not checked")
    assert nic["tdisp_report"] == {"2": "0102"}
    assert (disk["device_id"], new["kind"]) == ("1237", "unknown")
    text = assay.ok("inspect", path).text
    assert "1237" in text
    assert "\x1b" not in text


def test_a_wrapped_token_says_that_the_wrapper_was_not_checked(verify):
    payload = token({"nic": Answer(NIC).claims()})
    sign1 = cbor2.CBORTag(18, [cbor2.dumps({1: -35}), {}, payload, bytes(96)])
    run = verify(cbor2.dumps(sign1))
    assert_accepted(run)
    assert "COSE signature was not checked" in run.says("device.claims")
    assert_accepted(verify(cbor2.dumps(cbor2.CBORTag(601, cbor2.loads(payload)))))


def nvidia_claims(entry):
    report = base64.b64decode(entry["evidence"])
    end = b"-----END CERTIFICATE-----"
    chain = base64.b64decode(entry["certificate"]).split(end)[-2::-1]
    after_blocks = 45 + int.from_bytes(report[42:45], "little")
    signature = {1: 0, 2: report[4:36], 3: report[after_blocks:][:32], 4: bytes(100)}
    signature |= {5: report[:-96], 6: 2, 7: report[-96:]}
    return {
        265: spdm.SPDM_PROFILE,
        3802: {report[45]: {1: report[49], 2: [7, report[52:100]]}, "signature": signature},
        3803: {0: b"".join(der(x509.load_pem_x509_certificate(c + end)) for c in chain)},
    }


def test_nvidia_devices_go_to_their_own_verifier(assay):
    machine = assay.machine(gpus=8, switches=4)
    entries = json.loads(assay.attest(machine, "--format", "nvidia").read_bytes())
    devices = {f"spdm:{i}": nvidia_claims(entry) for i, entry in enumerate(entries)}
    run = assay.verify(machine, assay.write(token(devices)))
    assert run.status == 5, run.error or run.checks
    labels = {f"gpu_{i}" for i in range(8)} | {f"switch_{i}" for i in range(4)}
    assert set(run.json["submods"]) == labels

    devices["spdm:11"][3802][200] = {1: 1, 3: b"invented"}
    run = assay.verify(machine, assay.write(token(devices)))
    assert_blocked(run, "device.claims")
    refused = [k for k, v in run.json["submods"].items() if v["ear_status"] == "contraindicated"]
    assert refused == ["switch_3"]


def test_the_text_report_lists_the_inventory_safely(assay):
    legacy = {265: spdm.LEGACY_PROFILE, 3805: LEGACY}
    evidence = assay.write(token({"nic": Answer(NIC).claims(), "disk\x1b[2J\n": legacy}))
    trust = f"spdm={assay.write(ROOT.chain)}"
    text = assay.authentic("verify", evidence, "--offline", "--trust", trust).text
    assert text.lower().endswith("not proof)\n  disk\\x1b[2j\\x0a  pcie-legacy 8086:1237\n")
