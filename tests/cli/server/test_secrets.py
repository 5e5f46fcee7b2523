"""Key release by Trustee's protocol, to a client on jwcrypto and to `assay secret get`."""

import base64
import hashlib
import json
import resource
import stat
import subprocess

import pytest
import ratls
import tokens
from cryptography import x509
from harness import NONCE, Assay
from intel import Platform, patched
from jwcrypto import jwk
from kbs import KBS, NAME, SECRET, Guest, decrypt, digest, new_key, policy_of, public, put_secret
from servers import wait_until
from service import Client, Service
from tls_certificate import tls_identity
from wire import base64url

MRCONFIGID, REPORT_DATA = 184, 520
OTHER_SOFTWARE = b"version: 1\ntdx:\n  tdx_mrtd: '" + b"ab" * 48 + b"'\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A machine with two GPUs, and a service whose own policy is that of the secret NAME."""
    assay = Assay(tmp_path_factory.mktemp("site"))
    machine = assay.machine(gpus=2)
    policy = policy_of(assay, machine, "--format", "raw") + b"\ngpu:\n  count: 2\n"
    put_secret(assay, OTHER_SOFTWARE, "default/key/other")
    put_secret(assay, None, "default/key/bare")
    put_secret(assay, b"version: 1\npublisher: {repository: acme/serve}\n", "default/key/signed")
    put_secret(assay, b"version: 1\n", "default/key/unpinned")
    folder = put_secret(assay, policy)
    with Service(assay, machine, "--secrets", folder, "--policy", assay.write(policy)) as service:
        service.assay, service.machine, service.policy = assay, machine, policy
        yield service
        for spelling in (SECRET[:10], base64.b64encode(SECRET)[:12], SECRET.hex()[:20].encode()):
            assert spelling.decode() not in service.log + service.output


@pytest.fixture
def guest(site):
    guest = Guest(site.assay, site.machine, site.client, gpus=True)
    guest.auth()
    return guest


def test_the_digest_of_the_test_client_matches_a_known_answer():
    key = {
        "alg": "ECDH-ES+A256KW",
        "crv": "P-256",
        "kty": "EC",
        "x": "MKBCTNIcKUSDii11ySs3526iDZ8AiTo7Tu6KPAqv7D4",
        "y": "4Etl6SRW2YiLUrN5vfvVHuhp7x8PxltmWWlbbM4IFyM",
    }
    runtime_data = {"nonce": "4OHi4+Tl5ufo6err7O3u7/Dx8vP09fb3+Pn6+/z9/v8=", "tee-pubkey": key}
    assert digest(runtime_data).hex().startswith("0afef9d5df8e09119187a84a17b49957")
    assert digest(runtime_data, "").hex().startswith("3aa36957a28574a2bd8e24b7d5a487d4")


@pytest.mark.parametrize("kind", ["P-256", "P-521", "RSA"])
def test_a_guest_decrypts_its_secret(site, kind):
    guest = Guest(site.assay, site.machine, site.client, gpus=True, key=new_key(kind))
    assert guest.get() == SECRET
    line = site.audit[-1]
    assert (line["secret"], line["status"], line["verdict"]) == (NAME, 200, "affirming")
    assert line["guest_key"] == guest.key.thumbprint()
    assert guest.cookie["Cookie"].partition("=")[2] not in site.output


def test_the_token_names_the_bound_key_and_serves_as_a_credential(site, guest):
    token = guest.handshake()
    claims = site.client.claims(token)
    assert (claims["assay_binding"], claims["ear_all_submods_bound"]) == ("digest", "true")
    (key,) = claims["submods"]["tdx"]["ear_managed_keysets"]["ephemeral-transfer-keys"]
    assert key["x"] == public(guest.key)["x"]
    assert decrypt(guest.resource(NAME + "?any=query", token), guest.key) == SECRET


def test_hashing_takes_the_text_as_sent_and_only_the_known_members_of_the_key(guest):
    devices = json.loads(guest.gpu_evidence())
    devices["nvidia"]["device_evidence_list"][0]["uuid"] = 'é/"\\\x7f😀'
    attestation = guest.attestation(json.dumps(devices, ensure_ascii=False, indent="\t") + "\r")
    attestation["runtime-data"]["tee-pubkey"]["kid"] = "not hashed"
    guest.attest(attestation).expect(200)


def test_a_nonce_works_once(guest):
    attestation = guest.attestation()
    assert guest.cookie["Cookie"] in guest.attest(attestation).expect(200).headers["Set-Cookie"]
    guest.attest(attestation).expect(401, "has been used")
    guest.auth()
    guest.attest(attestation).expect(401, "answers the nonce")
    guest.resource().expect(401, "not passed")
    guest.auth()
    attestation["runtime-data"]["nonce"] = guest.nonce
    guest.attest(attestation).expect(401, "swapped")


def test_a_swapped_public_key_is_refused(guest):
    attestation = guest.attestation()
    attestation["runtime-data"]["tee-pubkey"] = public(new_key())
    guest.attest(attestation).expect(401, "swapped")
    guest.resource().expect(401)


def test_gpus_that_answered_another_challenge_are_refused(guest):
    guest.attest(guest.attestation(guest.gpu_evidence(b"\1" * 32))).expect(401, "gpu_0")


def test_gpus_that_the_cpu_did_not_cover_are_refused(guest):
    attestation = guest.attestation("")
    attestation["tee-evidence"]["additional_evidence"] = guest.gpu_evidence()
    guest.attest(attestation).expect(401, "swapped")
    guest.auth()
    attestation = guest.attestation("")
    attestation["tee-evidence"]["primary_evidence"] |= json.loads(guest.gpu_evidence())["nvidia"]
    guest.attest(attestation).expect(401, "gpu_0")


def test_a_cpu_among_the_devices_is_refused(guest):
    quote = base64.b64encode(guest.collect("raw", digest(guest.runtime_data)[:32])).decode()
    attestation = guest.attestation(json.dumps({"tdx": {"quote": quote}}))
    attestation["tee-evidence"]["primary_evidence"] = json.loads(guest.gpu_evidence())["nvidia"]
    guest.attest(attestation).expect(401)


def test_the_services_policy_is_a_floor(guest):
    guest.attest(guest.attestation("")).expect(401, "policy.parts")


def test_a_token_under_one_secrets_policy_opens_no_other(site, guest):
    token = guest.handshake()
    assert site.client.claims(token)["ear_status"] == "affirming"
    for credential in (token, None):
        answer = guest.resource("default/key/other", credential).expect(403, "policy.measurement")
        assert b"abab" not in answer.body and "abab" in site.audit[-1]["reason"]
        assert answer.json["type"].endswith("/PolicyDeny")
        guest.resource("default/key/bare", credential).expect(403, "no policy")
        guest.resource("default/key/unpinned", credential).expect(403, "check software")


def test_an_undecided_policy_does_not_name_its_publisher(site, guest):
    guest.handshake()
    answer = guest.resource("default/key/signed").expect(503, "policy.publisher")
    assert b"acme" not in answer.body and "acme" in site.audit[-1]["reason"]


def test_a_token_signed_by_someone_else_is_refused(site, guest):
    token = guest.handshake()
    claims, stranger = site.client.claims(token), tokens.new_key()
    header = json.loads(tokens.from_base64url(token.split(".")[0]))
    unsigned = base64url(b'{"alg":"none"}') + "." + token.split(".")[1] + "."
    for forged in (tokens.jwt(stranger, claims, kid=header["kid"]), unsigned, "nonsense"):
        error = guest.resource(token=forged).expect(401).json
        assert error["type"].endswith("TokenVerifierError")
        assert "only a token from" not in error["detail"]  # which is said of one that verifies


def test_a_token_for_a_callers_nonce_releases_nothing(site, guest):
    nonce = base64.b64decode(guest.nonce).hex()
    token = site.client.post(f"/v1/verify?nonce={nonce}", json.dumps(guest.attestation())).body
    assert site.client.claims(token)["ear_status"] == "affirming"
    guest.resource(token=token.decode()).expect(401, "only a token from")


def test_a_path_cannot_leave_the_folder(site, guest):
    guest.resource("default/key/nothing").expect(401)
    guest.handshake()
    for name in (
        "default/key/nothing",
        NAME + ".policy",
        "../state/assay/service-key.pem",
        "default/../default/key/model",
        "../secrets/default",
        "default/key/..%2fkey%2fmodel",
        "default/key/model%00",
        "default//model",
    ):
        guest.resource(name).expect(404)
    site.client.post(f"{KBS}resource/{NAME}", b"new").expect(405)
    site.client.post(f"{KBS}resource-policy", b"{}").expect(404)


def test_bad_messages_name_their_fault(site, guest):
    def auth(**members):
        request = {"version": "0.4.0", "tee": "tdx", "extra-params": None} | members
        return site.client.post(KBS + "auth", json.dumps(request))

    assert "Secure" not in auth().expect(200).headers["Set-Cookie"]
    auth(version="0.2.0").expect(401, "KBS Client Protocol Version Mismatch")
    auth(tee="sample").expect(401, "sample")
    auth(tee=7).expect(400, "tee")
    auth(version=None).expect(400, "version")
    site.client.post(KBS + "auth", b"{").expect(400)
    site.client.post(KBS + "attest", b"{}").expect(401, "cookie")
    guest.attest({"quote": "AAAA"}).expect(400, "runtime-data")
    for change, status, detail in [
        ({"alg": "RSA1_5"}, 401, "ECDH-ES+A256KW"),
        ({"y": public(guest.key)["x"]}, 400, "tee-pubkey"),
        ({"alg": None}, 401, "ECDH-ES+A256KW"),
    ]:
        guest.auth()
        data = {"nonce": guest.nonce, "tee-pubkey": public(guest.key) | change}
        guest.attest(guest.attestation(guest.gpu_evidence(digest(data)[:32]), data)).expect(
            status, detail
        )
    guest.tee = "snp"
    guest.auth()
    guest.tee = "tdx"
    guest.attest().expect(401, "not of the tee")


def test_a_key_that_only_signs_is_refused(guest):
    key = json.loads(jwk.JWK.generate(kty="OKP", crv="Ed25519").export_public())
    data = {"nonce": guest.nonce, "tee-pubkey": key | {"alg": "ECDH-ES+A256KW", "y": ""}}
    attestation = guest.attestation(guest.gpu_evidence(digest(data)[:32]), data)
    guest.attest(attestation).expect(401, "must be for ECDH-ES+A256KW")


def test_a_key_that_cannot_encrypt_gets_an_error(guest):
    even = {"kty": "RSA", "alg": "RSA-OAEP-256", "n": base64url(b"\xfe" * 256), "e": "AQAB"}
    data = {"nonce": guest.nonce, "tee-pubkey": even}
    guest.attest(guest.attestation(guest.gpu_evidence(digest(data)[:32]), data)).expect(200)
    guest.resource().expect(403, "cannot be encrypted")


def test_another_scheme_of_authorization_leaves_it_to_the_cookie(site, guest):
    guest.handshake()
    basic = {"Authorization": "Basic cHJveHk6cHJveHk="}
    site.client.get(f"{KBS}resource/{NAME}", basic).expect(401, "attest first")
    answer = site.client.get(f"{KBS}resource/{NAME}", basic | guest.cookie)
    assert decrypt(answer, guest.key) == SECRET


def test_an_attestation_as_a_file(site):
    guest = Guest(site.assay, site.machine, None)
    guest.nonce = "not base64 \x1f"
    good = guest.attestation()

    def verify(attestation):
        path = site.assay.write(json.dumps(attestation))
        return site.assay.verify(site.machine, path, nonce=guest.nonce.encode().hex())

    assert verify(good).status == 5
    assert "have a body" in verify(good | {"init-data": {"format": "toml"}}).error
    for additional, words in [(None, "a string"), ("[]", "a JSON object"), ("{", "additional_")]:
        evidence = good["tee-evidence"] | {"additional_evidence": additional}
        run = verify(good | {"tee-evidence": evidence})
        assert (run.status, words in run.error) == (2, True), run.error


def test_a_debug_machine_gets_nothing_even_if_the_policies_allow_it(assay):
    machine = assay.machine(fault="tdx-debug")
    allow = b"allow: {debug: true}\n"
    claims = assay.verify(machine, assay.attest(machine)).claims("tdx")
    names = ["tdx_mrtd", "tdx_mrconfigid", *(f"tdx_rtmr{i}" for i in range(4))]
    pins = json.dumps({name: claims[name] for name in names}).encode()
    policy = b"version: 1\n" + allow + b"tdx: " + pins
    folder = put_secret(assay, policy)
    with Service(assay, machine, "--secrets", folder) as service:
        guest = Guest(assay, machine, service.client)
        guest.auth()
        guest.attest().expect(401, "debug")
    with Service(assay, machine, "--secrets", folder, "--policy", assay.write(policy)) as service:
        guest = Guest(assay, machine, service.client)
        guest.handshake()
        guest.resource().expect(403, "check tdx.debug")


def test_a_weakness_that_the_secrets_policy_allows_by_name_passes(assay):
    machine = assay.machine(fault="tdx-tcb-outdated")
    strict = policy_of(assay, machine, "--format", "raw")
    put_secret(assay, strict, "default/key/strict")
    folder = put_secret(assay, strict + b"\nallow: {tcb_statuses: [OutOfDate]}\n")
    with Service(assay, machine, "--secrets", folder) as service:
        guest = Guest(assay, machine, service.client)
        assert guest.get() == SECRET
        assert service.audit[-1]["verdict"] == "warning"
        guest.resource("default/key/strict").expect(403, "tdx.tcb")
    with Service(assay, machine, "--secrets", folder, "--policy", assay.write(strict)) as service:
        guest = Guest(assay, machine, service.client)
        guest.auth()
        guest.attest().expect(401, "tdx.tcb")


def test_plain_http_goes_only_to_loopback_and_through_no_proxy(site):
    def get(url, *options):
        proxy = {"http_proxy": f"http://{bystander.address}"}
        arguments = ["secret", "get", NAME, "--sim", site.machine, "--url", url]
        return site.assay.run(*arguments, *options, env=proxy)

    with Service(site.assay, None) as bystander:
        for host in ("127.0.0.1", "localhost"):
            assert get(f"http://{host}:{site.port}").stdout == SECRET
        for host in ("keys.invalid", "localhost.invalid", "127.0.0.1:1@keys.invalid", "[::1]x"):
            run = get(f"http://{host}")
            assert (run.status, "--insecure-http" in run.error) == (2, True), host
        assert bystander.client.metric('assay_requests_total{method="POST"') == 0
        assert get("http://keys.invalid", "--insecure-http").status == 1
        assert bystander.client.metric('assay_requests_total{method="POST"') > 0


def test_reloading_is_all_or_nothing_and_reaches_open_sessions(site, assay):
    folder = put_secret(assay, site.policy)
    with Service(assay, site.machine, "--secrets", folder) as service:
        guest = Guest(assay, site.machine, service.client, gpus=True)
        assert guest.get() == SECRET
        put_secret(assay, site.policy, contents=b"renewed")
        put_secret(assay, b"version: one", "default/key/new")
        service.reload(r"not reloaded.*new\.policy")
        assert guest.get() == SECRET
        put_secret(assay, site.policy, "default/key/new", b"")
        service.reload("assay: reloaded")
        assert guest.get() == b"renewed"
        options = ["--url", service.url, "--sim", site.machine]
        assert assay.ok("secret", "get", "default/key/new", *options).stdout == b""
        put_secret(assay, OTHER_SOFTWARE)
        service.reload("assay: reloaded")
        guest.resource().expect(403)
        (folder / "default/key/link").symlink_to(assay.write("outside"))
        service.reload("not reloaded.*symbolic link")


def test_a_secret_that_cannot_be_loaded_is_named(site, assay):
    folder = put_secret(assay, site.policy)
    put_secret(assay, site.policy, "default/key/huge", bytes(17 << 20))
    with Service(assay, None, "--secrets", folder) as service:
        assert service.log.count("has no secret") == service.log.count("huge is missing or") == 1


def test_what_the_folder_of_secrets_may_hold(site, assay):
    folder = put_secret(assay, site.policy, "default/key/largest.bin", bytes(1 << 20))
    (folder / "README").write_text("no secret")
    (folder / "default/key/alias").symlink_to("largest.bin")
    (folder / "default/key/alias.policy").symlink_to("largest.bin.policy")
    with Service(assay, site.machine, "--secrets", folder) as service:
        assert "README is passed over" in service.log
        guest = Guest(assay, site.machine, service.client, gpus=True)
        assert guest.get("default/key/alias") == bytes(1 << 20)
        put_secret(assay, site.policy, "default/key/largest.bin", bytes((1 << 20) + 1))
        service.reload("not reloaded.*at most 1 MiB")
        (neighbour := folder.with_name("secrets-old")).write_text("outside")
        (folder / "default/key/largest.bin").unlink()
        (folder / "default/key/largest.bin").symlink_to(neighbour)
        service.reload("not reloaded.*symbolic link")


def test_a_session_expires(site, assay):
    folder = put_secret(assay, site.policy)
    with Service(assay, site.machine, "--secrets", folder, challenge_seconds=1) as service:
        guest = Guest(assay, site.machine, service.client, gpus=True)
        guest.auth()
        attestation = guest.attestation()
        wait_until(lambda: "expired" in guest.resource().json["detail"], "the session's end")
        guest.attest(attestation).expect(401, "expired")


def test_no_secret_leaves_without_its_audit_line(site, assay):
    folder = put_secret(assay, site.policy)
    with Service(assay, site.machine, "--secrets", folder) as service:
        guest = Guest(assay, site.machine, service.client, gpus=True)
        assert guest.get() == SECRET
        before = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, before[1]))
        guest.resource().expect(503, "audit log")
        guest.auth()
        guest.attest(guest.attestation()).expect(503, "audit log")
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, before)
        guest.resource().expect(401, "has not passed")
        assert guest.get() == SECRET


def test_an_azure_guest_under_the_older_name(assay):
    machine = assay.machine(cpu="azure-snp")
    folder = put_secret(assay, policy_of(assay, machine, "--format", "raw"))
    with Service(assay, machine, "--secrets", folder) as service:
        assert Guest(assay, machine, service.client, tee="azsnpvtpm").get() == SECRET


@pytest.mark.parametrize("cpu", ["tdx", "snp", "snp-vtpm", "azure-tdx", "azure-snp"])
def test_secret_get_with_every_kind_of_part(assay, cpu):
    machine = assay.machine(cpu=cpu, gpus=1, devices=1)
    (model := assay.path("model")).mkdir()
    (model / "weights").write_bytes(b"weights")
    folder = put_secret(assay, policy_of(assay, machine, "--model", model))
    with Service(assay, machine, "--secrets", folder) as service:
        get = ["secret", "get", "kbs:///" + NAME, "--url", service.url + "/", "--sim", machine]
        assert assay.ok(*get, "--model", model).stdout == SECRET
        assert {"gpu_0", "device_0", "model"} <= set(service.audit[-1]["parts"])
        (model / "weights").write_bytes(b"other weights")
        run = assay.run(*get, "--model", model)
        assert (run.status, run.stdout, "model" in run.error) == (1, b"", True)


def test_secret_get_over_https(site, assay):
    cert, key = tls_identity(assay)
    folder, output = put_secret(assay, site.policy), assay.path("secret")
    with Service(
        assay, site.machine, "--secrets", folder, "--cert", cert, "--cert-key", key
    ) as tls:
        get = ["secret", "get", "--sim", site.machine, "--url", f"https://{tls.address}"]
        run = assay.run(*get, NAME, "-o", output)
        assert (run.status, "certificate" in run.error, output.exists()) == (2, True, False)
        assay.ok(*get, NAME, "--ca", cert, "-o", output)
        assert (output.read_bytes(), stat.S_IMODE(output.stat().st_mode)) == (SECRET, 0o600)
        assert "no such secret" in assay.run(*get, "a/b/c", "--ca", cert).error
        assert "REPOSITORY/TYPE/TAG" in assay.run(*get, "../b/c", "--ca", cert).error
        guest = Guest(assay, site.machine, Client(tls.port, cert))
        assert "Secure" in guest.auth().headers["Set-Cookie"]


def test_a_given_ca_shuts_out_the_systems_roots(site, assay):
    cert, key = tls_identity(assay)
    roots = assay.path("roots")
    roots.mkdir()
    subject = x509.load_pem_x509_certificate(cert.read_bytes()).subject.public_bytes()
    hashed_name = hashlib.sha1(subject[2:]).digest()[3::-1].hex() + ".0"
    for name in "ca-certificates.crt", hashed_name:
        (roots / name).write_bytes(cert.read_bytes())

    def with_these_system_roots(*command):
        mount = 'mount --bind "$0" /etc/ssl/certs && exec "$@"'
        command = ["unshare", "-rm", "sh", "-c", mount, roots, *command]
        return subprocess.run(command, capture_output=True, env=assay.env, timeout=120)

    if with_these_system_roots("true").returncode != 0:
        pytest.skip("needs a mount namespace")
    options = ["--secrets", put_secret(assay, site.policy), "--cert", cert, "--cert-key", key]
    with Service(assay, site.machine, *options) as tls:
        get = [assay.program, "secret", "get", NAME, "--sim", site.machine]
        get += ["--url", f"https://{tls.address}"]
        assert with_these_system_roots(*get).stdout == SECRET
        # The name differs, or OpenSSL would look no further than the file.
        run = with_these_system_roots(*get, "--ca", assay.write(ratls.fleet_ca(ratls.new_key())))
        assert (run.returncode, run.stdout, b"certificate" in run.stderr) == (2, b"", True)


@pytest.mark.parametrize("algorithm", ["sha256", "sha384", "sha512"])
def test_init_data_that_the_machine_was_launched_with(assay, algorithm):
    platform, body = Platform(assay), f'algorithm = "{algorithm}"\n[data]\n'
    guest = Guest(assay, platform.folder, None)
    guest.nonce = base64.b64encode(bytes.fromhex(NONCE)).decode()
    attestation = guest.attestation() | {"init-data": {"format": "toml", "body": body}}
    launched = hashlib.new(algorithm, body.encode()).digest().ljust(48, b"\0")[:48]
    platform.body = patched(platform.body, MRCONFIGID, launched)
    platform.body = patched(platform.body, REPORT_DATA, digest(guest.runtime_data, "") + bytes(16))
    attestation["tee-evidence"]["primary_evidence"]["quote"] = platform.quote().hex()
    run = assay.verify(platform.folder, assay.write(json.dumps(attestation)))
    assert (run.status, "holds the digest" in run.says("trustee.init_data")) == (5, True)
