// A plot of progress.py, which has laid it out already, as SVG.
import { make } from "./dom.js";

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function plotFigure({
  title,
  frame: [left, right, , bottom],
  x_label,
  x_ticks,
  y_ticks,
  lines,
}) {
  const text = (x, y, anchor, words) => shape("text", { x, y, "text-anchor": anchor }, words);
  const curves = Object.entries(lines);
  const picture = shape(
    "svg",
    { viewBox: "20 0 450 280", role: "img", "aria-label": `${title}: convergence` },
    ...y_ticks.map(([y]) => shape("line", { x1: left, x2: right, y1: y, y2: y })),
    ...y_ticks.map(([y, words]) => text(left - 6, y + 4, "end", words)),
    ...x_ticks.map(([x, words]) => text(x, bottom + 20, "middle", words)),
    text(
      (left + right) / 2,
      bottom + 40,
      "middle",
      `${x_label}; each curve over its highest value`,
    ),
    ...curves.map(([, points], index) => shape("polyline", { class: `curve${index + 1}`, points })),
  );
  const keys = curves.map(([name], index) => make(`span.curve${index + 1}`, {}, `— ${name}`));
  return make("figure", {}, make("figcaption", {}, make("b", {}, title), keys), picture);
}
