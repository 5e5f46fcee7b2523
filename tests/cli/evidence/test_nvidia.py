"""GPUs and switches: reports, wrappers, claims and whole machines."""

import base64
import hashlib
import json

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from harness import NONCE
from nvidia import (
    DRIVER_RIM,
    VBIOS_RIM,
    Machine,
    b64,
    hours,
    issue,
    legacy_opaque,
    pem,
    typed_opaque,
)
from wire import compact, public_pem, tagged


@pytest.fixture
def gpu(assay):
    return Machine(assay)


def test_a_good_gpu_has_nvidias_claims_and_the_profiles(gpu):
    run = gpu.verify()
    claims, submod = run.claims("gpu_0"), run.json["submods"]["gpu_0"]
    leaf, device = gpu.chain()[:2]
    assert run.status == 5
    assert claims["hwmodel"] == "GH100 A01 GSP BROM"
    assert claims["ueid"] == str(leaf.serial_number)
    assert claims["assay_device_id"] == f"{device.serial_number:x}"[2:]
    assert claims["x-nvidia-gpu-vbios-version"] == "96.00.AB.00.01"
    assert (claims["measres"], claims["secboot"], claims["dbgstat"]) == (
        "success",
        True,
        "disabled",
    )
    assert all(v for k, v in claims.items() if k.startswith("x-nvidia-gpu-"))
    for chain in ["attestation-report", "driver-rim", "vbios-rim"]:
        assert claims[f"x-nvidia-gpu-{chain}-cert-chain"]["x-nvidia-cert-ocsp-status"] == "good"
    for index, value in gpu.report().blocks.items():
        assert claims[f"spdm_block_{index}"] == value.hex()
    assert [rim["id"] for rim in claims["ear_nvidia_rims"]] == [DRIVER_RIM, VBIOS_RIM]
    assert len(claims["ear_nvidia_evidence"]["cert_chain"]) == 5
    assert len(claims["ear_nvidia_evidence_rim_cmp"]["matched_env"]) == 2
    assert submod["ear_nvidia_purpose"] == "CC SPT"
    assert base64.urlsafe_b64decode(submod["eat_nonce"] + "=").hex() == NONCE


def test_claims_never_say_more_than_was_checked(assay, gpu):
    assert not gpu.verify(nonce=None).claims("gpu_0")["ear_nvidia_evidence"]["nonce_match"]
    gpu.take_rim(VBIOS_RIM)
    claims = gpu.verify().claims("gpu_0")
    assert (claims["measres"], claims["secboot"], claims["dbgstat"]) == ("not-run", None, None)
    assert claims["x-nvidia-gpu-vbios-rim-signature-verified"] is False

    claims = Machine(assay, fault="nvidia-unknown-root").verify().claims("gpu_0")
    assert "hwmodel" not in claims
    assert not claims["x-nvidia-gpu-attestation-report-signature-verified"]
    assert not claims["x-nvidia-gpu-attestation-report-cert-chain-fwid-match"]

    claims = Machine(assay, fault="nvidia-device-revoked").verify().claims("gpu_0")
    chain = claims["x-nvidia-gpu-attestation-report-cert-chain"]
    assert chain["x-nvidia-cert-status"] == "revoked"
    assert chain["x-nvidia-cert-revocation-reason"] == "keyCompromise"


def test_every_wrapper_gives_the_same_result(gpu):
    entry = gpu.entries[0]
    bare = {"evidence": entry["evidence"], "certificate": entry["certificate"]}
    nras = {"nonce": NONCE, "arch": "hopper", "evidence_list": [bare]}
    wrappers = [
        entry,
        nras,
        {"nvidia_payload": json.dumps(nras)},
        {"gpu": {"evidences": [entry]}},
        {"gpu_evidence": [bare]},
        {"device_evidence_list": [bare | {"uuid": "GPU-1", "evidence": gpu.raw().hex()}]},
        [entry | {"arch": "LS10", "nonce": "00" * 32, "driver_version": "1.0"}],
        [entry | {"certificate": gpu.pem().decode()}],
    ]
    pairs = [(gpu.raw(), gpu.pem()), (gpu.pem(), gpu.raw().hex() + "00\n")]
    wanted = gpu.verify().json["submods"]
    for files in [*((json.dumps(wrapper),) for wrapper in wrappers), *pairs]:
        assert gpu.verify_files(*files).json["submods"] == wanted


def test_a_pem_chain_with_no_padding_is_not_taken_for_base64(gpu):
    """Its dashes are digits of base64url. At least one of the two lengths would decode."""
    for comment in ["", "a\n"]:
        entry = gpu.entries[0] | {"certificate": comment + gpu.pem().decode().replace("=", "")}
        assert gpu.verify_files(json.dumps([entry])).status == 5


def test_the_signed_nonce_counts_and_not_the_wrappers(gpu):
    gpu.entries[0]["nonce"] = "ab" * 32
    assert gpu.verify(nonce="ab" * 32).blocking == {"freshness"}


def test_loose_reports_find_their_own_chains(assay):
    machine = Machine(assay, gpus=2)
    assert (
        machine.verify_files(machine.raw(0), machine.pem(1), machine.pem(0), machine.raw(1)).status
        == 5
    )
    assert machine.verify_files(machine.raw(0), machine.pem(1)).status == 1
    alone = machine.verify_files(machine.raw(0))
    assert (alone.status, alone.blocking) == (3, {"nvidia.report_signature"})


def tinfoil_reply(machine, **texts):
    """`texts` has the members gpu and nvswitch as the server hashed them."""
    digests = {name: hashlib.sha256(text.encode()).digest() for name, text in texts.items()}
    bound = b"t" * 32 + b"h" * 32 + bytes.fromhex(NONCE) + b"".join(digests.values())
    nonce = hashlib.sha256(bound).hexdigest()
    quote = machine.assay.attest(machine.folder, "--format", "raw", nonce=nonce).read_bytes()
    return {
        "report_data": {"tls_key_fp": "74" * 32, "hpke_key": "68" * 32, "nonce": NONCE}
        | {f"{name}_evidence_hash": digest.hex() for name, digest in digests.items()},
        "cpu": {"platform": "tdx", "report": b64(quote)},
    } | {name: json.loads(text) for name, text in texts.items()}


def test_tinfoils_reply_binds_the_gpus_by_digest(gpu):
    reply = tinfoil_reply(gpu, gpu=compact({"evidences": gpu.entries}))
    run = gpu.verify_files(json.dumps(reply, indent=1))
    assert (run.status, run.json["assay_binding"]) == (5, "digest")
    assert gpu.verify_files(json.dumps(reply), nonce="ab" * 32).status == 1
    assert gpu.verify_files(json.dumps(reply | {"gpu": {"evidences": gpu.attest()}})).status == 1


def test_tinfoils_reply_without_gpus(gpu):
    run = gpu.verify_files(json.dumps(tinfoil_reply(gpu)))
    assert (run.status, list(run.json["submods"])) == (5, ["tdx"])


@pytest.mark.parametrize("spell", [compact, lambda value: json.dumps(value, indent=4) + "\n"])
def test_tinfoils_reply_binds_the_switches_too(assay, spell):
    board = Machine(assay, gpus=8, switches=4)
    switches = {"evidences": board.entries[8:], "result_code": 0, "result_message": "Ok"}
    gpus = compact({"evidences": board.entries[:8]})
    reply = tinfoil_reply(board, gpu=gpus, nvswitch=spell(switches))
    run = board.verify_files(json.dumps(reply))
    assert (run.status, run.json["assay_binding"], len(run.json["submods"])) == (5, "digest", 13)
    assert board.verify_files(json.dumps(reply | {"nvswitch": None})).blocking == {"binding"}
    # Servers have stated digests that fit no bytes sent. Such switches share only the nonce.
    other = switches | {"evidences": board.attest()[8:]}
    run = board.verify_files(json.dumps(reply | {"nvswitch": other}))
    assert (run.status, run.json["assay_binding"]) == (5, "nonce")


def test_the_digest_of_tinfoils_gpus_cannot_pass_for_that_of_unknown_switches(gpu):
    reply = tinfoil_reply(gpu, gpu=compact({"evidences": gpu.entries}))
    reply["report_data"]["nvswitch_evidence_hash"] = reply["report_data"].pop("gpu_evidence_hash")
    reply |= {"gpu": None, "nvswitch": {"evidences": gpu.attest()}}
    assert gpu.verify_files(json.dumps(reply)).blocking == {"binding"}


def test_a_quote_beside_the_gpus_is_verified_too(assay, gpu):
    quote = assay.attest(gpu.folder, "--format", "raw").read_bytes()
    for devices in [
        {"nvidia_payload": json.dumps({"evidence_list": gpu.entries})},
        {"evidence_list": gpu.entries},
        {"gpu": {"evidences": gpu.entries}},
        gpu.entries[0],
    ]:
        reply = json.dumps(devices | {"intel_quote": quote.hex()})
        assert set(gpu.verify_files(reply).json["submods"]) == {"tdx", "gpu_0"}, list(devices)


def test_the_newer_opaque_encoding_and_unknown_fields_are_read(gpu):
    report = gpu.report()
    gpu.replace_report(report, opaque=typed_opaque([(999, b"new"), *report.fields.items()]))
    assert gpu.verify().claims("gpu_0")["measres"] == "success"


@pytest.mark.parametrize(("feature", "mode"), [(0, "spt"), (1, "mpt")])
def test_the_mode_is_numbered_as_on_real_gpus(gpu, feature, mode):
    report = gpu.report()
    report.fields[36] = bytes([feature, 0])
    gpu.replace_report(report)
    assert gpu.verify().claims("gpu_0")["x-nvidia-gpu-mode"] == mode


def test_no_evidence_is_collected_under_a_default_nonce(assay, gpu):
    run = assay.run("attest", "--sim", gpu.folder, "--format", "nvidia", "-o", assay.write(""))
    assert (run.status, "--nonce" in run.error) == (2, True)


def test_an_early_driver_has_no_fwid_and_the_check_says_so(gpu):
    report = gpu.report()
    del report.fields[20], report.fields[34], report.fields[36]
    gpu.replace_report(report)
    run = gpu.verify()
    assert run.status == 5
    assert [c["outcome"] for c in run.checks if c["id"] == "nvidia.fwid"] == ["not_made"]


def test_reports_that_break_the_rules_are_not_read(gpu):
    report, raw, key = gpu.report(), gpu.raw(), gpu.key("nvidia-0")
    fields = report.fields

    def changed(kind, value):
        return report.signed(key, opaque=legacy_opaque((fields | {kind: value}).items()))

    cases = [
        ("field 3 twice", report.signed(key, opaque=legacy_opaque([*fields.items(), (3, b"1")]))),
        ("inside a field", report.signed(key, opaque=legacy_opaque(fields.items()) + b"\x01")),
        ("profile", report.signed(key, opaque=typed_opaque(fields.items(), profile=1))),
        ("block twice", report.signed(key, extra_blocks=[(1, report.blocks[1])])),
        ("letters, digits", changed(3, b"../../ids\0")),
        ("letters, digits", changed(17, b"A?b=c\0")),
        ("letters, digits", changed(15, b"88\x002\0")),
        ("neither on nor off", changed(11, b"\x00")),
        ("mode other than", changed(36, b"\x03\x00")),
        ("disagree", changed(21, b"\xaa")),
        ("field 21 says neither", changed(21, b"")),
        ("mode other than", changed(36, b"")),
        ("mode other than", changed(36, bytes(9))),
        ("field 3 is missing, empty", changed(3, b"\0")),
        ("field 35 is missing, empty or too long", changed(35, b"A" * 33)),
        ("VBIOS version has 4 bytes", changed(6, bytes(4))),
        ("switches has 9 bytes", changed(22, bytes(9))),
        ("switches has 520 bytes", changed(22, bytes(520))),
        ("switch's id", report.signed(key, opaque=legacy_opaque([(6, b"1"), (22, bytes(7))]))),
        ("switch's id", report.signed(key, opaque=legacy_opaque([(6, b"1"), (22, bytes(9))]))),
        ("128 fields", report.signed(key, opaque=legacy_opaque((i, b"") for i in range(129)))),
        ("unsigned bytes", raw + b"\x01"),
        ("cut short", raw[:-1]),
    ]
    for cause, data in cases:
        run = gpu.verify_files(data, gpu.pem())
        assert run.status == 2 and cause in run.error, (cause, run.error)


def test_broken_wrappers_are_named(gpu):
    entry = gpu.entries[0]
    cpu = {"report": "AAAA"}
    for cause, wrapper in [
        ("no evidence", {"evidence_list": []}),
        ("neither base64 nor hex", [entry | {"evidence": "?"}]),
        ("11 e0 01 ff", [entry | {"evidence": b64(b"\x12" + gpu.raw()[1:])}]),
        ("response 1 is cut short", [entry | {"evidence": b64(gpu.raw()[:100])}]),
        ("holds no certificate", [entry | {"certificate": "none"}]),
        ("more than 16 certificates", [entry | {"certificate": b64(gpu.pem() * 4)}]),
        ("each of 32 bytes", {"report_data": {"tls_key_fp": "00"}, "cpu": cpu}),
        ("intel_quote", {"gpu": {"evidences": [entry]}, "intel_quote": "00" * 99}),
        ("the overall token", [["JWT", 1], {}]),
    ]:
        run = gpu.verify_files(json.dumps(wrapper))
        assert run.status == 2 and cause in run.error, (cause, run.error)


@pytest.mark.parametrize(
    ("nvdec", "block", "status"), [(b"\x55", 36, 5), (b"\xaa", 36, 1), (b"\x55", 35, 1)]
)
def test_only_rim_index_35_is_skipped_while_the_decoder_is_off(gpu, nvdec, block, status):
    report = gpu.report()
    report.fields[11], report.blocks[block] = nvdec, bytes(48)
    gpu.replace_report(report)
    assert gpu.verify().status == status


def test_a_report_that_is_silent_on_the_decoder_skips_nothing(gpu):
    report = gpu.report()
    del report.fields[11]
    report.blocks[36] = bytes(48)
    gpu.replace_report(report)
    assert gpu.verify().blocking == {"nvidia.measurements"}


def test_a_mismatch_names_the_index_the_rim_and_both_values(gpu):
    report = gpu.report()
    listed, report.blocks[10] = report.blocks[10], b"\xee" * 48
    report.blocks[15] = b"\x01" * 48  # No RIM has this one active.
    del report.blocks[22]
    gpu.replace_report(report)
    run = gpu.verify()
    text, claims = run.says("nvidia.measurements"), run.claims("gpu_0")
    assert all(part in text for part in ["index 9 ", VBIOS_RIM, listed.hex(), "ee" * 48, "missing"])
    assert {r["index"] for r in claims["x-nvidia-mismatch-measurement-records"]} == {9, 21}
    assert (run.status, claims["measres"], claims["secboot"]) == (1, "fail", None)


def test_a_gpu_cannot_report_as_a_switch(gpu):
    report = gpu.report()
    report.fields = {6: b"96.10.AB.00.01"}
    gpu.replace_report(report)
    assert gpu.verify().blocking == {"nvidia.architecture"}


def test_a_switch_cannot_report_as_a_gpu(assay, gpu):
    machine = Machine(assay, switches=1)
    machine.replace_report(gpu.report())
    run = machine.verify()
    assert (run.status, run.blocking) == (1, {"nvidia.architecture"})
    assert "is a GPU's" in run.says("nvidia.architecture")


def test_a_switch_cannot_report_anothers_id(assay):
    machine = Machine(assay, switches=1)
    report = machine.report()
    report.fields[22] = b"\x01" * 8
    machine.replace_report(report)
    assert machine.verify().blocking == {"nvidia.architecture"}


def test_a_switchs_bios_version_may_be_in_lower_case(assay):
    machine = Machine(assay, switches=1)
    report = machine.report()
    report.fields[6] = b"96.10.6d.00.01"
    machine.replace_report(report)
    assert "NV_SWITCH_BIOS_5612_0002_890_96106D0001" in machine.verify().says("nvidia.bios_rim")


def test_reports_and_certificates_that_do_not_match_cannot_keep_us_busy(gpu):
    strangers = pem(*(issue(f"Stranger {i}", ca=False) for i in range(16)))
    gpu.entries = [gpu.entries[0] | {"certificate": b64(strangers)}] * 100
    run = gpu.verify()
    assert run.status == 2 and "work" in run.error


def verify_under(gpu, *chain, fwid=None, options=()):
    """The GPU's report, signed by the last certificate of a chain whose root is trusted."""
    report = gpu.report()
    del report.fields[20]
    report.fields |= {} if fwid is None else {20: fwid}
    entry = {"evidence": b64(report.signed(chain[-1][1])), "certificate": b64(pem(*chain))}
    trust = f"--trust=nvidia-device={gpu.assay.write(pem(chain[0]))}"
    return gpu.verify_files(
        json.dumps(entry), options=[trust, "--allow-missing-revocation", *options]
    )


@pytest.mark.parametrize(
    ("serial", "leaf_is_ca", "blocking"),
    [(0x41 << 64 | 1, True, "nvidia.report_signature"), (0x4101, False, "nvidia.architecture")],
)
def test_a_device_needs_a_leaf_and_an_id(gpu, serial, leaf_is_ca, blocking):
    root = issue("Root")
    device = issue("GH100 A01 GSP BROM", root, serial=serial)
    run = verify_under(gpu, root, device, issue("GH100 A01 GSP FMC LF", device, ca=leaf_is_ca))
    assert (run.status, run.blocking) == (3, {blocking})


@pytest.mark.parametrize(("authorities", "status"), [(2, 5), (3, 1)])
def test_a_device_cannot_stand_below_another(gpu, authorities, status):
    chain = [issue("Root")]
    for level in range(authorities):
        chain.append(issue(f"CA {level}", chain[-1]))
    chain.append(issue("GH100 A01 GSP BROM", chain[-1], serial=0x41 << 64 | 1))
    chain.append(issue("GH100 A01 GSP FMC LF", chain[-1], ca=False))
    run = verify_under(gpu, *chain)
    assert (run.status, run.blocking) == (status, {"nvidia.architecture"} if status != 5 else set())


@pytest.mark.parametrize(
    ("holder", "arc", "tcb_info", "status"),
    [
        ("leaf", "1.1", "300787050080000001", 5),  # as on production parts
        ("leaf", "1.1", "300487020010", 4),
        ("leaf", "1.1", "3008870200108a020010", 4),
        ("leaf", "1.1", "3008870200108a020080", 5),  # debug, but outside the mask
        ("leaf", "1.1", "3006800987020010", 4),  # a member before the flags is damaged
        ("leaf", "1", "300487020010", 4),
        ("leaf", "5", "3006300487020020", 4),
        ("device", "1.1", "300487020040", 4),
    ],
)
def test_dice_flags_count_as_for_any_device(gpu, holder, arc, tcb_info, status):
    oid = x509.ObjectIdentifier(f"2.23.133.5.4.{arc}")
    more = {holder: [x509.UnrecognizedExtension(oid, bytes.fromhex(tcb_info))]}
    root = issue("Root")
    device = issue("GH100 A01 GSP BROM", root, serial=0x41 << 64 | 1, more=more.get("device", ()))
    leaf = issue("GH100 A01 GSP FMC LF", device, ca=False, more=more.get("leaf", ()))
    run = verify_under(gpu, root, device, leaf)
    assert (run.status, run.blocking) == (status, {"nvidia.debug"} if status != 5 else set())
    assert run.claims("gpu_0")["dbgstat"] == ("enabled" if status != 5 else "disabled")


def device_chain(*leaf_extensions, name="GH100 A01 GSP BROM"):
    more = [x509.UnrecognizedExtension(x509.ObjectIdentifier(o), v) for o, v in leaf_extensions]
    root = issue("Root")
    device = issue(name, root, serial=0x41 << 64 | 1)
    return root, device, issue("Leaf", device, ca=False, more=more)


def test_a_policy_may_allow_debug_firmware_and_the_claims_still_show_it(assay, gpu):
    chain = device_chain(("2.23.133.5.4.1.1", bytes.fromhex("300487020010")))
    policy = assay.write(json.dumps({"version": 1, "allow": {"debug": True}}))
    run = verify_under(gpu, *chain, options=["--policy", policy])
    assert (run.status, "the policy allows" in run.says("nvidia.debug")) == (5, True)
    assert (run.claims("gpu_0")["dbgstat"], run.claims("gpu_0")["secboot"]) == ("enabled", False)


@pytest.mark.parametrize(
    ("certified", "reported", "status"), [(48, 48, 5), (32, 32, 1), (None, 48, 1), (None, 0, 1)]
)
def test_a_reported_firmware_id_must_be_certified_in_full(gpu, certified, reported, status):
    fwid = tagged(0x30, tagged(6, b"\x2a") + tagged(4, b"f" * (certified or 0)))
    extensions = [("2.23.133.5.4.1.1", tagged(0x30, tagged(0xA6, fwid)))] if certified else []
    run = verify_under(gpu, *device_chain(*extensions), fwid=b"f" * reported)
    assert (run.status, run.blocking) == (status, {"nvidia.fwid"} if status != 5 else set())


def test_only_a_boot_roms_certificate_names_a_device(gpu):
    for name in ["GH100 A01 GSP FMC LF", "GB1"]:
        run = verify_under(gpu, *device_chain(name=name))
        assert (run.status, run.blocking) == (3, {"nvidia.architecture"})
    run = verify_under(gpu, device_chain()[-1])
    assert (run.status, run.blocking) == (1, {"nvidia.architecture"})


def test_a_root_that_is_left_out_counts_towards_the_length(assay, gpu):
    chain = [issue("Root")]
    for name in ["CA 0", "CA 1", "CA 2", "GH100 A01 GSP BROM"]:
        chain.append(issue(name, chain[-1], serial=0x41 << 64 | 1))
    key = assay.write(public_pem(chain[0][1]))
    leaf = issue("Leaf", chain[-1], ca=False)
    entry = {
        "evidence": b64(gpu.report().signed(leaf[1])),
        "certificate": b64(pem(*chain[1:], leaf)),
    }
    run = gpu.verify_files(json.dumps(entry), options=[f"--trust=nvidia-device={key}"])
    assert (run.status, "has 6 certificates" in run.says("nvidia.architecture")) == (1, True)


@pytest.mark.parametrize(
    ("issuer", "status"), [("Provisioner", 5), ("GH100 A02 GSP BROM", 1), ("LS_10 A01 FSP BROM", 1)]
)
def test_a_device_cannot_make_up_others_below_a_trusted_intermediate(gpu, issuer, status):
    chain = [issue("Intermediate", issue("Root"))]
    for serial, name in enumerate([issuer, "GH100 A01 GSP BROM"], 0x41 << 64 | 1):
        chain.append(issue(name, chain[-1], serial=serial))
    run = verify_under(gpu, *chain, issue("Leaf", chain[-1], ca=False))
    assert (run.status, run.blocking) == (status, {"nvidia.architecture"} if status != 5 else set())


def test_a_look_alike_of_the_leaf_does_not_hide_it(gpu):
    leaf = gpu.chain()[0]
    fields = leaf.issuer, leaf.subject, leaf.public_key(), 1, hours(-1), hours(1)
    forged = x509.CertificateBuilder(*fields).sign(gpu.key("nvidia-0"), hashes.SHA384())
    forged, (_, _, issuers) = pem((forged, None)), gpu.pem().partition(b"END CERTIFICATE-----")
    for rest, blocking in [(gpu.pem(), set()), (issuers, {"nvidia.device_chain"})]:
        gpu.entries = [gpu.entries[0] | {"certificate": b64(forged + rest)}]
        assert gpu.verify().blocking == blocking


def test_blackwell_has_its_own_driver_rim(assay):
    machine = Machine(assay, gpus=2)
    claims = machine.verify().claims("gpu_1")
    assert (claims["hwmodel"], claims["x-nvidia-gpu-mode"]) == ("GB100 A01 GSP BROM", "mpt")
    report = machine.report()
    report.fields[35] = b"GB202\0"
    report.fields[3] = b"595.1\0"
    machine.replace_report(report)
    assert "NV_GPU_CC_DRIVER_GB202_595.1 is not available" in machine.verify().says(
        "nvidia.driver_rim"
    )


@pytest.mark.parametrize("odd_one", [0, 1, 2])
def test_one_gpus_claims_never_come_from_its_neighbour(assay, odd_one):
    machine = Machine(assay, gpus=3)
    report = machine.report(odd_one)
    report.blocks[10] = b"\xee" * 48
    del report.blocks[30]  # No RIM has it active.
    machine.replace_report(report, odd_one)
    run = machine.verify()
    for device in range(3):
        claims = run.claims(f"gpu_{device}")
        blocks = {f"spdm_block_{i}": v.hex() for i, v in machine.report(device).blocks.items()}
        key = public_pem(machine.chain(device)[0])
        assert {k: v for k, v in claims.items() if k.startswith("spdm_")} == blocks
        assert claims["measres"] == ("fail" if device == odd_one else "success")
        assert claims["ear_nvidia_evidence"]["akpub"] == key.decode()


def test_one_gpus_rims_never_come_from_its_neighbour(assay):
    machine = Machine(assay, gpus=2)
    report = machine.report(1)
    report.fields[17] = b"OTHER\0"
    machine.replace_report(report, 1)
    run = machine.verify()
    ids = [run.claims(f"gpu_{i}")["ear_nvidia_rims"][1]["id"] for i in (0, 1)]
    assert (run.status, ["_OTHER_" in rim_id for rim_id in ids]) == (5, [False, True])


def test_a_rim_is_not_shared_by_two_versions_with_one_id(assay):
    machine = Machine(assay, switches=2)
    report = machine.report(1)
    report.fields[6] = report.fields[6].replace(b".", b"", 1)
    machine.replace_report(report, 1)
    assert machine.verify().blocking == {"nvidia.bios_rim"}


@pytest.mark.parametrize("first", [("GB100", b"GB102"), ("GB20X", b"GB100")])
def test_a_rim_that_fits_by_family_or_chip_is_not_shared_with_another(assay, first):
    machine = Machine(assay, gpus=2)
    report, options = machine.report(), ["--allow-missing-revocation"]
    del report.fields[20]
    for i, (family, chip) in enumerate([first, ("GB20X", b"GB102")]):
        report.fields[35], chain = chip, device_chain(name=f"{family} A01 GSP BROM")
        signed = report.signed(chain[-1][1])
        machine.entries[i] = {"evidence": b64(signed), "certificate": b64(pem(*chain))}
        options.append(f"--trust=nvidia-device={assay.write(pem(chain[0]))}")
    run = machine.verify(options=options)
    fits = [run.claims(f"gpu_{i}")["x-nvidia-gpu-vbios-rim-fetched"] for i in (0, 1)]
    assert fits == [True, False]


def test_one_gpus_status_never_comes_from_its_neighbour(assay):
    machine = Machine(assay, fault="nvidia-device-revoked", gpus=3)
    machine.entries = [machine.entries[i] for i in (1, 0, 2)]
    run = machine.verify()
    chains = [
        run.claims(f"gpu_{i}")["x-nvidia-gpu-attestation-report-cert-chain"] for i in range(3)
    ]
    assert [chain["x-nvidia-cert-status"] for chain in chains] == ["valid", "revoked", "valid"]


def test_a_whole_board_and_its_parts(assay):
    board = Machine(assay, gpus=8, switches=4)
    gpus, switches = board.entries[:8], board.entries[8:]
    run = board.verify_files(json.dumps(switches), json.dumps(gpus))
    assert run.status == 5
    assert "nvidia.topology" in {c["id"] for c in run.checks if c["outcome"] == "passed"}
    pdis = sorted(run.claims(f"switch_{i}")["x-nvidia-switch-pdi"] for i in range(4))
    assert run.claims("gpu_7")["x-nvidia-gpu-switch-pdis"] == pdis

    assert "no evidence from them" in board.verify_files(json.dumps(gpus)).says(
        "nvidia.switch_evidence"
    )
    assert board.verify_files(json.dumps(switches)).status == 5
    for part in [gpus + switches[:3], gpus[:7] + switches]:
        run = board.verify_files(json.dumps(part))
        assert run.blocking == {"nvidia.topology"} and "takes 8 GPUs" in run.says("nvidia.topology")
    again = board.attest()[8]  # A second report, with other bytes, from the same switch.
    repeated = board.verify_files(json.dumps([*gpus, *switches[:3], again]))
    assert repeated.blocking == {"nvidia.distinct_devices"}

    first = dict(board.entries[0])
    for fields, check, words in [
        ({22: board.report().fields[22] + b"stranger"}, "topology", "has links to 5 devices"),
        ({21: b"\x55", 36: b"\0\0"}, "one_mode", "the mode of gpu_0 is spt"),
    ]:
        report = board.report()
        report.fields |= fields
        board.replace_report(report)
        run = board.verify()
        assert run.blocking == {f"nvidia.{check}"} and words in run.says(f"nvidia.{check}")
        board.entries[0] = dict(first)

    for device in range(8):
        report = board.report(device)
        report.fields |= {21: b"\x55", 36: b"\0\0"}
        board.replace_report(report, device)
    assert board.verify().blocking == {"nvidia.topology"}


def test_inspect_shows_a_device_and_its_collateral(assay, gpu):
    files = [assay.write(json.dumps(gpu.entries)), *gpu.collateral.glob("[Nn][Vv]*")]
    run = assay.ok("inspect", *files, "--format", "json")
    assert run.claims("gpu_0")["hwmodel"] == "GH100 A01 GSP BROM"
    assert "measres" not in run.claims("gpu_0")
    assert {p.get("version") for p in run.json["assay_parts"]} >= {"590.10.01", "96.00.AB.00.01"}
    assert '"good"' in run.text
    for files, model in [([gpu.raw(), gpu.pem()], "GH100 A01 GSP BROM"), ([gpu.raw()], None)]:
        run = assay.ok("inspect", *map(assay.write, files), "--format", "json")
        assert run.claims("gpu_0").get("hwmodel") == model
