"""Quotes from swtpm: alone, as Google Cloud and Trustee wrap them, and beside Cocos's report."""

import base64
import datetime
import hashlib
import json
from dataclasses import replace

import bootlog as log
import cbor2
import kbs
import pytest
from azure_vm import Azure
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from harness import NONCE, Assay
from isolated.boot import ALLOW_NO_CPU
from jwcrypto import jwk
from swtpm import Swtpm
from wire import field, tagged

BOOT = [
    log.separator(0),
    log.separator(4),
    log.secure_boot(7, b"\1"),
    log.separator(7),
    log.grub("ro", register=8),
]
KEYS = {
    "rsassa": ("rsa2048", "rsassa", "sha256"),
    "rsapss": ("rsa2048", "rsapss", "sha256"),
    "ecdsa": ("ecc256", "ecdsa", "sha256"),
    "ecdsa-p384": ("ecc384", "ecdsa", "sha384"),
}


@pytest.fixture(scope="module")
def tpm(tmp_path_factory):
    with Swtpm(tmp_path_factory.mktemp("tpm")) as tpm:
        for event in BOOT:
            tpm.extend(event.register, **{bank: event.digest(bank) for bank in log.ALGORITHMS})
        tpm.keys = {name: tpm.key(*settings) for name, settings in KEYS.items()}
        yield tpm


@pytest.fixture(scope="module")
def snp(tmp_path_factory):
    return Assay(tmp_path_factory.mktemp("snp")).machine(cpu="snp")


def verify(assay, *arguments, nonce=NONCE):
    """Without a simulator, and with a policy that lets a TPM stand alone."""
    options = ["--offline", "--format", "json", "--policy", assay.write(ALLOW_NO_CPU)]
    return assay.run("verify", *arguments, *options, "--nonce", nonce)


def flipped(assay, path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    return assay.write(bytes(data))


@pytest.mark.parametrize("form", ["tss", "plain"])
@pytest.mark.parametrize("scheme", KEYS)
def test_quotes_of_swtpm(assay, tpm, scheme, form):
    key = tpm.keys[scheme]
    message, signature, pcrs = files = tpm.quote(key, NONCE, "sha256:0,7,8", form).files
    trust = ["--trust", f"tpm={key.pem if form == 'plain' else key.public}"]

    run = verify(assay, *files, *trust)
    assert run.status == 5, run.error or run.checks
    found = run.claims("cvm_guest")
    values = log.replay(BOOT, "sha256", 24)
    assert {k: v for k, v in found.items() if k.startswith("pcr_")} == {
        f"pcr_sha256_{i}": values[i].hex() for i in (0, 7, 8)
    }
    assert found["assay_key_vouched_by"] == ["user"]
    assert not [name for name in found if name.startswith("azurevm_")]

    in_nonce = message.read_bytes().index(bytes.fromhex(NONCE))
    for changed, check in [
        ([message, signature, flipped(assay, pcrs, 142)], "tpm.pcr_digest"),
        ([message, flipped(assay, signature, -1), pcrs], "tpm.quote_signature"),
        ([flipped(assay, message, in_nonce), signature, pcrs], "tpm.quote_signature"),
    ]:
        run = verify(assay, *changed, *trust)
        assert run.status == 1
        assert check in run.blocking
        assert "pcr_sha256_0" not in run.claims("cvm_guest")
    run = verify(assay, *files, *trust, nonce="a5" * 32)
    assert (run.status, run.blocking) == (1, {"freshness"})


@pytest.mark.parametrize("nonce", [NONCE[:-2], NONCE + "00"])
def test_the_nonce_is_neither_cut_nor_padded(assay, tpm, nonce):
    key = tpm.keys["ecdsa"]
    run = verify(assay, *tpm.quote(key, NONCE).files, "--trust", f"tpm={key.pem}", nonce=nonce)
    assert run.blocking == {"freshness"}


def test_a_key_counts_only_when_it_is_trusted_as_a_tpms(assay, tpm):
    key = tpm.keys["ecdsa"]
    files = tpm.quote(key, NONCE).files
    assert verify(assay, *files, key.pem).blocking == {"tpm.key"}
    assert verify(assay, *files, key.public, "--trust", f"spdm={key.pem}").status == 3
    assert verify(assay, *files).status == 3
    assert verify(assay, *files, "--trust", f"tpm={tpm.keys['rsassa'].pem}").status == 1


def test_a_missing_file_is_named(assay, tpm):
    message, signature, pcrs = tpm.quote(tpm.keys["ecdsa"], NONCE).files
    assert "signature" in verify(assay, message, pcrs).error
    assert "PCR values" in verify(assay, message, signature).error
    assert (
        "one machine" in verify(assay, message, signature, pcrs, flipped(assay, message, 50)).error
    )


@pytest.mark.parametrize(
    ("signed", "given"), [("1,2", "1,3"), ("1", "1,2")], ids=["same values", "more"]
)
def test_the_pcr_file_must_have_the_signed_selection(assay, tpm, signed, given):
    key = tpm.keys["ecdsa"]
    message, signature, _ = tpm.quote(key, NONCE, f"sha256:{signed}").files
    pcrs = tpm.quote(key, NONCE, f"sha256:{given}").pcrs
    run = verify(assay, message, signature, pcrs, "--trust", f"tpm={key.pem}")
    assert run.blocking == {"tpm.pcr_digest"}


def test_a_log_counts_for_the_quoted_banks_and_pcrs_only(assay, tpm):
    key = tpm.keys["rsassa"]

    def run(selection, banks=("sha1", "sha256", "sha384"), data=None):
        files = [
            *tpm.quote(key, NONCE, selection).files,
            assay.write(data or log.tpm_log(BOOT, banks)),
        ]
        return verify(assay, *files, "--trust", f"tpm={key.pem}")

    assert run("sha256:7,8+sha384:7,8").claims("cvm_guest")["kernel_cmdline"] == "ro"
    assert run("sha384:7").claims("cvm_guest")["secureboot"] is True
    assert "kernel_cmdline" not in run("sha256:0,7").claims("cvm_guest")
    assert "nothing for any" in run("sha256:8", ("sha1",)).says("eventlog.replay")
    assert "secureboot" not in run("sha256:7+sha384:7", ("sha256",)).claims("cvm_guest")
    weak = run("sha1:7,8")
    assert weak.status == 5
    assert not {"pcr_sha1_7", "secureboot"} & set(weak.claims("cvm_guest"))
    edited = log.tpm_log(BOOT, ("sha256", "sha384")).replace(BOOT[0].digest(), bytes(48))
    assert run("sha256:0+sha384:0", data=edited).blocking == {"eventlog.replay"}


def test_events_in_one_bank_alone_give_no_claims(assay):
    event = log.grub("invented", register=12)
    with Swtpm(assay.path("tpm")) as other:
        other.extend(0, **{bank: BOOT[0].digest(bank) for bank in log.ALGORITHMS})
        other.extend(12, sha384=event.digest())
        key = other.key(*KEYS["ecdsa"])
        files = other.quote(key, NONCE, "sha256:0,12+sha384:0,12").files
    events = assay.write(log.tpm_log([BOOT[0], event], ("sha384",)))
    run = verify(assay, *files, events, "--trust", f"tpm={key.pem}")
    assert run.status == 5
    assert "kernel_cmdline" not in run.claims("cvm_guest")


@pytest.mark.parametrize(("used", "unused"), [("sha256", "sha384"), ("sha384", "sha256")])
def test_a_pcr_cannot_be_taken_from_a_bank_that_the_firmware_left_unused(assay, used, unused):
    """The guest chooses the selection, so it can quote its invention in that bank alone."""
    event = log.grub("invented", register=12)
    with Swtpm(assay.path("tpm")) as other:
        other.extend(0, **{used: BOOT[0].digest(used)})
        other.extend(12, **{unused: event.digest(unused)})
        key = other.key(*KEYS["ecdsa"])
        files = other.quote(key, NONCE, f"{used}:0+{unused}:12").files
    events = assay.write(log.tpm_log([event], (unused,)))
    run = verify(assay, *files, events, "--trust", f"tpm={key.pem}")
    assert run.status == 5
    assert "kernel_cmdline" not in run.claims("cvm_guest")


ON, OFF = log.secure_boot(7, b"\1"), log.secure_boot(7, b"\0")
DEBUGGER, OTHER = (log.Event(7, log.TAG, text) for text in (b"UEFI Debug Mode", b"other"))
DISGUISED = log.Event(7, log.TAG, bytes(4))  # a separator
GOOD, EVIL = (replace(log.aael(f"a pull {name}"), register=15) for name in ("good", "evil"))


def stripped(event):
    return replace(event, payload=b"", measured=event.payload)


@pytest.mark.parametrize(
    ("true", "invented", "claim", "value"),
    [
        ([ON, BOOT[3]], [ON, BOOT[3]], "secureboot", True),
        ([stripped(ON), BOOT[3]], [stripped(ON), BOOT[3]], "secureboot", True),
        ([OFF, BOOT[3]], [ON, BOOT[3]], "secureboot", None),
        ([stripped(OFF), BOOT[3]], [stripped(ON), BOOT[3]], "secureboot", None),
        ([stripped(DEBUGGER), ON, BOOT[3]], [stripped(OTHER), ON, BOOT[3]], "secureboot", None),
        ([stripped(DISGUISED), ON, BOOT[3]], [stripped(OTHER), ON, BOOT[3]], "secureboot", None),
        ([stripped(OTHER), ON, BOOT[3]], [stripped(OTHER), ON, BOOT[3]], "secureboot", True),
        ([GOOD], [GOOD], "assay_runtime_events", ["a pull good"]),
        ([EVIL], [GOOD], "assay_runtime_events", None),
        ([GOOD, EVIL], [GOOD], "assay_runtime_events", None),
        ([log.grub("rw", register=8)], [log.grub("ro", register=8)], "kernel_cmdline", None),
    ],
)
def test_the_banks_must_tell_of_the_same_events(assay, true, invented, claim, value):
    """The firmware used SHA-384 alone. The guest fills SHA-256, and sends a log for each."""
    stories = {"sha384": [BOOT[0], *true], "sha256": [BOOT[0], *invented]}
    with Swtpm(assay.path("tpm")) as other:
        for bank, events in stories.items():
            for event in events:
                other.extend(event.register, **{bank: event.digest(bank)})
        key = other.key(*KEYS["ecdsa"])
        files = other.quote(key, NONCE, "sha256:all+sha384:all").files
    logs = [assay.write(log.tpm_log(events, (bank,))) for bank, events in stories.items()]
    run = verify(assay, *files, *logs, "--trust", f"tpm={key.pem}")
    assert (run.status, run.claims("cvm_guest").get(claim)) == (5, value)


@pytest.mark.parametrize("used", [False, True])
def test_zeros_in_another_bank_count_only_if_the_firmware_used_it(assay, used):
    events = [BOOT[0], log.grub("ro", register=12)]
    with Swtpm(assay.path("tpm")) as other:
        other.extend(0, **{bank: BOOT[0].digest(bank) for bank in ["sha256", "sha384"][: 1 + used]})
        other.extend(12, sha256=events[1].digest("sha256"))
        key = other.key(*KEYS["ecdsa"])
        files = other.quote(key, NONCE, "sha256:0,12+sha384:0,12").files
    run = verify(assay, *files, assay.write(log.tpm_log(events)), "--trust", f"tpm={key.pem}")
    assert run.claims("cvm_guest").get("kernel_cmdline") == (None if used else "ro")


def attestation(tpm, key, nonces=(NONCE, NONCE), certificate=b""):
    """go-tpm-tools' message, with the PCRs in falling order."""
    message = field(1, key.public.read_bytes()[2:]) + field(6, certificate)
    for bank, nonce in zip(("sha256", "sha384"), nonces, strict=True):
        quote = tpm.quote(key, nonce, f"{bank}:all")
        values = reversed(list(enumerate(log.replay(BOOT, bank, 24))))
        pcrs = b"".join(field(2, field(1, i) + field(2, value)) for i, value in values)
        signed = field(1, quote.message.read_bytes()) + field(2, quote.signature.read_bytes())
        message += field(2, signed + field(3, field(1, log.ALGORITHMS[bank]) + pcrs))
    return message + field(3, log.tpm_log(BOOT, ("sha256", "sha384")))


def test_the_quotes_of_all_banks_answer_one_nonce(assay, tpm):
    key = tpm.keys["ecdsa"]
    stale = assay.write(attestation(tpm, key, (NONCE, "00")))
    assert verify(assay, stale, "--trust", f"tpm={key.pem}").blocking == {"tpm.quote_signature"}


def test_a_new_policy_pins_one_bank(assay, tpm, snp):
    """With runtime claims but no paravisor, so that PCR 7 stands for Secure Boot."""
    key, azure = tpm.keys["rsassa"], Azure(assay, assay.machine(cpu="azure-snp"))
    public = jwk.JWK.from_pem(key.pem.read_bytes()).export_public(as_dict=True)
    keys = [public | {"kid": "HCLAkPub"}]
    certificates = azure.invent_claims(snp, lambda claims: claims.update(keys=keys))
    quote = tpm.quote(key, NONCE, "sha256:all+sha384:all").files
    evidence = [assay.write(azure.hcl), certificates, *quote, f"--trust=tpm={key.pem}"]
    policy = assay.ok("policy", "init", *evidence, "--sim", snp, "--offline").text
    assert all(f"pcr_sha256_{index}:" in policy for index in (4, 7, 15))
    assert "pcr_sha384" not in policy


def test_a_flood_of_quotes_is_an_error(assay, tpm):
    message = attestation(tpm, tpm.keys["ecdsa"])
    assert "selected twice" in verify(assay, assay.write(message * 2)).error
    assert verify(assay, assay.write(message + field(2, b"") * 4_000_000)).status == 2


def google_certificates(assay, key, production):
    signer = ec.generate_private_key(ec.SECP256R1())
    now = datetime.datetime.now(datetime.UTC)

    def issue(name, public, *extensions):
        builder = x509.CertificateBuilder(
            x509.Name.from_rfc4514_string("CN=root"),
            x509.Name.from_rfc4514_string(f"CN={name}"),
            public,
            x509.random_serial_number(),
        )
        builder = builder.not_valid_before(now - datetime.timedelta(1))
        builder = builder.not_valid_after(now + datetime.timedelta(1))
        for extension in extensions:
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        return builder.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.DER)

    is_production = tagged(1, b"\xff" if production else b"\0")
    instance = tagged(
        0x30,
        tagged(12, b"us-east1-b"),
        tagged(2, b"\7"),
        tagged(12, b"demo"),
        tagged(2, b"\0" + b"\xff" * 8),
        tagged(12, b"vm-1"),
        tagged(0xA0, tagged(0x30, tagged(0xA0, tagged(2, b"\1")), tagged(0xA1, is_production))),
    )
    leaf = issue(
        "1",
        serialization.load_pem_public_key(key.pem.read_bytes()),
        x509.KeyUsage(True, *[False] * 8),
        x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.4.1.11129.2.1.21"), instance),
    )
    return leaf, assay.write(issue("root", signer.public_key(), x509.BasicConstraints(True, None)))


@pytest.mark.parametrize("production", [True, False])
def test_google_cloud(assay, tpm, production):
    key = tpm.keys["ecdsa"]
    leaf, root = google_certificates(assay, key, production)
    evidence = assay.write(attestation(tpm, key, certificate=leaf))
    found = verify(assay, evidence, "--trust", f"google-vtpm={root}").claims("cvm_guest")
    assert found["assay_key_vouched_by"] == ["google"]
    assert found["kernel_cmdline"] == "ro"
    assert found.get("assay_gce_instance_id") == (str(2**64 - 1) if production else None)
    assert found.get("assay_gce_project_id") == ("demo" if production else None)

    own = verify(assay, evidence, "--trust", f"tpm={root}").claims("cvm_guest")
    assert own["assay_key_vouched_by"] == ["user"]
    assert "assay_gce_project_id" not in own
    assert verify(assay, evidence).blocking == {"tpm.key"}
    assert verify(assay, evidence, root).blocking == {"tpm.ak_certificate"}


def test_cocos_commits_to_the_key_in_the_snp_report(assay, tpm, snp):
    key, machine = tpm.keys["rsassa"], snp
    vtpm = assay.write(attestation(tpm, key))

    def report(data, public=key.public):
        digest = hashlib.sha3_512(bytes.fromhex(data).ljust(64, b"\0") + public.read_bytes()[2:])
        return assay.attest(machine, "--format", "raw", nonce=digest.hexdigest())

    run = assay.verify(machine, report(NONCE), vtpm)
    assert run.status == 5, run.checks
    assert run.json["assay_binding"] == "digest"
    assert run.claims("cvm_guest")["assay_key_vouched_by"] == ["cpu"]
    assert run.claims("cvm_guest")["assay_vtpm_established"] is False
    assert assay.verify(machine, report(NONCE, tpm.keys["rsapss"].public), vtpm).status == 1
    assert assay.verify(machine, report("77"), vtpm).status == 1
    assert assay.verify(machine, report(NONCE), vtpm, nonce="77").status == 1
    forged = assay.verify(machine, flipped(assay, report(NONCE), 0x90), vtpm)
    assert forged.blocking == {"snp.signature", "tpm.key"}


def test_googles_vtpm_is_no_paravisors_though_the_report_commits_to_it(assay, tpm, snp):
    key, machine, data = tpm.keys["ecdsa"], snp, "77" * 64
    leaf, root = google_certificates(assay, key, True)
    digest = hashlib.sha3_512(bytes.fromhex(data) + key.public.read_bytes()[2:]).hexdigest()
    files = [assay.attest(machine, "--format", "raw", nonce=digest), "--report-data", data]
    files.append(assay.write(attestation(tpm, key, certificate=leaf)))
    launch = assay.verify(machine, *files).claims("snp")["snp_measurement"]
    pcrs = {f"pcr_sha256_{i}": v.hex() for i, v in enumerate(log.replay(BOOT, "sha256", 24))}
    policy = json.dumps({"version": 1, "snp": {"snp_measurement": launch}, "cvm_guest": pcrs})
    for role, status in [("tpm", "affirming"), ("google-vtpm", "warning")]:
        run = assay.verify(
            machine, *files, "--policy", assay.write(policy), f"--trust={role}={root}"
        )
        assert run.json["ear_status"] == status, run.checks


@pytest.mark.parametrize(
    ("fault", "status"), [("", "affirming"), ("azure-guest-report", "warning")]
)
def test_only_vmpl_0_establishes_a_vtpm_by_commitment(assay, tpm, fault, status):
    key, machine = tpm.keys["rsassa"], assay.machine(cpu="snp")
    settings = machine / "machine.json"
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"fault": fault}))
    digest = hashlib.sha3_512(bytes.fromhex(NONCE) + bytes(32) + key.public.read_bytes()[2:])
    report = assay.attest(machine, "--format", "raw", nonce=digest.hexdigest())
    files = report, assay.write(attestation(tpm, key))
    launch = assay.verify(machine, *files).claims("snp")["snp_measurement"]
    pcrs = {f"pcr_sha256_{i}": v.hex() for i, v in enumerate(log.replay(BOOT, "sha256", 24))}
    policy = json.dumps({"version": 1, "snp": {"snp_measurement": launch}, "cvm_guest": pcrs})
    assert (
        assay.verify(machine, *files, "--policy", assay.write(policy)).json["ear_status"] == status
    )


def test_a_cocos_token_whose_report_data_is_not_its_nonce(assay, tpm, snp):
    key, machine, data = tpm.keys["rsassa"], snp, "77" * 64
    digest = hashlib.sha3_512(bytes.fromhex(data) + key.public.read_bytes()[2:]).hexdigest()
    report = assay.attest(machine, "--format", "raw", nonce=digest)
    claims = {10: bytes.fromhex(NONCE), "platform_type": "SNP-vTPM"}
    files = assay.write(cbor2.dumps(claims | {"raw_report": attestation(tpm, key)})), report

    run = assay.verify(machine, *files, "--report-data", data)
    assert run.status == 5, run.checks
    assert run.claims("cvm_guest")["assay_key_vouched_by"] == ["cpu"]
    assert assay.verify(machine, *files, "--report-data", "78" * 64).status == 1


def test_a_report_that_only_shares_the_nonce_does_not_vouch(assay, tpm, snp):
    key, machine = tpm.keys["rsassa"], snp
    files = assay.attest(machine, "--format", "raw"), assay.write(attestation(tpm, key))
    assert "tpm.key" in assay.verify(machine, *files).blocking
    assert (
        assay.verify(machine, *files, "--trust", f"tpm={key.pem}").json["assay_binding"] == "nonce"
    )


def test_inspect_shows_the_pcrs_that_fit_the_selection(assay, tpm):
    key = tpm.keys["ecdsa"]
    message, signature, pcrs = tpm.quote(key, NONCE, "sha256:0,7").files
    other = tpm.quote(key, NONCE, "sha256:0,8").pcrs
    value = log.replay(BOOT, "sha256", 24)[0].hex()
    for files, shown in [([signature, pcrs], True), ([signature, other], False), ([], False)]:
        text = assay.ok("inspect", message, *files, "--format", "json").text
        assert (NONCE in text, value in text) == (True, shown)


def test_a_quote_finds_its_key_among_loose_certificates(assay, tpm):
    key = tpm.keys["ecdsa"]
    files = tpm.quote(key, NONCE).files
    leaf, root = google_certificates(assay, key, True)
    stranger, other_root = google_certificates(assay, tpm.keys["rsassa"], True)
    leaf, stranger = assay.write(leaf), assay.write(stranger)
    for arguments, blocking in [
        ([root, stranger, leaf, f"--trust=tpm={root}"], set()),
        ([f"--trust=tpm={leaf}"], set()),
        ([stranger, f"--trust=tpm={other_root}"], {"tpm.quote_signature"}),
        ([leaf, stranger, f"--trust=tpm={other_root}"], {"tpm.ak_certificate"}),
        ([f"--trust=tpm={stranger}"], {"tpm.quote_signature"}),
    ]:
        run = verify(assay, *files, *arguments)
        assert (run.status, run.blocking) == (1 if blocking else 5, blocking), run.checks


def test_a_pcr_file_must_hold_what_it_selects(assay, tpm):
    message, signature, pcrs = tpm.quote(tpm.keys["ecdsa"], NONCE, "sha256:0,7+sha384:0").files
    good = pcrs.read_bytes()
    for offset, value in [(12, 0x12), (136, 9), (136, 4), (136, 2), (140, 65)]:
        damaged = assay.write(good[:offset] + bytes([value]) + good[offset + 1 :])
        assert "do not fit its selection" in verify(assay, message, signature, damaged).error


def test_go_tpm_tools_messages(assay, tpm):
    key = tpm.keys["ecdsa"]
    good, public = attestation(tpm, key), key.public.read_bytes()[2:]
    signed = field(1, tpm.quote(key, NONCE).message.read_bytes()) + field(2, b"signature")
    sm3 = field(2, signed + field(3, field(1, 0x12)))
    assert verify(assay, assay.write(sm3 + good), "--trust", f"tpm={key.pem}").status == 5
    for message, words in [
        (sm3, "no TPM quote is of a SHA-1 or SHA-2 bank"),
        (good + field(2, signed), "must have a signature and up to 24"),
        (good + field(2, signed + field(3, field(2, b"") * 25)), "up to 24 PCRs"),
        (good + field(1, public[:-1]), "key is damaged"),
        (good + field(1, public + b"\0"), "key is damaged"),
        (good + field(6, b"junk"), "attestation key certificate"),
        (good + field(7, b"junk") * 20, "too many"),
    ]:
        run = verify(assay, assay.write(message))
        assert (run.status, words in run.error) == (2, True), run.error


def plain_tpm(tpm, key, nonce, pcrs):
    """The evidence of Trustee's attester for a TPM."""
    quote = tpm.quote(key, nonce)
    members = {"message": quote.message, "signature": quote.signature}
    members = {name: base64.b64encode(path.read_bytes()).decode() for name, path in members.items()}
    public = base64.b64encode(key.public.read_bytes()).decode()
    return {"ak_public": public, "tpm_quote": members | {"pcrs": [pcr.hex() for pcr in pcrs]}}


def test_the_key_that_comes_with_a_quote_must_have_signed_it(assay, tpm):
    key, other = tpm.keys["ecdsa"], tpm.keys["ecdsa-p384"]
    evidence = plain_tpm(tpm, key, NONCE, log.replay(BOOT, "sha256", 24))
    spki = base64.b64decode("".join(key.pem.read_text().splitlines()[1:-1]))
    for stated, trusted, status, blocking in [
        (key.public.read_bytes(), key, 5, set()),
        (spki, key, 5, set()),
        (spki, other, 3, {"tpm.key"}),
        (other.public.read_bytes(), other, 1, {"tpm.quote_signature"}),
    ]:
        path = assay.write(json.dumps(evidence | {"ak_public": base64.b64encode(stated).decode()}))
        run = verify(assay, path, f"--trust=tpm={trusted.pem}")
        assert (run.status, run.blocking) == (status, blocking)


def test_trustees_guest_with_a_tpm_alone_has_its_init_data_in_pcr_8(assay):
    body = 'algorithm = "sha384"'
    runtime_data = {"nonce": base64.b64encode(bytes.fromhex(NONCE)).decode()}
    runtime_data["tee-pubkey"] = kbs.public(kbs.new_key())
    measured = hashlib.sha384(body.encode()).digest()[:32]
    pcrs = log.replay([], "sha256", 24)
    pcrs[8] = hashlib.sha256(bytes(32) + measured).digest()
    with Swtpm(assay.path("tpm")) as other:
        other.extend(8, sha256=measured)
        key = other.key(*KEYS["ecdsa"])
        primary = plain_tpm(other, key, kbs.digest(runtime_data, "")[:32].hex(), pcrs)

    def run(body=body, **changes):
        attestation = {
            "init-data": {"format": "toml", "body": body},
            "runtime-data": runtime_data | changes,
            "tee-evidence": {"primary_evidence": primary, "additional_evidence": ""},
        }
        return verify(assay, assay.write(json.dumps(attestation)), f"--trust=tpm={key.pem}")

    genuine = run()
    assert (genuine.status, "pcr_sha256_8 holds" in genuine.says("trustee.init_data")) == (5, True)
    assert "ear_managed_keysets" in genuine.json["submods"]["cvm_guest"]
    assert run(body + "\n").blocking == {"trustee.init_data"}
    swapped = run(**{"tee-pubkey": kbs.public(kbs.new_key())})
    assert (swapped.status, "not checked" in swapped.says("trustee.init_data")) == (1, True)
    assert "ear_managed_keysets" not in swapped.json["submods"]["cvm_guest"]
