// A view that turns under the pointer, and the latent space in one.

class Scene {
  constructor(canvas, redraw) {
    Object.assign(this, { canvas, yaw: 0.9, pitch: 0.25, zoom: 1, flat: false });
    const move = (right, down, closer = 1) => {
      this.yaw += right;
      this.pitch = clamp(this.pitch + down, -Math.PI / 2, Math.PI / 2);
      this.zoom = clamp(this.zoom * closer, 0.2, 20);
      redraw();
    };
    let last = null;
    canvas.onpointerdown = (event) => {
      last = event;
      if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!last) return;
      move((event.clientX - last.clientX) / 100, (event.clientY - last.clientY) / 100);
      last = event;
    };
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.onwheel = (event) => {
      if (document.activeElement !== canvas) return; // until the view is clicked, the wheel scrolls the page
      event.preventDefault();
      move(0, 0, event.deltaY < 0 ? 1.1 : 1 / 1.1);
    };
    canvas.onkeydown = (event) => {
      const arrows = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] };
      const step = { ...arrows, "+": [0, 0, 1.1], "-": [0, 0, 1 / 1.1] }[event.key];
      if (!step) return;
      event.preventDefault();
      move(...step);
    };
  }

  get hint() {
    return this.flat ? "Click, then scroll to zoom." : "Drag to turn. Click, then scroll to zoom.";
  }

  // Clears the canvas. `project` takes a point within `radius` of the origin to the screen.
  begin(radius) {
    const drawing = surface(this.canvas);
    const [yaw, pitch] = this.flat ? [0, 0] : [this.yaw, this.pitch];
    const scale = (0.47 * this.zoom * Math.min(drawing.width, drawing.height)) / (radius || 1);
    const [cosYaw, sinYaw, cosPitch, sinPitch] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    const project = ([x, y, z]) => [
      drawing.width / 2 + scale * (x * cosYaw + z * sinYaw),
      drawing.height / 2 - scale * (y * cosPitch - (z * cosYaw - x * sinYaw) * sinPitch),
    ];
    return { ...drawing, project };
  }
}

const PATH_COLOURS = ["#3b82d0", "#2a9d8f", "#9467d0", "#b08900", "#d05c9c", "#6a994e", "#5ab9e6", "#8c6d5a"];
const pathColour = (index) => PATH_COLOURS[index] ?? "#8a94a2";
const [ARROWS, ARROW_SIZE] = [8, 9]; // on each trajectory; in pixels

// A ring at the start of a line on the screen, and arrowheads along it.
function markDirection(context, line, colour) {
  context.beginPath();
  context.arc(...line[0], 6, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 2 }).stroke();
  for (let arrow = 1; arrow <= ARROWS && line.length > 1; arrow++) {
    const tip = Math.ceil((arrow * (line.length - 1)) / ARROWS);
    const [[fromX, fromY], [x, y]] = [line[tip - 1], line[tip]];
    const heading = Math.atan2(y - fromY, x - fromX);
    context.beginPath();
    context.moveTo(x, y);
    for (const side of [-0.45, 0.45]) {
      context.lineTo(x - ARROW_SIZE * Math.cos(heading + side), y - ARROW_SIZE * Math.sin(heading + side));
    }
    context.fill();
  }
}

class LatentScene extends Scene {
  show(latent) {
    const paths = latent.paths.map(({ points, missing }) => {
      const coordinates = unpack(points);
      return Array.from(missing, (_, i) => pointAt(coordinates, i));
    });
    const all = paths.flat();
    const ranges = [0, 1, 2].map((axis) => extent(all.map((point) => point[axis])));
    for (const point of all) ranges.forEach(([low, high], axis) => (point[axis] -= (low + high) / 2));
    this.paths = paths.map((points, i) => ({ points, missing: latent.paths[i].missing }));
    this.half = ranges.map(([low, high]) => (high - low) / 2);
    this.flat = latent.dimensions < 3;
  }

  // The twelve edges of the bounding box.
  get box() {
    const corner = (bits) => this.half.map((half, axis) => (bits & (1 << axis) ? half : -half));
    const corners = [0, 1, 2, 3, 4, 5, 6, 7];
    return [1, 2, 4].flatMap((bit) => corners.filter((c) => !(c & bit)).map((c) => [corner(c), corner(c | bit)]));
  }

  // `chosen` is the index of the shown sequence's trajectory, or null if the model was not trained on it.
  draw(progress, chosen) {
    const { context, colours, project } = this.begin(0.92 * Math.hypot(...this.half));
    stroke(context, this.box.map((edge) => edge.map(project)), colours.line, 1);
    this.paths.forEach(({ points }, i) => {
      if (i === chosen) return;
      const line = points.map(project);
      stroke(context, [line], pathColour(i), 1);
      if (i < PATH_COLOURS.length) markDirection(context, line, pathColour(i));
    });
    if (chosen === null) return;
    const { missing } = this.paths[chosen];
    const points = this.paths[chosen].points.map(project);
    const radius = points.length > 1000 ? 1.2 : 2.2;
    stroke(context, [points], pathColour(chosen), 0.8 * radius);
    dots(context, points.filter((_, i) => missing[i] === "1"), colours.filled, radius + 0.4);
    markDirection(context, points, pathColour(chosen));
    const now = [points[Math.round(progress * (points.length - 1))]];
    dots(context, now, colours.text, 5);
  }
}
