// From the entries of a case to what the view draws: a colour for each face, and the overlay's marks.
import { minus, plus, times } from "../viewer/vectors.js";
import { kindOf, loadKindOf, nameOf, tableOf } from "./kinds.js";
import { asList, isSame } from "./values.js";

// Where entries overlap, the later one in this order shows: zones give way, and the open entry wins.
export function inDrawingOrder(marks, open) {
  const rank = ({ path }) => (isSame(path, open) ? 2 : kindOf(tableOf(path)).isZone ? 0 : 1);
  const coloured = marks.map((mark) => ({ ...mark, colour: kindOf(tableOf(mark.path)).colour }));
  return coloured.sort((one, other) => rank(one) - rank(other));
}

// `marks` are those of marks.py. An acceleration needs no region, and then has none of them.
export function overlayMarks(draft, forms) {
  const { marks = [] } = draft.review;
  const { origin, size } = draft.part.model;
  const middle = [{ centre: plus(origin, times(size, 0.5)) }];
  const weights = asList(draft.value(["load"])).flatMap((load, index) =>
    load.acceleration && !load.region ? [{ path: ["load", index], spots: middle }] : [],
  );
  return [...marks, ...weights].flatMap(({ path, spots }) => {
    const [entry, table] = [draft.value(path), tableOf(path)];
    const drawn = (SYMBOLS_OF[table] ?? (() => []))(entry, spots, forms);
    return drawn.map((mark, index) => ({
      ...mark,
      anchor: minus(mark.anchor, origin),
      colour: kindOf(table).colour,
      label: index ? "" : nameOf(path, entry),
    }));
  });
}

// Three numbers; or null, for what is not a vector yet.
function inSpace(value) {
  const numbers = asList(value);
  if (!numbers.length || !numbers.every((x) => typeof x === "number")) return null;
  return numbers.length === 1 ? [0, 0, numbers[0]] : [...numbers, 0].slice(0, 3);
}

function directionOf(value) {
  const vector = inSpace(value);
  return vector && Math.hypot(...vector) ? times(vector, 1 / Math.hypot(...vector)) : null;
}

const centreOf = (entry, spots) =>
  inSpace(entry.at) ?? times(spots.map(({ centre }) => centre).reduce(plus), 1 / spots.length);

const SYMBOLS_OF = {
  support(entry, spots) {
    const symbol = entry.stiffness ? "spring" : (entry.kind ?? "fixed");
    const direction = entry.axes ? null : directionOf(entry.displacement);
    const moves = direction ? [{ anchor: centreOf(entry, spots), direction }] : [];
    return [...spots.map(({ centre }) => ({ symbol, anchor: centre })), ...moves];
  },

  load(entry, spots, forms) {
    const symbol = loadKindOf(entry, forms);
    if (symbol !== "pressure") {
      return [{ symbol, anchor: centreOf(entry, spots), direction: directionOf(entry[symbol]) }];
    }
    const inward = entry.pressure < 0 ? 1 : -1;
    return spots.map(({ centre, onFace, normal }) => ({
      symbol: entry.pressure < 0 ? "suction" : symbol,
      anchor: onFace ?? centre,
      direction: normal && times(normal, inward),
    }));
  },

  mass: (entry, spots) => [{ symbol: "mass", anchor: centreOf(entry, spots) }],

  "limits.displacement": (entry, spots) => [
    { anchor: centreOf(entry, spots), direction: directionOf(entry.direction) },
  ],
};
