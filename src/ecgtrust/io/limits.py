"""Bounds on what is read. Each lies above any real recording; docs/formats.md lists them."""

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
