"""A whole recording through the engine, to its report."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgtrust.dsp.derived_leads import find_derived
from ecgtrust.engine.blocks import block_spans, other_signals, signal_blocks, signal_rates
from ecgtrust.engine.engine import Collector, Engine, Lead
from ecgtrust.engine.input_files import unchanged_files
from ecgtrust.engine.input_leads import (
    RATES_HZ,
    at_ecg_rates,
    describe_leads,
    lead_notes,
    qualified,
)
from ecgtrust.engine.options import Options
from ecgtrust.engine.report_builder import ReportBuilder
from ecgtrust.engine.tracks import Grade, Stage
from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.seal.check import SealCheck
from ecgtrust.recording import Channel, Recording
from ecgtrust.report import FrozenMap, Input, Report

BLOCK_S = 420
SHORTEST_S = 4.0
_LONG_S = 480  # beyond this, the threads of BLAS are worth stopping
_TWO_CORES_S = 7200  # over all leads; beyond this, a second process is worth its start
_PROBE_S = 20
_PROBES = 8


def analyse(
    recording: Recording,
    *,
    models: str | Path | None = None,
    options: Options | None = None,
    progress: Callable[[float], None] | None = None,
    extra: Sequence[Stage] = (),
    each_lead: Callable[[str], Sequence[Stage]] | None = None,
    block_s: float = BLOCK_S,
    seal: Path | None = None,
    two_cores: bool = False,
) -> Report:
    """Check a whole recording. `progress` is told the fraction that is done.

    `each_lead` is not asked about a lead that is derived from others. With `two_cores`, a long
    recording starts a second process.
    """
    options = options or Options()
    if models is not None:
        options = replace(options, models=models)
    recording = _with_readable_main_lead(_judgeable(at_ecg_rates(recording)), options)
    derived = find_derived(recording.leads)
    builder = ReportBuilder()
    with unchanged_files(recording) as files:
        engine = run(
            replace(recording, leads=tuple(c for c in recording.leads if c.name not in derived)),
            derived=derived,
            options=options,
            progress=progress,
            extra=[*extra, SealCheck(recording, options.trust, seal)],
            each_lead=each_lead,
            collector=builder,
            block_s=block_s,
            two_cores=two_cores,
        )
    others = {role: ", ".join(c.name for c in g) for role, g in other_signals(recording).items()}
    ecg, tracks = recording.ecg, engine.tracks
    read = Input(recording.format, ecg.name, ecg.fs, ecg.unit, FrozenMap(others), 0, 0, ())
    read = replace(read, files=files, start_time=recording.start_time)
    ending = tracks, engine.checks(), engine.models
    notes = (*recording.notes, *recording.unread, *engine.notes())
    del engine  # the summary of a long recording reuses the memory of its stages
    report = builder.report(recording.source, read, *ending)
    leads = describe_leads(recording, derived, tracks, report.summary.usable_s)
    read = replace(report.input, leads=leads, notes=(*notes, *lead_notes(leads)))
    return replace(
        report, input=read, integrity=qualified(report.integrity, leads, recording.unread)
    )


def run(
    recording: Recording,
    *,
    derived: Mapping[str, Sequence[str]] | None = None,
    options: Options | None = None,
    progress: Callable[[float], None] | None = None,
    stages: Sequence[Stage] | None = None,
    extra: Sequence[Stage] = (),
    each_lead: Callable[[str], Sequence[Stage]] | None = None,
    collector: Collector | None = None,
    block_s: float = BLOCK_S,
    two_cores: bool = False,
) -> Engine:
    """Push a recording through a new engine, and close it.

    With an infinite `block_s`, the engine's tracks still hold the whole recording afterwards.
    """
    leads = [Lead(lead.name, lead.fs, lead.unit) for lead in recording.leads]
    with ExitStack() as stack:
        move: Callable[[Sequence[Stage]], list[Stage]] = list
        if recording.duration_s > _LONG_S:
            from threadpoolctl import threadpool_limits

            # They would only spin between its small products.
            stack.enter_context(threadpool_limits(1, "blas"))
        if two_cores and recording.duration_s * len(leads) > _TWO_CORES_S:
            from ecgtrust.engine.second_process import second_process

            move = stack.enter_context(second_process())
        engine = Engine(
            signal_rates(recording),
            leads=leads,
            derived=derived,
            options=options,
            stages=stages,
            extra=extra,
            each_lead=each_lead,
            collector=collector,
            move=move,
        )
        for start_s, end_s in block_spans(recording.duration_s, block_s):
            engine.push(signal_blocks(recording, start_s, end_s))
            if progress:
                progress(end_s / recording.duration_s)
        engine.close()
    return engine


def _judgeable(recording: Recording) -> Recording:
    fs, source = recording.ecg.fs, recording.source
    if not RATES_HZ[0] <= fs <= RATES_HZ[1]:
        raise EcgTrustError(
            f"{source} is sampled at {fs:g} Hz, and an ECG needs {RATES_HZ[0]:g} to "
            f"{RATES_HZ[1]:g} Hz."
        )
    if recording.duration_s < SHORTEST_S - 1 / fs:
        raise EcgTrustError(
            f"{source} is too short to judge: it lasts {recording.duration_s:.2g} s, and at least "
            f"{SHORTEST_S:g} s are needed."
        )
    return recording


def _with_readable_main_lead(recording: Recording, options: Options) -> Recording:
    """Keep the preferred lead, unless samples of it are mostly unusable and another is not."""
    if len(recording.leads) < 2 or _readable_share(recording.ecg, options, 2) > 0.9:
        return recording
    if (first := _readable_share(recording.ecg, options)) >= 0.5:
        return recording
    shares = [_readable_share(lead, options) for lead in recording.leads[1:12]]
    if max(shares) < first + 0.25:
        return recording
    lead = recording.leads[1 + shares.index(max(shares))]
    note = f"Lead {recording.ecg.name} is mostly unusable, so lead {lead.name} is the main one."
    return replace(
        recording,
        leads=(lead, *(c for c in recording.leads if c is not lead)),
        notes=(*recording.notes, note),
    )


def _readable_share(lead: Channel, options: Options, probes: int = _PROBES) -> float:
    count = min(math.ceil(lead.duration_s / (4 * _PROBE_S)), probes)
    shares = []
    for middle in (np.arange(count) + 0.5) / count * lead.duration_s:
        start = max(round((middle - _PROBE_S / 2) * lead.fs), 0)
        probe = Channel.from_array("", lead.read(start, start + round(_PROBE_S * lead.fs)), lead.fs)
        tracks = run(Recording("", "", (probe,)), options=options, stages=()).tracks
        shares.append(np.mean(tracks.quality.between(0, _PROBE_S) <= Grade.NOISY))
    return float(np.mean(shares))
