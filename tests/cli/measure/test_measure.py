"""Expected values from an image. tests/interop compares them with other programs'."""

import hashlib
import json
import os
import struct
from pathlib import Path

import bootlog
import pytest
import yaml
from images import HASHES, KERNEL, OVMF, PAGE, SEV_SECTIONS, firmware, program, unified_image

ACPI = ",".join(digit * 96 for digit in "123")
TD = ["--firmware", OVMF, "--qemu=9.2", "--ovmf=2025.02", "--memory=2G", "--kernel", KERNEL]
SNP = ["--vcpus=2", "--cpu=EPYC-Milan"]


def measure(assay, *arguments):
    return assay.ok("measure", *arguments, "--format=json").json


def booted(assay, cpu, *arguments):
    """A simulated machine that reports what `measure` gives, and its evidence."""
    machine = assay.machine(cpu=cpu, boots=assay.write(json.dumps(measure(assay, cpu, *arguments))))
    return machine, assay.attest(machine)


def policy(assay, *arguments):
    return assay.write(assay.ok("measure", *arguments, "--format=policy").stdout)


def steps(measurement, register):
    (found,) = (each["steps"] for each in measurement["events"] if each["register"] == register)
    return found


def test_a_policy_from_a_tdx_image_pins_the_software_unless_a_register_is_open(assay):
    image = [*TD, "--initrd", assay.write(b"initrd"), "--cmdline=ro"]
    machine, evidence = booted(assay, "tdx", *image, "--acpi-digests", ACPI)

    def under(*arguments):
        return assay.verify(machine, evidence, "--policy", policy(assay, "tdx", *arguments))

    assert under(*image, "--acpi-digests", ACPI).status == 0
    assert under(*image[:-1], "--cmdline=rw", "--acpi-digests", ACPI).status == 4
    run = under(*image)
    assert run.status == 5 and "tdx_rtmr0" in run.says("software")
    assert "tdx_rtmr0 is left open" in assay.ok("measure", "tdx", *image).text
    assert "copied" in assay.ok("measure", "tdx", *image, "--acpi-digests", ACPI).text


def test_an_snp_policy_covers_the_kernel_only_where_that_is_true(assay):
    image = [*SNP, "--firmware", assay.write(firmware()), "--kernel", KERNEL]
    assume = "--assume=launch_covers_kernel"
    machine, evidence = booted(assay, "snp", *image)
    for more, status in ([], 5), ([assume], 0), ([assume, "--cmdline=other"], 4):
        pins = policy(assay, "snp", *image, *more)
        assert assay.verify(machine, evidence, "--policy", pins).status == status
    assert "without --kernel" in assay.run("measure", "snp", *image[:-2], assume).error


def test_a_difference_names_the_input(assay):
    image = [*TD[:2], *TD[3:], "--qemu=10.2", "--acpi-digests", ACPI]
    first = ["--initrd", assay.write(b"one"), "--cmdline=ro"]
    measured = measure(assay, "tdx", *image, *first)
    log = bootlog.header()
    for index in range(3):
        for step in steps(measured, f"tdx_rtmr{index}"):
            log += struct.pack("<IIIH", index + 1, 13, 1, 12) + bytes.fromhex(step["digest"])
            log += bytes(4)
    log = assay.write(log)
    assert "Matches" in assay.ok("measure", "tdx", log, *image, *first).text
    for other, words in [
        (["--initrd", assay.write(b"two"), "--cmdline=ro"], "in the initrd"),
        ([*first[:2], "--cmdline=rw"], "in the command line"),
    ]:
        run = assay.run("measure", "tdx", log, *image, *other)
        assert (run.status, words in run.text) == (4, True), run.text

    launch = ["--firmware", assay.write(firmware()), "--cpu=EPYC-Milan"]
    _, evidence = booted(assay, "snp", *launch, "--vcpus=8")
    run = assay.run("measure", "snp", evidence, *launch, "--vcpus=2")
    assert run.status == 4 and "--vcpus 8" in run.text


def test_a_unified_images_policy_closes_the_ways_round_its_sections(assay):
    image = unified_image(assay.path("uki"), linux=KERNEL.read_bytes(), cmdline=b"ro")
    pins = yaml.safe_load(policy(assay, "uki", image).read_text())["cvm_guest"]
    assert set(pins) == {f"pcr_sha256_{index}" for index in (4, 9, 11, 12, 13)}
    assert pins["pcr_sha256_12"] == "00" * 32


@pytest.mark.parametrize("locality", [0, 3])
def test_the_firmwares_pcrs_are_those_that_its_log_leads_to(assay, locality):
    start = bootlog.Event(0, bootlog.NO_ACTION, b"StartupLocality\0" + bytes([locality]))
    events = [start, bootlog.separator(0), bootlog.separator(2)]
    image = unified_image(assay.path("uki"), linux=KERNEL.read_bytes(), cmdline=b"ro")
    measured = measure(assay, "uki", image, "--log", assay.write(bootlog.tpm_log(events)))
    pcrs = bootlog.replay(events, "sha256", locality=locality)
    assert [measured[f"pcr_sha256_{i}"] for i in (0, 2)] == [pcrs[0].hex(), pcrs[2].hex()]


def test_bad_images_are_refused_each_for_its_own_cause(assay):
    def snp(contents, *more):
        return ["snp", *SNP, "--firmware", assay.write(contents), *more]

    def uki(**sections):
        return ["uki", unified_image(assay.path("uki"), **sections)]

    ovmf, kernel = OVMF.read_bytes(), KERNEL.read_bytes()
    whole = uki(linux=kernel)[1].read_bytes()
    for arguments, cause in [
        (snp(b"x" * PAGE), "not OVMF"),
        (snp(firmware()[1:]), "whole number of pages"),
        (snp(firmware(version=2)), "version 2"),
        (snp(firmware(count=1 << 30)), "cannot hold its"),
        (snp(firmware(sections=[(0, PAGE, 9)])), "unknown kind"),
        (snp(firmware(sections=[(1, PAGE, 1)])), "whole pages"),
        (snp(firmware(sections=[(0, 1 << 31, 1), HASHES])), "1 GiB"),
        (snp(firmware(sections=SEV_SECTIONS), "--kernel", KERNEL), "hashes"),
        (snp(firmware(), "--initrd", KERNEL), "only with --kernel"),
        (["tdx", "--qemu=9.2", "--firmware", assay.write(firmware())], "no TDX metadata"),
        (["tdx", "--qemu=9.2", "--firmware", assay.write(ovmf[1 << 17 :])], "OVMF_CODE.fd"),
        (["tdx", *TD[:-1], assay.write(b"no kernel")], "input-"),
        (["tdx", *TD], "no command line and no initrd"),
        (["tdx", *TD[:-1], uki(linux=kernel)[1], "--stub=255"], "no command line and no initrd"),
        (["uki", KERNEL], "no .linux section"),
        (["uki", assay.write(whole[: len(whole) // 2])], "cut short"),
        (uki(linux=kernel, profile=b"ID=a"), ".profile"),
        ([*uki(linux=kernel), "--stub=251"], "from version 252"),
    ]:
        run = assay.run("measure", *arguments)
        assert (run.status, cause in run.error) == (2, True), (cause, run.error)


def test_bad_programs_are_refused_each_for_its_own_cause(assay):
    linux = (b".linux", PAGE, PAGE, PAGE)
    padded = [(name, 200 << 20, 0, 0) for name in (b".initrd", b".splash")]
    measure(assay, "uki", assay.write(program([linux], signatures_size=PAGE)), "--stub=257")
    for contents, cause in [
        (program([linux])[2:], "no PE header"),
        (program([linux])[:340], "ends inside its PE headers"),
        (program([linux] * 97), "the limit is 96"),
        (program([linux], magic=0x107), "neither PE32 nor PE32+"),
        (program([linux], headers_size=340), "for its headers is wrong"),
        (program([linux], headers_size=4 * PAGE), "for its headers is wrong"),
        (program([linux], signatures_size=PAGE + 1), "signatures do not fit"),
        (program([linux] * 6), "sections overlap"),
        (program([linux] * 2), "more than one .linux"),
        (program([(b".linux", 0, PAGE, PAGE)]), ".linux section is empty"),
        (program([linux, *padded]), "256 MiB"),
    ]:
        run = assay.run("measure", "uki", assay.write(contents), "--stub=257")
        assert (run.status, cause in run.error) == (2, True), (cause, run.error)


@pytest.mark.skipif("ASSAY_CORPUS" not in os.environ, reason="needs the corpus")
def test_our_steps_lead_from_a_real_images_digests_to_its_real_rtmrs(assay):
    vectors = Path(os.environ["ASSAY_CORPUS"], "measure/_common/hardware-vectors.json")
    vector = json.loads(vectors.read_text())["tdx"]
    image = [*TD[:2], f"--qemu={vector['qemu']}", *TD[3:], "--initrd", KERNEL, "--cmdline=x"]
    measured = measure(assay, "tdx", *image)
    real = {
        "the kernel": vector["kernel_authenticode_sha384"],
        "the command line": vector["load_options_sha384"],
        "the initrd": vector["initrd_sha384"],
    }
    for register in "tdx_rtmr1", "tdx_rtmr2":
        value = bytes(48)
        for step in steps(measured, register):
            digest = bytes.fromhex(real.get(step["input"], step["digest"]))
            value = hashlib.sha384(value + digest).digest()
        assert value.hex() == vector[register]
