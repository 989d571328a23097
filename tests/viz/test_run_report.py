import numpy as np
import pytest
from matplotlib.figure import Figure

from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.viz.places import Findings, on_one_scale
from gpdm_torch.viz.report import write_report
from gpdm_torch.viz.result import as_results
from gpdm_torch.viz.run_data import run_data

SCORES = {
    "<b>mine": {"rmse": 2.34567, "nlp": None, "coverage_90": 0.88, "own": 1.0},
    "spline": {"rmse": 1.5, "nlp": None, "coverage_90": 0.99, "own": float("nan")},
}
HEADINGS = """
    const headings = [...document.querySelectorAll("h2")].filter((title) => title.checkVisibility());
"""


def test_a_run_opens_on_its_errors_then_its_curve_latents_and_motion(tmp_path, scene, spiral_model, browse):
    recordings, estimates, truths = scene()
    model = spiral_model(recordings)
    model.history = [{"objective": 5.0}, {"objective": 3.0, "val_rmse": 1.0, "step_size": 0.1}]
    Figure(figsize=(2, 1)).savefig(tmp_path / "forecast.png")
    page = tmp_path / "report.html"
    figures = {tmp_path / "forecast.png": "What comes next."}
    write_report(page, recordings, estimates, truths, model, scores=SCORES, notes=["Hidden values."], figures=figures)
    script = """
        const texts = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent);
        const drawn = (canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
            .some((blue, i, all) => i % 4 === 2 && blue > all[i - 2] + 100);
        return {
            headings: headings.map((title) => title.textContent),
            rows: [...byId("scores").rows].map((row) => [...row.cells].map((cell) => cell.textContent)),
            best: texts(".best"),
            notes: texts("#scores-notes p, #figures-card p"),
            curves: texts("#curves figcaption"),
            drawn: [...document.querySelectorAll("#curves canvas")].map(drawn),
            names: texts("#latent-names li"),
            picture: document.images[0].src.slice(0, 26),
        };
    """
    assert browse(page, HEADINGS + script) == {
        "headings": ["Errors", "Learning curve", "Latent space", "The motion", "The largest errors"],
        "rows": [
            ["method", "rmse", "coverage_90", "own"],
            ["<b>mine", "2.346", "0.88", "1"],
            ["spline", "1.5", "0.99", "nan"],
        ],
        "best": ["0.88", "1.5"],
        "notes": ["Hidden values.", "What comes next."],
        "curves": ["objective", "val_rmse"],
        "drawn": [True, True],
        "names": ["walk_0", "jog_1"],
        "picture": "data:image/png;base64,iVBO",
    }


def test_a_run_without_errors_or_steps_says_so(tmp_path, scene, browse):
    page = tmp_path / "report.html"
    write_report(page, *scene(gap=np.s_[:0]), scores={"spline": {"rmse": None}})
    script = 'return [headings.map((title) => title.textContent), byId("scores-notes").textContent];'
    headings, note = browse(page, HEADINGS + script)
    assert headings == ["Errors", "The motion", "The largest errors"]
    assert note.startswith("No value was hidden")


def test_each_stage_has_its_own_curve_without_the_values_that_are_not_finite():
    history = [{"objective": value, "stage": stage} for value, stage in [(3, 1), (np.nan, 1), (2, 1), (90, 2)]]
    assert run_data({}, history, (), {})["curves"] == [
        {"name": "objective, stage 1", "points": [(1, 3), (3, 2)]},
        {"name": "objective, stage 2", "points": [(4, 90)]},
    ]


@pytest.mark.parametrize("seed", range(5))
def test_noise_inside_its_band_comes_after_a_miss(seed):
    random = np.random.default_rng(seed)
    wave = 30 * np.sin(np.arange(200) / 10)
    values = np.column_stack([0.01 * random.standard_normal(200), random.standard_normal(200), wave, wave])
    truth = Recording(values, ["jitter", "loud noise", "close", "missed"])
    hidden = np.zeros(values.shape, bool)
    hidden[50:100] = True
    fill = np.column_stack([np.zeros((200, 2)), wave + 0.5, wave + 1])
    estimate = Estimate(np.where(hidden, fill, values), hidden * [0.01, 1, 0.5, 0.1])
    [result] = as_results([truth.with_values(np.where(hidden, np.nan, values))], [estimate], [truth])
    [findings] = on_one_scale([Findings(result)])
    assert [truth.channels[place.track] for place in findings.places] == ["missed", "loud noise", "close", "jitter"]


def test_a_figure_that_cannot_be_shown_is_refused(tmp_path, scene):
    page = tmp_path / "report.html"
    (tmp_path / "text.png").write_text("no picture")
    for name, cause in [("text.png", "not a PNG"), ("absent.png", "cannot be read")]:
        with pytest.raises(GpdmError, match=cause):
            write_report(page, *scene(), scores=SCORES, figures={tmp_path / name: ""})
    with pytest.raises(GpdmError, match="Give its scores"):
        write_report(page, *scene(), notes=["A note."])
    assert not page.exists()
