"""What the tests of event logs share."""

import bootlog as log
from bootlog import separator

FIRMWARE = [log.secure_boot(0, b"\1"), separator(0), separator(1)]


def claims(run, submod="tdx"):
    assert run.status == 5, run.error or run.checks
    return run.claims(submod)


def listed(assay, data):
    return assay.ok("inspect", assay.write(data), "--format", "json").json["assay_parts"][0]
