"""Policy files: what they accept, what they refuse, and how mistakes in them are reported."""

import hashlib
import json

import pytest
import yaml
from harness import Assay
from policies import COVERS_KERNEL, OTHER, TDX_BOOT, Machine, loose_gpu_machine, status


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return Assay(tmp_path_factory.mktemp("policy"))


@pytest.fixture(scope="module")
def tdx(shared):
    return Machine(shared, cpu="tdx")


@pytest.fixture(scope="module")
def snp(shared):
    return Machine(shared, cpu="snp", gpus=2)


@pytest.fixture(scope="module")
def azure(shared):
    return Machine(shared, cpu="azure-snp")


@pytest.mark.parametrize("cpu", ["tdx", "snp", "azure-tdx", "azure-snp"])
def test_init_then_verify_is_affirming_with_eight_gpus(assay, cpu):
    machine = Machine(assay, cpu=cpu, gpus=8)
    assert status(machine.plain) == "warning"
    policies = [machine.init("--format", name) for name in ("yaml", "corim", "cocos")]
    for policy, options in zip(policies, [[], [], [COVERS_KERNEL]], strict=True):
        run = machine.under(policy, *options)
        assert status(run) == "affirming", run.says("software")
        assert hashlib.sha256(policy).hexdigest() in run.text


def test_gpus_left_out_or_added_are_refused(assay, snp):
    policies = [snp.init("--format", name) for name in ("yaml", "corim", "cocos")]
    for gpus in (0, 3):
        other = Machine(assay, cpu="snp", gpus=gpus)
        assert [other.under(policy).status for policy in policies] == [4, 4, 4]


def test_one_gpu_left_out_of_loose_evidence_is_refused(assay, snp):
    gpus = json.loads(assay.attest(snp.folder, "--format", "nvidia").read_text())
    report = assay.attest(snp.folder, "--format", "raw")
    for name in ("corim", "yaml"):
        policy = snp.init("--format", name).replace(b"binding: channel", b"binding: nonce")
        for kept, blocking in [(gpus, set()), (gpus[:1], {"policy.parts"})]:
            files = [report, assay.write(json.dumps(kept)), "--policy", assay.write(policy)]
            assert assay.verify(snp.folder, *files).blocking == blocking


def test_init_pins_switches_and_devices(assay):
    machine = Machine(assay, cpu="snp", gpus=8, switches=4, devices=2)
    for name in ("corim", "yaml"):
        assert status(machine.under(machine.init("--format", name))) == "affirming"
    policy = yaml.safe_load(machine.init())
    assert (policy["switch"]["count"], policy["device"]["count"]) == (4, 2)
    del policy["device_1"]
    assert "of device_1" in machine.under(policy).says("software")


def test_no_nonce_is_never_affirming(tdx):
    policy = tdx.assay.write(tdx.init())
    run = tdx.assay.verify(tdx.folder, *tdx.evidence, "--policy", policy, nonce=None)
    assert status(run) == "warning"


def test_init_refuses_evidence_that_does_not_verify(assay):
    folder = assay.machine(fault="tdx-tampered")
    run = assay.run("policy", "init", assay.attest(folder), "--sim", folder, "--offline")
    assert (run.status, run.stdout) == (1, b"")


def test_forged_evidence_fails_no_rule_and_passes_none(assay, tdx):
    run = Machine(assay, fault="tdx-tampered").under(tdx.init())
    assert run.status == 1
    assert {c["outcome"] for c in run.checks if c["id"] == "policy.measurement"} == {"not_made"}


def test_init_does_not_allow_a_weakness_and_allowing_it_only_warns(assay):
    machine = Machine(assay, fault="tdx-debug")
    written = machine.init()
    assert b"STILL NOT ALLOWED" in written
    assert status(machine.under(written)) == "not allowed"
    assert status(machine.under(written + b"allow: {migration: true}")) == "not allowed"
    assert status(machine.under(written + b"allow: {debug: true}")) == "warning"


def test_tcb_statuses_and_advisories(assay):
    machine = Machine(assay, fault="tdx-module-outdated")
    advisories = machine.plain.claims("tdx")["attester_advisory_ids"]
    assert advisories

    def under(statuses, rule):
        policy = {"allow": {"tcb_statuses": statuses}, "tdx": {"attester_advisory_ids": rule}}
        return status(machine.under(policy))

    assert under(["OutOfDate"], {"only": [*advisories, "INTEL-SA-1"]}) == "warning"
    assert under("OutOfDate", {"contains": advisories, "none_of": "INTEL-SA-1"}) == "warning"
    assert under(["SWHardeningNeeded"], {"only": advisories}) == "not allowed"
    for rule in ["none", {"only": "X"}, {"none_of": advisories[0]}, {"contains": "X"}]:
        assert under(["OutOfDate"], rule) == "not allowed"


def test_minimum_evaluation_number(tdx):
    name = "assay_tcb_evaluation_number"
    number = tdx.plain.claims("tdx")[name]
    assert tdx.under({"tdx": {name: {"at_least": number}}}).status == 5
    assert tdx.under({"tdx": {name: {"at_least": number + 1}}}).blocking == {"policy.claim"}


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("590.10.01", True),
        ("590.10.1", True),
        ("590.1.01", False),
        (["550.90.07", "590.10.01"], True),
        ({"none_of": ["590.10.1"]}, False),
        ({"at_least": "590.9"}, True),
        ({"at_least": "590.10.2"}, False),
        ({"at_least": "1000"}, False),
        ({"at_least": "590", "at_most": "591"}, True),
        ({"at_least": "590", "at_most": "590.10"}, False),
    ],
)
def test_versions_are_compared_by_their_numbers(snp, rule, holds):
    assert snp.under({"gpu": {"x-nvidia-gpu-driver-version": rule}}).status == (5 if holds else 4)


@pytest.mark.parametrize(
    ("policy", "holds"),
    [
        ({"gpu": {"count": 2}}, True),
        ({"gpu": {"count": 1}}, False),
        ({"gpu": {"count": 0}}, False),
        ({"gpu": {"count": {"at_least": 1, "at_most": 2}}}, True),
        ({"gpu": {"count": {"at_least": 3}}}, False),
        ({"gpu_1": {"secboot": True}}, True),
        ({"gpu_2": {"secboot": True}}, False),
        ({"switch": {"secboot": True}}, False),
        ({"switch": {"count": {"at_least": 0}, "secboot": True}}, True),
        ({"gpu": {"count": "0x2"}}, True),
        ({"tdx": {"count": 0}, "snp": {"count": 1}}, True),
        ({"tdx": {"tdx_mrtd": OTHER}}, False),
        ({"model": {"count": 1}}, False),
    ],
)
def test_parts(snp, policy, holds):
    assert snp.under(policy).blocking == (set() if holds else {"policy.parts"})


def test_every_gpu_must_be_on_the_allow_list(snp):
    ids = [snp.plain.claims(f"gpu_{i}")["assay_device_id"] for i in range(2)]
    assert snp.under({"gpu": {"assay_device_id": ids}}).status == 5
    assert snp.under({"gpu": {"assay_device_id": ids[:1]}}).blocking == {"policy.machine"}


def test_a_flag_must_be_as_the_rule_says(snp):
    for value, blocking in [(False, set()), (True, {"policy.claim"})]:
        assert snp.under({"snp": {"snp_policy_debug": value}}).blocking == blocking


def test_a_long_list_is_compared_in_full_and_quoted_in_brief(snp):
    others = [f"{i:096x}" for i in range(5)]
    own = snp.digest("snp", "snp_measurement").hex()
    assert snp.under({"snp": {"snp_measurement": [*others, own]}}, COVERS_KERNEL).status == 0
    run = snp.under({"snp": {"snp_measurement": others}})
    assert run.status == 4 and f"{others[2]} or 2 more" in run.says("policy.measurement")


@pytest.mark.parametrize("rule", ["aws", {"none_of": "aws"}])
def test_a_claim_that_the_evidence_lacks_fails_its_rule(snp, rule):
    run = snp.under({"snp": {"snp_csp_id": rule}})
    assert run.status == 4
    assert "no such value" in run.says("policy.claim")


def test_what_is_forbidden_is_forbidden_in_either_case(assay):
    machine = Machine(assay, cpu="tdx")
    for word in ("UpToDate", "uptodate"):
        run = machine.under({"tdx": {"attester_tcb_status": {"none_of": word}}})
        assert run.blocking == {"policy.claim"}


def test_hex_in_a_list_is_forbidden_in_every_spelling(assay):
    machine = Machine(assay, cpu="snp", gpus=8, switches=4)
    name = "x-nvidia-gpu-switch-pdis"
    pdi = machine.plain.claims("gpu_0")[name][0]
    for word, exit_code in [(pdi.lower(), 4), (f"0x{pdi}", 4), (f"0X{pdi}", 4), (f"0x{pdi}0", 5)]:
        assert machine.under({"gpu": {name: {"none_of": word}}}).status == exit_code, word


def test_a_number_in_a_list_is_forbidden_in_every_spelling(azure):
    name = "azurevm_attested_pcrs"
    assert {7, 12} <= set(azure.plain.claims("cvm_guest")[name])
    for word, exit_code in [("12", 4), ("07", 4), ("0xC", 4), ("0x70", 5), ("7a", 5), ("", 5)]:
        assert azure.under({"cvm_guest": {name: {"none_of": word}}}).status == exit_code, word


def test_only_the_chosen_release_leaves_checks(tdx):
    def checks(policy):
        return [c for c in tdx.under(policy).checks if c["id"] != "policy.release"]

    boot = {"tdx": tdx.values("tdx", *TDX_BOOT)}
    wrong = {"tdx": boot["tdx"] | {"tdx_rtmr2": OTHER}}
    assert checks({"releases": [wrong, boot]}) == checks(boot)


def test_releases_are_never_mixed(tdx, snp):
    boot = tdx.values("tdx", *TDX_BOOT)
    releases = [
        {"name": "A", "tdx": boot | {"tdx_rtmr1": OTHER}},
        {"name": "B", "tdx": boot | {"tdx_rtmr2": OTHER}},
        {"name": "AMD", "snp": snp.values("snp", "snp_measurement", "snp_host_data")},
    ]
    assert tdx.under({"releases": releases}).blocking == {"policy.release"}
    assert status(snp.under({"releases": releases}, COVERS_KERNEL)) == "affirming"
    run = tdx.under({"releases": [*releases, {"name": "C", "tdx": boot}]})
    assert status(run) == "affirming"
    assert '"C"' in run.says("policy.release")


def test_the_nearest_release_is_named(tdx):
    far = {"name": "far", "tdx": {"tdx_rtmr1": OTHER, "tdx_rtmr2": OTHER}}
    near = {"name": "near", "tdx": {"tdx_rtmr1": OTHER}}
    for releases in ([far, near], [near, far]):
        assert 'nearest is "near"' in tdx.under({"releases": releases}).says("policy.release")
    # One that holds wins, though it does not pin the software.
    loose = {"tdx": tdx.values("tdx", "tdx_mrtd")}
    assert status(tdx.under({"releases": [near, loose, far]})) == "warning"


def test_pins_come_from_the_common_rules_and_one_release(tdx):
    first, rest = tdx.values("tdx", *TDX_BOOT[:2]), tdx.values("tdx", *TDX_BOOT[2:])
    assert status(tdx.under({"tdx": first, "releases": [{"tdx": rest}]})) == "affirming"
    assert status(tdx.under({"releases": [{"tdx": first}, {"tdx": rest}]})) == "warning"


@pytest.mark.parametrize("name", TDX_BOOT)
def test_each_tdx_measurement_that_is_in_use_must_be_pinned(tdx, name):
    boot = tdx.values("tdx", *TDX_BOOT)
    is_used = int(boot.pop(name), 16) != 0
    for rules in (boot, boot | {name: {"none_of": OTHER}}):
        assert status(tdx.under({"tdx": rules})) == ("warning" if is_used else "affirming")


def test_pcrs_and_the_launch_measurement_need_each_other(azure):
    policy = yaml.safe_load(azure.init())
    assert status(azure.under({"snp": policy["snp"]})) == "warning"
    established = azure.plain.claims("cvm_guest")["assay_vtpm_established"]
    console = {"assay_azure_console_enabled": [True, False]}  # which only the CPU's report states
    assert status(azure.under({"cvm_guest": policy["cvm_guest"] | console})) == "warning"
    run = azure.under({"cvm_guest": policy["cvm_guest"]})
    assert status(run) == ("affirming" if established else "warning")
    for name, value in policy["cvm_guest"].items():
        if name.startswith("pcr_") and int(value, 16) != 0:
            rest = {k: v for k, v in policy["cvm_guest"].items() if k != name}
            assert status(azure.under(policy | {"cvm_guest": rest})) == "warning"


def test_gpus_alone_are_never_affirming(assay):
    machine = Machine(assay, "--format", "nvidia", cpu="snp", gpus=1)
    assert status(machine.under(machine.init())) == "warning"


def test_weakest_binding(assay):
    machine = loose_gpu_machine(assay)
    policy = yaml.safe_load(machine.init())
    assert status(machine.under(policy)) == "warning"
    assert status(machine.under(policy | {"binding": "nonce"})) == "affirming"
    assert machine.under(policy | {"binding": "channel"}).blocking == {"policy.binding"}


def test_unlinked_parts_can_be_tolerated_but_not_affirmed(assay):
    machine = Machine(assay, "--format", "raw", cpu="snp", gpus=1)
    gpu = assay.attest(machine.folder, "--format", "nvidia", nonce="77" * 32)
    for binding, wanted in [("nonce", "not allowed"), ("none", "warning")]:
        policy = assay.write(f"version: 1\nbinding: {binding}")
        run = assay.verify(machine.folder, *machine.evidence, gpu, "--policy", policy, nonce=None)
        assert status(run) == wanted


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_and_yaml_in_any_usual_encoding(tdx, encoding):
    written = tdx.init().decode()
    policy = yaml.safe_load(written)
    policy["tdx"]["tdx_mrtd"] = "0x" + policy["tdx"]["tdx_mrtd"].upper()
    for text in (written, json.dumps(policy, indent="\t"), yaml.dump(policy)):
        assert status(tdx.under(text.replace("\n", "\r\n").encode(encoding))) == "affirming"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("relases: []", 2, 'nearest is "releases"'),
        ("gpu_01: {count: 1}", 2, "unknown key"),
        ("gpu_1000: {count: 1}", 2, "unknown key"),
        ("gpu_: {count: 1}", 2, "unknown key"),
        ("gpu: {events: [{register: 1, text: a}]}", 2, "unknown claim"),
        ("model_a b: {count: 1}", 2, "unknown key"),
        ("modal_a: {count: 1}", 2, "unknown key"),
        ("gpu: {files: {a: b}}", 2, "unknown claim"),
        ("gpu: {}", 2, "claims or a count"),
        ("gpu: {count: {}}", 2, "is empty"),
        ("gpu: {count: 8x}", 2, "whole number"),
        ("gpu: {count: {min: 8}}", 2, "unknown bound"),
        ("gpu: {count: {at_most: 257}}", 2, "from 0 to 256"),
        ("gpu: {secboot: [true, ~]}", 2, "is empty"),
        ("gpu: {secboot: null}", 2, "is empty"),
        (f"tdx: {{pce_svn: {2**64}}}", 2, "whole number"),
        ("tdx: {pce_svn: {only: 1}}", 2, "takes one_of, none_of, at_least"),
        ("tdx: {attester_advisory_ids: {one_of: A}}", 2, "takes only, contains"),
        ("tdx: {attester_advisory_ids: A}", 2, "is a list"),
        ("tdx: {events: [a]}", 2, "keys with values"),
        ("tdx: {events: [{text: a}]}", 2, "takes a register"),
        ("tdx: {events: [{register: 3, txt: a}]}", 2, 'nearest is "text"'),
        ("tdx: {events: [{register: 3, hex: aa}]}", 2, "one of"),
        (f"tdx: {{events: [{{register: 3, name: a, digest: {OTHER}}}]}}", 2, "one of"),
        ("tdx: {events: [{register: 3, name: [a], text: a}]}", 2, "single value"),
        ("tdx: {events: [{register: 3, digest: any}]}", 2, "hex digits"),
        ("tdx: {events: [{register: 3, sequence: any}]}", 2, "takes a list"),
        ("tdx: {events: [{register: 3, sequence: [any, []]}]}", 2, "empty list"),
        ("cvm_guest: {events: [{register: 24, text: a}]}", 2, "from 0 to 23"),
        ("cvm_guest: {events: [{register: 4, digest: abcd}]}", 2, "64, 96 or 128"),
        ("releases: [a]", 2, "keys with values"),
        ("releases: [{name: [a], gpu: {count: 1}}]", 2, "single value"),
        ("releases: [{gpu: {count: 1}, binding: digest}]", 2, "unknown key"),
        ("releases: [" + "{gpu: {count: 1}}," * 1025 + "]", 2, "more than 1024 releases"),
        ("allow: debug", 2, "keys with values"),
        ("allow: {debugging: true}", 2, 'nearest is "debug"'),
        ("binding: [digest]", 2, "single value"),
        ('description: "a\\0b"', 2, "NUL"),
        ("? [gpu]\n: {count: 1}", 2, "must be a word"),
        ("gpu: {" + "".join(f"k{i}: 1," for i in range(1025)) + "}", 2, "more than 1024 keys"),
        ("gpu: !!map {count: 1}", 2, "tags (!)"),
        ("gpu: {count: !!int 1}", 2, "tags (!)"),
        ("releases: !!seq [{gpu: {count: 1}}]", 2, "tags (!)"),
        ("gpus: {count: 8}", 2, 'nearest is "gpu"'),
        ("tdx:\n  mrtd: 00", 3, 'nearest is "tdx_mrtd"'),
        ("cvm_guest:\n  pcr_sha265_7: 00", 3, 'nearest is "pcr_sha256_7"'),
        ("tdx:\n  snp_vmpl: 0", 3, "claim of snp"),
        ("tdx_mrtd: 00", 2, 'under "tdx:"'),
        ("tdx:\n  tdx_mrtd: abcd", 3, "96 hex digits, and this has 4"),
        ("tdx:\n  tdx_mrtd: abc", 3, "96 hex digits, and this has 3"),
        (f"tdx:\n  tdx_mrtd:\n    - {OTHER}\n    - nope", 5, "hex digits"),
        ("tdx:\n  tdx_mrtd: []", 3, "empty list"),
        ("tdx:\n  tdx_mrtd:\n  pce_svn: 1", 3, "is empty"),
        ("tdx:\n  tdx_mrtd: {}", 3, "is empty"),
        ("tdx:\n  pce_svn: {atleast: 1}", 3, 'nearest is "at_least"'),
        ("tdx:\n  pce_svn: {at_least: [1, 2]}", 3, "single value"),
        ("tdx:\n  pce_svn: -1", 3, "whole number"),
        (f"tdx:\n  tdx_mrtd: {{at_least: {OTHER}}}", 3, "does not apply"),
        ("tdx:\n  attester_advisory_ids: [A]", 3, "is a list"),
        ("tdx:\n  tdx_td_attributes_debug: no", 3, "true or false"),
        ("tdx:\n  events: []", 3, "empty list"),
        ("tdx:\n  events:\n    - {register: 4, text: a}", 4, "from 0 to 3"),
        ("tdx:\n  events:\n    - {register: 3, name: a}", 4, "one of"),
        ("tdx:\n  events:\n    - {register: 3, digest: abcd}", 4, "96 hex digits"),
        ("tdx:", 2, "claims or a count"),
        ("tdx: {count: 1}\nsnp: {count: 1}", 3, "make each a release"),
        ("tdx: {count: 1}\ntdx: {count: 0}", 3, "already given on line 2"),
        (f"snp:\n  snp_chip_id: {'00' * 64}", 3, "all zeros"),
        ("gpu:\n  x-nvidia-gpu-driver-version: r590", 3, "numbers joined by dots"),
        ("gpu:\n  count: {at_least: 2, at_most: 1}", 3, "no count"),
        ("releases: []", 2, "empty list"),
        ("releases:\n  - name: A", 3, "no rules"),
        ("allow: {tcb_statuses: [OutofDate]}", 2, 'nearest is "OutOfDate"'),
        ("allow: {tcb_statuses: [Revoked]}", 2, "cannot be allowed"),
        ("allow: {tcb_statuses: []}", 2, "empty list"),
        ("binding: digests", 2, 'nearest is "digest"'),
        ("gpu: &a {count: 1}\nswitch: *a", 3, "aliases"),
        ("tdx:\n\tcount: 1", 3, "not tabs"),
        ("---\nversion: 1", 2, "second document"),
        ("tdx: " + "[" * 5000, 2, "nested"),
        ('"\\e[2J": 1', 2, "unknown key"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_reported_with_its_line(shared, text, line, words):
    run = shared.run("policy", "check", shared.write(f"version: 1\n{text}\n"))
    assert (run.status, run.stdout) == (2, b"")
    assert f"line {line}: " in run.error and words in run.error, run.error
    assert "\x1b" not in run.error


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (b"", "empty"),
        (b"# nothing\n", "empty"),
        (b"gpu: {count: 1}", '"version: 1" is missing'),
        (b"new_key: 1\nversion: 2", "version 1 only"),
        (b"version: 1\n# Caf\xe9\n", "line 2: not UTF-8"),
        (b"version: [1]", "version 1 only"),
        (b"hello", "not a policy"),
        (b"\xff\x00\x01", "nor a CoRIM"),
    ],
)
def test_what_is_no_policy(tdx, contents, words):
    run = tdx.under(contents)
    assert run.status == 2 and words in run.error, run.error


def test_json_escapes(assay):
    words = "caf\u00e9 \U0001f512 / \\ud83d\\udd12"
    path = assay.write(json.dumps({"version": 1, "description": words}))
    assert assay.ok("policy", "check", path, "--format", "json").json["description"] == words


def test_evidence_in_place_of_a_policy(tdx):
    assert "policy init" in tdx.under(tdx.evidence[0].read_bytes()).error


def test_check_explains(snp):
    path = snp.assay.write(snp.init() + b"allow: {debug: true}")
    text = snp.assay.ok("policy", "check", path).text
    assert f"snp_measurement must be {snp.digest('snp', 'snp_measurement').hex()}" in text
    assert "gpu (exactly 2)" in text and "debug modes" in text and "which machine" in text
    assert snp.assay.ok("policy", "check", path, "--format", "json").json["can_pin_software"]
    firmware = snp.assay.write(f"version: 1\ntdx: {{tdx_mrtd: {OTHER}}}")
    assert "no result will be affirming" in snp.assay.ok("policy", "check", firmware).text


def test_check_lists_what_is_tolerated_and_left_open(shared):
    def explain(policy):
        path = shared.write(json.dumps({"version": 1} | policy))
        return shared.ok("policy", "check", path, "--format", "json").json

    allow = {"migration": True, "vtpm_without_cpu": True, "tcb_statuses": ["OutOfDate"]}
    tolerated = " ".join(explain({"allow": allow, "binding": "none"})["tolerates"])
    assert all(words in tolerated for words in ("migration", "a TPM", "OutOfDate", "no known link"))

    chip, kernel = {"snp_chip_id": "01" * 64}, {"register": 1, "sequence": [OTHER]}
    for policy, words, is_open in [
        ({"binding": "nonce"}, "share a nonce", True),
        ({"binding": "digest"}, "share a nonce", False),
        ({"gpu": {"count": 0}}, "GPUs", False),
        ({"gpu": {"count": {"at_least": 0}}}, "GPUs", True),
        ({"model": {"count": 1}}, "the model", True),
        ({"model": {"assay_model_digest": "01" * 32}}, "the model", False),
        ({"snp": chip}, "GPUs", True),
        ({"snp": chip}, "the model", True),
        ({"snp": chip}, "which machine", False),
        ({"snp": {"snp_chip_id": {"none_of": "01" * 64}}}, "which machine", True),
        ({"releases": [{"snp": chip}, {"tdx": {"count": 1}}]}, "which machine", True),
        ({"tdx": {"events": [kernel]}}, "the software", False),
        ({"tdx": {"events": [kernel | {"register": 0}]}}, "the software", True),
        ({"releases": [{"snp": chip}, {"snp": {"snp_measurement": OTHER}}]}, "the software", False),
        ({"releases": [{"snp": chip}]}, "the software", True),
    ]:
        assert (words in " ".join(explain(policy)["leaves_open"])) == is_open, policy
