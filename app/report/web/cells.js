// A mesh: the exposed sides of its cells, and their section with the cut. Triangles and
// quadrilaterals are cells of one side, which is always exposed.
import { SHARED_GLSL } from "./shading.js";
import { Table, TableMesh, asUniforms } from "./tables.js";
import { dot } from "./vectors.js";

const NO_CELL = -1;

const CELL_VERTEX_GLSL = `${SHARED_GLSL}
uniform sampler2D nodes, shifts;
uniform sampler2D vertices; // first node, second node, share of the way to the second, level
out vec3 point, shift, seen;
out float level;

void main() {
  vec4 vertex = row(vertices, gl_VertexID);
  point = mix(row(nodes, int(vertex.x)), row(nodes, int(vertex.y)), vertex.z).xyz;
  shift = mix(row(shifts, int(vertex.x)), row(shifts, int(vertex.y)), vertex.z).xyz;
  level = vertex.w;
  seen = inView(point, shift);
  gl_Position = inClipSpace(seen);
}`;

const CELL_FRAGMENT_GLSL = `${SHARED_GLSL}
uniform bool isShell; // the surface of a solid, whose back shows only through the cut
uniform vec3 sectionColour;
in vec3 point, shift, seen;
in float level;
out vec4 pixel;

void main() {
  vec3 normal = normalize(cross(normalize(dFdx(seen)), normalize(dFdy(seen))));
  float depthRange = 2.0 / abs(projectionMatrix[2][2]);
  if (beyondCut(point) > 1e-6 * depthRange) discard; // round-off must not take the section away
  bool isSection = isShell && !gl_FrontFacing && cut.xyz != vec3(0);
  if (isSection) pixel = lit(sectionColour, mat3(viewMatrix) * cut.xyz);
  else pixel = lit(colourOf(level, shift), normal);
}`;

export class Cells extends TableMesh {
  // `cells` has `corners` nodes for each cell. `sides` lists the corners of each side.
  constructor(shared, nodes, { cells, corners, sides, isShell }) {
    const vertices = new Table();
    const uniforms = { ...shared, ...nodes.tables, vertices, ...asUniforms({ isShell }) };
    super(CELL_VERTEX_GLSL, CELL_FRAGMENT_GLSL, uniforms);
    Object.assign(this, { nodes, cells, corners, sides, vertices });
    this.cellCount = cells.length / corners;
    this.hasVolume = sides.length > 1;
    this.neighbours = new Int32Array(this.cellCount * sides.length).fill(NO_CELL);
    if (this.hasVolume) this.findNeighbours();
  }

  nodesOf(cell, side) {
    return side.map((corner) => this.cells[cell * this.corners + corner]);
  }

  // Two sides are the same if they agree in their lowest node, their highest, and the sum of all.
  // Sides that wait for their twin are chained from their lowest node.
  findNeighbours() {
    const { neighbours, sides } = this;
    const latest = new Int32Array(this.nodes.count).fill(-1);
    const earlier = new Int32Array(neighbours.length);
    const keys = new Float64Array(neighbours.length);
    for (let side = 0; side < neighbours.length; side++) {
      const cell = Math.floor(side / sides.length);
      const nodes = this.nodesOf(cell, sides[side % sides.length]);
      const lowest = Math.min(...nodes);
      keys[side] = nodes.reduce((sum, node) => sum + node) * this.nodes.count + Math.max(...nodes);
      let twin = latest[lowest];
      while (twin >= 0 && keys[twin] !== keys[side]) twin = earlier[twin];
      if (twin >= 0) {
        neighbours[side] = Math.floor(twin / sides.length);
        neighbours[twin] = cell;
      } else {
        earlier[side] = latest[lowest];
        latest[lowest] = side;
      }
    }
  }

  select({ isKept, levelOf, cut }) {
    const beyond = Float32Array.from(
      { length: this.nodes.count },
      (_, node) => dot(cut, this.nodes.position(node)) - cut[3],
    );
    const rows = [];
    let shown = 0;
    for (let cell = 0; cell < this.cellCount; cell++) {
      if (!isKept(cell)) continue;
      let cornersBeyond = 0;
      for (let corner = 0; corner < this.corners; corner++) {
        cornersBeyond += beyond[this.cells[cell * this.corners + corner]] > 0;
      }
      if (cornersBeyond === this.corners) continue;
      shown++;
      const vertices = this.exposedTriangles(cell, isKept);
      if (cornersBeyond && this.hasVolume) vertices.push(...this.sectionTriangles(cell, beyond));
      for (const [first, second, share] of vertices) {
        const level = (1 - share) * levelOf(cell, first) + share * levelOf(cell, second);
        rows.push(first, second, share, level);
      }
    }
    this.vertices.fill(rows);
    this.triangles = this.vertices.rows / 3;
    return shown;
  }

  // This and the next give three vertices for each triangle, as [first node, second node, share].
  exposedTriangles(cell, isKept) {
    const vertices = [];
    for (let side = 0; side < this.sides.length; side++) {
      const neighbour = this.neighbours[cell * this.sides.length + side];
      if (neighbour !== NO_CELL && isKept(neighbour)) continue;
      const ring = this.nodesOf(cell, this.sides[side]).map((node) => [node, node, 0]);
      for (let corner = 2; corner < ring.length; corner++) {
        vertices.push(ring[0], ring[corner - 1], ring[corner]);
      }
    }
    return vertices;
  }

  // The cut crosses some sides, each in a segment. The section is a fan over these segments.
  sectionTriangles(cell, beyond) {
    const segments = this.sides
      .map((side) => crossings(this.nodesOf(cell, side), beyond))
      .filter((ends) => ends.length > 0);
    return segments.slice(1).flatMap(([from, to]) => [segments[0][0], from, to]);
  }

  move() {} // the nodes do
}

// Where the edges of a ring of nodes pass through the cut.
function crossings(ring, beyond) {
  return ring.flatMap((first, corner) => {
    const second = ring[(corner + 1) % ring.length];
    if (beyond[first] > 0 === beyond[second] > 0) return [];
    return [[first, second, beyond[first] / (beyond[first] - beyond[second])]];
  });
}
