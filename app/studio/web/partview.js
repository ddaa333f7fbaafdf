// The part in 3D, with what acts on it. It tells the picking of each click on a face.
import { withUnit } from "../viewer/colours.js";
import { Dots } from "../viewer/dots.js";
import { sharedUniforms } from "../viewer/shading.js";
import { Stage } from "../viewer/stage.js";
import { release } from "../viewer/tables.js";
import { THREE } from "../viewer/three.js";
import { unpack } from "../viewer/unpack.js";
import { plus } from "../viewer/vectors.js";
import { byId } from "./dom.js";
import { Solid } from "./solid.js";
import { inDrawingOrder, overlayMarks } from "./symbols.js";
import { asList } from "./values.js";

const PLAIN = [214, 219, 226];
const FLAT_EDGE = [130, 138, 150]; // the faces of a 2D part
const CHOSEN = [86, 156, 214];
const HOVER_SHARE = 0.45; // of CHOSEN, in the colour of a face under the pointer
const MOST_CLICK_TRAVEL = 4; // pixels; a pointer that moves further turns the part
const FROM_BELOW = -50; // degrees: steep enough to see well into the holes of a base
const OCCLUSION = 0.2; // a solid needs less of it than a lattice

export class PartView {
  constructor({ draft, picking, forms }) {
    const root = byId("part-view");
    Object.assign(this, { draft, picking, forms, root, hovered: [], marks: [] });
    this.stage = new Stage(root, () => this.marks);
    this.stage.camera.sharesWheel = false;
    this.stage.film.uniforms.strength.value = OCCLUSION;
    this.dots = new THREE.Group();
    this.listen();
  }

  listen() {
    const { canvas, camera } = this.stage;
    let pressed = null;
    canvas.addEventListener("pointerdown", (event) => (pressed = event));
    canvas.addEventListener("click", (event) => {
      const travel = Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY);
      const hit = travel <= MOST_CLICK_TRAVEL && this.hit(event);
      if (hit) this.onClick(hit);
    });
    canvas.addEventListener("pointermove", (event) =>
      this.hover(event.buttons ? null : this.hit(event)),
    );
    canvas.addEventListener("pointerleave", () => this.hover(null));
    const flip = () => {
      const [azimuth, elevation] = camera.angles;
      const otherSide = elevation > 0 ? FROM_BELOW : this.part.model.home.angles[1];
      camera.look([azimuth, otherSide], camera.centre, camera.eye.zoom);
    };
    this.root.querySelector("[name=home]").onclick = () => camera.reset();
    this.flipper = Object.assign(this.root.querySelector("[name=below]"), { onclick: flip });
    this.stage.onMove = () =>
      (this.flipper.textContent = `View from ${camera.angles[1] > 0 ? "below" : "above"}`);
  }

  // A piece of a bore stands for all of it, unless Alt is held.
  hit({ offsetX, offsetY, altKey }) {
    const { canvas, camera } = this.stage;
    const place = new THREE.Vector2(
      (2 * offsetX) / canvas.clientWidth - 1,
      1 - (2 * offsetY) / canvas.clientHeight,
    );
    const raycaster = new THREE.Raycaster();
    raycaster.setFromCamera(place, camera.eye);
    const hit = this.solid?.hit(raycaster);
    if (!hit?.face) return null;
    const { faces, model } = this.part;
    const { whole } = faces[hit.face - 1];
    const pieces = faces.flatMap((face, index) => (face.whole === whole ? [index + 1] : []));
    return { faces: altKey ? [hit.face] : pieces, point: plus(hit.point, model.origin) };
  }

  hover(hit) {
    const faces = hit?.faces ?? [];
    if (faces.join() === this.hovered.join()) return;
    this.hovered = faces;
    byId("hovered").textContent = faces.length ? this.describe(faces) : "";
    this.stage.canvas.classList.toggle("picks", faces.length > 0);
    this.paint();
  }

  describe(faces) {
    const { kind, isHole, radius } = this.part.faces[faces[0] - 1];
    const size = radius ? `, diameter ${withUnit(2 * radius, this.part.model.lengthUnit)}` : "";
    return `Face${faces.length > 1 ? "s" : ""} ${faces.join(", ")}: ${isHole ? "bore" : kind}${size}`;
  }

  async refresh() {
    const { draft, stage } = this;
    byId("prompt").textContent = this.picking.prompt;
    if (this.wanted !== draft.part) await this.load((this.wanted = draft.part));
    if (!this.solid || this.part !== draft.part) return;
    if (this.review !== draft.review || this.open !== this.picking.entry) {
      Object.assign(this, { review: draft.review, open: this.picking.entry });
      this.marks = overlayMarks(draft, this.forms);
      this.regions = inDrawingOrder(draft.review.marks ?? [], this.open);
      release(this.dots);
      this.dots.clear();
      for (const { dots, colour } of this.regions.filter(({ dots }) => dots.length)) {
        this.dots.add(Dots.at(sharedUniforms(PLAIN, PLAIN), dots, colour, this.part.model));
      }
    }
    stage.scene.add(this.dots);
    this.paint();
  }

  async load(part) {
    const model = part && (await unpack(part.model));
    if (part !== this.wanted) return;
    release(this.stage.scene);
    this.stage.scene.clear();
    Object.assign(this, {
      part,
      review: null,
      picture: null,
      marks: [],
      regions: [],
      hovered: [],
      solid: model && new Solid(model),
    });
    if (model) {
      this.stage.scene.add(this.solid);
      this.stage.camera.frame(model, false);
      this.flipper.hidden = model.isFlat;
    }
    this.stage.frames.request();
  }

  paint() {
    if (!this.solid) return;
    const { draft, picking, hovered } = this;
    const colours = new Map(
      this.regions.flatMap(({ faces, colour }) => faces.map((x) => [x, colour])),
    );
    const isOwnTarget = picking.target?.mode === "faces" && !picking.entry; // no mark shows its faces
    const picked = isOwnTarget ? asList(draft.value(picking.target.path)) : [];
    for (const face of [...picking.loose, ...picked.flatMap((shape) => asList(shape.face))]) {
      colours.set(face, CHOSEN);
    }
    const picture = JSON.stringify([[...colours], hovered, this.marks, this.regions]);
    if (picture === this.picture) return; // a frame is slow without a graphics card
    this.picture = picture;
    this.solid.paint((face) => {
      const colour = colours.get(face) ?? (this.part.dim === 2 && face ? FLAT_EDGE : PLAIN);
      const share = hovered.includes(face) ? HOVER_SHARE : 0;
      return colour.map((x, channel) => x + share * (CHOSEN[channel] - x));
    });
    this.stage.frames.request();
  }
}
