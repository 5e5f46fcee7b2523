"""Health, metrics and the log."""

import contextlib
import fcntl
import json
import os
import re
import shutil
import socket
import struct
import subprocess

import pytest
from harness import Assay
from proxies import (
    ADMIN,
    Application,
    Site,
    admin,
    ask,
    assert_echoes,
    dial,
    echo,
    metric,
    receive_all,
)
from servers import reserved_port, wait_until, wait_until_idle


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(Assay(tmp_path_factory.mktemp("site")), cpu="tdx", gpus=0)


def wait_for_readiness(proxy, status):
    wait_until(lambda: admin(proxy, "/readyz")[0] == status, lambda: f"{status} in {proxy.log}")


def readiness_after_five_seconds(clock, proxy, *servers):
    """Work that a second's passing overtook would look like hardware or a server that hangs."""
    for _ in range(5):
        wait_until_idle(proxy, *servers)
        clock.skip(1)
        assert admin(proxy, "/healthz") == (200, "ok\n")
    wait_until_idle(proxy, *servers)
    return admin(proxy, "/readyz")


def test_a_server_is_not_ready_while_its_backend_is_down(network, clock):
    down = (503, "no server behind the proxy answers\n")
    with reserved_port() as port:
        server = network.server(f"127.0.0.1:{port}", ADMIN, clock=clock)
        server.wait_for("unhealthy: cannot connect")
        assert admin(server, "/readyz") == down
        with socket.create_server(("127.0.0.1", port)):
            assert readiness_after_five_seconds(clock, server) == (200, "ok\n")
        assert readiness_after_five_seconds(clock, server) == down


def test_a_server_is_not_ready_while_it_can_give_no_evidence(assay, site, network, clock):
    model = shutil.copytree(site.model, assay.path("model"))
    server = network.server(network.backend(echo), ADMIN, model=model, clock=clock)
    wait_for_readiness(server, 200)
    (model / "weights").write_bytes(b"changed since the start")
    assert readiness_after_five_seconds(clock, server) == (503, "this machine gives no evidence\n")
    assert metric(server, "ready") == 0


def test_a_server_is_not_ready_while_its_hardware_hangs(assay, site, network, clock):
    machine = shutil.copytree(site.machine, assay.path("machine"))
    server = network.server(network.backend(echo), ADMIN, machine=machine, clock=clock)
    assert readiness_after_five_seconds(clock, server) == (200, "ok\n")
    state = machine / "state" / "tdx-certification"
    saved = state.rename(assay.path("saved"))
    os.mkfifo(state)
    with state.open("r+b", buffering=0) as pipe:
        hung = readiness_after_five_seconds(clock, server)
        pipe.write(saved.read_bytes())
        saved.replace(state)
    assert hung == (503, "this machine gives no evidence\n")
    assert "unhealthy: the hardware does not answer" in server.log
    assert readiness_after_five_seconds(clock, server) == (200, "ok\n")


def test_a_client_is_ready_only_while_a_server_passes(assay, site, network, clock):
    backend, model = network.backend(echo), shutil.copytree(site.model, assay.path("model"))
    (model / "weights").write_bytes(b"other")
    balancer = network.switch(network.server(backend))
    client = network.client(balancer, ADMIN, "--tries=1", clock=clock)
    wait_for_readiness(client, 200)
    balancer.target = other = network.server(backend, model=model)
    readiness = readiness_after_five_seconds(clock, client, other)
    assert readiness == (503, "no server answers and passes\n")


def test_a_draining_proxy_is_healthy_but_not_ready(network):
    server = network.server(network.backend(echo), ADMIN, "--drain=1000", "--max-connections=1")
    wait_for_readiness(server, 200)
    with network.dial(network.client(server)) as peer:
        assert_echoes(peer)
        server.process.terminate()
        server.wait_for("draining")
        assert admin(server, "/readyz") == (503, "draining\n")
        assert admin(server, "/healthz")[0] == 200
        assert admin(server, "/other")[0] == 404
    assert server.process.wait(30) == 0


def test_metrics_count_what_happened(network):
    client = network.client(network.server(Application(network)), ADMIN)
    wait_for_readiness(client, 200)
    peer = network.dial(client)
    assert [ask(peer)[0], ask(peer)[0]] == [200, 200]
    assert metric(client, "open_connections") == 1
    assert ask(peer, host="other.example")[0] == 403
    assert metric(client, 'requests_total{outcome="answered"}') == 2
    assert metric(client, 'requests_total{outcome="error"}') == 1
    assert metric(client, 'handshakes_total{outcome="continued"}') == 1
    text = admin(client, "/metrics")[1]
    types = re.findall(r"^# TYPE (\w+) (?:counter|gauge)$", text, re.M)
    samples = re.findall(r'^(\w+)(?:\{\w+="\w+"\})? \d+$', text, re.M)
    assert sorted(types) == sorted(set(samples))
    assert len(samples) + 2 * len(types) == len(text.splitlines())


def test_the_log_names_the_time_the_policy_the_release_and_the_model(assay, site, network):
    machines = [assay.attest(site.machine, "--model", site.model)]
    upgraded = shutil.copytree(site.machine, assay.path("machine"))
    assay.ok("sim", "boot", upgraded, "--image=v2")
    machines.append(assay.attest(upgraded, "--model", site.model))
    policy = assay.write(assay.ok("policy", "init", *machines, *site.trust).stdout)
    server = network.server(Application(network))
    digest = assay.ok("model", "digest", site.model).text.split()[0]

    text = network.client(server, policy=policy)
    assert ask(network.dial(text))[0] == 200
    when = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"
    named = rf"^{when} \S+ passed: .* policy=(policy:sha256:\w+) release=(.+) model={digest}$"
    policy_id, release = re.search(named, text.log, re.M).groups()
    assert release in policy.read_text()

    client = network.client(server, "--log-format=json", policy=policy)
    assert ask(network.dial(client))[0] == 200
    client.reload("reloaded")
    lines = {line["event"]: line for line in map(json.loads, client.log.splitlines())}
    assert list(lines) == ["listening", "passed", "reloaded"]
    assert re.fullmatch(when, lines["passed"]["time"])
    expected = {"policy": policy_id, "release": release, "model": digest, "server": server.address}
    assert lines["passed"].items() >= expected.items()


def test_a_tcp_probe_is_no_error(network):
    server = network.server(network.backend(echo), ADMIN)
    for resets in 0, 1:
        with dial(server.address) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", resets, 0))
    wait_until(lambda: metric(server, 'connections_total{outcome="accepted"}') == 2, "the probes")
    wait_until(lambda: metric(server, "open_connections") == 0, "their end")
    assert metric(server, 'handshakes_total{outcome="failed"}') == 0
    assert server.log.splitlines()[-1].startswith("listening on")


def test_a_stalled_reader_of_the_log_costs_lines_and_nothing_else(assay, site, network, clock):
    app = Application(network)
    machine = ["--sim", site.machine, "--model", site.model, "--drain=0", ADMIN]
    command = [assay.program, "proxy", "server", "--listen=127.0.0.1:0", "--to", app.address]
    with subprocess.Popen(
        [*command, *machine], stderr=subprocess.PIPE, env=assay.env | clock.env, text=True
    ) as server:
        try:
            server.log = server.stderr.readline()
            address = server.stderr.readline().split()[-1]
            fcntl.fcntl(server.stderr, fcntl.F_SETPIPE_SZ, 4096)
            for _ in range(100):
                for _ in range(40):  # fewer than would be left out for their rate
                    with dial(address) as peer, contextlib.suppress(ConnectionResetError):
                        peer.sendall(b"\xff" * 10)
                        receive_all(peer)
                clock.skip(1)
                if metric(server, "log_lines_dropped_total") > 0:
                    break
            assert metric(server, "log_lines_dropped_total") > 0
            assert ask(network.dial(network.client(address))) == (200, b"oneone")
            server.terminate()
            assert server.wait(30) == 0
        finally:
            server.kill()
