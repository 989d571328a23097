// Reading what report_data.py wrote, and the few helpers that the other scripts share.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const count = (number) => number.toLocaleString("en");
const sentences = (...parts) => parts.filter(Boolean).join(" ");
const amount = (value, units) => `${value >= 10 ? count(Math.round(value)) : Number(value.toPrecision(2))} ${units}`.trim();

// As in result.py.
const [OBSERVED, SMOOTHED, EMPTY, FILLED, SUSPECT, REPAIRED] = [0, 1, 2, 3, 4, 5];

// Names reach the page only as text nodes, so none can become markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function unpack({ low, step, codes }) {
  const bytes = atob(codes);
  return Float64Array.from({ length: bytes.length / 2 }, (_, i) => {
    const code = bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1);
    return code === 65535 ? NaN : low + step * code;
  });
}

const pointAt = (coordinates, i) => coordinates.subarray(3 * i, 3 * i + 3);

function summed(steps) {
  let frame = 0;
  return steps.map((step) => (frame += step));
}

// The index of the kept frame that is nearest to a frame.
function nearest(frames, frame) {
  const before = Math.max(frames.findLastIndex((kept) => kept <= frame), 0);
  return frames[before + 1] - frame < frame - frames[before] ? before + 1 : before;
}

// Values that are stored only where there is a mark, `width` of them for each. Elsewhere they are those of `base`.
function everywhere(packed, marks, base, width = 1) {
  if (!packed) return null;
  const values = unpack(packed);
  let next = 0;
  return base.map((value, i) => (marks[Math.floor(i / width)] ? values[next++] : value));
}

function readChannel({ name, column, steps, ...packed }) {
  const [mean, marks] = [unpack(packed.mean), Array.from(packed.marks, Number)];
  return {
    name,
    column,
    mean,
    marks,
    frames: steps ? summed(steps) : marks.map((_, i) => i),
    raw: everywhere(packed.raw, marks, mean),
    reach: everywhere(packed.reach, marks, new Float64Array(mean.length)),
    truth: everywhere(packed.truth, marks, mean),
  };
}

function readSequence(sequence) {
  const tracks = sequence.tracks.map((track) => ({ ...track, channels: track.channels.map(readChannel) }));
  const places = sequence.places.map(([track, first, last, worst, mark, what, notable, error, share, moved], rank) => (
    { track, first, last, worst, mark, what, notable, error, share, moved, rank }
  ));
  return { ...sequence, tracks, places, channels: tracks.flatMap((track) => track.channels) };
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : [0, 0];
}

// A cleared context in CSS pixels, sharp on dense screens, with the colours of the page's theme.
function surface(canvas) {
  const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  [canvas.width, canvas.height] = [width * density, height * density];
  const context = canvas.getContext("2d");
  context.scale(density, density);
  context.lineCap = context.lineJoin = "round";
  const style = getComputedStyle(document.documentElement);
  const names = ["observed", "filled", "raw", "chosen", "text", "muted", "faint", "line", "card"];
  const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  return { context, width, height, colours };
}

// Draws separate lines, each a list of [x, y]. A line breaks at an unknown point.
function stroke(context, lines, colour, width) {
  context.beginPath();
  for (const line of lines) {
    let drawing = false;
    for (const [x, y] of line) {
      const known = Number.isFinite(x + y);
      if (known) context[drawing ? "lineTo" : "moveTo"](x, y);
      drawing = known;
    }
  }
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
}

function dots(context, points, colour, radius) {
  context.fillStyle = colour;
  for (const [x, y] of points) {
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fill();
  }
}
