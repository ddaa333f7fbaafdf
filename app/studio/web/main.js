// The studio: which step is shown, and the buttons of the header.
import { byId, definitions, fill, make, warningList } from "./dom.js";
import { Draft } from "./draft.js";
import { Entries } from "./entries.js";
import { PartView } from "./partview.js";
import { Picking } from "./picking.js";
import { Results } from "./results.js";
import { Section } from "./sections.js";
import { ask, notify, tell, whileBusy } from "./server.js";
import { StartPage } from "./start.js";
import { showVerdict } from "./verdict.js";
import { Watch } from "./watch.js";

const CASE_STEPS = ["part", "conditions", "design", "text"];
const TYPING_PAUSE_MS = 600; // after which the text is judged
const NO_WEBGL = "This browser cannot show the part, since it has no WebGL 2.";

const panelOf = (step) => document.querySelector(`[data-panel=${step}]`);

class Studio {
  constructor(forms) {
    const draft = new Draft();
    Object.assign(this, { forms, draft, picking: new Picking(draft), step: null });
    const shared = { forms, draft, picking: this.picking };
    this.entries = new Entries(shared);
    this.sections = forms.sections.map((section) => new Section(shared, section));
    forms.sections.forEach(({ step }, index) => panelOf(step).append(this.sections[index].element));
    this.partView = new PartView(shared);
    this.watch = new Watch(panelOf("run"), (before) => this.onRunChange(before));
    this.results = new Results(panelOf("results"), () => this.layOut());
    this.startPage = new StartPage(
      (name) => this.openFile(name),
      (name) => this.openRun(name),
    );
    this.listen();
  }

  listen() {
    const { draft, picking } = this;
    draft.addEventListener("change", () => this.refresh());
    for (const button of document.querySelectorAll("[data-step]")) {
      button.onclick = () => this.goTo(button.dataset.step);
    }
    byId("home").onclick = () => this.goTo(null);
    byId("undo").onclick = () => this.undo();
    byId("save").onclick = () => draft.save();
    byId("start").onclick = () => this.run();
    this.partView.onClick = ({ faces, point }) => {
      if (!picking.target) this.goTo("conditions");
      picking.click(faces, point);
    };
    let pause;
    const takeText = () => {
      clearTimeout(pause);
      draft.setText(byId("text").value);
    };
    byId("text").onchange = takeText;
    byId("text").oninput = () => {
      clearTimeout(pause);
      pause = setTimeout(takeText, TYPING_PAUSE_MS);
    };
    document.addEventListener("keydown", (event) => this.onKey(event));
    addEventListener("beforeunload", (event) => this.hasUnsavedEdits && event.preventDefault());
  }

  onKey(event) {
    const isCommand = (event.ctrlKey || event.metaKey) && this.draft.name;
    if (event.key === "Escape") this.picking.openEntry(null);
    if (isCommand && event.key === "z" && !event.target.matches("input, textarea")) this.undo();
    if (isCommand && event.key === "s") {
      event.preventDefault();
      event.target.blur?.(); // which hands in what was typed
      this.draft.save();
    }
  }

  get hasUnsavedEdits() {
    return this.draft.history.length > 0 && !this.draft.isSaved;
  }

  mayLeaveCase() {
    return !this.hasUnsavedEdits || confirm(`Leave ${this.draft.name} without saving it?`);
  }

  async undo() {
    const { draft, picking } = this;
    await draft.undo();
    if (picking.entry && !draft.value(picking.entry)) picking.openEntry(null);
  }

  // The address says what is open, so that reloading it returns there.
  async begin() {
    const { opened, runs } = await this.startPage.refresh();
    const { file, run } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    this.layOut();
    if (run || (!file && runs.includes(opened))) await this.openRun(run ?? opened);
    else if (file ?? opened) await this.openFile(file ?? opened);
  }

  async openFile(name) {
    if (!this.mayLeaveCase()) return;
    await whileBusy(`Opening ${name}…`, () => this.draft.open(name));
    this.file = name;
    await this.watch.follow(null);
    this.picking.openEntry(null);
    await this.goTo(this.draft.review.tables ? "part" : "text");
  }

  // Its case is opened too, if that is still there.
  async openRun(name) {
    const { draft, watch } = this;
    await watch.follow(name);
    await this.goTo(watch.hasVerdict ? "results" : "run");
    const { case: file } = watch.status;
    const isThere = this.startPage.folder.cases.includes(file);
    if (isThere && file !== draft.name && !this.hasUnsavedEdits) await draft.open(file);
  }

  async run() {
    await whileBusy("Starting the run…", async () => {
      await this.draft.save();
      const { name } = await tell("start", { name: this.draft.name });
      await this.watch.follow(name);
    });
    await this.goTo("run");
  }

  onRunChange(before) {
    const { state } = this.watch.status;
    if (state !== before) this.results.forget();
    if (this.watch.hasVerdict && before === "running" && this.step === "run") this.goTo("results");
    else this.layOut();
  }

  // Null is the start page.
  async goTo(step) {
    const isLeavingEntries = this.step === "conditions" && step !== this.step;
    this.step = step;
    if (isLeavingEntries) this.picking.openEntry(null);
    byId("panels").scrollTop = 0;
    this.refresh();
    if (step === null) await this.startPage.refresh();
    if (step === "results") await this.results.show(this.watch.name, this.watch.status.files);
  }

  // Show the field of a fault; or the text, if it has none.
  async reveal(element) {
    await this.goTo(element?.closest("[data-panel]").dataset.panel ?? "text");
    const card = element?.closest(".entry-card:not(.active)");
    card?.querySelector(".open").click();
    element?.scrollIntoView({ block: "center" });
  }

  refresh() {
    const { draft } = this;
    if (draft.review) {
      for (const form of [this.entries, ...this.sections]) form.refresh();
      this.showFacts();
      const text = byId("text");
      if (document.activeElement !== text && !draft.waiting) text.value = draft.text;
      showVerdict(draft, (element) => this.reveal(element));
      this.partView.refresh();
    }
    this.layOut();
  }

  showFacts() {
    const { part } = this.draft;
    if (!part) return fill(byId("facts"));
    const facts = Object.entries({
      ...part.facts,
      ...(!part.defects.length && { Defects: "none" }),
    });
    const parts = [make("h2", {}, part.name), definitions(facts), warningList(part.defects)];
    fill(byId("facts"), make("section", {}, parts));
  }

  layOut() {
    const { step, draft, watch, results } = this;
    const hasSummary = watch.status?.files.some(({ name }) => name === "summary.json");
    const isOffered = {
      ...Object.fromEntries(CASE_STEPS.map((each) => [each, draft.review?.tables])),
      text: draft.review,
      run: watch.status,
      results: hasSummary && watch.status.state !== "running",
    };
    for (const button of document.querySelectorAll("[data-step]")) {
      button.disabled = !isOffered[button.dataset.step];
      button.ariaCurrent = button.dataset.step === step;
      panelOf(button.dataset.step).hidden = button.dataset.step !== step;
    }
    const isOnCase = CASE_STEPS.includes(step);
    const isShown = {
      "start-page": step === null,
      actions: draft.name,
      verdict: isOnCase,
      "part-view": isOnCase || (step === "run" && !watch.stamp && draft.part),
      live: step === "run" && watch.stamp,
      first: step === "results" && results.result?.view,
      second: step === "results" && results.other?.result.view,
    };
    for (const [id, shown] of Object.entries(isShown)) byId(id).hidden = !shown;
    document.querySelector("main").hidden = step === null;
    document.querySelector("nav").hidden = !draft.name && !watch.name;
    document.body.ariaBusy = draft.waiting > 0;
    this.layOutHeader();
  }

  layOutHeader() {
    const { draft, watch, step } = this;
    byId("title").textContent = draft.name ?? "";
    byId("save").textContent = draft.isSaved ? "Saved" : "Save";
    document.title = [draft.name ?? watch.name, "lattopt studio"].filter(Boolean).join(" · ");
    byId("undo").disabled = !draft.history.length;
    byId("start").disabled =
      !draft.review || draft.faults.length > 0 || watch.status?.state === "running";
    byId("start").textContent = draft.value(["design"]) ? "Save and run" : "Save and analyse";
    if (step === null) return;
    const place = watch.name
      ? { run: watch.name }
      : { file: draft.revision ? draft.name : this.file };
    const hash = `#${new URLSearchParams(place)}`;
    if (hash !== location.hash) history.replaceState(null, "", hash);
  }
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  notify(event.reason);
});
try {
  if (!document.createElement("canvas").getContext("webgl2")) throw new Error(NO_WEBGL);
  window.studio = new Studio(await ask("forms"));
  await window.studio.begin();
} catch (error) {
  notify(error);
}
