// The top of a training run's page: the table of errors, the learning curves and the run's own pictures.

const CURVE_MARGIN = { left: 58, right: 14, top: 8, bottom: 32 };
const FEW_STEPS = 60; // up to this many, each step gets a dot

function showScores({ notes, measures, methods }) {
  const heads = measures.map(({ name }) => element("th", { className: "number" }, name));
  const rows = methods.map(({ name, cells }) => {
    const numbers = cells.map(({ text, best }) => element("td", { className: best ? "number best" : "number" }, text));
    return element("tr", {}, element("td", {}, name), ...numbers);
  });
  const head = element("thead", {}, element("tr", {}, element("th", {}, "method"), ...heads));
  byId("scores").append(head, element("tbody", {}, ...rows));
  byId("scores").hidden = !measures.length;
  const unscored = measures.length || notes.length ? [] : ["No value was hidden, so there is no error to measure."];
  byId("scores-notes").append(...[...notes, ...unscored].map((note) => element("p", {}, note)));
  const explained = measures.filter(({ meaning }) => meaning);
  byId("measures").append(...explained.map(({ name, meaning }) => element("div", {}, element("b", {}, name), ` is ${meaning}.`)));
  if (byId("scores").querySelector(".best")) byId("measures").append("The best of each column is bold.");
}

function drawCurve(canvas, points, steps) {
  const { context, width, height, colours } = surface(canvas);
  const { left, right, top, bottom } = CURVE_MARGIN;
  let [low, high] = extent(points.map(([, value]) => value));
  if (high - low <= 1e-12 * Math.abs(high)) [low, high] = [-1, 1].map((side) => low + side * (Math.abs(low) || 1));
  const x = (step) => left + (step / steps) * (width - left - right);
  const y = (value) => height - bottom - 4 - ((value - low) / (high - low)) * (height - bottom - top - 4);
  Object.assign(context, { font: "11px system-ui, sans-serif", fillStyle: colours.muted, textAlign: "right" });
  for (const value of ticks(low, high, 5)) {
    stroke(context, [[[left, y(value)], [width - right, y(value)]]], colours.line, 1);
    context.fillText(label(value, high - low), left - 6, y(value) + 4, left - 6);
  }
  numberFrames(context, [0, steps], 0, x, width, height - 18);
  context.fillText("step", x(steps / 2), height - 3);
  const line = points.map(([step, value]) => [x(step), y(value)]);
  stroke(context, [line], colours.observed, 1.7);
  if (line.length <= FEW_STEPS) dots(context, line, colours.observed, 3);
}

function drawCurves({ curves, steps }) {
  byId("curves").querySelectorAll("canvas").forEach((canvas, i) => drawCurve(canvas, curves[i].points, steps));
}

// A run's page has no verdict for a lab. Its latent space comes before the motion, and its details last.
function showRun(run) {
  showScores(run);
  for (const { name } of run.curves) {
    const canvas = element("canvas", { role: "img", ariaLabel: `${name} at each step` });
    byId("curves").append(element("figure", {}, element("figcaption", {}, element("b", {}, name)), canvas));
  }
  for (const { source, caption } of run.figures) {
    const image = element("img", { src: source, alt: caption });
    byId("figures-card").append(element("figure", {}, image, element("p", { className: "note" }, caption)));
  }
  byId("run").hidden = false;
  byId("curves-card").hidden = !run.curves.length;
  byId("figures-card").hidden = !run.figures.length;
  byId("verdict-card").hidden = true;
  byId("learning").append(byId("latent-card"));
  byId("channels-card").after(byId("facts-card"));
  byId("places-title").textContent = "The largest errors";
  byId("check-title").textContent = "The motion";
  byId("places-card").before(byId("check-card"));
  byId("check-title").after(byId("sequence"));
}
