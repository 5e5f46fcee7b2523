"""Trust grows old. It is renewed before the client may send more, and no reply is cut for it."""

import itertools
import shutil
import threading

import pytest
from harness import Assay
from proxies import (
    Application,
    Site,
    ask,
    assert_echoes,
    echo,
    error_code,
    is_readable,
    read_head,
    read_reply,
    receive,
    request,
)
from servers import wait_until, wait_until_idle

MAX_AGE = 600  # a client's default


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(Assay(tmp_path_factory.mktemp("site")), cpu="tdx", gpus=0)


class Replier:
    """Answers each prompt in two halves, the second once `go_on` is set."""

    def __init__(self, network):
        self.go_on = threading.Event()
        network.callback(self.go_on.set)
        self.received = b""
        self.backend = network.backend(self.serve)

    def serve(self, far):
        while data := far.recv(1000):
            self.received += data
            far.sendall(b"first")
            self.go_on.wait()
            far.sendall(b"second")


def tampered(network, backend):
    model = shutil.copytree(network.site.model, network.assay.path("model"))
    (model / "weights").write_bytes(b"other")
    return network.server(backend, model=model)


def test_a_reply_outlives_trust_and_the_next_request_moves_to_another_replica(network, clock):
    one, two = Application(network, "one"), Application(network, "two")
    balancer, replica = network.switch(network.server(one)), network.server(two)
    peer = network.dial(network.client(balancer, clock=clock))
    peer.sendall(request("/slow"))
    read_head(peer)
    assert receive(peer, 3) == b"one"
    balancer.target = replica
    peer.sendall(request("/pipelined"))
    clock.skip(MAX_AGE)  # and the reply is silent for far longer than --timeout
    one.go_on.set()
    assert receive(peer, 3) == b"one"
    assert read_reply(peer) == (200, b"twotwo")
    assert (one.paths, two.paths) == (["/slow"], ["/pipelined"])


def test_a_request_gets_a_502_if_the_server_no_longer_passes(network, clock):
    app = Application(network)
    balancer, changed = network.switch(network.server(app)), tampered(network, app)
    peer = network.dial(network.client(balancer, clock=clock))
    assert ask(peer)[0] == 200
    balancer.target = changed
    clock.skip(MAX_AGE)
    assert error_code(ask(peer, "/no")) == (502, "attestation_refused")
    assert app.paths == ["/"]


def test_trust_is_renewed_ahead_of_time_and_once_so_that_no_request_waits(network, clock):
    app = Application(network)
    balancer = network.switch(network.server(app))
    client = network.client(balancer, clock=clock)
    peers = [network.dial(client) for _ in range(4)]
    for _ in range(2):
        assert {ask(peer)[0] for peer in peers} == {200}
        clock.skip(MAX_AGE // 3)
    assert balancer.connections == 4

    answer = threading.Event()
    network.callback(answer.set)
    balancer.before_reply = answer.wait
    assert {ask(peer)[0] for peer in peers} == {200}
    wait_until(lambda: balancer.connections == 5, "the renewal")
    answer.set()
    balancer.ended.get(timeout=30)  # the client hangs up once it has recorded the pass
    clock.skip(MAX_AGE // 2)
    assert {ask(peer)[0] for peer in peers} == {200}
    assert balancer.connections == 5


def test_streams_survive_a_renewal_behind_a_round_robin(network, clock):
    servers = itertools.cycle([network.server(network.backend(echo)) for _ in range(3)])
    balancer = network.switch(None)
    balancer.choose = lambda: next(servers)
    # A renewal may still be under way when the clock jumps.
    client = network.client(balancer, "--idle-timeout=1000000", "--timeout=3000", clock=clock)
    peers = [network.dial(client) for _ in range(16)]
    for _ in range(3):
        for peer in peers:
            peer.sendall(b"\0")
        assert [peer.recv(1) for peer in peers] == [b"\0"] * 16
        wait_until_idle(client)
        clock.skip(MAX_AGE)


def test_evidence_ages_while_it_is_held_back(network, clock):
    protocol = "--protocol=ra-tls"  # whose quote is in the server's first bytes
    server = network.server(Application(network), protocol)
    balancer = network.switch(server)
    client = network.client(
        balancer, protocol, policy=network.policy_for(server, protocol), clock=clock
    )
    balancer.before_reply = lambda: clock.skip(20)
    peer = network.dial(client)
    assert ask(peer)[0] == 200
    for seconds, connections in (MAX_AGE * 9 // 10 - 21, 1), (1, 2):
        clock.skip(seconds)
        assert ask(peer)[0] == 200
        assert balancer.connections == connections


def test_other_protocols_keep_their_connection_and_share_one_renewal(network, clock):
    def count(far):
        for number, _ in enumerate(iter(lambda: far.recv(1), b"")):
            far.sendall(bytes([number]))

    balancer = network.switch(network.server(network.backend(count)))
    client = network.client(balancer, clock=clock)
    peers = [network.dial(client), network.dial(client)]
    for number in range(2):
        if number > 0:
            clock.skip(MAX_AGE)
        before = balancer.connections
        for peer in peers:
            peer.sendall(b"?")
            assert peer.recv(1) == bytes([number])
    assert balancer.connections == before + 1


@pytest.mark.parametrize("cause", ["this connection's key", "did not pass"])
def test_without_renewal_the_reply_ends_and_nothing_more_is_sent(network, clock, cause):
    replier = Replier(network)
    balancer = network.switch(network.server(replier.backend))
    unused = network.backend(echo)
    other = network.server(unused) if "key" in cause else tampered(network, unused)
    client = network.client(balancer, clock=clock)
    peer = network.dial(client)
    peer.sendall(b"\0one")
    assert receive(peer, 5) == b"first"
    balancer.target = other
    clock.skip(MAX_AGE)
    peer.sendall(b"\0two")
    client.wait_for(cause)
    client.wait_for("closing")
    replier.go_on.set()
    assert receive(peer, 6) == b"second"
    clock.run_until(lambda: is_readable(peer), "the reset")
    with pytest.raises(ConnectionResetError):
        peer.recv(1)
    assert replier.received == b"\0one"


def test_a_servers_trust_in_a_client_lasts_while_the_client_renews(assay, site, network, clock):
    evidence = assay.attest(site.machine)
    policy = assay.write(assay.ok("policy", "init", evidence, *site.trust).stdout)
    demands = ["--client-policy", policy, "--client-sim", site.machine, "--offline"]
    patient = "--idle-timeout=1000000"
    server = network.server(network.backend(echo), *demands, patient, clock=clock)
    own = ["--attest-sim", site.machine, patient]
    client = network.client(server, *own, clock=clock)
    renewing = [network.dial(client), network.dial(client)]
    lapsing = network.dial(network.client(server, *own))  # its clock skips nothing
    for peer in [*renewing, lapsing]:
        assert_echoes(peer)

    for _ in range(20):
        clock.skip(3 * MAX_AGE)  # so that the server's trust has lapsed too
        for peer in renewing:
            assert_echoes(peer)
    assert "the client has not renewed" not in server.log

    lapsing.sendall(b"ping")
    server.wait_for("the client has not renewed")
    clock.run_until(lambda: is_readable(lapsing), "the reset")
    with pytest.raises(ConnectionResetError):
        lapsing.recv(1)
