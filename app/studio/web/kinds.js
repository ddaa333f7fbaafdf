// The kinds of entry that are placed on the part: how each starts, and how it is shown.
import { asList } from "./values.js";

const FIRST_FORCE = 1000; // a placeholder, as in `lattopt init`
const FIRST_MASS = 0.001;

const downward = (dim, size) => [0, 0, -size].slice(3 - dim);

// By table. `first` gives the keys of a new entry, for a part of this dimension.
export const KINDS = {
  support: { title: "Support", colour: [190, 60, 190] },
  load: {
    title: "Load",
    colour: [226, 62, 40],
    first: (dim) => ({ force: downward(dim, FIRST_FORCE) }),
  },
  mass: { title: "Mass", colour: [30, 140, 150], first: () => ({ mass: FIRST_MASS }) },
  solid: { title: "Solid zone", colour: [96, 112, 134], isZone: true },
  void: { title: "Empty zone", colour: [226, 176, 50], isZone: true },
  "limits.displacement": {
    title: "Travel limit",
    colour: [60, 154, 108],
    first: () => ({ max: 1 }),
  },
};

// That of a table which this file does not know yet.
export const kindOf = (table) => KINDS[table] ?? { title: table, colour: [120, 120, 120] };

export const tableOf = (path) => path.filter((step) => typeof step === "string").join(".");

export const loadKindOf = (entry, forms) => forms.loadKinds.find((kind) => kind in entry);

// A load that changes its kind keeps its numbers, as far as they suit the new kind.
export function convertedLoad(value, kind, dim) {
  const numbers = asList(value);
  const size = Math.hypot(...numbers) || 1;
  if (kind === "pressure" || (kind === "moment" && dim === 2)) return size;
  return numbers.length === dim ? numbers : downward(dim, size);
}

export const nameOf = (path, entry) =>
  String(entry.name ?? `${kindOf(tableOf(path)).title} ${path.at(-1) + 1}`);

// In a few words, for the head of its card.
export function summaryOf(path, entry, forms) {
  const shapes = asList(entry.region);
  const faces = shapes.flatMap((shape) => asList(shape.face)).length;
  const others = shapes.filter((shape) => shape.face === undefined).length;
  const counted = (count, noun) => count && `${count} ${noun}${count > 1 ? "s" : ""}`;
  const table = tableOf(path);
  const what = {
    support: entry.stiffness ? "springs" : (entry.kind ?? "fixed"),
    load: loadKindOf(entry, forms),
  };
  const words = [what[table] ?? kindOf(table).title.toLowerCase(), counted(faces, "face")];
  return [...words, counted(others, "shape"), entry.case].filter(Boolean).join(" · ");
}
