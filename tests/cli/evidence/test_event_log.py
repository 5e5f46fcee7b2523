"""Reading, replaying and listing event logs. The logs and their registers are made in Python."""

import random
import struct
import subprocess
from dataclasses import replace

import bootlog as log
import pytest
import yaml
from bootlog import Event, grub, separator
from boots import FIRMWARE, claims, listed


def test_tpm2_eventlog_replays_the_simulated_log_alike(assay):
    path = assay.attest(assay.machine(cpu="azure-snp"), "--format", "event-log")
    output = subprocess.run(["tpm2_eventlog", path], capture_output=True, check=True).stdout
    theirs = yaml.safe_load(output)["pcrs"]["sha256"]
    ours = listed(assay, path.read_bytes())["replays_to"]
    assert ours == {f"pcr_sha256_{index}": f"{value:064x}" for index, value in theirs.items()}


def test_random_logs_replay_as_in_python(assay):
    rng = random.Random(4)
    for _ in range(10):
        types = [log.NO_ACTION, log.TAG, log.IPL, log.APPLICATION, 0x12345]
        events = [separator(0)] + [
            Event(rng.randrange(24), rng.choice(types), rng.randbytes(rng.randrange(80)))
            for _ in range(200)
        ]
        found = listed(assay, log.tpm_log(events, ("sha1", "sha384")))["replays_to"]
        values = log.replay(events, count=24)
        used = {event.register for event in events if event.type != log.NO_ACTION}
        assert found == {f"pcr_sha384_{i}": values[i].hex() for i in used}


def test_a_register_without_events_is_a_note(boot):
    run = boot([*FIRMWARE, Event(3, log.TAG, b"unlogged")], files=[log.ccel(FIRMWARE)])
    assert run.status == 5
    assert "nothing for RTMR 2, 3" in run.says("eventlog.replay")


@pytest.mark.parametrize("change", [lambda e: e[:-1], lambda e: e[::-1], lambda e: [*e, e[-1]]])
def test_another_value_in_any_register_is_a_refusal(boot, change):
    runtime = [log.aael("a b c"), log.aael("d e f")]
    run = boot([grub("ro"), *runtime], files=[log.ccel([grub("ro"), *change(runtime)])])
    assert (run.status, run.blocking) == (1, {"eventlog.replay"})
    assert "RTMR3" in run.says("eventlog.replay")
    assert "kernel_cmdline" not in run.claims("tdx")


def test_the_signature_is_checked_before_the_log(assay):
    machine = assay.machine(fault="tdx-tampered")
    run = assay.verify(machine, assay.attest(machine))
    assert run.status == 1
    assert "not replayed" in run.says("eventlog.replay")


ENDS_IN_FILL = [Event(0, log.IPL, b"a\0\0\0\0\0\0\0\0"), Event(1, log.IPL, b"b" + b"\xff" * 8)]


@pytest.mark.parametrize(
    "data",
    [
        log.ccel(ENDS_IN_FILL) + b"\xff" * 65536,
        log.ccel(ENDS_IN_FILL) + b"\xff" * 8,
        log.ccel(ENDS_IN_FILL) + b"\xff" * 3,
        log.header(index=0) + log.records(ENDS_IN_FILL[::-1]) + bytes(65536),
        log.header(index=0, signature=bytes(16)) + log.records(ENDS_IN_FILL),
        log.ccel([Event(-1, log.NO_ACTION, b"SP800-155 Event3"), *ENDS_IN_FILL]),
    ],
    ids=["ovmf", "end mark", "full", "td-shim", "stand-in header", "no action in index 0"],
)
def test_every_firmwares_framing(boot, data):
    assert "replays to RTMR 0, 1" in boot(ENDS_IN_FILL, files=[data]).says("eventlog.replay")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (log.ccel(FIRMWARE)[:-1], "event 3 is cut short"),
        (log.ccel(FIRMWARE)[:-8] + b"\xff\xff\xff\xff", "event 3 is cut short"),
        (log.ccel(FIRMWARE)[:50], "header is cut short"),
        (log.ccel(FIRMWARE) + b"\xff" * 16 + log.records(FIRMWARE), "in the padding"),
        (log.ccel([separator(-1)]), "indices 1 to 4"),
        (log.ccel([separator(4)]), "indices 1 to 4"),
        (log.tpm_log([separator(24)]), "does not exist"),
        (log.header() + log.records(FIRMWARE, ("sha256",)), "does not list"),
        (log.header() + log.records(FIRMWARE, ("sha384", "sha384")), "two digests"),
        (log.header(("sha384", "sha384")), "twice"),
        (log.header().replace(b"\x0c\0\x30\0", b"\x0c\0\x20\0"), "a size of 32"),
        (
            log.tpm_log([separator(0)], ("sha1", "sha256")) + log.records(FIRMWARE, ("sha1",)),
            "other banks",
        ),
        (b"CCEL" + struct.pack("<I", 56) + bytes(48), "tables/data/CCEL"),
        (b'[{"imr": 4, "event_type": 1, "digest": ""}]', "0 to 3"),
        (b'[{"imr": 0, "event_type": 1, "digest": "00"}]', "not 48"),
        (b'[{"imr": 0, "event_type": -1}]', "32 bits"),
        (b'[{"imr": 0, "event_type": 1, "digest": "zz"}]', "cannot be decoded"),
        (b'[{"event": "a", "payload": "?"}]', "cannot be decoded"),
        (b'[{"imr": 3, "event_type": 134217729}]', "has no name"),
        (b'[{"event": "a", "payload": "", "version": 3}]', "1 or 2"),
        (log.header(()), "lists 0 algorithms"),
        (log.header(("sha384",) * 40), "lists 40 algorithms"),
        (log.header() + log.records(FIRMWARE, ()), "has no digest"),
        (log.ccel(FIRMWARE)[:75], "event 1 is cut short"),
        (log.ccel(FIRMWARE) + b"\1\0", "event 4 is cut short"),
        (log.tpm_log([separator(0)]).replace(b"\x0b\0", b"\x12\0"), "no SHA-1 or SHA-2 digest"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_log_is_named(assay, data, words):
    run = assay.run("inspect", assay.write(data))
    assert run.status == 2
    assert words in run.error


@pytest.mark.parametrize("offset", [0, 4, 8, 32], ids=["register", "type", "digest", "signature"])
def test_what_lacks_a_logs_header_is_no_log(assay, offset):
    data = bytearray(log.ccel(FIRMWARE))
    data[offset] = 0x77
    assert assay.run("inspect", assay.write(bytes(data))).status == 2


def test_a_log_without_its_quote_cannot_be_verified(assay, tdx, boot):
    assert "nothing signs a log" in assay.verify(tdx, assay.write(log.ccel(FIRMWARE))).error
    assert boot(FIRMWARE, files=[log.tpm_log([separator(0)])]).status == 2


@pytest.mark.parametrize(
    "event",
    [
        replace(grub("ro"), measured=b"rw"),
        replace(grub("set a", "grub_cmd: "), measured=b"set b"),
        replace(log.secure_boot(0, b"\1"), measured=log.secure_boot(0, b"\0").payload),
        replace(log.aael("a b c"), measured=log.aael("a b d").payload),
    ],
)
def test_text_that_contradicts_its_digest_is_refused(boot, event):
    run = boot([event])
    assert (run.status, run.blocking) == (1, {"eventlog.content"})


def test_every_payload_may_be_cut_anywhere(assay):
    path = struct.pack("<4QHH", 0, 0, 0, 18, 0x404, 18) + "kernel\0".encode("utf-16-le")
    whole = [
        *[log.secure_boot(0, b"\1"), grub("ro"), grub("linux /k", "grub_cmd: "), log.aael("a b c")],
        *[log.load_options("ro"), log.systemd_options("ro"), *log.section(".linux", b"k")],
        Event(1, log.APPLICATION, path),
        Event(1, log.BLOB2, b"\x0btd_payload\0" + bytes(16)),
        Event(1, log.CONFIG_FLAGS, b"td_payload_info\0\0\x10\0\0ro"),
    ]
    cut = [replace(e, payload=e.payload[:size]) for e in whole for size in range(len(e.payload))]
    assert len(listed(assay, log.ccel(cut))["events"]) == len(cut)


def test_a_tpm_log_starts_at_its_locality(assay, azure):
    events = [Event(0, log.NO_ACTION, b"StartupLocality\0\3"), separator(0), separator(17)]
    run = assay.verify(
        azure, log.azure_quote(assay, azure, events, 3), assay.write(log.tpm_log(events))
    )
    assert "replays to PCR 0, 17" in run.says("eventlog.replay")


@pytest.mark.parametrize(("stated", "locality"), [(b"", 4), (b"\4", 4), (b"\3", 3)])
def test_a_hardware_root_of_trust_starts_at_locality_4(assay, azure, stated, locality):
    events = [Event(0, log.NO_ACTION, b"StartupLocality\0" + stated)] if stated else []
    events += [Event(0, log.HCRTM, b"HCRTM", b"the first code"), separator(0)]
    quote = log.azure_quote(assay, azure, events, locality)
    run = assay.verify(azure, quote, assay.write(log.tpm_log(events)))
    assert "replays to PCR 0" in run.says("eventlog.replay")


@pytest.mark.parametrize(
    "event",
    [
        Event(1, log.NO_ACTION, b"StartupLocality\0\3"),
        Event(1, log.HCRTM, b"HCRTM", b"the first code"),
        Event(0, log.TAG, b"StartupLocality\0\3"),
        Event(0, log.NO_ACTION, b"StartupLocality\0\3\3"),
        Event(0, log.NO_ACTION, b"StartupLocalitx\0\3"),
    ],
    ids=["stated in PCR 1", "hardware in PCR 1", "other type", "longer", "other name"],
)
def test_nothing_else_sets_the_locality(assay, event):
    events = [event, separator(0)]
    found = listed(assay, log.tpm_log(events))["replays_to"]
    assert found["pcr_sha256_0"] == log.replay(events, "sha256", 24)[0].hex()


def test_the_listing_marks_what_is_proven(assay):
    events = [
        grub("ro"),
        Event(2, log.IPL, b"/boot/initrd\0", b"i"),
        replace(grub("a"), measured=b"b"),
    ]
    marks = [(e["text"], e["text_is"]) for e in listed(assay, log.ccel(events))["events"]]
    assert marks == [
        ("kernel_cmdline: ro", "proven"),
        ("/boot/initrd", "label"),
        ("kernel_cmdline: a", "contradicted"),
    ]
    lines = assay.ok("inspect", assay.write(log.ccel(events))).text.splitlines()
    for text, mark in marks:
        assert any(text in line and mark in line for line in lines)


def test_only_text_is_listed_as_text(assay):
    name = "db".encode("utf-16-le")
    shown = {
        b"ab\0\0": "ab",
        b"a": "61",
        b"ab\0c": "61620063",
    }
    events = [Event(0, log.TAG, payload) for payload in shown]
    # Twice this length wraps round to that of the name.
    wrapping = bytes(16) + struct.pack("<QQ", 2**63 + 2, 0) + name
    events.append(Event(0, 0x80000002, wrapping))
    texts = [event["text"] for event in listed(assay, log.ccel(events))["events"]]
    assert texts == [*shown.values(), wrapping.hex()]


def test_two_logs_show_where_they_first_differ(assay):
    old = assay.write(log.ccel([*FIRMWARE, grub("a", "grub_cmd: "), grub("ro"), separator(2)]))
    new = assay.write(log.ccel([*FIRMWARE, grub("a", "grub_cmd: "), grub("rw"), log.aael("x y z")]))
    found = assay.ok("inspect", old, new, "--format", "json").json["assay_log_difference"]
    changed, added = found["registers"]
    assert (changed["register"], changed["same_before"]) == ("RTMR2", 1)
    assert changed["second"]["text"] == "kernel_cmdline: rw"
    assert (added["register"], added["first"]) == ("RTMR3", None)
    text = assay.ok("inspect", old, new).text
    assert "kernel_cmdline: ro" in text
    assert "kernel_cmdline: rw" in text


def test_control_characters_never_reach_the_terminal(assay, tdx):
    nasty = "ro \x1b]0;x\x07\x9b2J\r\u202e"
    events = [grub(nasty), log.aael(f"a b {nasty}")]
    good = assay.write(log.ccel(events))
    edited = assay.write(log.ccel([replace(events[0], payload=events[0].payload[:-1] + b"x")]))
    verify = ["verify", log.td_quote(assay, tdx, events), "--sim", tdx, "--offline"]
    for command in (
        ["inspect", good],
        ["inspect", good, edited],
        [*verify, good],
        [*verify, edited],
        [*verify, good, "--cmdline", "other"],
    ):
        for form in ("text", "json"):
            text = assay.run(*command, "--format", form).text
            assert text
            assert not set(text) & set("\x1b\x07\x9b\r\u202e")


def test_a_log_of_100000_events(boot):
    events = [log.aael(f"example.org Step {i}") for i in range(100_000)]
    assert len(claims(boot(events))["assay_runtime_events"]) == 100_000


def test_a_boot_variable_is_hashed_without_its_name(assay):
    variable = replace(log.secure_boot(0, b"data"), type=0x80000002)
    events = [replace(variable, measured=data) for data in (b"data", b"other")]
    assert [e["text_is"] for e in listed(assay, log.ccel(events))["events"]] == ["proven", "label"]


def test_a_log_of_tpm_1_2_is_listed_and_gives_no_claim(assay, azure):
    events = [separator(0), grub("ro", register=8)]
    data = b"".join(
        struct.pack("<II20sI", e.register, e.type, e.digest("sha1"), len(e.payload)) + e.payload
        for e in events
    )
    found = listed(assay, data)
    assert found["format"] == "TPM 1.2"
    assert found["replays_to"]["pcr_sha1_8"] == log.replay(events, "sha1", 24)[8].hex()
    run = assay.verify(azure, log.azure_quote(assay, azure, events), assay.write(data))
    assert "kernel_cmdline" not in claims(run, "cvm_guest")


def test_a_log_without_events_explains_nothing(boot):
    run = boot(FIRMWARE, files=[log.header()])
    assert (run.status, "nothing for any" in run.says("eventlog.replay")) == (5, True)


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_logs_of_one_register_the_one_that_proves_more_counts(boot, order):
    event = grub("ro")
    files = [log.ccel([replace(event, payload=b"")]), log.ccel([event])][::order]
    assert claims(boot([event], files=files))["kernel_cmdline"] == "ro"


def test_one_quote_takes_eight_logs(boot):
    files = [log.ccel(FIRMWARE) + b"\xff" * (8 + i) for i in range(9)]
    assert boot(FIRMWARE, files=files[:8]).status == 5
    assert "the limit is 8" in boot(FIRMWARE, files=files).error


def test_logs_of_different_kinds_are_not_compared(assay):
    kinds = [log.ccel(FIRMWARE), *(log.tpm_log(FIRMWARE, [bank]) for bank in ("sha384", "sha256"))]
    ccel, wide, narrow = map(assay.write, kinds)
    for files in (ccel, wide), (wide, narrow), (ccel, wide, narrow):
        assert "assay_log_difference" not in assay.ok("inspect", *files, "--format=json").json
