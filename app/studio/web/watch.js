// A run as it goes: its state, its curves, its log, and its latest design or struts.
import { capitalized, fill, make } from "./dom.js";
import { plotFigure } from "./plot.js";
import { ask, tell } from "./server.js";
import { isSame } from "./values.js";
import { showView } from "./viewers.js";

const POLL_MS = 700;
const WORDS = {
  running: "It goes on if you close this page.",
  stopping: "It is saving its state, and then stops.",
  stopped: "Its state is saved.",
};

// A line of progress has its figures in columns.
const asSentence = (line) => capitalized(line).replaceAll(/ {2,}(?=[a-z]|[\d.,]+ s)| (?=limits )/g, " · ");

export class Watch {
  // `onChange` is called when the state or the picture has changed, with the state before.
  constructor(panel, onChange) {
    Object.assign(this, { onChange, name: null, status: null, stamp: null });
    [this.heading, this.message, this.advice] = [make("h2"), make("p"), make("p.aside")];
    this.stopper = make("button", { name: "stop", onclick: () => this.stop() }, "Stop");
    this.resumer = make(
      "button.primary",
      { name: "resume", onclick: () => this.resume() },
      "Resume",
    );
    this.stages = make("ol.stages", { ariaLabel: "Stages" });
    [this.plots, this.log] = [make("section"), make("pre")];
    const buttons = make("div.row", {}, this.stopper, this.resumer, this.advice);
    fill(
      panel,
      make("section", {}, this.heading, this.stages, this.message, buttons),
      this.plots,
      make("section", {}, make("details", {}, make("summary", {}, "Log"), this.log)),
    );
  }

  // Whether it has ended with results, and nothing is left to resume.
  get hasVerdict() {
    const { state, can_resume, files } = this.status;
    const isFinal = state === "passed" || (state === "failed" && !can_resume);
    return isFinal && files.some(({ name }) => name === "summary.json");
  }

  // Null ends the watch.
  async follow(name) {
    clearTimeout(this.timer);
    Object.assign(this, { name, status: null, stamp: null, isStopping: false });
    if (name) await this.poll();
  }

  async stop() {
    this.isStopping = true;
    this.show();
    await tell("stop", { name: this.name });
  }

  async resume() {
    await tell("resume", { name: this.name });
    this.isStopping = false;
    await this.poll();
  }

  // If the studio is out of reach for a while, as through a tunnel, it keeps asking.
  async poll() {
    const { name, status: before } = this;
    const status = await ask("status", { name }).catch((error) => {
      if (!before) throw error;
      return { ...before, message: error.message };
    });
    if (name !== this.name) return;
    this.status = status;
    this.show(before);
    if (status.state !== before?.state) this.onChange(before?.state);
    clearTimeout(this.timer);
    if (status.state === "running") this.timer = setTimeout(() => this.poll(), POLL_MS);
    if (status.stamp && status.stamp !== this.stamp && !document.hidden)
      this.draw(name, status.stamp);
  }

  // A preview that cannot be had is no failure of the run: the next one replaces it.
  async draw(name, stamp) {
    if (this.isDrawing) return;
    this.isDrawing = true;
    const view = await ask("preview", { name }).catch(() => null);
    try {
      if (!view || name !== this.name) return;
      await showView("live", view, this.stamp !== null);
      this.stamp = stamp;
      this.onChange(this.status.state);
    } finally {
      this.isDrawing = false;
    }
  }

  show(before) {
    const { state, message, log, plots, stages, can_stop, can_resume } = this.status;
    const isRunning = state === "running";
    const shown = isRunning && this.isStopping ? "stopping" : state;
    fill(this.heading, this.name, make(`span.badge.${state}`, {}, shown));
    const current = isRunning ? stages.at(-1) : null;
    fill(
      this.stages,
      stages.map((stage) => make("li", { ariaCurrent: stage === current }, stage)),
    );
    this.stages.hidden = !stages.length;
    this.message.textContent = asSentence(message) || (isRunning ? "Starting…" : "");
    this.message.className = { running: "waiting latest", failed: "alarms" }[state] ?? "";
    this.message.hidden = !this.message.textContent;
    this.advice.textContent = (isRunning || can_resume) && shown in WORDS ? WORDS[shown] : "";
    Object.assign(this.stopper, { hidden: !can_stop, disabled: this.isStopping });
    this.resumer.hidden = !can_resume;
    this.plots.hidden = !plots.length;
    if (!isSame(plots, before?.plots)) fill(this.plots, plots.toReversed().map(plotFigure));
    if (this.log.textContent !== log) {
      this.log.textContent = log;
      this.log.scrollTop = this.log.scrollHeight;
    }
  }
}
