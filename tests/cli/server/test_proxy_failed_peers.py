"""A peer that has passed and later fails is sent nothing more, however young its trust is."""

import shutil
import threading

import pytest
from harness import Assay
from impostor import Identity
from proxies import (
    ADMIN,
    Application,
    Site,
    ask,
    assert_echoes,
    echo,
    error_code,
    metric,
    read_head,
    read_reply,
    receive,
    request,
)
from servers import wait_until

RENEWAL_AGE = 400  # of the 600 seconds for which a client trusts


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(Assay(tmp_path_factory.mktemp("site")), cpu="tdx", gpus=0)


@pytest.fixture
def machine(assay, site):
    """A replica that can change under the proxy that runs on it."""
    return shutil.copytree(site.machine, assay.path("machine"))


def change_software(assay, machine):
    assay.ok("sim", "boot", machine, "--image=other")


def break_signature(_, machine):
    path = machine / "state" / "tdx-certification"
    data = bytearray(path.read_bytes())
    data[100] ^= 1
    path.write_bytes(data)


def renew(client, clock, peer):
    """Any request sets off a renewal that is due."""
    clock.skip(RENEWAL_AGE)
    assert ask(peer)[0] == 200
    client.wait_for("refused: the server did not pass")


@pytest.mark.parametrize(
    ("protocol", "change"),
    [
        ("atls", change_software),
        ("atls", break_signature),
        ("atls-cocos", break_signature),
        ("ra-tls-v2", change_software),
    ],
)
def test_no_request_follows_a_failed_renewal(assay, network, clock, machine, protocol, change):
    app, option = Application(network), f"--protocol={protocol}"
    server = network.server(app, option, machine=machine)
    client = network.client(server, option, policy=network.policy_for(server, option), clock=clock)
    peers = [network.dial(client) for _ in range(3)]
    assert {ask(peer)[0] for peer in peers} == {200}
    change(assay, machine)
    renew(client, clock, peers[0])
    for peer in peers:
        assert error_code(ask(peer, "/no")) == (502, "attestation_refused")
    assert "/no" not in app.paths


def test_a_reply_ends_and_the_next_request_moves_to_a_good_server(assay, network, clock, machine):
    one, two = Application(network, "one"), Application(network, "two")
    balancer = network.switch(network.server(one, machine=machine))
    client = network.client(balancer, clock=clock)
    idle, busy = network.dial(client), network.dial(client)
    assert ask(idle)[0] == 200
    busy.sendall(request("/slow") + request("/pipelined"))
    read_head(busy)
    change_software(assay, machine)
    renew(client, clock, idle)
    balancer.target = network.server(two)
    one.go_on.set()
    assert receive(busy, 6) == b"oneone"
    assert read_reply(busy) == ask(idle) == (200, b"twotwo")
    assert one.paths == ["/", "/slow", "/"]


def test_an_upload_and_a_stream_stop_where_they_are(assay, network, clock, machine):
    def keep(far):
        while data := far.recv(1000):
            received.append(data)

    received = []
    server = network.server(network.backend(keep), "--drain=0", machine=machine)
    client = network.client(server, clock=clock)
    upload, stream = network.dial(client), network.dial(client)
    upload.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 10\r\n\r\nhalf")
    stream.sendall(b"\0one")
    wait_until(lambda: len(received) == 2, "both beginnings")
    change_software(assay, machine)
    clock.skip(RENEWAL_AGE)
    stream.sendall(b"\0two")
    client.wait_for("refused: the server did not pass")
    for peer in upload, stream:
        peer.sendall(b"secret")
    assert error_code(read_reply(upload)) == (502, "attestation_refused")
    wait_until(lambda: client.log.count("closing: the server no longer passes") == 2, "both ends")
    assert not any(b"secret" in data for data in received)


def test_a_connection_that_has_sent_nothing_moves_to_a_good_server(assay, network, clock, machine):
    bad, good = network.backend(echo), network.backend(lambda far: far.sendall(far.recv(9) * 2))
    balancer = network.switch(network.server(bad, "--drain=0", machine=machine))
    client = network.client(balancer, ADMIN, clock=clock)
    used, unused = network.dial(client), network.dial(client)
    passes = [f'handshakes_total{{outcome="{way}"}}' for way in ("passed", "continued")]
    wait_until(lambda: sum(metric(client, name) for name in passes) == 2, "both handshakes")
    change_software(assay, machine)
    clock.skip(RENEWAL_AGE)
    used.sendall(b"\0")
    client.wait_for("did not pass")
    balancer.target = network.server(good, "--drain=0")
    unused.sendall(b"\0")
    assert receive(unused, 2) == b"\0\0"


def test_a_failure_on_a_new_connection_counts_too_and_a_later_pass_ends_it(
    assay, site, network, machine
):
    app = Application(network)
    server = network.server(app, machine=machine)
    client = network.client(server)
    first, second = network.dial(client), network.dial(client)
    assert ask(first)[0] == ask(second)[0] == 200
    change_software(assay, machine)
    server.reload(" reloaded")  # so that it gives evidence again
    assert error_code(ask(network.dial(client))) == (502, "attestation_refused")
    assert error_code(ask(first, "/no")) == (502, "attestation_refused")

    shutil.copytree(site.machine, machine, dirs_exist_ok=True)
    assert ask(network.dial(client))[0] == ask(second)[0] == 200
    assert "/no" not in app.paths
    assert client.log.count("server passed") == 2


@pytest.mark.parametrize("failing", ["the same server", "a replica with its key"])
def test_a_failure_overtakes_the_first_pass_of_that_server_alone(assay, network, machine, failing):
    app, shared = Application(network), Identity(assay).options
    server = network.server(app, *shared, machine=machine)
    balancer, is_held, may_go = network.switch(server), threading.Event(), threading.Event()
    network.callback(may_go.set)

    def hold_evidence(data):
        if len(data) > 4000 and not is_held.is_set():  # far more than a handshake
            is_held.set()
            may_go.wait()

    balancer.before_sending = hold_evidence
    client = network.client(balancer, "--tries=1")
    slow = network.dial(client)
    assert is_held.wait(30)
    change_software(assay, machine)
    if failing != "the same server":
        balancer.target = network.server(app, *shared, machine=machine)
    assert error_code(ask(network.dial(client))) == (502, "attestation_refused")
    may_go.set()
    expected = (502, []) if failing == "the same server" else (200, ["/secret"])
    assert (ask(slow, "/secret")[0], app.paths) == expected


@pytest.mark.parametrize("other", ["is down", "has its own key", "shares the key"])
def test_another_replica_that_fails_ends_nothing(assay, network, clock, machine, other):
    shared = Identity(assay).options if other == "shares the key" else []
    change_software(assay, machine)
    balancer = network.switch(network.server(network.backend(echo), *shared))
    client = network.client(balancer, ADMIN, "--tries=1", clock=clock)
    peer = network.dial(client)
    assert_echoes(peer)
    balancer.target = (
        network.backend(lambda _: None)
        if other == "is down"
        else network.server(network.backend(echo), *shared, machine=machine)
    )
    clock.skip(RENEWAL_AGE)
    assert_echoes(peer)
    wait_until(lambda: metric(client, 'renewals_total{outcome="failed"}'), "the renewal")
    assert_echoes(peer)


@pytest.mark.parametrize("has_changed", [False, True])
def test_an_undecided_renewal_ends_trust_only_if_the_policy_objects_too(
    assay, network, clock, has_changed
):
    network.site = Site(assay, cpu="snp-vtpm", gpus=0)
    clock.skip(364 * 86400 - RENEWAL_AGE // 2)  # close to the end of its collateral
    client = network.client(network.server(Application(network)), clock=clock)
    peer = network.dial(client)
    assert ask(peer)[0] == 200
    if has_changed:
        change_software(assay, network.site.machine)
    renew(client, clock, peer)
    assert "expired" in client.log
    assert ask(peer)[0] == (502 if has_changed else 200)


def test_a_server_takes_no_more_from_a_client_that_fails(assay, site, network, clock, machine):
    policy = assay.write(assay.ok("policy", "init", assay.attest(machine), *site.trust).stdout)
    app = Application(network)
    demands = ["--client-policy", policy, "--client-sim", machine, "--offline"]
    server = network.server(app, *demands, f"--max-age={RENEWAL_AGE + 40}", clock=clock)
    client = network.client(server, "--attest-sim", machine, clock=clock)
    peer, renewing = network.dial(client), network.dial(client)
    assert ask(peer)[0] == ask(renewing)[0] == 200
    change_software(assay, machine)
    clock.skip(RENEWAL_AGE)
    ask(renewing)
    server.wait_for("refused: the client did not pass")
    assert error_code(ask(peer, "/no")) == (503, "trust_expired")
    assert "/no" not in app.paths
