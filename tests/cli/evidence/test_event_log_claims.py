"""What a replayed event log says: the kernel, its command line, Secure Boot and runtime events."""

import base64
import hashlib
import json
import struct
from dataclasses import replace

import bootlog as log
import pytest
from bootlog import Event, dstack, grub, separator
from boots import FIRMWARE, claims, listed

ROOT, OTHER = "ab" * 32, "cd" * 32


@pytest.mark.parametrize(
    ("cpu", "submod", "bank"),
    [("tdx", "tdx", "sha384"), ("azure-tdx", "cvm_guest", "sha256")],
)
def test_the_simulated_boot_gives_its_claims(assay, cpu, submod, bank):
    machine = assay.machine(cpu=cpu)
    found = claims(assay.verify(machine, assay.attest(machine)), submod)
    assert found["secureboot"] is True
    assert found["kernel_cmdline"].endswith("roothash=" + found["assay_verity_root_hashes"][0])
    assert found["assay_kernel_digest"] == hashlib.new(bank, b"simulated kernel").hexdigest()
    assert found["assay_initrd_digest"] == hashlib.new(bank, b"simulated initrd").hexdigest()


@pytest.mark.parametrize(
    "event",
    [
        Event(2, log.IPL, b"grub_kernel_cmdline ro quiet\0?", b"ro quiet"),
        Event(2, log.IPL, b"kernel_cmdline: ro quiet\0", b"ro quiet\0"),
        Event(
            1,
            log.CONFIG_FLAGS,
            b"td_payload_info\0\0\x10\0\0ro quiet" + bytes(4088),
            b"ro quiet" + bytes(4088),
        ),
    ],
    ids=["red hat", "with nul", "td-shim"],
)
def test_command_lines_in_the_log(boot, event):
    assert claims(boot([event]))["kernel_cmdline"] == "ro quiet"


@pytest.mark.parametrize(
    "events",
    [
        [grub("init=/bin/sh"), grub("ro")],
        [grub("linux /k rw", "grub_cmd: "), grub("/k rw", "grub_cmd: "), grub("echo ro")],
        [Event(2, log.IPL, b"hidden", b"linux /k rw"), grub("echo ro")],
        [Event(2, log.CONFIG_FLAGS, b"td_payload_info\0\2\0\0\0ro", b"ro")],
        [grub("ro", register=3)],
        [separator(2), replace(grub("ro"), type=log.NO_ACTION)],
        [log.load_options("ro")],
        [grub("set default=0"), Event(2, log.IPL, b"", b"linux /k rw")],
        [grub("ro", register=0)],
    ],
    ids=[
        *["two", "swapped", "hidden", "as td-shim", "at run time", "not extended", "hash only"],
        *["first command relabelled", "among what the host configures"],
    ],
)
def test_no_command_line_is_named_in_doubt(boot, events):
    assert "kernel_cmdline" not in claims(boot(events))


@pytest.mark.parametrize(
    ("events", "given", "measured"),
    [
        ([log.load_options("ro quiet")], "ro quiet", "ro quiet"),
        ([log.load_options("ro initrd=initrd")], "ro", "ro initrd=initrd"),
        ([log.load_options("initrd=initrd ro")], "ro", "initrd=initrd ro"),
        ([replace(log.load_options("ro"), payload=b"")], "ro", "ro"),
        ([replace(log.load_options("rw"), payload=b"")], "ro", None),
        ([Event(1, log.CONFIG_FLAGS, b"ACPI"), Event(1, log.CONFIG_FLAGS, b"", b"ro")], "ro", "ro"),
        ([Event(1, log.CONFIG_FLAGS, b"", b"rw")], "ro", None),
        (log.section(".cmdline", b"ro"), "ro", "ro"),
        ([grub("ro")], "ro", "ro"),
        ([log.load_options("ro quiet")], "ro", None),
        ([log.load_options("rw"), log.load_options("ro")], "ro", None),
        ([*log.section(".cmdline", b"ro"), log.load_options("ro init=/bin/sh")], "ro", None),
        ([*log.section(".cmdline", b"ro"), log.systemd_options("init=/bin/sh")], "ro", None),
        ([log.systemd_options("ro")], "ro", "ro"),
        # Nothing else is taken for systemd's options, which would be a second command line.
        ([log.load_options("ro"), replace(log.systemd_options("rw"), type=log.TAG)], "ro", "ro"),
        ([log.load_options("ro"), log.systemd_options("")], "ro", "ro"),
        ([log.load_options("ro"), Event(2, log.IPL, b"odd\0\0")], "ro", "ro"),
        ([log.load_options("ro"), Event(2, log.IPL, b"no end")], "ro", "ro"),
        (log.section(".osrel", b"ro"), "ro", None),
        ([replace(log.load_options("ro"), register=3)], "ro", None),
        ([grub("rw"), grub("ro")], "ro", None),
        (FIRMWARE, "ro", None),
    ],
)
def test_a_given_command_line_is_checked(boot, events, given, measured):
    run = boot(events, "--cmdline", given)
    assert run.blocking == (set() if measured else {"eventlog.cmdline"})
    assert run.claims("tdx").get("kernel_cmdline") == measured


def test_a_command_line_that_differs_is_shown_if_the_log_has_it(boot):
    assert "is another: rw" in boot([grub("rw")], "--cmdline", "ro").says("eventlog.cmdline")


def test_grub_quotes_the_operands_of_its_command(boot):
    events = [grub("linuxefi /k a=b c", "grub_cmd: "), grub('/k "a=b c"')]
    assert claims(boot(events))["kernel_cmdline"] == '/k "a=b c"'


def test_a_given_command_line_needs_a_log(assay, tdx):
    run = assay.verify(tdx, log.td_quote(assay, tdx, FIRMWARE), "--cmdline", "ro")
    assert (run.status, run.blocking) == (4, {"eventlog.cmdline"})


TABLE = "0 8 verity 1 /dev/a /dev/b 4096 4096 1 1 sha256 {} " + "ee" * 32


@pytest.mark.parametrize(
    ("cmdline", "roots"),
    [
        (f"roothash={ROOT.upper()} usrhash={OTHER}", [ROOT, OTHER]),
        (f"dstack.rootfs_hash={ROOT}", [ROOT]),
        (f'"dm-mod.create=r,,,ro,{TABLE.format(ROOT)}"', [ROOT]),
        (
            f'dm_mod.create="r,,,ro,{TABLE.format(ROOT)};u,,,ro,{TABLE.format(OTHER)}"',
            [ROOT, OTHER],
        ),
        (f'dm="1 vroot none ro 1,0 8 verity alg=sha256 root_hexdigest={ROOT} salt=00"', [ROOT]),
        (f"roothash={ROOT} roothash={OTHER}", None),
        (f"ro -- roothash={ROOT}", None),
        (f'note="see roothash={ROOT}"', None),
        (f"xroothash={ROOT}", None),
        ("roothash=nonsense", None),
        (f"rd.dm=0 roothash={ROOT} -- single", [ROOT]),
        (f"roothash={ROOT} -- roothash={OTHER}", None),
        (f"roothash={ROOT} rd.roothash={OTHER}", None),
        (f'roothash={ROOT} root"hash"={OTHER}', None),
        (f"a='b roothash={ROOT} c'", None),
        (f'dstack.rootfs_hash={ROOT} a=" dstack.rootfs_hash={OTHER} "', None),
        (f'"--" "dm-mod.create=r,,,ro,{TABLE.format(ROOT)}"', None),
        (f'a\u00a0-- "dm-mod.create=r,,,ro,{TABLE.format(ROOT)}"', None),
        (f'dm-mod.create="l,,,ro,0 8 linear /dev/a 0,;r,,,ro,{TABLE.format(ROOT)}"', [ROOT]),
        (f'roothash={ROOT} dm-mod.create="r,,,ro,0 8 verity 1 /dev/a"', None),
        (f'roothash={ROOT} dm="1 vroot none ro 1,0 8 verity root_hexdigest=00"', None),
        (f"roothash=0x{ROOT}", None),
        (f"roothash={ROOT * 3}", None),
        (f"roothash={ROOT} root\\hash={OTHER}", None),
        (f"roothash={ROOT} a\1b", None),
        (f"roothash={ROOT}\tro roothashes", [ROOT]),
        # Linux stops at a line feed or at its buffer's end, and a shell splits at no CR.
        (f"root=/dev/a\nroothash={ROOT}", None),
        (f"a=b\rroothash={ROOT}", None),
        (f"roothash={ROOT}\n", [ROOT]),
        (f"roothash={ROOT}".rjust(2036), [ROOT]),
        (f"roothash={ROOT}".rjust(2037), None),
        # A semicolon ends a device only in its tables, and a backslash joins two arguments.
        (
            f'dm-mod.create="n,u;x,,ro,{TABLE.format(OTHER)};r,,,ro,{TABLE.format(ROOT)}"',
            [OTHER, ROOT],
        ),
        (
            f'dm-mod.create="r,,,ro,0 8 verity 1 a\\ b\\ c d 512 512 1 {"0" * 64} sha256 {ROOT} -"',
            None,
        ),
        (f'dm="1 root_hexdigest={ROOT} none ro 1,0 8 linear /dev/a 0"', None),
        (f'dm="1 2 verity root_hexdigest={ROOT},0 8 linear /dev/a 0"', None),
        (f'dm="1 r none ro 1,0 8 linear /dev/a 0 root_hexdigest={ROOT}"', None),
        (f'dm="1 r none ro 1,0 8 verity root_hexdigest={ROOT} root_hexdigest={OTHER}"', None),
        (f'dm="1 r none ro 1,{TABLE.format(OTHER)} root_hexdigest={ROOT}"', None),
        (f'roothash={ROOT} dm="1 r none ro 1,{TABLE.format(OTHER)}"', None),
        # The kernel's own parameters, repeated in either spelling, with a good root in each.
        (f'dm-mod.create="r,,,ro,{TABLE.format(ROOT)}" dm_mod.create="r,,,ro,0 8 zero"', None),
        (
            " ".join(f'dm="1 r none ro 1,0 8 verity root_hexdigest={r}"' for r in (ROOT, OTHER)),
            None,
        ),
        (f"roothash={ROOT} usrhash=nonsense", None),
        (f"usrhash={ROOT} rd.usrhash={OTHER}", None),
        (f"roothash={ROOT[:40]}", [ROOT[:40]]),
        (f"roothash={ROOT[:38]}", None),
        (f"roothash={ROOT * 2}", [ROOT * 2]),
        (f"roothash={ROOT * 2}00", None),
        (f'roothash={ROOT} dm="1 r none ro 1,0 8 verity alg=sha256"', None),
        (f'dm="1 r none ro 1,0 8 verityx root_hexdigest={ROOT}"', None),
        (f'dm-mod.creat="r,,,ro,{TABLE.format(ROOT)}"', None),
        (f"roothash={ROOT} a\x7f", None),
    ],
    ids=range(51),
)
def test_verity_root_hashes(assay, cmdline, roots):
    assert listed(assay, log.ccel([grub(cmdline)]))["says"].get("assay_verity_root_hashes") == roots


def test_a_unified_kernel_image(boot):
    found = claims(boot([*log.section(".linux", b"k"), *log.section(".initrd", b"i")]))
    assert found["assay_kernel_digest"] == hashlib.sha384(b"k").hexdigest()
    assert found["assay_initrd_digest"] == hashlib.sha384(b"i").hexdigest()


@pytest.mark.parametrize("register", [0, 3])
def test_a_kernel_outside_the_boot_registers_is_none(boot, register):
    events = [replace(event, register=register) for event in log.section(".linux", b"k")]
    assert "assay_kernel_digest" not in claims(boot(events))


def test_two_kernels_name_none(boot):
    events = [*log.section(".linux", b"k"), *log.section(".linux", b"j")]
    assert "assay_kernel_digest" not in claims(boot(events))


def disguised(event):
    return Event(event.register, log.APPLICATION, b"nothing to see", event.payload)


ON, OFF = log.secure_boot(0, b"\1"), log.secure_boot(0, b"\0")


@pytest.mark.parametrize(
    ("events", "value"),
    [
        ([ON, separator(0), separator(0)], True),
        ([log.secure_boot(0, b""), separator(0)], False),
        ([disguised(OFF), disguised(separator(0)), ON, separator(0)], False),
        ([disguised(separator(0)), ON, separator(0)], None),
        # The host's own files, which firmware measures first, can hold any bytes.
        ([disguised(ON), disguised(separator(0)), OFF, separator(0)], None),
        ([replace(ON, register=1), separator(1)], None),
        ([OFF, separator(0), OFF], False),
        ([Event(0, log.TAG, b"UEFI Debug Mode"), ON, separator(0)], None),
        ([Event(1, log.TAG, b"UEFI Debug Mode"), ON, separator(0)], True),
        ([ON, Event(0, log.SEPARATOR, b"\1\0\0\0")], True),
        ([Event(0, log.SEPARATOR, b"\1\0\0\0"), ON, separator(0)], None),
        ([Event(0, log.SEPARATOR, b"\xff" * 4), ON, separator(0)], None),
    ],
)
def test_secure_boot_cannot_be_relabelled(boot, events, value):
    assert claims(boot(events)).get("secureboot") is value


def test_confidential_containers_entries(assay, tdx, boot):
    texts = ['example.org PullImage {"image": "a b"}', "example.org Start x"]
    entries = [log.aael(text) for text in texts]
    own_file = boot(FIRMWARE + entries, files=[log.records(entries), log.ccel(FIRMWARE)])
    assert claims(own_file)["assay_runtime_events"] == texts
    assert claims(own_file)["secureboot"] is True

    evidence = {
        "quote": log.td_quote(assay, tdx, entries).read_bytes(),
        "cc_eventlog": log.ccel(entries) + b"\xff" * 8,
    }
    text = json.dumps({key: base64.b64encode(value).decode() for key, value in evidence.items()})
    assert claims(assay.verify(tdx, assay.write(text)))["assay_runtime_events"] == texts
    assert "assay_runtime_events" not in claims(boot([disguised(entries[0]), entries[1]]))


def boot_dstack(boot, *pairs):
    return boot([event for event, _ in pairs], files=[json.dumps([entry for _, entry in pairs])])


@pytest.mark.parametrize("version", [1, 2])
def test_dstack_runtime_events(boot, version):
    run = boot_dstack(
        boot,
        dstack("compose-hash", bytes.fromhex(ROOT), version, digest=""),
        dstack("system-ready", b"", version),
        dstack("compose-hash", bytes.fromhex(OTHER), version),
        dstack("app-id", b"late", version),
        dstack('é"\n\x1f', b"", version),
    )
    assert claims(run)["assay_dstack_compose_hash"] == ROOT
    assert "assay_dstack_app_id" not in claims(run)
    assert claims(run)["assay_runtime_events"][:2] == [f"compose-hash {ROOT}", "system-ready "]


@pytest.mark.parametrize(
    "pair",
    [
        dstack("app-id", b"a", event_payload="62"),
        dstack("app-id", b"a", imr=2),
        dstack("app-id", b"a", event_type=6),
        dstack("app-id", b"a:b", event="app-id:a", event_payload="62"),
        dstack("app-id", b"a", 2, preimage="00"),
    ],
    ids=["payload", "register", "type", "colon", "preimage"],
)
def test_dstack_events_in_disguise_are_refused(boot, pair):
    assert boot_dstack(boot, pair).blocking == {"eventlog.content"}


def test_a_dstack_value_that_comes_twice_is_no_claim(boot):
    hashes = [dstack("compose-hash", bytes.fromhex(value)) for value in (ROOT, OTHER)]
    assert "assay_dstack_compose_hash" not in claims(boot_dstack(boot, *hashes))


def test_dstack_may_strip_the_payloads_of_the_boot(boot):
    stripped = [
        (event, {"imr": event.register, "event_type": event.type, "digest": event.digest().hex()})
        for event in FIRMWARE
    ]
    assert claims(boot_dstack(boot, *stripped))["secureboot"] is True


def test_dstacks_own_file_beside_the_ccel(boot):
    lines = '{"event": "app-id", "payload": "YQ=="}\n{"event": "system-ready", "payload": ""}\n'
    events = [*FIRMWARE, dstack("app-id", b"a")[0], dstack("system-ready")[0]]
    assert claims(boot(events, files=[log.ccel(FIRMWARE), lines]))["assay_dstack_app_id"] == "61"


def test_dstacks_own_file_is_bounded_as_a_whole(boot):
    line = '{"event": "a", "payload": "", "more": [' + "[]," * 100_000 + "0]}\n"
    run = boot(FIRMWARE, files=[line * 40])
    assert run.status == 2 and "too much work" in run.error


@pytest.mark.parametrize("pcr", range(24))
def test_only_some_pcrs_give_claims(assay, pcr):
    """A pinned boot leaves the other PCRs open, and anyone can reset PCRs 16 and 23."""

    def says(event):
        return listed(assay, log.tpm_log([separator(0), replace(event, register=pcr)]))["says"]

    assert ("kernel_cmdline" in says(grub("ro"))) == (pcr in (4, 8, 9, 11, 12))
    assert ("assay_runtime_events" in says(log.aael("a b c"))) == (pcr not in (0, 16, 23))


def test_runtime_events_count_only_in_rtmr3(boot):
    true, false = log.aael("a pull evil"), replace(log.aael("a pull good"), register=2)
    assert "assay_runtime_events" not in claims(boot([false, true], files=[log.ccel([false])]))


def test_windows_switches(assay, azure):
    def flags(debug):
        inner = struct.pack("<IIB", 0x50001, 1, debug) + struct.pack("<IIB", 0x50003, 1, 0)
        return log.tagged(13, 0x40010001, inner)

    def found(*events):
        events = [separator(0), *events, separator(12), separator(13)]
        files = log.azure_quote(assay, azure, events), assay.write(log.tpm_log(events))
        return claims(assay.verify(azure, *files), "cvm_guest")

    both = found(flags(1), flags(0))
    assert both["azurevm_kerneldebug_enabled"] is True
    assert both["azurevm_testsigning_enabled"] is False
    assert "azurevm_bootdebug_enabled" not in both
    assert "azurevm_kerneldebug_enabled" not in found(disguised(flags(1)), flags(0))


def grub_reads(command, *contents):
    return [grub(command, "grub_cmd: "), *(Event(2, log.IPL, b"/file\0", c) for c in contents)]


@pytest.mark.parametrize(
    ("events", "name", "contents"),
    [
        (grub_reads("linuxefi /k ro", b"k"), "kernel", b"k"),
        (grub_reads("linux /k", b"k") * 2, "kernel", b"k"),
        (grub_reads("initrdefi /i", b"i"), "initrd", b"i"),
        (grub_reads("initrd /microcode /i", b"m", b"i"), "initrd", None),
    ],
)
def test_the_files_that_grub_reads(assay, events, name, contents):
    says = listed(assay, log.ccel(events))["says"]
    assert says.get(f"assay_{name}_digest") == (contents and hashlib.sha384(contents).hexdigest())


def test_dstacks_other_documents(boot):
    event, entry = dstack("app-id", b"a", 2)
    del entry["preimage"]
    tcb_info = {"rtmr0": "unsigned", "app_id": "62", "event_log": [entry]}
    for document in entry, tcb_info, tcb_info | {"event_log": json.dumps([entry])}:
        assert claims(boot([event], files=[json.dumps(document)]))["assay_dstack_app_id"] == "61"
