// The 3D view: it ties the form of viewer.html to the models, the camera and the canvas.
import { showLegend } from "./colours.js";
import { Controls } from "./controls.js";
import { Model } from "./model.js";
import { Stage } from "./stage.js";
import { release } from "./tables.js";

const PERIOD = 1.6; // seconds, of a motion that plays
const SLIMMED_NOTE = "Struts that hardly move are drawn thin.";
const PEAK_SURROUNDINGS = 5; // the view of a local mode is so many times as wide as what moves

export class Viewer {
  // `root` holds the markup of viewer.html. Throws if there is no WebGL 2.
  constructor(root) {
    this.root = root;
    this.stage = new Stage(root, (seconds) => this.prepare(seconds));
    const { canvas, camera, frames } = this.stage;
    Object.assign(this, { canvas, camera, frames });
    this.models = new Map(); // by their data; each is made when it is first shown
    this.controls = new Controls(root);
    this.listen();
  }

  // `view` is view/__init__.py's, unpacked. If it shows a later state of the same part
  // (`isLater`), the camera and the cut stay as they are.
  show(view, isLater = false) {
    const isUpdate = isLater && this.model?.data.title === view.models[0].title;
    this.models.forEach(release);
    this.models.clear();
    this.view = view;
    this.controls.offerModels(view.models);
    const { cut } = this.controls.model;
    if (!isLater) this.controls.inputs.axis.value = "";
    if (!isLater && cut) this.controls.setCut(cut.axis, cut.level, cut.side);
    this.showModel(isLater, isUpdate);
    this.update();
  }

  listen() {
    const { frames } = this;
    const onInput = {
      model: () => this.showModel(true, false),
      motion: () => this.chooseMotion(),
      colouring: () => this.chooseColouring(),
      threshold: () => this.select(),
      axis: () => this.chooseAxis(),
      cut: () => this.select(),
    };
    const onClick = {
      play: () => (frames.isPlaying = !frames.isPlaying),
      peak: () => (this.isAtPeak ? this.leavePeak() : this.goToPeak()),
      flip: () => this.flipCut(),
      home: () => (this.isAtPeak ? this.leavePeak() : this.camera.reset()),
    };
    for (const [type, actions] of Object.entries({ input: onInput, click: onClick })) {
      this.root.addEventListener(type, ({ target }) => {
        if (type === "click" && !(target.name in actions)) return;
        actions[target.name]?.();
        this.update();
      });
    }
    this.canvas.addEventListener("dblclick", () => this.camera.reset());
  }

  showModel(keepsView, isUpdate) {
    this.isAtPeak = false;
    const data = this.controls.model;
    if (!this.models.has(data)) this.models.set(data, new Model(data, this.view));
    this.model = this.models.get(data);
    this.stage.scene.clear().add(this.model);
    this.camera.frame(data, keepsView);
    this.controls.offerModel(isUpdate);
    this.model.move(this.controls.motion);
    this.frames.isPlaying &&= this.controls.motion !== null;
    this.select();
  }

  // Modes start playing, unless the reader has asked the system for less motion.
  chooseMotion() {
    this.isAtPeak = false;
    const { motion } = this.controls;
    const mayPlay = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.frames.isPlaying = Boolean(motion?.isMode) && mayPlay;
    this.controls.offerColourings();
    this.model.move(motion);
    this.select();
  }

  chooseColouring() {
    this.controls.resetThreshold();
    this.select();
  }

  // The side that faces the eye is cut away.
  chooseAxis() {
    this.controls.cutSide = Math.sign(this.camera.axes[2][this.controls.cutAxis]) || 1;
    this.select();
  }

  flipCut() {
    this.controls.cutSide *= -1;
    this.select();
  }

  // Zoom in on a local mode, cut away what lies in front of it, and slim the struts that rest.
  goToPeak() {
    this.isAtPeak = true;
    const { point, diameter } = this.controls.motion.peak;
    const toEye = this.camera.axes[2];
    const axis = toEye.map(Math.abs).indexOf(Math.max(...toEye.map(Math.abs)));
    const side = Math.sign(toEye[axis]);
    this.camera.focus(point, PEAK_SURROUNDINGS * diameter);
    this.controls.setCut(axis, point[axis] + (side * diameter) / 2, side);
    this.select();
  }

  leavePeak() {
    this.isAtPeak = false;
    this.camera.reset();
    this.controls.inputs.axis.value = "";
    this.select();
  }

  select() {
    this.canvas.dataset.shown = this.model.select(this.controls.selection);
  }

  // How far the largest shift moves its point.
  get amplitude() {
    const { motion, inputs } = this.controls;
    return motion ? motion.amplitude * 2 ** inputs.gain.value : 0;
  }

  // A free vibration has no loads, and a load case only its own. The overhang concerns neither.
  get markers() {
    const { motion, colouring, inputs } = this.controls;
    if (colouring?.classes) return [];
    const acts = ({ loadCase }) => !motion || loadCase === null || loadCase === motion.loadCase;
    return inputs.markers.checked ? this.model.markers.filter(acts) : [];
  }

  update() {
    const { colouring, model } = this.controls;
    this.controls.refresh(this.amplitude, this.frames.isPlaying, this.isAtPeak);
    const kinds = new Map(this.markers.map(({ kind, colour }) => [kind, { label: kind, colour }]));
    const keys = [...(colouring?.keys ?? []), ...kinds.values()];
    showLegend(this.root.querySelector(".legend"), colouring, this.view.colours, keys);
    const isSlimmed = this.isAtPeak && model.pieces[0].kind === "struts";
    const notes = isSlimmed ? [SLIMMED_NOTE, ...model.notes] : model.notes;
    this.root.querySelector(".omissions").textContent = notes.join(" ");
    this.frames.requestUntimed();
  }

  prepare(seconds) {
    const { markers } = this;
    const { motion, colouring, model } = this.controls;
    // A mode swings both ways, and a load rises and falls.
    const swing = this.frames.isPlaying ? Math.cos((2 * Math.PI * seconds) / PERIOD) : 1;
    const phase = motion?.isMode ? swing : (1 + swing) / 2;
    // Dots stay where they are, so a part that moves would leave those of its loads behind.
    const dotted = markers.filter(({ loadCase }) => !motion || loadCase === null);
    this.model.pose(phase * this.amplitude, this.isAtPeak, dotted);
    const marks = markers.filter(({ direction }) => direction);
    if (colouring?.arrow) marks.push({ ...colouring.arrow, anchor: model.home.centre });
    if (motion?.peak && !this.isAtPeak) marks.push({ symbol: "peak", anchor: motion.peak.point });
    return marks;
  }
}
