// The form of one table of the case, such as [material]. An optional table has a switch.
import { make } from "./dom.js";
import { Field, FieldGroup } from "./field.js";
import { asList, rounded } from "./values.js";

const STRUT_CELLS = 0.6; // the diameter that a new lattice starts with, as in `lattopt init`

export class Section {
  // `section` is a FormSection of layout.py.
  constructor(studio, { title, table, first, more }) {
    const { draft, forms } = studio;
    const fieldOf = (key) => new Field(studio, forms.fields[key], key.split("."));
    const groups = [first.map(fieldOf), more.map(fieldOf)];
    Object.assign(this, { draft, path: table.split("."), fields: groups.flat() });
    let heading = title;
    if (forms.fields[table].is_optional) {
      const onchange = () => draft.set(this.path, this.toggle.checked ? this.firstTable() : null);
      this.toggle = make("input", { type: "checkbox", name: table, onchange });
      heading = make("label.tick", {}, this.toggle, title);
    }
    this.body = new FieldGroup(...groups);
    const parts = [make("h2", {}, heading), make("p.fault"), this.body.element];
    this.element = make("section", { data: { key: table } }, parts);
  }

  firstTable() {
    const isSolid = this.draft.value(["design", "density"])?.[0] === 1;
    const hasStruts = this.path.join() === "lattice" && !isSolid;
    return hasStruts ? { strut_diameter: rounded(STRUT_CELLS * this.draft.cellSize, 2) } : {};
  }

  refresh() {
    const has = (path) => this.draft.value(path) !== undefined;
    if (this.toggle) {
      this.toggle.checked = has(this.path);
      this.element.hidden = !has(this.path.slice(0, -1));
    }
    if (this.path.join() === "case_weights") {
      const loadCases = new Set(asList(this.draft.value(["load"])).map((load) => load.case));
      this.element.hidden = loadCases.size < 2 && !has(this.path);
    }
    this.body.refresh(this.toggle?.checked ?? true);
    for (const field of this.fields) field.refresh();
  }
}
