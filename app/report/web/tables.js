// Data as textures, and the meshes that draw from them.
//
// A vertex shader reads its strut or face from a table, by the number of its vertex. That does the
// work of instancing, which is slow for shapes of a few vertices, above all where the browser draws
// without a graphics card.
import { THREE } from "./three.js";

const TABLE_WIDTH = 2048; // the least size of a texture that WebGL 2 promises

export const ROW_GLSL = `
precision highp float;
precision highp int;
precision highp sampler2D;
precision highp sampler3D;

vec4 row(sampler2D table, int index) {
  return texelFetch(table, ivec2(index % ${TABLE_WIDTH}, index / ${TABLE_WIDTH}), 0);
}
`;

// Rows of four numbers, which a shader reads with row(). A table serves as a uniform.
export class Table {
  constructor(numbers = []) {
    this.fill(numbers);
  }

  fill(numbers) {
    this.rows = numbers.length / 4;
    const height = Math.max(Math.ceil(this.rows / TABLE_WIDTH), 1);
    const padded = new Float32Array(4 * TABLE_WIDTH * height);
    padded.set(numbers);
    this.value?.dispose();
    this.value = new THREE.DataTexture(padded, TABLE_WIDTH, height);
    Object.assign(this.value, { type: THREE.FloatType, needsUpdate: true });
  }
}

// Rows of four numbers on a grid whose last axis runs fastest. A shader interpolates between them.
export class GridTable {
  constructor(shape) {
    this.shape = shape;
    this.fill([]);
  }

  fill(numbers) {
    const [x, y, z] = this.shape;
    const halves = new Uint16Array(4 * x * y * z); // WebGL 2 interpolates only in half precision
    numbers.forEach((number, at) => (halves[at] = THREE.DataUtils.toHalfFloat(number)));
    this.value?.dispose();
    this.value = new THREE.Data3DTexture(halves, z, y, x);
    this.value.minFilter = this.value.magFilter = THREE.LinearFilter;
    Object.assign(this.value, { type: THREE.HalfFloatType, needsUpdate: true });
  }
}

// Vectors of three numbers as rows of four, each multiplied by its axis's factor.
export function vectorRows(vectors, factors) {
  const rows = new Float32Array((vectors.length / 3) * 4);
  for (let index = 0; index < vectors.length / 3; index++) {
    for (let axis = 0; axis < 3; axis++) {
      rows[4 * index + axis] = factors[axis] * vectors[3 * index + axis];
    }
  }
  return rows;
}

// Plain values, by name, as three.js takes uniforms.
export function asUniforms(values) {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value }]));
}

// Triangles whose corners the vertex shader makes up.
export class TableMesh extends THREE.Mesh {
  constructor(vertexSource, fragmentSource, uniforms) {
    const material = new THREE.RawShaderMaterial({
      glslVersion: THREE.GLSL3,
      vertexShader: ROW_GLSL + vertexSource,
      fragmentShader: ROW_GLSL + fragmentSource,
      side: THREE.DoubleSide,
      uniforms,
    });
    super(new THREE.BufferGeometry(), material);
    this.frustumCulled = false;
    this.triangles = 0;
  }

  set triangles(count) {
    this.geometry.setDrawRange(0, 3 * count);
  }
}

// Free what an object and its children hold on the graphics card.
export function release(object) {
  object.traverse(({ geometry, material }) => {
    for (const { value } of Object.values(material?.uniforms ?? {})) value?.dispose?.();
    geometry?.dispose();
    material?.dispose();
  });
}
