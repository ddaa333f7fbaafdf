// The part as a three.js object: triangles that take their face's colour, and the faces' edges.
import { forShader } from "../viewer/colours.js";
import { nodeRows } from "../viewer/model.js";
import { SHARED_GLSL } from "../viewer/shading.js";
import { ROW_GLSL } from "../viewer/tables.js";
import { THREE } from "../viewer/three.js";

const EDGE_COLOUR = [0.25, 0.28, 0.33];

const VERTEX_GLSL = `${SHARED_GLSL}
in vec3 position, normal, colour;
out vec3 seenNormal, faceColour;

void main() {
  seenNormal = mat3(viewMatrix) * normal;
  faceColour = colour;
  gl_Position = inClipSpace(inView(position, vec3(0)));
}`;

const FRAGMENT_GLSL = `${SHARED_GLSL}
in vec3 seenNormal, faceColour;
out vec4 pixel;

void main() {
  pixel = lit(faceColour, normalize(gl_FrontFacing ? seenNormal : -seenNormal));
}`;

export class Solid extends THREE.Group {
  // `model` is that of parts.py, unpacked.
  constructor(model) {
    super();
    const [{ triangles, faceOfNode }] = model.pieces;
    const positions = nodeRows(model).filter((_, at) => at % 4 < 3);
    const vectors = (numbers) => new THREE.BufferAttribute(numbers, 3);
    const faces = new THREE.BufferGeometry().setIndex(new THREE.BufferAttribute(triangles, 1));
    faces.setAttribute("position", vectors(positions.subarray(0, 3 * faceOfNode.length)));
    faces.setAttribute("colour", vectors(new Float32Array(3 * faceOfNode.length)));
    faces.computeVertexNormals();
    const material = new THREE.RawShaderMaterial({
      glslVersion: THREE.GLSL3,
      vertexShader: ROW_GLSL + VERTEX_GLSL,
      fragmentShader: ROW_GLSL + FRAGMENT_GLSL,
      side: THREE.DoubleSide,
      polygonOffset: true, // so that the edges lie in front
      polygonOffsetFactor: 1.5,
      polygonOffsetUnits: 2,
    });
    const edges = new THREE.BufferGeometry();
    edges.setAttribute("position", vectors(positions.subarray(3 * faceOfNode.length)));
    const ink = new THREE.LineBasicMaterial({ color: new THREE.Color(...EDGE_COLOUR) });
    Object.assign(this, { faceOfNode, mesh: new THREE.Mesh(faces, material) });
    this.add(this.mesh, new THREE.LineSegments(edges, ink));
  }

  // `colourOf` takes a face's number.
  paint(colourOf) {
    const { colour } = this.mesh.geometry.attributes;
    const colours = [];
    this.faceOfNode.forEach((face, node) =>
      colour.set((colours[face] ??= forShader(colourOf(face))), 3 * node),
    );
    colour.needsUpdate = true;
  }

  // The first face along a ray, and the point on it. The inside of a 2D part is face 0.
  hit(raycaster) {
    const [first] = raycaster.intersectObject(this.mesh);
    return first && { face: this.faceOfNode[first.face.a], point: first.point.toArray() };
  }
}
