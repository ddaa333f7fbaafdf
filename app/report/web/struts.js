// Struts as cylinders with round ends. Each is a rectangle in the picture, within which the
// fragment shader finds the true surface, so a strut costs two triangles and is round at any zoom.
import { SHARED_GLSL } from "./shading.js";
import { Table, TableMesh, asUniforms, vectorRows } from "./tables.js";
import { clamp } from "./vectors.js";

const BOWED_SEGMENTS = 8; // straight pieces that draw a buckled strut
const MOST_SEGMENTS = 800_000; // of all struts; in a larger lattice each strut gets fewer

const STRUT_VERTEX_GLSL = `${SHARED_GLSL}
uniform sampler2D nodes, shifts;
uniform sampler2D struts; // first node, second node, radius, level
uniform sampler2D bows; // the shift of each strut's middle off its chord
uniform int segments;
uniform bool isSlimmed; // whether struts that hardly move are drawn thin
flat out vec3 start, axis; // of the segment, in the view
flat out vec3 startShift, endShift;
flat out float radius, level;
out vec2 offset; // of the pixel from the start

const float PI = 3.14159265;
const float RESTING = 0.2, SLIM = 0.15; // a shift that hardly shows, and what is left of the radius
// Of the rectangle's corners: which end of the segment, and which side.
const vec2 CORNERS[6] = vec2[](
  vec2(0, -1), vec2(1, -1), vec2(1, 1), vec2(0, -1), vec2(1, 1), vec2(0, 1));

void main() {
  int segment = gl_VertexID / 6, index = segment / segments;
  vec4 strut = row(struts, index);
  radius = strut.z;
  level = strut.w;
  vec3 first = row(nodes, int(strut.x)).xyz, second = row(nodes, int(strut.y)).xyz;

  // The shares of the strut's length at which the segment starts and ends, once it is cut.
  vec2 along = (float(segment % segments) + vec2(0, 1)) / float(segments);
  vec2 beyond = mix(vec2(beyondCut(first)), vec2(beyondCut(second)), along);
  if (min(beyond.x, beyond.y) > 0.0) {
    gl_Position = vec4(2, 2, 2, 1); // out of sight
    return;
  }
  if (max(beyond.x, beyond.y) > 0.0) {
    float crossing = mix(along.x, along.y, beyond.x / (beyond.x - beyond.y));
    along = beyond.x > 0.0 ? vec2(crossing, along.y) : vec2(along.x, crossing);
  }

  vec3 firstShift = row(shifts, int(strut.x)).xyz, secondShift = row(shifts, int(strut.y)).xyz;
  vec3 bow = segments > 1 ? row(bows, index).xyz : vec3(0);
  float furthest = max(length(bow), max(length(firstShift), length(secondShift)));
  if (isSlimmed && furthest < RESTING) radius *= SLIM;
  startShift = mix(firstShift, secondShift, along.x) + bow * sin(PI * along.x);
  endShift = mix(firstShift, secondShift, along.y) + bow * sin(PI * along.y);
  start = inView(mix(first, second, along.x), startShift);
  axis = inView(mix(first, second, along.y), endShift) - start;

  vec2 corner = CORNERS[gl_VertexID % 6];
  vec2 ahead = length(axis.xy) > 0.0 ? normalize(axis.xy) : vec2(1, 0);
  vec2 aside = vec2(-ahead.y, ahead.x);
  offset = corner.x * axis.xy + radius * ((2.0 * corner.x - 1.0) * ahead + corner.y * aside);
  gl_Position = inClipSpace(start + vec3(offset, 0));
}`;

const STRUT_FRAGMENT_GLSL = `${SHARED_GLSL}
flat in vec3 start, axis, startShift, endShift;
flat in float radius, level;
in vec2 offset;
out vec4 pixel;

// The surface is the envelope of spheres along the axis. This is the share of the axis at which
// lies the sphere that the pixel's ray meets first.
float nearestSphere() {
  float seen = length(axis.xy);
  if (seen < 1e-4 * radius) return axis.z > 0.0 ? 1.0 : 0.0; // end on
  vec2 ahead = axis.xy / seen;
  float aside = dot(offset, vec2(-ahead.y, ahead.x));
  float halfChord = sqrt(max(radius * radius - aside * aside, 0.0));
  return clamp((dot(offset, ahead) + halfChord * axis.z / length(axis)) / seen, 0.0, 1.0);
}

void main() {
  float share = nearestSphere();
  vec2 across = (offset - share * axis.xy) / radius;
  if (dot(across, across) > 1.0) discard;
  vec3 normal = vec3(across, sqrt(1.0 - dot(across, across)));
  gl_FragDepth = 0.5 + 0.5 * inClipSpace(start + share * axis + radius * normal).z;
  pixel = lit(colourOf(level, mix(startShift, endShift, share)), normal);
}`;

export class Struts extends TableMesh {
  // `nodes` is a Nodes. A strut's radius is its step times `radiusStep`.
  constructor(shared, nodes, { ends, radii, radiusStep }) {
    const own = { struts: new Table(), bows: new Table(), ...asUniforms({ segments: 1 }) };
    super(STRUT_VERTEX_GLSL, STRUT_FRAGMENT_GLSL, { ...shared, ...nodes.tables, ...own });
    Object.assign(this, own, { ends, radii, radiusStep });
    this.kept = []; // the number of each strut that is shown
    this.motion = null;
  }

  // The shader makes the cut.
  select({ isKept, levelOf }) {
    const { ends, radii, radiusStep } = this;
    const rows = new Float32Array(4 * radii.length);
    this.kept = [];
    for (let strut = 0; strut < radii.length; strut++) {
      if (!isKept(strut)) continue;
      const row = [ends[2 * strut], ends[2 * strut + 1], radii[strut] * radiusStep, levelOf(strut)];
      rows.set(row, 4 * this.kept.length);
      this.kept.push(strut);
    }
    this.struts.fill(rows.subarray(0, 4 * this.kept.length));
    this.move(this.motion);
    return this.kept.length;
  }

  move(motion) {
    this.motion = motion;
    const affordable = clamp(Math.floor(MOST_SEGMENTS / this.struts.rows), 2, BOWED_SEGMENTS);
    this.segments.value = motion?.bows ? affordable : 1;
    this.triangles = 2 * this.segments.value * this.struts.rows;
    if (!motion?.bows) return;
    const bows = this.kept.flatMap((strut) => [...motion.bows.subarray(3 * strut, 3 * strut + 3)]);
    this.bows.fill(vectorRows(bows, Array(3).fill(motion.step)));
  }
}
