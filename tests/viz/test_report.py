import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpdm_torch.data import walker
from gpdm_torch.data.recording import Recording
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.viz.report import write_report
from gpdm_torch.viz.thinning import telling_frames

HELPERS = """
    const picture = (id) => byId(id).toDataURL();
    const set = (id, value, kind) => { byId(id).value = value; byId(id).dispatchEvent(new Event(kind)); };
    const drag = (canvas, from, to) => ["down", "move", "up"].forEach((kind, i) =>
        canvas.dispatchEvent(new PointerEvent("pointer" + kind, { clientX: i ? to : from })));
    const orange = (canvas) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.some((red, i) => i % 4 === 0 && red > 200 && data[i + 2] < 100);
    };
    const visible = () => [...document.querySelectorAll("#channels figure")].filter((figure) => !figure.hidden).length;
"""


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page.read_text(encoding="utf-8"))[1])


def test_the_page_animates_turns_and_charts(page, scene, spiral_model, browse):
    recordings, estimates, truths = scene()
    write_report(
        page, recordings, estimates, truths, spiral_model(recordings), "A walk", {"rmse": 1.23456, "nlp": None}
    )
    assert not re.search(r"https?:|\b(src|href)=|url\(|@import", page.read_text(encoding="utf-8"))
    script = """
        byId("channels-card").open = true;
        drawAll();
        const seen = { title: document.title, facts: byId("facts").textContent, charts: visible() };
        const changes = (id, action) => { const before = picture(id); action(); return before !== picture(id); };
        choose(state.sequence.tracks.length - 1, 0);
        seen.filledBefore = orange(byId("body"));
        seen.moves = changes("body", () => set("frame", 12, "input"));
        seen.filledInGap = orange(byId("body"));
        seen.turns = ["body", "latent"].map((id) => changes(id, () => drag(byId(id), 100, 160)));
        const ticks = [];
        window.requestAnimationFrame = (tick) => ticks.push(tick);
        byId("play").click();
        ticks.pop()(0);
        ticks.pop()(210);
        seen.clock = byId("clock").textContent;
        seen.switches = changes("body", () => set("sequence", "jog_1", "change"));
        zoom(null);
        const chart = state.everyChart[6];
        seen.values = ["mean", "reach", "truth"].map((part) => chart.channel[part][12]);
        seen.filled = [orange(chart.canvas), orange(state.everyChart[45].canvas)];
        const left = chart.canvas.getBoundingClientRect().left;
        drag(chart.canvas, left + chart.x(8), left + chart.x(22));
        seen.window = state.window;
        byId("only-gaps").click();
        seen.withGaps = visible();
        set("filter", "THORAX", "input");
        return { ...seen, found: visible() };
    """
    truth = truths[1].values[12, 6]
    assert browse(page, HELPERS + script) == {
        "title": "A walk",
        "facts": "rmse1.235nlp–",
        "charts": 50,
        "filledBefore": False,
        "moves": True,
        "filledInGap": True,
        "turns": [True, True],
        "clock": "frame 19 of 40",
        "switches": True,
        "values": pytest.approx([truth + 1, 2 * 1.645, truth], abs=1e-3),
        "filled": [True, False],
        "window": [8, 22],
        "withGaps": 38,
        "found": 3,
    }


def test_names_stay_text_and_odd_sequences_draw(page, scene, markers, spiral_model, browse):
    name = """</script><!--<script><img src=x onerror="errors.push(1)"> $title ${x} & 'é' \u2028\\"""
    flat = markers(axes=(2, 1), name=name)
    truths = [
        replace(flat, channels=[name, *flat.channels[1:]]),
        markers(),
        Recording(np.full((30, 1), 7.0), ["constant"]),
        Recording(np.full((30, 2), np.nan), ["never", "seen"], points=((0, 1),)),
        Recording(np.ones((1, 3)), list("xyz"), points=((0, 1, 2),)),
        Recording(1e9 + np.random.default_rng(0).random((30, 1)), ["far"]),
    ]
    recordings, estimates, _ = scene(truths, gap=np.s_[10:20, :2], std=False)
    estimates[1].mean[14:20, :2] = np.nan
    write_report(page, recordings, estimates, None, spiral_model(recordings[1:2], 1), name, {name: name})
    script = """
        showSequence(0);
        choose(state.sequence.tracks.findIndex((track) => track.channels[0].column === 0));
        const texts = ["h1", "dt", "dd", "option", "figure button"].map((s) => document.querySelector(s).textContent);
        const cards = [...byId("sequence").options].map(({ index }) => {
            showSequence(index);
            return ["body-card", "empty-key", "band-key"].map((id) => Number(!byId(id).hidden)).join("");
        });
        return { texts, cards, images: document.images.length };
    """
    assert browse(page, script) == {
        "texts": [name] * 5,
        "cards": ["100", "110", "000", "010", "100", "000"],
        "images": 0,
    }


def test_a_long_recording_gives_a_small_page(page, scene, markers):
    short = markers(frames=600)
    write_report(page, *scene([replace(short, values=np.tile(short.values, (60, 1)))], gap=np.s_[20_000:20_003]))
    assert page.stat().st_size < 8e6
    channel = data_of(page)["sequences"][0]["tracks"][0]["channels"][0]
    frames = np.cumsum(channel["steps"])
    assert frames[[mark != "0" for mark in channel["marks"]]].tolist() == [20_000, 20_001, 20_002]
    for kept in (frames, np.cumsum(data_of(page)["sequences"][0]["body"]["steps"])):
        assert set(range(19_980, 20_023)) <= set(kept)


def test_of_many_sequences_those_with_the_most_gaps_are_kept(page, scene):
    recordings, estimates, _ = scene(walker.poses(frames=70) * 160)
    recordings[150].values[30:] = np.nan
    write_report(page, recordings, estimates)
    data = data_of(page)
    assert (data["sequenceCount"], len(data["sequences"])) == (160, 40)
    assert max(sequence["placeCount"] for sequence in data["sequences"]) == 38 + 50
    assert page.stat().st_size < 4e6


@given(st.integers(0, 1000), st.integers(60, 400), st.sampled_from([0, 0.01, 0.5, 1]))
def test_thinning_keeps_the_extremes_and_the_budget(seed, count, share):
    random = np.random.default_rng(seed)
    values = random.standard_normal(random.integers(1, 5000))
    frames = telling_frames(values, random.random(len(values)) < share, count)
    assert {0, len(values) - 1, values.argmin(), values.argmax()} <= set(frames)
    assert len(frames) <= count + 4


def test_only_a_training_sequence_has_a_latent_trajectory(page, scene, spiral_model):
    recordings, estimates, _ = scene()
    write_report(page, recordings, estimates, model=spiral_model(recordings[:1] * 2))
    assert [sequence["path"] for sequence in data_of(page)["sequences"]] == [0, None]


def test_estimates_may_be_shaped_as_markers_and_a_title_may_be_no_unicode(page, markers):
    recording = markers()
    write_report(page, [recording], [Estimate(recording.values.reshape(40, -1, 3), None)], title="caf\udce9")
    assert len(data_of(page)["sequences"][0]["tracks"]) == len(recording.points)
