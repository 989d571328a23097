// The page's state: which sequence, track, place and frame it shows, and which window of frames the charts have.

const report = JSON.parse(byId("data").textContent);
const state = { sequence: null, track: 0, place: null, frame: 0, window: null, charts: [], everyChart: [], playing: false };
const bodyScene = new BodyScene(byId("body"), drawFrame);
const latentScene = new LatentScene(byId("latent"), drawFrame);
const placeMap = new PlaceMap(byId("map"), byId("axis"), goTo);
const review = report.changes && new Review(report.changes, goTo);
const visibleCharts = () => [...state.charts, ...state.everyChart.filter((chart) => !chart.figure.hidden)];

function drawFrame() {
  const { sequence, track } = state;
  const frame = Math.floor(state.frame);
  const reach = (sequence.fps || 30) / 2; // of the trail: half a second to either side
  if (sequence.body) bodyScene.draw(frame, sequence.tracks[track].point, [frame - reach, frame + reach], byId("close-up").checked);
  if (report.latent) latentScene.draw(frame / Math.max(sequence.frames - 1, 1), sequence.path);
  for (const chart of visibleCharts()) chart.mark(frame);
  placeMap.mark(frame);
  byId("frame").value = frame;
  byId("clock").textContent = `frame ${frame + sequence.firstFrame} of ${sequence.frames - 1 + sequence.firstFrame}`;
}

function drawAll() {
  const wanted = byId("filter").value.toLowerCase();
  for (const { figure, channel, hasGap } of state.everyChart) {
    const unwanted = !channel.name.toLowerCase().includes(wanted) || (byId("only-gaps").checked && !hasGap);
    figure.hidden = unwanted || !byId("channels-card").open;
  }
  for (const chart of visibleCharts()) chart.draw(state.window);
  if (report.run) drawCurves(report.run);
  placeMap.draw(state.sequence, state.track);
  drawFrame();
}

function seek(frame) {
  play(false);
  state.frame = Math.min(frame, state.sequence.frames - 1);
  drawFrame();
}

function zoom(window) {
  const last = Math.max(state.sequence.frames - 1, 1);
  state.window = (window ?? [0, last]).map((frame) => clamp(frame, 0, last));
  drawAll();
}

function chartsOf(track) {
  const { tracks, places, firstFrame } = state.sequence;
  const place = places.find((place) => place.track === track && place.notable);
  const actions = { seek, zoom, choose: () => goTo(track, place?.worst, place) };
  return tracks[track].channels.map((channel) => new Chart(channel, firstFrame, actions));
}

// Shows a track at a frame: around the place that is there, or else over the whole trial.
function choose(track, frame = Math.floor(state.frame), place = null) {
  play(false);
  Object.assign(state, { track, frame, place, charts: chartsOf(track) });
  byId("coordinates").replaceChildren(...state.charts.map((chart) => chart.figure));
  describeChoice(state.sequence, track, place);
  review?.follow(place);
  const margin = place && Math.max(20, Math.round((place.last - place.first) / 2));
  zoom(place && [place.first - margin, place.last + margin]);
  reveal(byId("map-box"), track * ROW, (track + 1) * ROW);
  for (const row of byId("list").rows) {
    if (row.classList.toggle("chosen", row.place === place)) {
      reveal(byId("list-box"), row.offsetTop - row.offsetHeight, row.offsetTop + row.offsetHeight);
    }
  }
}

function goTo(track, frame, place) {
  choose(track, frame, place);
  byId("coordinates").scrollIntoView({ block: "nearest" });
}

function play(playing) {
  cancelAnimationFrame(state.request);
  state.playing = playing;
  byId("play").textContent = playing ? "Pause" : "Play";
  let before = null;
  const tick = (now) => {
    const { fps, frames } = state.sequence;
    const seconds = Math.min(now - (before ?? now), 250) / 1000; // a hidden tab gets no ticks
    state.frame = (state.frame + seconds * (fps || 30) * byId("speed").value) % frames;
    before = now;
    drawFrame();
    state.request = requestAnimationFrame(tick);
  };
  if (playing) state.request = requestAnimationFrame(tick);
}

// The page opens on the worst place, or without one on the middle of what was seen.
function showSequence(index) {
  const sequence = (state.sequence = readSequence(report.sequences[index]));
  state.everyChart = [...sequence.tracks.keys()].flatMap(chartsOf).sort((a, b) => a.channel.column - b.channel.column);
  byId("channels").replaceChildren(...state.everyChart.map((chart) => chart.figure));
  byId("sequence").selectedIndex = index;
  byId("frame").max = sequence.frames - 1;
  byId("body-card").hidden = !sequence.body;
  if (sequence.body) bodyScene.show(sequence.body);
  describeSequence(sequence);
  listPlaces(sequence, "rank", goTo);
  const place = sequence.places.find((place) => place.notable);
  const seen = ({ channels: [{ frames, mean }] }) => frames.filter((_, i) => !Number.isNaN(mean[i]));
  const track = place?.track ?? Math.max(sequence.tracks.findIndex((track) => seen(track).length), 0);
  choose(track, place?.worst ?? quantile(seen(sequence.tracks[track]), 0.5) ?? 0, place);
}

byId("facts").append(...report.facts.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
byId("facts-card").hidden = !report.facts.length;
if (report.index) Object.assign(byId("index"), { href: report.index, hidden: false });
byId("sequence").append(...report.sequences.map(({ name }) => element("option", {}, name)));
byId("sequence").hidden = report.sequences.length === 1;
byId("latent-card").hidden = !report.latent;
if (report.latent) latentScene.show(report.latent);
if (report.latent) nameTrajectories(report.latent);
if (report.run) showRun(report.run);

byId("sequence").onchange = (event) => showSequence(event.target.selectedIndex);
byId("frame").oninput = (event) => seek(event.target.valueAsNumber);
byId("play").onclick = () => play(!state.playing);
byId("review-link").onclick = () => byId("changes-card").scrollIntoView({ block: "end" });
byId("close-up").onchange = drawFrame;
byId("filter").oninput = byId("only-gaps").onchange = byId("channels-card").ontoggle = window.onresize = drawAll;
matchMedia("(prefers-color-scheme: dark)").onchange = drawAll;
for (const button of document.querySelectorAll("th button")) {
  button.onclick = () => listPlaces(state.sequence, button.dataset.order, goTo);
}

showSequence(report.worst);
