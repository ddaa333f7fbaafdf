// What the scene is drawn on: an image with its depths. Copying it to the canvas darkens the
// hollows (ambient occlusion, as in scene.c), without which a lattice is a flat tangle.
import { TableMesh, asUniforms } from "./tables.js";
import { THREE } from "./three.js";

const FILM_VERTEX_GLSL = `
void main() { // one triangle that covers the canvas
  gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1);
}`;

const FILM_FRAGMENT_GLSL = `
uniform sampler2D colours, depths;
uniform float density; // pixels of the image in a pixel of the page
uniform float depthRange; // in pixels of the page
uniform float strength; // of the darkening, from 0 to 1
out vec4 pixel;

// In pixels of the page, chosen by eye. A hollow of HALF_DEPTH gets half the darkening.
const float DARKENING = 0.11, HALF_DEPTH = 10.0;
const vec2 STEPS[6] = vec2[](
  vec2(1, 1), vec2(1, -1), vec2(4, 0), vec2(0, 4), vec2(9, 9), vec2(9, -9));

float depthAt(vec2 step) {
  return texture(depths, (gl_FragCoord.xy + step * density) / vec2(textureSize(depths, 0))).r;
}

void main() {
  pixel = texelFetch(colours, ivec2(gl_FragCoord.xy), 0);
  float depth = depthAt(vec2(0));
  if (depth == 1.0) return; // the background
  for (int index = 0; index < STEPS.length(); index++) {
    float around = (depthAt(STEPS[index]) + depthAt(-STEPS[index])) / 2.0;
    float behind = max(depth - around, 0.0) * depthRange;
    pixel.rgb *= 1.0 - strength * DARKENING * behind / (behind + HALF_DEPTH);
  }
}`;

export class Film {
  constructor(renderer) {
    this.renderer = renderer;
    renderer.setClearColor("white");
    this.image = new THREE.WebGLRenderTarget(1, 1, { depthTexture: new THREE.DepthTexture() });
    const { texture: colours, depthTexture: depths } = this.image;
    this.uniforms = asUniforms({ colours, depths, density: 1, depthRange: 1, strength: 1 });
    this.copy = new TableMesh(FILM_VERTEX_GLSL, FILM_FRAGMENT_GLSL, this.uniforms);
    this.copy.triangles = 1;
  }

  // Draws at `density` times the canvas's size on the page.
  expose(scene, camera, density) {
    const { renderer, uniforms, image } = this;
    const { clientWidth, clientHeight } = renderer.domElement;
    const [width, height] = [Math.round(density * clientWidth), Math.round(density * clientHeight)];
    if (width !== image.width || height !== image.height) {
      renderer.setSize(width, height, false);
      image.setSize(width, height);
    }
    uniforms.density.value = density;
    uniforms.depthRange.value = (camera.eye.far - camera.eye.near) * camera.scale;
    renderer.setRenderTarget(image);
    renderer.render(scene, camera.eye);
    renderer.setRenderTarget(null);
    renderer.render(this.copy, camera.eye);
  }
}
