"""The part of a recording that the store keeps, and that its template is made from."""

from collections.abc import Sequence

import numpy as np

from ecgtrust.identity.template import SPAN_S
from ecgtrust.recording import Channel, Samples
from ecgtrust.report import Span

_GAP_S = 2
_PIECE_S = SPAN_S - _GAP_S
_PIECES = 6
_WORTH = {"usable": 2, "noisy": 1}


def excerpt(lead: Channel, quality: Sequence[Span]) -> Samples:
    """All of up to three minutes; else the cleanest stretch of each sixth, with gaps between."""
    if lead.duration_s < _PIECES * SPAN_S + 1:
        return lead.read()
    worth = np.zeros(int(lead.duration_s), np.int64)
    for span in quality:
        worth[int(span.start_s) : int(span.end_s)] = _WORTH.get(span.level, 0)
    gap = np.full(round(_GAP_S * lead.fs), np.nan, np.float32)
    pieces = []
    for seconds in np.array_split(np.arange(len(worth)), _PIECES):
        best = seconds[np.convolve(worth[seconds], np.ones(_PIECE_S), "valid").argmax()]
        start = round(best * lead.fs)
        pieces += [lead.read(start, start + round(_PIECE_S * lead.fs)), gap]
    return np.concatenate(pieces[:-1])
