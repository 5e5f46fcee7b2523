"""`model open` records a root hash in RTMR3, and what a verifier makes of that record.

veritysetup and mount are stand-ins here. tests/guest opens a real disk, under PCR 15.
"""

import base64
import errno
import fcntl
import json
import re
import subprocess
from pathlib import Path

import bootlog
import pytest
import yaml
from fake_machine import RTMR3, RUNTIME_LOG, TPM, FakeMachine, failure
from harness import ROOT
from policies import status
from servers import Server, reserved_port, wait_until

GOOD, EVIL = "11" * 32, "22" * 32
TREE = ROOT / "tests/stored/1/model.img-verity"


class Guest(FakeMachine):
    def __enter__(self):
        super().__enter__()
        self.env["PATH"] = f"{self.folder.name}:/usr/sbin"
        for name in ["veritysetup", "cryptsetup", "mount"]:
            self.program(name)
        return self

    def roothash(self, root):
        return self.assay.write(root).rename(self.assay.path("model").with_suffix(".roothash"))

    def program(self, name, status=0):
        path = Path(self.folder.name, name)
        path.write_text(f"#!/bin/sh\nexit {status}\n")
        path.chmod(0o755)

    def opening(self, root, start=b""):
        """The arguments for a disk that begins with `start`."""
        self.files[f"/dev/mapper/assay-{root[:16]}"] = start
        tree = re.sub(b"ROOTHASH=.*", b"ROOTHASH=" + root.encode(), TREE.read_bytes())
        disk = ["disk", "--tree", self.assay.write(tree), "--root-hash", self.roothash(root)]
        return ["model", "open", *disk, "--mount=mnt"]

    def start(self, *arguments):
        where = {"cwd": self.assay.folder, "env": self.assay.env | self.env}
        return subprocess.Popen([self.assay.program, *arguments], stderr=subprocess.PIPE, **where)

    def open_model(self, root, *options):
        self.assay.ok(*self.opening(root), *options, env=self.env)

    def cannot_open(self, root, *options):
        run = self.assay.run(*self.opening(root), *options, env=self.env)
        assert run.status == 2
        return run.error

    def may_state(self, root):
        run = self.run("--model", self.roothash(root))
        assert run.status == 0 or f"{root} is not a disk that" in run.error
        return run.status == 0

    def forget_opened_disks(self):
        """As if other software stated the model."""
        Path(self.folder.name, "assay/opened").unlink(missing_ok=True)

    def states(self, root):
        return self.attest("--model", self.roothash(root))

    def under(self, policy):
        path = self.assay.write(json.dumps(policy))
        return status(self.assay.verify(self.simulated, self.output, "--policy", path))

    def policy(self):
        """Pins the boot and the model, and not RTMR3."""
        options = ["--sim", self.simulated, "--offline"]
        policy = yaml.safe_load(self.assay.ok("policy", "init", self.output, *options).text)
        del policy["tdx"]["tdx_rtmr3"]
        return policy


@pytest.fixture
def guest(assay):
    with Guest(assay, assay.machine(cpu="tdx"), tsm=True) as guest:
        yield guest


def event(root):
    return bootlog.aael(f"assay OpenModel {root}")


def test_the_record_replays_and_one_line_pins_it(guest):
    for _ in range(2):
        guest.open_model(GOOD)
    assert guest.files[RTMR3] == bootlog.replay([event(GOOD)])[3]
    assert guest.states(GOOD).claims("tdx")["assay_opened_models"] == [GOOD]
    policy = guest.policy()
    assert guest.under(policy) == "affirming"
    options = ["--sim", guest.simulated, "--offline", "--format=html"]
    assert "<dt>Model disks</dt>" in guest.assay.run("verify", guest.output, *options).text
    del policy["model"]
    assert guest.under(policy) == "warning"


def test_a_model_that_was_opened_and_not_stated_leaves_the_software_unpinned(guest):
    guest.open_model(GOOD)
    guest.states(GOOD)
    policy = guest.policy()
    guest.open_model(EVIL)
    assert guest.states(GOOD).claims("tdx")["assay_opened_models"] == [GOOD, EVIL]
    assert guest.under(policy) == "warning"


def test_stating_one_model_and_opening_another_does_not_pass(guest):
    guest.states(GOOD)
    policy = guest.policy()
    guest.open_model(EVIL)
    guest.forget_opened_disks()
    guest.states(GOOD)
    assert guest.under(policy) == "warning"


def test_a_record_of_another_disk_counts_though_the_register_is_settled(guest):
    guest.open_model(EVIL)
    guest.forget_opened_disks()
    guest.states(GOOD)
    policy = guest.policy()
    policy["tdx"]["tdx_rtmr3"] = guest.files[RTMR3].hex()
    assert guest.under(policy) == "warning"


def test_with_no_record_a_root_hash_that_the_host_swapped_is_not_stated(guest):
    guest.open_model(EVIL, "--unmeasured")
    assert not guest.may_state(GOOD)
    assert guest.states(EVIL).claims("model")["assay_model_digest"] == EVIL


@pytest.mark.parametrize("failing", ["veritysetup", "mount"])
def test_a_disk_that_did_not_open_is_not_stated(guest, failing):
    guest.program(failing, status=1)
    assert f"{failing} failed" in guest.cannot_open(GOOD, "--unmeasured")
    assert not guest.may_state(GOOD)
    guest.program(failing)
    guest.open_model(EVIL, "--unmeasured")
    assert guest.may_state(EVIL) and not guest.may_state(GOOD)


def test_an_encrypted_disk_is_stated_while_it_waits_for_its_key_and_not_if_that_ends(guest):
    with reserved_port() as port:
        broker = ["--secret=a/b/c", f"--url=http://127.0.0.1:{port}", "--unmeasured"]
        with guest.start(*guest.opening(GOOD, b"LUKS\xba\xbe"), *broker) as process:
            try:
                assert b"waiting up to 120 s for the broker" in process.stderr.readline()
                assert guest.may_state(GOOD) and not guest.may_state(EVIL)
            finally:
                process.kill()
    assert not guest.may_state(GOOD)


def test_an_entry_that_was_written_but_not_extended_is_caught_up(guest):
    guest.script("extend", failure(errno.EIO))
    assert "cannot extend RTMR3" in guest.cannot_open(GOOD)
    guest.open_model(EVIL)
    assert guest.files[RTMR3] == bootlog.replay([event(GOOD), event(EVIL)])[3]


def test_a_register_that_a_stranger_extended_is_left_alone(guest):
    guest.extend(bytes(48))
    assert "another program has extended RTMR3" in guest.cannot_open(GOOD)
    guest.open_model(GOOD, "--unmeasured")
    assert guest.calls["extend"] == 0


def test_an_old_kernel_is_named(guest):
    del guest.files[RTMR3]
    assert "Linux 6.16" in guest.cannot_open(GOOD)


def test_the_attestation_agent_stays_the_only_writer(guest):
    guest.files[RUNTIME_LOG] = b""
    assert f"assay OpenModel {GOOD}" in guest.cannot_open(GOOD)
    guest.files[RUNTIME_LOG] = bootlog.records([event(GOOD)])
    guest.open_model(GOOD)
    assert guest.calls["extend"] == 0


def test_under_dstack_it_waits_for_the_lock_and_writes_that_log(guest):
    folder = Path(guest.folder.name, "log/dstack")
    folder.mkdir(parents=True)
    log = folder / "runtime_events.log"
    log.touch()
    with (folder / "runtime_event.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        process = guest.start(*guest.opening(GOOD))
        waiting = f"-> FLOCK  ADVISORY  WRITE {process.pid} "
        wait_until(lambda: waiting in Path("/proc/locks").read_text(), "the lock")
        assert guest.calls["extend"] == 0
    assert (process.communicate()[1], process.returncode) == (b"", 0)
    line = json.loads(log.read_text())
    measured, _ = bootlog.dstack(line["event"], base64.b64decode(line["payload"]))
    assert guest.files[RTMR3] == bootlog.replay([measured])[3]
    assert guest.run("--format=raw").status == 0
    run = guest.assay.verify(guest.simulated, guest.output, log)
    assert run.claims("tdx")["assay_opened_models"] == [GOOD]


def test_a_tpm_that_is_out_of_reach_does_not_pass_for_no_register(assay):
    with Guest(assay, assay.machine(cpu="snp"), tsm=True) as guest:
        assert "no register" in guest.assay.ok(*guest.opening(GOOD), env=guest.env).error
        guest.files[TPM] = b""
        guest.forbidden.add(TPM)
        assert "cannot open /dev/tpmrm0" in guest.cannot_open(EVIL)
        guest.forbidden.clear()
        guest.install("libtss2-esys.so.0", None)
        assert "Install tpm2-tss" in guest.cannot_open(EVIL)
        assert not guest.may_state(EVIL)


def test_a_server_that_keeps_its_quote_does_not_hold_up_the_next_disk(guest):
    guest.open_model(GOOD)
    listen = ["--listen=127.0.0.1:0", "--to=127.0.0.1:1", "--protocol=ra-tls-deterministic"]
    with Server(guest.assay, "proxy", "server", *listen, env=guest.env) as server:
        asking = ["--protocol=ra-tls-deterministic", "--sim", guest.simulated, "--offline"]
        guest.assay.authentic("connect", server.address, *asking)
        guest.assay.ok(*guest.opening(EVIL), env=guest.env, timeout=10)


def test_nothing_is_extended_between_the_log_and_the_quote(guest):
    def try_to_record(quote):
        with (
            Path(guest.folder.name, "assay/eventlog").open() as log,
            pytest.raises(BlockingIOError),
        ):
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return quote

    guest.open_model(GOOD)
    guest.script("outblob", try_to_record)
    guest.states(GOOD)
    assert not guest.scripts["outblob"]
