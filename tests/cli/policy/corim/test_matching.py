"""Which of a CoRIM's triples a machine must match."""

import cbor2
from cbor2 import CBORTag
from corims import AMD, GPU, INTEL, PARSEC, SEAM, WRONG, boot, matches
from policies import (
    COVERS_KERNEL,
    OTHER,
    TD,
    VCEK,
    Machine,
    corim,
    manifest,
    sha384,
    status,
)


def test_triples_are_alternatives_and_never_mixed(tdx):
    a, b = boot(tdx, rtmr1=WRONG), boot(tdx, rtmr2=WRONG)
    assert tdx.under(corim(a, b)).blocking == {"corim.reference"}
    assert status(tdx.under(corim(a, b, boot(tdx)))) == "affirming"


def test_each_environment_must_match(tdx):
    module = tdx.digest("tdx", "tdx_mrseam")
    assert matches(tdx, boot(tdx), [SEAM, [{1: {2: sha384(module)}}]])
    assert not matches(tdx, boot(tdx), [SEAM, [{1: {2: sha384(WRONG)}}]])


def test_a_triple_for_one_chip_or_product_is_no_alternative_to_that_for_all(snp):
    launch = [{0: 641, 1: {2: sha384(snp.digest("snp", "snp_measurement"))}}]
    met, unmet = ([{0: 1, 1: {1: CBORTag(553, svn)}}] for svn in (0, 99))
    own_chip = VCEK | {1: CBORTag(560, snp.digest("snp", "snp_chip_id"))}
    other_chip = VCEK | {1: CBORTag(560, bytes([1] * 64))}
    own_product = {0: VCEK[0] | {2: snp.plain.claims("snp")["snp_product"]}}
    for triples, wanted in [
        ([[VCEK, launch], [own_chip, unmet]], "not allowed"),
        ([[VCEK, launch], [own_product, unmet]], "not allowed"),
        ([[VCEK, unmet], [own_chip, launch]], "not allowed"),
        ([[VCEK, launch], [own_chip, unmet], [own_chip, met]], "affirming"),
        ([[VCEK, launch], [other_chip, unmet]], "affirming"),
        ([[other_chip, unmet], [own_chip, launch]], "affirming"),
    ]:
        assert status(snp.under(corim(*triples, profile=AMD), COVERS_KERNEL)) == wanted, triples


def test_a_triple_for_one_gpu_is_no_alternative_to_that_for_all(tdx):
    driver = tdx.plain.claims("gpu_0")["x-nvidia-gpu-driver-version"]
    every, first = {0: GPU}, {0: GPU | {4: 0}}
    right, wrong = ([{1: {0: {0: version}}}] for version in (driver, "1.2.3"))
    assert matches(tdx, [every, right], [first, right])
    assert not matches(tdx, [every, [right[0] | {0: 1}]])  # A GPU has no numbered measurements.
    assert not matches(tdx, [every, right], [first, wrong])
    assert not matches(tdx, [every, wrong], [first, right])


def test_a_triple_for_a_layer_or_instance_that_we_cannot_find_is_reported(tdx):
    wrong = [{1: {2: sha384(WRONG)}}]
    for environment in ({0: TD[0] | {3: 1}}, TD | {1: CBORTag(560, b"one")}):
        assert status(tdx.under(corim(boot(tdx), [environment, wrong]))) == "warning"


def test_a_triple_for_a_product_or_chip_that_cannot_exist_is_reported(snp):
    launch = [{0: 641, 1: {2: sha384(snp.digest("snp", "snp_measurement"))}}]
    unmet = [{0: 1, 1: {1: CBORTag(553, 99)}}]
    own, chip = snp.plain.claims("snp")["snp_product"], snp.digest("snp", "snp_chip_id")
    for environment, wanted in [
        ({0: VCEK[0] | {2: "Milan" if own != "Milan" else "Turin"}}, "affirming"),
        ({0: VCEK[0] | {2: own.lower()}}, "warning"),
        ({0: VCEK[0] | {2: f"{own}-B1"}}, "warning"),
        ({0: VCEK[0] | {2: "Siena"}}, "warning"),
        (VCEK | {1: CBORTag(560, bytes([1] * 8))}, "affirming"),
        (VCEK | {1: CBORTag(560, chip[:32])}, "warning"),
        (VCEK | {1: CBORTag(560, chip.hex().encode())}, "warning"),
    ]:
        policy = corim([VCEK, launch], [environment, unmet], profile=AMD)
        assert status(snp.under(policy, COVERS_KERNEL)) == wanted, environment


def test_the_triple_that_pins_most_counts(tdx):
    firmware = [TD, [{1: {2: sha384(tdx.digest("tdx", "tdx_mrtd"))}}]]
    for triples, wanted in [
        ([firmware], "warning"),
        ([firmware, boot(tdx)], "affirming"),
        ([boot(tdx), firmware], "affirming"),
        ([firmware, boot(tdx, rtmr1=WRONG)], "warning"),
    ]:
        assert status(tdx.under(corim(*triples))) == wanted


def test_forged_evidence_matches_no_triple_and_fits_no_release(assay):
    forged = Machine(assay, fault="tdx-tampered")
    for policy, check in [
        (corim([TD, [{1: {2: sha384(WRONG)}}]]), "corim.reference"),
        (corim([SEAM, [{1: {-73: CBORTag(553, 0)}}]], profile=INTEL), "corim.reference"),
        ({"releases": [{"tdx": {"tdx_mrtd": OTHER}}]}, "policy.release"),
        ({"tdx": {"attester_advisory_ids": "none"}}, "policy.claim"),
    ]:
        run = forged.under(policy)
        outcomes = {each["outcome"] for each in run.checks if each["id"] == check}
        assert (run.status, outcomes) == (1, {"not_made"}), policy


def test_parsecs_profile_does_not_take_a_known_class_for_a_tpm(tdx):
    assert matches(tdx, boot(tdx), profile=PARSEC)


def test_no_triple_applied_is_not_a_pass(tdx, snp):
    run = snp.under(corim(boot(tdx)))
    assert run.blocking == {"policy.parts"}
    assert sum(check["id"] == "policy.parts" for check in run.checks) == 1
    unknown = [{0: {0: CBORTag(560, b"id"), 1: "ACME"}}, [{1: {2: sha384(WRONG)}}]]
    assert tdx.under(corim(unknown)).blocking == {"corim.usable"}
    assert status(tdx.under(corim(boot(tdx), unknown))) == "warning"
    endorsed = {1: {0: "tag"}, 4: {1: [boot(tdx)]}}
    assert tdx.under(cbor2.dumps(manifest(endorsed))).blocking == {"corim.usable"}


def test_digest_rules(tdx):
    good = tdx.digest("tdx", "tdx_mrtd")
    for digests, holds in [
        ([["sha-384", good]], True),
        ([[1, bytes(32)], [7, good]], True),
        ([[7, good], [7, WRONG]], False),
        ([[7, WRONG], ["sha-384", good]], False),
        ([[1, good]], False),
        ([[-43, good]], False),
        ([[7, good[:32]]], False),
        ([], False),
    ]:
        assert matches(tdx, [TD, [{1: {2: digests}}]]) == holds, digests


def test_what_is_not_understood_never_matches(tdx):
    environment, measurements = boot(tdx)
    extras = [
        {1: {99: 1}},
        {1: {-73: 0}},
        {1: {3: {}}},
        {1: {3: 0}},
        {1: {3: {3: False, 1: True}}},
        {1: {14: {}}},
    ]
    extras.append({1: {3: {3: False}}, 9: "more"})
    for extra in [*extras, {0: "no_such_claim", 1: {1: 0}}, {1: {3: {3: True}}}]:
        assert not matches(tdx, [environment, [*measurements, extra]]), extra
    assert matches(tdx, [environment, [*measurements, {1: {3: {3: False}}}]])
    assert not matches(tdx, [environment | {1: CBORTag(560, b"other")}, measurements])


def test_authorities_must_vouch_for_the_evidence(tdx):
    environment, [measurement] = boot(tdx)
    for role, holds in [("intel", True), ("nvidia-device", False)]:
        root = CBORTag(555, (tdx.folder / "roots" / f"{role}.pem").read_text())
        assert matches(tdx, [environment, [measurement | {2: [root]}]]) == holds
