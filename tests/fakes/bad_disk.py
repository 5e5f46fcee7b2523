"""A disk that takes every write, and admits only to fsync(2) that it has lost one."""

from harness import BUILD


def bad_disk(assay):
    """For the programs that start from now on. Write a pattern of paths to the file returned."""
    pattern = assay.write(b"", "bad-disk")
    library = BUILD / "tests" / "fakes" / "bad_disk.so"
    assert library.exists(), "build the target fake_bad_disk"
    assay.env |= {"FAKE_BAD_DISK": str(pattern), "LD_PRELOAD": str(library)}
    return pattern
