from dataclasses import replace

from made_reports import finding

from ecgtrust.live.finding_tracker import FindingTracker


def tachycardia(start_s, end_s, alarm="raised"):
    return finding("ventricular_tachycardia", start_s, end_s, "rhythm", alarm=alarm)


def brief(events):
    return [(event.at_s, event.type, event.id, event.state) for event in events]


def test_an_episode_alarms_once_and_is_brought_up_to_date_now_and_then():
    tracker, events = FindingTracker(), []
    for now in range(10, 35):
        events += tracker.update(now, [], [replace(tachycardia(5, now - 4), kind="tachycardia")])
    last, new = (replace(tachycardia(*s), kind="tachycardia") for s in ((5.2, 31), (31.5, 33)))
    events += tracker.update(35, [last], [new])
    assert brief(events) == [
        (10, "alarm", 1, "open"),
        (20, "finding", 1, "open"),
        (30, "finding", 1, "open"),
        (35, "finding", 1, "closed"),
        (35, "alarm", 2, "open"),
    ]


def test_a_ventricular_run_that_goes_on_is_told_sooner():
    tracker = FindingTracker()
    events = [
        e for now in range(10, 20) for e in tracker.update(now, [], [tachycardia(5, now - 4)])
    ]
    assert [event.at_s for event in events] == [10, 14, 18]


def test_a_held_alarm_that_is_raised_is_told_at_once():
    tracker = FindingTracker()
    events = tracker.update(10, [], [tachycardia(5, 6, "held")])
    events += tracker.update(11, [], [tachycardia(5, 7)])
    assert brief(events) == [(10, "finding", 1, "open"), (11, "alarm", 1, "open")]


def test_a_short_episode_alarms_as_it_closes():
    assert brief(FindingTracker().update(9, [tachycardia(2, 4)], [])) == [(9, "alarm", 1, "closed")]


def test_a_finding_that_its_stage_drops_is_withdrawn():
    tracker = FindingTracker()
    events = tracker.update(40, [], [finding(), finding("splice", 31, 32)])
    for now in range(41, 50):
        events += tracker.update(now, [], [finding()])
    events += tracker.update(50, [], [], last=True)
    assert brief(events)[2:] == [(45, "finding", 2, "withdrawn"), (50, "finding", 1, "withdrawn")]


def test_rhythm_in_a_tampered_span_is_marked():
    tracker = FindingTracker()
    tracker.update(40, [finding("replay", 20, 28)], [])
    events = tracker.update(41, [tachycardia(22, 25), tachycardia(30, 33)], [])
    assert [event.finding.in_tampered_span for event in events] == [True, False]


def test_quality_findings_of_different_leads_stay_apart():
    def flat(end_s, *leads):
        return finding("flat", 5, end_s, "quality", leads=leads)

    tracker = FindingTracker()
    events = tracker.update(20, [], [flat(18, "I"), flat(18, "II")])
    events += tracker.update(22, [flat(19, "II")], [flat(20, "I", "II"), flat(20, "I")])
    assert [(e.id, e.state, e.finding.leads) for e in events] == [
        (1, "open", ("I",)),
        (2, "open", ("II",)),
        (2, "closed", ("II",)),
        (3, "open", ("I", "II")),
    ]


def test_an_episode_may_change_leads_and_tampering_may_spread():
    def both(rhythm, altered):
        return [replace(tachycardia(5, 9), leads=rhythm), finding(leads=altered)]

    tracker = FindingTracker()
    tracker.update(40, [], both(("I",), ("I",)))
    events = tracker.update(50, [], [finding(leads=("V1",)), *both(("II",), ("I", "II"))])
    assert [(e.type, e.id) for e in events] == [("finding", 3), ("finding", 1), ("finding", 2)]
