import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gpdm_torch.data import walker
from gpdm_torch.data.faults import Fault
from gpdm_torch.data.recording import Recording
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.filling import Filled, Left
from gpdm_torch.models.estimate import Estimate

BROWSER_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --window-size=1366,768 --dump-dom""".split()  # noqa: SIM905


@pytest.fixture
def scene():
    """Hide a block of some recordings, and fill it one unit too high with a standard deviation of 2."""

    def make(truths=None, gap=np.s_[10:20, :38], std=True):
        truths = truths or walker.poses(["walk", "jog"], frames=40, fps=30)
        recordings, estimates = [], []
        for truth in truths:
            hidden = np.zeros(truth.values.shape, dtype=bool)
            hidden[gap] = True
            recordings.append(truth.with_values(np.where(hidden, np.nan, truth.values)))
            estimates.append(Estimate(truth.values + hidden, 2.0 * hidden if std else None))
        return recordings, estimates, truths

    return make


@pytest.fixture
def markers():
    """The walker's joints as markers, along the given axes."""

    def make(axes=(0, 1, 2), frames=40, **fields):
        walk = walker.walk(frames=frames, fps=30)
        positions = walk.skeleton.positions(walk.values, walk.channels)[..., axes]
        values = positions.reshape(frames, -1)
        points = tuple(map(tuple, np.arange(values.shape[1]).reshape(-1, len(axes)).tolist()))
        return replace(Recording(values, [f"m{i}" for i in range(values.shape[1])], 30, points=points), **fields)

    return make


@pytest.fixture
def trial():
    """A cleaned trial of six markers in mm, numbered from frame 101, after a channel that is no signal.

    Nobody is there for 10 frames. C has a gap with an error of up to 5 × `doubt`, B a spike of 40 mm, D and E each
    other's labels, and F a gap that stays empty.
    """

    def make(doubt=2.0, frames=200, repair=True):
        time = np.arange(frames)[:, None, None] / 20
        places = np.arange(6)[:, None] * [20.0, 30.0, 300.0] + 50 * np.sin(time + np.arange(3))
        truth = np.column_stack([np.ones(frames), places.reshape(frames, -1)])
        raw, std, left = truth.copy(), np.zeros(truth.shape), np.zeros(truth.shape, np.int8)
        raw[60:80, 7:10], std[60:80, 7:10], std[72, 7:10] = np.nan, 0.1, doubt * np.array([3, 4, 0])
        raw[120, 4] += 40
        raw[150:160, 10:16] = truth[150:160, [13, 14, 15, 10, 11, 12]]
        std[120, 4:7] = repair
        left[:10, 1:], left[30:40, 16:] = Left.SUBJECT_ABSENT, Left.OVER_MAX_GAP
        raw[left > 0] = np.nan
        mean = np.where(left, np.nan, truth if repair else np.where(np.isnan(raw), truth, raw))
        faults = (
            Fault("spike", ("B",), 120, 120, 40.0, (4, 5, 6)),
            Fault("swap", ("D", "E"), 150, 159, 302.0, tuple(range(10, 16))),
        )
        names = ["quality", *(f"{marker}_{axis}" for marker in "ABCDEF" for axis in "xyz")]
        points = tuple((i, i + 1, i + 2) for i in range(1, 19, 3))
        recording = Recording(raw, names, 100, points=points, units="mm", first_frame=101, passive=(0,))
        return Filled(recording, Estimate(mean, np.where(left, np.nan, std), faults), left, None)

    return make


@pytest.fixture
def spiral_model():
    """What the pictures need of a model: each sequence is a spiral, and the pose is surest on the unit sphere."""

    def make(recordings, dimensions=3):
        def spiral(frames):
            return np.sin(np.arange(frames)[:, None] / 5 * (1 + np.arange(dimensions) // 2) + np.arange(dimensions))

        return SimpleNamespace(
            corpus=as_corpus(recordings),
            seen=np.ones(len(recordings[0].channels), dtype=bool),
            verbs=("generate",),
            latent_trajectories=lambda: [spiral(len(recording.values)) for recording in recordings],
            pose_variance=lambda points: 0.01 + (np.linalg.norm(points, axis=1) - 1) ** 2,
            latent_samples=lambda frames, samples=None: (
                np.stack([spiral(frames)] * samples) if samples else spiral(frames)
            ),
        )

    return make


@pytest.fixture
def browse(tmp_path):
    """Open a page in headless Chromium, run the body of a function in it, and return its result."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on PATH")

    def run(page, script):
        watch = """<script>const errors = [];
            addEventListener("error", (event) => errors.push(event.message));
            addEventListener("securitypolicyviolation", (event) => errors.push(event.blockedURI));</script>"""
        probe = f"""<script>let result;
            try {{ result = (() => {{ {script} }})(); }} catch (e) {{ errors.push(e.stack); }}
            window.play?.(false); document.body.textContent = JSON.stringify({{ result, errors }});</script>"""
        probed = tmp_path / "probed.html"
        text = (
            page.read_text(encoding="utf-8").replace("<body>", "<body>" + watch).replace("</body>", probe + "</body>")
        )
        probed.write_text(text, encoding="utf-8")
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []  # it refuses otherwise
        command = [program, *BROWSER_FLAGS, *as_root, f"--user-data-dir={tmp_path / 'profile'}", probed.as_uri()]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
        answer = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
        assert answer["errors"] == []
        return answer["result"]

    return run
