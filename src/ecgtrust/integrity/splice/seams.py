"""Run the splice network along a recording, and pick the places that may be seams."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.dsp.arcsinh import arcsinh
from ecgtrust.dsp.conditioning import condition, spread
from ecgtrust.engine.tracks import HISTORY_S, RATE, Cursor, Grade, Series, Tracks
from ecgtrust.models import Model
from ecgtrust.recording import Samples

FRAME_RATE = 8
"""The network's outputs a second."""

FAINTEST = -3.0
"""The least log-odds of a seam that is weighed."""

_MARGIN_S = 7  # the network sees 6.1 s each way, and peaks are picked over a little more
_PREVIEW_S = 3  # the least signal behind a seam that is looked at early
_PEAK_FRAMES = 3
_EDGE_S = 0.4  # recorders start and stop with a jolt
_BLIND_FRAMES = 3  # a gap or a flat line has edges of its own, which are no seams
SHORT_GAP_S = 1.3  # the network judges a gap up to this long as one seam
_LONGEST_GAP_S = 60


def seam_input(signal: Samples, levels: Samples) -> Samples:
    """``(..., 3, time)``: the signal and its two differences, each against its own usual size.

    A seam is small beside a QRS complex but large beside the noise, so all three are compressed.
    """
    out = np.zeros((*signal.shape[:-1], 3, signal.shape[-1]), np.float32)
    out[..., 0, :] = signal
    np.subtract(signal[..., 1:], signal[..., :-1], out=out[..., 1, 1:])
    np.subtract(out[..., 1, 2:], out[..., 1, 1:-1], out=out[..., 2, 1:-1])
    out /= spread(np.swapaxes(levels * np.array([1 / 6, 2, 2], np.float32), -1, -2))
    return arcsinh(out)


def window_score(model: Model, raw: Samples, fs: float) -> float:
    """The log-odds that a short window, seen on its own, was cut anywhere."""
    tracks = condition(raw, fs)
    end_s = int(len(raw) / fs + 0.01)
    inputs = seam_input(tracks.signal.between(0, end_s), tracks.levels.between(0, end_s))
    return float(np.logaddexp.reduce(model.run(inputs[None])[0][0, 0]))


@dataclass(frozen=True)
class Seam:
    """A place, with the log-odds that it was cut there and that another person begins there."""

    time_s: float
    cut: float
    foreign: float
    crowd: float  # how many more foreign seams are expected within a second
    gap_s: float | None = None  # of the gap or flat line that ends here, if the model sees those

    @property
    def start_s(self) -> float:
        return self.time_s - (self.gap_s or 0)


class SeamScan:
    """Keeps `embeddings`, the network's description of each frame; it runs ahead of `done_s`."""

    def __init__(self, model: Model, faintest: float = FAINTEST) -> None:
        self._model, self._faintest = model, faintest
        self._cursor = Cursor(after_s=_MARGIN_S + 1, hop_s=4)  # beats lag behind the signal
        self.embeddings = Series(FRAME_RATE, width=model.settings["look_size"])

    @property
    def done_s(self) -> int:
        return self._cursor.done_s

    def advance(self, tracks: Tracks) -> list[Seam]:
        if not (span := self._cursor.take(tracks, tracks.signal)):
            return []
        self.embeddings.forget(span[0] - HISTORY_S)
        unsettled_s = 0 if tracks.closed else 2
        seams, cuts = self._scan(tracks, *span, self.embeddings, unsettled_s=unsettled_s)
        tracks.cuts.append(cuts)
        return seams

    def preview(self, tracks: Tracks) -> tuple[list[Seam], Series]:
        """The seams beyond `done_s`, as if the signal ended now, and the embeddings up to there."""
        embeddings = deepcopy(self.embeddings)
        end_s = min(tracks.signal.end_s - _PREVIEW_S, tracks.quality.end_s - 1)
        seams, _ = self._scan(tracks, self.done_s, int(end_s), embeddings, unsettled_s=0)
        return seams, embeddings

    def _scan(
        self, tracks: Tracks, start: int, end: int, embeddings: Series, *, unsettled_s: int
    ) -> tuple[list[Seam], Samples]:
        """The seams, and the log-odds of a cut at each frame."""
        first, last = max(start - _MARGIN_S - 1, 0), end + _MARGIN_S
        signal = tracks.signal.between(first, last)
        inputs = seam_input(signal, tracks.levels.between(first, last))
        if tracks.duration_s is not None:  # the filler after the last sample is no part of it
            frames = int((tracks.duration_s - first) * FRAME_RATE + 1e-6)
            inputs = inputs[:, : max(frames, 1) * RATE // FRAME_RATE]
        logits, new = (output[0] for output in self._model.run(inputs[None]))
        count, offset = logits.shape[1], first * FRAME_RATE
        blind = tracks.missing.between(first, last).reshape(-1, RATE // FRAME_RATE).any(axis=1)
        blind |= np.repeat(tracks.fault.between(first, last) == Grade.FLAT, FRAME_RATE)
        blind = blind[:count]
        embeddings.append(
            (new * ~blind).T[embeddings.size - offset : count - unsettled_s * FRAME_RATE]
        )

        sees_breaks = self._model.settings.get("sees_breaks")
        breaks = _breaks(tracks, logits, blind, first) if sees_breaks else []
        logits[:, _around(blind, _BLIND_FRAMES, False).any(axis=-1)] = -20
        odds = np.exp(logits.clip(-20, 20))
        peaks = _around(logits[1], _PEAK_FRAMES, -np.inf).argmax(axis=-1) == _PEAK_FRAMES
        cut, foreign = (np.log(_around(row, 1, 0.0).sum(axis=-1)) for row in odds)
        chance = odds[1] / (1 + odds[1])
        crowd = _around(chance, FRAME_RATE, 0.0).sum(-1) - _around(chance, 2, 0.0).sum(-1)
        times = first + (np.arange(count) + 0.5) / FRAME_RATE
        chosen = peaks & (foreign > self._faintest) & (times >= start) & (times < end)
        chosen &= (times > _EDGE_S) & (times < tracks.raw.end_s - _EDGE_S)
        rows = np.stack([times, cut, foreign, crowd], 1)[chosen].tolist()
        seams = [Seam(t, c, f, more, 0.0 if sees_breaks else None) for t, c, f, more in rows]
        seams += [s for s in breaks if start <= s.time_s < end and s.foreign > self._faintest]
        return sorted(seams, key=lambda seam: seam.time_s), cut[(times >= start) & (times < end)]


def _breaks(tracks: Tracks, logits: Samples, blind: NDArray[np.bool_], first: int) -> list[Seam]:
    """A seam at the end of each gap or flat line, so that its two sides are compared."""
    seams = []
    edges = np.flatnonzero(np.diff(blind, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges[edges[:, 1] < len(blind) - FRAME_RATE].tolist():
        end_s, gap_s = first + stop / FRAME_RATE, (stop - start) / FRAME_RATE
        if not start:  # it began before the signal that the network was given
            faults = tracks.fault.samples(first - _LONGEST_GAP_S, first)
            if not len(live := np.flatnonzero(faults < Grade.FLAT)):
                continue
            gap_s += len(faults) - 1 - int(live[-1])
        cut, foreign = np.logaddexp.reduce(logits[:, max(start - 2, 0) : stop + 2], axis=1).tolist()
        if gap_s > SHORT_GAP_S:
            cut = foreign = 0
        seams.append(Seam(end_s, cut, foreign, 0, gap_s))
    return seams


def _around(values: np.ndarray, reach: int, fill: float) -> np.ndarray:
    padded = np.full(len(values) + 2 * reach, fill, values.dtype)
    padded[reach:-reach] = values
    return sliding_window_view(padded, 2 * reach + 1)
