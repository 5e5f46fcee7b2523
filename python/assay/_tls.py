"""A client's attested TLS connections."""

import contextlib
import ctypes
import functools
import math
import select
import socket
import threading
import time

from ._library import (
    Error,
    FileOrSocketError,
    Handle,
    Input,
    InputError,
    Location,
    RefusedError,
    TimedOutError,
    c,
    call,
    contents,
    data,
    number,
    seconds,
    text,
)
from ._receipts import Receipts, prepare_folder
from ._result import Result, Verdict, VerificationError
from ._verifier import Verifier

_RECORD_SIZE = 16384
_WAIT_FOR_RECEIPT = 0.5  # seconds


def _milliseconds(timeout: float | None) -> int:
    return -1 if timeout is None else number(min(timeout * 1000, 2**31 - 1), "the time-out")


def _uptime() -> float:
    """Unlike time.monotonic, it runs on while the machine is suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class Client:
    """The settings that all connections of one transport share."""

    def __init__(
        self,
        verifier: Verifier,
        protocol: str,
        ca: Input | None,
        identity: tuple[Input, Input] | None,
        accept_warnings: bool,
        timeout: float,
        max_age: float,
        receipts: Location | None,
    ) -> None:
        pointer = call(c.tls_client_config, text(protocol), verifier._handle, verifier._policy)
        # Not the verifier itself, which may be a user's subclass that holds this transport.
        borrowed = verifier._handle, verifier._policy, verifier._fetcher
        self.config = Handle(pointer, c.tls_config_free, *borrowed)
        self.timeout_ms, self.max_age = _milliseconds(timeout), max_age
        self.receipts = None if receipts is None else prepare_folder(receipts)
        self._renewing: set[tuple[str, int]] = set()
        self._lock = threading.Lock()
        call(c.tls_config_set_limit, self.config, b"max-age", number(max_age, "max_age"))
        c.tls_config_set_fetcher(self.config, verifier._fetcher)
        if verifier._at is not None:
            c.tls_config_set_time(self.config, seconds(verifier._at))
        if ca is not None:
            call(c.tls_config_set_ca, self.config, *contents(ca))
        if identity is not None:
            chain, key = identity
            call(c.tls_config_set_identity, self.config, *contents(chain), *contents(key))
        if accept_warnings:
            c.tls_config_insecure_accept_warnings(self.config)

    def ask_gateway_with(self, api_key: str | None, model: str | None) -> None:
        if api_key is not None:
            call(c.tls_config_set_api_key, self.config, *contents(api_key))
        if model is not None:
            call(c.tls_config_set_service_model, self.config, text(model))

    def renew(self, host: str, port: int) -> None:
        """Attests a server again on a spare connection, so that no request waits for hardware."""

        def connect() -> None:
            try:
                # The first request after the old trust has ended meets the failure again.
                with contextlib.suppress(Error, OSError):
                    Connection(self, host, port, self.timeout_ms / 1000, is_spare=True).close()
            finally:
                self._renewing.remove((host, port))

        with self._lock:
            if (host, port) not in self._renewing:
                self._renewing.add((host, port))
                threading.Thread(target=connect, name="assay renewal").start()


class _HungUp(FileOrSocketError):
    """A service passed, and then closed the connection. Its key is now known."""


def connect(client: Client, host: str, port: int, timeout: float | None) -> "Connection":
    try:
        return Connection(client, host, port, timeout)
    except _HungUp:
        return Connection(client, host, port, timeout)


class Connection:
    """Exists only once the server has passed. For one thread at a time, though any may close it."""

    def __init__(
        self, client: Client, host: str, port: int, timeout: float | None, is_spare: bool = False
    ) -> None:
        self._renew = functools.partial(client.renew, host, port)
        self.socket = tcp = socket.create_connection((host, port), timeout)
        self._tls: Handle | None = None
        self._in_use = threading.RLock()
        self._receipts: Receipts | None = None
        self._unread = b""

        def free(pointer: int) -> None:
            c.tls_free(pointer)
            tcp.close()  # only now, or a call under way could meet a descriptor that was reused

        try:
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._tls = Handle(
                call(c.tls_new, client.config, tcp.fileno(), text(host)), free, client
            )
            if is_spare:  # it costs no evidence if another has renewed the trust already
                c.tls_limit_age(self._tls, _milliseconds(client.max_age / 2))
            self._attest(client)
            if client.receipts is not None:
                self._receipts = Receipts(client.receipts, self._tls)
        except BaseException:
            self._tls = None
            tcp.close()
            raise

    def _attest(self, client: Client) -> None:
        try:
            call(c.tls_handshake, self._tls, client.timeout_ms)
        except RefusedError as refusal:
            pointer = c.tls_result(self._tls)
            result = Result._copy_of(pointer) if pointer else None
            verdict = Verdict.REFUSED if result is None else result.verdict
            if verdict is Verdict.ACCEPTED:  # the evidence passed, and a later step did not
                verdict = Verdict.REFUSED
            raise VerificationError(str(refusal), verdict, result) from None
        except FileOrSocketError as problem:
            raise _HungUp(str(problem)) if c.tls_age_ms(self._tls) >= 0 else problem from None
        self.result = Result._copy_of(c.tls_result(self._tls))
        # A connection that continues from an earlier one inherits the age of its evidence.
        attested = _uptime() - c.tls_age_ms(self._tls) / 1000
        self._expiry = attested + client.max_age
        self._renewal = attested + client.max_age / 2 if client.max_age >= 1 else math.inf

    def _open(self) -> Handle:
        if (tls := self._tls) is None:
            raise FileOrSocketError("the connection is closed")
        return tls

    def _receive(self) -> bytes | None:
        buffer, size = ctypes.create_string_buffer(_RECORD_SIZE), ctypes.c_size_t()
        try:
            call(c.tls_read, self._open(), buffer, len(buffer), size, 0)
        except TimedOutError:
            return None
        except InputError as problem:  # httpcore reads on after a write has failed for good
            raise FileOrSocketError(str(problem)) from None
        return ctypes.string_at(buffer, size.value)

    def read_now(self, limit: int) -> bytes | None:
        """What has arrived: empty at the end, and None if the socket must be waited for."""
        with self._in_use:
            while not self._unread:
                if (received := self._receive()) is None:
                    return None
                self._unread = self._receipts.reply(received) if self._receipts else received
                if not received:
                    break
            chunk, self._unread = self._unread[:limit], self._unread[limit:]
            return chunk

    def switch_protocol(self) -> None:
        """What follows is not HTTP, and has no receipts."""
        self._receipts = None

    def wait_readable(self, timeout: float | None) -> bool:
        waiter = select.poll()
        waiter.register(self.socket, select.POLLIN)
        return bool(waiter.poll(None if timeout is None else timeout * 1000))

    def write(self, buffer: bytes, timeout: float | None) -> None:
        if _uptime() >= self._renewal:
            self._renewal = math.inf
            self._renew()
        with self._in_use:
            if self._receipts:
                buffer = self._receipts.request(bytes(buffer))
            tls, verdict = self._open(), ctypes.c_int(Verdict.REFUSED.value)
            try:
                call(c.tls_write, tls, *data(buffer), _milliseconds(timeout))
            except RefusedError as refusal:
                c.tls_has_failed_elsewhere(tls, verdict)
                raise VerificationError(str(refusal), Verdict(verdict.value)) from None

    def is_spent(self) -> bool:
        """Whether an idle connection has been ended, or its server is no longer trusted."""
        try:
            if c.tls_has_failed_elsewhere(self._open(), None) or _uptime() >= self._expiry:
                return True
            if self.read_now(1) is not None:
                return True
            return self.wait_readable(0)  # now and then the library reads nothing, to take turns
        except (Error, OSError, ValueError):
            return True

    @property
    def awaits_receipt(self) -> bool:
        return self._receipts is not None and self._receipts.is_answering

    def _read_to_receipt(self) -> None:
        """OpenAI clients hang up at "[DONE]", a moment before the answer ends."""
        deadline = time.monotonic() + _WAIT_FOR_RECEIPT
        with contextlib.suppress(OSError):
            while self.awaits_receipt and (left := deadline - time.monotonic()) > 0:
                if self.read_now(_RECORD_SIZE) is None:
                    self.wait_readable(left)

    def close(self) -> None:
        """Raises ReceiptError if an answer that ends meanwhile has no valid receipt."""
        is_idle = self._in_use.acquire(blocking=False)
        try:
            if is_idle:
                self._read_to_receipt()
        finally:
            if is_idle:
                with contextlib.suppress(Error):
                    call(c.tls_shutdown, self._open(), 0)
                self._in_use.release()
            with contextlib.suppress(OSError):
                self.socket.shutdown(socket.SHUT_RDWR)  # wakes a thread that waits on it
            self._tls = self._receipts = None
