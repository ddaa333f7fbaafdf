// An editor for each kind of key in forms.py. Each takes its Field, and returns its `inputs` and a
// function that shows a value and the one that holds without it. `fits` says which values it can show.
import { make } from "./dom.js";
import { asList, asToml, isSame, rounded } from "./values.js";

const AXIS_NAMES = ["x", "y", "z"];
const DIRECTED = [
  "force",
  "traction",
  "moment",
  "bearing",
  "acceleration",
  "displacement",
  "direction",
];
const SHOWN_DIGITS = 6;

const isNumber = (value) => typeof value === "number";
const isScalar = (value) => typeof value !== "object";
const asText = (value) => (value === undefined || value === null ? "" : String(value));
const asHint = (value) => asText(isNumber(value) ? rounded(value, SHOWN_DIGITS) : value);

// What is no number stays text, so that the case's own validation says what is wrong with it.
function parsed(text) {
  const plain = text.trim().replace("−", "-");
  return plain === "" ? null : Number.isFinite(Number(plain)) ? Number(plain) : plain;
}

// What the user is typing is never overwritten.
function textInput(label, onchange) {
  const input = make("input", { type: "text", ariaLabel: label, spellcheck: false });
  let isTyping = false;
  input.oninput = () => (isTyping = true);
  input.onblur = () => (isTyping = false);
  input.onchange = () => {
    isTyping = false;
    onchange(input.value);
  };
  input.show = (text, placeholder = "") => {
    if (!isTyping && input.value !== text) input.value = text;
    input.placeholder = placeholder;
  };
  return input;
}

function line(field, { toValue, toText = asText, toHint = asHint, fits = isScalar }) {
  const input = textInput(field.label, (text) => field.set(text.trim() ? toValue(text) : null));
  const show = (value, fallback) =>
    input.show(
      value === undefined ? "" : toText(value),
      fallback === undefined ? "" : toHint(fallback),
    );
  return { inputs: [input], show, fits };
}

const number = (field) => line(field, { toValue: parsed });

const string = (field) => line(field, { toValue: (text) => text });

function names(field) {
  const toValue = (text) => text.split(",").map((name) => name.trim());
  const fits = (value) => asList(value).every((name) => isScalar(name) && !/,/.test(name));
  return line(field, { toValue, toText: (value) => asList(value).join(", "), fits });
}

function toml(field) {
  const toValue = (text) => ({ $toml: text });
  const editor = line(field, { toValue, toText: asToml, toHint: asToml, fits: () => true });
  editor.inputs[0].classList.add("code");
  return editor;
}

function choice(field) {
  const menu = make("select", { ariaLabel: field.label });
  let values = [];
  menu.onchange = () => field.set(values[menu.selectedIndex]);
  const show = (value, fallback) => {
    const options = [...field.spec.menu];
    const chosen = value ?? fallback;
    if (chosen === undefined || field.spec.is_optional) options.unshift(["not set", null]);
    if (chosen !== undefined && !options.some(([, each]) => isSame(each, chosen))) {
      options.push([isScalar(chosen) ? chosen : asToml(chosen), chosen]);
    }
    if (!isSame(values, (values = options.map(([, each]) => each)))) {
      menu.replaceChildren(...options.map(([label]) => new Option(label)));
    }
    menu.selectedIndex = Math.max(
      values.findIndex((each) => isSame(each, chosen)),
      0,
    );
  };
  return { inputs: [menu], show, fits: () => true };
}

function boolean(field) {
  const box = make("input", { type: "checkbox", ariaLabel: field.label });
  box.onchange = () => field.set(box.checked);
  const show = (value, fallback) => {
    box.checked = value ?? fallback ?? false;
    box.indeterminate = (value ?? fallback) === undefined;
  };
  return { inputs: [box], show, fits: (value) => typeof value === "boolean" };
}

function choices(field) {
  const all = field.spec.menu.map(([, value]) => value);
  const onchange = () => field.set(all.filter((_, index) => boxes[index].checked));
  const boxes = all.map(() => make("input", { type: "checkbox", onchange }));
  const show = (value, fallback) =>
    boxes.forEach((box, index) => (box.checked = asList(value ?? fallback).includes(all[index])));
  const inputs = boxes.map((box, index) => make("label.tick", {}, box, all[index]));
  return { inputs, show, fits: (value) => asList(value).every((each) => all.includes(each)) };
}

// Several numbers. An empty one among them takes the value of `blank`.
function numbers(field, parts, blank) {
  const onchange = () => {
    const values = inputs.map((input) => parsed(input.value));
    const isEmpty = values.every((value) => value === null);
    field.set(isEmpty ? null : values.map((value, index) => value ?? blank(values, index)));
  };
  const inputs = parts.map((part) => textInput(`${field.label}, ${part}`, onchange));
  const show = (value, fallback) =>
    inputs.forEach((input, index) =>
      input.show(asText(asList(value)[index]), asHint(fallback?.[index]) || parts[index]),
    );
  const fits = (value) => asList(value).length === parts.length && asList(value).every(isScalar);
  return { inputs: [...inputs], show, fits };
}

// Until both ends are given, the one serves for the other.
function range(field) {
  const editor = numbers(field, ["least", "most"], (values, index) => values[1 - index]);
  return { ...editor, inputs: [editor.inputs[0], make("span.unit", {}, "to"), editor.inputs[1]] };
}

// A direction is a click on its axis, and a point a click on the part.
function vector(field) {
  const name = field.path.at(-1);
  const dim = field.draft.part?.dim ?? 3;
  const axes = name === "moment" && dim === 2 ? ["z"] : AXIS_NAMES.slice(0, dim);
  const editor = { ...numbers(field, axes, () => 0), isWide: true };
  if (name === "at") editor.inputs.push(field.pickButton("point", "Pick"));
  if (!DIRECTED.includes(name)) return editor;
  const along = (axis, sign) => () => {
    const size = rounded(Math.hypot(...asList(field.value).filter(isNumber)), SHOWN_DIGITS) || 1;
    return [{ path: field.path, value: axes.map((each) => (each === axis ? sign * size : 0)) }];
  };
  const button = (axis, sign) =>
    make(
      "button",
      { onclick: () => field.draft.edit(along(axis, sign)) },
      `${sign > 0 ? "+" : "−"}${axis}`,
    );
  return { ...editor, extra: axes.flatMap((axis) => [button(axis, 1), button(axis, -1)]) };
}

// Faces are clicked. Any other shape is a named group, or is written as in the file.
function region(field) {
  const editor = { ...toml(field), isWide: true };
  const groups = field.draft.part?.groups ?? [];
  if (field.path.at(-1) !== "region") editor.inputs.push(field.pickButton("faces", "Pick"));
  if (groups.length) {
    const options = ["Use a group of the mesh…", ...groups].map((name) => new Option(name));
    const menu = make("select", { ariaLabel: "Group" }, options);
    menu.onchange = () => {
      field.set({ group: groups[menu.selectedIndex - 1] });
      menu.selectedIndex = 0;
    };
    editor.extra = [make("div.editor", {}, menu)];
  }
  return editor;
}

export const EDITORS = {
  number,
  string,
  names,
  toml,
  choice,
  boolean,
  choices,
  range,
  vector,
  region,
};
