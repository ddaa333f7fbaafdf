// A parallel projection that orbits a point, with z up, under the mouse, fingers and keyboard.
// Points are in the model's frame, whose origin is the lowest corner of its box.
import { OrbitControls, THREE } from "./three.js";
import { clamp, minus, plus, times } from "./vectors.js";

const FILL = 0.78; // of the view that the part takes at first; the rest is for arrows and motion
const [LEAST_ZOOM, MOST_ZOOM] = [0.2, 200];
const DISTANCE = 4; // of the eye, in diagonals: the box stays in front of it, with room to move
const STEEPEST_VIEW = 89.999; // in degrees; from straight above, the azimuth would be lost
const DEGREES_A_KEY = 9;
const ZOOM_A_STEP = 1.15; // of a key, or of a wheel's notch
const ZOOM_A_NOTCH = 1 / 0.95; // the controls' own, at a speed of 1
const ARROW_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 1, "=": 1, "-": -1 };

export class Camera {
  // `onMove` is called whenever the view has changed.
  constructor(canvas, onMove) {
    this.canvas = canvas;
    this.eye = new THREE.OrthographicCamera();
    this.eye.up.set(0, 0, 1);
    this.listen();
    this.orbit = new OrbitControls(this.eye, canvas);
    this.orbit.zoomSpeed = Math.log(ZOOM_A_STEP) / Math.log(ZOOM_A_NOTCH);
    Object.assign(this.orbit, { minZoom: LEAST_ZOOM, maxZoom: MOST_ZOOM });
    this.orbit.mouseButtons.MIDDLE = THREE.MOUSE.PAN;
    this.orbit.addEventListener("change", onMove);
    this.onMove = onMove;
    this.sharesWheel = true; // with the page, which scrolls until the view is clicked
  }

  listen() {
    const { canvas } = this;
    // Ahead of the controls' own listener. A pinch on a touchpad sets ctrlKey.
    const onWheel = (event) => {
      const isForPage = this.sharesWheel && document.activeElement !== canvas && !event.ctrlKey;
      if (isForPage) event.stopImmediatePropagation();
    };
    canvas.addEventListener("wheel", onWheel, { passive: true });
    canvas.addEventListener("keydown", (event) => {
      const [arrow, steps] = [ARROW_KEYS[event.key], ZOOM_KEYS[event.key]];
      if (!(arrow || steps) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      const angles = plus(this.angles, times(arrow ?? [0, 0], DEGREES_A_KEY));
      this.look(angles, this.centre, this.eye.zoom * ZOOM_A_STEP ** (steps ?? 0));
    });
  }

  // Turn to a model of view/model.py. The view stays on the same place, if `keepsView` allows.
  frame({ origin, size, home, isFlat }, keepsView) {
    const earlier = this.box;
    this.box = { origin, size, home, isFlat };
    if (keepsView && earlier?.isFlat === isFlat) {
      this.look(this.angles, minus(this.centre, minus(origin, earlier.origin)), this.eye.zoom);
    } else {
      this.reset();
    }
  }

  reset() {
    const { home } = this.box;
    this.extent = times(home.extent, 1 / FILL);
    this.look(home.angles, home.centre, 1);
  }

  // `angles` are the azimuth and the elevation, in degrees.
  look([azimuth, elevation], centre, zoom) {
    const tilt = clamp(elevation, -STEEPEST_VIEW, STEEPEST_VIEW);
    const [a, e] = [azimuth, tilt].map(THREE.MathUtils.degToRad);
    const toEye = [Math.cos(a) * Math.cos(e), Math.sin(a) * Math.cos(e), Math.sin(e)];
    this.orbit.target.fromArray(centre);
    this.eye.position.fromArray(plus(centre, times(toEye, this.distance)));
    this.eye.zoom = clamp(zoom, LEAST_ZOOM, MOST_ZOOM);
    this.orbit.update();
    this.onMove();
  }

  // Show a region of this diameter around a point.
  focus(point, diameter) {
    this.look(this.angles, point, Math.max(Math.max(...this.extent) / diameter, 1));
  }

  // Look at the place that another camera looks at, at its scale.
  follow(other) {
    this.extent = other.extent;
    const offset = minus(this.box.origin, other.box.origin);
    this.look(other.angles, minus(other.centre, offset), other.eye.zoom);
  }

  get distance() {
    return DISTANCE * Math.hypot(...this.box.size);
  }

  get centre() {
    return this.orbit.target.toArray();
  }

  get angles() {
    const [x, y, z] = this.axes[2];
    return [Math.atan2(y, x), Math.atan2(z, Math.hypot(x, y))].map(THREE.MathUtils.radToDeg);
  }

  // Right, up and toward the eye.
  get axes() {
    this.eye.updateMatrixWorld();
    const { elements } = this.eye.matrixWorld;
    return [0, 4, 8].map((start) => elements.slice(start, start + 3));
  }

  // Pixels in a unit of length.
  get scale() {
    const { clientWidth, clientHeight } = this.canvas;
    return this.eye.zoom * Math.min(clientWidth / this.extent[0], clientHeight / this.extent[1]);
  }

  // Bring the projection up to date with the canvas's size.
  fit() {
    const { eye, canvas } = this;
    const [right, top] = times(
      [canvas.clientWidth, canvas.clientHeight],
      eye.zoom / this.scale / 2,
    );
    Object.assign(eye, { left: -right, right, bottom: -top, top, near: 0, far: 2 * this.distance });
    eye.updateProjectionMatrix();
    eye.updateMatrixWorld();
  }

  // The column and the row of a point.
  project(point) {
    const { x, y } = new THREE.Vector3(...point).project(this.eye);
    return [((1 + x) * this.canvas.clientWidth) / 2, ((1 - y) * this.canvas.clientHeight) / 2];
  }
}
