import re
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest

from gpdm_torch.viz.pages import Pages

# A click goes to whatever lies at a point of the window, so a covered or scrolled-away target fails.
CLICKS = """
    const clickAt = (clientX, clientY) => document.elementFromPoint(clientX, clientY)
        .dispatchEvent(new MouseEvent("click", { clientX, clientY, bubbles: true }));
    const click = (target) => { const box = target.getBoundingClientRect(); clickAt(box.x + 5, box.y + 5); };
    const clickMap = (name, frame) => {
        const box = byId("map").getBoundingClientRect();
        const row = state.sequence.tracks.findIndex((track) => track.name === name);
        clickAt(box.x + (frame === undefined ? 100 : placeMap.x(frame)), box.y + (row + 0.5) * ROW);
    };
    const shown = () => [
        document.querySelector("#coordinates button").textContent, byId("clock").textContent, bodyScene.shown.frame,
    ];
    const pixels = (canvas, test) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.filter((red, i) => i % 4 === 0 && data[i + 3] && test(red, data[i + 1], data[i + 2])).length;
    };
    const purple = (canvas) => pixels(canvas, (r, g, b) => b > r + 30 && r > g + 30) > 0;
    const orange = (canvas) => pixels(canvas, (r, g, b) => r > 200 && b < 100);
"""


@pytest.fixture
def page_of(tmp_path):
    def write(filled):
        pages = Pages(tmp_path / "page.html", [Path("trial.c3d")])
        pages.write_index({Path("trial.c3d"): pages.write(Path("trial.c3d"), filled)})
        return pages.path

    return write


def test_the_page_opens_on_the_worst_place_and_clicks_lead_to_the_others(trial, page_of, browse):
    script = """
        const seen = { opening: shown(), chosen: byId("chosen").textContent, window: state.window };
        seen.order = [...document.querySelectorAll("main > section h2")].slice(0, 3).map((title) => title.textContent);
        seen.before = [purple(state.charts[0].canvas)];
        click(byId("list").rows[1]);
        seen.row = shown();
        seen.before.push(purple(state.charts[0].canvas), purple(byId("body")));
        seen.repair = state.charts[0].channel.raw[120] - state.charts[0].channel.mean[120];
        clickMap("E", 152);
        seen.map = [...shown(), document.querySelector("tr.chosen").cells[1].textContent];
        clickMap("B", 121);
        seen.nearMiss = shown();
        clickMap("A", 50);
        seen.sound = [...shown(), state.window];
        clickMap("C");
        seen.name = shown();
        click(document.querySelector("[data-order=moved]"));
        seen.mostMoved = byId("list").rows[0].cells[3].textContent;
        return seen;
    """
    assert browse(page_of(trial()), CLICKS + script) == {
        "opening": ["C_x", "frame 173 of 300", 72],
        "chosen": "C: filled gap, frames 161–180, error up to 10 mm",
        "window": [40, 99],
        "order": ["Can I use this trial?", "Where must I look?", "Is it right?"],
        "row": ["B_x", "frame 221 of 300", 120],
        "before": [False, True, True],
        "repair": pytest.approx(40, abs=0.01),
        "map": ["E_x", "frame 253 of 300", 152, "repaired swap with D"],
        "nearMiss": ["B_x", "frame 221 of 300", 120],
        "sound": ["A_x", "frame 151 of 300", 50, [0, 199]],
        "name": ["C_x", "frame 173 of 300", 72],
        "mostMoved": "302 mm",
    }


def test_a_page_tells_of_warnings_and_of_a_dry_run(trial, tmp_path, browse):
    pages = Pages(tmp_path / "page.html", [Path("trial.c3d")], dry_run=True)
    pages.write(Path("trial.c3d"), trial(), ["<b> is taken as it is."])
    script = 'return [document.title, ...["headline", "sentences", "warnings"].map((id) => byId(id).textContent)];'
    title, headline, sentences, warnings = browse(pages.path, script)
    assert (title, headline) == ("trial.c3d (a dry run: no data was written)", "Look first: there is a warning.")
    assert sentences.endswith("3% of the body's size.")
    assert warnings == "Warning: <b> is taken as it is."


def test_the_region_around_a_marker_has_the_area_of_its_uncertainty(trial, page_of, browse):
    script = """
        Object.assign(bodyScene, { yaw: 0, pitch: Math.PI / 2 });  // from above, onto the file's x and y
        byId("close-up").click();
        const scale = (0.47 * byId("body").clientHeight) / bodyScene.camera(72, 2, true).radius;
        return orange(byId("body")) / scale ** 2;
    """
    area = browse(page_of(trial(doubt=20)), CLICKS + script)
    assert area == pytest.approx(3.1416 * 60 * 80 * 4.605, rel=0.1)  # π σx σy χ²₂(0.9)


def test_the_index_ranks_the_trials_and_its_links_lead_there_and_back(trial, tmp_path, browse):
    odd = "<img src=x onerror=errors.push(1)> #?%20&\"'.c3d"
    doubts = {tmp_path / "in/a/walk.c3d": 2, tmp_path / "in/b/walk.c3d": 100, tmp_path / "in" / odd: 4}
    pages = Pages(tmp_path / "all.html", [*doubts, tmp_path / "in/broken.c3d"])
    entries = {file: pages.write(file, trial(doubt)) for file, doubt in doubts.items()}
    pages.write_index(entries | {pages.files[-1]: f"{pages.files[-1]}: It has no <img> header."})
    assert ">It failed: It has no &lt;img&gt; header.<" in pages.path.read_text()
    script = """
        const names = [...document.querySelector("tbody").rows].map((row) => row.cells[0].textContent);
        return [names, [...document.links].map((a) => a.href), document.images.length];
    """
    probed = tmp_path / "with_scripts.html"  # the index allows none, not even the test's
    probed.write_text(pages.path.read_text().replace("style-src", "script-src 'unsafe-inline'; style-src"))
    names, links, images = browse(probed, script)
    assert (names, images) == (["broken.c3d", "b/walk.c3d", odd, "a/walk.c3d"], 0)
    targets = [Path(unquote(urlparse(link).path)) for link in links]
    assert targets == [tmp_path / "all_pages" / f"{name}.html" for name in names[1:]]
    for target in targets:
        text = target.read_text(encoding="utf-8")
        assert (target.parent / re.search(r'"index":"(.*?)"', text)[1]).resolve() == pages.path
        assert not re.search(r"https?:|url\(|@import", text)
