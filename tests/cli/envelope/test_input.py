"""Input as people have it, input that is something else, and the command line."""

import base64
import gzip
import json
import os
import pty
import subprocess

import cbor2
import pytest
from harness import BUILD, NONCE
from wire import base64url

ENCODINGS = {
    "hex": lambda data: "0x" + data.hex().upper() + "\r\n",
    "base64 lines": lambda data: base64.encodebytes(data).replace(b"\n", b"\r\n"),
    "base64url": base64url,
    "BOM": lambda data: data.hex().encode("utf-8-sig"),
    "UTF-16": lambda data: (data.hex() + "\r\n").encode("utf-16"),
    "UTF-16BE": lambda data: f"\ufeff{data.hex()}".encode("utf-16-be"),
    "code fence": lambda data: f"```text\r\n{data.hex()}\r\n```\r\n",
    "JSON string": lambda data: json.dumps(base64url(data)),
    "JSON bytes": lambda data: json.dumps(list(data)),
    "CMW JSON": lambda data: json.dumps({"a": ["application/octet-stream", base64url(data), 4]}),
    "CMW CBOR": lambda data: cbor2.dumps({1: {"b": [30001, data]}}),
    "CMW tag": lambda data: cbor2.dumps(cbor2.CBORTag(1668576935, data)),
    "HTTP with no status": lambda data: b"HTTP/2\r\n\r\n" + data,
    "HTTP": lambda data: (
        b"HTTP/1.1 200 Connection established\r\n\r\nHTTP/2 200\r\na: b\r\n\r\n" + data
    ),
}


def test_evidence_reads_alike_in_every_encoding(assay):
    machine = assay.machine(cpu="snp")
    evidence = assay.attest(machine).read_bytes()
    wanted = assay.verify(machine, assay.write(evidence)).claims("snp")
    for name, encode in ENCODINGS.items():
        run = assay.verify(machine, assay.write(encode(evidence)))
        assert run.status == 5 and run.claims("snp") == wanted, (name, run.error)
    assay.authentic("verify", "-", "--sim", machine, "--offline", stdin=evidence)


def wrapped(times):
    data = b"\x01" * 40
    for _ in range(times):
        data = base64.b64encode(data)
    return data


BAD = {
    "empty": (b"", "empty"),
    "blank": (b" \r\n", "empty"),
    "web page": (b"<!DOCTYPE html><title>502</title>", "web page"),
    "HTTP error": (b"HTTP/1.1 404 Not Found\r\n\r\n", "404"),
    "private key": (b"-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----", "private key"),
    "cut PEM": (b"-----BEGIN CERTIFICATE-----\nAAAA\n", "END line"),
    "cut hex": (b"abc" * 41, "cut short"),
    "cut JSON": (b'{"quote": "', "bad JSON"),
    "comment": (b'// saved\n{"quote": ""}', "text, but no evidence"),
    "one zero": (b"[0]", "bytes, but no evidence"),
    "zeros": (bytes(40), "40 bytes, but no evidence"),
    "ones": (b"\xff" * 40, "40 bytes, but no evidence"),
    **{
        f"CBOR tag {tag}": (cbor2.dumps(cbor2.CBORTag(tag, {})), "CBOR, but no evidence")
        for tag in (499, 503)
    },
    "CBOR with no id": (cbor2.dumps({0: b"short", 1: []}), "CBOR, but no evidence"),
    "other protobuf": (b"\x08\x02\x10\x80\x01", "5 bytes, but no evidence"),
    "object for a number": (
        b'{"header": {"version": {}}, "signed_data": {}, "td_quote_body": {}}',
        "the fields of a protobuf message",
    ),
    "repeated key": (b'{"quote": "", "quote": ""}', "duplicate"),
    "deep JSON": (b"[" * 100_000, "nested"),
    "deep CBOR": (b"\x81" * 100_000, "nested"),
    "wide JSON": (b"[" + b"[]," * 1_000_000 + b"[]]", "values"),
    "huge CBOR count": (b"\x9b" + b"\xff" * 8, "cut short"),
    "many wrappings": (wrapped(20), "wrapped more than"),
    "wide CBOR": (b"\x9f" + bytes(700_001) + b"\xff", "700000 values"),
    "CBOR in chunks": (b"\x81\x5f" + b"\x40" * 700_000 + b"\xff", "700000 values"),
    "many CBOR keys": (cbor2.dumps(dict.fromkeys(range(8193))), "8192 keys"),
    "archive": (b"PK\3\4" + bytes(99), "Unpack"),
    "cut gzip": (gzip.compress(bytes(range(99)))[:-9], "cut short"),
    "joined gzip": (gzip.compress(b"x") * 2, "joined"),
    "gzip bomb": (gzip.compress(bytes(17 << 20)), "16 MiB"),
    "oversized": (bytes((16 << 20) + 1), "16 MiB"),
    "unknown": (bytes(range(100)), "assay knows"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_is_named_with_its_cause(assay, name):
    contents, cause = BAD[name]
    path = assay.write(contents)
    run = assay.run("verify", path, "--offline")
    assert (run.status, run.stdout) == (2, b"")
    assert path.name in run.error and cause in run.error


def test_limits_hold_for_all_files_together(assay):
    machine = assay.machine()
    evidence, root = assay.attest(machine), (machine / "roots/intel.pem").read_bytes()
    small, large = assay.write(root), assay.write(root.ljust(16 << 20))
    for files, complaint in [
        ([small] * 4096, "more than 4096 files"),
        ([large] * 4, "64 MiB in all"),
        ([assay.write(root * 500)] * 9, "more than 4096 parts"),
    ]:
        run = assay.verify(machine, evidence, *files)
        assert run.status == 2 and complaint in run.error, run.error


def test_only_certificates_and_keys_can_be_trusted(assay):
    machine = assay.machine()
    root = (machine / "roots/intel.pem").read_bytes()
    for trust, complaint in [
        (f"intel={machine}/collateral/intel-root-crl.der", "Only certificates and public keys"),
        (f"intel={assay.write(root + root[:99])}", "END line"),
        (f"intell={machine}/roots/intel.pem", "role"),
    ]:
        run = assay.run("verify", assay.attest(machine), "--offline", "--trust", trust)
        assert run.status == 2 and complaint in run.error, run.error


def test_a_folder_supplies_collateral_and_nothing_else(assay):
    machine = assay.machine()
    folder = (machine / "collateral").rename(assay.path("folder"))
    (folder / "notes.txt").write_text("not collateral")
    evidence = assay.attest(machine)
    (folder / "evidence").write_bytes(evidence.read_bytes())
    assert assay.verify(machine, evidence).status == 3
    assert assay.verify(machine, folder, evidence).status == 5
    assert "no signed evidence" in assay.verify(machine, folder).error


def test_a_simulated_root_counts_only_when_trusted_for_its_role(assay):
    machine = assay.machine()
    files = ["verify", assay.attest(machine), machine / "collateral", "--offline"]
    assert assay.run(*files).status == 1
    assert assay.run(*files, "--trust", f"amd={machine}/roots/intel.pem").status == 1
    assert assay.run(*files, "--trust", f"intel={machine}/roots/intel.pem").status == 5
    assert "simulated" in assay.authentic(*files, "--sim", machine).text

    example = subprocess.run([BUILD / "examples/verify", *files[1:3]], capture_output=True)
    assert example.returncode == 1 and b"tdx.pck_chain" in example.stdout


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["verify"], "usage"),
        (["verify", "x", "--nonce", ""], "--nonce"),
        (["verify", "x", "--nonce", "zz"], "--nonce"),
        (["verify", "x", "--nonce", "00" * 65], "1 to 64"),
        (["verify", "x", "--nonce", NONCE, "--nonce", NONCE], "twice"),
        (["verify", "x", "--at", "yesterday"], "--at"),
        (["verify", "x", "--offlin"], "no option"),
        (["verify", "x", "--trust", "intel"], "ROLE=FILE"),
        (["verify", "x", "--sim", "nowhere"], "sim init"),
        (["verify", "missing\x1b[2J"], "No such file"),
        (["sim", "init", "m", "--fault", "nope"], "sim faults"),
        (["sim", "init", "m", "--gpus", "many"], "number"),
        (["sim", "init", "/"], "not empty"),
        (["nonsense"], "no command"),
    ],
)
def test_wrong_usage_says_what_to_do(assay, arguments, complaint):
    run = assay.run(*arguments)
    assert run.status == 2 and complaint in run.error and "\x1b" not in run.error


def test_colour_is_for_terminals_only(assay):
    machine = assay.machine()
    arguments = ["verify", assay.attest(machine), "--sim", machine, "--offline"]
    assert assay.authentic(*arguments).text.startswith("AUTHENTIC")

    ours, theirs = pty.openpty()
    env = assay.env | {"TERM": "xterm", "NO_COLOR": ""}
    with subprocess.Popen([assay.program, *arguments], stdout=theirs, env=env):
        assert os.read(ours, 1 << 16).startswith(b"\x1b[")
    os.close(ours)
    os.close(theirs)
