// The GLSL that the shaders of struts, cells and voxels share: the camera, the cut and the light.
//
// View coordinates run right, up and toward the eye, in the part's unit of length.
import { Table, asUniforms } from "./tables.js";

export const TOP_LEVEL = 254; // of a colouring's values, as in view/colourings.py
export const SOLID_LEVEL = 255; // has no value, and is grey

// Where a surface takes its colour from.
export const Paint = { LEVELS: 0, DISPLACEMENT: 1, PLAIN: 2 };

export const NO_CUT = [0, 0, 0, 1];

// The uniforms that all pieces of a model have in common. three.js adds the camera's.
export function sharedUniforms(plainColour, sectionColour) {
  const values = { amplitude: 0, cut: NO_CUT, paint: Paint.LEVELS, isSlimmed: false };
  return { ...asUniforms({ ...values, plainColour, sectionColour }), palette: new Table() };
}

export const SHARED_GLSL = `
uniform mat4 viewMatrix, projectionMatrix;
uniform float amplitude; // how far a shift of length 1 moves its point
uniform vec4 cut; // a plane's normal and offset
uniform int paint;
uniform vec3 plainColour;
uniform sampler2D palette; // a colour for each level

vec3 inView(vec3 point, vec3 shift) {
  return (viewMatrix * vec4(point + amplitude * shift, 1)).xyz;
}

vec4 inClipSpace(vec3 seen) {
  return projectionMatrix * vec4(seen, 1);
}

// Positive for what is cut away.
float beyondCut(vec3 point) {
  return dot(cut.xyz, point) - cut.w;
}

vec3 colourOf(float level, vec3 shift) {
  if (paint == ${Paint.PLAIN}) return plainColour;
  if (paint == ${Paint.DISPLACEMENT}) level = ${TOP_LEVEL}.0 * min(length(shift), 1.0);
  return row(palette, int(level + 0.5)).rgb;
}

// The light of scene.c, so that the view matches the pictures.
vec4 lit(vec3 colour, vec3 normal) {
  const float AMBIENT = 0.52, LAMP = 0.38, HEADLAMP = 0.2;
  const vec3 TO_LAMP = vec3(-0.36, 0.72, 0.59);
  float light = AMBIENT + LAMP * max(dot(TO_LAMP, normal), 0.0) + HEADLAMP * normal.z;
  return vec4(light * colour, 1.0);
}
`;
