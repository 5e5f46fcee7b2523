"""`policy init` on several machines, and adding a release to a policy."""

import json
import random

import pytest
import yaml
from dstack_vm import Dstack, app_compose, config_id
from harness import Assay
from policies import TDX_BOOT, Machine, status


class Fleet:
    """One simulated machine, with evidence from three images."""

    def __init__(self, assay):
        self.assay, self.folder = assay, assay.machine(cpu="tdx", gpus=1)
        self.evidence = []
        for image in ("old", "new", "other"):
            assay.ok("sim", "boot", self.folder, "--image", image)
            self.evidence.append(assay.attest(self.folder))

    def init(self, *arguments):
        return self.assay.run("policy", "init", *arguments, "--sim", self.folder, "--offline")

    def add(self, policy, which=1, *options):
        return self.init(self.evidence[which], "--add-to", self.assay.write(policy), *options)

    def verdicts(self, run):
        assert run.status == 0, run.error
        policy = ["--policy", self.assay.write(run.stdout)]
        return [self.assay.verify(self.folder, each, *policy).status for each in self.evidence]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return Fleet(Assay(tmp_path_factory.mktemp("fleet")))


def names(run):
    return [release["name"] for release in yaml.safe_load(run.stdout)["releases"]]


def test_each_machine_becomes_a_release(fleet):
    collateral = next((fleet.folder / "collateral").iterdir())
    run = fleet.init(fleet.evidence[0], collateral, fleet.evidence[1], "--name", 'a: "b" #c')
    assert (fleet.verdicts(run), run.error) == ([0, 0, 4], "")
    assert names(run) == ['a: "b" #c', fleet.evidence[1].name]


def test_a_bad_machine_among_several_is_named_and_nothing_is_written(fleet, assay):
    stranger = assay.attest(assay.machine(cpu="tdx"))
    run = fleet.init(fleet.evidence[0], stranger)
    assert (run.status, run.stdout) == (1, b"") and str(stranger) in run.error
    gpus = fleet.assay.attest(fleet.folder, "--format", "nvidia")
    run = fleet.init(*fleet.evidence[:2], gpus)
    assert (run.status, run.stdout) == (2, b"") and "one machine at a time" in run.error
    assert "only a YAML policy" in fleet.init(*fleet.evidence, "--format", "corim").error


def test_adding_keeps_the_old_release_and_every_comment(fleet):
    first = fleet.init(fleet.evidence[0]).text + "\n# Reviewed.\nallow: {migration: true}  # why\n"
    second = fleet.add(first, 1, "--name", "second")
    third = fleet.add(second.stdout, 2, "--name", "third")
    assert (fleet.verdicts(second), fleet.verdicts(third)) == ([0, 0, 4], [0, 0, 0])
    assert names(third) == ["first", "second", "third"]
    assert {line.strip() for line in first.splitlines()} <= {
        x.strip() for x in third.text.splitlines()
    }
    assert yaml.safe_load(third.stdout)["allow"] == {"migration": True}


@pytest.mark.parametrize(
    "save",
    [
        json.dumps,
        lambda policy: json.dumps(policy, indent=2),
        yaml.safe_dump,
        lambda policy: "---\n" + yaml.safe_dump(policy, indent=4).rstrip(),
        lambda policy: yaml.safe_dump(policy).replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["JSON", "indented JSON", "dashes in column 0", "no last line feed", "Windows"],
)
@pytest.mark.parametrize("options", [[], ["--name", "a"]], ids=["flat", "releases"])
def test_adding_to_a_policy_however_it_was_saved(fleet, save, options):
    policy = yaml.safe_load(fleet.init(fleet.evidence[0], *options).stdout)
    assert fleet.verdicts(fleet.add(save(policy))) == [0, 0, 4]


def test_a_new_release_keeps_the_rules_that_a_person_added(fleet):
    policy = yaml.safe_load(fleet.init(fleet.evidence[0]).stdout)
    policy["tdx"]["platform_instance_id"] = ["ab" * 16]
    policy["tdx"]["assay_dstack_unmeasured"] = "none"
    policy["gpu"]["dbgstat"] = {"none_of": ["enabled"]}
    run = fleet.add(fleet.add(yaml.safe_dump(policy)).stdout, 2)
    assert fleet.verdicts(run) == [4, 4, 4] and "will not allow this machine" in run.error
    last = yaml.safe_load(run.stdout)["releases"][2]
    assert last["gpu"]["dbgstat"] == {"none_of": ["enabled"]}
    assert last["tdx"].keys() >= {"platform_instance_id", "assay_dstack_unmeasured"}


def test_a_new_release_keeps_the_sections_that_a_person_added(fleet):
    policy = yaml.safe_load(fleet.init(fleet.evidence[0]).stdout)
    kept = {
        "device": {"count": "0"},
        "switch": {"count": {"at_least": "0"}, "dbgstat": "disabled"},
        "gpu_0": {"dbgstat": "disabled"},
    }
    lacking = {"gpu_1": {"count": 1}, "model": {"count": {"at_most": 2}}}
    run = fleet.add(fleet.add(yaml.safe_dump(policy | kept | lacking)).stdout, 2)
    assert fleet.verdicts(run) == [4, 0, 0]
    last = yaml.safe_load(run.stdout)["releases"][2]
    assert {key: last[key] for key in last.keys() - {"name", "tdx", "gpu"}} == kept


def test_a_publisher_stays_a_demand_on_every_release(fleet):
    publisher = {"repository": "acme/serve"}
    policy = yaml.safe_load(fleet.init(fleet.evidence[0]).stdout) | {"publisher": publisher}
    run = fleet.add(yaml.safe_dump(policy))
    assert fleet.verdicts(run) == [3, 3, 3]
    assert (yaml.safe_load(run.stdout)["publisher"], len(names(run))) == (publisher, 2)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("version: 1\nreleases: [{tdx: {count: 1}}]\n", "begun by a dash"),
        ("version: 1\nreleases:\n" + "- tdx: {count: 1}\n" * 1024, "holds 1024"),
        ("version: 1\ntxd: {count: 1}\n", "line 2"),
        (b"\xd9\x01\xf5\xa0", "YAML or JSON only"),
        ("", "is empty"),
        ("version: 1\ntdx:\n  kernel_cmdline: |+\n    ro\n", "a rule would change"),
        (f"{{version: 1, model: {{files: {{? {'a' * 1100}: {'1' * 64}}}}}}}", "policy to add to"),
    ],
    ids=range(7),
)
def test_a_policy_that_cannot_take_a_release(fleet, policy, words):
    run = fleet.add(policy)
    assert (run.status, run.stdout) == (2, b"") and words in run.error


def test_the_policy_that_is_added_to_is_never_replaced(fleet):
    path = fleet.assay.write(before := fleet.init(fleet.evidence[0]).stdout)
    assert fleet.init(fleet.evidence[1], "--add-to", path, "-o", path, "--force").status == 2
    assert path.read_bytes() == before


@pytest.mark.parametrize("form", ["yaml", "corim"])
def test_a_policy_for_dstack_fits_every_instance_of_one_application(assay, form):
    vm, app = Dstack(assay), app_compose("services: {a: {image: 'a:latest'}}")
    log = vm.boot(app, config_id(app))
    files = map(assay.write, [vm.td.quote(), *vm.td.collateral(), log, app])
    trust = f"--trust=intel={vm.td.folder / 'roots' / 'intel.pem'}"
    policy = assay.ok("policy", "init", *files, trust, "--offline", f"--format={form}").stdout
    assert (b'#   "image a:latest"' in policy) == (form == "yaml")
    assert vm.verify(vm.boot(app, config_id(app), instance=b"two"), policy=policy).status == 0
    assert vm.verify(vm.boot(app_compose(), config_id(app)), policy=policy).status == 4
    assert vm.verify(vm.boot(app, config_id(app), provider=b"own"), policy=policy).status == 4


def test_passing_over_releases_never_changes_which_is_chosen(assay):
    """Against a model: the first that fits and pins, else the first with the fewest failures."""
    machine, draw = Machine(assay, cpu="tdx", gpus=2), random.Random(1)
    right = machine.values("tdx", *TDX_BOOT[:4])
    for _ in range(25):
        releases, scores, odds = [], [], draw.choice([0.2, 0.5])
        for number in range(12):
            wrong = {name: draw.randbytes(48).hex() for name in right if draw.random() < odds}
            count, old, pins = draw.choice([2, 2, 3]), draw.random() < odds, draw.random() < 0.7
            rules = {k: v for k, v in (right | wrong).items() if pins or k in wrong}
            gpu = {"count": count, "x-nvidia-gpu-driver-version": {"at_least": 9999 if old else 1}}
            releases.append({"name": f"r{number}", "tdx": rules | {"count": 1}, "gpu": gpu})
            failures = len(wrong) + (count != 2) + 2 * old
            scores.append((failures, not (pins or failures), number))
        failures, unpinned, best = min(scores)
        run = machine.under({"releases": releases})
        assert f'"r{best}"' in run.says("policy.release")
        assert status(run) == (
            "not allowed" if failures else "warning" if unpinned else "affirming"
        )
