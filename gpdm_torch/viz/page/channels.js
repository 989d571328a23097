// The chart of one channel, before and after, in a window of frames that a drag narrows.

const MARGIN = { left: 46, right: 6, top: 6, bottom: 16 };

// A number with enough digits to tell apart the values within `span`.
function label(value, span) {
  const digits = 3 + Math.max(0, Math.floor(Math.log10(Math.abs(value) / span)) || 0);
  const rounded = Number(value.toPrecision(Math.min(digits, 12)));
  const extreme = rounded !== 0 && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e6);
  return extreme ? rounded.toExponential() : String(rounded);
}

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// Writes the file's own frame numbers along a line.
function numberFrames(context, [first, last], firstFrame, x, width, y) {
  context.textAlign = "center";
  for (const number of ticks(first + firstFrame, last + firstFrame, Math.max(2, width / 60)).filter(Number.isInteger)) {
    context.fillText(number, Math.min(x(number - firstFrame), width - 3 * String(number).length), y);
  }
}

// The stretches of the indices for which `test` holds.
function stretches(indices, test) {
  const found = [];
  for (const i of indices.filter(test)) {
    if (found.at(-1)?.at(-1) === i - 1) found.at(-1).push(i);
    else found.push([i]);
  }
  return found;
}

class Chart {
  // `actions` has choose(), seek(frame) and zoom(window), where a null window is the whole sequence.
  constructor(channel, firstFrame, actions) {
    Object.assign(this, { channel, firstFrame, hasGap: channel.marks.some((mark) => mark > SMOOTHED) });
    this.canvas = element("canvas");
    this.playhead = element("div", { className: "playhead" });
    const readout = element("span");
    const name = element("button", { type: "button", title: channel.name }, channel.name);
    const plot = element("div", { className: "plot" }, this.canvas, this.playhead);
    this.figure = element("figure", {}, element("figcaption", {}, name, readout), plot);
    name.onclick = actions.choose;
    let pressed = null;
    this.canvas.onpointerdown = (event) => {
      pressed = event;
      if (event.isTrusted) this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointerup = (event) => {
      if (!pressed) return;
      const ends = [this.frameAt(pressed), this.frameAt(event)].sort((a, b) => a - b);
      if (Math.abs(event.clientX - pressed.clientX) > 5 && ends[1] > ends[0]) actions.zoom(ends);
      else actions.seek(ends[0]);
      pressed = null;
    };
    this.canvas.onpointermove = (event) => (readout.textContent = this.describe(this.frameAt(event)));
    this.canvas.onpointerleave = () => (readout.textContent = "");
    this.canvas.ondblclick = () => actions.zoom(null);
  }

  x(frame) {
    const [first, last] = this.window;
    return MARGIN.left + ((frame - first) / (last - first)) * (this.width - MARGIN.left - MARGIN.right);
  }

  frameAt(event) {
    const [first, last] = this.window;
    const offset = event.clientX - this.canvas.getBoundingClientRect().left;
    return Math.round(first + clamp((offset - this.x(first)) / (this.x(last) - this.x(first)), 0, 1) * (last - first));
  }

  describe(frame) {
    const { frames, mean, marks, raw, reach, truth } = this.channel;
    const i = nearest(frames, frame);
    const parts = [`frame ${frames[i] + this.firstFrame}:`, Number.isNaN(mean[i]) ? "missing" : label(mean[i], this.span)];
    if (reach?.[i] > 0) parts.push(`± ${label(reach[i], Infinity)}`);
    if (marks[i] && Number.isFinite(raw?.[i])) parts.push(`(was ${label(raw[i], this.span)})`);
    if (marks[i] && Number.isFinite(truth?.[i])) parts.push(`(true ${label(truth[i], this.span)})`);
    return parts.join(" ");
  }

  mark(frame) {
    const x = this.x(frame);
    this.playhead.style.transform = `translateX(${x < MARGIN.left ? -9 : x}px)`;
  }

  draw(window) {
    const { frames, mean, marks, raw, reach, truth } = this.channel;
    const { context, width, height, colours } = surface(this.canvas);
    Object.assign(this, { window, width });
    const shown = [...frames.keys()].filter((i) => !(frames[i + 1] <= window[0] || frames[i - 1] >= window[1]));
    const edge = (side) => (i) => mean[i] + side * (reach?.[i] || 0);
    let [low, high] = extent(shown.flatMap((i) => [edge(-1)(i), edge(1)(i), truth?.[i], raw?.[i]]));
    if (high - low <= 1e-12 * Math.abs(high)) [low, high] = [-1, 1].map((side) => low + side * (Math.abs(low) || 1));
    this.span = high - low;
    const bottom = height - MARGIN.bottom;
    const y = (value) => bottom - 3 - ((value - low) / this.span) * (bottom - 3 - MARGIN.top);
    const line = (value) => (indices) => indices.map((i) => [this.x(frames[i]), y(value(i))]);

    Object.assign(context, { font: "10px system-ui, sans-serif", fillStyle: colours.muted, textAlign: "right" });
    for (const value of ticks(low, high, Math.max(3, height / 30))) {
      stroke(context, [[[MARGIN.left, y(value)], [width - MARGIN.right, y(value)]]], colours.line, 1);
      context.fillText(label(value, this.span), MARGIN.left - 5, y(value) + 3, MARGIN.left - 5);
    }
    numberFrames(context, window, this.firstFrame, (frame) => this.x(frame), width, height - 3);

    context.beginPath();
    context.rect(MARGIN.left, 0, width - MARGIN.left, bottom);
    context.clip();
    Object.assign(context, { globalAlpha: 0.3, fillStyle: colours.faint });
    for (const empty of stretches(shown, (i) => Number.isNaN(mean[i]))) {
      const [from, to] = [this.x(frames[empty[0]] - 0.5), this.x(frames[empty.at(-1)] + 0.5)];
      context.fillRect(from, 0, Math.max(to - from, 1), bottom);
    }
    // A stretch takes in the frame on either side, so that its line joins the observed one.
    const near = (...kinds) => (i) => [i - 1, i, i + 1].some((j) => kinds.includes(marks[j]));
    const gaps = stretches(shown, (i) => near(FILLED, REPAIRED, SMOOTHED)(i) && !Number.isNaN(mean[i]));
    Object.assign(context, { globalAlpha: 0.22, fillStyle: colours.filled });
    context.beginPath();
    for (const gap of reach ? gaps : []) {
      const outline = [...line(edge(1))(gap), ...line(edge(-1))(gap).reverse()];
      outline.forEach((point, i) => context[i ? "lineTo" : "moveTo"](...point));
    }
    context.fill();
    context.globalAlpha = 1;
    const before = (i) => (raw ?? mean)[i];
    const observed = stretches(shown, (i) => marks[i] <= SMOOTHED).map(line(before));
    stroke(context, observed, colours.observed, 1.5);
    dots(context, observed.filter((points) => points.length === 1).flat(), colours.observed, 1.5);
    stroke(context, gaps.map(line((i) => mean[i])), colours.filled, 1.7);
    const marked = (kind) => line(before)(shown.filter((i) => marks[i] === kind));
    stroke(context, stretches(shown, near(SUSPECT)).map(line(before)), colours.raw, 1.5);
    dots(context, [...marked(SUSPECT), ...marked(REPAIRED)], colours.raw, shown.length > width / 3 ? 1.2 : 2);
    context.setLineDash([1, 3]);
    stroke(context, stretches(shown, near(REPAIRED)).map(line(before)), colours.raw, 1.2);
    context.setLineDash([3, 3]);
    const checked = truth ? gaps.filter((gap) => gap.some((i) => marks[i] && !Number.isNaN(truth[i]))) : [];
    stroke(context, checked.map(line((i) => truth[i])), colours.text, 1);
  }
}
