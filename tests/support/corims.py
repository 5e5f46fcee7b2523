"""Classes, profiles and triples for the tests of CoRIMs."""

import time

from cbor2 import CBORTag
from policies import (
    OTHER,
    TD,
    corim,
    sha384,
    status,
)

WRONG = bytes.fromhex(OTHER)
AMD, VERAISON = (f"tag:amd.com,{year}:snp-corim-profile" for year in (2025, 2024))
INTEL = CBORTag(111, bytes.fromhex("6086480186f84d011001"))
SEAM = {0: {1: "Intel Corporation", 2: "TDX SEAM"}}
GPU = {1: "NVIDIA", 2: "GPU"}
PARSEC = "tag:github.com/parallaxsecond,2023-03-03:tpm"
NOW = int(time.time())


def boot(tdx, **changes):
    names = ["mrtd", "rtmr0", "rtmr1", "rtmr2", "rtmr3", "mrconfigid"]
    digests = {name: tdx.digest("tdx", f"tdx_{name}") for name in names} | changes
    return [TD, [{1: {14: {name.upper(): sha384(value) for name, value in digests.items()}}}]]


def matches(machine, *triples, **members):
    return status(machine.under(corim(*triples, **members))) != "not allowed"


def raw(value, mask=None):
    return {4: CBORTag(560, value) if mask is None else CBORTag(563, [value, mask])}
