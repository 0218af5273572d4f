"""Copy a stretch of a recording over another part of it."""

import numpy as np
from numpy.typing import NDArray

from ecgtrust.errors import EcgTrustError
from ecgtrust.forge.splice import CAREFUL_BLEND_S, blend
from ecgtrust.recording import Samples

FRESH_DB = 30.0
"""How far the fresh white noise on a copy lies below the signal."""

LOOP_S = 6.0


def replay(
    host: Samples,
    fs: float,
    beats_s: NDArray[np.float64],
    span: slice,
    rng: np.random.Generator,
    *,
    snr_db: float = FRESH_DB,
) -> tuple[Samples, tuple[float, float]]:
    """Fill the span from elsewhere, rescaled and with fresh noise. Returns the source's times too.

    The source lies before the span where there is room, and its first beat falls on the host's.
    """
    count = span.stop - span.start
    beats = np.rint(beats_s * fs).astype(np.int64)
    inside = beats[beats >= span.start]
    starts = beats - (inside[0] - span.start) if len(inside) else beats
    starts = np.r_[starts, 0, len(host) - count] if len(starts) < 8 else starts
    earlier = starts[(starts >= 0) & (starts + count <= span.start)]
    later = starts[(starts >= span.stop) & (starts + count <= len(host))]
    if not len(earlier) and not len(later):
        raise EcgTrustError(f"There are no other {count / fs:g} s to copy; try a shorter --length.")
    source = int(rng.choice(earlier if len(earlier) else later))
    piece = host[source : source + count]
    return _lay(host, fs, span, piece, rng, snr_db), (source / fs, (source + count) / fs)


def loop(
    host: Samples,
    fs: float,
    beats_s: NDArray[np.float64],
    span: slice,
    rng: np.random.Generator,
    *,
    loop_s: float = LOOP_S,
    snr_db: float = FRESH_DB,
) -> tuple[Samples, tuple[float, float]]:
    """Fill the span with the whole beats just before it, over and over."""
    before = beats_s[beats_s * fs <= span.start]
    periods = np.rint((before[-1:] - before[:-1]) * fs).astype(np.int64)
    period = round(loop_s * fs)
    if len(periods):
        period = int(periods[np.abs(periods - period).argmin()])
    if period > span.start:
        raise EcgTrustError(f"A loop needs {loop_s:g} s before it; give a later --start.")
    piece = host[span.start - period : span.start]
    # A ramp brings the two ends to one level, so that the turn leaves no step.
    piece = piece - np.linspace(0, np.nan_to_num(piece[-1] - piece[0]), period, dtype=np.float32)
    looped = np.resize(piece, span.stop - span.start)
    return _lay(host, fs, span, looped, rng, snr_db), ((span.start - period) / fs, span.start / fs)


def _lay(
    host: Samples, fs: float, span: slice, piece: Samples, rng: np.random.Generator, snr_db: float
) -> Samples:
    known = piece[np.isfinite(piece)]
    if len(known):
        noise = rng.standard_normal(len(piece)) * known.std() * 10 ** (-snr_db / 20)
        piece = ((piece - np.median(known)) * rng.uniform(0.8, 1.25) + noise).astype(np.float32)
    return lay_over(host, fs, span, piece)


def lay_over(host: Samples, fs: float, span: slice, piece: Samples) -> Samples:
    """The host with a piece in the span, brought to the host's level and faded in and out."""
    edge = max(round(CAREFUL_BLEND_S * fs), 1)
    offset = np.nan_to_num(host[span] - piece)
    placed = host.astype(np.float32)
    placed[span] = piece + np.linspace(offset[:edge].mean(), offset[-edge:].mean(), len(piece))
    host = host.astype(np.float32)
    host[span] = np.where(np.isfinite(host[span]), host[span], placed[span])
    return blend(host, placed, fs, [(span.start / fs, span.stop / fs)], CAREFUL_BLEND_S)
