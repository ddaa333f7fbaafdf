// A run that is done: the report's headline, the part in 3D, the files, and a second run beside it.
import { byId, definitions, fill, make, warningList } from "./dom.js";
import { addressOf, ask, whileBusy } from "./server.js";
import { linkCameras, showView } from "./viewers.js";

export class Results {
  // `onChange` is called when there is another number of views to show.
  constructor(panel, onChange) {
    Object.assign(this, { panel, onChange });
    this.forget();
  }

  forget() {
    Object.assign(this, { name: null, result: null, other: null });
    fill(this.panel);
  }

  // `files` are those of downloads.py.
  async show(name, files) {
    if (name === this.name) return;
    this.forget();
    const load = () => Promise.all([ask("result", { name }), ask("folder")]);
    const [result, folder] = await whileBusy("Reading the results…", load);
    Object.assign(this, { name, result, files });
    this.others = folder.runs.filter((run) => run !== name && folder.states[run] !== "running");
    this.layOut();
    if (result.view) this.viewer = await showView("first", result.view);
  }

  async compare(name) {
    const result = name && (await whileBusy("Reading the results…", () => ask("result", { name })));
    this.other = name ? { name, result } : null;
    this.layOut();
    if (result?.view && this.viewer)
      linkCameras(this.viewer, await showView("second", result.view));
  }

  layOut() {
    const { name, result, other, files } = this;
    const printable = result.status === "passed" && files.find((file) => file.is_to_print);
    const doubt = result.basis?.is_doubtful ? ` (${result.basis.badge})` : "";
    const download =
      printable && make("a.button", this.link(printable), `Download ${printable.name}${doubt}`);
    const facts = Object.entries(result.facts);
    fill(
      this.panel,
      make(
        "section",
        {},
        make("h2", {}, name === "." ? "Results" : name, make("span.row", {}, badges(result))),
        cautions(result, other && name),
        other && cautions(other.result, other.name),
        other
          ? comparison([{ name, result }, other])
          : make("div.cards", {}, result.cards.map(card)),
        download,
        this.others.length && this.comparisonMenu(),
      ),
      result.remarks.length + result.warnings.length &&
        make("section", {}, make("p", {}, result.remarks.join(" ")), warningList(result.warnings)),
      facts.length && make("section", {}, make("h2", {}, "The part"), definitions(facts)),
      make(
        "section",
        {},
        make("h2", {}, "Files"),
        make(
          "table.files",
          {},
          files.map((x) => this.fileRow(x)),
        ),
      ),
    );
    for (const [id, caption] of Object.entries({ first: name, second: other?.name })) {
      if (other) byId(id).dataset.caption = shortName(caption);
      else delete byId(id).dataset.caption;
    }
    this.onChange();
  }

  comparisonMenu() {
    const options = [
      new Option("no other run", ""),
      ...this.others.map((run) => new Option(run, run)),
    ];
    const onchange = () => this.compare(menu.value);
    const menu = make("select", { name: "compare", ariaLabel: "Compare with", onchange }, options);
    menu.value = this.other?.name ?? "";
    return make(
      "div.field",
      {},
      make("span.name", {}, "Compare with"),
      make("div.editor", {}, menu),
    );
  }

  link(file) {
    return {
      href: addressOf("download", { name: `${this.name}/${file.name}` }),
      download: file.saved_as,
    };
  }

  fileRow(file) {
    const what = make(
      "td",
      {},
      make("a", this.link(file), file.name),
      make("small", {}, file.meaning),
    );
    return make("tr", {}, what, make("td", {}, sizeOf(file.bytes)));
  }
}

const shortName = (run) => run.split("/").at(-1);

const sizeOf = (bytes) =>
  bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;

function badges({ status, basis }) {
  const isShown = basis && status === "passed";
  return [
    make(`span.badge.${status}`, {}, status),
    isShown && make(`span.badge.${basis.is_doubtful ? "doubtful" : "passed"}`, {}, basis.badge),
  ];
}

// Where two runs are shown, each line starts with its run's name.
function cautions({ alarm, basis }, run) {
  const lead = run ? `${shortName(run)}: ` : "";
  return [
    alarm && make("p.alarms", {}, lead, alarm),
    basis?.is_doubtful && make("p.doubt", {}, lead, basis.text),
  ];
}

function card({ title, value, source, details, state }) {
  const heading = make("h2", {}, title, source && make("small", {}, source));
  const lines = details.length && make("p", {}, details.join("; "));
  return make(`section.card.${state}`, {}, heading, make("p.value", {}, value), lines);
}

// A row for each figure that either run has.
function comparison(runs) {
  const titles = new Set(runs.flatMap(({ result }) => result.cards.map(({ title }) => title)));
  const cell =
    (title) =>
    ({ result }) => {
      const {
        value = "",
        state = "unknown",
        source = "",
      } = result.cards.find((x) => x.title === title) ?? {};
      const shown = state === "unknown" ? "–" : value;
      return make(`td.${state}`, {}, shown, state !== "unknown" && make("small", {}, source));
    };
  const head = make(
    "tr",
    {},
    make("th"),
    runs.map(({ name }) => make("th", {}, shortName(name))),
  );
  const rows = [...titles].map((title) =>
    make("tr", {}, make("th", {}, title), runs.map(cell(title))),
  );
  return make("table.comparison", {}, head, rows);
}
