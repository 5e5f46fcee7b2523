"""The machines that CoRIMs are applied to."""

import pytest
from harness import Assay
from policies import (
    Machine,
)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return Assay(tmp_path_factory.mktemp("corim"))


@pytest.fixture(scope="module")
def tdx(shared):
    return Machine(shared, cpu="tdx", gpus=1)


@pytest.fixture(scope="module")
def snp(shared):
    return Machine(shared, "--format", "raw", cpu="snp")
