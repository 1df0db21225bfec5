// Draws panels of figures on a canvas. A panel is a list of groups: {name, figures, colours},
// with a colour for each figure.

const HOME = { yaw: 0.75, pitch: 0.22, zoom: 1 };
const CAMERA_DISTANCE = 4;
const FLOOR_RADIUS = 1.7;
const TILE = 0.25;
const CAPTION = 36; // Pixels kept free above a figure.
const FILLED_DOT = 1.5; // A filled marker is this much larger, so that more than its colour tells it.

class Stage {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.camera = { ...HOME };
    this.joints = [];
    this.showsPaths = false; // For futures from one start: whole trails, and a camera that keeps all in view.
  }

  /** Boxes for `count` panels, in the grid that shows them largest. A short row comes first. */
  boxes(count) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const size = (columns) => Math.min(width / columns / 0.7, height / Math.ceil(count / columns));
    let columns = 1;
    for (let n = 2; n <= count; n++) if (size(n) > size(columns)) columns = n;
    const rows = Math.ceil(count / columns);
    const h = height / rows;
    const unit = Math.min(Math.max(h - CAPTION, 1) / 1.34, width / columns / 0.85);
    return Array.from({ length: rows }, (_, row) => {
      const across = row ? columns : count - columns * (rows - 1);
      const w = width / across;
      return Array.from({ length: across }, (_, i) => ({ x: i * w, y: row * h, w, h, unit }));
    }).flat();
  }

  draw(panels, time, inPast) {
    const { canvas, pen } = this;
    const width = Math.round(canvas.clientWidth * devicePixelRatio);
    const height = Math.round(canvas.clientHeight * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.lineCap = pen.lineJoin = "round";
    const style = getComputedStyle(canvas);
    this.colour = (name) => style.getPropertyValue(`--${name}`).trim();
    this.filledColour = this.colour("filled");
    this.joints = [];
    this.boxes(panels.length).forEach((box, i) => {
      pen.save();
      pen.beginPath();
      pen.rect(box.x, box.y, box.w, box.h);
      pen.clip();
      this.drawPanel(panels[i], box, time, inPast);
      pen.restore();
    });
  }

  drawPanel(groups, box, time, inPast) {
    const actors = groups.flatMap(({ figures, colours }) =>
      figures.map((figure, i) => ({
        figure,
        pose: figure.pose(time),
        hidden: figure.marked(figure.gaps, time),
        filled: figure.marked(figure.fills, time),
        focus: figure.focus(time),
        colour: this.colour(inPast ? "past" : colours[i]),
        alpha: figure.hasEnded(time) ? 0.35 : 1,
      })),
    );
    const flat = actors.every((actor) => actor.figure.flat);
    const view = this.follow(actors.map((actor) => actor.focus), box, flat);
    this.drawFloor(view);
    for (const actor of actors) this.drawTraces(actor, view, time);
    const rods = actors.flatMap((actor) => this.rods(actor, view));
    for (const rod of rods.sort((a, b) => b.depth - a.depth)) this.drawRod(rod);
  }

  /** A perspective camera on the figures, which backs away as they part. A flat one is seen face on. */
  follow(centres, box, flat) {
    // It stays with the first figure when another runs wild.
    const reach = this.showsPaths ? 30 : 3;
    const near = (axis) => centres.map((c) => clamp(c[axis], centres[0][axis] - reach, centres[0][axis] + reach));
    const ranges = [0, 1, 2].map((axis) => [Math.min(...near(axis)), Math.max(...near(axis))]);
    const target = ranges.map(([low, high]) => (low + high) / 2);
    const spread = Math.hypot(...ranges.map(([low, high]) => high - low));
    // Crouching and hopping do not move the camera; climbing does.
    if (!flat) target[1] = 0.47 + target[1] - clamp(target[1], 0, 0.8);
    const { yaw, pitch, zoom } = flat ? { ...this.camera, yaw: 0, pitch: 0 } : this.camera;
    const across = 0.85 + (this.showsPaths ? 1.35 : 1) * spread; // Near figures are drawn farther out.
    const unit = zoom * Math.min(box.unit / (1 + 0.2 * spread), box.w / across);
    const distance = CAMERA_DISTANCE + spread;
    const [cosYaw, sinYaw, cosPitch, sinPitch] = [yaw, pitch].flatMap((a) => [Math.cos(a), Math.sin(a)]);
    const project = (point) => {
      const [x, y, z] = [point[0] - target[0], point[1] - target[1], point[2] - target[2]];
      const towards = x * -sinYaw + z * cosYaw;
      const depth = distance - towards * cosPitch - y * sinPitch;
      const scale = (unit * distance) / Math.max(depth, 0.5);
      return {
        x: box.x + box.w / 2 + scale * (x * cosYaw + z * sinYaw),
        y: box.y + (box.h + CAPTION / 2) / 2 - scale * (y * cosPitch - towards * sinPitch),
        depth,
        scale,
      };
    };
    return { project, target, unit, flat, radius: FLOOR_RADIUS + spread / 2 };
  }

  /** Grid lines fixed in the world, fading out around the camera's target. */
  drawFloor({ project, target, radius, flat }) {
    const grid = this.colour("grid");
    const depthwise = flat ? 1 : 2;
    for (const [across, along] of [[0, depthwise], [depthwise, 0]]) {
      const first = Math.ceil((target[across] - radius) / TILE) * TILE;
      for (let line = first; line < target[across] + radius; line += TILE) {
        const off = Math.min(Math.abs(line - target[across]) / radius, 1);
        const half = radius * Math.sqrt(1 - off * off);
        const [from, middle, to] = [-half, 0, half].map((shift) =>
          project(Object.assign([0, 0, 0], { [across]: line, [along]: target[along] + shift })),
        );
        for (const end of [from, to]) {
          const fade = this.pen.createLinearGradient(middle.x, middle.y, end.x, end.y);
          fade.addColorStop(0, grid);
          fade.addColorStop(1, `${grid}00`);
          this.stroke([[middle, end]], fade, 1, 0.5 * (1 - off));
        }
      }
    }
  }

  /** A figure's shadow, and its path: the whole of it, or the last seconds. */
  drawTraces({ figure, pose, hidden, colour, alpha }, { project, unit, flat }, time) {
    const onFloor = ([x, y, z]) => project([x, flat ? y : 0, z]);
    const shadow = pose.map(([x, y, z]) => onFloor([x + 0.42 * y, 0, z + 0.05 * y]));
    const bones = shadow.map((point, j) => [shadow[figure.parents[j]] ?? point, point]);
    if (!flat) this.stroke(bones.filter((_, j) => !hidden.has(j)), this.colour("grid"), 0.026 * unit, 0.2 * alpha);
    const now = Math.min(Math.floor(time * figure.fps), figure.frames - 1);
    const first = this.showsPaths ? 0 : Math.max(0, now - Math.round(3 * figure.fps));
    const trail = figure.centres.slice(first, now + 1);
    this.stroke([trail.map(onFloor).filter(({ depth }) => depth > 0.5)], colour, 1.5, (this.showsPaths ? 0.8 : 0.4) * alpha);
  }

  rods({ figure, pose, hidden, filled, colour, alpha }, { project }) {
    const bare = figure.parents.every((parent) => parent < 0);
    const points = pose.map(project);
    const isShown = (j) => !hidden.has(j) && points[j].depth >= 0.5;
    const links = figure.links.filter((ends) => ends.every(isShown)).map(([start, end]) => {
      const [from, to] = [points[start], points[end]];
      return { from, to, width: 1.5, depth: Math.max(from.depth, to.depth), colour, alpha: 0.6 * alpha };
    });
    const bones = points.flatMap((to, j) => {
      const from = points[figure.parents[j]] ?? to;
      if (!isShown(j) || from.depth < 0.5) return [];
      const isFilled = filled.has(j);
      this.joints.push({ ...to, name: figure.names[j] + (isFilled ? " (filled)" : "") });
      const width = Math.max(2 * figure.radii[j] * to.scale, 1.2) * (isFilled && bare ? FILLED_DOT : 1);
      const ink = isFilled ? this.filledColour : colour;
      // A ball covers the rods that end inside it.
      const depth = (from.depth + to.depth) / 2 - (from === to ? figure.radii[j] : 0);
      return { from, to, width, depth, colour: ink, alpha, left: figure.sides[j] < 0 };
    });
    return [...links, ...bones];
  }

  drawRod({ from, to, width, colour, alpha, left }) {
    const rod = [[from, to]];
    this.stroke(rod, colour, width, alpha);
    if (left) this.stroke(rod, "#ffffff", Math.max(width - 2, 0.6 * width), 0.62 * alpha);
  }

  stroke(lines, style, width, alpha) {
    const pen = Object.assign(this.pen, { strokeStyle: style, lineWidth: width, globalAlpha: alpha });
    pen.beginPath();
    for (const line of lines) {
      // The nudge keeps a line of no length, which some browsers drop, as a dot.
      line.forEach(({ x, y }, i) => (i ? pen.lineTo(x + 0.01, y) : pen.moveTo(x, y)));
    }
    pen.stroke();
  }

  /** The joint drawn nearest to a spot, if one is close. */
  jointAt(x, y) {
    const distance = (joint) => Math.hypot(joint.x - x, joint.y - y);
    return this.joints.filter((j) => distance(j) < 12).sort((a, b) => distance(a) - distance(b))[0];
  }
}
