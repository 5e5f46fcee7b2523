"""Verifying evidence and tokens from Python."""

import os
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import tokens
from harness import NONCE, ROOT
from mock_vendors import Answer, Vendors
from python_package import refusal
from tls_certificate import tls_identity

CHALLENGE = bytes.fromhex(NONCE)
LAX = {"insecure_accept_warnings": True}


def test_the_prototypes_have_the_shapes_that_the_headers_give(package):
    def shape(declaration):
        return "*" if re.search(r"[*[]", declaration) else declaration.split()[0]

    ctypes = package._prototypes.ctypes
    scalars = {"void": None, "bool": ctypes.c_bool, "size_t": ctypes.c_size_t}
    scalars |= {"int64_t": ctypes.c_int64, "uint64_t": ctypes.c_uint64, "unsigned": ctypes.c_uint}
    values = {*scalars.values(), ctypes.c_int}
    headers = "".join(path.read_text() for path in (ROOT / "include/assay").glob("*.h"))
    for name, types in package._prototypes.PROTOTYPES.items():
        found = re.search(
            rf"ASSAY_API(?: ASSAY_MUST_USE)?([^;(]+)\bassay_{name}\((.*?)\)", headers, re.S
        )
        declared = [shape(part) for part in [found[1], *found[2].split(",")]]
        declared = declared[:1] if found[2] == "void" else declared
        wanted = ["*" if each == "*" else scalars.get(each, ctypes.c_int) for each in declared]
        assert [each if each in values else "*" for each in types] == wanted, name


def test_a_result_is_what_the_command_gives(package, assay, site, evidence):
    at = datetime.now(UTC).replace(microsecond=0)
    run = assay.verify(site.machine, evidence, "--policy", site.policy, "--at", at.isoformat())
    settings = {"policy": site.policy.read_text(), "sim": site.machine, "at": at}
    for form in [evidence, bytearray(evidence.read_bytes()), evidence.read_bytes().hex()]:
        result = package.verify(form, nonce=CHALLENGE, **settings)
        assert result.affirming and result.simulated and result.claims("tdx") == run.claims("tdx")
        assert (result.ear["iat"], result.summary) == (run.json["iat"], run.json["assay_summary"])
        assert {(c.id, c.effect.name.lower()) for c in result.checks} == {
            (c["id"], c["effect"]) for c in run.checks
        }
    inspected = assay.ok("inspect", evidence, "--format", "json").json
    assert package.inspect(evidence)["submods"] == inspected["submods"]


def test_verify_returns_only_if_a_secret_may_be_sent(package, site, evidence):
    whole = {"nonce": CHALLENGE, "policy": site.policy}
    for left_out, unproved in ("nonce", "freshness"), ("policy", "software"):
        settings = whole | {left_out: None, "sim": site.machine}
        error = refusal(package, package.verify, evidence, **settings)
        assert error.verdict is package.Verdict.AUTHENTIC and unproved in str(error)
        assert {check.id for check in error.failed} == {unproved} and error.result.claims("tdx")
        result = package.verify(evidence, **settings, **LAX)
        assert result.verdict is package.Verdict.ACCEPTED and not result.affirming


def test_a_weakness_that_is_allowed_by_name_passes_with_a_warning(package, site, evidence):
    verifier = package.Verifier(
        policy=site.policy,
        trust=[("intel", site.machine / "roots/intel.pem")],
        collateral=[path for path in site.machine.glob("collateral/*") if "crl" not in path.name],
        offline=True,
        insecure_allow_missing_revocation=True,
    )
    result = verifier.verify(evidence, nonce=CHALLENGE)
    assert not result.affirming and result.warnings and all(c.excused for c in result.warnings)
    assert {c.id for c in refusal(package, verifier.verify, evidence).failed} == {"freshness"}


def test_every_verdict_but_accepted_raises_with_its_checks(
    package, assay, site, evidence, verifier
):
    error = refusal(package, verifier.verify, evidence, nonce=b"stale")
    assert (error.verdict.name, {c.id for c in error.failed}) == ("REFUSED", {"freshness"})
    assert pickle.loads(pickle.dumps(error)).failed == error.failed
    assert refusal(package, package.verify, evidence, offline=True).verdict.name == "REFUSED"
    debug = assay.machine(fault="tdx-debug")
    error = refusal(package, package.verify, assay.attest(debug), sim=debug)
    assert error.verdict.name == "NOT_ALLOWED" and "debug" in str(error)

    trust = [("intel", site.machine / "roots/intel.pem")]
    lacking = package.Verifier(trust=trust, offline=True)
    assert refusal(package, lacking.verify, evidence).verdict.name == "UNDECIDED"
    assert lacking.verify(evidence, site.machine / "collateral", **LAX).claims("model")
    collateral = (site.machine / "collateral").iterdir()
    assert (
        package.Verifier(trust=trust, collateral=collateral, offline=True)
        .verify(evidence, **LAX)
        .checks
    )


def test_report_data_and_the_command_line_must_be_those_given(package, assay, site):
    quote = assay.attest(site.machine, "--format", "raw")
    unpinned = package.Verifier(sim=site.machine, offline=True)
    assert unpinned.verify(quote, report_data=CHALLENGE, **LAX).claims("tdx")
    error = refusal(package, unpinned.verify, quote, nonce=CHALLENGE, report_data=b"another")
    assert {check.id for check in error.failed} == {"freshness"}
    for wrong in [b"", bytes(65)]:
        with pytest.raises(package.InputError, match="report data"):
            unpinned.verify(quote, report_data=wrong)

    evidence = assay.attest(site.machine)
    booted = unpinned.verify(evidence, **LAX).claims("tdx")["kernel_cmdline"]
    assert unpinned.verify(evidence, cmdline=booted, **LAX).checks
    error = refusal(package, unpinned.verify, evidence, cmdline="init=/bin/sh")
    assert {check.id for check in error.failed} == {"eventlog.cmdline"}


def fetching(package, site, vendors, **options):
    """A verifier that has the machine's root, and must ask `vendors` for all else."""
    trust = [("intel", site.machine / "roots/intel.pem")]
    return package.Verifier(trust=trust, fetch_urls={"intel": vendors.url}, **options)


def test_collateral_is_fetched_from_the_url_and_cached_on_request(package, assay, site, evidence):
    with Vendors(site.machine) as vendors:
        refusal(package, fetching(package, site, vendors, offline=True).verify, evidence)
        assert not vendors.asked()
        assert fetching(package, site, vendors, cache=False).verify(evidence, **LAX).claims("tdx")
        assert vendors.asked("tcb?fmspc") and not (assay.folder / "cache").exists()
        fetching(package, site, vendors).verify(evidence, **LAX)
    assert fetching(package, site, vendors, offline=True).verify(evidence, **LAX).claims("tdx")
    for urls, text in [({"arm": vendors.url}, "no service"), ({"intel": "pccs:8081"}, "URL")]:
        with pytest.raises(package.InputError, match=text):
            package.Verifier(fetch_urls=urls)


def test_a_private_service_needs_its_tls_root(package, assay, site, evidence):
    (cert, key), (stranger, _) = tls_identity(assay), tls_identity(assay)
    with Vendors(site.machine, tls=assay.write(key.read_bytes() + cert.read_bytes())) as vendors:
        for root in [None, stranger]:
            verifier = fetching(package, site, vendors, fetch_ca=root)
            error = refusal(package, verifier.verify, evidence)
            assert error.verdict.name == "UNDECIDED" and "certificate" in str(error)
        assert not vendors.asked()
        assert fetching(package, site, vendors, fetch_ca=cert).verify(evidence, **LAX).claims("tdx")
    with pytest.raises(OSError, match="missing"):
        package.Verifier(fetch_ca=assay.folder / "missing")


def test_a_silent_service_is_given_up_at_the_time_out(package, site, evidence):
    with Vendors(site.machine) as vendors:
        vendors.script("tcb?fmspc", Answer(delay=3600))
        verifier = fetching(package, site, vendors, fetch_timeout=1)
        error = refusal(package, verifier.verify, evidence)
    assert error.verdict.name == "UNDECIDED" and "no answer in time" in str(error)


def test_bad_arguments_are_named(package, site, evidence, verifier):
    for kind, text, call in [
        (package.InputError, "as a Path", lambda: verifier.verify(str(evidence))),
        (package.InputError, "nonce", lambda: verifier.verify(evidence, nonce=b"")),
        (TypeError, "fromhex", lambda: verifier.verify(evidence, nonce=NONCE)),
        (TypeError, "int", lambda: verifier.verify(evidence, nonce=32)),
        (OSError, "missing", lambda: verifier.verify(site.machine / "missing")),
        (package.InputError, "policy", lambda: package.Verifier(policy=b"")),
        (package.InputError, "NUL", lambda: package.model_digest(f"{site.model}\0other")),
        (package.InputError, "range", lambda: package.Verifier(fetch_timeout=2**32 + 1)),
        (TypeError, "pickled", lambda: pickle.dumps(verifier)),
    ]:
        with pytest.raises(kind, match=text):
            call()


def test_a_token_must_meet_every_demand(package, assay, site, evidence, verifier):
    key = tokens.new_key()
    options = ["--nonce", NONCE, "--policy", site.policy, "--format", "jwt", *site.trust]
    jwt = assay.ok("verify", evidence, *options, "--key", assay.write(tokens.private_pem(key))).text
    public = key.export_public()
    demands = {"nonce": CHALLENGE, "policy_id": verifier.policy_id, "submods": ["tdx", "model"]}
    refusal(package, package.verify_token, jwt, public, **demands)
    demands["insecure_allow_simulated"] = True
    token = package.verify_token(jwt, public, **demands)
    assert token.simulated and token.claims["ear_status"] == "affirming"
    refusal(package, package.verify_token, jwt, tokens.new_key().export_public(), **demands)
    for unmet in [
        {"nonce": b"another nonce"},
        {"policy_id": "another"},
        {"submods": ["gpu_0"]},
        {"audience": "shop"},
        {"require_hardware": True},
        {"max_age": 1, "at": datetime.now(UTC) + timedelta(seconds=200)},
    ]:
        refusal(package, package.verify_token, jwt, public, **demands | unmet)
    for empty in [{"nonce": b""}, {"policy_id": ""}, {"audience": ""}]:
        with pytest.raises(package.InputError):
            package.verify_token(jwt, public, **empty)


def test_a_model_has_the_digest_that_the_command_gives_and_can_be_given_up(package, assay, site):
    image = assay.write(bytes(4 << 20))
    assert package.model_digest(site.model) == assay.ok("model", "digest", site.model).text[:64]
    salted = assay.ok("model", "digest", image, "--salt", "abcd").text[:64]
    assert package.model_digest(str(image), salt=b"\xab\xcd") == salted
    with pytest.raises(ZeroDivisionError):
        package.model_digest(image, progress=lambda done, total: done / 0)


def test_python_runs_on_while_the_library_waits(assay, evidence, verifier):
    os.mkfifo(pipe := assay.path("pipe"))
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(verifier.verify, pipe, nonce=CHALLENGE)
        pipe.write_bytes(evidence.read_bytes())
        assert waiting.result().affirming
