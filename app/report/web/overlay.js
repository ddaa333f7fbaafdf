// What is drawn flat on top of the view, and that nothing hides: the axes, and marks such as
// arrows and the symbols of supports.
import { AXES, dot, plus, times, unitVector } from "./vectors.js";

const INK = "#1e242e";
// In pixels.
const [TRIAD_MARGIN, AXIS_LENGTH, AXIS_WIDTH] = [52, 30, 1.5];
const [ARROW_LENGTH, ARROW_WIDTH] = [60, 3.5];
const [RING_RADIUS, LABEL_GAP, LABEL_HEIGHT, OUTLINE] = [22, 12, 17, 3];
const HEAD_LENGTH = 4; // of an arrow, in line widths
const HEAD_SLOPE = 0.42; // half its width over its length
const SYMBOL_SIZE = 11; // half the width of a support's triangle
const SHORTEST_ARROW = 0.2; // of its length: one that points more nearly at the eye is a ring

// The textbook symbols, as SVG paths that hang from the origin, in units of SYMBOL_SIZE.
const circleAt = (x, y, r) =>
  `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const groundAt = (y) => `M-1.2 ${y}h2.4${"m0 0l-.4 .5m-.2 -.5".repeat(4)}`;
const SYMBOLS = {
  fixed: `M0 0L-.8 1.3H.8Z${groundAt(1.3)}`,
  pin: `${circleAt(0, 0, 0.35)}M-.2 .3L-.8 1.4H.8L.2 .3${groundAt(1.4)}`,
  frictionless: `M0 0L-.8 1.1H.8Z${circleAt(-0.45, 1.4, 0.28)}${circleAt(0.45, 1.4, 0.28)}M-1.2 1.7h2.4`,
  spring: `M0 0V.3L.6 .5L-.6 .9L.6 1.3L0 1.5V1.8${groundAt(1.8)}`,
  mass: `${circleAt(0, 0, 0.8)}M-.8 0H.8M0 -.8V.8`,
};

export class Overlay {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  // A mark has an `anchor`, a `colour` and a `label`. It is an arrow along its `direction`, unless
  // it names another `symbol`.
  draw(camera, marks) {
    const { canvas, pen } = this;
    const viewport = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = times(viewport, devicePixelRatio); // which also clears it
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "13px system-ui", textBaseline: "middle", lineJoin: "round" });
    this.labels = [];
    const seen = (direction) => [dot(camera.axes[0], direction), -dot(camera.axes[1], direction)];

    const corner = [TRIAD_MARGIN, viewport[1] - TRIAD_MARGIN];
    for (const axis of AXES) {
      const direction = seen(unitVector(axis));
      if (Math.hypot(...direction) < SHORTEST_ARROW) continue;
      this.arrow(corner, direction, AXIS_LENGTH, AXIS_WIDTH, INK, "xyz"[axis]);
    }
    for (const { anchor, direction, symbol, ...mark } of marks) {
      const [at, colour, label] = [camera.project(anchor), `rgb(${mark.colour})`, mark.label];
      if (symbol === "peak") this.ring(at, RING_RADIUS, AXIS_WIDTH, INK, "moves most");
      else if (direction) this.load(at, seen(direction), symbol, colour, label);
      else if (symbol in SYMBOLS) this.symbol(at, SYMBOLS[symbol], colour, label);
      else this.write(label, at, 0, colour);
    }
  }

  // A moment's arrow is its axis, and has two heads. That of a pressure ends on its face.
  load(at, direction, symbol, colour, label) {
    const head = HEAD_LENGTH * ARROW_WIDTH;
    if (symbol === "pressure") {
      const tail = plus(at, times(direction, -ARROW_LENGTH));
      this.arrow(tail, direction, ARROW_LENGTH, ARROW_WIDTH, colour, "");
      this.write(label, plus(tail, times(direction, -LABEL_GAP)), -direction[0], colour);
      return;
    }
    this.arrow(at, direction, ARROW_LENGTH, ARROW_WIDTH, colour, label);
    if (symbol === "moment")
      this.arrow(at, direction, ARROW_LENGTH - head, ARROW_WIDTH, colour, "");
  }

  symbol([x, y], outline, colour, label) {
    const path = new Path2D();
    path.addPath(new Path2D(outline), new DOMMatrix([SYMBOL_SIZE, 0, 0, SYMBOL_SIZE, x, y]));
    Object.assign(this.pen, { fillStyle: "white" }).fill(path);
    this.stroke(path, AXIS_WIDTH + 0.5, colour);
    this.write(label, [x + SYMBOL_SIZE + LABEL_GAP, y + SYMBOL_SIZE], 1, colour);
  }

  arrow(start, direction, length, width, colour, label) {
    const [share, head] = [Math.hypot(...direction), HEAD_LENGTH * width];
    if (share < SHORTEST_ARROW) return this.ring(start, head / 2, width, colour, label);
    const ahead = times(direction, 1 / share);
    const aside = times([-ahead[1], ahead[0]], HEAD_SLOPE * head);
    const tip = plus(start, times(direction, length));
    const neck = plus(tip, times(ahead, -head));
    const point = new Path2D(`M${plus(neck, aside)}L${tip}L${plus(neck, times(aside, -1))}Z`);
    this.stroke(new Path2D(`M${start}L${neck}`), width, colour);
    this.stroke(point, 1, colour);
    this.pen.fillStyle = colour;
    this.pen.fill(point);
    this.write(label, plus(tip, times(ahead, LABEL_GAP)), ahead[0], colour);
  }

  ring([x, y], radius, width, colour, label) {
    const circle = new Path2D();
    circle.arc(x, y, radius, 0, 2 * Math.PI);
    this.stroke(circle, width, colour);
    this.write(label, [x + radius + LABEL_GAP, y], 1, colour);
  }

  stroke(path, width, colour) {
    Object.assign(this.pen, { strokeStyle: "white", lineWidth: width + OUTLINE }).stroke(path);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width }).stroke(path);
  }

  // `side` runs from −1, left of the point, to 1. Text moves down until no earlier text is there.
  write(text, [x, y], side, colour) {
    if (!text) return;
    const { pen } = this;
    const { width } = pen.measureText(text);
    const left = x + ((side - 1) * width) / 2;
    const isInTheWay = (other) =>
      Math.abs(other.y - y) < LABEL_HEIGHT && other.left < left + width && left < other.right;
    while (this.labels.some(isInTheWay)) y += LABEL_HEIGHT;
    this.labels.push({ left, right: left + width, y });
    pen.fillStyle = "rgb(255 255 255 / 0.9)";
    pen.beginPath();
    pen.roundRect(left - OUTLINE, y - LABEL_HEIGHT / 2, width + 2 * OUTLINE, LABEL_HEIGHT, OUTLINE);
    pen.fill();
    pen.fillStyle = colour;
    pen.fillText(text, left, y);
  }
}
