// Make elements. Children that are strings become text, so no name from a file is ever markup.

export const byId = (id) => document.getElementById(id);

// `tag` may carry classes, as in "p.aside". Absent children are left out.
export function make(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const { data, ...rest } = properties;
  const element = Object.assign(document.createElement(name), rest);
  element.classList.add(...classes);
  Object.assign(element.dataset, data);
  fill(element, ...children);
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat().filter(Boolean));
}

// A list of terms and their values, from pairs.
export function definitions(pairs) {
  const items = pairs.flatMap(([term, value]) => [make("dt", {}, term), make("dd", {}, value)]);
  return make("dl", {}, items);
}

export function warningList(warnings) {
  const items = warnings.map((warning) => make("li", {}, warning));
  return items.length > 0 && make("ul.warnings", {}, items);
}

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
