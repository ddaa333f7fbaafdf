// What a click on the part does. It goes to the `target`: a key's path, and whether that takes
// "faces" or a "point". With no target, faces are collected for the next entry that is added.
import { kindOf, nameOf, tableOf } from "./kinds.js";
import { asList, rounded, withFacesToggled } from "./values.js";

const DEPTH_CELLS = 2; // of a new zone: the thinnest that the cells resolve well
const POINT_DIGITS = 5;

export class Picking {
  constructor(draft) {
    Object.assign(this, { draft, entry: null, target: null, loose: [] });
  }

  // `path` is that of a support, a load or the like; or null.
  openEntry(path) {
    Object.assign(this, { entry: path, loose: [] });
    this.aim(null);
  }

  // Without a target of their own, clicks go to the open entry's region.
  aim(target) {
    this.target = target ?? (this.entry && { path: [...this.entry, "region"], mode: "faces" });
    this.draft.announce();
  }

  depthFor(path) {
    const table = tableOf(path).replace(/\.region$/, "");
    const isZone = kindOf(table).isZone || table === "limits.stress_exclusion";
    return isZone ? rounded(DEPTH_CELLS * this.draft.cellSize, 2) : undefined;
  }

  // `faces` are those of what was clicked, such as both halves of a bore.
  click(faces, point) {
    const { draft, target } = this;
    if (!target) return this.collect(faces);
    const { path, mode } = target;
    if (mode === "point") {
      this.aim(null);
      return draft.set(
        path,
        point.slice(0, draft.part.dim).map((x) => rounded(x, POINT_DIGITS)),
      );
    }
    const toggled = () => withFacesToggled(draft.value(path), faces, this.depthFor(path));
    return draft.edit(() => [{ path, value: toggled() }]);
  }

  collect(faces) {
    this.loose = asList(withFacesToggled({ face: this.loose }, faces)?.face);
    this.draft.announce();
  }

  get prompt() {
    const { target, entry, loose } = this;
    if (!target) return loose.length ? "Now add a support, a load or a zone for these faces." : "";
    if (target.mode === "point") return "Click the point on the part.";
    const name = entry ? ` of “${nameOf(entry, Object(this.draft.value(entry)))}”` : "";
    return `Click the faces${name}. Another click takes one away.`;
  }
}
