"""Whether the parts of a machine belong together, in our own format and as loose files."""

import base64
import json
import re

import composite
import pytest
from azure_vm import Azure
from harness import NONCE, ROOT
from kbs import Guest, digest
from policies import TDX_BOOT, Machine
from ratls import gpu_envelope, leaf, new_key, sha256, this_minute
from wire import compact

N = bytes.fromhex(NONCE)


def level(run):
    return run.status, run.json["assay_binding"], run.json["ear_all_submods_bound"]


@pytest.mark.parametrize("cpu", ["tdx", "snp", "azure-tdx", "azure-snp"])
def test_our_format_binds_by_digest_and_only_under_its_nonce(assay, cpu):
    machine = assay.machine(cpu=cpu, gpus=2, devices=1)
    evidence = assay.attest(machine)
    run = assay.verify(machine, evidence)
    assert level(run) == (5, "digest", "true")
    assert {"gpu_0", "gpu_1", "device_0"} < set(run.json["submods"])
    assert level(assay.verify(machine, evidence, nonce=None)) == (5, "digest", "true")
    assert assay.verify(machine, evidence, nonce=NONCE + "00").blocking == {"freshness"}

    relabelled = composite.read(evidence) | {"nonce": b"new"}
    run = assay.verify(machine, composite.write(assay, relabelled), nonce=b"new".hex())
    assert level(run) == (1, "none", "false")


def test_evidence_made_from_the_specification_verifies(assay):
    machine = assay.machine(gpus=1)
    pieces = {"nonce": N, "model": composite.MODEL}
    pieces["nvidia"] = composite.piece(assay, machine, "nvidia", composite.device_nonce(N))
    pieces["cpu"] = composite.piece(assay, machine, "raw", composite.commitment(pieces))
    run = assay.verify(machine, composite.write(assay, pieces))
    assert level(run) == (5, "digest", "true")
    assert run.claims("model")["assay_model_digest"] == "ab" * 32

    pieces["model"] = composite.MODEL.replace(b"abab", b"cdcd")
    run = assay.verify(machine, composite.write(assay, pieces))
    assert run.blocking == {"binding"}
    assert "assay_model_digest" not in run.claims("model")


def test_the_test_vector_in_the_docs_is_right():
    vector = re.search(
        r"## Test vector\n(.*)", (ROOT / "docs/evidence-format.md").read_text(), re.S
    )
    digits = re.sub(r"\s", "", vector[1])
    pieces = {"nonce": b"\x01\x02\x03\x04", "event-log": b"log", "model": b"model"}
    assert composite.device_nonce(pieces["nonce"]).hex() in digits
    assert composite.commitment(pieces).hex() in digits


@pytest.mark.parametrize("change", ["swap", "drop", "reorder"])
def test_gpus_cannot_be_changed_for_other_genuine_ones(assay, change):
    machine = assay.machine(gpus=3)
    gpus = json.loads(composite.piece(assay, machine, "nvidia", composite.device_nonce(N)))
    pieces = {"nonce": N, "nvidia": json.dumps(gpus[:2]).encode()}
    pieces["cpu"] = composite.piece(assay, machine, "raw", composite.commitment(pieces))
    assert assay.verify(machine, composite.write(assay, pieces)).status == 5

    others = {"swap": [gpus[0], gpus[2]], "drop": gpus[:1], "reorder": gpus[1::-1]}[change]
    pieces["nvidia"] = json.dumps(others).encode()
    run = assay.verify(machine, composite.write(assay, pieces))
    assert (run.blocking, level(run)) == ({"binding"}, (1, "none", "false"))


def test_one_bad_gpu_among_eight_refuses_the_machine(assay):
    machine = assay.machine(gpus=8)
    policy = assay.ok("policy", "init", assay.attest(machine), "--sim", machine, "--offline").stdout
    gpus = json.loads(composite.piece(assay, machine, "nvidia", composite.device_nonce(N)))

    def verify():
        pieces = {"nonce": N, "nvidia": json.dumps(gpus).encode()}
        pieces["cpu"] = composite.piece(assay, machine, "raw", composite.commitment(pieces))
        evidence = composite.write(assay, pieces)
        return assay.verify(machine, evidence, "--policy", assay.write(policy))

    assert verify().json["ear_status"] == "affirming"
    transcript = bytearray(base64.b64decode(gpus[5]["evidence"]))
    transcript[-1] ^= 1
    gpus[5]["evidence"] = base64.b64encode(transcript).decode()
    run = verify()
    statuses = {label: submod["ear_status"] for label, submod in run.json["submods"].items()}
    assert (run.status, statuses.pop("gpu_5")) == (1, "contraindicated")
    assert set(statuses.values()) == {"warning"}


def test_a_gpu_beside_the_envelope_is_not_bound_by_digest(assay):
    machine = assay.machine(gpus=1)
    pieces = {"nonce": N}
    pieces["cpu"] = composite.piece(assay, machine, "raw", composite.commitment(pieces))
    gpu = assay.attest(machine, "--format", "nvidia")
    run = assay.verify(machine, composite.write(assay, pieces), gpu)
    assert level(run) == (5, "nonce", "unknown")


def test_a_report_covers_nothing_in_another_envelope(assay):
    machine = assay.machine(gpus=1)
    ours = composite.write(
        assay,
        {
            "nonce": N,
            "cpu": composite.piece(assay, machine, "raw", composite.commitment({"nonce": N})),
        },
    )
    other = {"nonce": N, "cpu": (machine / "roots/intel.pem").read_bytes()}
    gpu = composite.piece(assay, machine, "nvidia", composite.device_nonce(N))
    run = assay.verify(machine, ours, composite.write(assay, other | {"nvidia": gpu}))
    assert level(run) == (5, "nonce", "unknown")
    run = assay.verify(machine, ours, composite.write(assay, other | {"model": composite.MODEL}))
    assert run.blocking == {"statement"}


def test_freshness_says_how_each_part_answers(assay):
    def said(machine, *files):
        parts = assay.verify(machine, *files).json["submods"]
        checks = ((label, check) for label, part in parts.items() for check in part["assay_checks"])
        return {label: check["text"] for label, check in checks if check["id"] == "freshness"}

    machine = assay.machine(cpu="azure-snp", gpus=1)
    assert said(machine, *(assay.attest(machine, "--format", f) for f in ("raw", "nvidia"))) == {
        "snp": "answers the nonce through cvm_guest",
        "cvm_guest": "answers the nonce",
        "gpu_0": "answers the nonce",
    }
    machine = assay.machine(gpus=1)
    assert said(machine, leaf(assay, machine, gpu=gpu_envelope(assay, machine, this_minute()))) == {
        "tdx": "answers the nonce",
        "gpu_0": "answers the nonce of the day, so it can be two days older than the quote",
    }


def test_the_binding_says_what_it_rests_on(assay):
    machine = assay.machine(gpus=1)
    cpu, gpu = (assay.attest(machine, "--format", name) for name in ("raw", "nvidia"))
    for files, text in [
        ([cpu], "there is only one part"),
        ([assay.attest(machine)], "the report of tdx covers every other part"),
        ([cpu, gpu], "could be in two machines"),
    ]:
        assert text in assay.verify(machine, *files).says("binding")


def test_a_report_among_the_covered_pieces_commits_to_nothing(assay):
    machine = assay.machine(gpus=1)
    challenge = composite.device_nonce(N)
    pieces = {
        "nonce": N,
        "cpu": (machine / "roots/intel.pem").read_bytes(),
        "devices": composite.piece(assay, machine, "raw", challenge),
        "nvidia": composite.piece(assay, machine, "nvidia", challenge),
    }
    assert level(assay.verify(machine, composite.write(assay, pieces)))[1] == "nonce"
    pieces["model"] = composite.MODEL
    assert assay.verify(machine, composite.write(assay, pieces)).blocking == {"statement"}


def test_a_vtpm_beside_the_cpu_signs_the_model_too(assay):
    machine = assay.machine(cpu="snp-vtpm", gpus=1)
    evidence = assay.attest(
        machine, "--model", assay.write("00" * 32, "a").rename(assay.folder / "a.roothash")
    )
    policy = assay.write(assay.ok("policy", "init", evidence, "--sim", machine).stdout)
    assert assay.verify(machine, evidence, "--policy", policy).json["ear_status"] == "affirming"

    # Any confidential guest can sign new report data, but not make the pinned machine's quote.
    pieces = composite.read(evidence) | {"model": composite.MODEL}
    pieces["cpu"] = composite.piece(assay, machine, "raw", composite.commitment(pieces))
    run = assay.verify(machine, composite.write(assay, pieces))
    assert run.blocking == {"binding"} and "cvm_guest signed" in run.says("binding")

    pieces["vtpm"] = json.dumps([pieces["vtpm"].hex(), pieces.pop("model").hex()]).encode()
    assert "does not belong" in assay.verify(machine, composite.write(assay, pieces)).error


def test_only_collateral_may_ride_uncovered(assay):
    machine = assay.machine(gpus=1)
    pieces = composite.read(assay.attest(machine))
    run = assay.verify(machine, composite.write(assay, pieces | {"collateral": composite.MODEL}))
    assert run.status == 2 and "only collateral belongs" in run.error
    run = assay.verify(machine, composite.write(assay, pieces | {"extra": composite.MODEL}))
    assert run.status == 2 and "does not define" in run.error
    run = assay.verify(machine, composite.write(assay, pieces, version=2))
    assert run.status == 2 and "Upgrade" in run.error
    nested = {"nonce": N, "cpu": composite.write(assay, pieces).read_bytes()}
    run = assay.verify(machine, composite.write(assay, nested))
    assert run.status == 2 and "cannot stand inside" in run.error


def test_attached_collateral_makes_vendor_services_needless(assay):
    machine = assay.machine(gpus=1)
    bundle = assay.path("bundle")
    assay.ok("collateral", "fetch", assay.attest(machine), "--sim", machine, "-o", bundle)
    bare, whole = assay.attest(machine), assay.attest(machine, "--collateral", bundle)
    (machine / "collateral").rename(assay.path("away"))
    assert assay.verify(machine, bare).status == 3
    assert assay.verify(machine, whole).status == 5


@pytest.mark.parametrize("half", [0, 1])
def test_loose_gpus_may_answer_either_half_of_the_report_data(assay, half):
    machine = assay.machine(gpus=1)
    report_data = (NONCE + "ee" * 32) if half == 0 else ("ee" * 32 + NONCE)
    files = [
        assay.attest(machine, "--format", "raw", nonce=report_data),
        assay.attest(machine, "--format", "nvidia"),
    ]
    for nonce in [NONCE, report_data, None]:
        assert level(assay.verify(machine, *files, nonce=nonce)) == (5, "nonce", "unknown")
    assert assay.verify(machine, *files, nonce="ee" * 32).blocking == {"freshness"}
    assert assay.verify(machine, files[0]).blocking == {"freshness"}


def test_the_padding_of_the_report_data_ties_no_gpu(assay):
    machine = assay.machine(gpus=1)
    cpu = assay.attest(machine, "--format", "raw")
    gpu = assay.attest(machine, "--format", "nvidia", nonce="00" * 32)
    assert level(assay.verify(machine, cpu, gpu, nonce=None))[:2] == (4, "none")
    assert assay.verify(machine, cpu, gpu).blocking == {"freshness"}
    run = assay.verify(machine, cpu, gpu, nonce="00" * 32)
    assert {
        c["outcome"] for c in run.json["submods"]["tdx"]["assay_checks"] if c["id"] == "freshness"
    } == {"failed"}


def test_a_loose_gpu_may_share_its_challenge_with_the_cpus_vtpm(assay):
    machine = assay.machine(cpu="azure-snp", gpus=1)
    cpu = assay.attest(machine, "--format", "raw")
    for nonce, wanted in [(NONCE, (5, "nonce")), ("77" * 32, (4, "none"))]:
        gpu = assay.attest(machine, "--format", "nvidia", nonce=nonce)
        assert level(assay.verify(machine, cpu, gpu, nonce=None))[:2] == wanted


def test_without_a_nonce_only_the_envelope_links_a_cpu_to_its_gpus(assay):
    machine = assay.machine(gpus=1)
    token = assay.attest(machine, "--format", "cocos")
    for options in ([], ["--report-data", NONCE]):
        assert level(assay.verify(machine, token, *options, nonce=None))[:2] == (5, "nonce")
    beside = assay.attest(machine, "--format", "nvidia", nonce="77" * 32)
    pieces = {"nonce": N}
    pieces["cpu"] = composite.piece(assay, machine, "raw", composite.commitment(pieces))
    run = assay.verify(machine, composite.write(assay, pieces), beside, nonce=None)
    assert (run.blocking, level(run)) == ({"binding"}, (4, "none", "unknown"))


def test_zeros_are_no_challenge(assay):
    machine = assay.machine(gpus=1)
    files = [assay.attest(machine, "--format", f, nonce="00" * 32) for f in ("raw", "nvidia")]
    assert level(assay.verify(machine, *files, nonce=None)) == (4, "none", "unknown")


def test_only_a_cpus_report_data_has_halves(assay):
    machine = assay.machine(cpu="azure-snp", gpus=1)
    quote = assay.attest(machine, "--format", "raw", nonce=NONCE + "ee")
    gpu = assay.attest(machine, "--format", "nvidia")
    assert level(assay.verify(machine, quote, gpu, nonce=None))[:2] == (4, "none")


def test_one_report_in_two_encodings_counts_once(assay):
    machine = assay.machine()
    quote = assay.attest(machine, "--format", "raw")
    assert level(assay.verify(machine, quote, assay.write(quote.read_bytes().hex())))[:2] == (
        5,
        "single",
    )
    assert assay.verify(machine, quote, assay.attest(machine, "--format", "raw")).status == 2


def test_two_machines_at_once_are_an_error(assay):
    machine = assay.machine()
    run = assay.verify(machine, assay.attest(machine), assay.attest(assay.machine(cpu="snp")))
    assert run.status == 2 and "one machine" in run.error


def statuses(run):
    return {part["ear_status"] for part in run.json["submods"].values()}


@pytest.mark.parametrize("forgery", ["quote", "user-data"])
def test_a_forged_vtpm_does_not_make_an_old_cpu_report_fresh(assay, forgery):
    """Some relying parties read only the CPU's submod."""
    machine = Machine(assay, cpu="azure-snp")
    policy = assay.write(machine.init())
    new = "5a" * 32
    evidence = json.loads(assay.attest(machine.folder, "--format", "raw").read_bytes())
    if forgery == "quote":
        quote = evidence["tpm_quote"]
        quote["message"] = quote["message"].replace(NONCE, new)
    else:
        hcl = base64.urlsafe_b64decode(evidence["hcl_report"] + "==")
        hcl = hcl.replace(b"0" * 128, new.encode() + b"0" * 64)
        evidence["hcl_report"] = base64.urlsafe_b64encode(hcl).decode()
    run = assay.verify(
        machine.folder, assay.write(json.dumps(evidence)), "--policy", policy, nonce=new
    )
    assert run.status == 1
    assert "the nonce matches, but is not proved" in run.says("freshness")
    assert "answers the nonce" not in run.says("freshness")
    assert "eat_nonce" not in run.json["submods"]["snp"]
    assert "affirming" not in statuses(run)


def test_no_part_is_affirming_while_the_binding_is_unchecked(assay):
    machine = Machine(assay, cpu="snp", gpus=1)
    policy = assay.write(machine.init())
    stale_cpu = assay.attest(machine.folder, "--format", "raw", nonce="5a" * 32)
    gpu = assay.attest(machine.folder, "--format", "nvidia")
    run = assay.verify(machine.folder, stale_cpu, gpu, "--policy", policy)
    assert run.blocking == {"freshness"}
    assert "affirming" not in statuses(run)


@pytest.mark.parametrize("cpu_is_inside", [True, False])
def test_a_strangers_vtpm_beside_a_pinned_td_binds_no_key(assay, cpu_is_inside):
    """A pinned machine may answer anyone's nonce, and anyone can rent a certified vTPM."""
    td, stranger = Machine(assay), assay.machine(cpu="vtpm")
    guest = Guest(assay, td.folder, None)
    guest.nonce = base64.b64encode(N).decode()
    attestation = guest.attestation()
    if cpu_is_inside:
        td.evidence = []
    else:
        quote = composite.piece(assay, stranger, "raw", digest(guest.runtime_data, ""))
        attestation["tee-evidence"]["primary_evidence"] = base64.b64encode(quote).decode()
    td.evidence.append(assay.write(json.dumps(attestation)))
    root = stranger / "roots/google-vtpm.pem"
    policy = {"binding": "nonce", "tdx": td.values("tdx", *TDX_BOOT)}
    run = td.under(policy, "--trust", f"google-vtpm={root}")
    assert run.json["ear_status"] == "affirming", run.checks
    assert ("ephemeral-transfer-keys" in run.text) == cpu_is_inside


def test_demanded_report_data_does_not_go_with_the_cpus_report(assay):
    machine = assay.machine(gpus=1)
    cpu, gpu = (assay.attest(machine, "--format", name) for name in ("raw", "nvidia"))
    for nonce in (NONCE, None):
        assert assay.verify(machine, cpu, gpu, "--report-data", NONCE, nonce=nonce).status == 5
        assert assay.verify(machine, gpu, nonce=nonce).status == 5
        run = assay.verify(machine, gpu, "--report-data", NONCE, nonce=nonce)
        assert (run.status, run.blocking) == (4, {"freshness"})

    run = Machine(assay, cpu="vtpm").under(
        {"allow": {"vtpm_without_cpu": True}}, "--report-data=00"
    )
    assert run.status == 5 and "no CPU's report" in run.says("freshness")


@pytest.mark.parametrize("cpu", ["azure-snp", "azure-tdx"])
def test_a_vtpm_that_signed_the_bare_nonce_covers_nothing_in_tinfoils_reply(assay, cpu):
    machine = Machine(assay, "--format", "raw", cpu=cpu)
    policy = machine.init()
    model = json.loads(composite.MODEL)
    keys = {"tls_key_fp": "74" * 32, "hpke_key": "68" * 32, "nonce": NONCE}
    bound = bytes.fromhex("".join(keys.values())) + sha256(compact(model).encode())

    def answer(signed):
        report = composite.piece(assay, machine.folder, "raw", signed)
        reply = {"report_data": keys, "cpu": {"report": report.hex()}, "gpu": model}
        machine.evidence = [assay.write(json.dumps(reply))]
        run = machine.under(policy)
        return run.json["ear_status"], run.blocking, "assay_model_digest" in run.claims("model")

    assert answer(N) == ("contraindicated", {"binding"}, False)
    assert answer(sha256(bound)) == ("affirming", set(), True)


def test_a_cpu_that_leaves_the_signing_to_its_vtpm_is_judged_by_that(assay):
    machine = assay.machine(cpu="azure-snp")
    for challenge, wanted in [
        (composite.commitment({"nonce": N})[:32], (5, "digest", "true")),
        (N, (1, "none", "false")),
    ]:
        pieces = {"nonce": N, "cpu": composite.piece(assay, machine, "raw", challenge)}
        for nonce in (NONCE, None):
            run = assay.verify(machine, composite.write(assay, pieces), nonce=nonce)
            assert level(run) == wanted
    assert run.says("binding").startswith("cvm_guest signed")


def test_a_vtpm_without_a_quote_is_judged_by_its_cpu(assay):
    cloud, snp = assay.machine(cpu="azure-snp"), assay.machine(cpu="snp")
    for challenge, wanted in [
        (composite.commitment({"nonce": N}), (5, "digest", "true")),
        (N + bytes(32), (1, "none", "false")),
    ]:
        azure, data = Azure(assay, cloud), {"user-data": challenge.hex()}
        certificates = azure.invent_claims(snp, lambda claims, data=data: claims.update(data))
        evidence = composite.write(assay, {"nonce": N, "cpu": azure.hcl})
        run = assay.verify(snp, evidence, certificates)
        assert level(run) == wanted
    assert run.says("binding").startswith("snp signed")

    forged = azure.hcl.replace(
        challenge.hex().encode(), composite.commitment({"nonce": N}).hex().encode()
    )
    run = assay.verify(snp, composite.write(assay, {"nonce": N, "cpu": forged}), certificates)
    assert (run.blocking, level(run)) == ({"tpm.runtime_claims"}, (1, "none", "unknown"))


@pytest.mark.parametrize(("nonce", "check"), [(NONCE, "freshness"), (None, "binding")])
def test_an_envelope_that_states_no_nonce_is_still_held_to_its_rule(assay, nonce, check):
    machine = assay.machine()
    assert assay.verify(machine, leaf(assay, machine, nonce=nonce), nonce=nonce).status == 5
    moved = leaf(assay, machine, nonce=nonce, key=new_key())
    assert assay.verify(machine, moved, nonce=nonce).blocking == {check}


def test_a_machine_has_at_most_256_parts(assay):
    machine = assay.machine(gpus=1)
    cpu = assay.attest(machine, "--format", "raw")
    [gpu] = json.loads(composite.piece(assay, machine, "nvidia", N))
    most = assay.write(json.dumps([gpu] * 256))
    assert len(assay.ok("inspect", most, "--format=json").json["submods"]) == 256
    for files in ([assay.write(json.dumps([gpu] * 257))], [cpu, most]):
        assert "more than 256" in assay.run("inspect", *files).error
    run = assay.verify(machine, cpu, most)
    assert run.status == 2 and "more than 256" in run.error
