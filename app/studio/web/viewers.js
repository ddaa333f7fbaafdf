// The report's viewer, in the studio's page. Each is made when it is first needed.
import { unpack } from "../viewer/unpack.js";
import { Viewer } from "../viewer/viewer.js";
import { byId } from "./dom.js";

const viewers = new Map(); // by the id of their form

// `packed` is a view of view/__init__.py. `isLater` is as for Viewer.show.
export async function showView(id, packed, isLater = false) {
  const view = await unpack(packed);
  if (!viewers.has(id)) {
    viewers.set(id, new Viewer(byId(id)));
    viewers.get(id).camera.sharesWheel = false;
  }
  viewers.get(id).show(view, isLater);
  return viewers.get(id);
}

// Whichever of the two is moved, the other follows.
export function linkCameras(first, second) {
  let isFollowing = false;
  const lead = (leader, follower) => () => {
    if (isFollowing) return;
    isFollowing = true;
    follower.camera.follow(leader.camera);
    isFollowing = false;
  };
  first.stage.onMove = lead(first, second);
  second.stage.onMove = lead(second, first);
  first.stage.onMove();
}
