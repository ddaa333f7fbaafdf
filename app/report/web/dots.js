// Spheres of one colour, which mark supports, loads and joints.
import { forShader } from "./colours.js";
import { Nodes } from "./nodes.js";
import { Paint } from "./shading.js";
import { Struts } from "./struts.js";
import { asUniforms } from "./tables.js";
import { minus, plus } from "./vectors.js";

// The radius of a dot, as a share of the box's diagonal. A few dots are easily missed.
const [DOT_RADIUS, FEW_DOTS, FEW_DOTS_RADIUS] = [0.0028, 10, 0.008];

// A sphere is a strut of no length.
export class Dots extends Struts {
  // `chosen` are numbers of the nodes.
  constructor(shared, nodes, chosen, radius, colour) {
    const ends = [...chosen].flatMap((node) => [node, node]);
    const radii = new Uint8Array(chosen.length).fill(1);
    const own = { paint: Paint.PLAIN, plainColour: forShader(colour), isSlimmed: false };
    super({ ...shared, ...asUniforms(own) }, nodes, { ends, radii, radiusStep: radius });
    this.select({ isKept: () => true, levelOf: () => 0 });
  }

  // At points in the part's own frame, on a model of view/model.py.
  static at(shared, points, colour, { origin, size, isFlat }) {
    const lift = [0, 0, isFlat ? size[2] : 0]; // onto the top of a layer of voxels
    const rows = points.flatMap((point) => [...plus(minus(point, origin), lift), 0]);
    const radius = Math.hypot(...size) * (points.length < FEW_DOTS ? FEW_DOTS_RADIUS : DOT_RADIUS);
    return new Dots(shared, new Nodes(Float32Array.from(rows)), [...points.keys()], radius, colour);
  }
}
