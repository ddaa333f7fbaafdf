// One key of the case in a form: its name, its editor and unit, its help and its fault.
import { fill, make } from "./dom.js";
import { EDITORS } from "./editors.js";
import { isSame, keyOf, valueAt } from "./values.js";

export class Field {
  // `spec` is a FormField of forms.py. `studio` has the draft and the picking.
  constructor({ draft, picking }, spec, path) {
    Object.assign(this, { draft, picking, spec, path, label: spec.label });
    this.unit = make("span.unit");
    this.element = make("div.field", { data: { key: keyOf(path) } });
  }

  get value() {
    return this.draft.value(this.path);
  }

  set(value) {
    return this.draft.set(this.path, value);
  }

  // While it is pressed, clicks on the part go to this key.
  pickButton(mode, label) {
    const onclick = () => this.picking.aim(this.isPicking ? null : { path: this.path, mode });
    this.picker = make("button", { onclick }, label);
    return this.picker;
  }

  get isPicking() {
    return isSame(this.picking.target?.path, this.path);
  }

  refresh() {
    const { value, spec, draft } = this;
    // An editor depends on the part. A value that it cannot show is edited as TOML.
    if (!this.editors || this.part !== draft.part) {
      this.part = draft.part;
      this.editors = [EDITORS[spec.kind](this), EDITORS.toml(this)];
    }
    const editor = this.editors.find(({ fits }) => value === undefined || fits(value));
    if (editor !== this.editor) this.layOut(editor);
    const fallback = valueAt(draft.review.filled, this.path) ?? spec.default ?? undefined;
    editor.show(value, isSame(fallback, "") || isSame(fallback, {}) ? undefined : fallback);
    this.unit.textContent = draft.review.units?.[spec.quantity] ?? "";
    if (this.picker) this.picker.ariaPressed = this.isPicking;
  }

  layOut(editor) {
    this.editor = editor;
    this.element.classList.toggle("wide", Boolean(editor.isWide));
    fill(
      this.element,
      make("span.name", {}, this.label),
      make("div.editor", {}, editor.inputs, this.unit),
      make("div.extra", {}, editor.extra ?? []),
      make("p.fault"),
      this.spec.help && make("p.help", {}, helpText(this.spec.help)),
    );
  }
}

// The schema's docstrings are Markdown, with code spans and links.
function helpText(markdown) {
  const pieces = markdown.replaceAll(/\[([^\]]*)\]\([^)]*\)/g, "$1").split("`");
  return pieces.map((piece, index) => (index % 2 ? make("code", {}, piece) : piece));
}

// The keys in view, and the others under "More", which says how many of them the file sets.
export class FieldGroup {
  constructor(first, more) {
    const elements = (fields) => fields.map(({ element }) => element);
    Object.assign(this, { more, summary: make("summary") });
    const rest = make("details", {}, this.summary, make("div.fields", {}, elements(more)));
    this.element = make("div.fields", {}, elements(first), more.length && rest);
  }

  refresh(isShown) {
    const set = this.more.filter(({ value }) => value !== undefined).length;
    this.summary.textContent = set ? `More (${set} set)` : "More";
    this.element.hidden = !isShown;
  }
}
