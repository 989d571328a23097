"""`gpdm clean --list` and `--changes`: a person overrules the screening through a table."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpdm_torch.data.change_table import COLUMNS, read_table
from tests.cli.test_clean import TRUTH, damaged, errors, files, read, save
from tests.filling.bodies import NAMES


def rows(path="changes.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as table:
        return list(csv.DictReader(table))


def rewrite(edited, encoding="utf-8", delimiter=",", columns=COLUMNS):
    with Path("changes.csv").open("w", encoding=encoding, newline="") as table:
        writer = csv.DictWriter(table, columns, delimiter=delimiter)
        writer.writeheader()
        writer.writerows(edited)


@pytest.fixture
def listed(command):
    save("trial.trc", damaged())
    assert command("clean", "trial.trc", "--dry-run", "--list", "changes.csv")[0] == 0
    assert files() == ["changes.csv", "trial.trc"]
    return rows()


def test_an_unedited_table_does_what_clean_does(command, listed):
    assert [tuple(row.values())[:6] for row in listed] == [
        ("yes", "spike", "ltibia", "", "60", "60"),
        ("yes", "swap", "lhumerus", "lradius", "121", "140"),
    ]
    command("clean", "trial.trc", "-o", "plain.trc")
    command("clean", "trial.trc", "--changes", "changes.csv")
    assert_array_equal(read("trial_cleaned.trc"), read("plain.trc"))


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8", ","), ("cp1252", ";"), ("utf-16", "\t")])
def test_rows_are_declined_and_added(command, listed, encoding, delimiter):
    listed[1]["apply"] = "FALSE"
    added = {"apply": "Yes", "name": "head", "first": "11", "last": "15,0"}
    rewrite([added, {}, *listed], encoding, delimiter, COLUMNS[::-1])
    [facts] = json.loads(command("clean", "trial.trc", "--changes", "changes.csv", "--json")[1])["files"]
    changed = np.zeros(TRUTH.shape[:2], bool)
    changed[10:15, NAMES.index("head")] = changed[59:80, 2] = True
    assert_array_equal((read("trial_cleaned.trc") != read("trial.trc")).any(2), changed)
    assert [doubt["kind"] for doubt in facts["doubts"]] == ["swap"]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"name": "lhumers"}, "Did you mean 'lhumerus'"),
        ({"last": "201"}, "from 1 to 200"),
        ({"first": "141"}, "141 to 140"),
        ({"first": "1.5"}, "whole number"),
        ({"first": "1.000"}, "two ways"),
        ({"apply": ""}, "yes or no"),
        ({"partner": ""}, "needs a partner"),
        ({"partner": "lhumerus"}, "different markers"),
        ({"kind": "jump"}, "only a swap"),
        ({"file": "other.trc"}, "is for other.trc"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(command, listed, edit, cause):
    rewrite([listed[0], listed[1] | edit])
    status, _, err = command("clean", "trial.trc", "--changes", "changes.csv")
    assert (status, files()) == (1, ["changes.csv", "trial.trc"])
    assert "changes.csv, line 3" in err and cause in err


def test_a_table_is_not_applied_twice(command, listed):
    arguments = "clean", "trial.trc", "--changes", "changes.csv", "--in-place"
    assert command(*arguments)[0] == 0
    status, _, err = command(*arguments)
    assert status == 1 and "line 2" in err and "other values" in err
    assert errors("trial.trc").max() < 15


def test_the_list_replaces_neither_edits_nor_a_recording(command, listed):
    save("other.csv", TRUTH)
    before = {name: Path(name).read_bytes() for name in files()}
    assert "your edits" in command("clean", "trial.trc", "--changes", "changes.csv", "--list", "changes.csv")[2]
    assert "not a table of changes" in command("clean", ".", "--list", "other.csv")[2]
    assert before == {name: Path(name).read_bytes() for name in files()}


@pytest.mark.parametrize("name", ["007", "1-2", "MAR1", "=A1", "TRUE", "'quoted", "Knöchel, links"])
def test_a_name_stays_text(command, name):
    save("trial.trc", damaged(), [name if own == "ltibia" else own for own in NAMES])
    command("clean", "trial.trc", "--dry-run", "--list", "changes.csv")
    assert rows()[0]["name"] == (name if name[0] == "K" else "'" + name)
    assert read_table("changes.csv")[0].name == name


def test_one_table_serves_a_folder_that_holds_it(command):
    Path("in").mkdir()
    save("in/a/trial.trc", damaged())
    save("in/b/trial.trc", damaged()[10:])
    assert command("clean", "in", "-o", "plain", "--list", "in/changes.csv")[0] == 0
    assert command("clean", "in", "-o", "asked", "--changes", "in/changes.csv")[0] == 0
    for trial in "a/trial.trc", "b/trial.trc":
        assert_array_equal(read(f"asked/{trial}"), read(f"plain/{trial}"))


def test_the_last_line_admits_to_suspects(command):
    positions = TRUTH.copy()
    positions[59, 2] += 150
    save("trial.trc", positions)
    last = command("fill", "trial.trc")[1].splitlines()[-1]
    assert "1 stretch looks wrong" in last and "Nothing is missing" not in last
