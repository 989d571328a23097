from dataclasses import replace

import numpy as np
import pytest

from gpdm_torch.data.faults import Fault
from gpdm_torch.filling import Left
from gpdm_torch.viz.places import Findings
from gpdm_torch.viz.result import Mark, as_results
from gpdm_torch.viz.verdict import verdict_of


def findings_of(filled, **changes):
    [result] = as_results([filled.recording], [filled.estimate], None)
    return Findings(replace(result, left=filled.left, **changes).of_signals())


def listed(findings):
    return [(findings.result.tracks[p.track].name, p.what, p.first, p.last) for p in findings.places]


def test_places_come_worst_first_with_their_errors(trial):
    findings = findings_of(trial())
    assert listed(findings)[:4] == [
        ("C", "filled gap", 60, 79),
        ("B", "repaired spike", 120, 120),
        ("D", "repaired swap with E", 150, 159),
        ("E", "repaired swap with D", 150, 159),
    ]
    gap, spike, swap = findings.places[:3]
    assert (gap.worst, gap.error, spike.error, spike.moved) == pytest.approx((72, 10, 3**0.5, 40))
    assert swap.moved == pytest.approx(np.linalg.norm([20, 30, 300]))


def test_the_sentences_say_what_was_filled_repaired_and_left(trial):
    verdict = verdict_of(findings_of(trial()))
    assert verdict.headline == "Yes, if you can do without the 1 gap left empty."
    assert verdict.sentences[:3] == [
        "Filled 1 gap in 1 of 6 markers, 1.8% of the data. The longest lasts 20 frames (0.2 s).",
        "Repaired 2 faults (1 spike, 1 swap).",
        "Left empty: the frames before the subject enters or after they leave; 1 gap over --max-gap.",
    ]
    assert (verdict.typical, verdict.worst, verdict.where) == ("0.17 mm", "10 mm", "C at frame 173")


def test_a_guess_or_a_fault_that_is_still_there_spoils_the_verdict(trial):
    assert verdict_of(findings_of(trial(doubt=100))).headline.startswith("Not all of it: in 1 place ")
    unrepaired = findings_of(trial(repair=False))
    verdict = verdict_of(unrepaired)
    assert listed(unrepaired)[0] == ("D", "suspect swap with E", 150, 159)
    assert (verdict.level, verdict.worst, verdict.counts[Mark.SUSPECT]) == ("poor", "302 mm", 2)


def test_no_error_bar_is_no_yes(trial):
    verdict = verdict_of(findings_of(trial(), std=None))
    assert (verdict.headline, verdict.worst) == ("Look first: not every change has an error bar.", "")


def test_smoothing_is_not_taken_for_repair(trial):
    filled = trial()
    smoothed = findings_of(filled, mean=filled.estimate.mean + 0.01)
    assert listed(smoothed) == listed(findings_of(filled))
    assert "The sound points were smoothed." in verdict_of(smoothed).sentences


def test_a_known_truth_takes_the_place_of_the_expected_error(trial):
    filled = trial()
    truth = filled.estimate.mean.copy()
    truth[65, 8] += 25
    verdict = verdict_of(findings_of(filled, truth=truth))
    assert (verdict.worst, verdict.where) == ("25 mm", "C at frame 166")


def test_a_fault_is_listed_once_and_leaves_a_gap_inside_it_its_own_error(trial):
    filled = trial()
    mean = filled.estimate.mean.copy()
    mean[58:82, 7:9] += 1
    findings = findings_of(filled, mean=mean, faults=tuple(Fault("edge", ("C",), 58, 81, 1.0, (i,)) for i in (7, 8)))
    assert listed(findings)[:2] == [("C", "filled gap", 60, 79), ("C", "repaired bad edge", 58, 81)]
    assert [place.error for place in findings.places if place.mark != Mark.EMPTY] == [10, 0]
    assert "Repaired 1 fault (1 bad edge)." in verdict_of(findings).sentences


def test_points_that_only_changed_labels_do_not_lower_the_typical_error(trial):
    filled = trial()
    mean = filled.estimate.mean.copy()
    mean[160:, 10:16] = mean[160:, [13, 14, 15, 10, 11, 12]]
    spike, swap = filled.estimate.faults
    assert verdict_of(findings_of(filled, mean=mean, faults=(spike, replace(swap, last=199)))).typical == "0.17 mm"


def test_a_fault_that_nothing_replaces_is_a_gap_left_empty(trial):
    filled = trial()
    for part in (filled.estimate.mean, filled.estimate.std):
        part[120, 4:7] = np.nan
    filled.left[120, 4:7] = Left.OVER_MAX_STD
    findings = findings_of(filled)
    assert [place for place in listed(findings) if place[2] == 120] == [("B", "left empty: over max std", 120, 120)]
    verdict = verdict_of(findings)
    assert verdict.headline == "Yes, if you can do without the 2 gaps left empty."
    assert verdict.sentences[1:3] == ["Repaired 1 fault (1 swap).", "Removed 1 fault (1 spike)."]


def test_cleaning_leaves_no_suspect_where_a_swap_brought_a_fault_into_a_gap(trial):
    filled = trial()
    faults = (*filled.estimate.faults, Fault("spike", ("C",), 65, 65, 30.0, (7, 8, 9)))
    verdict = verdict_of(findings_of(filled, faults=faults))
    assert (verdict.counts[Mark.SUSPECT], verdict.headline[:3]) == (0, "Yes")
