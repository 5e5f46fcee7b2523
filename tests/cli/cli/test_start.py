"""What the command loads. Most of a short run's time is the dynamic loader's."""

import re

import pytest
from harness import NONCE
from mock_vendors import trust_options


@pytest.mark.parametrize(("gpus", "expected"), [(0, set()), (1, {"libxml2"})])
def test_an_offline_verification_loads_only_what_it_uses(assay, gpus, expected):
    machine = assay.machine(cpu="tdx", gpus=gpus)
    arguments = [assay.attest(machine), "--sim", machine, "--offline", "--nonce", NONCE]
    run = assay.authentic("verify", *arguments, env={"LD_DEBUG": "files"})
    loaded = set(re.findall(r"file=(lib[a-z0-9]+)", run.error))
    assert "libcrypto" in loaded
    assert loaded & {"libxml2", "libcurl", "libtss2"} == expected


def without(assay, library):
    """An environment in which an empty file stands before the library."""
    (assay.folder / library).touch()
    return {"LD_LIBRARY_PATH": str(assay.folder)}


def test_a_missing_libxml2_is_named_and_gives_no_verdict(assay):
    machine = assay.machine(cpu="tdx", gpus=1)
    arguments = [assay.attest(machine), "--sim", machine, "--offline"]
    loaded = assay.authentic("verify", *arguments, env={"LD_DEBUG": "files"}).error
    env = without(assay, re.search(r"file=(libxml2\S+)", loaded)[1])
    for command in [["verify", *arguments], ["serve", "--listen=127.0.0.1:0"]]:
        run = assay.run(*command, env=env)
        assert (run.status, run.stdout) == (2, b"") and "Install libxml2" in run.error


def test_a_missing_libcurl_is_named_where_it_is_needed(assay):
    machine, env = assay.machine(cpu="tdx"), without(assay, "libcurl.so.4")
    evidence = assay.attest(machine)
    assay.authentic("verify", evidence, "--sim", machine, env=env)
    run = assay.run("verify", evidence, *trust_options(machine), "--format=json", env=env)
    assert run.status == 3 and "Install libcurl" in run.json["assay_summary"]
    run = assay.run("model", "digest", "hf://a/b", env=env | {"HF_ENDPOINT": "http://127.0.0.1:1"})
    assert run.status == 2 and "Install libcurl" in run.error
