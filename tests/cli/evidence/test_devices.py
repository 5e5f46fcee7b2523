"""SPDM transcripts and their certificates, from the simulator and from tests/makers/spdm.py."""

import base64
import hashlib
import json
import struct
from functools import partial

import pytest
import spdm
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from devices import NIC, ROOT, VENDOR, assert_accepted, assert_blocked, verify_devices
from policies import corim
from spdm import FIRMWARE, Answer, Party, block, exchange, mode, token
from wire import der, public_pem

VERSIONS = [0x10, 0x11, 0x12, 0x13, 0x14]


@pytest.fixture
def verify(assay):
    return partial(verify_devices, assay)


@pytest.mark.parametrize("form", ["device", "device-10", "assay"])
def test_simulated_devices_of_every_version(assay, form):
    machine = assay.machine(devices=5)
    evidence = assay.attest(machine, "--format", form)
    run = assay.verify(machine, evidence)
    assert run.status == 5, run.error or run.checks
    devices = [run.claims(f"device_{i}") for i in range(5)]
    assert {d["spdm_version"] for d in devices} == {"1.0", "1.1", "1.2", "1.3", "1.4"}
    assert len({d["serial"] for d in devices}) == 5
    assert all(d["block_16_svn"] == 7 and d["debug"] is False for d in devices)
    assert [d["vendor_id"] for d in run.json["assay_inventory"]] == ["1af4"]
    assert assay.verify(machine, evidence, nonce="a5" * 32).status == 1


@pytest.mark.parametrize("version", VERSIONS)
def test_a_bare_transcript_and_its_chain(verify, version):
    run = verify(NIC.chain, Answer(NIC, version).bytes)
    assert_accepted(run)
    claims = run.claims("device_0")
    assert (claims["manufacturer"], claims["product"], claims["serial"]) == ("ACME", "NIC", "42")


RSA_3072 = rsa.generate_private_key(65537, 3072)


@pytest.mark.parametrize("version", [0x11, 0x12])
@pytest.mark.parametrize(
    ("asym", "base_hash", "key"),
    [
        (0x10, 1, lambda: ec.generate_private_key(ec.SECP256R1())),
        (0x100, 4, lambda: ec.generate_private_key(ec.SECP521R1())),
        (0x80, 16, lambda: NIC.key),
        (0x1, 1, lambda: rsa.generate_private_key(65537, 2048)),
        (0x2, 2, lambda: rsa.generate_private_key(65537, 2048)),
        (0x4, 2, lambda: RSA_3072),
        (0x8, 4, lambda: RSA_3072),
    ],
)
def test_algorithms(verify, version, asym, base_hash, key):
    answer = Answer(Party("Device", VENDOR, key()), version, asym=asym, base_hash=base_hash)
    assert_accepted(verify(token({"nic": answer.claims()})))


def test_the_negotiated_algorithm_must_be_the_keys(verify):
    assert_blocked(verify(Answer(NIC, asym=0x10).bytes, NIC.chain), "device.signature")


def test_an_algorithm_that_we_lack_is_undecided(verify):
    assert_blocked(verify(Answer(NIC, asym=0x200).bytes, NIC.chain), "device.signature", 3)


def test_a_hash_that_we_lack_is_undecided(verify):
    sm3 = Answer(NIC).bytes.replace(spdm.vca(0x13), spdm.vca(0x13, base_hash=0x40))
    assert_blocked(verify(sm3, NIC.chain), "device.signature", 3)


def signed(messages):
    """A transcript of version 1.3 with any messages, the VCA too."""
    digest = hashlib.sha384(messages).digest()
    return messages + spdm.sign(NIC.key, spdm.prefix(0x13) + digest, hashes.SHA384())


def test_capabilities_may_list_the_supported_algorithms(verify):
    messages = Answer(NIC).messages
    listing = struct.pack("<BBH", 0, 0, 32).ljust(32, b"\0")
    longer = messages[:34] + b"\1" + messages[35:52] + listing + messages[52:]
    assert_accepted(verify(signed(longer), NIC.chain))


def test_each_damaged_message_of_the_vca_is_named(verify):
    messages = Answer(NIC).messages
    for offset, value, cause in [
        (13, 0xE2, "capability"),
        (32, 0x12, "capability"),
        (34, 1, "capability"),
        (53, 0xE4, "algorithm"),
        (56, 5, "algorithm"),
        (84, 0x12, "algorithm"),
        (88, 35, "algorithm"),
    ]:
        run = verify(signed(messages[:offset] + bytes([value]) + messages[offset + 1 :]), NIC.chain)
        assert (run.status, f"its {cause} messages are damaged" in run.error) == (2, True), offset
    assert "version messages are damaged" in verify(messages[:11]).error


def test_revocation_is_not_shown_as_passed_for_a_key_that_is_trusted_directly(assay):
    files = assay.write(Answer(NIC).bytes), assay.write(NIC.chain)
    trust = f"--trust=spdm={assay.write(der(NIC.certificate))}"
    run = assay.authentic("verify", *files, trust, "--offline", "--format=json")
    assert [c["outcome"] for c in run.checks if c["id"] == "device.revocation"] == ["not_made"]


def test_opaque_data_is_a_claim(verify):
    messages = Answer(NIC).messages
    run = verify(signed(messages[:-10] + b"\2\0\xab\xcd" + messages[-8:]), NIC.chain)
    assert (run.status, run.claims("device_0")["opaque_data"]) == (5, "abcd")


def test_only_a_raw_number_of_8_bytes_is_a_security_version(verify):
    values = [(0x87, 7, 8), (0x87, 1 << 63, 8), (0x87, 7, 9), (0x87, 7, 4), (7, 7, 48)]
    blocks = [block(i, k, n.to_bytes(size, "little")) for i, (k, n, size) in enumerate(values, 1)]
    claims = verify(Answer(NIC, exchanges=exchange(0x13, blocks)).bytes, NIC.chain).claims(
        "device_0"
    )
    assert {k: v for k, v in claims.items() if k.endswith("_svn")} == {"block_1_svn": 7}


@pytest.mark.parametrize("version", VERSIONS)
def test_reversed_signatures_count_only_before_1_2(verify, version):
    run = verify(Answer(NIC, version, order="little").bytes, NIC.chain)
    assert run.status == (5 if version < 0x12 else 1)


@pytest.mark.parametrize(
    "lead", [b"", spdm.prefix(0x12), spdm.prefix(0x13, b"responder-challenge_auth signing")]
)
def test_a_signature_made_for_another_purpose_is_refused(verify, lead):
    claims = Answer(NIC, lead=lead).claims()
    claims[3802]["signature"][4] = lead.ljust(100, b"\0")
    run = verify(token({"nic": claims}))
    assert run.status == 1
    assert "device.signature" in run.blocking
    assert "ear_evidence_claims" not in run.json["submods"]["device_0"]


def test_an_unsigned_vca_before_1_2_is_passed_over(verify):
    assert_accepted(verify(spdm.vca(0x11, base_hash=1) + Answer(NIC, 0x11).bytes, NIC.chain))


def test_blocks_of_several_exchanges_are_all_covered(verify):
    first = exchange(0x13, [block(2, 1, FIRMWARE)], index=2, signed=False)
    answer = Answer(NIC, exchanges=first + exchange(0x13, [mode()], index=254))
    assert_accepted(verify(answer.bytes, NIC.chain))
    assert_blocked(verify(answer.bytes.replace(FIRMWARE, bytes(48)), NIC.chain), "device.signature")


def test_a_signed_response_ends_the_transcript(verify):
    first = Answer(NIC, 0x11)
    for earlier in (first.messages, first.bytes):
        answer = Answer(NIC, 0x11, earlier + exchange(0x11, [block(3, 1, FIRMWARE)], index=3))
        assert_blocked(verify(answer.bytes, NIC.chain), "device.signature")


def test_a_response_must_echo_its_requests_context(verify):
    exchanges = exchange(0x13, [block(2, 1, FIRMWARE)]).replace(b"context!", b"another!", 1)
    run = verify(Answer(NIC, exchanges=exchanges).bytes, NIC.chain)
    assert (run.status, "context" in run.error) == (2, True)


@pytest.mark.parametrize("excess", [-1, 1, 1 << 16])
def test_an_spdm_chain_must_have_its_stated_length(verify, excess):
    header = struct.pack("<I", 4 + 48 + len(NIC.chain) + excess) + bytes(48)
    assert verify(Answer(NIC).bytes, header + NIC.chain).status == 2


def test_redfish_answers_and_the_spdm_chain_format(verify):
    transcript = base64.b64encode(Answer(NIC, 0x11, base_hash=16).bytes).decode()
    answer = json.dumps({"SignedMeasurements": transcript, "HashingAlgorithm": "TPM_ALG_SHA3_384"})
    pem = b"".join(p.certificate.public_bytes(serialization.Encoding.PEM) for p in (NIC, VENDOR))
    assert_accepted(verify(answer, json.dumps({"CertificateString": pem.decode()})))
    unnamed = {"SignedMeasurements": base64.b64encode(Answer(NIC, 0x11).bytes).decode()}
    assert_accepted(verify(json.dumps(unnamed), NIC.chain))
    for size in (32, 48, 64):
        header = struct.pack("<I", 4 + size + len(NIC.chain)) + b"\x30" * size
        assert_accepted(verify(answer, header + NIC.chain))


def test_a_missing_certificate_is_undecided(verify):
    run = verify(Answer(NIC).bytes)
    assert_blocked(run, "device.signature", 3)
    assert "Add its chain" in run.says("device.signature")
    assert_blocked(verify(Answer(NIC).bytes, der(NIC.certificate)), "device.chain", 3)


def test_loose_transcripts_find_their_own_certificates(verify):
    other = Party("NIC", VENDOR, more=[spdm.device_info("ACME:NIC:43")])
    run = verify(other.chain, Answer(NIC).bytes, Answer(other).bytes, NIC.chain)
    assert_accepted(run)
    assert [run.claims(f"device_{i}")["serial"] for i in (0, 1)] == ["42", "43"]


def test_the_best_of_several_certificates_for_one_key_counts(verify):
    expired = der(Party("NIC", VENDOR, NIC.key, days=-1).certificate)
    stranger = Party("NIC", Party("Other root", ca=True), NIC.key).chain
    assert_accepted(verify(Answer(NIC).bytes, expired, stranger, NIC.chain))
    assert "expired" in verify(Answer(NIC).bytes, expired, stranger, VENDOR.chain).says(
        "device.chain"
    )


def test_only_another_devices_certificate_shows_a_signature_to_be_wrong(verify):
    answer = Answer(NIC).bytes
    assert_blocked(verify(answer, Party("Nameless", VENDOR).chain), "device.signature")
    assert_blocked(verify(answer, Party("Web server").chain), "device.signature", 3)


def test_the_device_info_is_found_among_other_names(verify):
    other = x509.OtherName(x509.ObjectIdentifier(f"{spdm.DMTF}.2"), b"\x0c\x05A:B:C")
    names = [x509.DNSName("a.test"), other, *spdm.device_info("ACME:NIC:42")]
    for count, serial in [(3, "42"), (2, None)]:
        device = Party("NIC", VENDOR, more=[x509.SubjectAlternativeName(names[:count])])
        run = verify(Answer(device).bytes, device.chain)
        assert (run.status, run.claims("device_0").get("serial")) == (5, serial)


def purposes(*numbers):
    return x509.ExtendedKeyUsage([x509.ObjectIdentifier(f"{spdm.DMTF}.{n}") for n in numbers])


NO_SIGNING = x509.KeyUsage(False, False, False, False, True, False, False, False, False)
ONLY_ACME = x509.NameConstraints([x509.DirectoryName(x509.Name.from_rfc4514_string("O=A"))], None)
SHALLOW = Party("Shallow", ROOT, ca=True, depth=0)


@pytest.mark.parametrize(
    ("device", "check"),
    [
        (Party("CA", VENDOR, ca=True), "device.certificate"),
        (Party("Requester", VENDOR, more=[purposes(4)]), "device.certificate"),
        (Party("No signing", VENDOR, more=[NO_SIGNING]), "device.certificate"),
        (Party("Expired", VENDOR, days=-1), "device.chain"),
        (Party("Below a leaf", NIC), "device.chain"),
        (Party("Too deep", Party("Sub", SHALLOW, ca=True)), "device.chain"),
        (Party("Outside", Party("Narrow", ROOT, ca=True, more=[ONLY_ACME])), "device.chain"),
        (Party("Same root name", Party("Root", ca=True)), "device.chain"),
    ],
)
def test_bad_certificates(verify, device, check):
    assert_blocked(verify(token({"nic": Answer(device).claims()})), check)


def test_a_certificate_for_both_roles_is_fine(verify):
    device = Party("Both", VENDOR, more=[purposes(3, 4)])
    assert_accepted(verify(token({"nic": Answer(device).claims()})))


def test_crls_are_enforced_but_not_required(verify):
    def outcome(*crls):
        run = verify(Answer(NIC).bytes, NIC.chain, *crls)
        return run.status, [c["outcome"] for c in run.checks if c["id"] == "device.revocation"]

    assert outcome() == (5, ["not_made"])
    assert outcome(VENDOR.crl(), ROOT.crl()) == (5, ["passed"])
    assert outcome(VENDOR.crl(days=-1), ROOT.crl()) == (5, ["not_made"])
    assert outcome(VENDOR.crl(), VENDOR.crl(NIC, days=-1)) == (1, ["failed"])
    assert outcome(ROOT.crl(VENDOR)) == (1, ["failed"])
    assert outcome(Party("Vendor", ca=True).crl(NIC)) == (5, ["not_made"])


@pytest.mark.parametrize("may_sign_crls", [True, False])
def test_a_crl_counts_only_from_a_key_that_may_sign_one(verify, may_sign_crls):
    vendor = Party(
        "Vendor",
        ROOT,
        ca=True,
        more=[x509.KeyUsage(*[False] * 5, True, may_sign_crls, False, False)],
    )
    device = Party("NIC", vendor)
    run = verify(Answer(device).bytes, device.chain, vendor.crl(), ROOT.crl())
    outcomes = [c["outcome"] for c in run.checks if c["id"] == "device.revocation"]
    assert outcomes == ["passed" if may_sign_crls else "not_made"]


def test_the_root_key_id_is_that_of_the_trusted_key(verify):
    wanted = hashlib.sha256(base64.b64decode(b"".join(public_pem(ROOT.key).splitlines()[1:-1])))
    chain = der(VENDOR.certificate) + der(NIC.certificate)
    for trust in (ROOT.chain, public_pem(ROOT.key)):
        run = verify(Answer(NIC).bytes, chain, trust=trust)
        assert run.claims("device_0")["root_key_id"] == wanted.hexdigest()


def test_the_crls_of_a_trusted_key_count_without_its_certificate(verify):
    def outcome(trusted, *crls):
        chain = der(VENDOR.certificate) + der(NIC.certificate)
        run = verify(Answer(NIC).bytes, chain, *crls, trust=public_pem(trusted.key))
        return run.status, [c["outcome"] for c in run.checks if c["id"] == "device.revocation"]

    assert outcome(ROOT, VENDOR.crl(), ROOT.crl()) == (5, ["passed"])
    assert outcome(ROOT, VENDOR.crl()) == (5, ["not_made"])
    assert outcome(ROOT, VENDOR.crl(), ROOT.crl(days=-1)) == (5, ["not_made"])
    assert outcome(ROOT, VENDOR.crl(), ROOT.crl(VENDOR)) == (1, ["failed"])
    assert outcome(ROOT, Party("Root", ca=True).crl(VENDOR)) == (5, ["not_made"])
    assert outcome(ROOT, Party("Other", key=ROOT.key, ca=True).crl(VENDOR)) == (5, ["not_made"])
    assert outcome(VENDOR, VENDOR.crl()) == (5, ["passed"])
    assert outcome(VENDOR, VENDOR.crl(NIC)) == (1, ["failed"])


@pytest.mark.parametrize(
    ("state", "status"),
    [(mode(debug=1 << bit), 4) for bit in range(4)]
    + [(mode(operating=1 << bit), 4) for bit in (0, 1, 3, 4, 5)]
    + [(mode(debug=0x10), 5)],
)
def test_the_mode_block_counts_although_no_token_can_claim_it(verify, state, status):
    answer = Answer(NIC, exchanges=exchange(0x13, [block(2, 1, FIRMWARE), state]))
    run = verify(token({"nic": answer.claims()}))
    assert (run.status, run.claims("device_0")["debug"]) == (status, status == 4)


@pytest.mark.parametrize("state", [block(254, 5, bytes(48)), block(254, 0x85, bytes(8))])
def test_a_mode_that_is_hashed_or_short_is_a_warning(verify, state):
    run = verify(Answer(NIC, exchanges=exchange(0x13, [state])).bytes, NIC.chain)
    assert [c["effect"] for c in run.checks if c["id"] == "device.mode"] == ["warning"]
    assert "debug" not in run.claims("device_0")


def test_a_good_mode_block_makes_up_for_no_other(verify):
    def beside(other):
        return verify(Answer(NIC, exchanges=exchange(0x13, [other, mode()])).bytes, NIC.chain)

    assert_blocked(beside(b"\x09" + mode(debug=1)[1:]), "device.mode", 4)
    run = beside(block(9, 5, bytes(48)))
    assert (run.status, "debug" in run.claims("device_0")) == (5, False)


def test_a_policy_may_allow_debugging_and_the_claim_still_shows_it(verify):
    files = Answer(NIC, exchanges=exchange(0x13, [mode(debug=1)])).bytes, NIC.chain
    assert_blocked(verify(*files, allow={"migration": True}), "device.mode", 4)
    run = verify(*files, allow={"debug": True})
    assert (run.status, run.claims("device_0")["debug"]) == (5, True)
    assert [c["effect"] for c in run.checks if c["id"] == "device.mode"] == ["warning"]


@pytest.mark.parametrize(("index", "effect"), [(2, "warning"), (255, "none")])
def test_not_asking_for_the_mode_is_a_warning(verify, index, effect):
    answer = Answer(NIC, exchanges=exchange(0x13, [block(2, 1, FIRMWARE)], index=index))
    run = verify(answer.bytes, NIC.chain)
    assert [c["effect"] for c in run.checks if c["id"] == "device.mode"] == [effect]
    assert "debug" not in run.claims("device_0")


@pytest.mark.parametrize(
    ("arc", "contents", "status"),
    [
        ("1", "300487020010", 4),
        ("1", "300487020080", 5),  # "not configured"
        ("1", "3008870200108a020080", 5),  # debug, but outside the mask
        ("1", "3008870200108a020010", 4),
        ("1", "300487020040", 4),  # "not secure"
        ("1", "3006870200108a00", 4),  # a mask that is no BIT STRING hides nothing
        ("1", "3006a70403020010", 4),  # tagged explicitly
        ("1", "3006800987020010", 4),  # a member before the flags is damaged
        ("1", "0400", 4),
        ("5", "300430000400", 4),
        ("5", "0400", 4),
        ("99", "3000", 1),  # critical, and unknown
        ("5", "30083000300487020020", 4),
    ],
)
def test_dice_flags(verify, arc, contents, status):
    oid = x509.ObjectIdentifier(f"2.23.133.5.4.{arc}")
    device = Party("Alias", VENDOR, more=[x509.UnrecognizedExtension(oid, bytes.fromhex(contents))])
    assert verify(Answer(device).bytes, device.chain).status == status


def test_a_compressed_list_of_tcb_infos_hides_no_debug_flag(verify):
    oid = x509.ObjectIdentifier("2.23.133.5.4.8")
    debug = x509.UnrecognizedExtension(oid, bytes.fromhex("300c300aa00487020010a1023000"))
    device = Party("Alias", VENDOR, more=[debug], critical=False)
    assert_blocked(verify(Answer(device).bytes, device.chain), "device.mode", 4)


def test_the_dice_flags_of_a_lower_layer_count(verify):
    oid = x509.ObjectIdentifier("2.23.133.5.4.1")
    debug = x509.UnrecognizedExtension(oid, bytes.fromhex("300487020010"))
    device = Party("Alias", Party("Boot loader", VENDOR, ca=True, more=[debug]))
    assert_blocked(verify(Answer(device).bytes, device.chain), "device.mode", 4)


@pytest.mark.parametrize(
    ("first", "second", "blocking"),
    [
        ("ACME:NIC:42", "ACME:NIC:42", {"device.unique"}),
        ("ACME:NIC:42", "ACME:NIC:43", set()),
        ("ACME:NIC:42", "ACME:SSD:42", set()),
        ("ACME:NIC:42", "Other:NIC:42", set()),
        ("ACME:NIC:", "ACME:NIC:", set()),
        ("ACME:NIC:42", "ACME", set()),
    ],
)
def test_a_device_with_two_keys_is_not_two_devices(verify, first, second, blocking):
    keys = [Party("Alias", VENDOR, more=[spdm.device_info(info)]) for info in (first, second)]
    run = verify(token({f"slot {i}": Answer(key).claims() for i, key in enumerate(keys)}))
    assert (run.status, run.blocking) == (1 if blocking else 5, blocking)


def test_a_device_that_is_not_authentic_is_no_twin_of_one_that_is(verify):
    forged = Party("NIC", Party("Root", ca=True), more=[spdm.device_info("ACME:NIC:42")])
    run = verify(token({"one": Answer(forged).claims(), "two": Answer(NIC).claims()}))
    assert_blocked(run, "device.chain")


def test_one_key_is_one_device_even_without_a_serial_number(verify):
    device = Party("Nameless", VENDOR)
    run = verify(token({name: Answer(device).claims() for name in ("one", "two")}))
    assert_blocked(run, "device.unique")


@pytest.mark.parametrize(
    ("kind", "algorithm", "status"), [(1, "sha-384", 5), (1, "sha3-384", 4), (0x81, "sha-384", 4)]
)
def test_a_corims_digest_matches_only_a_digest_under_its_hash(assay, kind, algorithm, status):
    answer = Answer(NIC, exchanges=exchange(0x13, [block(2, kind, FIRMWARE)]))
    policy = corim([{0: {1: "ACME"}}, [{0: 2, 1: {2: [[algorithm, FIRMWARE]]}}]])
    options = ["--trust", f"spdm={assay.write(ROOT.chain)}", "--policy", assay.write(policy)]
    run = assay.run(
        "verify", assay.write(answer.bytes), assay.write(NIC.chain), "--offline", *options
    )
    assert run.status == status


def test_a_digest_of_another_size_than_negotiated(verify):
    answer = Answer(NIC, exchanges=exchange(0x13, [block(2, 1, bytes(32))]))
    assert_blocked(verify(answer.bytes, NIC.chain), "device.measurements")


@pytest.mark.parametrize("version", [0x13, 0x14])
def test_measurements_of_a_pending_update_are_not_those_of_what_runs(verify, version):
    raw, pending = 2, 4

    def ask(first, last):
        messages = exchange(version, [block(2, 1, FIRMWARE)], 2, signed=False, flags=first)
        messages += exchange(version, [mode()], 254, flags=last)
        return verify(Answer(NIC, version, messages).bytes, NIC.chain)

    assert_accepted(ask(raw, raw))
    for run in ask(pending, 0), ask(0, pending | raw):
        assert_blocked(run, "device.measurements")
        assert "pending update" in run.says("device.measurements")


def test_a_policy_pins_the_firmware_of_devices(assay):
    machine = assay.machine(devices=2)
    evidence = assay.attest(machine)
    policy = assay.ok("policy", "init", evidence, "--sim", machine, "--offline").text
    run = assay.verify(machine, evidence, "--policy", assay.write(policy))
    assert (run.json["ear_status"], run.json["assay_binding"]) == ("affirming", "digest")
    firmware = run.claims("device_1")["block_2"]
    partial = "".join(line for line in policy.splitlines(True) if "block_2:" not in line)
    run = assay.verify(machine, evidence, "--policy", assay.write(partial))
    assert (run.json["ear_status"], "block_2" in run.says("software")) == ("warning", True)
    other = assay.write(policy.replace(firmware, "ab" * 48))
    assert assay.verify(machine, evidence, "--policy", other).status == 4


def test_a_long_transcript_is_not_hashed_for_every_certificate(verify):
    blocks = [block(index, 0x81, bytes(60_000)) for index in range(1, 100)]
    answer = Answer(NIC, 0x11, exchange(0x11, blocks))
    strangers = [der(Party(f"Stranger {i}", VENDOR).certificate) for i in range(25)]
    run = verify(*strangers, answer.bytes)
    assert run.status == 2 and "work" in run.error
    assert verify(NIC.chain, answer.bytes).status == 5


def test_matching_loose_files_is_bounded(verify):
    strangers = [der(Party(f"Stranger {i}", VENDOR).certificate) for i in range(25)]
    run = verify(*strangers, *(Answer(NIC).bytes for _ in range(25)))
    assert run.status == 2
    assert "too many loose certificates" in run.error
