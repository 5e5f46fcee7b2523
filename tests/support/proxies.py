"""Both proxies around a server of the test's own."""

import contextlib
import http.client
import json
import queue
import re
import select
import socket
import socketserver
import threading

from servers import Server, paused

PROMPT = b"POST /v1/completions HTTP/1.1\r\nHost: localhost\r\nContent-Length: 6\r\n\r\nsecret"
ADMIN = "--admin-listen=127.0.0.1:0"


class Backend(socketserver.ThreadingTCPServer):
    """Calls `serve(socket)` on a thread for each connection."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, serve):
        super().__init__(("127.0.0.1", 0), None)
        self.serve = serve
        self.connections = 0
        self.address = f"127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def process_request(self, request, peer):
        self.connections += 1
        super().process_request(request, peer)

    def finish_request(self, request, _):
        with contextlib.suppress(OSError):
            self.serve(request)

    def shutdown_request(self, request):
        request.close()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def echo(peer):
    while data := peer.recv(1 << 16):
        peer.sendall(data)


def dial(address):
    host, _, port = address.rpartition(":")
    return socket.create_connection((host, int(port)), timeout=30)


def receive(peer, size):
    data = bytearray()
    while len(data) < size and (more := peer.recv(size - len(data))):
        data += more
    return bytes(data)


def receive_all(peer):
    return b"".join(iter(lambda: peer.recv(1 << 16), b""))


def is_readable(peer):
    poller = select.poll()
    poller.register(peer, select.POLLIN)
    return bool(poller.poll(0))


def assert_echoes(peer, data=b"ping"):
    peer.sendall(data)
    assert receive(peer, len(data)) == data


def read_error(peer):
    """The `error` of a 502."""
    response = http.client.HTTPResponse(peer)
    response.begin()
    assert (response.status, response.headers["Content-Type"]) == (502, "application/json")
    return json.loads(response.read())["error"]


def error_for_prompt(proxy):
    with paused(proxy.process):  # Once it has failed, it waits only briefly for a request.
        peer = dial(proxy.address)
        peer.sendall(PROMPT)
    with peer:
        return read_error(peer)


class Site:
    """A simulated machine with a model, and a policy that pins both."""

    def __init__(self, assay, **settings):
        self.machine = assay.machine(**settings)
        self.model = assay.path("model")
        self.model.mkdir()
        (self.model / "weights").write_bytes(b"weights")
        evidence = assay.attest(self.machine, "--model", self.model)
        self.trust = ["--sim", self.machine, "--offline"]
        assume = ["--assume=launch_covers_kernel"] * (settings.get("cpu") == "snp")
        self.policy = assay.write(assay.ok("policy", "init", evidence, *self.trust, *assume).stdout)


class Network(contextlib.ExitStack):
    """Whatever it starts is stopped at the end, and must exit cleanly."""

    def __init__(self, assay, site):
        super().__init__()
        self.assay, self.site = assay, site

    def backend(self, serve):
        return self.enter_context(Backend(serve))

    def dial(self, server):
        return self.enter_context(dial(server.address))

    def proxy(self, role, to, *options, clock=None):
        address = to if isinstance(to, str) else to.address
        arguments = ["--listen", "127.0.0.1:0", "--to", address, *options]
        if clock:
            arguments.append("--drain=0")  # nobody would let its time pass
        return self.start(role, *arguments, clock=clock)

    def start(self, *arguments, clock=None):
        return self.enter_context(Server(self.assay, "proxy", *arguments, env=clock and clock.env))

    def server(self, to, *options, machine=None, model=None, clock=None):
        machine, model = machine or self.site.machine, model or self.site.model
        return self.proxy("server", to, "--sim", machine, "--model", model, *options, clock=clock)

    def client(self, to, *options, policy=None, clock=None):
        policy = policy or self.site.policy
        return self.proxy("client", to, *self.site.trust, "--policy", policy, *options, clock=clock)

    def both(self, serve, *client_options):
        return self.client(self.server(self.backend(serve)), *client_options)

    def policy_for(self, server, *options):
        policy = self.assay.path("policy")
        self.assay.ok(
            "connect", server.address, *self.site.trust, "--write-policy", policy, *options
        )
        return policy

    def switch(self, server):
        """A TCP load balancer. Set `.target` to send new connections elsewhere.

        It calls `.before_reply` once the server has begun to speak on a connection, and
        `.before_sending` with each piece of what the server says.
        """

        def pump(source, sink, before=lambda _: None):
            with contextlib.suppress(OSError):
                while data := source.recv(1 << 16):
                    before(data)
                    sink.sendall(data)
            with contextlib.suppress(OSError):
                sink.shutdown(socket.SHUT_WR)

        def reply(far, near):
            with contextlib.suppress(OSError):
                far.recv(1, socket.MSG_PEEK)
            balancer.before_reply()
            pump(far, near, balancer.before_sending)

        def forward(near):
            with dial(balancer.choose().address) as far:
                back = threading.Thread(target=reply, args=[far, near])
                back.start()
                pump(near, far)
                back.join()
            balancer.ended.put(None)

        balancer = self.backend(forward)
        balancer.target, balancer.before_reply = server, lambda: None
        balancer.before_sending = lambda _: None
        balancer.choose, balancer.ended = lambda: balancer.target, queue.Queue()
        return balancer


class Application:
    """An HTTP/1.1 server that keeps its requests, and answers each with its own name.

    For "/slow" it sends half of the answer, and the rest once `go_on` is set.
    """

    def __init__(self, network, name="one"):
        self.name, self.requests, self.go_on = name.encode(), [], threading.Event()
        network.callback(self.go_on.set)
        self.backend = network.backend(self.serve)
        self.address = self.backend.address

    def serve(self, far):
        with far.makefile("rb") as reader:
            while line := reader.readline():
                fields = http.client.parse_headers(reader)
                body = reader.read(int(fields.get("Content-Length", 0)))
                self.requests.append((line.split()[1].decode(), fields, body))
                far.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % (2 * len(self.name)))
                far.sendall(self.name)
                if b" /slow " in line:
                    self.go_on.wait()
                far.sendall(self.name)

    @property
    def paths(self):
        return [path for path, _, _ in self.requests]


def request(path="/", *fields, host="localhost"):
    return "\r\n".join([f"GET {path} HTTP/1.1", f"Host: {host}", *fields, "", ""]).encode()


def read_head(peer):
    """Takes no byte beyond it."""
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        byte = peer.recv(1)
        assert byte, head
        head += byte
    return head


def read_reply(peer):
    """The status and the body of a reply with a Content-Length."""
    head = read_head(peer)
    return int(head.split()[1]), receive(peer, int(re.search(rb"Length: (\d+)", head)[1]))


def ask(peer, *arguments, **keywords):
    peer.sendall(request(*arguments, **keywords))
    return read_reply(peer)


def error_code(reply):
    return reply[0], json.loads(reply[1])["error"]["code"]


def admin(proxy, path):
    """Of a proxy that was started with ADMIN."""
    with dial(re.search(r"/metrics on ([\d.:]+)", proxy.log)[1]) as peer:
        status, body = ask(peer, path)
    return status, body.decode()


def metric(proxy, name):
    lines = admin(proxy, "/metrics")[1].splitlines()
    return int(dict(line.rsplit(" ", 1) for line in lines)[f"assay_proxy_{name}"])
