"""Policies that name a publisher, and `assay policy sign`."""

import json
import time

import pytest
from file_site import file_site
from harness import NONCE
from mock_vendors import trust_options
from policies import OTHER, Machine
from releases import Publisher, release_of, under
from sigstore_instance import (
    COMMIT,
    DAY,
    GITHUB,
    KEY_MAKERS,
    Instance,
    Repository,
    new_key,
    stamp,
    statement,
    workflow,
)
from wire import public_pem

RELEASE = "urn:assay:release:v1"
TINFOIL = "https://tinfoil.sh/predicate/"
REPOSITORY = {"publisher": {"repository": "acme/serve"}}


@pytest.fixture
def machine(assay):
    return Machine(assay, cpu="tdx")


@pytest.fixture
def acme(assay):
    return Publisher(assay)


@pytest.fixture
def sigstore(assay):
    instance = Instance()
    instance.trust = [f"--trust=sigstore={assay.write(json.dumps(instance.trusted_root()))}"]
    return instance


def stated(release, age=0, **more):
    """A statement made without assay, which would refuse some of them."""
    predicate = {
        "created": stamp(time.time() - age),
        "policy": json.dumps({"version": 1} | release),
    }
    return statement(b"", RELEASE, predicate | more)


def assert_fails(run, words, status=4):
    assert (run.status, run.blocking) == (status, {"policy.publisher"}), run.error or run.checks
    assert words in run.says("policy.publisher")
    assert "assay_releases" not in run.json


@pytest.mark.parametrize("kind", KEY_MAKERS)
def test_a_release_signed_by_the_key_pins_the_software(assay, machine, kind):
    acme = Publisher(assay, KEY_MAKERS[kind]())
    bundle = acme.sign(release_of(machine), "--release-version=1.4.0", f"--commit={COMMIT}")
    run = under(machine, acme.policy(name="Acme"), bundle)
    assert (run.status, run.json["ear_status"]) == (0, "affirming"), run.checks
    expected = {"publisher": "Acme", "version": "1.4.0", "commit": COMMIT}
    assert run.json["assay_releases"][0].items() >= expected.items()
    assert f"from commit {COMMIT}; it is in no log" in run.says("policy.publisher")


def test_only_the_signed_release_that_counts_leaves_checks(machine, acme):
    named = {"releases": [{"name": "April"} | release_of(machine)]}
    run = under(machine, acme.policy(), acme.sign(named))
    assert (run.status, [check["id"] for check in run.checks].count("policy.release")) == (0, 1)
    run = under(machine, acme.policy(), acme.sign(named | {"switch": {"count": 1}}))
    assert (run.status, "policy.release" in {check["id"] for check in run.checks}) == (4, False)


def test_what_does_not_count_as_a_release_of_this_machine(assay, machine, acme):
    good, other = release_of(machine), {"tdx": {"tdx_mrtd": OTHER}}
    assert_fails(under(machine, acme.policy()), "none came with the evidence", 3)
    assert_fails(under(machine, acme.policy(), Publisher(assay).sign(good)), "did not sign this")
    assert_fails(under(machine, acme.policy(), acme.sign(other)), f"tdx_mrtd must be {OTHER[:8]}")
    edited = json.loads(acme.sign(other))
    edited["dsseEnvelope"]["payload"] = json.loads(acme.sign(good))["dsseEnvelope"]["payload"]
    assert_fails(under(machine, acme.policy(), edited), "did not sign this")


def test_one_fitting_release_among_others_is_enough(assay, machine, acme):
    good, other = release_of(machine), {"tdx": {"tdx_mrtd": OTHER}}
    junk = {"mediaType": "application/vnd.dev.sigstore.bundle.v9+json"}
    partial = acme.sign({"tdx": machine.values("tdx", "tdx_mrtd")})
    bundles = [junk, Publisher(assay).sign(good), acme.sign(other), partial]
    assert under(machine, acme.policy(), *bundles).status == 5
    assert (
        under(machine, acme.policy(), *bundles, acme.sign({"releases": [other, good]})).status == 0
    )
    assert under(machine, good, junk).status == 0  # No publisher is named, so nobody reads it.


def test_releases_are_not_pieced_together(machine, acme):
    values = list(release_of(machine)["tdx"].items())
    halves = [acme.sign({"tdx": dict(half)}) for half in (values[:2], values[2:])]
    assert under(machine, acme.policy(), *halves).status == 5


def test_any_of_several_keys_will_do(assay, machine, acme):
    keys = [public_pem(new_key()).decode(), public_pem(acme.key).decode()]
    assert under(machine, {"publisher": {"key": keys}}, acme.sign(release_of(machine))).status == 0


@pytest.mark.parametrize(
    "loosening",
    [
        {"allow": {"debug": True}},
        {"binding": "none"},
        REPOSITORY,
        {"cvm_guest": {"trust_saved_vtpm_state": True}},
    ],
    ids=["allow", "binding", "publisher", "assumption"],
)
def test_a_release_cannot_loosen_anything(assay, machine, acme, sigstore, loosening):
    release = release_of(machine) | loosening
    path = assay.write(json.dumps({"version": 1} | release))
    run = assay.run("policy", "sign", path, "--key", acme.key_file)
    assert (run.status, "customer's own policy" in run.error) == (2, True), run.error
    run = under(machine, REPOSITORY, sigstore.bundle(stated(release)), options=sigstore.trust)
    assert_fails(run, "customer's own policy")


def test_a_release_cannot_assume_what_the_customer_denies(assay, acme):
    machine = Machine(assay, cpu="snp")
    pins = machine.values("snp", "snp_measurement", "snp_host_data", "snp_vmpl")
    bundle = acme.sign({"snp": pins | {"launch_covers_kernel": True}})
    assert under(machine, acme.policy(), bundle).status == 0
    denied = acme.policy() | {"snp": {"launch_covers_kernel": False}}
    assert under(machine, denied, bundle).status == 5


def test_the_customers_own_rules_still_hold(assay, machine, acme):
    bundle = acme.sign(release_of(machine))
    run = under(machine, acme.policy() | {"gpu": {"count": 8}}, bundle)
    assert (run.status, run.blocking) == (4, {"policy.parts"})
    run = under(machine, acme.policy() | {"tdx": {"tdx_mrtd": OTHER}}, bundle)
    assert (run.status, run.blocking) == (4, {"policy.measurement"})


def test_a_release_cannot_add_a_model_to_those_that_the_customer_lists(assay, acme):
    options = []
    for name in "ab":
        (assay.folder / name).mkdir()
        (assay.folder / name / "weights").write_text(name)
        options.append(f"--model={name}={name}")
    machine = Machine(assay, *options, cpu="tdx")
    a, b = ({f"model_{n}": machine.values(f"model_{n}", "assay_model_digest")} for n in "ab")
    bundle = acme.sign(release_of(machine) | a | b)
    assert under(machine, acme.policy(), bundle).status == 0
    assert under(machine, acme.policy() | a, bundle).blocking == {"policy.parts"}
    assert_fails(under(machine, acme.policy(), acme.sign(release_of(machine) | a)), "model_b")


def test_an_old_release_stops_counting(machine, acme, sigstore):
    def dated(days):
        return acme.sign(release_of(machine), "--at", stamp(time.time() - days * DAY))

    policy = acme.policy(max_age_days=30)
    assert under(machine, policy, dated(29.9)).status == 0
    assert_fails(under(machine, policy, dated(30.1)), "max_age_days is 30")
    assert_fails(under(machine, policy, dated(-1)), "yet to come")
    # The earlier of the publisher's date and the log's counts.
    old, new = stated(release_of(machine), 31 * DAY), stated(release_of(machine))
    for bundle in [
        sigstore.bundle(old, key=acme.key),
        sigstore.bundle(new, key=acme.key, age=31 * DAY),
    ]:
        assert_fails(under(machine, policy, bundle, options=sigstore.trust), "max_age_days")


def test_versions_are_ordered_as_semantic_versions(machine, acme):
    order = ["0.9", "1.0.0-2", "1.0.0-rc", "1.0.0-rc.9", "1.0.0-rc.10", "v1", "1.9.1+7", "1.10"]
    bundles = [acme.sign(release_of(machine), "--release-version", version) for version in order]
    for i, lowest in enumerate(order):
        policy = acme.policy(min_version=lowest)
        passed = [under(machine, policy, bundle).status == 0 for bundle in bundles]
        assert passed == [j >= i for j in range(len(order))], lowest
    run = under(machine, acme.policy(min_version="0"), acme.sign(release_of(machine)))
    assert_fails(run, "its version is not stated")


def test_a_workflow_at_a_tag_is_named_with_its_commit_and_entry(assay, machine, sigstore):
    path = assay.write(json.dumps({"version": 1} | release_of(machine)))
    predicate = assay.ok("policy", "sign", path, "--predicate", "--commit=abc").json
    bundle = sigstore.bundle(statement(path.read_bytes(), RELEASE, predicate), rekor=2)
    for publisher in [
        {"repository": "acme/serve", "workflow": "release.yml", "min_version": "1.0"},
        {"identity": workflow(), "issuer": GITHUB},
    ]:
        run = under(machine, {"publisher": publisher}, bundle, options=sigstore.trust)
        assert run.status == 0, run.checks
        expected = {"signer": workflow(), "commit": COMMIT, "version": "v1.0.0", "log_index": 5}
        assert run.json["assay_releases"][0].items() >= expected.items()
        assert "entry 5 of https://rekor2.example" in run.says("policy.publisher")
    assert_fails(under(machine, REPOSITORY, bundle), "root.json is missing", 3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"name": workflow("acme/serve2"), "source": "acme/serve2"}, "the repository is"),
        ({"source": "mallory/calls-our-workflow"}, "the repository is"),
        ({"name": workflow("mallory/shared")}, "not one of the repository's workflows"),
        ({"name": workflow(ref="refs/heads/main")}, "at a tag"),
        ({"name": workflow(ref="refs/heads/a@refs/tags/v1")}, "at a tag"),
        ({"name": workflow(file="test.yml")}, "the workflow is"),
        ({"issuer": "https://id.example"}, "the issuer is"),
        ({"fault": "other authority"}, "no authority"),
        ({"fault": "logs other content"}, "other content"),
        ({"key": new_key()}, "a plain key signed it"),
    ],
)
def test_who_is_not_the_repositorys_workflow(machine, sigstore, settings, words):
    bundle = sigstore.bundle(stated(release_of(machine)), **settings)
    policy = {"publisher": {"repository": "acme/serve", "workflow": "release.yml"}}
    assert_fails(under(machine, policy, bundle, options=sigstore.trust), words)


def test_the_publishers_other_signatures_are_no_releases(machine, sigstore):
    other = stated(release_of(machine)) | {"predicateType": "https://slsa.dev/provenance/v1"}
    for content, words in [(other, "predicateType"), (b"file", "no in-toto statement")]:
        run = under(machine, REPOSITORY, sigstore.bundle(content), options=sigstore.trust)
        assert_fails(run, words)


@pytest.mark.parametrize("cpu", ["tdx", "snp"])
def test_tinfoils_two_statements(assay, sigstore, cpu):
    machine = Machine(assay, "--format=raw", cpu=cpu)
    own = machine.plain.claims(cpu)

    def value(name):
        return own.get(name, OTHER)

    def run(**changes):
        tdx = {name: value(f"tdx_{name}") for name in ["rtmr1", "rtmr2"]}
        code = {"snp_measurement": value("snp_measurement"), "tdx_measurement": tdx} | changes
        shape = {name: value(f"tdx_{name}") for name in ["mrtd", "rtmr0"]}
        shapes = {"small": {"mrtd": OTHER, "rtmr0": OTHER}, "large": shape}
        bundles = [
            sigstore.bundle(statement(b"", TINFOIL + "snp-tdx-multiplatform/v1", code)),
            sigstore.bundle(
                statement(b"", TINFOIL + "hardware-measurements/v1", shapes),
                name=workflow("acme/hardware"),
                source="acme/hardware",
            ),
        ]
        publishers = [{"repository": "acme/serve"}, {"repository": "acme/hardware"}]
        return under(machine, {"publisher": publishers}, *bundles, options=sigstore.trust)

    assert [each["repository"][-5:] for each in run().json["assay_releases"]] == ["serve", "dware"]
    wrong = {"snp_measurement": OTHER, "tdx_measurement": {"rtmr1": OTHER, "rtmr2": OTHER}}
    assert "does not run the release v1.0.0" in run(**wrong).says("policy.publisher")
    assert "lacks a measurement" in run(snp_measurement=None).says("policy.publisher")


def test_a_url_is_asked_when_no_release_at_hand_fits(assay, machine, acme):
    files = {"/release": acme.sign({"tdx": {"tdx_mrtd": OTHER}})}
    with file_site(files) as site:
        policy = assay.write(json.dumps({"version": 1} | acme.policy(url=f"{site.url}/release")))

        def verify(*more):
            options = ["--sim", machine.folder, "--nonce", NONCE, "--format=json"]
            return assay.run("verify", *machine.evidence, "--policy", policy, *options, *more)

        assert_fails(verify("--offline"), "none came", 3)
        assert site.asked == []
        assert_fails(verify(), "does not run")
        files["/release"] = acme.sign(release_of(machine))
        assert verify().status == 0
        site.asked.clear()
        files.clear()
        assert (verify().status, verify("--offline").status, site.asked) == (0, 0, [])
        assert "HTTP 404" in verify("--no-cache").json["assay_summary"]


def test_a_collateral_bundle_holds_the_release_and_the_trusted_root(assay, machine, sigstore):
    tuf = Repository(sigstore.trusted_root())
    release = json.dumps(sigstore.bundle(stated(release_of(machine)))).encode()
    with file_site(tuf.files | {"/release": release}) as site:
        policy = {
            "version": 1,
            "publisher": {"repository": "acme/serve", "url": f"{site.url}/release"},
        }
        options = ["--policy", assay.write(json.dumps(policy)), "--no-cache"]
        options += [f"--trust=sigstore={assay.write(tuf.files['/1.root.json'])}"]
        fetching = ["--sim", machine.folder, f"--fetch-url=sigstore={site.url}"]
        assay.ok("collateral", "fetch", *machine.evidence, *options, *fetching, "-o", "bundle")
    options += [*trust_options(machine.folder), "--offline", "--nonce", NONCE]
    assay.ok("verify", *machine.evidence, "bundle", *options)


def test_a_release_travels_with_the_evidence_or_by_an_option(assay, machine, acme):
    path = assay.write(acme.sign(release_of(machine)))
    assert machine.under(acme.policy(), "--signed-release", path).status == 0
    assay.ok("collateral", "fetch", *machine.evidence, "--sim", machine.folder, "-o", "bundle")
    evidence = assay.attest(machine.folder, "--attach-release", path, "--collateral", "bundle")
    policy = assay.write(json.dumps({"version": 1} | acme.policy()))
    options = [*trust_options(machine.folder), "--offline", "--nonce", NONCE, "--policy", policy]
    assay.ok("verify", evidence, *options)

    attest = ["attest", "--sim", machine.folder, "--nonce", NONCE, "-o", "out"]
    for run, words in [
        (assay.run(*attest, "--attach-release", "bundle"), "not a signed release"),
        (assay.run(*attest, "--attach-release", path, "--format=raw"), "assay's own format"),
        (machine.under(acme.policy(), "--signed-release", "bundle"), "not a signed release"),
    ]:
        assert (run.status, words in run.error) == (2, True), run.error


@pytest.mark.parametrize(
    ("publisher", "words"),
    [
        ({"name": "Acme"}, "a publisher is one of"),
        ({"identity": "ann@example.com"}, "a publisher is one of"),
        ({"repository": "a/b", "identity": "c", "issuer": "d"}, "a publisher is one of"),
        ({"repository": "https://github.com/a/b"}, "such as acme/serve"),
        ({"key": "acme.pub"}, "no public key"),
        ({"repository": "a/b", "url": "file:///etc/passwd"}, "https://"),
        ({"repository": "a/b", "min_version": "latest"}, "such as 1.4.0"),
        *(({"repository": name}, "such as acme/serve") for name in ["/b", "a/", "a/b/c"]),
        *(
            ({"repository": "a/b", "min_version": version}, "such as 1.4.0")
            for version in ["v.1", "v-rc", "v1.", "1..2", "1.2x", "1.2-"]
        ),
        ({"repository": "a/b", "max_age_days": 0}, "at least 1"),
        ({"repository": "a/b", "max_age_day": 3}, "max_age_days"),
        ([], "publisher"),
    ],
)
def test_a_mistake_in_a_publisher_is_named(assay, publisher, words):
    run = assay.run(
        "policy", "check", assay.write(json.dumps({"version": 1, "publisher": publisher}))
    )
    assert (run.status, words in run.error) == (2, True), run.error


def test_policy_check_says_whom_it_trusts(assay):
    policy = "version: 1\npublisher: {repository: acme/serve, max_age_days: 30}\n"
    text = assay.ok("policy", "check", assay.write(policy)).text
    assert "a workflow of https://github.com/acme/serve at a tag, at most 30 days old" in text
    assert "the software, so that" not in text


def test_the_bundle_signs_the_file_as_it_was_saved(assay, machine, acme):
    path = assay.write(json.dumps({"version": 1} | release_of(machine)).encode("utf-16"))
    assay.ok("policy", "sign", path, "--key", acme.key_file, "-o", "signed")
    assay.ok("signature", "verify", path, "signed", "--key", assay.write(public_pem(acme.key)))
    assert machine.under(acme.policy(), "signed").status == 0


def test_releases_past_the_limit_of_files_are_an_error_and_not_dropped(assay, machine, acme):
    name = assay.write(acme.sign(release_of(machine))).name
    run = under(machine, acme.policy(), options=[f"--signed-release={name}"] * 4097)
    assert run.status == 2 and f"{name}: more than 4096 files" in run.error
