"""Sigstore's trusted root as collateral: from files, and from a TUF repository on loopback."""

import json

import pytest
from file_site import file_site
from signatures import FILE, verify
from sigstore_instance import DAY, Instance, Repository, new_key


class World:
    def __init__(self, assay):
        self.assay, self.sigstore = assay, Instance()
        self.root, self.bundle = self.sigstore.trusted_root(), self.sigstore.bundle(FILE)
        self.tuf = Repository(self.root)

    def verify(self, *more):
        return verify(self.assay, self.bundle, self.tuf.files["/1.root.json"], *more)

    def from_files(self, *more):
        files = [self.assay.write(data) for data in [*more, *self.tuf.files.values()]]
        return self.verify(*files, "--offline")

    def from_site(self, site, *more):
        return self.verify(f"--fetch-url=sigstore={site.url}", *more)


@pytest.fixture
def world(assay):
    return World(assay)


def assert_undecided(run, words):
    assert (run.status, run.blocking) == (3, {"signature.root"}), run.checks
    assert words in run.json["assay_summary"]


def test_it_is_fetched_once_and_then_serves_offline(world):
    for _ in range(3):
        world.tuf.rotate()
    with file_site(world.tuf.files) as site:
        assert_undecided(world.from_site(site, "--offline"), "timestamp.json is missing")
        assert site.asked == []
        assert world.from_site(site).status == 0
        asked = list(site.asked)
        assert set(asked) == {*world.tuf.files, "/5.root.json"} - {"/1.root.json"}
        assert world.from_site(site, "--offline").status == 0
        assert world.from_site(site).status == 0
        assert site.asked == asked


def test_rotated_keys_are_followed_and_the_old_ones_stop_counting(world):
    old = world.tuf.keys["root"]
    world.tuf.keys |= {"root": [new_key()], "timestamp": [new_key()]}
    world.tuf.rotate([*old, *world.tuf.keys["root"]])
    assert_undecided(world.from_files(), "timestamp.json is not signed by enough")
    world.tuf.publish(world.root, 2)
    with file_site(world.tuf.files) as site:
        assert world.from_site(site).status == 0


@pytest.mark.parametrize("signers", ["old", "new", "half of the old"])
def test_a_new_root_needs_both_thresholds(world, signers):
    old, new = world.tuf.keys["root"], [new_key()]
    world.tuf.keys |= {"root": new, "timestamp": [new_key()]}
    world.tuf.rotate({"old": old, "new": new}.get(signers, [old[0], old[0], *new]))
    world.tuf.publish(world.root)
    assert_undecided(world.from_files(), "timestamp.json is not signed by enough")


@pytest.mark.parametrize("role", ["timestamp", "snapshot", "targets"])
def test_each_role_must_be_signed_and_current(world, role):
    assert world.from_files().status == 0
    world.tuf.publish(world.root, **{role: {"keys": world.tuf.keys["root"]}})
    assert_undecided(world.from_files(), f"{role}.json is not signed by enough")
    world.tuf.publish(world.root, **{role: {"lifetime": -1}})
    assert_undecided(world.from_files(), f"{role}.json expired")


def test_only_the_last_root_must_be_current(world):
    world.tuf.rotate(lifetime=-DAY)
    assert_undecided(world.from_files(), "3.root.json is missing")
    world.tuf.rotate()
    assert world.from_files().status == 0


@pytest.mark.parametrize("name", ["snapshot.json", "targets.json", "trusted_root.json"])
def test_a_file_must_have_its_listed_hash(world, name):
    path = next(path for path in world.tuf.files if path.endswith(name))
    world.tuf.files[path] = world.tuf.files[path][:-1] + b" "
    assert_undecided(world.from_files(), f"{name} does not have the hash")


def test_an_older_timestamp_does_not_bring_back_a_removed_authority(world):
    old = world.tuf.files["/timestamp.json"]
    world.tuf.publish(world.root | {"certificateAuthorities": []}, 2)
    assert world.from_files(old).blocking == {"signature.certificate"}


def test_a_trusted_root_that_is_named_must_be_readable_in_full(world):
    world.tuf.publish(world.root | {"timestampAuthorities": [{}]})
    assert_undecided(world.from_files(), "timestampAuthorities[0] of the trusted root")


def test_files_confer_no_trust(assay, world):
    while world.tuf.version < 16:
        world.tuf.rotate()
    files = [assay.write(data) for data in world.tuf.files.values()]
    assert_undecided(verify(assay, world.bundle, None, *files, "--offline"), "not the pinned one")
    root = assay.write(json.dumps(world.root))
    assert_undecided(verify(assay, world.bundle, None, root, "--offline"), "root.json is missing")


@pytest.mark.parametrize("answer", [None, b"<html>", b'{"signed": {}}'])
def test_a_repository_that_fails_is_named(world, answer):
    with file_site({"/timestamp.json": answer} if answer else {}) as site:
        assert_undecided(world.from_site(site), "could not fetch Sigstore's timestamp.json")
