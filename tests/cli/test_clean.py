"""`gpdm clean`, and what `gpdm fill` shares with it: suspects, other trials, jobs and resuming."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from gpdm_torch.cli.job import Job
from tests.filling.bodies import NAMES, mouse, named, walker

TRUTH = walker(200)


def save(path, positions, names=NAMES):
    Path(path).parent.mkdir(exist_ok=True)
    gt.write(named(positions, names, fps=100, units="mm"), path)


def read(path):
    recording = gt.read(path)
    return recording.values[:, recording.points]


def errors(path):
    return np.linalg.norm(read(path) - TRUTH, axis=2)


def damaged():
    positions = TRUTH.copy()
    positions[60:80, 2] = np.nan
    positions[59, 2] += 150
    positions[120:140, [6, 7]] = TRUTH[120:140, [7, 6]]
    return positions


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_clean_repairs_and_lists_and_leaves_the_rest(command):
    save("trial.trc", damaged())
    status, out, _ = command("clean", "trial.trc", "--std", "std.npy")
    assert status == 0 and errors("trial_cleaned.trc").max() < 15
    [spike], [swap] = ([line.split() for line in out.splitlines() if kind in line] for kind in ("spike", "swap"))
    assert spike[1:3] + spike[4:] == ["60", "60", "mm", "ltibia"] and abs(float(spike[3]) - 150 * 3**0.5) < 5
    assert swap[1:3] + swap[5:] == ["121", "140", "lhumerus", "with", "lradius"]
    sound = damaged() == TRUTH
    assert_array_equal(read("trial_cleaned.trc")[sound], read("trial.trc")[sound])
    std = np.load("std.npy").reshape(TRUTH.shape)
    assert not std[sound].any() and std[59:80, 2].all()


def test_fill_names_the_suspects_and_neither_trusts_nor_changes_them(command):
    save("trial.trc", damaged())
    [facts] = json.loads(command("fill", "trial.trc", "--json")[1])["files"]
    suspects = [(fault["kind"], fault["names"], fault["first"], fault["last"]) for fault in facts["suspects"]]
    assert suspects == [("spike", ["ltibia"], 60, 60), ("swap", ["lhumerus", "lradius"], 121, 140)]
    seen = ~np.isnan(damaged())
    assert_array_equal(read("trial_filled.trc")[seen], read("trial.trc")[seen])
    assert "gpdm clean" not in command("fill", "trial.trc", "--no-screen", "-o", "trusting.trc")[1]
    assert errors("trial_filled.trc")[60:80, 2].mean() < errors("trusting.trc")[60:80, 2].mean() / 5


def test_a_dry_run_lists_the_same_and_writes_nothing(command):
    save("trial.trc", damaged())
    [dry] = json.loads(command("clean", "trial.trc", "--dry-run", "--json", "--std", "std.csv")[1])["files"]
    assert "Would repair 123 values" in command("clean", "trial.trc", "--dry-run", "--in-place")[1]
    assert files() == ["trial.trc"] and errors("trial.trc")[59, 2] > 200
    [done] = json.loads(command("clean", "trial.trc", "--json")[1])["files"]
    assert dry | {"output": "trial_cleaned.trc"} == done


def test_a_c3d_marks_what_was_changed(command):
    import ezc3d

    save("trial.c3d", damaged())
    command("clean", "trial.c3d")
    before, after = (ezc3d.c3d(name)["data"]["meta_points"]["residuals"][0].T for name in files())
    changed = (damaged() != TRUTH).any(2)
    assert (after[changed] == 0).all()
    assert_array_equal(after[~changed], before[~changed])


def test_smooth_removes_noise_and_gives_its_error(command):
    exact = walker(200, noise=0.0)
    save("trial.trc", walker(200, noise=3.0))
    assert "Smoothed" in command("clean", "trial.trc", "--smooth", "--std", "std.npy")[1]
    error, std = read("trial_cleaned.trc") - exact, np.load("std.npy").reshape(exact.shape)
    assert error.std() < 0.6 * 3
    assert 0.8 < (np.abs(error) < 1.645 * std).mean() < 0.97


def test_guesses_are_counted_and_the_advice_leaves_them_out(command):
    positions = TRUTH.copy()
    positions[20:, 1:5] = np.nan
    save("trial.trc", positions)
    [facts] = json.loads(command("fill", "trial.trc", "--json")[1])["files"]
    guessed = facts["too_uncertain"]
    assert 0 < guessed["points"] < guessed["of"] == 4 * 180
    assert f"--max-std {guessed['max_std']:g} leaves them out" in command("fill", "trial.trc")[1]
    out = command("fill", "trial.trc", "--max-std", guessed["max_std"])[1]
    assert "too uncertain" not in out and "The rest stay empty: over max std." in out
    assert np.isnan(read("trial_filled.trc")[..., 0]).sum() == guessed["points"]


def test_mostly_faults_are_refused_by_clean_and_announced_by_fill(command):
    positions = mouse() + np.random.default_rng(0).normal(0, 80, (400, 6, 2))
    positions[100:103, 0] = np.nan
    gt.write(named(positions, list("abcdef")), "mouse.csv")
    status, _, err = command("clean", "mouse.csv", "--in-place")
    assert status == 1 and "Cannot clean" in err and "track it again" in err
    assert_allclose(read("mouse.csv"), positions, atol=1e-3)
    status, _, err = command("fill", "mouse.csv", "--algo", "spline")
    assert status == 0 and "taken as it is" in err


def test_too_few_frames_are_not_judged(command):
    save("trial.trc", damaged()[52:60])
    status, _, err = command("clean", "trial.trc")
    assert status == 0 and "too few sound frames" in err
    assert_array_equal(read("trial_cleaned.trc"), read("trial.trc"))


def test_together_matches_markers_by_name(command):
    positions, order = TRUTH.copy(), np.arange(len(NAMES) - 2)[::-1]
    positions[10:, 7] = np.nan
    save("in/a.trc", positions)
    save("in/b.trc", walker(200, seed=1)[:, order], [NAMES[i] for i in order])
    assert command("fill", "in", "-o", "alone")[0] == command("fill", "in", "-o", "both", "--together")[0] == 0
    assert errors("both/a.trc")[10:, 7].mean() < errors("alone/a.trc")[10:, 7].mean() / 2
    assert_array_equal(read("both/b.trc"), read("in/b.trc"))


def test_a_reference_is_only_learned_from_and_lends_a_marker_on_request(command):
    save("in/trial.trc", TRUTH[:, :-1], NAMES[:-1])
    save("in/static.trc", walker(200, seed=1))
    arguments = "clean", "in", "-o", "out", "--reference", "in/static.trc"
    assert command(*arguments)[0] == 0 and gt.read("out/trial.trc").markers == NAMES[:-1]
    assert command(*arguments, "--place", "head")[0] == 0 and gt.read("out/trial.trc").markers == NAMES
    assert errors("out/trial.trc")[:, -1].mean() < 20
    assert files() == ["in/static.trc", "in/trial.trc", "out/trial.trc"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--place head", "needs a trial that shows the marker"),
        ("--reference trial.trc --place hed", "Did you mean 'head'"),
        ("--reference none.trc", "none.trc"),
        ("--jobs 0", "--jobs"),
        ("--device nowhere", "not available"),
        ("--resume --dry-run", "not both"),
        ("--smooth --algo spline", "no standard deviation"),
    ],
)
def test_bad_options_write_nothing(command, options, cause):
    save("trial.trc", damaged())
    status, _, err = command("clean", "trial.trc", *options.split())
    assert (status, files()) == (1, ["trial.trc"])
    assert cause in err


def test_two_jobs_give_the_same_output_and_leave_pytorch_to_the_workers(command):
    for i in range(3):
        np.save(f"{i}.npy", damaged()[20 * i :])
    Path("bad.c3d").write_text("rubbish")
    arguments = ["clean", "0.npy", "bad.c3d", "1.npy", "2.npy", "-o", "out"]
    alone = command(*arguments)
    Path("out").rename("alone")
    code = "import sys; sys.modules['torch'] = None; from gpdm_torch.cli.main import main; main()"
    two = subprocess.run([sys.executable, "-c", code, *arguments, "--jobs", "2"], capture_output=True, text=True)
    assert (two.returncode, two.stdout, two.stderr) == alone
    assert all(Path(f"out/{i}.npy").read_bytes() == Path(f"alone/{i}.npy").read_bytes() for i in range(3))


def test_an_interrupted_run_goes_on_with_what_is_not_finished(command, monkeypatch):
    for name in "abc":
        save(f"in/{name}.trc", damaged())
    written, write = [], Job._write

    def noting(job, filled, destination):
        written.append(destination.output.stem)
        if len(written) == 3:
            raise KeyboardInterrupt
        write(job, filled, destination)

    def run(*options):
        count = len(written)
        return *command("clean", "in", "-o", "out", "--algo", "spline", *options), written[count:]

    monkeypatch.setattr(Job, "_write", noting)
    status, _, err, _ = run("--report", "index.html")
    assert status == 130 and "--resume" in err and not Path("out/c.trc").exists()
    status, out, _, done = run("--report", "index.html", "--resume")
    assert (status, done, out.count("An earlier run wrote"), out.count("swap")) == (0, ["c"], 2, 3)
    assert all(f"{name}.trc" in Path("index.html").read_text() for name in "abc")
    save("in/a.trc", TRUTH)
    Path("out/b.trc").unlink()
    assert run("--report", "index.html", "--resume")[-1] == ["a", "b"]
    assert run("--resume", "--max-gap", 3)[-1] == ["a", "b", "c"]
