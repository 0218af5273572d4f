"""Put a stretch of one person's ECG into another's.

The six patterns and their linear blend follow Deshpande, Getnet and Dargie (2025). They scale
each 4 s window to [0, 1] before they join two; here the donor is scaled to the host's range
instead, which comes to the same and leaves the rest of the recording as it was.
"""

import numpy as np
from numpy.typing import NDArray

from ecgtrust.errors import EcgTrustError
from ecgtrust.recording import Samples

Spans = list[tuple[float, float]]

BLEND_S = 5 / 512
CAREFUL_BLEND_S = 0.1

# The donor's share of the window, as fractions of it. The sporadic ones are drawn at random.
_PATTERNS = {
    "50-50": [(0.5, 1.0)],
    "75-25": [(0.75, 1.0)],
    "50-25-25": [(0.5, 0.75)],
    "alternating": [(0.5, 0.6), (0.7, 0.8), (0.9, 1.0)],
    "splice": [(0.0, 1.0)],
}
_FRAGMENTS = {"sporadic-20": 4, "sporadic-50": 10}
PAPER_KINDS = ("50-50", "75-25", "50-25-25", "alternating", *_FRAGMENTS)


def pattern(kind: str, rng: np.random.Generator) -> Spans:
    """Where in a window of length 1 the donor goes."""
    if kind not in _FRAGMENTS:
        return _PATTERNS[kind]
    count = _FRAGMENTS[kind]
    # Fragments of 5%, with at least 1% of the host before each.
    starts = np.sort(rng.uniform(0, 1 - 0.06 * count, count)) + 0.06 * np.arange(count) + 0.01
    return [(start, start + 0.05) for start in starts.tolist()]


def blend(host: Samples, donor: Samples, fs: float, spans: Spans, blend_s: float) -> Samples:
    """The host, fading linearly to the equally long donor in each span.

    Each fade lies inside its span, and there is none at the very ends of the signal.
    """
    out = host.copy()
    steps = max(round(blend_s * fs), 1)
    for start_s, end_s in spans:
        start, stop = max(round(start_s * fs), 0), min(round(end_s * fs), len(host))
        rise = np.arange(1, stop - start + 1, dtype=np.float32) / max(steps - 1, 1)
        weight = np.minimum(rise if start else 1, rise[::-1] if stop < len(host) else 1).clip(0, 1)
        out[start:stop] += weight * (donor[start:stop] - host[start:stop])
    return out


def match_range(donor: Samples, host: Samples) -> Samples:
    """The donor, scaled so that its least and greatest values are the host's."""
    low, high = np.nanmin(donor), np.nanmax(donor)
    if low == high:
        return np.full_like(donor, np.nanmedian(host))
    return (donor - low) * ((np.nanmax(host) - np.nanmin(host)) / (high - low)) + np.nanmin(host)


def splice(
    host: Samples,
    donor: Samples,
    fs: float,
    *,
    kind: str = "splice",
    start_s: float,
    length_s: float,
    rng: np.random.Generator,
) -> tuple[Samples, Spans]:
    """Lay a pattern over one window of the host. Returns the signal and the donor's spans.

    The donor is at the host's rate; the stretch taken from it is chosen at random.
    """
    start, count = round(start_s * fs), round(length_s * fs)
    check_room(host, donor, fs, start, count)
    first = int(rng.integers(len(donor) - count + 1))
    window = slice(start, start + count)
    placed = host.astype(np.float32)
    placed[window] = match_range(donor[first : first + count], host[window])
    spans = [((start + a * count) / fs, (start + b * count) / fs) for a, b in pattern(kind, rng)]
    return blend(host.astype(np.float32), placed, fs, spans, BLEND_S), spans


def careful_splice(
    host: Samples,
    donor: Samples,
    fs: float,
    *,
    host_beats_s: NDArray[np.float64],
    donor_beats_s: NDArray[np.float64],
    start_s: float,
    length_s: float,
    rng: np.random.Generator,
    blend_s: float = CAREFUL_BLEND_S,
) -> tuple[Samples, Spans]:
    """Swap whole beats: cut in the quiet before a beat, and match size and level.

    The span is the run of host beats nearest to the one asked for. The donor's beats are a run
    that lasts as nearly as long, so that neither end breaks the rhythm.
    """
    ours, theirs = _quiet_points(host_beats_s, fs), _quiet_points(donor_beats_s, fs)
    if len(ours) < 2:
        raise EcgTrustError("The host has too few beats for a careful splice.")
    first = min(int(np.abs(ours - start_s * fs).argmin()), len(ours) - 2)
    last = max(int(np.abs(ours - ours[first] - length_s * fs).argmin()), first + 1)
    start, stop = int(ours[first]), int(ours[last])
    starts = theirs[theirs + stop - start <= len(donor)]
    if not len(starts):
        raise EcgTrustError(f"The donor has no run of beats that lasts {length_s:g} s.")
    ends = starts + stop - start
    misfit = np.abs(np.rint(np.interp(ends, theirs, np.arange(len(theirs)))).astype(int))
    misfit = np.abs(theirs[misfit] - ends)
    source = int(rng.choice(starts[misfit <= misfit.min() + 0.02 * fs]))
    piece = donor[source : source + stop - start].astype(np.float32)

    size = _beat_size(piece, donor_beats_s * fs - source, fs)
    piece *= _beat_size(host[start:stop], host_beats_s * fs - start, fs) / max(size, 1e-9)
    edge = max(round(blend_s * fs), 1)
    offset = np.nan_to_num(host[start:stop] - piece)
    piece += np.linspace(offset[:edge].mean(), offset[-edge:].mean(), len(piece), dtype=np.float32)
    placed = host.astype(np.float32)
    placed[start:stop] = piece
    spans = [(start / fs, stop / fs)]
    return blend(host.astype(np.float32), placed, fs, spans, blend_s), spans


def check_room(host: Samples, donor: Samples, fs: float, start: int, count: int) -> None:
    if count < 2 or start < 0 or start + count > len(host):
        raise EcgTrustError(
            f"{count / fs:g} s from {start / fs:g} s do not fit in {len(host) / fs:.1f} s."
        )
    if count > len(donor):
        raise EcgTrustError(f"The donor lasts {len(donor) / fs:.1f} s, not {count / fs:g} s.")


def _quiet_points(beats_s: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    """A sample between each T wave and the next P wave."""
    before = np.minimum(0.35 * np.diff(beats_s), 0.3)
    return np.rint((beats_s[1:] - before) * fs).astype(np.int64)


def _beat_size(signal: Samples, beats: NDArray[np.float64], fs: float) -> float:
    centres = beats[(beats >= 0) & (beats < len(signal))].astype(np.int64)
    half = round(0.08 * fs)
    cuts = signal[np.clip(centres[:, None] + np.arange(-half, half), 0, len(signal) - 1)]
    sizes = np.sort(np.nan_to_num(np.ptp(cuts, axis=1)))
    return float(sizes[len(sizes) // 2]) if len(sizes) else 1.0
