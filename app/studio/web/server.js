// Talk to routes.py, and tell the user what is slow and what has failed.
import { byId, capitalized } from "./dom.js";

const KEY = new URLSearchParams(location.search).get("key");
const UNREACHABLE = "The studio does not answer. If it has ended, start it again; runs go on.";

export const addressOf = (route, query) =>
  `/api/${route}?${new URLSearchParams({ key: KEY, ...query })}`;

export const ask = (route, query) => answer(addressOf(route, query));

export const tell = (route, message = {}) =>
  answer(addressOf(route), { method: "POST", body: JSON.stringify(message) });

export const upload = (file) =>
  answer(addressOf("upload", { name: file.name }), { method: "POST", body: file });

async function answer(address, options) {
  const response = await fetch(address, options).catch(() => null);
  if (!response) throw new Error(UNREACHABLE);
  const content = await response.json();
  if (!response.ok) throw new Error(content.error);
  return content;
}

// Any error that nothing catches ends here. A file's name keeps its capitals.
export function notify({ message }) {
  const notice = byId("notice");
  notice.firstChild.textContent = /^[a-z]+ /.test(message) ? capitalized(message) : message;
  notice.lastChild.onclick = () => (notice.hidden = true);
  notice.hidden = false;
}

const labels = []; // of the slow work in hand

export async function whileBusy(label, work) {
  const show = () =>
    Object.assign(byId("busy"), { hidden: !labels.length, textContent: labels.at(-1) });
  labels.push(label);
  byId("notice").hidden = true;
  show();
  try {
    return await work();
  } finally {
    labels.splice(labels.indexOf(label), 1);
    show();
  }
}
