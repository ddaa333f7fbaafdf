// Start the viewer in report.html. If it cannot run, the page keeps its still picture.
import { unpack } from "./unpack.js";
import { Viewer } from "./viewer.js";

const root = document.getElementById("viewer");
const still = document.getElementById("still");

function showViewer(isShown) {
  root.hidden = !isShown;
  still.hidden = isShown;
}

try {
  const view = await unpack(JSON.parse(document.getElementById("view").textContent));
  showViewer(true);
  new Viewer(root).show(view);
  root.querySelector("canvas").addEventListener("webglcontextlost", () => showViewer(false));
} catch (error) {
  showViewer(false);
  console.warn(error);
}
document.getElementById("no-viewer").hidden = false; // it lies within the still
