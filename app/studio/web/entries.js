// The supports, loads, masses, zones and limits on the part, each as a card. One card is open, and
// takes the clicks on the part.
import { byId, fill, make } from "./dom.js";
import { Field, FieldGroup } from "./field.js";
import { convertedLoad, kindOf, loadKindOf, nameOf, summaryOf, tableOf } from "./kinds.js";
import { whileBusy } from "./server.js";
import { asList, isSame, keyOf, withFacesToggled } from "./values.js";

const DEPTH = {
  kind: "number",
  label: "Depth",
  quantity: "length",
  help: "Of the zone, below its faces.",
};
const GUIDE =
  "Say how the part is held and loaded. Add a support, and click the faces that are bolted or " +
  "clamped. Then add a load.";

function dot(table) {
  const element = make("span.dot");
  element.style.background = `rgb(${kindOf(table).colour})`;
  return element;
}

export class Entries {
  constructor(studio) {
    Object.assign(this, studio, { studio, cards: new Map() });
    const adder = (table) =>
      make(
        "button",
        { name: `add-${table}`, onclick: () => this.add(table) },
        dot(table),
        kindOf(table).title,
      );
    const onclick = () => whileBusy("Finding the zones…", () => this.protect());
    this.protector = make(
      "button",
      { name: "protect", onclick },
      "Keep the part solid at supports and loads",
    );
    this.list = make("div.cards-of-entries");
    this.guide = make("p.aside", {}, GUIDE);
    const adders = make("div.adders", {}, Object.keys(this.forms.entries).map(adder));
    fill(
      byId("entries"),
      make("section", {}, make("h2", {}, "Add"), adders),
      make("section", {}, this.guide, this.list, this.protector),
    );
  }

  // It takes the faces that were clicked beforehand.
  add(table) {
    const { draft, picking } = this;
    return draft.edit(() => {
      const listPath = table.split(".");
      const path = [...listPath, draft.value(listPath)?.length ?? 0];
      const region = withFacesToggled(undefined, picking.loose, picking.depthFor(path));
      const name = this.unusedName(table);
      const value = {
        name,
        ...(region && { region }),
        ...kindOf(table).first?.(draft.part?.dim ?? 3),
      };
      picking.openEntry(path);
      return [{ path, value }];
    });
  }

  unusedName(table) {
    const taken = asList(this.draft.value(table.split("."))).map(({ name }) => name);
    const names = [...taken, null].map((_, index) => `${kindOf(table).title} ${index + 1}`);
    return names.findLast((name) => !taken.includes(name));
  }

  protect() {
    this.picking.openEntry(null);
    return this.draft.protect();
  }

  refresh() {
    const { draft, cards } = this;
    const paths = Object.keys(this.forms.entries).flatMap((table) => {
      const entries = draft.value(table.split("."));
      return Array.isArray(entries) ? entries.map((_, index) => [...table.split("."), index]) : [];
    });
    const shown = paths.map((path) => {
      if (!cards.has(keyOf(path))) cards.set(keyOf(path), new EntryCard(this.studio, path));
      return cards.get(keyOf(path));
    });
    shown.forEach((card) => card.refresh());
    const elements = shown.map(({ element }) => element);
    const isInPlace = (element, index) => this.list.children[index] === element;
    if (elements.length !== this.list.children.length || !elements.every(isInPlace)) {
      this.list.replaceChildren(...elements);
    }
    const isHeldAndLoaded = draft.value(["support", 0]) && draft.value(["load", 0]);
    this.guide.hidden = paths.length > 0;
    this.protector.hidden = !isHeldAndLoaded;
    this.protector.disabled = draft.review.faults.length > 0;
  }
}

class EntryCard {
  constructor(studio, path) {
    const { draft, picking, forms } = studio;
    Object.assign(this, { draft, picking, forms, path, table: tableOf(path) });
    const { first, keys } = forms.entries[this.table];
    const names = keys.map((key) => key.split(".").at(-1));
    const fieldOf = (name) =>
      new Field(studio, forms.fields[`${this.table}.${name}`], [...path, name]);
    this.fields = new Map(names.map((name) => [name, fieldOf(name)]));
    const isLoad = this.table === "load";
    const inView = [...new Set(["name", "region", ...(isLoad ? forms.loadKinds : []), ...first])];
    const [shown, more] = [inView, names.filter((name) => !inView.includes(name))].map((group) =>
      group.map((name) => this.fields.get(name)),
    );
    if (isLoad) shown.splice(2, 0, this.loadKindMenu());
    if (kindOf(this.table).isZone) {
      this.fields.set("depth", new Field(studio, DEPTH, [...path, "region", "depth"]));
      shown.push(this.fields.get("depth"));
    }
    this.body = new FieldGroup(shown, more);
    [this.title, this.summary] = [make("b"), make("span.aside")];
    const open = { onclick: () => picking.openEntry(this.isOpen ? null : path) };
    const remove = { ariaLabel: "Remove", title: "Remove", onclick: () => this.remove() };
    this.opener = make("button.open", open, dot(this.table), this.title, this.summary);
    const head = make("div.head", {}, this.opener, make("button.remove", remove, "×"));
    this.element = make(
      "div.entry-card",
      { data: { key: keyOf(path) } },
      head,
      make("p.fault"),
      this.body.element,
    );
  }

  get isOpen() {
    return isSame(this.picking.entry, this.path);
  }

  remove() {
    this.picking.openEntry(null);
    return this.draft.set(this.path, null);
  }

  // The file says a load's kind by which key it has.
  loadKindMenu() {
    const { draft, forms, path } = this;
    const options = forms.loadKinds.map((kind) => new Option(kind));
    this.kindMenu = make("select", { ariaLabel: "Kind of load" }, options);
    this.kindMenu.onchange = ({ target: { value: kind } }) =>
      draft.edit(() => {
        const entry = draft.value(path);
        const value = convertedLoad(entry[loadKindOf(entry, forms)], kind, draft.part?.dim ?? 3);
        return [{ path: [...path, kind], value }];
      });
    const parts = [make("span.name", {}, "Kind"), make("div.editor", {}, this.kindMenu)];
    return { element: make("div.field", {}, parts) };
  }

  refresh() {
    const { draft, forms, path, fields, isOpen } = this;
    const entry = Object(draft.value(path));
    this.title.textContent = nameOf(path, entry);
    this.summary.textContent = summaryOf(path, entry, forms);
    this.element.classList.toggle("active", isOpen);
    this.opener.ariaExpanded = isOpen;
    this.body.refresh(isOpen);
    for (const field of fields.values()) field.refresh();
    if (fields.has("depth")) {
      fields.get("depth").element.hidden =
        (entry.region?.face ?? entry.region?.group) === undefined;
    }
    if (!this.kindMenu) return;
    const kind = loadKindOf(entry, forms) ?? forms.loadKinds[0];
    this.kindMenu.value = kind;
    for (const other of forms.loadKinds)
      fields.get(other).element.hidden = other !== kind && !(other in entry);
  }
}
