"""The options for reading, and the files of a folder."""

import json

from tests.data.formats.samples import TABLE, saved


def test_a_folder_run_lists_what_it_skips(command, tmp_path):
    for name in ("a.csv", "a_filled.csv", "notes.txt", "clip.mp4", ".hidden"):
        saved(tmp_path, name, TABLE)
    status, out, err = command("fill", ".", "--algo", "spline", "--json")
    assert status == 0
    assert [entry["file"] for entry in json.loads(out)["skipped"]] == ["a_filled.csv", "clip.mp4", "notes.txt"]
    assert "skipped: clip.mp4 (unknown format)" in err


def test_the_commands_share_the_options_for_reading(command, tmp_path):
    path = saved(tmp_path, "a.csv", TABLE)
    assert command("fill", path, "--in-place", "--algo", "spline", "--skip", "hip")[0] == 0
    [facts] = json.loads(command("info", path, "--only", "knee", "--only", "hip", "--json")[1])["files"]
    assert [marker["missing"] for marker in facts["markers"]] == [0, 2]
    status, _, err = command("info", path, "--min-likelihood", "0.5")
    assert status == 1 and "finds no likelihood" in err
