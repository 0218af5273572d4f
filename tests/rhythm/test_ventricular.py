import numpy as np
import pytest
from made_rhythms import FS, draw, steady, watch

from ecgtrust.engine.engine import Engine
from ecgtrust.engine.options import Options
from ecgtrust.engine.tracks import Grade, Series
from ecgtrust.live.finding_tracker import FindingTracker
from ecgtrust.models import Models
from ecgtrust.rhythm.alarms import AlarmPolicy
from ecgtrust.rhythm.stages import rhythm_stages
from ecgtrust.rhythm.ventricular import VentricularWatcher


def found(labels, interval_s=0.5, policy=None, **options):
    labels = "N" * 10 + labels + "N" * 20
    times = 0.25 + interval_s * np.arange(len(labels))
    return watch(VentricularWatcher(policy), times, labels, int(times[-1]) + 1, **options)


@pytest.mark.parametrize(
    ("labels", "kinds"),
    [
        ("VNNVNNV", []),
        ("VV", ["couplet"]),
        ("VVNVV", ["couplet", "couplet"]),
        ("VVV", ["ventricular_tachycardia"]),
        ("VNV", []),
        ("VNVNVNVNV", ["bigeminy"]),
    ],
)
def test_patterns_of_labels(labels, kinds):
    assert [finding.kind for finding in found(labels)] == kinds


def test_a_slow_run_is_no_tachycardia():
    assert found("VVVVVV", interval_s=0.9) == []


def test_a_run_has_its_span_rate_and_alarm():
    (run,) = found("V" * 7)
    assert (run.start_s, run.end_s, run.alarm) == (5.25, 8.25, "raised")
    assert "120 beats a minute" in run.reason


def test_the_policy_counts_consecutive_beats():
    assert found("VVVV")[0].alarm is None
    assert found("VVVNVVV")[0].alarm is None
    assert found("VVVV", policy=AlarmPolicy(beats=4))[0].alarm == "raised"
    assert found("V" * 50, policy=AlarmPolicy(beats=50))[0].alarm == "raised"


def test_runs_that_flicker_are_one_alarm():
    (run,) = found(("V" * 7 + "N" * 30) * 4)
    assert run.alarm == "raised"
    assert len(found("V" * 7 + "N" * 130 + "V" * 7)) == 2


def test_labels_alone_raise_no_alarm_in_noise():
    assert found("V" * 7, quality=Grade.NOISY)[0].alarm == "held"


def test_motion_holds_the_alarm_and_says_so():
    (run,) = found("V" * 7, motion=3)
    assert run.alarm == "held"
    assert "vigorous" in run.held_reason


def test_a_held_alarm_is_raised_when_the_wearer_stops():
    (run,) = found("V" * 30, motion=np.where(np.arange(30) < 15, 3, 0))
    assert (run.alarm, run.held_reason) == ("raised", None)


@pytest.mark.parametrize("hop_s", [2, 100])
def test_tachycardia_that_turns_into_fibrillation(hop_s):
    seconds = np.zeros((60, 2))
    seconds[10:40, 1] = seconds[25:40, 0] = 0.95
    first, second = watch(VentricularWatcher(), [], "N", 60, ventricular=seconds, hop_s=hop_s)
    assert (first.kind, first.start_s, first.alarm) == ("ventricular_tachycardia", 10, "raised")
    assert (second.kind, second.end_s, second.alarm) == ("ventricular_fibrillation", 40, "raised")
    assert first.end_s == second.start_s == pytest.approx(25, abs=3)


@pytest.mark.parametrize(("chance", "alarm"), [(0.87, "held"), (0.95, "raised")])
def test_only_unmistakable_fibrillation_soon_outweighs_the_noise_before_it(chance, alarm):
    seconds, quality = np.zeros((30, 2)), np.zeros(30, int)
    seconds[10:15], quality[:10] = chance, Grade.NOISE
    (run,) = watch(VentricularWatcher(), [], "N", 30, ventricular=seconds, quality=quality)
    assert run.alarm == alarm


def test_tachycardia_at_the_end_of_fibrillation_has_no_second_alarm():
    seconds = np.zeros((60, 2))
    seconds[10:30, 1] = seconds[10:24, 0] = 0.95
    found = watch(VentricularWatcher(), [], "N", 60, ventricular=seconds)
    assert {f.kind: f.alarm for f in found} == {
        "ventricular_fibrillation": "raised",
        "ventricular_tachycardia": "held",
    }


def _fibrillation(duration_s):
    rng = np.random.default_rng(1)
    clock, knots = np.arange(duration_s * FS) / FS, np.arange(0, duration_s + 1, 0.3)
    hz, size = (np.interp(clock, knots, rng.uniform(*r, len(knots))) for r in ((4, 6), (0.2, 0.7)))
    return size * np.sin(2 * np.pi * np.cumsum(hz) / FS)


@pytest.mark.parametrize("onset_s", [20, 21])
@pytest.mark.parametrize("bpm", [None, 130, 190])
def test_the_alarm_comes_within_ten_seconds(onset_s, bpm):
    episode = _fibrillation(10) if bpm is None else draw(steady(-0.3, 10, bpm), 10, "V")
    signal = np.r_[draw(steady(0, onset_s, 70), onset_s), episode]
    engine = Engine({"ecg": FS}, stages=rhythm_stages(Models(), Options()))
    for second in signal.reshape(-1, FS):
        engine.push({"ecg": second})
    (alarm,) = [finding for finding in engine.ongoing() if finding.alarm == "raised"]
    assert alarm.kind == "ventricular_" + ("tachycardia" if bpm else "fibrillation")
    assert alarm.start_s == pytest.approx(onset_s, abs=2)


@pytest.mark.parametrize("hop_s", [2, 100])
def test_a_long_run_soon_after_a_short_one_has_its_own_alarm(hop_s):
    short, long = found("V" * 5 + "N" * 30 + "V" * 40, hop_s=hop_s)
    assert (short.start_s, short.end_s, short.alarm) == (5.25, 7.25, "raised")
    assert (long.start_s, long.end_s, long.alarm) == (22.75, 42.25, "raised")
    assert len(found("V" * 70 + "N" * 30 + "V" * 150, hop_s=hop_s)) == 1


def test_a_stream_tells_of_the_long_run_within_ten_seconds():
    parts = [(20, 70, "N"), (2.5, 170, "V"), (15, 70, "N"), (10, 170, "V")]
    signal = np.concatenate([draw(steady(-0.2, s, bpm), s, shape) for s, bpm, shape in parts])
    engine, tracker = (
        Engine({"ecg": FS}, stages=rhythm_stages(Models(), Options())),
        FindingTracker(),
    )
    events = []
    for second, block in enumerate(signal.reshape(-1, FS // 2), 1):
        events += tracker.update(second / 2, engine.push({"ecg": block}), engine.ongoing())
    starts = [event.finding.start_s for event in events if event.type == "alarm"]
    assert starts == pytest.approx([20, 37.5], abs=1.5)


def test_a_doubtful_beginning_does_not_hold_a_plain_episode():
    seconds = np.zeros((40, 2))
    seconds[5:25], seconds[25:30] = 0.72, 0.95
    (run,) = watch(VentricularWatcher(), [], "N", 40, ventricular=seconds)
    assert (run.alarm, run.score) == ("raised", pytest.approx(0.95))


def test_fine_waves_in_an_asystole_have_no_second_alarm():
    seconds, asystole = np.zeros((30, 2)), Series(1, np.bool_)
    seconds[10:25] = 0.99
    asystole.append(np.arange(30) >= 5)
    (run,) = watch(VentricularWatcher(asystole=asystole), [], "N", 30, ventricular=seconds)
    assert run.alarm == "held"
    assert "asystole" in run.held_reason


def test_fibrillation_that_noise_breaks_up_is_raised_in_the_end():
    seconds, quality = np.zeros((40, 2)), np.full(40, Grade.NOISE)
    for piece in (slice(10, 18), slice(22, 30)):
        seconds[piece], quality[piece] = 0.9, Grade.NOISY
    (run,) = watch(VentricularWatcher(), [], "N", 40, ventricular=seconds, quality=quality)
    assert run.alarm == "raised"
