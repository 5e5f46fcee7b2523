"""Cocos's EAT, and the external GPU verifier."""

import json

import cbor2
import composite
import pytest
from harness import NONCE


@pytest.fixture
def machine(assay):
    return assay.machine(gpus=2)


@pytest.fixture
def claims(assay, machine):
    return composite.cocos_claims(assay.attest(machine, "--format", "cocos"))


def verify(assay, machine, claims, *options, **keywords):
    return assay.verify(machine, composite.cocos_token(assay, claims), *options, **keywords)


@pytest.mark.parametrize("encoding", ["cocos", "cocos-jwt"])
@pytest.mark.parametrize("cpu", ["tdx", "snp", "azure-snp"])
def test_a_token_verifies_under_its_nonce_alone(assay, cpu, encoding):
    machine = assay.machine(cpu=cpu, gpus=1)
    token = assay.attest(machine, "--format", encoding)
    run = assay.verify(machine, token)
    assert (run.status, run.json["assay_binding"]) == (5, "nonce")
    assert run.json["ear_all_submods_bound"] == "unknown"
    assert assay.verify(machine, token, nonce="11" * 32).blocking == {"freshness"}


def test_an_old_token_cannot_be_relabelled(assay, machine, claims):
    claims[10] = b"\x11" * 32
    assert "binding" in verify(assay, machine, claims, nonce="11" * 32).blocking


def test_gpus_from_another_token_are_refused(assay, machine, claims):
    old = composite.cocos_claims(assay.attest(machine, "--format", "cocos", nonce="22" * 32))
    fresh_nonce = claims["x-cocos-gpu"]["nonce"]
    stale = json.loads(old["x-cocos-gpu"]["evidence_json"])
    relabelled = json.dumps([gpu | {"nonce": fresh_nonce.hex()} for gpu in stale]).encode()
    claims["x-cocos-gpu"]["evidence_json"] = claims[266]["gpu"]["evidence_json"] = relabelled
    assert verify(assay, machine, claims).blocking == {"binding"}


def test_an_entry_must_state_the_gpu_nonce(assay, machine, claims):
    del claims[266]
    gpus = json.loads(claims["x-cocos-gpu"]["evidence_json"])
    gpus[1]["nonce"] = NONCE
    claims["x-cocos-gpu"]["evidence_json"] = json.dumps(gpus).encode()
    assert verify(assay, machine, claims).blocking == {"cocos.gpu_nonce"}


def test_gpus_in_either_claim_are_verified_and_the_two_must_agree(assay, machine, claims):
    for key in [266, "x-cocos-gpu"]:
        rest = {k: v for k, v in claims.items() if k != key}
        assert "gpu_1" in verify(assay, machine, rest).json["submods"]
    claims[266]["gpu"]["evidence_json"] = b"[]"
    assert "differ" in verify(assay, machine, claims).error


def test_unsigned_copies_are_never_used(assay, machine, claims):
    claims["x-cocos-tdx"] = {"tdx_mrtd": b"\xaa" * 48}
    claims[265] = b"\xaa" * 48
    run = verify(assay, machine, claims)
    assert run.status == 5 and "aaaaaaaa" not in run.text


def test_report_data_may_differ_from_the_nonce_only_if_the_caller_says_so(assay, machine, claims):
    claims["raw_report"] = composite.piece(assay, machine, "raw", b"\x33" * 64)
    assert verify(assay, machine, claims).status == 1
    assert verify(assay, machine, claims, "--report-data", "33" * 64).status == 5
    assert verify(assay, machine, claims, "--report-data", "44" * 64).status == 1


@pytest.mark.parametrize("cpu", ["tdx", "snp"])
def test_an_empty_expectation_is_an_error_and_not_one_that_fits_any(assay, cpu):
    machine = assay.machine(cpu=cpu, gpus=0)
    token = assay.attest(machine, "--format", "cocos")
    for option in "--report-data", "--nonce":
        run = assay.verify(machine, token, option, "", nonce=None)
        assert (run.status, option in run.error) == (2, True), run.error
    assert assay.verify(machine, token, "--report-data", "00" * 64, nonce=None).status == 1


def test_a_report_rendered_as_json_is_not_read_as_binary(assay, machine, claims):
    rendering = {"report": {"version": 2, "reportData": NONCE, "measurement": "A" * 64}}
    claims["raw_report"] = json.dumps(rendering).encode().ljust(1184)
    run = verify(assay, machine, claims)
    assert (run.status, "raw_report" in run.error, "JSON" in run.error) == (2, True, True)


def test_report_data_of_the_callers_choice_shares_no_challenge_with_the_gpus(
    assay, machine, claims
):
    claims["raw_report"] = composite.piece(assay, machine, "raw", b"\x33" * 64)
    run = verify(assay, machine, claims, "--report-data", "33" * 64, nonce=None)
    assert (run.blocking, run.json["assay_binding"]) == ({"binding"}, "none")


def test_gpus_cannot_slip_past_the_helper_inside_the_raw_report(assay, machine, claims):
    gpus = claims.pop("x-cocos-gpu")["evidence_json"]
    del claims[266]
    claims["raw_report"] = cbor2.dumps({"a": ["a/b", claims["raw_report"]], "b": ["a/b", gpus]})
    assay.env["ATLS_GPU_VERIFIER_PATH"] = assay.script("exit 1")
    run = verify(assay, machine, claims, "--gpu-helper")
    assert run.status == 2 and "belongs in x-cocos-gpu" in run.error


@pytest.mark.parametrize("nonce", [None, b""])
def test_a_token_without_a_nonce_is_not_one_that_fits_any(assay, machine, claims, nonce):
    claims = {key: value for key, value in (claims | {10: nonce}).items() if value is not None}
    run = verify(assay, machine, claims)
    assert run.status == 2 and "eat_nonce" in run.error


def test_a_token_that_assay_cannot_take_says_why(assay, machine, claims):
    gpus = claims.pop(266)["gpu"]
    for change, cause in [
        ({"platform_type": "NoCC"}, "no TEE"),
        ({"x-cocos-gpu": gpus | {"evidence_json": b""}}, "has no evidence_json"),
        ({"x-cocos-gpu": gpus | {"evidence_json": b"{}"}}, "x-cocos-gpu: "),
        ({"x-cocos-gpu": gpus | {"vendor": "amd"}}, "not NVIDIA's"),
        ({"x-cocos-gpu": gpus | {"evidence_format": "cbor"}}, "not NVIDIA's"),
    ]:
        run = verify(assay, machine, claims | change)
        assert (run.status, cause in run.error) == (2, True), run.error


def test_each_claim_of_the_helper_counts(assay, machine, claims):
    good = verify(assay, machine, claims).claims("gpu_0")
    changes = {"dbgstat": "enabled", "measres": "fail", "x-nvidia-attestation-warning": "hold"}
    changes |= {"x-nvidia-gpu-attestation-report-nonce-match": False, "unknown": False}
    for name, value in changes.items():
        reply = assay.write(json.dumps({"claims_json": {"a": good, "b": good | {name: value}}}))
        assay.env["ATLS_GPU_VERIFIER_PATH"] = assay.script(f"cat >/dev/null; cat '{reply}'")
        run = verify(assay, machine, claims, "--gpu-helper")
        assert run.blocking == (set() if name == "unknown" else {"cocos.gpu_helper"})
        assert name == "unknown" or f"claim {name} of b" in run.says("cocos.gpu_helper")


def test_a_helper_that_was_asked_about_no_gpu_accepts_none(assay, machine, claims):
    gpus = claims.pop(266)["gpu"]
    no_list = json.dumps({"gpus": json.loads(gpus["evidence_json"])}).encode()
    claims["x-cocos-gpu"] = gpus | {"evidence_json": no_list}
    assay.env["ATLS_GPU_VERIFIER_PATH"] = assay.script("cat >/dev/null; echo '{}'")
    run = verify(assay, machine, claims, "--gpu-helper")
    assert run.blocking == {"cocos.gpu_nonce", "cocos.gpu_helper"}


def test_the_external_helper_is_found_as_cocos_finds_it(assay, machine, claims):
    (assay.folder / "nvidia-attestation-helper").symlink_to(assay.program)
    assay.env |= {"PATH": f"{assay.folder}:{assay.env['PATH']}", "ASSAY_SIM": str(machine)}
    assay.env["ASSAY_OFFLINE"] = "1"
    run = verify(assay, machine, claims, "--gpu-helper")
    assert run.status == 5 and "accepts every GPU" in run.says("cocos.gpu_helper")
    for variable in ["ATTESTATION_GPU_HELPER_PATH", "ATLS_GPU_VERIFIER_PATH"]:
        assay.env[variable] = assay.script(f"echo from {variable} >&2; exit 1")
        assert variable in verify(assay, machine, claims, "--gpu-helper").says("cocos.gpu_helper")
    assert verify(assay, machine, claims).blocking == {"cocos.gpu_helper"}
    del assay.env["ATLS_GPU_VERIFIER_PATH"]
    assert verify(assay, machine, claims).status == 5


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("sleep 60", "in time"),
        ("yes", "16 MiB"),
        ("echo '{\"claims_json\": {}}'", "0 of 2"),
        ('echo \'{"claims_json": {"a": {}, "b": {}}}\'', "secboot"),
    ],
)
def test_a_helper_that_misbehaves_refuses(assay, machine, claims, body, complaint):
    assay.env["ATLS_GPU_VERIFIER_PATH"] = assay.script(body)
    assay.env["ATLS_GPU_VERIFIER_TIMEOUT"] = "200ms" if "sleep" in body else "1m"
    run = verify(assay, machine, claims, "--gpu-helper")
    assert run.blocking == {"cocos.gpu_helper"} and complaint in run.says("cocos.gpu_helper")
