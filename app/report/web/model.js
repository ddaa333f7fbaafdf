// One thing to look at, such as the design or the lattice, on the graphics card. view/model.py
// describes its data. Its origin is the lowest corner of its box, which keeps single precision
// enough for a part that lies far from the origin.
import { Cells } from "./cells.js";
import { forShader, paletteRows } from "./colours.js";
import { Dots } from "./dots.js";
import { Nodes } from "./nodes.js";
import { Paint, SOLID_LEVEL, sharedUniforms } from "./shading.js";
import { Struts } from "./struts.js";
import { vectorRows } from "./tables.js";
import { THREE } from "./three.js";
import { minus, times } from "./vectors.js";
import { Voxels } from "./voxels.js";

const PIECES = { struts: Struts, cells: Cells, voxels: Voxels };
const POSITION_STEPS = 65535; // across the box, as in view/model.py

// Four numbers for each node of a model, of which the first three are its position.
export const nodeRows = ({ nodes, size }) => vectorRows(nodes, times(size, 1 / POSITION_STEPS));

export class Model extends THREE.Group {
  constructor(data, { markers, colours }) {
    super();
    const shared = sharedUniforms(forShader(colours.solid), forShader(colours.section));
    const nodes = new Nodes(nodeRows(data));
    Object.assign(this, { data, colours, shared, nodes });
    this.pieces = data.pieces.map((piece) => new PIECES[piece.kind](shared, nodes, piece));
    this.markers = markers.map((marker) => ({
      ...marker,
      dots: Dots.at(shared, marker.dots, marker.colour, data),
      anchor: minus(marker.anchor, data.origin),
    }));
    this.flagged = new Map(); // by colouring: the joints that it marks
    for (const colouring of data.colourings.filter(({ flagged }) => flagged)) {
      const { nodes: chosen, radius, colour } = colouring.flagged;
      this.flagged.set(colouring, new Dots(shared, nodes, chosen, radius, colour));
    }
    this.add(...this.pieces, ...this.flagged.values(), ...this.markers.map(({ dots }) => dots));
  }

  // Choose what is shown, and its colours. `filter` is the colouring that `threshold`, a level,
  // applies to. Both concern the first piece only. Returns how many of its elements are shown.
  select({ colouring, filter, threshold, cut }) {
    const { shared } = this;
    shared.palette.fill(paletteRows(colouring ?? { low: 0, high: 1 }, this.colours));
    shared.paint.value = colouring?.isDisplacement ? Paint.DISPLACEMENT : Paint.LEVELS;
    shared.cut.value = cut;
    for (const [owner, dots] of this.flagged) dots.visible = owner === colouring;
    const plain = { cut, isKept: () => true, levelOf: () => SOLID_LEVEL };
    const chosen = { ...plain };
    if (filter) chosen.isKept = (cell) => filter.levels[cell] >= threshold;
    if (colouring?.levels) {
      const { levels, isNodal } = colouring;
      chosen.levelOf = (cell, node) => levels[isNodal ? node : cell];
    }
    return this.pieces.map((piece, index) => piece.select(index ? plain : chosen))[0];
  }

  move(motion) {
    if (this.nodes.count) this.nodes.move(motion);
    for (const piece of this.pieces) piece.move(motion);
  }

  // For the next frame. `dotted` are those of this.markers whose dots are shown.
  pose(amplitude, isSlimmed, dotted) {
    this.shared.amplitude.value = amplitude;
    this.shared.isSlimmed.value = isSlimmed;
    for (const marker of this.markers) marker.dots.visible = dotted.includes(marker);
  }
}
