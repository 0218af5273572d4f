"""Bounds on what is read. Each lies above any real recording."""

import math

from ecgtrust.errors import EcgTrustError

MIN_RATE_HZ = 20.0
MAX_RATE_HZ = 100_000.0
MAX_DAYS = 100
MAX_SAMPLES = 2**33
MAX_CHANNELS = 1024
MAX_SEGMENTS = 100_000
MAX_HEADER_BYTES = 4 * 2**20
MAX_LINE_BYTES = 2**20
MAX_FRAME_BYTES = 64 * 2**20
MAX_DOCUMENT_BYTES = 256 * 2**20
MAX_NESTING = 64
MAX_ELEMENTS = 1_000_000
MAX_RECORDINGS = 10_000
MAX_ARRAY_BYTES = 2**31
MAX_UNPACKED_BYTES = 2**33
MAX_PACKING = 200
FREE_UNPACKED_BYTES = 2**26
# Gaps cost a file no bytes, so a tiny file could otherwise ask for months of work.
MAX_GAP_RATIO = 1000
FREE_GAP_SAMPLES = 2**26


def check_rate(fs: float) -> None:
    if not (math.isfinite(fs) and MIN_RATE_HZ <= fs <= MAX_RATE_HZ):
        raise EcgTrustError(
            f"a sampling rate of {fs:g} Hz is outside the {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz "
            "that an ECG can have; give the true rate with --fs"
        )


def check_length(n_samples: float, fs: float) -> None:
    if not (days := n_samples / fs / 86_400) <= MAX_DAYS:
        raise EcgTrustError(f"it claims to last {days:.4g} days, over the limit of {MAX_DAYS}")
    if n_samples > MAX_SAMPLES:
        raise EcgTrustError(
            f"it claims {n_samples:.4g} samples, over the limit of {MAX_SAMPLES:.2g}"
        )


def check_channels(count: int) -> None:
    if not 0 < count <= MAX_CHANNELS:
        raise EcgTrustError(f"it claims {count} channels, and 1 to {MAX_CHANNELS} can be read")


def check_gaps(total_s: float, held_s: float, fs: float) -> None:
    if not total_s <= max(FREE_GAP_SAMPLES / max(fs, 256), MAX_GAP_RATIO * held_s):
        raise EcgTrustError(
            f"its times span {total_s / 86_400:.3g} days but it holds only {held_s:.3g} s of "
            "signal, so they cannot be right"
        )


def check_document(n_bytes: int, kind: str) -> None:
    if n_bytes > MAX_DOCUMENT_BYTES:
        raise EcgTrustError(f"it is over the limit of {MAX_DOCUMENT_BYTES >> 20} MB for {kind}")


def check_unpacked(n_bytes: int, packed_bytes: int, most: int = MAX_UNPACKED_BYTES) -> None:
    if n_bytes > max(MAX_PACKING * packed_bytes, FREE_UNPACKED_BYTES):
        raise EcgTrustError(f"it unpacks to {n_bytes >> 20:,} MB, more than a real one of its size")
    if n_bytes > most:
        raise EcgTrustError(f"it unpacks to more than the limit of {most >> 20:,} MB")


def check_recordings(count: int) -> None:
    if count > MAX_RECORDINGS:
        raise EcgTrustError(f"it holds over {MAX_RECORDINGS:,} recordings or strips, the limit")


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise EcgTrustError(f"it is nested deeper than the limit of {MAX_NESTING} levels")


def check_elements(count: int, most: int) -> None:
    if count > most:
        raise EcgTrustError(f"it is made of over {most:,} elements, more than a real one")


def is_one_beat(n_samples: int, fs: float | None) -> bool:
    """A strip that calls itself a median beat is only passed over if it is as short as one."""
    return n_samples <= 3 * (fs or 1000)
