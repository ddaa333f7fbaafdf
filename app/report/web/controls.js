// The form of viewer.html: it offers what a model has, and says what is chosen.
import { withUnit } from "./colours.js";
import { NO_CUT, TOP_LEVEL } from "./shading.js";
import { clamp, times, unitVector } from "./vectors.js";

const DISPLACEMENT = "displacement"; // the value of the colouring that comes with a motion

export class Controls {
  constructor(form) {
    this.form = form;
    this.inputs = form.elements;
    this.cutSide = 1; // 1 if what is cut away lies above the plane, and −1 if below
  }

  offerModels(models) {
    this.models = models;
    const tabs = this.form.querySelector(".tabs");
    tabs.replaceChildren();
    tabs.hidden = models.length < 2;
    models.forEach(({ title }, index) => {
      const radio = { type: "radio", name: "model", value: index, checked: index === 0 };
      const label = tabs.appendChild(document.createElement("label"));
      label.append(Object.assign(document.createElement("input"), radio), title);
    });
  }

  get model() {
    return this.models[this.inputs.model.value];
  }

  get motion() {
    return this.model.motions.find(({ name }) => name === this.inputs.motion.value) ?? null;
  }

  get colouring() {
    const { value } = this.inputs.colouring;
    if (value !== DISPLACEMENT) return this.model.colourings.find(({ name }) => name === value);
    const { largest, unit, isMode } = this.motion;
    const label = isMode ? "Relative displacement" : "Displacement";
    return { label, low: 0, high: largest, unit, isDisplacement: true };
  }

  // The colouring that the threshold applies to: a design's density, or else the one shown.
  get filter() {
    const { colouring, model } = this;
    if (model.threshold !== null) return model.colourings[0];
    return colouring?.levels && !colouring.isNodal ? colouring : null;
  }

  get cutAxis() {
    return this.inputs.axis.value === "" ? null : Number(this.inputs.axis.value);
  }

  // Where the cut crosses its axis, in the model's frame.
  get cutLevel() {
    return (this.model.size[this.cutAxis] * this.inputs.cut.value) / this.inputs.cut.max;
  }

  // What Model.select takes.
  get selection() {
    const { colouring, filter, cutAxis, cutSide } = this;
    const cut = cutAxis === null ? NO_CUT : times([...unitVector(cutAxis), this.cutLevel], cutSide);
    return { colouring, filter, cut, threshold: Number(this.inputs.threshold.value) };
  }

  // The motion stays, if the new model has it too. A later state of the same model (`isUpdate`)
  // also keeps its colouring and threshold.
  offerModel(isUpdate) {
    const { motion: menu, threshold } = this.inputs;
    const earlier = menu.value;
    menu.replaceChildren(new Option("Undeformed", ""));
    for (const label of new Set(this.model.motions.map(({ group }) => group))) {
      const motions = this.model.motions.filter(({ group }) => group === label);
      const group = menu.appendChild(Object.assign(document.createElement("optgroup"), { label }));
      group.append(...motions.map(({ label, name }) => new Option(label, name)));
    }
    menu.value = this.model.motions.some(({ name }) => name === earlier) ? earlier : "";
    if (!isUpdate) {
      threshold.step = 1;
      threshold.value = this.model.threshold ?? 0;
      this.inputs.colouring.replaceChildren();
    }
    this.offerColourings();
  }

  // A mode is coloured by its displacement, and a load case by its own stress.
  offerColourings() {
    const { model, motion } = this;
    const menu = this.inputs.colouring;
    const earlier = menu.value;
    const options = model.colourings.map(({ label, name }) => new Option(label, name));
    if (motion) options.push(new Option("Displacement", DISPLACEMENT));
    menu.replaceChildren(...options);
    const wishes = [...(motion ? [motion.colouring, DISPLACEMENT] : [earlier]), options[0]?.value];
    menu.value = wishes.find((wish) => options.some(({ value }) => value === wish));
    if (menu.value !== earlier) this.resetThreshold();
  }

  // A level of one colouring means nothing in another.
  resetThreshold() {
    if (this.model.threshold === null) this.inputs.threshold.value = 0;
  }

  // `level` is in the model's frame.
  setCut(axis, level, side) {
    const { cut } = this.inputs;
    this.inputs.axis.value = axis;
    cut.value = clamp(level / this.model.size[axis], 0, 1) * cut.max;
    this.cutSide = side;
  }

  // Show the controls that apply, with their values. `amplitude` is that of the largest shift.
  refresh(amplitude, isPlaying, isAtPeak) {
    const { inputs, model, motion, filter, cutAxis } = this;
    const show = (input, isShown) => (input.closest(".control").hidden = !isShown);
    show(inputs.colouring, inputs.colouring.length > 0);
    show(inputs.motion, model.motions.length > 0);
    show(inputs.gain, motion);
    show(inputs.threshold, filter);
    inputs.play.hidden = !motion;
    inputs.play.textContent = isPlaying ? "Pause" : "Play";
    inputs.peak.hidden = !motion?.peak;
    inputs.peak.textContent = isAtPeak ? "Show the whole" : "Zoom to the peak";
    inputs.cut.disabled = inputs.flip.disabled = cutAxis === null;
    inputs.cutValue.value =
      cutAxis === null ? "" : withUnit(model.origin[cutAxis] + this.cutLevel, model.lengthUnit);
    const isScaled = motion && !motion.isMode && motion.largest > 0;
    inputs.gainValue.value = isScaled ? `× ${withUnit(amplitude / motion.largest)}` : "";
    if (filter) {
      inputs.threshold.step = filter.classes ? TOP_LEVEL : 1;
      const least = (filter.high * inputs.threshold.value) / TOP_LEVEL;
      inputs.thresholdName.value = filter.classes ? "Hide the rest" : `${filter.quantity} above`;
      inputs.thresholdValue.value = filter.classes ? "" : withUnit(least, filter.unit);
    }
  }
}
