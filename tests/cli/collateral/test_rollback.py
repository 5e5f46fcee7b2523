"""Neither a service nor an attester may put forged or older collateral in the place of good."""

import json
import os
import re
import time
from urllib.parse import parse_qsl, urlsplit

import pytest
from amd_site import Site
from cryptography import x509
from harness import NONCE
from intel import Platform, certify, days_from_now, stamp
from mock_vendors import Answer, Vendors, trust_options
from nvidia import Machine, clearance, issue
from snp_chip import DAY, NOW, Chip, table
from wire import der, pem

PCK = "Intel SGX PCK Certificate"


@pytest.fixture
def site(assay):
    site = Site(assay, Chip())
    with site.vendors:
        yield site


def cached_files(assay):
    return sorted((assay.folder / "cache/assay/collateral-v1").iterdir())


def age_cache(assay):
    for path in cached_files(assay):
        os.utime(path, (time.time() - 70 * 86400,) * 2)


@pytest.mark.parametrize("item", ["/crl", "/cert_chain", "SPL"])
def test_a_forged_renewal_does_not_replace_a_good_copy(site, assay, item):
    other = Chip()
    forged = {
        "/crl": der(other.crl(issued=NOW)),
        "/cert_chain": pem(other.ask, other.ark),
        "SPL": der(other.leaf(key=site.chip.key, days=(0, 9))),
    }
    assert site.verify().status == 5
    good = [path.read_bytes() for path in cached_files(assay)]
    for _ in range(2):
        age_cache(assay)
        site.vendors.script(item, Answer(200, forged[item]))
        assert site.verify().status == 5
        assert not site.vendors.scripts
    assert site.verify("--offline").status == 5
    assert [path.read_bytes() for path in cached_files(assay)] == good


def test_a_renewal_that_nothing_has_judged_yet_does_no_harm(site, clock):
    assert site.verify().status == 5
    site.age(1.5)
    site.vendors.script("/crl", Answer(200, der(Chip().crl(issued=NOW)), delay=0.2))
    assert site.verify(env=clock.env).status == 5
    assert list(site.cache.glob("*.new"))
    assert site.verify("--offline").status == 5
    assert not list(site.cache.glob("*.new"))


def test_a_replayed_crl_does_not_undo_a_revocation(site, assay):
    site.revoke()
    assert site.verify().status == 1
    age_cache(assay)
    site.vendors.script("/crl", Answer(200, der(site.chip.crl(issued=NOW - 9 * DAY))))
    assert site.verify().status == 1
    assert not site.vendors.scripts
    assert site.verify("--offline").status == 1


def test_a_genuine_renewal_takes_the_place_of_the_copy(site, assay):
    assert site.verify().status == 5
    before = {path: path.read_bytes() for path in cached_files(assay)}
    age_cache(assay)
    site.vendors.script("/crl", Answer(200, der(site.chip.crl(issued=NOW))))
    site.vendors.script("SPL", Answer(200, der(site.chip.leaf(days=(0, 9)))))
    assert site.verify().status == 5
    assert cached_files(assay) == list(before)
    assert sum(path.read_bytes() != contents for path, contents in before.items()) == 2


def test_a_forged_first_chain_is_asked_for_again(site):
    other = Chip()
    site.vendors.script("/cert_chain", Answer(200, pem(other.ask, other.ark)))
    assert site.verify().status != 0
    assert site.verify().status == 5


def test_renewals_of_intels_and_nvidias_collateral(assay):
    machine, stranger = assay.machine(gpus=1), assay.machine(gpus=1)
    arguments = ["verify", assay.attest(machine), *trust_options(machine)]
    with Vendors(machine) as vendors:
        assay.authentic(*arguments, env=vendors.env)
        names = cached_files(assay)
        age_cache(assay)
        assay.authentic(*arguments, env=vendors.env)  # The replies with RIMs differ each time.
        assert cached_files(assay) == names

        age_cache(assay)
        vendors.folder = stranger / "collateral"
        assay.authentic(*arguments, env=vendors.env)
        assay.authentic(*arguments, "--offline", env=vendors.env)
        assert cached_files(assay) == names


def with_attached_crl(site, age):
    chip = site.chip
    crl = der(chip.crl(issued=NOW - age * DAY))
    attached = table(vcek=der(chip.leaf()), ask=der(chip.ask), ark=der(chip.ark), crl=crl)
    site.evidence.write_bytes(chip.report() + attached)


def test_an_attached_crl_does_not_hide_a_revocation_in_the_cache(site):
    site.revoke()
    assert site.verify().status == 1
    with_attached_crl(site, 1.5)
    assert site.verify("--offline").status == 1
    assert site.verify("--offline", "--no-cache").status == 5


def test_a_crl_in_another_answer_does_not_hide_a_revocation_in_the_cache(site, assay):
    chip = site.chip
    site.revoke()
    assert site.verify(assay.write(der(chip.leaf()))).status == 1
    site.vendors.script("SPL", Answer(200, der(chip.leaf()) + der(chip.crl(issued=NOW - 9 * DAY))))
    assert site.verify(assay.write(pem(chip.ask, chip.ark))).status == 1
    assert not site.vendors.scripts


def test_a_genuine_answer_to_another_question_does_not_replace_a_copy(site, assay):
    """A piece that is attached too counts in the copy's stead, so the copy seems of no use."""
    crl = der(site.chip.crl(issued=NOW - 9 * DAY))
    (site.machine / "collateral/amd-crl.der").write_bytes(crl)
    assert site.verify().status == 5
    good = [path.read_bytes() for path in cached_files(assay)]
    age_cache(assay)
    site.vendors.script("/crl", Answer(200, der(site.chip.ask)))
    assert site.verify(assay.write(crl)).status == 5
    assert not site.vendors.scripts
    assert [path.read_bytes() for path in cached_files(assay)] == good


def test_an_answer_about_another_issuer_platform_or_certificate_is_not_kept(assay):
    machine = assay.machine(gpus=1)
    arguments = ["verify", assay.attest(machine), *trust_options(machine), "--no-cache"]
    with Vendors(machine) as vendors:
        stranger = issue("Stranger")
        for item, body in [
            ("/pckcrl", vendors.read("intel-root-crl.der")),
            ("/tcb", re.sub(rb'(?<="fmspc":")..', b"FF", vendors.read("intel-tcb-info.json"))),
            ("/identity", vendors.read("intel-qe-identity.json").replace(b"TD_QE", b"QE")),
            ("", clearance(stranger, stranger, stranger)),
        ]:
            vendors.scripts.clear()
            vendors.script(item, *[Answer(200, body)] * 20)
            run = assay.run(*arguments, env=vendors.env)
            assert run.status == 3
            assert "not what was asked for" in " ".join(run.text.split())


def test_the_service_is_asked_about_any_attached_crl(site, clock):
    site.revoke()
    with_attached_crl(site, 1.5)
    assert site.verify("--offline").status == 5
    assert site.verify("--at", stamp(days_from_now(-0.5))).status == 5
    assert not site.vendors.requests

    site.vendors.script("/crl", Answer(503))
    run = site.verify(env=clock.env)  # so that no second try falls due
    assert run.status == 5 and "could not fetch" not in run.text
    assert site.verify("--no-cache", "--at", stamp(days_from_now(1))).status == 1
    assert site.verify().status == 1


@pytest.mark.parametrize("age", [0.01, 1, 20])
def test_attached_tcb_info_gives_way_to_a_later_evaluation(assay, age):
    td = Platform(assay)
    later = td.other_tcb_info("OutOfDate", tcbEvaluationDataNumber=21)
    (td.folder / "collateral/intel-tcb-info.json").write_text(later)
    td.tcb_info["issueDate"] = stamp(days_from_now(-age))
    files = map(assay.write, [td.original, *td.collateral()])
    arguments = ["verify", *files, *trust_options(td.folder), "--format=json"]
    with Vendors(td.folder) as vendors:
        assay.authentic(*arguments, "--offline", env=vendors.env)
        assert assay.run(*arguments, env=vendors.env).blocking == {"tdx.tcb"}
        asked = len(vendors.requests)
        assert assay.run(*arguments, env=vendors.env).blocking == {"tdx.tcb"}
        assert assay.run(*arguments, "--offline", env=vendors.env).blocking == {"tdx.tcb"}
        assert len(vendors.requests) == asked


def test_an_attached_ocsp_response_gives_way_to_a_revocation(assay):
    gpu = Machine(assay)
    attached = [assay.write(path.read_bytes()) for path in gpu.collateral.glob("nvidia-ocsp*")]
    revocation = gpu.take_ocsp()(-0.1, 9, x509.ReasonFlags.key_compromise)
    (gpu.collateral / "nvidia-ocsp.der").write_bytes(revocation)
    files = [assay.write(json.dumps(gpu.entries)), *attached, *gpu.collateral.glob("*.xml")]
    arguments = ["verify", *files, *trust_options(gpu.folder), "--format=json"]
    with Vendors(gpu.folder) as vendors:
        assay.authentic(*arguments, "--offline", env=vendors.env)
        assert assay.run(*arguments, env=vendors.env).status == 1
        assert len(vendors.asked("/v1/rim/")) == 2


@pytest.mark.parametrize(("kind", "size"), [(2, 256), (3, 384)])
def test_a_pck_certificate_is_fetched_for_an_encrypted_ppid(assay, kind, size):
    td = Platform(assay)
    (td.folder / "collateral/intel-pck.pem").write_bytes(pem(td.pck))
    fields = {"encrypted_ppid": "a1" * size, "cpusvn": "c2" * 16, "pcesvn": "0d00", "pceid": "0001"}
    quote = assay.write(td.quote(certification=(kind, bytes.fromhex("".join(fields.values())))))
    arguments = ["verify", quote, *trust_options(td.folder), "--nonce", NONCE]
    forged = certify(PCK, td.key("pck"), td.ca, td.signer, td.sgx_extension, days=(0, 9))
    with Vendors(td.folder) as vendors:
        vendors.script("/pckcert", Answer(404), Answer(200, pem(forged)))
        run = assay.run(*arguments, env=vendors.env)
        assert run.status == 3 and "PCK certificate from 127.0.0.1" in " ".join(run.text.split())
        assert assay.run(*arguments, env=vendors.env).status != 0
        assay.authentic(*arguments, env=vendors.env)
        assay.authentic(*arguments, "--offline", env=vendors.env)
        query = urlsplit(vendors.asked("/pckcert")[0].target).query
        assert dict(parse_qsl(query)) == fields | {"qeid": "00" * 16}


def test_a_loose_pck_certificate_is_not_shadowed_by_a_later_bad_one(assay):
    td = Platform(assay)

    def pck(signer, days):
        return pem(certify(PCK, td.key("pck"), td.ca, signer, td.sgx_extension, days), td.ca)

    forged, future = pck(td.signer, (0, 9)), pck(td.key("pck-ca"), (5, 9))
    shape = {"certification": (3, bytes(404))}
    assert td.verify(forged, future, pem(td.pck), **shape).status == 5
    assert td.verify(future, **shape).status == 3
