"""Quote versions, trust in collateral and the TCB status, beyond the simulator's faults."""

import json

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from harness import NONCE
from intel import Platform, certify, days_from_now, patched, revoking, stamp
from wire import der, pem, public_pem, tagged

SIGNER = "Intel SGX TCB Signing"
PCK = "Intel SGX PCK Certificate"


@pytest.fixture
def td(assay):
    return Platform(assay)


def outcome(run):
    return run.status, run.blocking


def status_of(run, submod="tdx"):
    return run.claims(submod).get("attester_tcb_status")


def module_levels(td):
    return td.tcb_info["tdxModuleIdentities"][0]["tcbLevels"]


@pytest.mark.parametrize(("version", "body_type"), [(4, 2), (5, 2), (5, 3), (5, 4)])
def test_each_layout_gives_the_same_claims(td, version, body_type):
    fields = ["mrtd", "mrconfigid", "mrowner", "mrownerconfig", "rtmr0", "rtmr1", "rtmr2", "rtmr3"]
    for i in range(len(fields)):
        td.body = patched(td.body, 136 + 48 * i, [i + 1] * 48)
    if body_type > 2:
        td.body += td.body[:16] + b"\x77" * 48  # A bound service TD is no fault.
    run = td.verify(version=version, body_type=body_type)
    assert outcome(run) == (5, set())
    claims = run.claims("tdx")
    assert [claims[f"tdx_{name}"] for name in fields] == [f"{i:02x}" * 48 for i in range(1, 9)]
    assert claims["tdx_report_data"] == NONCE + "00" * 32
    assert claims["tdx_seamsvn"] == 0x107
    assert claims["sgx_tcb_comp_svn"] == "0505020203ff0003" + "00" * 8
    assert claims["tdx_collateral"] == {"fmspc": "00A06F000000", "tcbevaluationdatanumber": 20}
    assert claims["attester_advisory_ids"] == []
    assert claims.get("assay_tdx_mrservicetd") == ("77" * 48 if body_type > 2 else None)


@pytest.mark.parametrize("version", [3, 4, 5])
def test_sgx(td, version):
    td.become_sgx()
    td.body = patched(td.body, 256, [1, 2, 3, 0])
    run = td.verify(version=version, body_type=1)
    assert outcome(run) == (5, set())
    assert (run.claims("sgx")["sgx_isvprodid"], run.claims("sgx")["sgx_isvsvn"]) == (0x201, 3)
    td.body = patched(td.body, 48, [2])
    assert outcome(td.verify(version=version, body_type=1)) == (4, {"tdx.debug"})


def test_sgx_with_version_2_tcb_info(td):
    td.become_sgx()
    td.tcb_info["version"] = 2
    del td.tcb_info["id"]
    for level in td.tcb_info["tcbLevels"]:
        for i, component in enumerate(level["tcb"].pop("sgxtcbcomponents")):
            level["tcb"][f"sgxtcbcomp{i + 1:02}svn"] = component["svn"]
    td.tcb_info["tcbLevels"][0]["tcb"]["sgxtcbcomp16svn"] = 1
    assert status_of(td.verify(version=3, body_type=1), "sgx") == "OutOfDate"


def test_attributes_that_expose_nothing_are_left_to_policy(td):
    td.body = patched(td.body, 120, (1 << 63 | 1 << 45 | 13 << 28 | 1 << 16).to_bytes(8, "little"))
    run = td.verify()
    assert run.status == 5
    flags = {k[18:]: v for k, v in run.claims("tdx").items() if k.startswith("tdx_td_attributes_")}
    assert flags == {
        "debug": False,
        "septve_disable": True,
        "protection_keys": True,
        "key_locker": True,
        "perfmon": True,
    }


def test_attributes_that_expose_or_weaken_the_td_are_not_allowed(td):
    for bit in range(29):
        td.body = patched(td.body, 120, (1 << 28 | 1 << bit).to_bytes(8, "little"))
        assert td.verify().blocking == ({"tdx.debug"} if bit < 16 or 23 <= bit <= 26 else set()), (
            bit
        )


def test_an_attestation_key_off_the_curve_is_refused(td):
    assert outcome(td.verify(point=bytes(64))) == (1, {"tdx.quote_signature"})


def test_no_claim_counts_without_the_qe_identity(td):
    td.qe_identity["id"] = "QE"
    run = td.verify()
    assert outcome(run) == (3, {"tdx.qe_identity"})
    assert not run.claims("tdx")


@pytest.mark.parametrize("change", [{"id": "SGX"}, {"pceId": "0001"}, {"fmspc": "00a06f000001"}])
def test_tcb_info_of_another_platform_is_not_applied(td, change):
    td.tcb_info |= change
    run = td.verify()
    assert outcome(run) == (3, {"tdx.tcb_info"})
    assert status_of(run) is None


def test_a_document_counts_from_its_issue_date_to_its_next_update(td):
    td.tcb_info |= {"issueDate": stamp(start := days_from_now(2))}
    td.tcb_info |= {"nextUpdate": stamp(end := days_from_now(3))}
    second = (end - start) / 86400
    times = [start - second, start, end, end + second]
    assert [td.verify(options=["--at", stamp(t)]).status for t in times] == [3, 5, 5, 3]


@pytest.mark.parametrize("issuer", ["pck", "pck-ca", "misnamed", "expired"])
def test_only_the_roots_own_signer_may_sign_documents(td, issuer):
    td.signer = ec.generate_private_key(ec.SECP256R1())
    certs = {
        "pck": certify(SIGNER, td.signer, td.pck, td.key("pck")),
        "pck-ca": certify(SIGNER, td.signer, td.ca, td.key("pck-ca")),
        "misnamed": certify("Intel SGX Other", td.signer, td.root, td.key("root")),
        "expired": certify(SIGNER, td.signer, td.root, td.key("root"), days=(-3, -2)),
    }
    run = td.verify(pem(certs[issuer], td.pck, td.ca))
    assert outcome(run) == (3, {"tdx.tcb_info", "tdx.qe_identity"})
    assert (
        td.verify(pem(*certs.values(), certify(SIGNER, td.signer, td.root, td.key("root")))).status
        == 5
    )


def test_a_second_trusted_root_does_not_vouch_for_this_platform(td, assay):
    other = Platform(assay)
    td.signer = other.signer
    trust = ["--trust", f"intel={other.folder / 'roots' / 'intel.pem'}"]
    run = td.verify(other.files["tcb-signing-chain.pem"], options=trust)
    assert outcome(run) == (3, {"tdx.tcb_info", "tdx.qe_identity"})


def test_a_pck_certificate_needs_its_extension_and_its_ca(td):
    key, ca_key, root_key = td.key("pck"), td.key("pck-ca"), td.key("root")
    extra_ca = certify("Intel SGX PCK Platform CA", td.signer, td.ca, ca_key)
    other_ca = certify("Intel SGX Other CA", td.signer, td.root, root_key)
    chains = [
        [certify(PCK, key, td.ca, ca_key), td.ca],
        [certify(PCK, key, td.ca, ca_key, td.sgx_extension, ca=True), td.ca],
        [certify(PCK, key, other_ca, td.signer, td.sgx_extension), other_ca],
        [certify(PCK, key, td.root, root_key, td.sgx_extension)],
        [certify(PCK, key, extra_ca, td.signer, td.sgx_extension), extra_ca, td.ca],
    ]
    for chain in chains:
        run = td.verify(certification=(5, pem(*chain, td.root)))
        assert outcome(run) == (1, {"tdx.pck_chain"})
    good = pem(certify(PCK, key, td.ca, ca_key, td.sgx_extension), td.ca, td.root)
    assert td.verify(certification=(5, good)).status == 5


def test_a_ca_cannot_take_the_place_of_a_root_whose_key_is_trusted(td):
    """The CA would then vouch for its own revocation, and for the TCB info."""
    ca_key, trust = td.key("pck-ca"), f"intel={td.assay.write(public_pem(td.root))}"
    below = certify("Intel SGX PCK Processor CA", td.signer, td.ca, ca_key)
    leaf = certify(PCK, td.key("pck"), below, td.signer, td.sgx_extension)

    def verify(*files):
        options = ["--trust", trust, "--offline", "--format", "json"]
        return td.assay.run("verify", *map(td.assay.write, files), *options)

    assert verify(td.quote(), *td.collateral()).status == 5
    run = verify(td.quote(certification=(5, pem(leaf, below, td.ca))))
    assert outcome(run) == (1, {"tdx.pck_chain"})
    assert "lacks the root" in run.says("tdx.pck_chain")


@pytest.mark.parametrize("encode", [der, pem, lambda crl: der(crl).hex()])
def test_the_processor_ca_has_a_list_of_its_own_in_any_encoding(td, encode):
    ca = certify("Intel SGX PCK Processor CA", td.signer, td.root, td.key("root"))
    leaf = certify(PCK, td.key("pck"), ca, td.signer, td.sgx_extension)
    chain = {"certification": (5, pem(leaf, ca, td.root))}
    assert outcome(td.verify(**chain)) == (3, {"tdx.pck_revocation"})
    assert td.verify(encode(revoking(td.pck, ca, td.signer)), **chain).status == 5
    run = td.verify(encode(revoking(leaf, ca, td.signer)), **chain)
    assert outcome(run) == (1, {"tdx.pck_revocation"})


def test_a_signer_that_is_itself_trusted_is_still_not_the_roots(td, assay):
    td.signer = ec.generate_private_key(ec.SECP256R1())
    signer = pem(certify(SIGNER, td.signer, td.ca, td.key("pck-ca")))
    run = td.verify(signer, options=["--trust", f"intel={assay.write(signer)}"])
    assert outcome(run) == (3, {"tdx.tcb_info", "tdx.qe_identity"})


@pytest.mark.parametrize("document", [0, 1], ids=["TCB info", "QE identity"])
def test_the_signer_of_either_document_can_be_revoked(td, document):
    files = td.collateral()
    td.signer = ec.generate_private_key(ec.SECP256R1())
    signer = certify(SIGNER, td.signer, td.root, td.key("root"))
    files[document] = td.collateral()[document]
    assert td.run(td.quote(), *files, pem(signer)).status == 5
    crl = der(revoking(signer, td.root, td.key("root")))
    assert outcome(td.run(td.quote(), *files, pem(signer), crl)) == (1, {"tdx.ca_revocation"})


def test_the_quoting_enclave_vouches_for_the_key_and_nothing_more(td):
    td.qe_report = patched(td.qe_report, 383, [1])
    assert outcome(td.verify()) == (1, {"tdx.attestation_key"})


@pytest.mark.parametrize("found", [0, 1])
def test_module_attributes_must_be_zero_and_intels(td, found):
    td.tcb_info["tdxModuleIdentities"][0]["attributes"] = "01" + "00" * 7
    td.body = patched(td.body, 112, [found])
    assert outcome(td.verify()) == (1, {"tdx.module"})


def test_a_quote_without_its_chain_takes_it_from_the_files(td, assay):
    stranger = Platform(assay).chain.rstrip(b"\0")
    for certification in [(3, bytes(404)), (4, pem(td.pck))]:
        assert outcome(td.verify(certification=certification)) == (3, {"tdx.pck_chain"})
        run = td.verify(stranger, pem(td.pck, td.ca), certification=certification)
        assert outcome(run) == (5, set())


def test_the_newest_loose_certificate_of_a_key_counts_in_any_order(td):
    key, ca_key = td.key("pck"), td.key("pck-ca")
    old, new = (certify(PCK, key, td.ca, ca_key, td.sgx_extension, (d, 9)) for d in (-9, -2))
    for revoked, status in [(old, 5), (new, 1)]:
        crl = der(revoking(revoked, td.ca, ca_key))
        for order in ([old, new], [new, old]):
            assert (
                td.verify(pem(*order, td.ca), crl, certification=(3, bytes(404))).status == status
            )


def test_the_newest_certificate_of_a_signer_counts_in_any_order(td):
    td.signer, root_key = ec.generate_private_key(ec.SECP256R1()), td.key("root")
    old, new = (certify(SIGNER, td.signer, td.root, root_key, days=(d, 9)) for d in (-9, -2))
    for revoked, status in [(old, 5), (new, 1)]:
        crl = der(revoking(revoked, td.root, root_key))
        assert [td.verify(pem(*o), crl).status for o in ([old, new], [new, old])] == [status] * 2


def test_a_document_that_cannot_count_is_explained(td):
    expired = certify(SIGNER, td.signer, td.root, td.key("root"), days=(-3, -2))
    del td.files["tcb-signing-chain.pem"]
    stale = td.other_tcb_info(
        "UpToDate", tcbEvaluationDataNumber=21, nextUpdate=stamp(days_from_now(-0.1))
    )
    for more, words in [
        ([], "the TCB Signing certificate is missing"),
        ([pem(expired)], f'certificate "{SIGNER}" expired'),
        ([stale], "expired"),
    ]:
        run = td.verify(*more)
        assert run.status == 3 and words in run.says("tdx.tcb_info")


def test_the_sgx_extension_is_read_strictly_but_may_have_unknown_members(td):
    def member(arcs, value):
        return tagged(0x30, tagged(6, bytes.fromhex("2a864886f84d010d01" + arcs)) + value)

    def tcb(changes):
        svns = dict.fromkeys(range(1, 18), "020200ff") | changes
        items = (member(f"02{n:02x}", bytes.fromhex(v)) for n, v in svns.items() if v)
        return member("02", tagged(0x30, b"".join(items)))

    pce_id, fmspc = member("03", b"\4\2\0\0"), member("04", bytes.fromhex("040600a06f000000"))
    whole = [tcb({}), pce_id, fmspc]
    cases = {
        "plain": (5, whole),
        "unknown members": (5, [member("63", b""), member("0401", b""), *whole]),
        "a repeated member": (1, [*whole, fmspc]),
        "a member with no name": (1, [*whole, b"\x30\0"]),
        "no TCB": (1, whole[1:]),
        "no PCE id": (1, [tcb({}), fmspc]),
        "a short FMSPC": (1, [*whole[:2], member("04", bytes.fromhex("040500a06f0000"))]),
        "more after the FMSPC": (1, [*whole[:2], member("04", fmspc[-8:] + b"\5\0")]),
        "a short instance id": (1, [*whole, member("06", b"\4\1\0")]),
        "a missing component": (1, [tcb({16: None}), pce_id, fmspc]),
        "a component of 511": (1, [tcb({1: "020201ff"}), pce_id, fmspc]),
        "a negative component": (1, [tcb({1: "0201ff"}), pce_id, fmspc]),
        "two PCE SVNs": (1, [tcb({17: "02010d02010d"}), pce_id, fmspc]),
    }
    for name, (status, members) in cases.items():
        leaf = certify(PCK, td.key("pck"), td.ca, td.key("pck-ca"), tagged(0x30, b"".join(members)))
        run = td.verify(certification=(5, pem(leaf, td.ca, td.root)))
        assert outcome(run) == (status, {"tdx.pck_chain"} if status != 5 else set()), name


def test_the_newest_valid_document_counts_in_any_order(td):
    later, expired = stamp(days_from_now(-0.5)), stamp(days_from_now(-0.25))
    others = [
        td.other_tcb_info("SWHardeningNeeded", tcbEvaluationDataNumber=21),
        td.other_tcb_info("ConfigurationNeeded", tcbEvaluationDataNumber=21, issueDate=later),
        td.other_tcb_info("UpToDate", issueDate=stamp(days_from_now(-0.1))),
        td.other_tcb_info("UpToDate", tcbEvaluationDataNumber=22, nextUpdate=expired),
        td.other_tcb_info("Revoked", tcbEvaluationDataNumber=23).replace("Revoked", "UpToDate"),
    ]
    for order in (others, others[::-1]):
        run = td.verify(*order)
        assert status_of(run) == "ConfigurationNeeded"
        assert run.claims("tdx")["assay_tcb_evaluation_number"] == 20  # The QE identity's.


def test_missing_revocation_data_can_be_allowed(td):
    del td.files["pck-crl.der"], td.files["root-crl.der"]
    assert outcome(td.verify()) == (3, {"tdx.pck_revocation", "tdx.ca_revocation"})
    run = td.verify(options=["--allow-missing-revocation"])
    assert (run.status, run.json["ear_status"]) == (5, "warning")


@pytest.mark.parametrize(
    ("platform", "combined"),
    [
        ("UpToDate", "OutOfDate"),
        ("SWHardeningNeeded", "OutOfDate"),
        ("ConfigurationNeeded", "OutOfDateConfigurationNeeded"),
        ("ConfigurationAndSWHardeningNeeded", "OutOfDateConfigurationNeeded"),
        ("OutOfDateConfigurationNeeded", "OutOfDateConfigurationNeeded"),
        ("Revoked", "Revoked"),
    ],
)
def test_an_outdated_module_lowers_the_platforms_status(td, platform, combined):
    td.tcb_info["tcbLevels"][0]["tcbStatus"] = platform
    assert status_of(td.verify()) == platform
    td.body = patched(td.body, 0, [6])
    assert status_of(td.verify()) == combined


def test_an_unknown_status_is_refused(td):
    td.tcb_info["tcbLevels"][0]["tcbStatus"] = "Fine"
    run = td.verify()
    assert outcome(run) == (1, {"tdx.tcb"})
    assert status_of(run) is None


def test_components_are_compared_one_by_one_and_the_low_one_is_named(td):
    components = td.tcb_info["tcbLevels"][0]["tcb"]["sgxtcbcomponents"]
    components[1]["svn"] = 4  # Ours is higher here, which does not make up for the last.
    components[15] = {"svn": 1, "type": "SEAMLDR"}
    run = td.verify()
    assert status_of(run) == "OutOfDate"
    assert "UpToDate needs SEAMLDR SVN 1 (found 0)." in run.says("tdx.tcb")


@pytest.mark.parametrize(("family", "first"), [("sgx", 0), ("tdx", 2)])
def test_every_component_counts_in_its_own_place(td, family, first):
    found = bytes.fromhex(td.verify().claims("tdx")["sgx_tcb_comp_svn"])
    found = found if family == "sgx" else td.body[:16]
    components = td.tcb_info["tcbLevels"][0]["tcb"][f"{family}tcbcomponents"]
    for i in (i for i in range(first, 16) if found[i] < 255):
        components[i] = {"svn": found[i] + 1}
        lacking = f"needs {family.upper()} component {i + 1} SVN {found[i] + 1} (found {found[i]})."
        assert lacking in td.verify().says("tdx.tcb")
        components[i] = {"svn": found[i]}
    assert td.verify().status == 5


@pytest.mark.parametrize("place", [0, 1])
def test_of_two_levels_with_the_same_numbers_the_worse_counts(td, place):
    levels = td.tcb_info["tcbLevels"]
    levels.insert(place, levels[0] | {"tcbStatus": "OutOfDate"})
    assert status_of(td.verify()) == "OutOfDate"


def test_the_pce_svn_and_the_tdx_components_count(td):
    top = td.tcb_info["tcbLevels"][0]["tcb"]
    top["pcesvn"] = 14
    assert "PCE SVN 14 (found 13)" in td.verify().says("tdx.tcb")
    top["pcesvn"], top["tdxtcbcomponents"][2]["svn"] = 13, 4
    assert "TDX component 3 SVN 4 (found 3)" in td.verify().says("tdx.tcb")


def test_the_modules_bytes_count_for_the_platform_only_in_version_0(td):
    td.tcb_info["tcbLevels"][0]["tcb"]["tdxtcbcomponents"][0]["svn"] = 8
    assert status_of(td.verify()) == "UpToDate"
    td.body = patched(td.body, 1, [0])
    del td.tcb_info["tdxModuleIdentities"]
    assert status_of(td.verify()) == "OutOfDate"
    td.body = patched(td.body, 64, [1])
    assert outcome(td.verify()) == (1, {"tdx.module"})


def test_module_ids_are_hex_in_either_case(td):
    td.tcb_info["tdxModuleIdentities"][0]["id"] = "tdx_1a"
    td.body = patched(td.body, 1, [0x1A])
    assert td.verify().status == 5


def test_levels_may_come_in_any_order(td):
    for levels in (td.tcb_info["tcbLevels"], module_levels(td), td.qe_identity["tcbLevels"]):
        levels.reverse()
    assert status_of(td.verify()) == "UpToDate"


def test_advisories_are_merged_and_the_earliest_date_counts(td):
    td.tcb_info["tcbLevels"][0]["advisoryIDs"] = ["C", "A"]
    module_levels(td)[0] |= {"advisoryIDs": ["B", "C"], "tcbDate": "2020-01-02T00:00:00Z"}
    td.qe_identity["tcbLevels"][0]["advisoryIDs"] = ["D"]
    claims = td.verify().claims("tdx")
    assert claims["attester_advisory_ids"] == ["A", "B", "C", "D"]
    assert claims["attester_tcb_date"] == "2020-01-02T00:00:00Z"


@pytest.mark.parametrize(
    ("launch", "now", "platform", "status", "exit_code"),
    [
        (6, [7, 1], "UpToDate", "TDRelaunchAdvised", 4),
        (6, [7, 1], "SWHardeningNeeded", "TDRelaunchAdvised", 4),
        (6, [7, 1], "ConfigurationNeeded", "TDRelaunchAdvisedConfigurationNeeded", 4),
        (6, [6, 1], "UpToDate", "OutOfDate", 4),
        (7, [6, 1], "UpToDate", "OutOfDate", 4),
        (5, [7, 1], "UpToDate", "Revoked", 1),
        (6, [5, 1], "UpToDate", "Revoked", 1),
        (7, [4, 1], "UpToDate", None, 1),
        (4, [7, 1], "UpToDate", None, 1),
        (7, [7, 9], "UpToDate", None, 1),
    ],
)
def test_a_module_updated_under_a_running_td(td, launch, now, platform, status, exit_code):
    td.tcb_info["tcbLevels"][0]["tcbStatus"] = platform
    td.body = patched(td.body, 0, [launch]) + bytes([*now, 3])
    run = td.verify(version=5, body_type=3)
    assert (status_of(run), *outcome(run)) == (status, exit_code, {"tdx.tcb"})


def test_a_td_that_was_out_of_date_at_launch_can_be_worse_now(td):
    level = json.loads(json.dumps(td.tcb_info["tcbLevels"][0]))
    level["tcb"]["tdxtcbcomponents"][2]["svn"] = 200
    td.tcb_info["tcbLevels"].append(level | {"tcbStatus": "ConfigurationNeeded"})
    td.body = patched(td.body, 0, [6]) + bytes([6, 1, 200])
    policy = td.assay.write(json.dumps({"version": 1, "allow": {"tcb_statuses": ["OutOfDate"]}}))
    run = td.verify(version=5, body_type=3, options=("--policy", policy))
    assert (status_of(run), *outcome(run)) == ("OutOfDateConfigurationNeeded", 4, {"tdx.tcb"})


@pytest.mark.parametrize(
    ("fault", "allow", "exit_code"),
    [
        ("tdx-debug", {"debug": True}, 5),
        ("tdx-migratable", {"migration": True}, 5),
        ("tdx-migratable", {"debug": True}, 4),
        ("tdx-module-outdated", {"tcb_statuses": ["OutOfDate"]}, 5),
        ("tdx-module-outdated", {"tcb_statuses": ["SWHardeningNeeded"]}, 4),
        ("tdx-module-revoked", {"tcb_statuses": ["OutOfDate"]}, 1),
    ],
)
def test_a_policy_allows_only_the_weakness_that_it_names(assay, fault, allow, exit_code):
    machine = assay.machine(fault=fault)
    policy = assay.write(json.dumps({"version": 1, "allow": allow}))
    run = assay.verify(machine, assay.attest(machine), "--policy", policy)
    assert run.status == exit_code, run.error
    assert run.json["ear_status"] != "affirming"
