"""The ways of booting: what QEMU writes into a kernel, and the steps that each setting adds."""

import struct

import pytest
from images import KERNEL, OVMF, unified_image

GIB, ACPI_DATA = 1 << 30, 0x28000
TD = ["tdx", "--firmware", OVMF, "--ovmf=2025.02", "--qemu=10.2"]


def measure(assay, *arguments):
    return assay.ok("measure", *arguments, "--format=json").json


def kernel_digest(assay, kernel, *options, qemu="10.2", ovmf="2025.02"):
    image = ["--firmware", OVMF, f"--qemu={qemu}", f"--ovmf={ovmf}", "--kernel", kernel]
    return measure(assay, "tdx", *image, *options)["authenticode_sha384"]


def inputs(measurement, register):
    found = [each["steps"] for each in measurement["events"] if each["register"] == register]
    return [step["input"] for steps in found for step in steps]


def with_fields(kernel, fields):
    """Offsets are those of Linux's Documentation/arch/x86/boot.rst."""
    kernel = bytearray(kernel)
    for offset, (layout, value) in fields.items():
        struct.pack_into(f"<{layout}", kernel, offset, value)
    return bytes(kernel)


@pytest.mark.parametrize(
    ("memory", "above_4g", "top", "vga", "mode"),
    [
        ("1G", 2, GIB - ACPI_DATA - 1, "ask", 0xFFFD),
        ("2560M", 2, 5 * GIB // 2 - ACPI_DATA - 1, "normal", 0xFFFF),
        ("2816M", 2, 2 * GIB - ACPI_DATA - 1, "0x317 ro", 0x317),
        ("64G", 0, GIB + 4095, "ext", 0xFFFE),
    ],
)
def test_older_qemu_fills_in_the_setup_header(assay, memory, above_4g, top, vga, mode):
    given = {0x211: ("B", 1), 0x22C: ("I", GIB + 4095), 0x236: ("H", above_4g)}
    kernel, size = with_fields(KERNEL.read_bytes(), given), 5000
    loaded = {0x1FA: ("H", mode), 0x210: ("B", 0xB0), 0x211: ("B", 0x81)}
    loaded |= {0x218: ("I", (top - size) & ~4095), 0x21C: ("I", size)}
    loaded |= {0x224: ("H", 0xFE00), 0x228: ("I", 0x20000)}
    boot = ["--initrd", assay.write(bytes(size)), f"--cmdline=vga={vga}", f"--memory={memory}"]
    wanted = kernel_digest(assay, assay.write(with_fields(kernel, loaded)), *boot)
    assert kernel_digest(assay, assay.write(kernel), *boot, qemu="9.2") == wanted


def test_the_versions_say_whether_the_header_is_changed(assay):
    plain = kernel_digest(assay, KERNEL, "--cmdline=ro")
    for qemu, ovmf, options, is_plain in [
        ("9.2", "2025.02", [], False),
        ("10.0", "2024.11", [], False),
        ("10.0", "2025.02", [], True),
        ("10.2", "2024.11", [], True),
        ("9.2", "2025.02", ["--kernel-header=plain"], True),
        ("10.2", "2025.02", ["--kernel-header=patched"], False),
    ]:
        found = kernel_digest(assay, KERNEL, "--cmdline=ro", *options, qemu=qemu, ovmf=ovmf)
        assert (found == plain) == is_plain, (qemu, ovmf, options)


def test_what_qemu_would_not_load_is_refused(assay):
    image = [*TD[:-1], "--qemu=9.2", "--kernel"]
    old = assay.write(with_fields(KERNEL.read_bytes(), {0x206: ("H", 0x20B)}))
    cramped = with_fields(KERNEL.read_bytes(), {0x22C: ("I", 4095), 0x236: ("H", 0)})
    for arguments, cause in [
        ([KERNEL, "--cmdline=vga=wide"], "this vga="),
        ([KERNEL, "--initrd", KERNEL], "--memory is required"),
        ([assay.write(cramped), "--initrd", KERNEL, "--memory=2G"], "does not fit"),
        ([old, "--cmdline=ro"], "boot protocol 2.12"),
        ([KERNEL, "--cmdline=ro", "--loader", KERNEL], "--loader is for --boot disk"),
        ([KERNEL, "--cmdline=ro", "--kernel-events=off"], "nothing covers the command line"),
    ]:
        run = assay.run("measure", *image, *arguments)
        assert (run.status, cause in run.error) == (2, True), (cause, run.error)


def test_each_program_that_the_firmware_starts_is_a_step(assay):
    uki = unified_image(assay.path("uki"), linux=KERNEL.read_bytes(), cmdline=b"ro")
    start = ["the way of booting", "the firmware's separator"]
    image, inner = "the unified kernel image", "the kernel inside the image"
    for options, wanted in [
        ([], [*start, image, inner]),
        (["--boot=direct"], [image, *start, inner]),
        (["--loader", KERNEL], [*start, "the boot loader", image, inner]),
        (["--secure-boot=on"], [*start, image]),
        (["--stub=258"], [*start, image]),
    ]:
        assert inputs(measure(assay, "uki", uki, *options), "pcr_sha256_4") == wanted, options
    from_disk = measure(assay, *TD, "--kernel", uki, "--boot=disk")
    assert "the disk's partition table" in inputs(from_disk, "tdx_rtmr1")
    assert "tdx_rtmr1" not in from_disk


def test_a_td_needs_the_stub_or_the_kernel_to_measure_its_command_line(assay):
    uki = unified_image(assay.path("uki"), linux=KERNEL.read_bytes(), cmdline=b"ro")
    image = [*TD, "--kernel", uki, "--kernel-events=off"]
    assert "the command line" in inputs(measure(assay, *image, "--stub=256"), "tdx_rtmr2")
    assert "a stub before 256" in assay.run("measure", *image, "--stub=255").error
