"""The checks of an RA-TLS certificate."""

from datetime import timedelta

from ratls import leaf, new_key, this_minute
from spdm import Party


def signed_by_a_stranger(assay):
    machine = assay.machine(cpu="tdx", gpus=0)
    return assay.verify(machine, leaf(assay, machine, signer=new_key()))


def issued_by_a_revoked_ca(assay):
    machine = assay.machine(cpu="tdx", gpus=0)
    root = Party("root", ca=True)
    fleet = Party("fleet", root, ca=True)
    files = (
        leaf(assay, machine, signer=fleet.key),
        *map(assay.write, (fleet.chain, root.crl(fleet))),
    )
    return assay.verify(machine, *files, f"--trust=ra-tls={assay.write(root.chain)}")


def two_days_old(assay):
    machine = assay.machine(cpu="tdx", gpus=0)
    old = leaf(assay, machine, nonce=None, start=this_minute() - timedelta(days=2))
    return assay.verify(machine, old, nonce=None)


def development_image(assay):
    machine = assay.machine(cpu="tdx", gpus=0)
    return assay.verify(machine, leaf(assay, machine, ("2.8", b"dev")))


CASES = [
    ("ra_tls.certificate", 3, signed_by_a_stranger),
    ("ra_tls.revocation", 1, issued_by_a_revoked_ca),
    ("ra_tls.age", 1, two_days_old),
    ("ra_tls.image_profile", 4, development_image),
]
