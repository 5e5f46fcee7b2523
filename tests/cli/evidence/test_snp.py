"""SEV-SNP beyond the simulator's one chip: products, versions, VLEKs and wrappings."""

import json
import random
import struct

import cbor2
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from harness import NONCE
from snp_chip import DAY, NOW, Chip, ia5, integer, issue, new_key, table
from wire import base64url, der, pem, protobuf, public_pem, tagged


def verify(assay, chip, *files, trust=None, allow=None, more=()):
    root = assay.write(trust or pem(chip.ark))
    options = ["--offline", "--format=json", f"--nonce={NONCE}", f"--trust=amd={root}"]
    if allow:
        options += ["--policy", assay.write(json.dumps({"version": 1, "allow": allow}))]
    return assay.run("verify", *map(assay.write, files), *options, *more)


def verify_whole(assay, chip, report=None, leaf=None):
    return verify(
        assay, chip, report or chip.report(), der(leaf or chip.leaf()), *chip.collateral()
    )


def assert_fails(run, status, check):
    assert (run.status, run.blocking) == (status, {check}), run.checks


@pytest.mark.parametrize("product", ["Milan", "Genoa", "Turin"])
@pytest.mark.parametrize(("version", "vlek"), [(2, False), (3, True), (4, False), (5, False)])
def test_each_product_and_version_is_accepted(assay, product, version, vlek):
    chip = Chip(product, vlek)
    run = verify_whole(assay, chip, chip.report(version))
    assert run.status == 5, run.checks
    claims = run.claims("snp")
    prefix = "snp_reported_tcb_"
    assert {k.removeprefix(prefix): v for k, v in claims.items() if prefix in k} == chip.levels
    assert (claims["snp_product"], claims["snp_version"]) == (product, version)
    assert claims["snp_signing_key"] == ("vlek" if vlek else "vcek")
    assert claims.get("snp_csp_id") == ("CN=cloud.example" if vlek else None)
    assert ("snp_cpuid_model" in claims) == (version >= 3)
    assert ("snp_current_mit_vector" in claims) == (version >= 5)


def test_claims_come_from_their_own_fields(assay):
    chip = Chip()
    report = chip.report(5, {0x038: bytes([4, 5, 0, 0, 0, 0, 28, 223]), 0x030: b"\2"})
    claims = verify_whole(assay, chip, report).claims("snp")
    wanted = {
        "snp_vmpl": 2,
        "snp_guest_svn": 7,
        "snp_current_tcb_snp": 28,
        "snp_committed_tcb_snp": 27,
        "snp_current_firmware": "1.55.49",
        "snp_committed_firmware": "1.54.40",
        "snp_policy": "0000000000030000",
        "snp_policy_smt_allowed": True,
        "snp_platform_alias_check_complete": True,
        "snp_platform_tsme_enabled": False,
        "snp_current_mitigation_3": True,
        "snp_current_mitigation_2": None,
        "snp_launch_mitigation_3": None,
    }
    assert {name: claims.get(name) for name in wanted} == wanted


def test_no_two_fields_are_confused(assay):
    """The offsets are those of AMD's table. Every field but the certified ones is random."""
    chip, rng = Chip(), random.Random(1)
    fields = {"family_id": (0x10, 16), "image_id": (0x20, 16), "measurement": (0x90, 48)}
    fields |= {"host_data": (0xC0, 32), "id_key_digest": (0xE0, 48), "report_id": (0x140, 32)}
    fields |= {"author_key_digest": (0x110, 48), "report_id_ma": (0x160, 32)}
    tcbs = {"current": 0x38, "committed": 0x1E0, "launch": 0x1F0}
    changes = {offset: rng.randbytes(size) for offset, size in fields.values()}
    changes |= {offset: rng.randbytes(8) for offset in tcbs.values()}
    claims = verify_whole(assay, chip, chip.report(5, changes)).claims("snp")
    for name, (offset, _) in fields.items():
        assert claims[f"snp_{name}"] == changes[offset].hex()
    for name, offset in tcbs.items():
        for level, byte in {"bootloader": 0, "tee": 1, "snp": 6, "microcode": 7}.items():
            assert claims[f"snp_{name}_tcb_{level}"] == changes[offset][byte]


def test_each_bit_has_its_own_claim(assay):
    policy = "smt_allowed - migration_agent debug single_socket cxl_allowed aes_256_xts "
    policy += "rapl_disabled ciphertext_hiding page_swap_disabled"
    platform = "smt_enabled tsme_enabled ecc_enabled rapl_disabled ciphertext_hiding "
    platform += "alias_check_complete iommu_write_safe tio_enabled"
    bits = {(0x08, 16 + i): f"snp_policy_{name}" for i, name in enumerate(policy.split())}
    bits |= {(0x40, i): f"snp_platform_{name}" for i, name in enumerate(platform.split())}
    bits |= {(0x48, 0): "snp_author_key_enabled"}
    del bits[0x08, 17]  # always set
    chip = Chip()
    for (offset, bit), name in bits.items():
        words = {0x08: 1 << 17, 0x40: 0, 0x48: 0}
        words[offset] |= 1 << bit
        report = chip.report(3, {at: struct.pack("<I", word) for at, word in words.items()})
        claims = verify_whole(assay, chip, report).claims("snp")
        assert [claim for claim, value in claims.items() if value is True] == [name]


@pytest.mark.parametrize(("bit", "weakness"), [(19, "debug"), (18, "migration")])
def test_a_policy_allows_only_the_weakness_that_it_names(assay, bit, weakness):
    chip = Chip()
    report = chip.report(3, {0x08: struct.pack("<I", 1 << 17 | 1 << bit)})
    files = [report, der(chip.leaf()), *chip.collateral()]
    other = {"debug": True, "migration": True} | {weakness: False}
    assert_fails(verify(assay, chip, *files, allow=other), 4, f"snp.{weakness}")
    run = verify(assay, chip, *files, allow={weakness: True})
    assert run.status == 5
    assert [c["effect"] for c in run.checks if c["id"] == f"snp.{weakness}"] == ["warning"]


def test_a_later_version_is_read_with_a_note(assay):
    chip = Chip()
    run = verify_whole(assay, chip, chip.report(6, {0x208: b"new field", 0x04C: b"\1"}))
    assert run.status == 5
    assert "newer than assay" in run.says("snp.report")


def test_siena_is_under_the_root_of_genoa_and_unknown_models_are_under_none(assay):
    chip = Chip("Genoa")
    assert verify_whole(assay, chip, chip.report(5, {0x188: b"\x19\xa0\2"})).status == 5
    assert_fails(
        verify_whole(assay, chip, chip.report(5, {0x188: b"\x1a\x50\0"})), 1, "snp.product"
    )


@pytest.mark.parametrize(
    "chip",
    [
        Chip(vlek=True, issuer="SEV-Milan"),
        Chip(issuer="SEV-VLEK-Milan"),
        Chip(root="ARK-Genoa"),
        Chip(root="ARK-Venice", issuer="SEV-Venice"),
    ],
)
def test_a_key_needs_the_issuer_of_its_sort_and_product(assay, chip):
    run = verify_whole(assay, chip)
    assert_fails(run, 1, "snp.product")
    assert f'issued by "{chip.issuer}" under "{chip.root}"' in run.says("snp.product")


@pytest.mark.parametrize("arc", ["3.1", "3.2", "3.3", "3.8", "3.9"])
@pytest.mark.parametrize("value", [integer(200), None])
def test_each_level_must_equal_the_certified_one(assay, arc, value):
    chip = Chip("Turin")
    run = verify_whole(assay, chip, leaf=chip.leaf({arc: value}))
    assert_fails(run, 1, "snp.tcb")
    assert "ear_evidence_claims" not in run.json["submods"]["snp"]


def test_an_extension_with_more_after_its_value_certifies_nothing(assay):
    chip, turin = Chip(), Chip("Turin")
    for arc, value, check in [
        ("3.3", integer(27), "snp.tcb"),
        ("2", ia5("Milan"), "snp.product"),
        ("4", b"\x04\x40" + chip.id, "snp.chip"),
    ]:
        assert verify_whole(assay, chip, leaf=chip.leaf({arc: value})).status == 5
        assert_fails(verify_whole(assay, chip, leaf=chip.leaf({arc: value + b"\0"})), 1, check)
    short = turin.leaf({"4": b"\x04\x04" + turin.id[:4]})
    report = turin.report(3, {0x1A4: bytes(4)})
    assert_fails(verify_whole(assay, turin, report, short), 1, "snp.chip")


def test_a_vcek_on_another_curve_signs_nothing(assay):
    chip = Chip()
    chip.key = ec.generate_private_key(ec.SECP256R1())
    assert_fails(verify_whole(assay, chip), 1, "snp.signature")


def test_trusting_less_than_a_roots_certificate_skips_no_check(assay):
    chip = Chip()
    leaf = chip.leaf()
    files = [chip.report(), der(leaf), der(chip.ask), der(chip.crl())]
    key = public_pem(chip.ark)
    assert verify(assay, chip, *files, der(chip.ark), trust=key).status == 5
    assert verify(assay, chip, *files, trust=key).status == 5
    assert_fails(verify(assay, chip, *files[:-1], trust=key), 3, "snp.revocation")
    assert_fails(verify(assay, chip, *files, trust=pem(leaf)), 1, "snp.product")


@pytest.mark.parametrize("form", range(4))
def test_a_revocation_counts_however_the_root_is_trusted(assay, form):
    chip, namesake = Chip(), Chip()
    files = [chip.report(), der(chip.leaf()), der(chip.ask), der(namesake.crl())]
    trust = [
        public_pem(chip.ark),
        public_pem(chip.ark) + pem(chip.ask),
        pem(chip.ask, chip.ark, namesake.ark),
        pem(namesake.ark, chip.ark, chip.ask),
    ][form]
    revoked, lenient = der(chip.crl(chip.ask)), ["--allow-missing-revocation"]
    run = verify(assay, chip, *files, revoked, trust=trust, more=lenient)
    assert_fails(run, 1, "snp.revocation")
    assert verify(assay, chip, *files, der(chip.crl()), trust=trust).status == 5
    assert_fails(verify(assay, chip, *files, trust=trust), 3, "snp.revocation")


def test_of_several_crls_the_newest_is_named_and_any_listing_counts(assay):
    chip = Chip()

    def crls(*revoked):
        return [der(chip.crl(*revoked, issued=NOW - age * DAY)) for age in (9, 2, 5)]

    files = [chip.report(), der(chip.leaf()), der(chip.ask)]
    future = der(chip.crl(issued=NOW + 2 * DAY))
    for lists, status, age in [
        ([*crls(), future], 5, 2),
        ([*crls(chip.ask), der(chip.crl())], 1, 2),
        ([*crls()[1:], crls(chip.ask)[0]], 1, 9),
    ]:
        for order in (lists, lists[::-1]):
            run = verify(assay, chip, *files, *order)
            assert run.status == status
            assert f"CRL of {NOW - age * DAY:%Y-%m-%d}" in run.says("snp.revocation")


def test_a_revoked_intermediate_cannot_set_up_a_root_beneath_itself(assay):
    amd, thief = Chip(), Chip(vlek=True)
    false_root = issue(thief.root, thief.ark_key, amd.issuer, amd.ask_key)
    chain = [thief.leaf(), thief.ask, false_root, amd.ask]
    files = [thief.report(), pem(*chain), der(thief.crl()), der(amd.crl(amd.ask))]
    run = verify(assay, amd, *files, trust=public_pem(amd.ark))
    assert_fails(run, 1, "snp.chain")
    assert "AMD's has 3" in run.says("snp.chain")


def test_a_level_that_is_certified_twice_is_not_certified(assay):
    chip = Chip()
    leaf, other = chip.leaf(), chip.leaf({"3.3": integer(1)})
    extensions = [*leaf.extensions, *(e for e in other.extensions if e not in leaf.extensions)]
    times = [(NOW + days * DAY).replace(tzinfo=None) for days in (-1, 1)]
    builder = x509.CertificateBuilder(
        leaf.issuer, leaf.subject, leaf.public_key(), 1, *times, extensions
    )
    assert_fails(
        verify_whole(assay, chip, leaf=builder.sign(chip.ask_key, hashes.SHA384())), 1, "snp.tcb"
    )


@pytest.mark.parametrize("name", [ia5("Milano"), ia5("Mila-n"), None])
def test_the_certificate_names_its_product_in_full(assay, name):
    chip = Chip()
    assert_fails(verify_whole(assay, chip, leaf=chip.leaf({"2": name})), 1, "snp.product")


def test_the_chip_id_is_compared_whole(assay):
    milan, turin, cloud = Chip(), Chip("Turin"), Chip(vlek=True)
    assert verify_whole(assay, milan, leaf=milan.leaf({"4": b"\x04\x40" + milan.id})).status == 5
    masked, short = milan.report(3, {0x1A0: bytes(64)}), milan.report(3, {0x1A8: bytes(56)})
    assert verify_whole(assay, milan, masked).status == 5
    for run in [
        verify_whole(assay, milan, leaf=milan.leaf({"4": milan.id[:8]})),
        verify_whole(assay, milan, leaf=milan.leaf({"4": None})),
        verify_whole(assay, milan, masked, milan.leaf({"4": None})),
        verify_whole(assay, milan, short, milan.leaf({"4": milan.id[:8]})),
        verify_whole(assay, turin, turin.report(3, {0x1DF: b"\1"})),
        verify_whole(assay, cloud, leaf=cloud.leaf({"5": None})),
    ]:
        assert_fails(run, 1, "snp.chip")


@pytest.mark.parametrize("offset", [0x2D0, 0x2E7, 0x318, 0x330])
def test_no_byte_outside_the_signature_may_change(assay, offset):
    chip = Chip()
    report = bytearray(chip.report())
    report[offset] = 1
    assert_fails(verify_whole(assay, chip, bytes(report)), 1, "snp.report")


@pytest.mark.parametrize("vlek", [False, True])
def test_only_the_key_that_the_report_names_signs_it(assay, vlek):
    """MASK_CHIP_KEY, bit 1, stops the VCEK and not a VLEK. Bit 0 is the author key's."""
    chip = Chip(vlek=vlek)
    files = [der(chip.leaf()), *chip.collateral()]
    own, other = ((4, 5, 6, 7), (0, 1)) if vlek else ((0, 1), (4, 5, 6, 7))
    for key_info in [*range(8), *range(8, 32, 4)]:
        run = verify(assay, chip, chip.report(3, {0x048: bytes([key_info])}), *files)
        wanted = set() if key_info in own else {"snp.chain" if key_info in other else "snp.report"}
        assert run.blocking == wanted, key_info


def test_a_vmpl_above_3_is_no_guests(assay):
    chip = Chip()
    assert verify_whole(assay, chip, chip.report(3, {0x030: b"\3"})).status == 5
    for vmpl in (b"\4", b"\0\0\0\1"):
        assert_fails(verify_whole(assay, chip, chip.report(3, {0x030: vmpl})), 1, "snp.report")


@pytest.mark.parametrize("offset", [0x04C, 0x18B, 0x1EB, 0x29F, 0x2A0, 0x317])
def test_the_signature_covers_the_reserved_bytes_too(assay, offset):
    chip = Chip()
    report = bytearray(chip.report())
    report[offset] ^= 1
    assert_fails(verify_whole(assay, chip, bytes(report)), 1, "snp.signature")


@pytest.mark.parametrize("offset", [0x00F, 0x047, 0x04C, 0x18B, 0x1EB, 0x29F])
def test_reserved_bytes_that_amd_signed_may_hold_anything(assay, offset):
    chip = Chip()
    assert verify_whole(assay, chip, chip.report(5, {offset: b"\x80"})).status == 5


def test_a_certificate_of_another_name_is_no_vcek(assay):
    chip = Chip()
    assert_fails(verify_whole(assay, chip, leaf=chip.leaf(subject="SEV-VLEK")), 3, "snp.chain")


def test_only_a_whole_list_from_the_root_clears_the_intermediate(assay):
    chip = Chip()
    files = [chip.report(), der(chip.leaf()), pem(chip.ask, chip.ark)]
    partial = x509.IssuingDistributionPoint(None, None, True, False, None, False, False)
    for crl in [
        chip.crl(by_ask=True),
        chip.crl(critical=partial),
        chip.crl(critical=x509.DeltaCRLIndicator(1)),
        chip.crl(issued=NOW + DAY),
    ]:
        assert_fails(verify(assay, chip, *files, der(crl)), 3, "snp.revocation")


def test_no_crl_is_for_a_chip(assay):
    """The root's list is of what the root issued, whatever serial number a VCEK has."""
    chip = Chip()
    leaf = chip.leaf()
    files = [chip.report(), der(leaf), pem(chip.ask, chip.ark), der(chip.crl(leaf))]
    assert verify(assay, chip, *files).status == 5


def test_a_vlek_falls_with_its_asvk(assay):
    cloud = Chip(vlek=True)
    files = [cloud.report(), der(cloud.leaf()), *cloud.collateral(), der(cloud.crl(cloud.ask))]
    assert_fails(verify(assay, cloud, *files), 1, "snp.revocation")


def test_the_right_certificate_is_found_among_others(assay):
    chip = Chip()
    others = [chip.leaf({"4": bytes([n]) * 64}, new_key()) for n in range(1, 41)]
    others += [chip.leaf(days=(-9, -2)), chip.leaf(days=(2, 9)), chip.leaf(key=new_key())]
    files = [chip.report(), *chip.collateral(), *map(der, others)]
    assert_fails(verify(assay, chip, *files), 3, "snp.chain")
    assert verify(assay, chip, *files, der(chip.leaf())).status == 5


def test_the_newer_of_two_intermediates_counts(assay):
    chip = Chip()
    old_ask, old_leaf = chip.ask, chip.leaf(days=(-9, 9))
    chip.ask_key = new_key()
    chip.ask = issue(chip.issuer, chip.ask_key, chip.root, chip.ark_key)
    files = [chip.report(), pem(old_leaf, old_ask, chip.ask), der(chip.crl(old_ask))]
    assert_fails(verify(assay, chip, *files), 1, "snp.revocation")
    assert verify(assay, chip, *files, der(chip.leaf())).status == 5


def test_revocation_holds_when_the_whole_chain_is_trusted(assay):
    chip = Chip()
    files = [chip.report(), der(chip.leaf())]
    trust = pem(Chip("Genoa").ark, chip.ask, chip.ark, Chip("Turin").ark)
    assert verify(assay, chip, *files, der(chip.crl()), trust=trust).status == 5
    assert_fails(
        verify(assay, chip, *files, der(chip.crl(chip.ask)), trust=trust), 1, "snp.revocation"
    )
    assert_fails(
        verify(assay, chip, *files, der(chip.crl()), trust=pem(chip.ask)), 3, "snp.revocation"
    )


def test_a_missing_key_is_explained(assay):
    chip, cloud = Chip(), Chip(vlek=True)
    other = der(chip.leaf({"4": b"\7" * 64}, new_key()))
    for files, words in [
        ([chip.report()], "fetch it from AMD"),
        ([chip.report(), other], "another chip or TCB"),
        ([chip.report(3, {0x1A0: bytes(64)})], "masks the chip id"),
        ([chip.report(3, {0x188: b"\x19\x50"})], "assay knows no other"),
        ([cloud.report()], "Only the cloud provider"),
    ]:
        run = verify(assay, chip, *files)
        assert_fails(run, 3, "snp.chain")
        assert words in run.says("snp.chain")


def test_text_from_a_certificate_stays_text(assay):
    chip = Chip()
    run = verify_whole(assay, chip, leaf=chip.leaf({"2": ia5("\x1b[2J")}))
    assert_fails(run, 1, "snp.product")
    assert "\\x1b" in run.says("snp.product").lower()


def trustee_fields(report, turin):
    def number(offset, size):
        return int.from_bytes(report[offset : offset + size], "little")

    def tcb(offset):
        places = [0, 1, 2, 3, 7] if turin else [None, 0, 1, 6, 7]
        values = [None if place is None else report[offset + place] for place in places]
        return dict(zip(["fmc", "bootloader", "tee", "snp", "microcode"], values, strict=True))

    numbers = "version:0:4 guest_svn:4:4 policy:8:8 vmpl:48:4 sig_algo:52:4 plat_info:64:8 "
    numbers += "key_info:72:4 cpuid_fam_id:392:1 cpuid_mod_id:393:1 cpuid_step:394:1 "
    numbers += "launch_mit_vector:504:8 current_mit_vector:512:8" * turin
    arrays = "family_id:16:16 image_id:32:16 report_data:80:64 measurement:144:48 "
    arrays += "host_data:192:32 id_key_digest:224:48 author_key_digest:272:48 report_id:320:32 "
    arrays += "report_id_ma:352:32 chip_id:416:64"
    fields = {}
    for name, offset, size in (item.split(":") for item in numbers.split()):
        fields[name] = number(int(offset), int(size))
    for name, offset, size in (item.split(":") for item in arrays.split()):
        fields[name] = list(report[int(offset) :][: int(size)])
    for name, offset in {
        "current": 0x38,
        "reported": 0x180,
        "committed": 0x1E0,
        "launch": 0x1F0,
    }.items():
        fields[f"{name}_tcb"] = tcb(offset)
    for name, offset in {"current": 0x1E8, "committed": 0x1EC}.items():
        fields[name] = dict(zip(["build", "minor", "major"], report[offset:], strict=False))
    return fields | {"signature": {"r": list(report[0x2A0:0x2E8]), "s": list(report[0x2E8:0x330])}}


def sevsnp_fields(report):
    """go-sev-guest's Report, by field number."""
    places = "0:4 4:4 8:8 10:16 20:16 30:4 34:4 38:8 40:8 48:4 50:64 90:48 c0:32 e0:48 110:48 "
    places += "140:32 160:32 180:8 1a0:64 1e0:8 1e8:1 1e9:1 1ea:1 1ec:1 1ed:1 1ee:1 1f0:8 "
    places += "2a0:512 188:3 1f8:8 200:8"
    pairs = (place.split(":") for place in places.split())
    values = [report[int(offset, 16) :][: int(size)] for offset, size in pairs]
    fields = {n: v if len(v) > 8 else int.from_bytes(v, "little") for n, v in enumerate(values, 1)}
    family, model, stepping = values[28]
    return fields | {
        29: (family - 15) << 20 | model >> 4 << 16 | 0xF00 | model % 16 << 4 | stepping
    }


@pytest.mark.parametrize(("product", "version"), [("Milan", 3), ("Turin", 5)])
def test_every_wrapping_gives_the_same_claims(assay, product, version):
    chip = Chip(product)
    report, leaf = chip.report(version), chip.leaf()
    as_der = table(ark=der(chip.ark), other=b"\x08\1", ask=der(chip.ask), vcek=der(leaf), vlek=b"")
    as_pem = table(vcek=pem(leaf) + b"\0", ask=pem(chip.ask))
    certs = [{"cert_type": t, "data": list(der(c))} for t, c in [("VCEK", leaf), ("ASK", chip.ask)]]
    certs.append({"cert_type": {"OTHER": "9f4116cd"}, "data": [1]})
    thim = {"vcekCert": pem(leaf).decode(), "certificateChain": pem(chip.ask, chip.ark).decode()}
    inner = {"attestation_report": base64url(report), "cert_chain": {"vcek": base64url(der(leaf))}}
    fields = trustee_fields(report, product == "Turin")
    certificates = protobuf({1: der(leaf), 2: der(chip.ask)})
    wrappings = [
        [protobuf({1: protobuf(sevsnp_fields(report)), 2: certificates})],
        [protobuf(sevsnp_fields(report)), as_der],
        [json.dumps({"attestation_report": base64url(report), "cert_chain": base64url(as_der)})],
        [json.dumps({"attestation_report": base64url(report), "cert_chain": ""}), as_der],
        [report + as_der + bytes(4096)],
        [report + as_pem],
        [report + bytes(4096), as_der],
        [report + b"\n", json.dumps(thim)],
        [(struct.pack("<II24x", 0, 1184) + report).ljust(4000, b"\0"), as_der],
        [
            json.dumps(
                {
                    "outblob": base64url(report),
                    "auxblob": base64url(as_pem),
                    "provider": "sev_guest\n",
                }
            )
        ],
        [json.dumps({"outblob": base64url(report), "auxblob": base64url(bytes(4096))}), as_der],
        [json.dumps({"outblob": base64url(report), "auxblob": base64url(bytes(96))}), as_der],
        [cbor2.dumps({"outblob": report, "auxblob": as_der, "provider": "sev_guest"})],
        [json.dumps({"platform": "snp", "evidence": inner}), der(chip.ask)],
        [json.dumps({"attestation_report": fields, "cert_chain": certs})],
        [json.dumps({"attestation_report": fields, "cert_chain": None}), as_der],
    ]
    wanted = verify_whole(assay, chip, report).claims("snp")
    for index, files in enumerate(wrappings):
        run = verify(assay, chip, *files, table(crl=der(chip.crl())))
        assert run.status == 5, (index, run.error)
        assert run.claims("snp") == wanted


def test_a_root_in_the_table_is_not_trusted(assay):
    chip = Chip()
    extended = chip.report() + table(vcek=der(chip.leaf()), ask=der(chip.ask), ark=der(chip.ark))
    assert_fails(verify(assay, Chip(), extended, der(chip.crl())), 1, "snp.chain")


def test_bad_input_is_named(assay):
    chip = Chip()
    report, entries = chip.report(), table(vcek=der(chip.leaf()))
    fields = trustee_fields(report, False)
    for contents, words in [
        (report[:1000], "truncated: 1000 of 1184"),
        (chip.report(1), "pre-release"),
        (report + entries[:-1], "entry 1 lies outside"),
        (report + entries[:16] + struct.pack("<II", 2**32 - 1, 2) + entries[24:], "outside"),
        (report + entries[:16], "no end"),
        (report + (entries[:16] + bytes(8)) * 65, "more than 64"),
        (report + table(vcek=report), "entry 1"),
        (json.dumps({"attestation_report": fields | {"chip_id": [1]}}), "chip_id"),
        (json.dumps({"attestation_report": fields | {"vmpl": 2**32}}), "vmpl"),
        (json.dumps({"attestation_report": fields | {"sig_algo": 2}}), "signature algorithm 2"),
        (json.dumps({"outblob": base64url(report[:999])}), "the SEV-SNP report is trunc"),
        ((struct.pack("<II24x", 0x16, 1184) + report).ljust(4000, b"\0"), "assay knows"),
        (protobuf(sevsnp_fields(report) | {7: 2}), "signature algorithm 2"),
        (protobuf(sevsnp_fields(report) | {12: bytes(47)}), "measurement has the wrong size"),
        (protobuf(sevsnp_fields(report) | {12: bytes(49)}), "measurement has the wrong size"),
        (protobuf(sevsnp_fields(report) | {21: 256 + 49}), "current_build has the wrong size"),
        (protobuf({1: protobuf(sevsnp_fields(report)), 2: b"\n\1\1"}), "a certificate of the"),
    ]:
        run = assay.run("inspect", assay.write(contents))
        assert run.status == 2
        assert words in run.error


def test_inspect_names_no_product_that_it_cannot_know(assay):
    def claims(*files):
        return assay.ok("inspect", *map(assay.write, files), "--format=json").claims("snp")

    chip = Chip("Genoa")
    assert "snp_product" not in claims(chip.report(2))
    assert claims(chip.report(2))["snp_reported_tcb_snp"] == 27
    assert claims(chip.report(2), der(chip.leaf()))["snp_product"] == "Genoa"
    assert "snp_product" not in claims(chip.report(2), der(chip.ask), der(Chip("Turin").leaf()))
    assert "snp_product" not in claims(chip.report(2, {0x1A0: bytes(64)}))
    assert claims(Chip("Turin").report(2))["snp_reported_tcb_fmc"] == 1


def test_the_virtual_cpuid_in_a_table_decides_nothing(assay):
    chip = Chip("Genoa")
    milan = table(cpuid=bytes.fromhex("08000000110fa000"))
    for version in (2, 3):
        run = verify_whole(assay, chip, chip.report(version) + milan)
        assert (run.status, run.claims("snp")["snp_product"]) == (5, "Genoa")


def test_issuer_and_serial_number_identify_no_certificate(assay, monkeypatch):
    chip = Chip()
    monkeypatch.setattr(x509, "random_serial_number", lambda: 1)
    other, ours = chip.leaf({"4": b"\7" * 64}, new_key()), chip.leaf()
    chip.ask_key = new_key()
    files = [chip.report(), der(other), *chip.collateral()]
    assert verify(assay, chip, *files, der(ours)).status == 5
    assert_fails(verify(assay, chip, *files, der(chip.leaf())), 1, "snp.chain")


@pytest.mark.parametrize("trailer", ["", "a303020101"])
def test_pss_parameters_may_spell_out_the_default_trailer(assay, trailer):
    """AMD's older certificates do, against DER."""
    sha384 = "300d06096086480165030402020500"
    parameters = f"a00f{sha384}a11c301a06092a864886f70d010108{sha384}a203020130{trailer}"
    pss = tagged(
        0x30, bytes.fromhex("06092a864886f70d01010a") + tagged(0x30, bytes.fromhex(parameters))
    )
    chip = Chip()
    body = chip.leaf().tbs_certificate_bytes[4:]
    body = tagged(0x30, body.replace(bytes.fromhex("300a06082a8648ce3d040303"), pss))
    ask_key = rsa.generate_private_key(65537, 2048)
    chip.ask = issue(chip.issuer, ask_key, chip.root, chip.ark_key)
    signature = ask_key.sign(body, padding.PSS(padding.MGF1(hashes.SHA384()), 48), hashes.SHA384())
    leaf = tagged(0x30, body + pss + tagged(3, b"\0" + signature))
    assert verify(assay, chip, chip.report(), leaf, *chip.collateral()).status == 5
