"""The outcome of a verification."""

import ctypes
import json
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, Self

from ._library import REPORT_HTML, REPORT_JSON, REPORT_TEXT, Handle, RefusedError, c, output


class Verdict(Enum):
    """The values are the command's exit codes."""

    ACCEPTED = 0
    """You may send it a secret."""
    REFUSED = 1
    UNDECIDED = 3
    NOT_ALLOWED = 4
    AUTHENTIC = 5
    """Genuine hardware, but freshness, software or binding is not proved."""


class Outcome(Enum):
    FAILED = 0
    PASSED = 1
    NOT_MADE = 2


class Effect(Enum):
    """What one check does to the verdict."""

    NONE = 0
    WARNING = 1
    NOT_ALLOWED = 2
    UNDECIDED = 3
    REFUSED = 4


@dataclass(frozen=True)
class Check:
    part: str
    id: str
    outcome: Outcome
    effect: Effect
    text: str
    excused: bool
    """A warning that the policy or a setting allows by name, and that therefore passes."""


def _copy_check(check: int) -> Check:
    return Check(
        part=c.check_part(check).decode(),
        id=c.check_id(check).decode(),
        outcome=Outcome(c.check_outcome(check)),
        effect=Effect(c.check_effect(check)),
        text=c.check_text(check).decode(errors="replace"),
        excused=c.check_is_excused(check),
    )


@dataclass(frozen=True)
class Key:
    """A key that the evidence vouches for. A form that the evidence does not give is None."""

    use: str
    """One of tls, encryption, signing and attestation."""
    sha256: bytes | None
    """The digest of the SubjectPublicKeyInfo."""
    spki: bytes | None
    raw: bytes | None
    """As a service writes it, such as the 32 bytes of an X25519 key."""


def _copy_key(key: int) -> Key:
    def form(number: int) -> bytes | None:
        size = ctypes.c_size_t()
        start = c.listed_key_bytes(key, number, size)
        return ctypes.string_at(start, size.value) if start else None

    return Key(c.key_use_name(c.listed_key_use(key)).decode(), form(0), form(1), form(2))


class Result:
    """Each value is read from the library when it is first used, since most never are."""

    def __init__(self, handle: Handle | int) -> None:
        self._handle = handle

    @classmethod
    def _copy_of(cls, borrowed: int) -> Self:
        copy = cls.__new__(cls)
        vars(copy).update(cls(borrowed).__getstate__())
        return copy

    def __getstate__(self) -> dict[str, object]:
        names = "verdict", "affirming", "simulated", "summary", "checks", "keys", "text", "json"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"<assay.Result {self.verdict.name}: {self.summary}>"

    @cached_property
    def verdict(self) -> Verdict:
        return Verdict(c.result_verdict(self._handle))

    @cached_property
    def affirming(self) -> bool:
        """Accepted with no warning at all, not even one that the policy allows."""
        return bool(c.result_is_affirming(self._handle))

    @cached_property
    def simulated(self) -> bool:
        return bool(c.result_is_simulated(self._handle))

    @cached_property
    def summary(self) -> str:
        return str(c.result_summary(self._handle).decode(errors="replace"))

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        checks, check = [], None
        while check := c.result_next_check(self._handle, check):
            checks.append(_copy_check(check))
        return tuple(checks)

    @cached_property
    def keys(self) -> tuple[Key, ...]:
        keys, key = [], None
        while key := c.result_next_key(self._handle, key):
            keys.append(_copy_key(key))
        return tuple(keys)

    @cached_property
    def text(self) -> str:
        """What `assay verify` prints."""
        return output(c.result_report, self._handle, REPORT_TEXT).decode(errors="replace")

    @cached_property
    def json(self) -> bytes:
        return output(c.result_report, self._handle, REPORT_JSON)

    @cached_property
    def ear(self) -> dict[str, Any]:
        """The EAR claims set."""
        return dict(json.loads(self.json))

    def claims(self, part: str) -> dict[str, Any]:
        """The claims of a part such as "tdx" or "gpu_0"."""
        submod = self.ear["submods"][part]
        return {**submod.get("ear_evidence_claims", {}), **submod.get("ear_verifier_claims", {})}

    @property
    def warnings(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.effect is Effect.WARNING)


class Receipt:
    """An exchange that an attested machine signed."""

    def __init__(self, result: Result) -> None:
        claims = result.ear["assay_receipt"]
        self.result = result
        self.method: str = claims["method"]
        self.path: str = claims["path"]
        self.status: int = claims["status"]
        texts = (claims[name].get("text") for name in ("request", "answer"))
        self.request, self.answer = (None if text is None else text.encode() for text in texts)
        """Each body, if it is UTF-8 of at most 1 MiB."""

    @property
    def html(self) -> str:
        """The report as a page."""
        return output(c.result_report, self.result._handle, REPORT_HTML).decode()


class VerificationError(RefusedError):
    """Evidence, a token or a server did not pass. `result` is there if the call judged evidence."""

    def __init__(self, message: str, verdict: Verdict, result: Result | None = None) -> None:
        super().__init__(message, verdict, result)
        self.verdict = verdict
        self.result = result

    def __str__(self) -> str:
        return str(self.args[0])

    @property
    def failed(self) -> tuple[Check, ...]:
        """The checks that stood in the way: what is not proved, where nothing worse did."""
        if self.result is None:
            return ()
        harmless = (Effect.NONE, Effect.WARNING)
        blocking = tuple(check for check in self.result.checks if check.effect not in harmless)
        return blocking or tuple(check for check in self.result.warnings if not check.excused)
