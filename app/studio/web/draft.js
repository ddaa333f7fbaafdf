// The case that is open. Its text is the only state: the server changes it, and says what it means.
// A "change" event follows whatever the forms or the view should show.
import { tell, whileBusy } from "./server.js";
import { valueAt } from "./values.js";

const CHECK_DELAY_MS = 700; // after an edit, in which another may well come
const CELLS_ALONG = 60; // stands in for the resolution of a mesh, in the lengths that are suggested

export class Draft extends EventTarget {
  constructor() {
    super();
    this.turns = Promise.resolve(); // edits wait for each other, since each builds on the last
    this.waiting = 0;
    this.close();
  }

  close() {
    Object.assign(this, { name: null, revision: null, savedText: null, history: [] });
    Object.assign(this, { review: null, part: null, partKey: null, checked: null, lastRows: [] });
  }

  // A case, or a part for which a case is made.
  open(name) {
    return this.inTurn(async () => {
      const opened = await tell("open", { name });
      const review = await tell("edit", opened);
      this.close();
      this.name = opened.name;
      this.revision = opened.revision;
      this.savedText = opened.revision && opened.text;
      await this.take(review);
    });
  }

  get text() {
    return this.review?.text;
  }

  get isSaved() {
    return this.text === this.savedText;
  }

  get faults() {
    return this.review?.faults.length ? this.review.faults : (this.checked?.faults ?? []);
  }

  get cellSize() {
    const given = this.value(["domain", "voxel_size"]);
    return typeof given === "number"
      ? given
      : Math.max(...(this.part?.model.size ?? [1])) / CELLS_ALONG;
  }

  value(path) {
    return valueAt(this.review?.tables, path);
  }

  // Null removes a key.
  set(path, value) {
    return this.edit(() => [{ path, value }]);
  }

  // `findChanges` is called once earlier edits are done.
  edit(findChanges) {
    return this.revise("edit", () => ({ changes: findChanges() }));
  }

  setText(text) {
    return this.revise("edit", () => ({ text }));
  }

  protect() {
    return this.revise("protect", () => ({}));
  }

  undo() {
    return this.inTurn(async () => {
      if (this.history.length)
        await this.take(await this.send("edit", { text: this.history.pop() }));
    });
  }

  save() {
    return this.inTurn(async () => {
      ({ revision: this.revision } = await this.send("save", { revision: this.revision }));
      this.savedText = this.text;
    });
  }

  revise(route, findMessage) {
    return this.inTurn(async () => {
      const review = await this.send(route, findMessage());
      if (review.text === this.text) return;
      this.history.push(this.text);
      await this.take(review);
    });
  }

  send(route, message) {
    return tell(route, { name: this.name, text: this.text, ...message });
  }

  inTurn(work) {
    this.waiting++;
    const done = this.turns.then(work).finally(() => {
      this.waiting--;
      this.announce();
    });
    this.turns = done.catch(() => {});
    return done;
  }

  async take(review) {
    Object.assign(this, { review, checked: null });
    if (review.partKey && review.partKey !== this.partKey) {
      this.part = await whileBusy("Reading the part…", () => this.send("part"));
      this.partKey = review.partKey;
    }
    clearTimeout(this.checkTimer);
    this.checkTimer = setTimeout(() => this.check(), CHECK_DELAY_MS);
  }

  // The answer is dropped if the text has changed meanwhile.
  async check() {
    const { review } = this;
    if (!review || review.faults.length) return;
    const unknown = ({ message }) => ({ faults: [], rows: [], warnings: [], failure: message });
    const checked = await this.send("check").catch(unknown);
    if (this.review !== review) return;
    this.checked = checked;
    this.lastRows = checked.rows;
    this.announce();
  }

  announce() {
    this.dispatchEvent(new Event("change"));
  }
}
