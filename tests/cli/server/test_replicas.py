"""Two replicas with a real Redis, behind nginx as deploy/ sets it up."""

import contextlib
import hashlib
import http.client
import json
import shutil
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from fake_machine import FAKES
from harness import ROOT
from kbs import KBS, NAME, SECRET, Guest, decrypt, new_key, policy_of, public, put_secret
from servers import accepts, paused, reserved_port, wait_until
from service import OCTETS, VERAISON, Client, Service
from tls_certificate import tls_identity
from tokens import new_key as new_signing_key
from tokens import private_pem

PASSWORD = "p@ss word"
PATIENT = {"LD_PRELOAD": str(FAKES / "patient.so")}  # Else a starved Redis counts as down.


class Redis:
    def __init__(self, assay, stack):
        self.folder, self.port = assay.folder, stack.enter_context(reserved_port())
        self.url = f"redis://:p%40ss%20word@127.0.0.1:{self.port}/2"
        self.start()
        stack.callback(self.kill)

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--requirepass", PASSWORD]
        options += ["--unixsocket", "redis.socket"]
        command = ["redis-server", *options, "--save", "", "--dir", self.folder]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=self.folder)
        wait_until(lambda: accepts(self.port), "Redis")

    def do(self, command):
        with socket.create_connection(("127.0.0.1", self.port)) as peer:
            peer.sendall(f'AUTH "{PASSWORD}"\r\n{command}\r\n'.encode())
            assert peer.makefile("rb").read(10) == b"+OK\r\n+OK\r\n"

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextlib.contextmanager
def nginx(assay, port, replicas, cert, key):
    site = (ROOT / "deploy/nginx.conf").read_text()
    for old, new in {
        "127.0.0.1:8080": replicas[0].address,
        "127.0.0.1:8081": replicas[1].address,
        "listen 443": f"listen 127.0.0.1:{port}",
        "/etc/assay/tls/cert.pem": str(cert),
        "/etc/assay/tls/key.pem": str(key),
    }.items():
        assert site.count(old) == 1
        site = site.replace(old, new)
    kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    paths = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    configuration = assay.write(
        "daemon off; master_process off; pid nginx.pid; events {}\n"
        f"http {{ access_log off; {paths}\n{site} }}"
    )
    program = shutil.which("nginx") or "/usr/sbin/nginx"
    with subprocess.Popen(
        [program, "-p", assay.folder, "-e", "stderr", "-c", configuration]
    ) as run:
        try:
            wait_until(lambda: accepts(port), "nginx")
            yield
        finally:
            run.kill()


class Cluster:
    def __init__(self, assay, stack):
        self.assay, self.machine, self.redis = assay, assay.machine(), Redis(assay, stack)
        put_secret(assay, b"version: 1\ngpu: {count: 8}\n", "default/key/other")
        options = [
            "--secrets",
            put_secret(assay, policy_of(assay, self.machine, "--format", "raw")),
        ]
        options += ["--redis", self.redis.url, "--client-header", "X-Real-IP"]
        options += ["--key", assay.write(private_pem(new_signing_key()))]
        self.replicas = [
            stack.enter_context(Service(assay, self.machine, *options, env=PATIENT)) for _ in "ab"
        ]
        self.cert, key = tls_identity(assay)
        port = stack.enter_context(reserved_port())
        stack.enter_context(nginx(assay, port, self.replicas, self.cert, key))
        self.client = Client(port, self.cert, strict=False)

    def guest(self, client=None):
        return Guest(self.assay, self.machine, client or self.client)

    def wait_until_ready(self):
        for replica in self.replicas:
            if not replica.killed:
                wait_until(lambda r=replica: r.client.get("/readyz").status == 200, "readiness")


@pytest.fixture
def cluster(assay):
    with contextlib.ExitStack() as stack:
        yield Cluster(assay, stack)


def test_a_redis_user_without_a_password_is_not_swapped_for_the_default(assay):
    with contextlib.ExitStack() as stack:
        redis = Redis(assay, stack)
        with socket.create_connection(("127.0.0.1", redis.port)) as peer:
            peer.sendall(f'AUTH "{PASSWORD}"\r\nACL SETUSER known on nopass ~* +@all\r\n'.encode())
            peer.sendall(b"ACL SETUSER default nopass\r\n")
            assert peer.makefile("rb").read(15) == b"+OK\r\n" * 3
        for user, status in ("known", 200), ("unknown", 503):
            url = f"redis://{user}@127.0.0.1:{redis.port}"
            with Service(assay, None, "--redis", url, env=PATIENT) as service:
                service.client.get("/readyz").expect(status)


def test_a_challenge_begun_on_one_replica_ends_on_the_other(assay, cluster):
    first, second = (replica.client for replica in cluster.replicas)
    path, nonce = first.session()
    evidence = assay.attest(cluster.machine, nonce=nonce).read_bytes()
    result = second.post(path, evidence, OCTETS).expect(200).json["result"]
    assert first.claims(result)["assay_verdict"] == "authentic"
    assert first.get(path).json["result"] == result
    first.ask("DELETE", path).expect(204)
    second.get(path).expect(404)

    guest = cluster.guest(first)
    guest.auth()
    guest.client = second
    token = guest.attest().expect(200).json["token"]
    guest.client = first
    assert decrypt(guest.resource(), guest.key) == SECRET
    assert decrypt(guest.resource(token=token), guest.key) == SECRET

    options = ["--url", f"https://127.0.0.1:{cluster.client.port}", "--ca", cluster.cert]
    assert assay.ok("secret", "get", NAME, "--sim", cluster.machine, *options).stdout == SECRET
    cluster.client.get("/metrics").expect(404)


def test_whoever_writes_to_redis_cannot_make_old_evidence_fresh(cluster):
    def redis(*words, stdin=None):
        login = ["-p", str(cluster.redis.port), "-n", "2", "--no-auth-warning", "-a", PASSWORD]
        run = subprocess.run(["redis-cli", *login, *words], input=stdin, capture_output=True)
        return run.stdout.removesuffix(b"\n")

    def key_of(guest):
        reference = hashlib.sha256(guest.cookie["Cookie"].partition("=")[2].encode()).hexdigest()
        return redis("KEYS", f"*:kbs:{reference}").decode()

    old, new = (cluster.guest(cluster.replicas[0].client) for _ in "ab")
    old.auth()
    new.auth()
    records = {guest: redis("GET", key_of(guest)) for guest in (old, new)}
    renamed = records[new].replace(new.nonce.encode(), old.nonce.encode())
    assert renamed != records[new]
    for forged in (renamed, renamed[renamed.index(b'{"tee"') :], records[old]):
        assert redis("-x", "SET", key_of(new), stdin=forged) == b"OK"
        new.attest(old.attestation()).expect(401, "not signed by a key of this service")
    redis("-x", "SET", key_of(new), stdin=records[new])
    new.attest().expect(200)


def test_of_100_racing_uses_of_a_nonce_exactly_one_wins(cluster):
    guest, barrier = cluster.guest(), threading.Barrier(100)
    guest.auth()
    body = json.dumps(guest.attestation())

    def attest(_):
        with contextlib.closing(cluster.client.connect()) as connection:
            connection.connect()
            barrier.wait(60)
            connection.request("POST", KBS + "attest", body, guest.cookie)
            return connection.getresponse().status

    with ThreadPoolExecutor(100) as pool:
        assert sorted(pool.map(attest, range(100))) == [200] + [401] * 99
    assert all(replica.audit for replica in cluster.replicas)


def test_without_redis_it_refuses_and_an_old_snapshot_revives_no_nonce(cluster):
    replica = cluster.replicas[0]
    guest = cluster.guest(replica.client)
    guest.auth()
    attestation = guest.attestation()
    cluster.redis.do("SAVE")
    guest.attest(attestation).expect(200)
    cluster.redis.kill()
    guest.resource().expect(503, "Redis")
    replica.client.post(VERAISON + "newSession").expect(503, "Redis")
    replica.client.get("/readyz").expect(503)
    replica.client.get("/healthz").expect(200)
    assert replica.client.get("/.well-known/veraison/verification").json["service-state"] == "DOWN"
    cluster.redis.start()
    cluster.wait_until_ready()
    guest.attest(attestation).expect(401, "unknown")
    assert guest.get() == SECRET
    assert (replica.log.count("Redis is down"), replica.log.count("Redis is back")) == (1, 1)


def test_the_limit_and_the_lifetime_of_challenges_are_shared(assay):
    limits = {"challenges": 1, "env": PATIENT | {"ASSAY_REDIS_PASSWORD": PASSWORD}}
    with contextlib.ExitStack() as stack:
        options = ["--redis", f"redis://127.0.0.1:{Redis(assay, stack).port}"]
        one = stack.enter_context(Service(assay, None, *options, **limits, challenge_seconds=1))
        two = stack.enter_context(Service(assay, None, "--redis=unix:redis.socket", **limits))
        path, _ = one.client.session()
        wait_until(lambda: two.client.get(path).status == 404, "the session's end")
        wait_until(lambda: two.client.post(VERAISON + "newSession").status == 201, "its room")
        one.client.post(VERAISON + "newSession").expect(503, "too many")
        with Service(assay, None, *options, env={"ASSAY_REDIS_PASSWORD": "hunter2"}) as wrong:
            wrong.client.get("/readyz").expect(503)
            assert ("password" in wrong.log, "hunter2" in wrong.log) == (True, False)


def test_a_redis_that_hangs_counts_as_down(assay):
    with contextlib.ExitStack() as stack:
        redis = Redis(assay, stack)
        client = stack.enter_context(Service(assay, None, "--redis", redis.url)).client
        wait_until(lambda: client.get("/readyz").status == 200, "readiness")
        with paused(redis.process):
            client.post(VERAISON + "newSession").expect(503, "Redis")
        wait_until(lambda: client.get("/readyz").status == 200, "readiness")


@pytest.mark.parametrize("setting", ["min-replicas-to-write", "maxmemory"])
def test_a_redis_that_takes_no_writes_counts_as_down(assay, setting):
    with contextlib.ExitStack() as stack:
        redis = Redis(assay, stack)
        service = stack.enter_context(Service(assay, None, "--redis", redis.url, env=PATIENT))
        assert service.client.get("/readyz").status == 200
        redis.do(f"CONFIG SET {setting} 1")
        service.client.get("/readyz").expect(503, "Redis")
        service.wait_for("Redis is down.*(NOREPLICAS|OOM)")
        redis.do(f"CONFIG SET {setting} 0")
        wait_until(lambda: service.client.get("/readyz").status == 200, "readiness")


class Load:
    """Guests that also try all that must fail. A step that an outage breaks ends the round."""

    def __init__(self, cluster):
        self.cluster, self.released, self.ended = cluster, 0, threading.Event()

    def round(self):
        guest, thief = self.cluster.guest(), self.cluster.guest()
        try:
            guest.auth()
            thief.auth()
        except AssertionError:
            return
        swapped = thief.attestation()
        swapped["runtime-data"]["tee-pubkey"] = public(new_key())
        assert thief.attest(swapped).status != 200
        assert thief.resource().status != 200
        attestation = guest.attestation()
        assert [guest.attest(attestation).status for _ in range(3)].count(200) <= 1
        assert guest.resource("default/key/other").status != 200
        if (answer := guest.resource()).status == 200:
            assert decrypt(answer, guest.key) == SECRET
            self.released += 1

    def run(self):
        try:
            while not self.ended.is_set():
                with contextlib.suppress(ConnectionError, http.client.HTTPException):
                    self.round()
        finally:
            self.ended.set()

    def goes_on(self):
        goal = self.released + 5
        wait_until(lambda: self.released >= goal or self.ended.is_set(), "releases", timeout=90)


def test_killing_redis_and_a_replica_under_load_releases_nothing_wrongly(cluster):
    load = Load(cluster)
    with ThreadPoolExecutor(4) as pool:
        runs = [pool.submit(load.run) for _ in range(4)]
        try:
            load.goes_on()
            cluster.redis.do("SAVE")
            cluster.redis.kill()
            cluster.replicas[0].wait_for("Redis is down")
            cluster.redis.start()
            load.goes_on()
            cluster.replicas[0].kill()
            load.goes_on()
        finally:
            load.ended.set()
    for run in runs:
        run.result()
    lines = [
        line for replica in cluster.replicas for line in replica.audit if line["status"] == 200
    ]
    attested = [line["session"] for line in lines if line["route"].endswith("attest")]
    assert len(attested) == len(set(attested)) >= 15
    assert {line["secret"] for line in lines if "secret" in line} == {NAME}


def test_no_spelling_of_the_path_reaches_the_metrics_through_nginx(cluster):
    for path in ("/metrics", "//metrics", "/%6detrics", "/a/../metrics", "//a/metrics"):
        cluster.client.get(path).expect(404)


def test_the_systemd_unit_is_hardened_and_its_command_runs(assay):
    unit = ROOT / "deploy/assay.service"
    (line,) = [x for x in unit.read_text().replace("\\\n", "").splitlines() if "ExecStart" in x]
    words = line.replace("/etc/assay/secrets", str(put_secret(assay, None))).split()
    assert words[0] == "ExecStart=assay"  # in /usr/bin from the package, else in /usr/local/bin
    assert words[1:4] == ["serve", "--listen", "127.0.0.1:8080"]
    with Service(assay, None, *words[4:]) as service:
        service.client.get("/readyz").expect(200)
    if shutil.which("systemd-analyze") is None:
        pytest.skip("systemd is not installed")
    command = ["systemd-analyze", "security", "--offline=true", "--threshold=15", unit]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, ""), run.stdout
