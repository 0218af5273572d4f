"""The engine, which runs the stages block by block.

A file, a live stream and an upload all become pushes to an `Engine`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

from ecgtrust.engine.lead_log import LeadLog
from ecgtrust.engine.options import Options
from ecgtrust.engine.report_builder import name_leads, tidy
from ecgtrust.engine.stages import question_stages, signal_stages
from ecgtrust.engine.tracks import HISTORY_S, Check, Ongoing, Series, Stage, Tracks
from ecgtrust.models import Models
from ecgtrust.report import CheckResult, Finding


@dataclass(frozen=True)
class Lead:
    """A lead that an engine is pushed."""

    name: str
    fs: float
    unit: str | None = None


class Collector(Protocol):
    """Takes from the tracks what must outlast them."""

    def enter(self, tracks: Tracks, findings: list[Finding]) -> list[Finding]:
        """Called after every block. Returns the findings as they will be stated."""


class Engine:
    """Takes a recording in pieces of any size, and keeps only the last minutes of its signals.

    `rates` has the rate of ``ecg`` and of any of ``acceleration``, ``abp``, ``ppg`` and
    ``breathing``. `leads` lists the ECG's leads, the main one first; without it there is one, in
    `unit`. `derived` names the sources of further leads, which are not pushed.

    `stages` replaces all that follows beats and quality. After the rest come `extra`, which read
    the main lead unless they set ``every_lead``, and what `each_lead` gives for the name of each.
    `move` is given most tampering checks, and returns the stages to run in their place.
    """

    def __init__(
        self,
        rates: Mapping[str, float],
        *,
        unit: str | None = None,
        leads: Sequence[Lead] = (),
        derived: Mapping[str, Sequence[str]] | None = None,
        options: Options | None = None,
        stages: Sequence[Stage] | None = None,
        extra: Sequence[Stage] = (),
        each_lead: Callable[[str], Sequence[Stage]] | None = None,
        collector: Collector | None = None,
        move: Callable[[Sequence[Stage]], list[Stage]] = list,
    ) -> None:
        options = options or Options()
        self._others: dict[str, Any] = {
            role: Series(rate, width=3 if role == "acceleration" else 0)
            for role, rate in rates.items()
            if role != "ecg"
        }
        self._leads = tuple(
            Tracks(Series(lead.fs), lead.unit, name=lead.name, **self._others)
            for lead in leads or [Lead("ECG", rates["ecg"], unit)]
        )
        self.tracks = _whole(self._leads)
        self._models = Models(options.models)
        if stages is None:
            stages = question_stages(self._models, options, len(self._leads), derived or {}, move)
        first = signal_stages(self._models, len(self._leads))
        self._stages = [(stage, self.tracks) for stage in (*first, *stages)]
        self._stages += [
            (stage, self.tracks if getattr(stage, "every_lead", False) else self._leads[0])
            for stage in extra
        ]
        if each_lead:
            self._stages += [(s, lead) for lead in self._leads for s in each_lead(lead.name)]
        self._collector = collector

    def push(self, blocks: Mapping[str, Any]) -> list[Finding]:
        """Add the next samples of each signal. Returns the findings that have become certain.

        Several leads come as columns of one array, or as a list with an array for each.
        """
        self.tracks.forget(self.tracks.raw.end_s - HISTORY_S)
        for role, samples in blocks.items():
            if role != "ecg":
                self._others[role].append(samples)
                continue
            if not isinstance(samples, list):
                samples = [samples] if samples.ndim == 1 else samples.T
            for lead, values in zip(self._leads, samples, strict=True):
                lead.raw.append(values)
        return self._advance()

    def close(self) -> list[Finding]:
        for tracks in (self.tracks, *self._leads):
            tracks.duration_s = self.tracks.raw.end_s
        return self._advance()

    def _advance(self) -> list[Finding]:
        findings = [
            name_leads(finding, tracks)
            for stage, tracks in self._stages
            for finding in stage.advance(tracks)
        ]
        return findings if self._collector is None else self._collector.enter(self.tracks, findings)

    def ongoing(self) -> list[Finding]:
        """The findings that are certain, and that `push` or `close` will return once they end."""
        return [
            tidy(name_leads(finding, tracks), tracks.raw.end_s)
            for stage, tracks in self._stages
            if hasattr(stage, "ongoing")
            for finding in cast(Ongoing, stage).ongoing()
        ]

    def checks(self) -> dict[str, CheckResult]:
        return {stage.name: stage.result() for stage, _ in self._stages if isinstance(stage, Check)}

    def notes(self) -> list[str]:
        """What the stages saw that is honest, and still worth a sentence."""
        return [note for stage, _ in self._stages for note in getattr(stage, "notes", ())]

    @property
    def models(self) -> Mapping[str, str]:
        """The name and hash of each model in use."""
        return self._models.used


def _whole(leads: tuple[Tracks, ...]) -> Tracks:
    if len(leads) == 1:
        return leads[0]
    new = Tracks(leads[0].raw)
    own = {name: getattr(new, name) for name in ("beats", "quality", "ventricular", "labels")}
    return replace(leads[0], leads=leads, log=LeadLog(len(leads)), **own)
