"""Simulated machines that boot with the events that a test gives."""

import bootlog as log
import pytest
from harness import Assay


@pytest.fixture(scope="module")
def tdx(tmp_path_factory):
    return Assay(tmp_path_factory.mktemp("tdx")).machine(cpu="tdx")


@pytest.fixture(scope="module")
def azure(tmp_path_factory):
    return Assay(tmp_path_factory.mktemp("azure")).machine(cpu="azure-snp")


@pytest.fixture
def boot(assay, tdx):
    """Verifies the quote of a machine that measured `events`, with their log or with `files`."""

    def verify(events, *options, files=None):
        paths = [assay.write(file) for file in files or [log.ccel(events)]]
        return assay.verify(tdx, log.td_quote(assay, tdx, events), *paths, *options)

    return verify
