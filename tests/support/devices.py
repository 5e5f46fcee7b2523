"""One SPDM device under a vendor's root, and running `verify` on its files."""

import json

import spdm
from harness import NONCE
from spdm import FIRMWARE, Party

ROOT = Party("Root", ca=True)
VENDOR = Party("Vendor", ROOT, ca=True)
NIC = Party("NIC", VENDOR, more=[spdm.device_info("ACME:NIC:42")])


def verify_devices(assay, *files, trust=ROOT.chain, allow=None):
    options = ["--offline", "--format=json", f"--nonce={NONCE}"]
    options += ["--trust", f"spdm={assay.write(trust)}"]
    if allow:
        options += ["--policy", assay.write(json.dumps({"version": 1, "allow": allow}))]
    return assay.run("verify", *map(assay.write, files), *options)


def assert_accepted(run):
    assert run.status == 5, run.error or run.checks
    assert run.claims("device_0")["block_2"] == FIRMWARE.hex()


def assert_blocked(run, check, status=1):
    assert run.status == status, run.error or run.checks
    assert run.blocking == {check}
