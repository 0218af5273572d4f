"""A seal's text, written and read a line at a time. docs/reference/seals.md specifies it."""

import base64
import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.seal.header import Header
from ecgtrust.integrity.seal.keys import Trust, fingerprint

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

DIGEST_BYTES = 32
MOST_BYTES = 2**29  # a hundred days of twelve leads

_VERSION = 1
_FIRST_LINE = b"ecgtrust seal %d" % _VERSION
_LONGEST_LINE = 2**20


class SealError(EcgTrustError):
    """Why a seal vouches for nothing."""


class SealWriter:
    """Each method returns the text that comes next."""

    def __init__(self, key: "Ed25519PrivateKey") -> None:
        self._key = key
        self._chain = hashlib.sha256()

    def begin(self, header: Header) -> str:
        return self._line(_FIRST_LINE) + self._line(header.to_json().encode())

    def block(self, digests: Sequence[bytes | bytearray]) -> str:
        """A channel that has ended gives no digest."""
        joined = b"".join(digest or hashlib.sha256().digest() for digest in digests)
        return self._line(b"block " + base64.b64encode(joined))

    def sign(self) -> str:
        signature = self._key.sign(_FIRST_LINE + self._chain.digest())
        return self._line(b"sign " + base64.b64encode(signature))

    def end(self, lengths: Sequence[int]) -> str:
        return self._line(b"end " + b" ".join(b"%d" % n for n in lengths)) + self.sign()

    def _line(self, line: bytes) -> str:
        self._chain.update(line + b"\n")
        return f"{line.decode()}\n"


class Seal:
    """Takes a seal's text in pieces of any size, and shows only what a trusted key has signed.

    `digests` has the digest of every channel, block after block, from block `first` up to
    `blocks`. `lengths` is None until the seal is closed. `header` is None until it is signed.
    """

    def __init__(self, trust: Trust) -> None:
        self.header: Header | None = None
        self.signer = ""
        self.digests = bytearray()
        self.first = self.blocks = 0
        self.lengths: tuple[int, ...] | None = None
        self._trust = trust
        self._chain = hashlib.sha256()
        self._rest = b""
        self._number = 0
        self._header: Header | None = None
        self._blocks = 0
        self._lengths: tuple[int, ...] | None = None
        self._signed: tuple[bytes, bytes, int, tuple[int, ...] | None] | None = None
        self._ended = False

    @property
    def empty(self) -> bool:
        return not (self._number or self._rest.strip())

    def add(self, text: bytes) -> None:
        """Raises `SealError`, after which the seal must not be used."""
        *lines, self._rest = (self._rest + text).split(b"\n")
        for line in lines:
            self._line(line)
        if len(self._rest) > _LONGEST_LINE:
            self._line(self._rest)
        self._verify()

    def finish(self) -> Header:
        """No more will come. A last line that is torn, as when its writer died, is passed over."""
        rest, self._rest = self._rest.strip(), b""
        whole = rest.startswith(b"sign ") and rest.endswith(b"==")
        if whole or self._ended or not (self._number or _FIRST_LINE.startswith(rest)):
            self.add(rest + b"\n")
        if self.header is None:
            raise SealError("The seal is damaged: it is cut short before its first signature.")
        return self.header

    def digest(self, block: int, channel: int) -> bytes:
        at = (block - self.first) * self._width + channel * DIGEST_BYTES
        return bytes(self.digests[at : at + DIGEST_BYTES])

    def forget(self, before: int) -> None:
        del self.digests[: (before - self.first) * self._width]
        self.first = before

    @property
    def _width(self) -> int:
        return DIGEST_BYTES * len(self._header.channels) if self._header else 0

    def _line(self, line: bytes) -> None:
        if not (line := line.removeprefix(b"\xef\xbb\xbf").strip()):
            return
        self._number += 1
        if self._number == 1:
            _check_version(line)
        else:
            try:
                self._parse(line)
            except ValueError as error:
                cause = error if isinstance(error, EcgTrustError) else "it cannot be read"
                raise SealError(f"The seal is damaged in line {self._number}: {cause}.") from None
        self._chain.update(line + b"\n")

    def _parse(self, line: bytes) -> None:
        if len(line) > _LONGEST_LINE:
            raise EcgTrustError("it is too long")
        if self._header is None:
            self._header = Header.from_json(line)
            return
        word, _, rest = line.partition(b" ")
        if self._ended or (self._lengths is not None and word != b"sign"):
            raise EcgTrustError("it comes after the seal's end")
        if word == b"block":
            self.digests += _decoded(rest, self._width)
            self._blocks += 1
        elif word == b"sign":
            self._signed = _decoded(rest, 64), self._chain.digest(), self._blocks, self._lengths
            self._ended = self._lengths is not None
        elif word == b"end" and re.fullmatch(rb"\d{1,15}( \d{1,15})*", rest):
            self._lengths = tuple(map(int, rest.split()))
            pairs = zip(self._lengths, self._header.channels, strict=True)
            if max(-(-length // channel.block) for length, channel in pairs) != self._blocks:
                raise EcgTrustError("its lengths do not fit the number of blocks")
        else:
            raise ValueError

    def _verify(self) -> None:
        """The latest signature covers every line before it, earlier signatures too."""
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        if self._signed is None or self._header is None:
            return
        (signature, chain, blocks, lengths), self._signed = self._signed, None
        key = self._header.key
        try:
            Ed25519PublicKey.from_public_bytes(key).verify(signature, _FIRST_LINE + chain)
        except InvalidSignature:
            raise SealError("The seal is damaged: its signature does not fit its text.") from None
        if (name := self._trust.name_of(key)) is None:
            raise SealError(f"The seal was made with key {fingerprint(key)}, which is not trusted.")
        self.signer = f"{name} ({fingerprint(key)})"
        self.header, self.blocks, self.lengths = self._header, blocks, lengths


def read_seal(path: Path, trust: Trust) -> Seal:
    """Raises `SealError` unless the file is a seal that a trusted key has signed."""
    seal = Seal(trust)
    if not path.is_file():
        raise SealError(f"There is no seal {path.name}.")
    try:
        if path.stat().st_size > MOST_BYTES:
            raise SealError(f"The seal is damaged: it is over the limit of {MOST_BYTES >> 20} MB.")
        with path.open("rb") as file:
            while text := file.read(2**18):
                seal.add(text)
    except OSError as error:
        raise SealError(f"The seal cannot be read: {error.strerror}.") from None
    seal.finish()
    return seal


def _check_version(line: bytes) -> None:
    found = re.fullmatch(rb"ecgtrust seal (\d{1,9})", line)
    if found and int(found[1]) > _VERSION:
        raise SealError(
            f"The seal is of version {int(found[1])}, and this ecgtrust reads version {_VERSION}; "
            "upgrade it."
        )
    if line != _FIRST_LINE:
        raise SealError(
            f"The seal is damaged, or is none: it does not begin {_FIRST_LINE.decode()!r}."
        )


def _decoded(text: bytes, size: int) -> bytes:
    """Base64 in its one spelling, so that no change of a seal's text goes unseen."""
    with suppress(ValueError):
        if len(data := base64.b64decode(text)) == size and base64.b64encode(data) == text:
            return data
    raise ValueError
