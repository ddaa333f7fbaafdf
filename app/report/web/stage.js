// Where a scene is shown: a canvas with its camera, and the flat drawing on top of it.
import { Camera } from "./camera.js";
import { Film } from "./film.js";
import { Frames } from "./frames.js";
import { Overlay } from "./overlay.js";
import { THREE } from "./three.js";

export class Stage {
  // `root` holds two canvases. `prepare` takes the time in seconds, readies the scene for it, and
  // returns what Overlay.draw takes. Throws if there is no WebGL 2.
  constructor(root, prepare) {
    const [canvas, flatCanvas] = root.querySelectorAll("canvas");
    // The drawing is preserved, so that the page can be printed.
    const renderer = new THREE.WebGLRenderer({ canvas, depth: false, preserveDrawingBuffer: true });
    renderer.sortObjects = false;
    Object.assign(this, { canvas, prepare, scene: new THREE.Scene() });
    this.film = new Film(renderer);
    this.overlay = new Overlay(flatCanvas);
    this.frames = new Frames(canvas, (seconds, density) => this.draw(seconds, density));
    this.camera = new Camera(canvas, () => {
      this.frames.request();
      this.onMove?.();
    });
  }

  draw(seconds, density) {
    const { camera } = this;
    if (!camera.box) return; // nothing is shown yet
    camera.fit();
    const marks = this.prepare(seconds);
    this.film.expose(this.scene, camera, density);
    this.overlay.draw(camera, marks);
  }
}
