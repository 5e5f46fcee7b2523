"""The package in Node, on simulated machines."""

import gzip
import json
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from harness import NONCE, ROOT, Assay
from mock_vendors import Answer, Vendors
from npm_package import simulated
from policies import OTHER, Machine

FAULTS = [line.split()[0] for line in Assay(ROOT).ok("sim", "faults").text.splitlines()]


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    machine = Machine(Assay(tmp_path_factory.mktemp("machine")), gpus=2)
    machine.options = simulated(machine.folder) | {"nonce": NONCE}
    machine.policy = machine.init().decode()
    return machine


def now():
    return datetime.now(UTC).replace(microsecond=0)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gives_the_native_json(assay, node, fault):
    folder = assay.machine(fault=fault)
    evidence, at = assay.attest(folder), now()
    native = assay.verify(folder, evidence, "--at", at.isoformat())
    answer = node.call("verify", [evidence], simulated(folder) | {"nonce": NONCE, "at": at})
    assert (answer.status, answer.result["json"]) == (native.status, native.text)


def test_it_resolves_only_if_the_machine_passes(node, machine):
    def verify(**changes):
        options = machine.options | {"policy": machine.policy} | changes
        given = {name: value for name, value in options.items() if value is not None}
        return node.call("verify", [machine.evidence[0].read_bytes()], given)

    passed = verify().value
    assert (passed["ear"]["ear_status"], passed["simulated"]) == ("affirming", True)
    assert verify(nonce=bytes.fromhex(NONCE)).status == 0
    assert verify(policy=None, insecureAcceptWarnings=True).status == 0
    other = machine.policy.replace(machine.plain.claims("tdx")["tdx_rtmr1"], OTHER)
    for verdict, changes in [
        ("authentic", {"policy": None}),
        ("authentic", {"nonce": None}),
        ("refused", {"nonce": "a5" * 32}),
        ("refused", {"sim": None}),
        ("undecided", {"collateral": None}),
        ("not_allowed", {"policy": other}),
    ]:
        error = verify(**changes).error
        assert (error["name"], error["verdict"]) == ("VerificationError", verdict)
        assert error["ear"]["ear_status"] != "affirming" and error["failed"]


def test_the_cache_does_not_outlive_a_time_or_a_root(node, machine):
    options = machine.options | {"policy": machine.policy}
    assert node.call("verify", machine.evidence, options).status == 0
    late = options | {"at": now() + timedelta(days=400)}
    assert node.call("verify", machine.evidence, late).status in (1, 3)
    assert node.call("verify", machine.evidence, options | {"sim": []}).status == 1
    assert node.call("clearCache").status == 0
    assert node.call("verify", machine.evidence, options).status == 0


@pytest.mark.parametrize("settings", [{"cpu": "tdx"}, {"cpu": "snp", "gpus": 2}])
def test_a_function_gets_the_collateral(assay, node, settings):
    folder = assay.machine(**settings)
    evidence = [assay.attest(folder)]
    with Vendors(folder, pccs=True) as vendors:
        roots, fetcher = simulated(folder)["sim"], {"$mirror": vendors.url}
        options = {"trust": roots, "nonce": NONCE, "collateral": fetcher}
        assert node.call("verify", evidence, options).status == 5
        asked = [(request.target, request.body) for request in vendors.requests]
        assert len(asked) == len(set(asked)) >= 4

        vendors.script("crl", Answer(503))
        error = node.call("verify", evidence, options).error
        assert error["verdict"] == "undecided"
        assert "could not fetch" in error["message"] and "HTTP 503" in error["message"]
        vendors.script("crl", Answer(200, b"<html>Sign in to this network</html>"))
        assert node.call("verify", evidence, options).status == 3

        vendors.requests.clear()
        assert node.call("verify", evidence, {"sim": roots, "collateral": fetcher}).status == 3
        assert vendors.requests == [], "the vendors know nothing of a simulated machine"


@pytest.mark.parametrize("report", ["text", "html"])
def test_the_report_is_the_native_one(node, machine, report):
    at = now()
    options = ["--sim", machine.folder, "--offline", "--nonce", NONCE, "--at", at.isoformat()]
    native = machine.assay.run("verify", *machine.evidence, *options, "--format", report)
    answer = node.call("verify", machine.evidence, machine.options | {"report": report, "at": at})
    assert answer.result["report"] == native.text


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ([b"no evidence"], {}, "input 1: "),
        ([], {}, "no evidence was given"),
        (b"\x01\x02", {}, "input must be an array"),
        ([7], {}, "input 1 must be a Uint8Array"),
        ([None], {}, "input 1 must be a Uint8Array"),
        (None, {"nonce": "xyz"}, "nonce: "),
        (None, {"nonce": ""}, "nonce"),
        (None, {"nonce": None}, "nonce must be"),
        (None, {"nonse": NONCE}, "there is no option nonse"),
        (None, {"$inherit": {"nonse": NONCE}}, "there is no option nonse"),
        (None, {"$promise": {"nonce": NONCE}}, "options must be an object"),
        (None, NONCE, "options must be an object"),
        (None, {"at": "2026-01-01"}, "at must be a valid Date"),
        (None, {"policy": "version: 1\ncolour: red"}, "policy"),
        (None, {"allowMissingRevocation": "false"}, "must be true or false"),
        (None, {"cmdline": "a\0b"}, "holds a NUL"),
        (None, {"trust": [["nobody", "x"]]}, "nobody"),
    ],
)
def test_bad_input_is_named(node, machine, files, options, message):
    error = node.call("verify", machine.evidence if files is None else files, options).error
    assert (error["name"], error["verdict"], "ear" in error) == ("InputError", "unreadable", False)
    assert message in error["message"]


def test_a_file_over_the_limit_is_named(assay, node):
    large = assay.write(bytes(80 << 20))
    assert f"{large}: larger than" in node.call("verify", [large]).error["message"]


@pytest.mark.parametrize("opening", ["[", '{"a":', "<a>", "\x81"])
def test_deep_nesting_is_an_error_and_no_trap(node, machine, opening):
    deep = opening.encode("latin-1") * 20_000
    assert node.call("verify", [deep]).status == 2
    assert node.call("verify", machine.evidence, {"policy": deep}).status == 2


@pytest.mark.parametrize(("form", "curve"), [("jwt", None), ("cwt", "P-256"), ("jwt", "P-521")])
def test_a_token(node, machine, form, curve):
    assay = machine.assay
    key, public, policy = assay.path("key"), assay.path("public"), assay.write(machine.policy)
    sort = ["EC", "-pkeyopt", f"ec_paramgen_curve:{curve}"] if curve else ["ed25519"]
    subprocess.run(["openssl", "genpkey", "-algorithm", *sort, "-out", key], check=True)
    subprocess.run(["openssl", "pkey", "-in", key, "-pubout", "-out", public], check=True)
    signing = ["--sim", machine.folder, "--offline", "--nonce", NONCE, "--policy", policy]
    token = assay.ok("verify", *machine.evidence, *signing, "--format", form, "--key", key).stdout
    options = {"keys": [public], "nonce": NONCE, "policy": policy, "submods": ["gpu_1"]}

    assert node.call("verifyToken", token, options).status == 4
    options["insecureAllowSimulated"] = True
    checked = node.call("verifyToken", token, options).value
    assert checked["simulated"] and checked["claims"]["ear_status"] == "affirming"
    for demand in [
        {"nonce": "a5" * 32},
        {"policy": "version: 1"},
        {"policyId": "another"},
        {"submods": ["gpu_2"]},
        {"audience": "someone"},
        {"maxAge": 10, "at": now() + timedelta(seconds=200)},
    ]:
        assert node.call("verifyToken", token, options | demand).status in (1, 4), demand
        inherited = {"$inherit": demand} | {k: v for k, v in options.items() if k not in demand}
        assert node.call("verifyToken", token, inherited).status in (1, 4), demand
    for name in ["nonce", "policy", "policyId", "audience"]:
        assert node.call("verifyToken", token, options | {name: ""}).status == 2, name


def test_the_package_is_small_and_stands_alone(package):
    manifest = json.loads((package / "package.json").read_text())
    assert not [name for name in manifest if name.lower().endswith("dependencies")]
    assert manifest["version"] in Assay(ROOT).ok("--version").text
    module = (package / "assay.wasm").read_bytes()
    assert len(gzip.compress(module)) < 800_000
    assert str(ROOT).encode() not in module
    assert (package / "licenses/openssl.txt").read_text().startswith("openssl 3.")


def test_the_types_serve_a_user(package):
    source = package.parents[1] / "user.ts"
    source.write_text("""
        import { verify, VerificationError, type Verdict } from "assay";
        const result = await verify([new Uint8Array()], {
          nonce: "00", at: new Date(), collateral: (need) => fetch(need.url, need) });
        export const verdict: Verdict = result.verdict;
        export const ids = (error: VerificationError) => error.failed.map((check) => check.id);
        import "assay/element";
        document.addEventListener("assay-result", (event) => event.detail.result?.checks);
        void document.querySelector("assay-attestation")?.fetch("/");
        // @ts-expect-error A time is a Date.
        await verify([], { at: 0 });
    """)
    tsc = [ROOT / "js/node_modules/.bin/tsc", "--strict", "--noEmit", "--module", "nodenext"]
    done = subprocess.run([*tsc, source], cwd=source.parent, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")
