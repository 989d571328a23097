// Where to look: a map of the tracks against time, and a list of the same places.

const [ROW, NAMES, MAX_LISTED] = [13, 130, 200];
const HEAT = [[250, 224, 140], [245, 160, 70], [222, 80, 45], [140, 15, 40]];
const MILDEST = 0.03; // the share of the usable error at which the colours begin

// A logarithmic scale of the error, darkest where it is too large for ordinary use.
function heat(share) {
  const along = clamp(1 - Math.log(share) / Math.log(MILDEST), 0, 1) * (HEAT.length - 1);
  const step = Math.min(Math.floor(along), HEAT.length - 2);
  return `rgb(${HEAT[step].map((low, i) => Math.round(low + (along - step) * (HEAT[step + 1][i] - low)))})`;
}

const colourOf = (place) => (place.mark === EMPTY ? "#aab3bf55" : place.share === null ? "#7d8aa0" : heat(place.share));

function span({ first, last }, { firstFrame }) {
  return first === last ? `${first + firstFrame}` : `${first + firstFrame}–${last + firstFrame}`;
}

class PlaceMap {
  // `choose` takes a track, a frame, and the place there if there is one.
  constructor(canvas, axis, choose) {
    Object.assign(this, { canvas, axis });
    canvas.onclick = (event) => choose(...this.under(event));
    canvas.onpointermove = (event) => {
      const [track, , place] = this.under(event);
      canvas.title = describePlace(this.sequence, track, place);
    };
  }

  x(frame) {
    return NAMES + ((frame + 0.5) / this.sequence.frames) * (this.canvas.clientWidth - NAMES - 4);
  }

  // A click on a name goes to its worst place, and one that just misses a narrow place still finds it.
  under(event) {
    const { frames, places, tracks } = this.sequence;
    const box = this.canvas.getBoundingClientRect();
    const x = event.clientX - box.left;
    const track = clamp(Math.floor((event.clientY - box.top) / ROW), 0, tracks.length - 1);
    const own = places.filter((place) => place.track === track && place.notable);
    if (x < NAMES - 4) return [track, own[0]?.worst, own[0]];
    const frame = clamp(Math.round((x - this.x(0)) / (this.x(1) - this.x(0))), 0, frames - 1);
    const within = (slack) => own.find((p) => this.x(p.first - 0.5) - slack <= x && x <= this.x(p.last + 0.5) + slack);
    const place = within(1) ?? within(4);
    if (!place) return [track, frame];
    const narrow = this.x(place.last) - this.x(place.first) < 4;
    return [track, narrow ? place.worst : clamp(frame, place.first, place.last), place];
  }

  draw(sequence, chosen) {
    this.sequence = sequence;
    this.canvas.style.height = `${ROW * sequence.tracks.length}px`;
    const { context, width, colours } = surface(this.canvas);
    context.font = "11px system-ui, sans-serif";
    sequence.tracks.forEach(({ name }, row) => {
      context.fillStyle = colours.chosen;
      if (row === chosen) context.fillRect(0, row * ROW, width, ROW);
      stroke(context, [[[NAMES, (row + 0.5) * ROW], [width - 4, (row + 0.5) * ROW]]], colours.line, 1);
      Object.assign(context, { fillStyle: row === chosen ? colours.text : colours.muted, textAlign: "right" });
      context.fillText(name.length > 22 ? `…${name.slice(-21)}` : name, NAMES - 6, (row + 1) * ROW - 3, NAMES - 6);
    });
    for (const place of sequence.places.toReversed()) {
      const [from, to] = [this.x(place.first - 0.5), this.x(place.last + 0.5)];
      const [length, fault] = [Math.max(to - from, 3), place.mark >= SUSPECT];
      const box = [(from + to - length) / 2, place.track * ROW + 2, length, ROW - 4];
      Object.assign(context, { fillStyle: colourOf(place), strokeStyle: colours.text, lineWidth: 1.5 });
      if (fault) context.strokeRect(...box);
      context.fillRect(...box);
    }
    const axis = surface(this.axis).context;
    Object.assign(axis, { font: "10px system-ui, sans-serif", fillStyle: colours.muted, textAlign: "right" });
    axis.fillText("frame", NAMES - 14, 12);
    numberFrames(axis, [0, Math.max(sequence.frames - 1, 1)], sequence.firstFrame, (frame) => this.x(frame), width, 12);
  }

  mark(frame) {
    byId("map-head").style.transform = `translateX(${this.x(frame)}px)`;
  }
}

// Scrolls a box, and not the page, until a band of its content can be seen.
function reveal(box, top, bottom) {
  box.scrollTop = clamp(box.scrollTop, bottom - box.clientHeight, top);
}

function listPlaces(sequence, order, choose) {
  const keys = { rank: (p) => p.rank, first: (p) => p.first, moved: (p) => -p.moved };
  const places = sequence.places.filter((place) => place.notable).sort((a, b) => keys[order](a) - keys[order](b));
  const rows = places.slice(0, MAX_LISTED).map((place) => {
    const { name, units } = sequence.tracks[place.track];
    const sized = (value) => (value === null ? "–" : amount(value, units));
    const swatch = element("i");
    swatch.style.background = colourOf(place);
    const row = element(
      "tr",
      { place, tabIndex: 0, onclick: () => choose(place.track, place.worst, place) },
      element("td", { title: name }, name),
      element("td", { title: place.what }, place.what),
      element("td", { className: "number" }, span(place, sequence)),
      element("td", { className: "number moved" }, sized(place.moved)),
      element("td", { className: "number" }, sized(place.error), swatch),
    );
    row.onkeydown = (event) => {
      const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling, Enter: row }[event.key];
      if (!next) return;
      event.preventDefault();
      next.focus();
      next.click();
    };
    return row;
  });
  byId("list").replaceChildren(...rows);
  byId("list-box").classList.toggle("unmoved", places.every((place) => place.moved === null));
  for (const button of document.querySelectorAll("th button")) button.classList.toggle("sorted", button.dataset.order === order);
}
