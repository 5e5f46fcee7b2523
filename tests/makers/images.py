"""Firmware and unified kernel images, made from nothing or from Debian's packages."""

import struct
import subprocess
import uuid
from pathlib import Path

OVMF = Path("/usr/share/ovmf/OVMF.fd")
KERNEL = Path("/boot/memtest86+x64.efi")  # a small bzImage that is also an EFI program
STUB = Path("/usr/lib/systemd/boot/efi/linuxx64.efi.stub")
PAGE = 4096
SEV_SECTIONS = [(0x800000, 9 * PAGE, 1), (0x80D000, PAGE, 2), (0x80E000, PAGE, 3)]
HASHES = (0x810000, PAGE, 0x10)


def entry(guid, data):
    return data + struct.pack("<H", len(data) + 18) + uuid.UUID(guid).bytes_le


def firmware(code=bytes(3 * PAGE), sections=(*SEV_SECTIONS, HASHES), version=1, count=None):
    """OVMF's tables for SEV-SNP, in a last page."""
    header = struct.pack("<4s3I", b"ASEV", 16 + 12 * len(sections), version, count or len(sections))
    metadata = header + b"".join(struct.pack("<3I", *section) for section in sections)
    table = entry("dc886566-984a-4798-a75e-5585a7bf67cc", struct.pack("<I", PAGE))
    table += entry("00f771de-1a7e-4fcb-890e-68c77e2fb44e", struct.pack("<I", 0x80B004))
    if HASHES in sections:
        table += entry("7255371f-3a3b-4b04-927b-1da6efa8d454", struct.pack("<2I", 0x810C00, 1024))
    end = entry("96b582de-1fb2-45f7-baea-a366c55a082d", table) + bytes(32)
    return code + metadata.ljust(PAGE - len(end), b"\0") + end


def program(sections, magic=0x20B, headers_size=PAGE, signatures_size=0):
    """A PE file of three pages. A section is its name, size in memory, offset and stored size."""
    optional = bytearray(240)
    struct.pack_into("<H58xI44xI36xI", optional, 0, magic, headers_size, 16, signatures_size)
    head = struct.pack("<2s58xI4s2xH12xH2x", b"MZ", 64, b"PE", len(sections), len(optional))
    table = (struct.pack("<8sI4xII16x", name, fill, size, at) for name, fill, at, size in sections)
    return (head + optional + b"".join(table)).ljust(3 * PAGE, b"\0")


def unified_image(path, **sections):
    """Debian's systemd-stub with these sections, named without their dot."""
    command, address = ["objcopy", STUB, path], 0x20000
    for name, contents in sections.items():
        part = Path(f"{path}.{name}")
        part.write_bytes(contents)
        command += [f"--add-section=.{name}={part}", f"--change-section-vma=.{name}={address}"]
        address += len(contents) // PAGE * PAGE + PAGE
    subprocess.run(command, check=True)
    return path
