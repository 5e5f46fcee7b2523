"""Several servers, servers that come and go, and settings that change."""

import shutil
from pathlib import Path

import pytest
from harness import Assay
from impostor import Identity
from mock_vendors import Vendors, trust_options
from proxies import (
    ADMIN,
    Application,
    Site,
    ask,
    assert_echoes,
    dial,
    echo,
    error_code,
    is_readable,
    metric,
    read_head,
    receive,
    receive_all,
    request,
)
from servers import paused, wait_until, wait_until_idle


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(Assay(tmp_path_factory.mktemp("site")), cpu="tdx", gpus=0)


def other_model(network):
    model = shutil.copytree(network.site.model, network.assay.path("model"))
    (model / "weights").write_bytes(b"other")
    return model


def ask_once(client):
    with dial(client.address) as peer:
        return ask(peer)


def test_connections_go_to_each_server_in_turn(network):
    one, two = Application(network, "one"), Application(network, "two")
    for client in [
        network.client(network.server(one), "--to", network.server(two).address),
        network.client(network.server(one, "--to", two.address, "--to=127.0.0.1:1")),
    ]:
        assert {ask_once(client) for _ in range(4)} == {(200, b"oneone"), (200, b"twotwo")}


def test_a_refused_or_dead_server_loses_no_request_and_is_logged(network):
    good, bad = Application(network, "good"), Application(network, "bad")
    refused = network.server(bad, model=other_model(network))
    client = network.client(refused, "--to=127.0.0.1:1", "--to", network.server(good).address)
    assert [ask_once(client) for _ in range(6)] == [(200, b"goodgood")] * 6
    assert bad.requests == []
    assert "refused: the server did not pass" in client.log
    assert f"server={refused.address}" in client.log
    assert "failed: cannot connect to 127.0.0.1:1" in client.log


def test_one_address_is_tried_again_a_bounded_number_of_times(network, clock):
    app = Application(network)
    good, bad = network.server(app), network.server(app, model=other_model(network))
    balancer = network.switch(bad)
    client = network.client(balancer, "--tries=3", clock=clock)
    assert error_code(ask_once(client)) == (502, "attestation_refused")
    assert balancer.connections == client.log.count("refused: ") == 3

    balancer.before_reply = lambda: setattr(balancer, "target", good)
    assert ask_once(client) == (200, b"oneone")
    assert (balancer.connections, client.log.count("refused: ")) == (5, 4)


def test_a_draining_server_finishes_its_reply_and_takes_no_further_request(network):
    one, two = Application(network, "one"), Application(network, "two")
    leaving = network.server(one, "--drain=1000")
    balancer = network.switch(leaving)
    client = network.client(balancer)
    busy, idle, silent = (network.dial(client) for _ in range(3))
    assert ask(idle) == (200, b"oneone")
    busy.sendall(request("/slow"))
    read_head(busy)
    wait_until(lambda: one.backend.connections == 3, "all three connections")
    balancer.target = network.server(two)
    leaving.process.terminate()
    leaving.wait_for("draining")
    one.go_on.set()
    assert receive(busy, 6) == b"oneone"
    assert leaving.process.wait(30) == 0
    assert [ask(peer) for peer in (busy, idle, silent)] == [(200, b"twotwo")] * 3


def has_unread_bytes(server):
    port = f":{int(server.address.rpartition(':')[2]):04X}"
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return any(s[1].endswith(port) and int(s[4].partition(":")[2], 16) for s in sockets)


def test_a_request_that_crosses_the_drain_is_served(network, clock):
    app = Application(network)
    common = ["--listen=127.0.0.1:0", "--to", app.address, "--sim", network.site.machine]
    server = network.start("server", *common, "--model", network.site.model, clock=clock)
    client = network.client(server)
    with network.dial(client) as peer:
        assert ask(peer)[0] == 200
        with paused(server.process):
            peer.sendall(request("/slow"))
            wait_until(lambda: has_unread_bytes(server), "the request to reach the server")
            server.process.terminate()
        server.wait_for("draining")
        assert read_head(peer).startswith(b"HTTP/1.1 200")
        app.go_on.set()
        assert receive(peer, 6) == b"oneone"
    assert server.process.wait(30) == 0


def test_a_draining_client_proxy_closes_between_exchanges(network):
    app = Application(network)
    client = network.client(network.server(app), "--drain=1000")
    busy, idle = network.dial(client), network.dial(client)
    assert ask(idle)[0] == 200
    busy.sendall(request("/slow") + request("/pipelined"))
    read_head(busy)
    client.process.terminate()
    assert receive_all(idle) == b""
    app.go_on.set()
    assert receive(busy, 6) == b"oneone"
    assert b"Connection: close" in read_head(busy)
    assert receive_all(busy) == b"oneone"
    assert client.process.wait(30) == 0


def test_a_reload_ends_the_trust_that_the_new_policy_would_not_give(assay, site, network):
    app = Application(network)
    policy = assay.write(site.policy.read_bytes())
    renewed = network.server(app, model=other_model(network))
    echoing = network.server(network.backend(echo))
    client = network.client(network.server(app), policy=policy)
    other = network.client(echoing, "--drain=0", policy=policy)
    idle, busy, stream = network.dial(client), network.dial(client), network.dial(other)
    for proxy in client, other:
        proxy.reload("reloaded: .*policy:sha256:")
    assert ask(idle)[0] == 200
    assert_echoes(stream)
    busy.sendall(request("/slow"))
    read_head(busy)

    policy.write_text("version: [")
    client.reload("not_reloaded: the old policy")
    assert ask(idle)[0] == 200

    policy.write_bytes(network.policy_for(renewed).read_bytes())
    for proxy in client, other:
        proxy.reload(" reloaded")
    app.go_on.set()
    assert receive(busy, 6) == b"oneone"
    for peer in idle, busy, network.dial(client):
        assert error_code(ask(peer, "/no")) == (502, "attestation_refused")
    assert "/no" not in app.paths
    stream.sendall(b"no")
    other.wait_for("closing: the server no longer passes")
    assert not is_readable(stream)


def test_replicas_that_share_a_key_do_not_vouch_for_each_other(assay, site, network):
    shared, old, new = Identity(assay).options, Application(network), Application(network, "new")
    upgraded = network.server(new, *shared, model=other_model(network))
    balancer = network.switch(network.server(old, *shared))
    policy = assay.write(site.policy.read_bytes())
    client = network.client(balancer, policy=policy)
    peer = network.dial(client)
    assert ask(peer)[0] == 200
    balancer.target = upgraded
    policy.write_bytes(network.policy_for(upgraded).read_bytes())
    client.reload(" reloaded")
    assert ask_once(client) == (200, b"newnew")
    assert ask(peer) == (200, b"newnew")


def test_a_stream_is_renewed_by_a_server_that_has_reloaded(network):
    server = network.server(network.backend(echo), "--drain=0")
    client = network.client(server, "--drain=0")
    peer = network.dial(client)
    assert_echoes(peer)
    for proxy in server, client:
        proxy.reload(" reloaded")
    assert_echoes(peer)


def test_a_server_reloads_its_policy_for_clients(assay, site, network):
    def policy_of(machine):
        return assay.ok("policy", "init", assay.attest(machine), *site.trust).stdout

    upgraded = shutil.copytree(site.machine, assay.path("machine"))
    assay.ok("sim", "boot", upgraded, "--image=v2")
    policy, app = assay.write(policy_of(site.machine)), Application(network)
    demands = ["--client-policy", policy, "--client-sim", site.machine, "--offline"]
    server = network.server(app, *demands)
    peer = network.dial(network.client(server, "--attest-sim", site.machine))
    assert ask(peer)[0] == 200
    policy.write_bytes(policy_of(upgraded))
    server.reload("reloaded")
    assert ask(peer, "/no")[0] in (502, 503)
    assert ask_once(network.client(server, "--attest-sim", upgraded))[0] == 200
    assert "/no" not in app.paths


def test_a_server_reloads_its_certificate(assay, network):
    old, new = Identity(assay), Identity(assay)
    server = network.server(Application(network), *old.options)
    client = network.client(server.address.replace("127.0.0.1", "localhost"), ADMIN)
    assert ask_once(client)[0] == 200
    old.path.write_bytes(new.path.read_bytes())
    server.reload("not_reloaded: .*private key")
    old.key_path.write_bytes(new.key_path.read_bytes())
    server.reload(" reloaded")
    assert ask_once(client)[0] == 200
    wait_until(lambda: client.log.count("a new simulated server passed") == 2, "both keys")
    assert metric(client, 'handshakes_total{outcome="refused"}') == 0


def test_a_server_fetches_and_renews_the_collateral_that_it_attaches(assay, site, network, clock):
    machine = shutil.copytree(site.machine, assay.path("machine"))
    (machine / "collateral" / "intel-tcb-info.json").unlink()
    app = Application(network)
    offline = [*trust_options(site.machine), "--offline", "--no-cache", "--policy", site.policy]
    bare = network.proxy("client", network.server(app), *offline)
    assert error_code(ask_once(bare)) == (502, "attestation_refused")
    with Vendors(site.machine) as vendors:
        fetching = ["--fetch-collateral", f"--fetch-url=intel={vendors.url}"]
        server = network.server(app, *fetching, machine=machine, clock=clock)
        assert ask_once(network.proxy("client", server, *offline)) == (200, b"oneone")
        wait_until_idle(server)
        asked = len(vendors.requests)
        clock.skip(20 * 86400)
        wait_until(lambda: len(vendors.requests) > asked, "a renewal")


def test_a_server_starts_only_if_its_gpus_can_be_set_ready(assay, network):
    good = assay.machine(cpu="tdx", gpus=1)
    options = ["--set-gpus-ready", "--offline"]
    network.server("127.0.0.1:1", *options, machine=good)
    policy = assay.write("version: 1\ngpu: {count: 2}\n")
    common = ["proxy", "server", "--listen=127.0.0.1:0", "--to=127.0.0.1:1", "--sim", good]
    run = assay.run(*common, *options, "--gpu-policy", policy, timeout=30)
    assert run.status == 2
    assert "the GPUs were not set ready" in run.error


def test_a_protocol_that_cannot_carry_the_machine_is_refused_at_the_start(assay):
    machine = assay.machine(cpu="tdx", gpus=8)
    common = ["proxy", "server", "--listen=127.0.0.1:0", "--to=127.0.0.1:1", "--sim", machine]
    for protocol in "atls-cocos", "ra-tls", "ra-tls-v2":
        run = assay.run(*common, "--protocol", protocol, timeout=30)
        assert run.status == 2
        assert run.error.endswith(" atls\n")
