"""The tick boxes in the report of `gpdm clean`, and the table that the page saves."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpdm_torch.data.change_table import COLUMNS
from gpdm_torch.data.faults import Fault
from gpdm_torch.filling import Filler
from gpdm_torch.viz.pages import Pages
from tests.filling.bodies import NAMES, named, walker

# Takes what the button hands to the browser, in place of a download.
SAVING = """
    const save = () => {
        const saved = {};
        window.Blob = class { constructor(parts) { saved.text = parts.join(""); } };
        URL.createObjectURL = () => "#";
        HTMLAnchorElement.prototype.click = function () { saved.name = this.download; };
        byId("save-changes").click();
        return saved;
    };
    const boxes = () => [...document.querySelectorAll("#changes input")];
"""


def page_of(filled, folder):
    pages = Pages(folder / "page.html", [Path("my trial.c3d")])
    pages.write(Path("my trial.c3d"), filled)
    return pages.path


def reviewed(filled, doubts):
    repaired = np.zeros(filled.left.shape, bool)
    return replace(filled, estimate=replace(filled.estimate, doubts=doubts), repaired=repaired)


def test_the_saved_table_makes_the_ticked_changes_and_no_others(tmp_path, browse):
    names = ['=odd, "name" é', *NAMES[1:]]
    positions = walker(frames=150)
    for frame, marker in [(30, 0), (60, 2), (90, 5)]:
        positions[frame, marker] += 150
    recording = named(positions, names, name="my trial", fps=100, first_frame=11)
    first_choice = [Fault("spike", (names[2],), 60, 60), Fault("spike", (names[5],), 90, 90)]
    [filled] = Filler(algo="spline", repair=True, changes=first_choice).fill([recording])
    filled = reviewed(filled, (Fault("spike", (names[0],), 30, 30, 260.0, (0, 1, 2), 0.4),))
    script = """
        const ticks = boxes().map((box) => box.checked);
        const untouched = save();
        boxes()[0].click();
        boxes()[2].click();
        return { ticks, untouched, note: byId("changes-note").textContent, edited: save() };
    """
    seen = browse(page_of(filled, tmp_path), SAVING + script)
    assert seen["ticks"] == [True, True, False]
    assert seen["note"] == "2 of 3 ticked. You have overruled 2. Not saved yet."
    untouched = list(csv.reader(io.StringIO(seen["untouched"]["text"].removeprefix("\ufeff"))))
    assert untouched == [list(COLUMNS), *filled.table_rows("my trial.c3d")]

    table = tmp_path / seen["edited"]["name"]
    table.write_bytes(seen["edited"]["text"].encode())
    [cleaned] = Filler(algo="spline", repair=True, changes=table).fill([recording])
    changed = (cleaned.estimate.mean != recording.values).reshape(positions.shape).any(2)
    assert np.argwhere(changed).tolist() == [[30, 0], [90, 5]]


def test_a_doubt_is_shown_and_asks_for_a_look(trial, tmp_path, browse):
    filled = reviewed(trial(), (Fault("jump", ("A",), 90, 99, 12.0, (1, 2, 3), 0.35),))
    script = """
        const line = byId("changes").rows[2];
        line.click();
        return {
            cells: [...line.cells].map((cell) => cell.textContent),
            chosen: [byId("chosen").textContent, line.className, byId("suspect-key").hidden],
            headline: byId("headline").textContent,
            command: byId("changes-command").textContent,
        };
    """
    assert browse(page_of(filled, tmp_path), script) == {
        "cells": ["", "A", "jump", "left as recorded", "191–200", "12 mm", "35%"],
        "chosen": ["A: doubtful jump, frames 191–200", "chosen", False],
        "headline": "Look first: some recorded values seem wrong.",
        "command": 'gpdm clean "my trial.c3d" --changes "my trial_changes.csv"',
    }


def test_rows_that_are_not_listed_yet_are_saved_too(trial, tmp_path, browse):
    doubts = tuple(Fault("spike", ("A",), frame, frame, 1.0, (1, 2, 3), 0.2) for frame in range(10, 400))
    script = """
        const before = [boxes().length, save().text.trim().split("\\r\\n").length];
        byId("more-changes").click();
        return [...before, boxes().length, byId("more-changes").hidden];
    """
    page = page_of(reviewed(trial(frames=400), doubts), tmp_path)
    assert browse(page, SAVING + script) == [200, 393, 392, True]


def test_the_page_of_a_fill_has_no_tick_boxes(trial, tmp_path, browse):
    assert browse(page_of(trial(repair=False), tmp_path), 'return byId("changes-card").hidden;')
