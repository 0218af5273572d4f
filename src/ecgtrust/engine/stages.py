"""The only place that knows the steps of a check and their order."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import cast

from ecgtrust import papers
from ecgtrust.dsp.beats import BeatFinder
from ecgtrust.dsp.conditioning import Conditioning
from ecgtrust.dsp.lead_choice import LeadChooser
from ecgtrust.dsp.lead_faults import LeadFaults
from ecgtrust.engine.options import Options
from ecgtrust.engine.tracks import Check, Ongoing, OnLead, Stage
from ecgtrust.identity.wearer.check import WearerCheck
from ecgtrust.integrity.across_leads import AcrossLeads, Decided
from ecgtrust.integrity.continuity.check import ContinuityCheck
from ecgtrust.integrity.cross_signal.check import CrossSignalCheck
from ecgtrust.integrity.decision import Decision
from ecgtrust.integrity.leads.check import LeadsCheck
from ecgtrust.integrity.perturbation.check import PerturbationCheck
from ecgtrust.integrity.replay.check import ReplayCheck
from ecgtrust.integrity.retiming.check import RetimingCheck
from ecgtrust.integrity.splice.check import SpliceCheck
from ecgtrust.integrity.synthetic.check import SyntheticCheck
from ecgtrust.integrity.synthetic.window_scores import WindowScorer
from ecgtrust.models import Model, Models
from ecgtrust.rhythm.stages import rhythm_stages

_LIVE_BEATS = 3000  # how far back a stream looks for the source of a copy


def signal_stages(models: Models, leads: int) -> list[Stage]:
    """Resample, filter, find the beats and grade each second: done once, read by all."""
    beats = models["beats"]
    finder = papers.method(beats, BeatFinder)
    stages = _on_every_lead([[Conditioning(), finder(beats)] for _ in range(leads)])
    return stages + ([LeadChooser(), LeadFaults()] if leads > 1 else [])


def forgery_stages(model: Model, slack: float = 0) -> list[Stage]:
    scorer = WindowScorer(model)
    return [scorer, SyntheticCheck(scorer, slack), RetimingCheck(scorer, slack)]


def question_stages(
    models: Models,
    options: Options,
    leads: int,
    derived: Mapping[str, Sequence[str]],
    move: Callable[[Sequence[Stage]], list[Stage]],
) -> list[Stage]:
    decision = Decision(models["decision"].settings)
    decided = decided_stages(models, decision, leads, derived, live=options.live)
    splice, *others, perturbation, across = decided
    continuity = ContinuityCheck(models["splice"], leads, cast(Ongoing, splice).ongoing)
    added = _on_every_lead([papers.added_stages(models) for _ in range(leads)])
    rhythm = rhythm_stages(models, options)
    # Without the perturbation check, they are about half of the work.
    *moved, across = move([splice, continuity, *others, across])
    return [*moved, perturbation, *added, *rhythm, WearerCheck(models["identity"]), across]


def decided_stages(
    models: Models,
    decision: Decision,
    leads: int,
    derived: Mapping[str, Sequence[str]],
    *,
    live: bool = False,
) -> list[Stage]:
    """The checks whose suspicions the decision weighs, from `splice` to `leads`."""
    decided = partial(Decided, decision=decision, live=live)
    splice = papers.method(models["splice"], _splice_check)(models["splice"], decision, leads, live)
    others: list[list[Stage]] = [
        [
            CrossSignalCheck(),
            ReplayCheck(_LIVE_BEATS) if live else ReplayCheck(),
            *forgery_stages(models["forgery"], math.inf),
            PerturbationCheck(models["perturbation"]),
        ]
        for _ in range(leads)
    ]
    across = LeadsCheck(models["leads"] if leads > 1 else None, derived)
    return [splice, *_on_every_lead(others, decided), decided([across])]


def _splice_check(model: Model, decision: Decision, leads: int, live: bool) -> Check:
    each = [SpliceCheck(model, decision, leads, live=live) for _ in range(leads)]
    return Decided(each, decision, live=live)


def _on_every_lead(
    each: Sequence[list[Stage]], weigh: Callable[[Sequence[Check]], Stage] | None = None
) -> list[Stage]:
    """From the same stages for each lead to stages for the whole recording."""
    stages: list[Stage] = []
    for same in zip(*each, strict=True):
        if isinstance(same[0], Check) and (weigh or len(same) > 1):
            stages.append((weigh or AcrossLeads)(cast(Sequence[Check], same)))
        else:
            stages += same if len(same) == 1 else map(OnLead, same, range(len(same)))
    return stages
