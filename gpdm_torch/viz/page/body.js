// The body at one frame, with the trail and the uncertainty of the chosen marker or joint.

const REGION_90 = 2.146; // standard deviations to the edge of an ellipse that holds 90% of a plane Gaussian

function quantile(values, share) {
  const known = Float64Array.from(values).filter(Number.isFinite).sort();
  return known[Math.floor(share * (known.length - 1))];
}

const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
const isKnown = (point) => Number.isFinite(point[0] + point[1] + point[2]);

class BodyScene extends Scene {
  show(body) {
    const [centres, marks, size] = [unpack(body.centres), Array.from(body.marks, Number), body.groups.length];
    const inWorld = (offsets) => offsets?.map((value, i) => value + centres[3 * Math.floor(i / (3 * size)) + (i % 3)]);
    const offsets = unpack(body.recovered);
    Object.assign(this, { body, marks, size, flat: body.flat, frames: summed(body.steps), views: new Map() });
    this.recovered = inWorld(offsets);
    this.raw = inWorld(everywhere(body.raw, marks, offsets, 3));
    this.truth = inWorld(body.truth && unpack(body.truth));
    this.std = everywhere(body.std, marks, new Float64Array(offsets.length), 3);
    this.floor = quantile(this.recovered.filter((_, i) => i % 3 === 1), 0.01);
  }

  at(positions, index, point) {
    return pointAt(positions, index * this.size + point);
  }

  // The middle of a subject in each kept frame, and its radius. Scenery is shown with everything around it.
  view(group) {
    if (this.views.has(group)) return this.views.get(group);
    const members = [...this.body.groups.keys()].filter((point) => group < 0 || this.body.groups[point] === group);
    const poses = this.frames.map((_, i) => members.map((point) => this.at(this.recovered, i, point)).filter(isKnown));
    const strays = this.body.jointed ? 0 : 0.08; // the share of markers that may lie far off without moving the view
    const middle = (values) => (quantile(values, strays) - quantile(values.map((value) => -value), strays)) / 2;
    const centres = poses.map((pose) => [0, 1, 2].map((axis) => middle(pose.map((point) => point[axis]))));
    const reaches = poses.flatMap((pose, i) => pose.map((point) => Math.hypot(...minus(point, centres[i]))));
    const [low, high] = extent(centres.flat()); // a lone marker has only its path for a size
    this.views.set(group, { centres, radius: 1.1 * quantile(reaches, 1 - strays / 4) || high - low || 1 });
    return this.views.get(group);
  }

  // `trail` is the first and the last frame of the trail of `point`, which may be null.
  draw(frame, point, trail, closeUp) {
    const { body, size } = this;
    const index = nearest(this.frames, frame);
    const { centre, radius, whole } = this.camera(index, point, closeUp);
    const { context, colours, project, width, height } = this.begin(radius);
    const onScreen = (position) => project(minus(position, centre));
    const pose = (positions) => Array.from({ length: size }, (_, i) => onScreen(this.at(positions, index, i)));
    const having = (...kinds) => (_, i) => kinds.includes(this.marks[index * size + i]);
    const [changed, points] = [having(FILLED, REPAIRED), pose(this.recovered)];
    const lines = (ends, edges) => edges.map(([a, b]) => [ends[a], ends[b]]);
    this.shown = { frame: this.frames[index], points };

    stroke(context, this.ground(centre, whole).map((line) => line.map(onScreen)), colours.line, 1);
    if (body.jointed) {
      if (this.truth) stroke(context, lines(pose(this.truth), body.edges), colours.faint, 8);
      if (this.raw && points.some(having(REPAIRED))) stroke(context, lines(pose(this.raw), body.edges), colours.raw, 1);
      stroke(context, lines(points, body.edges), colours.observed, 2.5);
      stroke(context, lines(points, body.edges.filter(([, end]) => changed(null, end))), colours.filled, 3);
    } else {
      stroke(context, lines(points, body.edges), colours.faint, 1.2);
      if (this.truth) dots(context, pose(this.truth).filter(changed), colours.faint, 8);
      if (this.raw) dots(context, pose(this.raw).filter(having(REPAIRED)), colours.raw, 2.5);
    }
    dots(context, points, colours.observed, body.jointed ? 2 : 3);
    dots(context, points.filter(changed), colours.filled, body.jointed ? 2.5 : 4);
    dots(context, points.filter(having(SUSPECT)), colours.raw, 4);
    if (point !== null) this.drawTrail({ context, colours, project, onScreen }, index, point, trail);
    Object.assign(context, { font: "13px system-ui, sans-serif", fillStyle: colours.muted, textAlign: "center" });
    if (!points.some(([x, y]) => Number.isFinite(x + y))) context.fillText("Nothing is seen in this frame.", width / 2, height / 2);
    else if (this.frames[index] !== frame) context.fillText("the nearest frame that the page holds", width / 2, height - 4);
  }

  // The view follows the chosen point's subject, or in a close-up the point itself, and holds all of its uncertainty.
  camera(index, point, closeUp) {
    const { centres, radius } = this.view(this.body.groups[point ?? 0]);
    const position = this.at(this.recovered, index, point ?? 0);
    if (point === null || !isKnown(position)) return { centre: centres[index], radius, whole: radius };
    const centre = closeUp ? position : centres[index];
    const reach = this.std ? REGION_90 * Math.max(...this.at(this.std, index, point)) : 0;
    const places = [position, ...(this.raw ? [this.at(this.raw, index, point)].filter(isKnown) : [])];
    const needed = reach + Math.max(...places.map((place) => Math.hypot(...minus(place, centre))));
    return { centre, radius: Math.max(closeUp ? radius / 5 : radius, needed), whole: radius };
  }

  drawTrail({ context, colours, project, onScreen }, index, point, [first, last]) {
    const indices = [...this.frames.keys()].filter((i) => first <= this.frames[i] && this.frames[i] <= last);
    const near = (...kinds) => (i) => [i - 1, i, i + 1].some((j) => kinds.includes(this.marks[j * this.size + point]));
    const path = (positions) => (own) => own.map((i) => onScreen(this.at(positions, i, point)));
    const region = (i) => {
      // The columns of A are the axes' standard deviations on the screen, where the covariance is A Aᵀ.
      const origin = project([0, 0, 0]);
      const columns = [...this.at(this.std, i, point)].map((std, axis) => minus(project([0, 0, 0].with(axis, std)), origin));
      const [xx, xy, yy] = [[0, 0], [0, 1], [1, 1]].map(([a, b]) => columns.reduce((sum, c) => sum + c[a] * c[b], 0));
      const radii = [1, -1].map((side) => Math.sqrt(Math.max((xx + yy) / 2 + side * Math.hypot((xx - yy) / 2, xy), 0)));
      const [[x, y], turn] = [onScreen(this.at(this.recovered, i, point)), Math.atan2(2 * xy, xx - yy) / 2];
      context.moveTo(x + REGION_90 * radii[0] * Math.cos(turn), y + REGION_90 * radii[0] * Math.sin(turn));
      context.ellipse(x, y, REGION_90 * radii[0], REGION_90 * radii[1], turn, 0, 2 * Math.PI);
    };
    for (const [own, globalAlpha] of this.std ? [[indices, 0.12], [[index], 0.25]] : []) {
      context.beginPath();
      own.forEach(region);
      Object.assign(context, { globalAlpha, fillStyle: colours.filled }).fill();
    }
    context.globalAlpha = 1;
    stroke(context, [path(this.recovered)(indices)], colours.observed, 1.2);
    stroke(context, stretches(indices, near(FILLED, REPAIRED)).map(path(this.recovered)), colours.filled, 2);
    stroke(context, stretches(indices, near(SUSPECT)).map(path(this.recovered)), colours.raw, 1.5);
    context.setLineDash([1, 3]);
    if (this.raw) stroke(context, stretches(indices, near(REPAIRED)).map(path(this.raw)), colours.raw, 1.2);
    context.setLineDash([]);
    context.beginPath();
    context.arc(...onScreen(this.at(this.recovered, index, point)), 7, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: colours.text, lineWidth: 1.5 }).stroke();
  }

  // A disc of grid lines that stay fixed in the world: the floor, or the image's plane behind a flat body.
  ground([x, y, z], radius) {
    const [reach, cell, depth, lines] = [1.1 * radius, radius / 3, this.flat ? y : z, []];
    const place = (a, b) => (this.flat ? [x + a, y + b, 0] : [x + a, this.floor, z + b]);
    for (let i = -4; i <= 4; i++) {
      const [a, b] = [i * cell - (x % cell), i * cell - (depth % cell)];
      const [halfA, halfB] = [a, b].map((offset) => Math.sqrt(reach ** 2 - offset ** 2));
      lines.push([place(a, -halfA), place(a, halfA)], [place(-halfB, b), place(halfB, b)]);
    }
    return lines;
  }
}
