// The first page: drop a part, or open what the folder holds.
import { byId, fill, make } from "./dom.js";
import { ask, tell, upload, whileBusy } from "./server.js";

const MEGABYTE = 1e6;

export class StartPage {
  // Both callbacks take a name in the studio's folder.
  constructor(openFile, openRun) {
    Object.assign(this, { openFile, openRun });
    byId("example").onclick = async () => openFile((await tell("example")).name);
    byId("upload").onchange = ({ target }) =>
      this.take([...target.files]).finally(() => (target.value = ""));
    const hasFiles = (event) => event.dataTransfer.types.includes("Files");
    for (const type of ["dragover", "dragleave", "drop"]) {
      document.addEventListener(type, (event) => {
        if (!hasFiles(event)) return;
        event.preventDefault();
        document.body.classList.toggle("dragging", type === "dragover");
        if (type === "drop") this.take([...event.dataTransfer.files]);
      });
    }
  }

  // Of several files, such as a case with its part, the case is opened.
  async take(files) {
    const { mostMb, root } = await ask("folder");
    const names = [];
    for (const file of files) {
      if (file.size > mostMb * MEGABYTE) {
        throw new Error(
          `${file.name}: an upload may have at most ${mostMb} MB; copy a larger file into ${root}`,
        );
      }
      names.push((await whileBusy(`Copying ${file.name}…`, () => upload(file))).name);
    }
    const chosen =
      names.find((name) => /\.toml$/i.test(name)) ?? names.find((name) => !/\.h5$/i.test(name));
    if (chosen) await this.openFile(chosen);
  }

  async refresh() {
    const folder = (this.folder = await ask("folder"));
    const column = (title, names, open) => {
      const badge = (name) =>
        open === this.openRun && make(`span.badge.${folder.states[name]}`, {}, folder.states[name]);
      const items = names.map((name) =>
        make("button", { onclick: () => open(name) }, name, badge(name)),
      );
      return make(
        "div",
        {},
        make("h2", {}, title),
        items.length ? items : make("p.aside", {}, "None yet"),
      );
    };
    fill(
      byId("listing"),
      column("Parts", folder.parts, this.openFile),
      column("Cases", folder.cases, this.openFile),
      column("Runs", folder.runs, this.openRun),
    );
    byId("root").textContent = folder.root;
    byId("upload-note").textContent =
      `STEP, IGES, STL, 3MF, OBJ, a volume mesh or a case, of up to ${folder.mostMb.toLocaleString("en")} MB`;
    return folder;
  }
}
