"""Evidence is found wherever a document holds it, and none is passed over."""

import base64
import gzip
import json
import random
import struct
import textwrap
import urllib.parse

import bootlog
import cbor2
import pytest
import yaml
from harness import NONCE, Assay


@pytest.fixture(scope="module")
def pieces(tmp_path_factory):
    assay = Assay(tmp_path_factory.mktemp("pieces"))
    machine = assay.machine(cpu="tdx", gpus=1)
    (gpu,) = json.loads(assay.attest(machine, "--format", "nvidia").read_text())
    quote = assay.attest(machine, "--format", "raw").read_bytes()
    return machine, quote, base64.b64decode(gpu["evidence"]), gpu["certificate"]


def b64(data):
    return base64.b64encode(data).decode()


def bury(rng, value, depth=3):
    """Under names that mean nothing, beside values that are no evidence."""
    if isinstance(value, bytes):
        value = rng.choice([bytes.hex, b64, list, lambda data: b64(gzip.compress(data))])(value)
    for _ in range(depth):
        noise = rng.choice([rng.randbytes(256).hex(), b64(rng.randbytes(96)), "<html>" * 30, 7.5])
        value = rng.choice([{"a": noise, "b": value}, [None, {"n": noise}, {"v": value}]])
        value = {"text": json.dumps(value)} if rng.random() < 0.3 else value
    return value


def flipped(data):
    return data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("spell", [json.dumps, yaml.safe_dump, cbor2.dumps])
def test_all_that_is_buried_is_verified(assay, pieces, seed, spell):
    machine, quote, report, chain = pieces

    def verify(*values):
        rng = random.Random(seed)
        document = {f"m{i}": bury(rng, value) for i, value in enumerate(values)}
        return assay.verify(machine, assay.write(spell(json.loads(json.dumps(document)))))

    run = verify(quote, report, chain, quote)
    assert (run.status, list(run.json["submods"])) == (5, ["tdx", "gpu_0"]), run.error
    assert verify(quote, flipped(report), chain).status == 1
    assert verify(quote, bootlog.ccel([bootlog.separator(1)])).blocking == {"eventlog.replay"}
    assert "cut short" in verify(quote, report[:200]).error


def test_what_stands_beside_a_named_format_is_verified_too(assay, pieces):
    machine, _, report, chain = pieces
    token = assay.verify(machine, assay.attest(machine)).json
    record = ["application/cbor", b64(assay.attest(machine).read_bytes())]
    assert (
        assay.verify(machine, assay.write(json.dumps({"e": record, "verdict": token}))).status == 5
    )
    bundle = {"assay_collateral": 1, "items": [{"data": chain}]}
    bundle["gpu"] = {"evidence": b64(flipped(report)), "certificate": chain}
    files = assay.write(pieces[1]), assay.write(json.dumps(bundle))
    assert assay.verify(machine, *files).status == 1


def test_evidence_in_text_that_cannot_be_parsed_is_verified(assay, pieces):
    machine, quote, report, chain = pieces
    pem = base64.b64decode(chain).decode()
    block = "certificate: |\n" + textwrap.indent(pem, "  ")

    def files(report):
        gpu = {"evidence": b64(report), "certificate": chain}
        text, line = json.dumps(gpu), f"evidence: {b64(report)}\n"
        for value in [
            text[:-1],
            text[:-1] + ', "a": 1, "a": 2}',
            repr(gpu),
            yaml.safe_dump(gpu),
            f"data:application/octet-stream;base64,{b64(report)} chain={chain}",
        ]:
            yield json.dumps({"gpu": value})
        yield line + block + "a: &x 1\nb: *x\n"
        yield "a: 1\n---\n" + block + line
        yield yaml.safe_dump({"evidence": report}) + block
        yield pem + textwrap.fill(report.hex(), 60)
        yield f"HTTP/1.1 200 OK\r\nX-Gpu: {b64(report)}\r\n\r\n{pem}"

    for data, status in (report, 5), (flipped(report), 1):
        for file in files(data):
            run = assay.verify(machine, assay.write(quote), assay.write(file))
            assert (run.status, "gpu_0" in run.json["submods"]) == (status, True), file[:60]
    hidden = {"assay_collateral": 1, "items": [], "gpu": [b64(flipped(report)), chain]}
    assert assay.verify(machine, assay.write(quote), assay.write(json.dumps(hidden))).status == 1


def test_a_member_whose_name_promises_evidence_must_hold_it(assay, pieces):
    machine, quote, *_ = pieces
    for name in "event_log", "nvidia_payload":
        document = json.dumps({"tdx": {"quote": quote.hex(), name: "damaged"}})
        assert f"tdx: {name}: text" in assay.verify(machine, assay.write(document)).error


def scale(data):
    return struct.pack("<I", len(data) << 2 | 2) + data


def test_dstacks_versioned_attestation(assay, pieces):
    machine, quote, *_ = pieces
    event = struct.pack("<II", 3, 0x08000001) + scale(b"") + scale(b"app-id") + scale(b"x")
    start = b"\0\0" + scale(quote)
    assert assay.verify(machine, assay.write(start + b"\0rest")).status == 5
    assert assay.verify(machine, assay.write(start + b"\4" + event)).blocking == {"eventlog.replay"}
    assert "cut short" in assay.verify(machine, assay.write(start + b"\x08" + event)).error
    assert "cut short" in assay.verify(machine, assay.write(start + b"\3" + bytes(8))).error
    assert "platform 1" in assay.verify(machine, assay.write(b"\0\1" + start[2:])).error
    assert NONCE in assay.ok("inspect", assay.write(start + b"\0")).text


def test_a_file_that_confers_trust_is_not_searched(assay, pieces):
    """A machine chooses some of the text in the policy that is written for it."""
    machine, quote, *_ = pieces
    files = [assay.write(quote), "--sim", machine, "--offline"]
    weaker = ["--format=corim", "--insecure-allow-weaker"]
    corim = b64(assay.ok("policy", "init", *files, *weaker).stdout)
    policy = {"version": 1, "tdx": {"kernel_cmdline": corim}}
    assert assay.verify(machine, files[0], "--policy", assay.write(json.dumps(policy))).status == 4
    block = f"-----BEGIN X-----{corim}-----END X-----"
    for line in f'kernel_cmdline: "{block}"', f"# {block}", f"# {urllib.parse.quote(block)}":
        policy = f'version: 1\ntdx:\n  tdx_mrtd: "{"11" * 48}"\n  {line}\n'
        assert assay.verify(machine, files[0], "--policy", assay.write(policy)).status == 4
    mention = json.dumps({"note": (machine / "roots/intel.pem").read_text()})
    assert assay.run("verify", *files, "--trust", f"intel={assay.write(mention)}").status == 2
