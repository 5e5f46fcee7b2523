"""Each sort of reference value: one that holds, one that differs, and ones that cannot be read."""

import struct
import uuid
from datetime import datetime

import pytest
from cbor2 import CBORTag
from corims import INTEL, SEAM, VERAISON, raw
from harness import NONCE
from intel import Platform, patched
from policies import TD, VCEK, Machine, corim, sha384
from snp_chip import Chip
from spdm import FIRMWARE, Answer, Party, block, device_info, exchange, mode
from wire import der, pem, public_pem

HOLDS, DIFFERS, UNREAD = set(), {"corim.reference"}, {"corim.usable"}
ENCLAVE = {0: {1: "Intel Corporation", 2: "SGX Enclave"}}
VLEK = {0: {0: CBORTag(111, bytes.fromhex("2b060104019c780302"))}}
SPDM = {0: {1: "DMTF", 2: "SPDM"}}
LAUNCH = b"\x4d" * 48
A, B = b"\xaa" * 48, b"\xbb" * 48


class Evidence:
    """Loose files under one root."""

    def __init__(self, assay, role, root, *files):
        self.assay = assay
        self.arguments = [*map(assay.write, files), f"--trust={role}={assay.write(root)}"]
        self.arguments += ["--offline", f"--nonce={NONCE}"]

    def under(self, policy):
        path = self.assay.write(policy)
        return self.assay.run("verify", *self.arguments, "--format=json", "--policy", path)


def intel_evidence(td, **shape):
    return Evidence(td.assay, "intel", pem(td.root), td.quote(**shape), *td.collateral())


def amd_evidence(assay, chip, version=3):
    files = [chip.report(version), der(chip.leaf()), *chip.collateral()]
    return Evidence(assay, "amd", pem(chip.ark), *files)


def outcome(evidence, environment, measurement, profile=None):
    run = evidence.under(corim([environment, [measurement]], profile=profile))
    assert run.status in (0, 4, 5), run.error or run.checks
    return run.blocking


def expect(evidence, environment, cases, profile=None):
    """Each case has a key or None, the values, and the checks that must block."""
    for key, values, wanted in cases:
        measurement = {1: values} | ({} if key is None else {0: key})
        assert outcome(evidence, environment, measurement, profile) == wanted, (key, values)


def at_least(number):
    return CBORTag(553, number)


def compare(operator, operand):
    return CBORTag(60010, [operator, operand])


@pytest.fixture(scope="module")
def platform(shared):
    """RTMR2 is A, the module's signer is zeros, and there are two advisories."""
    td = Platform(shared)
    td.body = patched(td.body, 424, A)
    td.tcb_info["tcbLevels"][0]["advisoryIDs"] = ["SA-1", "SA-2"]
    return td


@pytest.fixture(scope="module")
def td(platform):
    return intel_evidence(platform)


@pytest.fixture(scope="module")
def chip():
    return Chip()


@pytest.fixture(scope="module")
def snp(shared, chip):
    return amd_evidence(shared, chip)


def test_a_claim_by_its_name(snp):
    cases = [
        ("measurement", {2: sha384(LAUNCH)}, HOLDS),
        ("measurement", {2: sha384(A)}, DIFFERS),
        ("snp_measurement", raw(LAUNCH), HOLDS),
        ("snp_measurement", raw(LAUNCH[:47]), DIFFERS),
        ("snp_measurement", raw(b"\x4d" + bytes(47)) | {5: b"\xff" + bytes(47)}, HOLDS),
        ("snp_measurement", raw(b"\x4d\0", b"\xff\0"), DIFFERS),
        ("snp_measurement", {2: sha384(LAUNCH)} | raw(A), DIFFERS),
        ("snp_measurement", {2: sha384(LAUNCH), 5: b"\xff" * 48}, UNREAD),
        ("snp_measurement", {2: [[7, LAUNCH, "more"]]}, UNREAD),
        ("snp_measurement", {2: [[7, LAUNCH], [1, b""]]}, UNREAD),
        ("snp_measurement", {4: LAUNCH}, UNREAD),
        ("snp_measurement", raw(LAUNCH) | {99: 1}, UNREAD),
        ("snp_measurement", raw(LAUNCH) | {5: "no mask"}, UNREAD),
        ("snp_measurement", raw(LAUNCH, "no mask"), UNREAD),
        ("snp_measurement", raw(LAUNCH, LAUNCH) | {5: LAUNCH}, UNREAD),
        ("snp_measurement", {4: CBORTag(563, [LAUNCH, LAUNCH, LAUNCH])}, UNREAD),
        ("snp_measurement", {1: at_least(0)}, UNREAD),
        ("snp_measurement", {11: LAUNCH.hex()}, UNREAD),
        ("GUEST_SVN", {1: 7}, HOLDS),
        ("GUEST_SVN", {1: at_least(8)}, DIFFERS),
        ("GUEST_SVN", {15: CBORTag(564, [-1, 7])}, HOLDS),
        ("GUEST_SVN", {15: CBORTag(564, [0, -1])}, UNREAD),
        ("GUEST_SVN", {15: CBORTag(564, ["8", None])}, UNREAD),
        ("GUEST_SVN", {15: CBORTag(564, [0, 9, 9])}, UNREAD),
        ("GUEST_SVN", raw(b"\7"), UNREAD),
        ("GUEST_SVN", {0: {0: "7"}}, UNREAD),
        ("GUEST_SVN", {1: 7, "1": 7}, UNREAD),
        ("product", {11: "Milan"}, HOLDS),
        ("product", {11: "Genoa"}, DIFFERS),
        ("product", {11: "Milan\0-B0"}, UNREAD),
        ("product", {11: b"Milan"}, UNREAD),
        ("product" + " " * 64, raw(b"Milan"), UNREAD),
        (uuid.UUID(int=1), {2: sha384(LAUNCH)}, UNREAD),
    ]
    expect(snp, VCEK, cases)


def test_amds_fields(shared, chip, snp):
    cases = [
        (None, {1: at_least(7)}, HOLDS),
        (None, {1: at_least(8)}, DIFFERS),
        (3, raw(bytes(16)), HOLDS),
        (3, raw(bytes(15)), UNREAD),
        (3, {2: sha384(bytes(16))}, UNREAD),
        (3, {4: bytes(16)}, UNREAD),
        (3936, {0: {0: "1.54.40", 1: 16384}}, HOLDS),
        (3936, {0: {0: "1.55.49", 1: 16384}}, DIFFERS),  # the current firmware
        (3936, {0: {0: "1.54.40", 1: 16384, 2: "more"}}, UNREAD),
    ]
    expect(snp, VCEK, cases)
    # In version 2 those bytes are reserved, and say nothing of the stepping.
    expect(amd_evidence(shared, chip, version=2), VCEK, [(650, {15: 0}, DIFFERS)])


def test_amds_instances(shared, snp):
    cloud, svn = amd_evidence(shared, Chip(vlek=True)), {1: {1: 7}}
    for evidence, environment, instance, profile, wanted in [
        (snp, VCEK, LAUNCH, VERAISON, HOLDS),
        (snp, VCEK, A, VERAISON, DIFFERS),
        (snp, VCEK, LAUNCH, None, UNREAD),
        (snp, VCEK, bytes(range(1, 65)), VERAISON, HOLDS),
        (cloud, VLEK, b"CN=cloud.example", None, HOLDS),
        (cloud, VLEK, b"CN=other.example", None, DIFFERS),
        (cloud, VLEK, b"", None, UNREAD),
    ]:
        found = outcome(evidence, environment | {1: CBORTag(560, instance)}, svn, profile)
        assert found == wanted, instance
    assert outcome(snp, {0: {0: CBORTag(111, b"\x2b\6\1")}}, svn) == UNREAD
    written = shared.ok("policy", "init", *cloud.arguments, "--format=corim").stdout
    assert (cloud.under(written).blocking, snp.under(written).blocking) == (HOLDS, DIFFERS)


def test_authorities_in_every_form(chip, snp):
    key = CBORTag(554, public_pem(chip.ask).decode())
    stranger = Party("Stranger").certificate
    for authorities, wanted in [
        ([key, CBORTag(562, der(chip.ark))], HOLDS),
        ([key, CBORTag(562, der(stranger))], DIFFERS),
        (key, HOLDS),
        (CBORTag(562, der(stranger)), DIFFERS),
        ([], UNREAD),
        ([CBORTag(557, [1, bytes(32)])], UNREAD),
        ([CBORTag(554, "no key")], UNREAD),
        ([CBORTag(555, pem(stranger, chip.ark).decode())], UNREAD),
    ]:
        assert outcome(snp, VCEK, {1: {1: 7}, 2: authorities}) == wanted, authorities


def test_rtmrs_by_number(td):
    cases = [
        (None, {14: {2: sha384(A)}}, HOLDS),
        (None, {14: {1: sha384(A)}}, DIFFERS),
        (None, {14: {4: sha384(bytes(48))}}, UNREAD),
        (None, {14: [sha384(A)]}, UNREAD),
        (None, {3: {0: False}}, UNREAD),
        (None, {1: at_least(0)}, UNREAD),  # A TD has no SVN.
    ]
    expect(td, TD, cases)


def test_intels_expressions(platform, td):
    date = platform.verify().claims("tdx")["attester_tcb_date"]
    seconds = int(datetime.fromisoformat(date).timestamp())
    cases = [
        ({-71: "TDX SEAM"}, HOLDS),
        ({-71: "TDX TD"}, UNREAD),
        ({-72: date}, HOLDS),
        ({-72: CBORTag(1, seconds + 1)}, DIFFERS),
        ({-72: compare(2, CBORTag(1, seconds + 0.5))}, HOLDS),
        ({-72: compare(2, CBORTag(1, seconds + 1.5))}, DIFFERS),
        ({-72: compare(2, "last year")}, UNREAD),
        ({-72: compare(5, date)}, UNREAD),
        ({-73: compare(3, 256)}, HOLDS),
        ({-73: compare(3, 0)}, UNREAD),
        ({-73: compare(4, -1)}, UNREAD),
        ({-73: compare(-1, 0)}, UNREAD),
        ({-73: compare(0, 0)}, UNREAD),
        ({-73: compare("ge", 0)}, UNREAD),
        ({-73: compare(2, "0")}, UNREAD),
        ({-81: bytes(4)}, DIFFERS),  # Only an enclave has a MISCSELECT.
        ({-84: [7, bytes(48)]}, HOLDS),
        ({-84: [7, A]}, DIFFERS),
        ({-84: CBORTag(60020, [6, [[1, bytes(32)], [7, bytes(48)]]])}, HOLDS),
        ({-84: CBORTag(60020, [7, [[7, A], [7, bytes(32)]]])}, UNREAD),
        ({-84: CBORTag(60020, [8, [[7, A]]])}, UNREAD),
        ({-88: CBORTag(60021, [6, ["OutOfDate", "UpToDate"]])}, HOLDS),
        ({-88: CBORTag(60021, [6, ["OutOfDate"]])}, DIFFERS),
        ({-88: CBORTag(60021, [8, ["UpToDate"]])}, UNREAD),
        ({-88: []}, UNREAD),
        ({-89: ["SA-2", "SA-1"]}, HOLDS),
        ({-89: ["SA-1"]}, DIFFERS),
        ({-89: ["SA-1", "SA-2", "SA-3"]}, DIFFERS),
        ({-89: []}, DIFFERS),
        ({-89: ["SA-1", "SA-2", 3]}, UNREAD),
        ({-89: CBORTag(60021, [6, ["SA-1", "SA-2", "SA-3"]])}, HOLDS),
        ({-89: CBORTag(60021, [6, ["SA-1"]])}, DIFFERS),
        ({-89: CBORTag(60021, [7, ["SA-2"]])}, DIFFERS),
        ({-89: CBORTag(60021, [7, []])}, UNREAD),
        ({-90: 0}, UNREAD),
        ({-125: [at_least(0)] * 16}, HOLDS),
        ({-125: [at_least(0)] * 17}, UNREAD),
        ({-125: [at_least(0)] * 15 + [compare(9, 0)]}, UNREAD),
    ]
    expect(td, SEAM, [(None, *case) for case in cases], INTEL)
    expect(td, TD, [(None, {-84: CBORTag(60020, [7, [[7, A]]])}, UNREAD)], INTEL)
    expect(td, SEAM, [(73, {1: at_least(0)}, HOLDS), (2**64 - 73, {1: at_least(0)}, UNREAD)], INTEL)


def test_an_enclave(shared, snp):
    sgx = Platform(shared)
    sgx.become_sgx()
    code, signer, attributes = A[:32], B[:32], b"\5" + bytes(15)
    fields = {16: b"\1", 48: attributes, 64: code, 128: signer, 256: struct.pack("<HH", 3, 9)}
    for offset, value in fields.items():
        sgx.body = patched(sgx.body, offset, value)
    enclave = intel_evidence(sgx, version=3, body_type=1)
    cases = [
        ({1: 9}, HOLDS),
        ({1: at_least(10)}, DIFFERS),
        ({-73: compare(2, 9)}, HOLDS),
        ({-73: compare(1, 9)}, DIFFERS),
        ({-81: b"\1\0\0\0"}, HOLDS),
        ({-81: CBORTag(563, [bytes(4), b"\1"])}, DIFFERS),
        ({-82: attributes}, HOLDS),
        ({-82: bytes(16)}, DIFFERS),
        ({-83: CBORTag(60020, [6, [[1, signer], [1, code]]])}, HOLDS),
        ({-83: CBORTag(60020, [7, [[1, code]]])}, DIFFERS),
        ({-84: [1, signer]}, HOLDS),
        ({-84: [1, code]}, DIFFERS),
        ({-85: 3}, HOLDS),
        ({-85: 9}, DIFFERS),
    ]
    expect(enclave, ENCLAVE, [(None, *case) for case in cases], INTEL)
    for product, wanted in [(3, "affirming"), (at_least(3), "warning")]:
        policy = corim([ENCLAVE, [{1: {-84: [1, signer], -85: product}}]], profile=INTEL)
        assert enclave.under(policy).json["ear_status"] == wanted
    assert outcome(snp, VCEK, {1: {-73: 7}}, INTEL) == UNREAD


def test_a_device(shared):
    root = Party("Root", ca=True)
    nic = Party("NIC", root, more=[device_info("ACME:NIC:42")])
    blocks = [block(2, 1, FIRMWARE), block(3, 0x83, A), block(16, 0x87, struct.pack("<Q", 7))]
    answer = Answer(nic, exchanges=exchange(0x13, [*blocks, mode()]))
    device = Evidence(shared, "spdm", der(root.certificate), nic.chain, answer.bytes)
    cases = [
        (2, {2: sha384(FIRMWARE)}, HOLDS),
        (2, {2: [[11, FIRMWARE]]}, DIFFERS),  # SHA3-384
        (2, {2: [[1, FIRMWARE[:32]]]}, DIFFERS),
        (2, {2: sha384(FIRMWARE), 11: "more"}, UNREAD),
        (3, raw(A) | {5: b"\xf0" * 48}, HOLDS),
        (3, raw(B) | {5: b"\xf0" * 48}, DIFFERS),
        (3, {2: sha384(A)}, DIFFERS),  # A raw value is no digest.
        (16, {1: at_least(7)}, HOLDS),
        (16, {1: at_least(8)}, DIFFERS),
        (3, {1: at_least(0)}, DIFFERS),
        (1000, raw(A), UNREAD),
        ("block_2", {2: sha384(FIRMWARE)}, HOLDS),
        ("block_2", {2: sha384(A)}, DIFFERS),
        ("block_2", {2: [[1, A[:32]], [7, FIRMWARE]]}, HOLDS),
        ("block_2", {2: [[1, FIRMWARE], [7, A]]}, UNREAD),
        ("block_2", {2: [[7, A], [7, FIRMWARE]]}, UNREAD),
        ("block_2", {2: [[-43, FIRMWARE]]}, UNREAD),
        ("serial", {2: sha384(A)}, UNREAD),
        ("no_such_claim", {2: sha384(A)}, UNREAD),
        (None, {14: {"block_2": sha384(FIRMWARE)}}, HOLDS),
        (None, {14: {"block_2": sha384(A)}}, DIFFERS),
        (None, {8: "42"}, HOLDS),
        (None, {8: "4"}, DIFFERS),
        ("spdm_version", {0: {0: "1.3"}}, HOLDS),
        ("spdm_version", {0: {0: "1.2"}}, DIFFERS),
    ]
    expect(device, SPDM, cases)
    firmware = {0: 2, 1: {2: sha384(FIRMWARE)}}
    for class_, measurement, profile, wanted in [
        ({1: "ACME", 2: "NIC"}, firmware, None, HOLDS),
        ({1: "ACME", 2: "Disk"}, firmware, None, DIFFERS),
        ({1: "ACME"}, firmware, INTEL, UNREAD),
        ({1: "ACME"}, {1: {8: "42"}}, None, UNREAD),
        ({1: "ACME", 4: 0}, firmware, None, HOLDS),
        ({1: "ACME", 4: 2**32}, firmware, None, UNREAD),
        ({1: "ACME", 5: 0}, firmware, None, UNREAD),
        ({1: "ACME", "1": "ACME"}, firmware, None, UNREAD),
    ]:
        assert outcome(device, {0: class_}, measurement, profile) == wanted, class_


def test_pcrs_as_registers(shared):
    azure = Machine(shared, cpu="azure-snp")
    pcr = [[1, azure.digest("cvm_guest", "pcr_sha256_4")]]
    cases = [
        (None, {14: {4: pcr}}, HOLDS),
        (None, {14: {4: pcr, 5: pcr}}, DIFFERS),
        ("pcr_sha256_4", {2: pcr}, HOLDS),
        ("pcr_sha256_5", {2: pcr}, DIFFERS),
    ]
    expect(azure, {0: {1: "TCG", 2: "TPM 2.0"}}, cases)
