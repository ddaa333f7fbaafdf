// Put each fault at its field. Below the forms, say whether the case can run, and what it will cost.
import { byId, capitalized, definitions, fill, make, warningList } from "./dom.js";

// A case that is only unfinished gets its next step, and no error.
const NEXT_STEPS = [
  [/^support: is missing/, "Next, add a support."],
  [/^load: is missing/, "Next, add a load."],
  [/\]\.region: is missing$/, "Next, click a face on the part."],
];

const nextStep = ({ key, cause }) =>
  NEXT_STEPS.find(([pattern]) => pattern.test(`${key}: ${cause}`))?.[1];

// The innermost field, card or section that holds a key.
function homeOf(key) {
  const holds = ({ dataset, hidden }) =>
    !hidden && `${key}.`.replaceAll("[", ".[").startsWith(`${dataset.key}.`.replaceAll("[", ".["));
  const homes = [...document.querySelectorAll("[data-key]")].filter(holds);
  return homes.toSorted((a, b) => a.dataset.key.length - b.dataset.key.length).at(-1);
}

// `reveal` takes the element of a fault, or nothing if only the text can show it.
export function showVerdict(draft, reveal) {
  for (const element of document.querySelectorAll(".fault")) element.textContent = "";
  const errors = draft.faults.filter((fault) => !nextStep(fault));
  for (const { key, cause } of errors) {
    const home = homeOf(key);
    const rest = key.slice(home?.dataset.key.length).replace(/^\./, "");
    const place = home?.querySelector(":scope > .fault");
    if (place) place.textContent ||= rest ? `${rest}: ${cause}` : capitalized(cause);
    const more = home?.closest("details");
    if (more) more.open = true;
  }
  const lines = errors.map(({ key, cause }) => {
    const onclick = () => reveal(homeOf(key));
    return make("button.link.bad", { onclick }, key ? `${key}: ${cause}` : cause);
  });
  fill(byId("verdict"), lines.length ? lines : outlook(draft, reveal));
}

function outlook({ faults, checked, lastRows }, reveal) {
  if (faults.length) {
    return make("button.link", { onclick: () => reveal(byId("entries")) }, nextStep(faults[0]));
  }
  if (!checked) {
    // The last estimate stays, faded, so that the forms above do not jump with each edit.
    const outdated = lastRows.length && make("div.outdated", {}, definitions(lastRows));
    return [make("p.aside.waiting", {}, "Checking the case, and timing a trial…"), outdated];
  }
  if (checked.failure) return make("p.aside", {}, `Not checked: ${checked.failure}`);
  return [
    make("p.good", {}, "Ready to run"),
    definitions(checked.rows),
    warningList(checked.warnings),
  ];
}
