"""No command loses a file by writing another."""

import os
import resource
import shutil
import signal
import subprocess

import pytest
from bad_disk import bad_disk
from harness import BUILD, NONCE
from servers import Server
from service import Service


@pytest.fixture
def machine(assay):
    return assay.machine(cpu="snp")


@pytest.fixture
def fetch(assay, machine):
    """The arguments of a command that reads `evidence` and writes a bundle, up to its output."""
    shutil.copy(assay.attest(machine), assay.folder / "evidence")
    return ["collateral", "fetch", "evidence", "--sim", machine, "--offline", "-o"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def start(assay, arguments, **keywords):
    keywords = {"cwd": assay.folder, "env": assay.env, "timeout": 60} | keywords
    return subprocess.run([assay.program, *arguments], **keywords).returncode


def test_an_input_is_not_replaced_under_any_name(assay, machine, fetch):
    (assay.folder / "soft").symlink_to("evidence")
    (assay.folder / "hard").hardlink_to(assay.folder / "evidence")
    root = shutil.copy(next((machine / "roots").iterdir()), assay.folder / "root.pem")
    before = contents(assay.folder)
    names = ["evidence", f"{machine}/../evidence", "soft", "hard", machine / "machine.json", root]
    for name in names:
        run = assay.run(*fetch, name, "--trust", "tpm=root.pem")
        assert run.status == 2 and "would damage the input" in run.error, name
    with (assay.folder / "evidence").open() as stdin:
        assert start(assay, [*fetch[:2], "-", *fetch[3:], "evidence"], stdin=stdin) == 2
    assert contents(assay.folder) == before


def test_attached_collateral_is_not_replaced(assay, machine, fetch):
    assay.ok(*fetch, "bundle")
    before = contents(assay.folder)
    attest = ["attest", "--sim", machine, "--nonce", NONCE, "--collateral", "bundle"]
    assert "would damage the input" in assay.run(*attest, "-o", "bundle").error
    assert contents(assay.folder) == before


def test_a_policy_is_replaced_only_by_force_and_never_its_evidence(assay, machine, fetch):
    init = ["policy", "init", "evidence", "--sim", machine, "--offline", "-o"]
    reviewed, before = assay.write("reviewed"), contents(assay.folder)
    assert "would damage the input" in assay.run(*init, "evidence", "--force").error
    assert "--force" in assay.run(*init, reviewed).error
    attest = ["attest", "--sim", machine, "--nonce", NONCE, "-o", machine / "machine.json"]
    assert "would damage the input" in assay.run(*attest).error
    assert contents(assay.folder) == before
    assay.ok(*init, reviewed, "--force")
    assert "version: 1" in reviewed.read_text()


def test_connect_replaces_nothing_unasked(assay, machine):
    reviewed = assay.write("reviewed")
    serve = ["proxy", "server", "--listen=127.0.0.1:0", "--to=127.0.0.1:1", "--sim", machine]
    with Server(assay, *serve) as server:
        connect = ["connect", server.address, "--sim", machine, "--offline"]
        for options, words in [
            (["--write-policy", reviewed], "--force"),
            (["--save", reviewed], "--force"),
            (["--save", "x", "--write-policy", "./x"], "both name"),
            (["--policy", reviewed, "--write-policy", reviewed, "--force"], "would damage"),
        ]:
            run = assay.run(*connect, *options)
            assert (run.status, words in run.error, reviewed.read_text()) == (2, True, "reviewed")
        assay.ok(*connect, "--write-policy", reviewed, "--force")
    assert "version: 1" in reviewed.read_text()


def test_a_bundle_replaces_an_older_one(assay, fetch):
    path = assay.write("older")
    assay.ok(*fetch, path)
    assert b"assay_collateral" in path.read_bytes()


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/stderr", "/dev/fd/{}", "log"])
def test_a_log_that_is_open_is_added_to(assay, fetch, name):
    log = assay.folder / "log"
    log.write_text("yesterday\n")
    with log.open("a") as file:
        stream = {"/dev/stderr": "stderr", "/dev/fd/{}": "stdin"}.get(name, "stdout")
        keywords = {stream: file, "pass_fds": [file.fileno()]}
        assert start(assay, [*fetch, name.format(file.fileno())], **keywords) == 0
    assert log.read_bytes() == b"yesterday\n" + assay.ok(*fetch, "-").stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGTERM])
def test_a_signal_in_the_middle_of_a_write_leaves_no_temporary_file(assay, fetch, number):
    (assay.folder / "out").mkdir()
    env = assay.env | {
        "LD_PRELOAD": str(BUILD / "tests/fakes/interruption.so"),
        "FAKE_SIGNAL": str(number.value),
        "ASAN_OPTIONS": "verify_asan_link_order=0",
    }

    def start_with(handler):
        arguments = [*fetch, "out/bundle", "--no-cache"]
        return start(assay, arguments, env=env, preexec_fn=lambda: signal.signal(number, handler))

    assert start_with(signal.SIG_DFL) == -number
    assert os.listdir(assay.folder / "out") == ["bundle"]
    assert start_with(signal.SIG_IGN) == 0  # as under nohup


@pytest.mark.parametrize("lost", ["*.tmp", "*/out"])
def test_a_file_is_written_only_once_it_and_its_name_are_on_the_disk(assay, fetch, lost):
    (assay.folder / "out").mkdir()
    bad_disk(assay).write_text(lost)
    run = assay.run(*fetch, "out/bundle", "--no-cache")
    assert run.status == 2 and "cannot write: Input/output error" in run.error


def test_a_write_that_fails_keeps_the_old_file(assay, fetch):
    path = assay.write("older")
    before = contents(assay.folder)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert start(assay, [*fetch, path], preexec_fn=limit, stderr=subprocess.DEVNULL) == 2
    assert contents(assay.folder) == before


@pytest.mark.parametrize("suffix", ["", "-verity", ".roothash"])
def test_each_file_of_a_packed_model_is_replaced_only_by_force(assay, suffix):
    (assay.folder / "model").mkdir()
    (assay.folder / "model/weights").write_text("weights")
    kept = assay.folder / f"image{suffix}"
    kept.write_text("reviewed")
    run = assay.run("model", "pack", "model", "-o", "image")
    assert (run.status, kept.read_text()) == (2, "reviewed") and "--force" in run.error
    digest = assay.ok("model", "pack", "model", "-o", "image", "--force").text
    assert assay.ok("model", "check", "image").text == digest


def test_text_from_the_user_cannot_steer_a_terminal(assay):
    odd = "a\x9b2J\u202eb"
    for arguments in (
        [odd],
        ["verify", f"--{odd}"],
        ["attest", "--nonce=00", "-o", "-", "--format", odd],
    ):
        assert "a??2J???b" in assay.run(*arguments).error
    (assay.folder / "model").mkdir()
    (assay.folder / "model" / odd).write_text("weights")
    listing = ["model", "digest", "--list", "model"]
    assert assay.ok(*listing).text.endswith(f"  {odd}\n")
    screen, terminal = os.openpty()
    assert start(assay, listing, stdout=terminal) == 0
    assert os.read(screen, 200).endswith(b"  a??2J???b\r\n")
    os.close(screen)
    os.close(terminal)


def test_a_key_is_replaced_only_by_force(assay):
    machine = assay.machine()
    folder = assay.folder / "secrets/default/key"
    folder.mkdir(parents=True)
    (folder / "model").write_text("new")
    policy = assay.ok("policy", "init", assay.attest(machine), "--sim", machine, "--offline")
    (folder / "model.policy").write_bytes(policy.stdout)
    key = assay.write("old")
    with Service(assay, machine, "--secrets", "secrets") as service:
        get = ["secret", "get", "default/key/model", "--sim", machine, "--url", service.url]
        run = assay.run(*get, "-o", key)
        assert (run.status, key.read_text(), service.audit) == (2, "old", [])
        assay.ok(*get, "-o", key, "--force")
    assert (key.read_text(), key.stat().st_mode & 0o777) == ("new", 0o600)
