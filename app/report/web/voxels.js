// Voxels: the exposed sides of those that are shown. They move with a coarser grid of shifts.
import { SHARED_GLSL } from "./shading.js";
import { GridTable, Table, TableMesh, asUniforms, vectorRows } from "./tables.js";
import { AXES } from "./vectors.js";

const SIDES = 6; // in the order x−, x+, y−, y+, z−, z+

const VOXEL_VERTEX_GLSL = `${SHARED_GLSL}
uniform sampler2D faces; // the voxel's three indices, and its side + ${SIDES} × its level
uniform sampler3D shifts;
uniform vec3 spacing, shiftSpacing;
out vec3 shift, seen;
flat out float level;

const vec2 SQUARE[6] = vec2[](
  vec2(0, 0), vec2(1, 0), vec2(1, 1), vec2(0, 0), vec2(1, 1), vec2(0, 1));

void main() {
  vec4 face = row(faces, gl_VertexID / 6);
  int side = int(face.w) % ${SIDES}, axis = side / 2;
  level = float(int(face.w) / ${SIDES});
  vec3 corner = vec3(side % 2, SQUARE[gl_VertexID % 6]);
  vec3 point = spacing * (face.xyz + (axis == 0 ? corner : axis == 1 ? corner.zxy : corner.yzx));
  vec3 texel = (point / shiftSpacing).zyx + 0.5;
  shift = texture(shifts, texel / vec3(textureSize(shifts, 0))).xyz;
  seen = inView(point, shift);
  gl_Position = inClipSpace(seen);
}`;

const VOXEL_FRAGMENT_GLSL = `${SHARED_GLSL}
in vec3 shift, seen;
flat in float level;
out vec4 pixel;

void main() {
  vec3 normal = normalize(cross(normalize(dFdx(seen)), normalize(dFdy(seen))));
  pixel = lit(colourOf(level, shift), normal);
}`;

export class Voxels extends TableMesh {
  // `present` has a bit for each voxel of the grid. The cells are those whose bit is set.
  constructor(shared, _nodes, { shape, spacing, present, shiftShape, shiftSpacing }) {
    const tables = { faces: new Table(), shifts: new GridTable(shiftShape) };
    const uniforms = { ...shared, ...tables, ...asUniforms({ spacing, shiftSpacing }) };
    super(VOXEL_VERTEX_GLSL, VOXEL_FRAGMENT_GLSL, uniforms);
    Object.assign(this, tables, { shape, spacing, present });
    // In a grid with one more layer on every side, so that each voxel has six neighbours.
    this.strides = [(shape[1] + 2) * (shape[2] + 2), shape[2] + 2, 1];
  }

  forEachCell(visit) {
    const { shape, present, strides } = this;
    let [bit, cell] = [0, 0];
    for (let i = 0; i < shape[0]; i++) {
      for (let j = 0; j < shape[1]; j++) {
        for (let k = 0; k < shape[2]; k++, bit++) {
          if (!((present[bit >> 3] >> (bit & 7)) & 1)) continue;
          visit(cell++, (i + 1) * strides[0] + (j + 1) * strides[1] + k + 1, i, j, k);
        }
      }
    }
  }

  // The cut takes whole voxels, by their centres.
  select({ isKept, levelOf, cut }) {
    const isShown = new Uint8Array((this.shape[0] + 2) * this.strides[0]);
    const [x, y, z] = AXES.map((axis) => cut[axis] * this.spacing[axis]);
    let shown = 0;
    this.forEachCell((cell, at, i, j, k) => {
      isShown[at] = isKept(cell) && x * (i + 0.5) + y * (j + 0.5) + z * (k + 0.5) <= cut[3];
      shown += isShown[at];
    });
    const toNeighbour = this.strides.flatMap((stride) => [-stride, stride]);
    const rows = [];
    this.forEachCell((cell, at, i, j, k) => {
      if (!isShown[at]) return;
      for (let side = 0; side < SIDES; side++) {
        if (!isShown[at + toNeighbour[side]]) rows.push(i, j, k, side + SIDES * levelOf(cell));
      }
    });
    this.faces.fill(rows);
    this.triangles = 2 * this.faces.rows;
    return shown;
  }

  move(motion) {
    this.shifts.fill(motion ? vectorRows(motion.shifts, Array(3).fill(motion.step)) : []);
  }
}
