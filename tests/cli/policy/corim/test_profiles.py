"""The profiles of AMD, Intel and Parsec, SPDM blocks, and the convention of Cocos AI."""

import hashlib
import uuid

import cbor2
from cbor2 import CBORTag
from corims import AMD, INTEL, PARSEC, SEAM, VERAISON, WRONG, matches, raw
from policies import (
    COVERS_KERNEL,
    TRUST_STATE,
    VCEK,
    Machine,
    comid,
    corim,
    sha384,
    status,
)


def test_amd_profile(snp):
    report = snp.evidence[0].read_bytes()
    policy, chip = report[8:16], report[0x1A0:0x1E0]
    tcb = int.from_bytes(report[0x180:0x188], "little")
    debug = (1 << 19).to_bytes(8, "little")
    firmware = ".".join(map(str, report[0x1E8:0x1EB][::-1]))
    for key, values, holds in [
        (0, {0: {0: str(report[0]), 1: 4}}, True),
        (0, {0: {0: str(report[0]), 1: 1}}, False),
        (1, {1: CBORTag(553, 0)}, True),
        (1, {1: CBORTag(552, 99)}, False),
        (2, raw(policy), True),
        (2, raw(policy[::-1]), False),
        (2, {4: CBORTag(563, [bytes(8), debug])}, True),
        (2, {4: CBORTag(563, [debug, debug])}, False),
        (2, raw(bytes(8)) | {5: debug}, True),
        (2, {4: CBORTag(563, [debug, bytes(8)])}, False),
        (2, {4: CBORTag(563, [bytes(8), debug[:4]])}, False),
        (5, {15: CBORTag(564, [None, 1])}, True),
        (5, {15: CBORTag(564, [1, None])}, False),
        (0, {0: {0: str(report[0]), 1: 4}, 11: "more"}, False),
        (2, raw(policy) | {11: "more"}, False),
        (648, {15: CBORTag(564, [0, report[0x188]])}, True),
        (648, {15: CBORTag(564, [0, report[0x188] - 1])}, False),
        (642, {2: sha384(report[0xC0:0xE0])}, True),
        (647, {1: CBORTag(552, tcb)}, True),
        (647, {1: CBORTag(552, tcb - 1)}, False),
        (647, {1: CBORTag(553, tcb - 1)}, True),
        # A smaller number, with older microcode but a newer boot loader.
        (647, {1: CBORTag(553, tcb - (1 << 56) + 1)}, False),
        (647, {1: CBORTag(564, [0, None])}, False),
        (3328, raw(chip), True),
        (3330, {0: {0: firmware, 1: 16384}}, True),
        (9999, raw(b"\0"), False),
    ]:
        assert matches(snp, [VCEK, [{0: key, 1: values}]], profile=AMD) == holds, (key, values)
    assert matches(snp, [VCEK, [{0: 2, 1: raw(policy[::-1])}]], profile=VERAISON)


def test_amd_environment(snp):
    launch = [{0: 641, 1: {2: sha384(snp.digest("snp", "snp_measurement"))}}]
    for oid, instance, holds in [
        ("06092b060104019c780301", snp.digest("snp", "snp_chip_id"), True),
        ("2b060104019c780301", bytes([1] * 64), False),
        ("2b060104019c780302", b"aws", False),
    ]:
        environment = {0: {0: CBORTag(111, bytes.fromhex(oid))}, 1: CBORTag(560, instance)}
        assert matches(snp, [environment, launch], profile=CBORTag(32, AMD)) == holds


def test_an_amd_class_that_names_a_product_holds_for_no_other(snp):
    launch = [{0: 641, 1: {2: sha384(snp.digest("snp", "snp_measurement"))}}]
    own = snp.plain.claims("snp")["snp_product"]
    for product in ("Milan", "Genoa", "Turin"):
        environment = {0: VCEK[0] | {1: "AMD", 2: product}}
        assert matches(snp, [environment, launch], profile=AMD) == (product == own)


def test_intel_profile(tdx):
    claims = tdx.plain.claims("tdx")
    module, svn = tdx.digest("tdx", "tdx_mrseam"), tdx.digest("tdx", "tdx_tee_tcb_svn")[0]
    number, svns = claims["assay_tcb_evaluation_number"], tdx.digest("tdx", "sgx_tcb_comp_svn")
    for key, value, holds in [
        (-70, "Intel Corporation", True),
        (-70, "ACME", False),
        (-72, CBORTag(60010, [2, CBORTag(0, claims["attester_tcb_date"])]), True),
        (-72, CBORTag(60010, [1, CBORTag(0, claims["attester_tcb_date"])]), False),
        (-73, CBORTag(60010, [2, svn]), True),
        (-73, CBORTag(60010, [1, svn]), False),
        (-73, CBORTag(60010, [3, svn]), False),
        (-73, CBORTag(60010, [4, svn]), True),
        (-82, CBORTag(563, [bytes(8), b"\xff"]), True),
        (-82, CBORTag(563, [b"\1" + bytes(7), b"\xff" * 16]), False),
        (-82, [1, 2], False),
        (-83, [7, module], True),
        (-83, CBORTag(60020, [6, [[7, WRONG], [7, module]]]), True),
        (-83, CBORTag(60020, [7, [[7, WRONG]]]), True),
        (-83, CBORTag(60020, [7, [[7, module]]]), False),
        (-83, CBORTag(60020, [7, []]), False),
        (-83, CBORTag(60020, [7, [[7, WRONG], [1, bytes(32)]]]), False),
        (-86, CBORTag(60010, [2, number]), True),
        (-86, CBORTag(60010, [2, number + 1]), False),
        (-88, ["UpToDate"], True),
        (-88, CBORTag(60021, [7, ["UpToDate"]]), False),
        (-89, CBORTag(60021, [7, ["INTEL-SA-1"]]), True),
        (-89, ["INTEL-SA-1"], False),
        (-89, [], True),
        (-89, "INTEL-SA-1", False),
        (-88, [], False),
        (-101, tdx.digest("tdx", "platform_instance_id"), True),
        (-125, [CBORTag(553, each) for each in svns], True),
        (-125, [*svns[:15], CBORTag(553, svns[15] + 1)], False),
    ]:
        assert matches(tdx, [SEAM, [{1: {key: value}}]], profile=INTEL) == holds, (key, value)
    assert matches(tdx, [SEAM, [{0: 83, 1: {2: sha384(module)}}]], profile=INTEL)
    assert not matches(tdx, [SEAM, [{0: 83, 1: {2: sha384(module), 11: "more"}}]], profile=INTEL)


def test_pcrs_agree_in_every_shared_bank(assay):
    azure = Machine(assay, cpu="azure-snp")
    pcr = azure.digest("cvm_guest", "pcr_sha256_4")
    for digests, holds in [
        ([[1, pcr], [8, bytes(64)]], True),
        ([[1, bytes(32)]], False),
        ([[8, bytes(64)]], False),
    ]:
        triple = [{0: {0: uuid.uuid4()}}, [{0: 4, 1: {2: digests}}]]
        assert matches(azure, triple, profile=PARSEC) == holds
    for measurement in ({0: 4 + 2**32, 1: {2: [[1, pcr]]}}, {0: 4, 1: {2: [[1, pcr]], 1: 99}}):
        assert not matches(azure, [{0: {0: uuid.uuid4()}}, [measurement]], profile=PARSEC)


def test_a_triple_for_certified_vtpms_adds_to_those_for_all(assay):
    azure = Machine(assay, cpu="azure-snp")
    assert azure.plain.claims("cvm_guest")["assay_vtpm_established"]
    pcrs = {
        i: azure.digest("cvm_guest", f"pcr_sha256_{i}") for i in (0, 2, 4, 7, 8, 9, *range(11, 16))
    }
    wrong = pcrs | {7: WRONG[:32]}

    def triple(model, values):
        return [{0: {1: "TCG", 2: model}}, [{0: i, 1: {2: [[1, v]]}} for i, v in values.items()]]

    for for_all, for_certified, wanted in [
        ({7: pcrs[7]}, pcrs, "affirming"),
        ({7: wrong[7]}, pcrs, "not allowed"),
        (pcrs, wrong, "not allowed"),
    ]:
        policy = corim(triple("TPM 2.0", for_all), triple("Certified TPM 2.0", for_certified))
        assert status(azure.under(policy, TRUST_STATE)) == wanted


def test_a_vendors_spdm_blocks(assay):
    machine = Machine(assay, cpu="snp", devices=1)
    claims = machine.plain.claims("device_0")
    index = next(i for i in range(1, 255) if claims.get(f"block_{i}_raw") is False)
    digest = bytes.fromhex(claims[f"block_{index}"])
    algorithm = {32: 1, 48: 7, 64: 8}[len(digest)]
    for vendor, key, values, holds in [
        (claims["manufacturer"], index, {2: [[algorithm, digest]]}, True),
        (claims["manufacturer"], index, {2: [[algorithm, digest[::-1]]]}, False),
        (claims["manufacturer"], index, raw(digest), False),
        (claims["manufacturer"], 200, {2: [[algorithm, digest]]}, False),
        ("ACME", index, {2: [[algorithm, digest]]}, False),
    ]:
        assert matches(machine, [{0: {1: vendor}}, [{0: key, 1: values}]]) == holds


def cocos(platform, *digests, svn=None):
    values = [{2: [[1, digest]]} for digest in digests] + ([{1: CBORTag(552, svn)}] if svn else [])
    triple = [{0: {0: uuid.uuid4()}}, [{0: uuid.uuid4(), 1: each} for each in values]]
    tag = cbor2.dumps(CBORTag(506, comid([triple], f"{platform}-tag-1")))
    return cbor2.dumps({0: f"{platform}-corim-1", 1: [tag]})


def test_cocos_convention(tdx, snp):
    mrtd, seam = tdx.digest("tdx", "tdx_mrtd"), tdx.digest("tdx", "tdx_mrseam")
    rtmrs = [tdx.digest("tdx", f"tdx_rtmr{i}") for i in range(4)]
    names = ["hwmodel", "x-nvidia-gpu-driver-version", "x-nvidia-gpu-vbios-version"]
    gpu = hashlib.sha256("|".join(tdx.values("gpu_0", *names).values()).encode()).digest()
    launch = snp.digest("snp", "snp_measurement")
    for machine, policy, wanted in [
        (tdx, cocos("tdx", mrtd), "warning"),
        (tdx, cocos("tdx", mrtd, seam, *rtmrs), "affirming"),
        (tdx, cocos("tdx", mrtd, *rtmrs, bytes(32), gpu), "affirming"),
        (tdx, cocos("tdx", mrtd, *rtmrs, bytes(32)), "not allowed"),
        (tdx, cocos("tdx", mrtd, *rtmrs[::-1]), "not allowed"),
        (tdx, cocos("tdx", WRONG, mrtd), "not allowed"),
        (tdx, cocos("snp", mrtd), "not allowed"),
        (tdx, cocos("gcp", mrtd), "not allowed"),
        (tdx, cocos("tdx", mrtd, svn=1), "not allowed"),
        (tdx, cocos("tdx", gpu), "warning"),
        (snp, cocos("gcp", WRONG, launch), "affirming"),
        (snp, cocos("azure", WRONG, launch), "not allowed"),
        (snp, cocos("azure", launch), "affirming"),
        (snp, cocos("snp", WRONG), "not allowed"),
        (snp, cocos("snp", launch, svn=99), "not allowed"),
        (snp, cocos("snp", launch, gpu), "not allowed"),
    ]:
        assert status(machine.under(policy, COVERS_KERNEL)) == wanted
    assert "no launch digest" in snp.under(cocos("snp", svn=1)).error
    assert "no launch digest" in tdx.under(cocos("snp", gpu, svn=1)).error
    for digests in ([launch, bytes(64)], [launch] * 7):
        assert "up to six of 48" in snp.under(cocos("snp", *digests)).error
    assert "no tags" in snp.under(cbor2.dumps({0: "snp-corim-1", 1: None})).error


def test_cocos_convention_drops_no_condition(snp):
    launch = {2: sha384(snp.digest("snp", "snp_measurement"))}
    cocos_class = {0: {0: uuid.uuid4()}}
    assert matches(snp, [cocos_class | {1: uuid.uuid4()}, [{1: launch}]])
    for other in ({1: CBORTag(560, bytes([1] * 64))}, {1: CBORTag(550, b"\1" * 17)}, {2: b"x"}):
        assert not matches(snp, [cocos_class | other, [{1: launch}]]), other
    assert not matches(snp, [{0: cocos_class[0] | {1: "a vendor"}}, [{1: launch}]])
    for classless in {2: uuid.uuid4()}, {1: CBORTag(560, bytes([1] * 64))}:
        assert not matches(snp, [classless, [{1: launch}]]), classless
    for extra in (
        {1: {2: []}},
        {1: {2: WRONG}},
        {0: "snp_host_data", 1: launch},
        {1: launch, 9: 1},
        {1: launch | {11: "more"}},
    ):
        assert snp.under(corim([cocos_class, [{1: launch}, extra]])).status == 2, extra
    svns = [{1: {1: CBORTag(553, svn)}} for svn in (99, 0)]
    assert "one SVN" in snp.under(corim([cocos_class, [{1: launch}, *svns]])).error
