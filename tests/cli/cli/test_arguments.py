"""Splitting the command line."""

import pytest


@pytest.mark.parametrize("word", ["-h", "--help"])
def test_help_is_given_only_where_an_option_stands(assay, word):
    """Its exit code is that of "accepted", and a stranger may have chosen a value or a name."""
    for before in [[], ["evidence"], ["--nonce", "00"], ["--cmdline", "--"]]:
        assert assay.ok("verify", *before, word).text.startswith("usage: assay verify")
    forged = assay.write("no evidence")
    for arguments in [
        [forged, "--nonce", word],
        [forged, "--cmdline", word],
        ["--", word],
        ["--", forged, word],
    ]:
        run = assay.run("verify", "--offline", *arguments)
        assert (run.status, run.stdout) == (2, b""), arguments
