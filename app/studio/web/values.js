// The tables of a case, as the server sends them. A path is a list such as ["load", 0, "force"].
// What JSON cannot say, such as inf, is { $toml: text }.

export const valueAt = (tables, path) => path.reduce((place, step) => place?.[step], tables);

// As messages name a key: load[0].force.
export const keyOf = (path) =>
  path
    .map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`))
    .join("")
    .slice(1);

export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

export const asList = (value) => (value === undefined ? [] : [value].flat());

export function asToml(value) {
  if (Array.isArray(value)) return `[${value.map(asToml).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  if ("$toml" in value) return value.$toml;
  const quoted = (key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key));
  const pairs = Object.entries(value).map(([key, item]) => `${quoted(key)} = ${asToml(item)}`);
  return pairs.length ? `{ ${pairs.join(", ")} }` : "{}";
}

export const rounded = (value, digits) => Number(value.toPrecision(digits));

// A region with these faces added; or removed, if it has them all. Its other shapes stay. New faces
// of a zone get a `depth`. Null if nothing is left.
export function withFacesToggled(region, faces, depth) {
  const shapes = [...asList(region)];
  let index = shapes.findIndex((shape) => shape.face !== undefined);
  if (index < 0) index = shapes.push({ face: [], ...(depth && { depth }) }) - 1;
  const before = asList(shapes[index].face);
  const hasAll = faces.every((face) => before.includes(face));
  const after = hasAll ? before.filter((x) => !faces.includes(x)) : new Set([...before, ...faces]);
  const face = [...after].sort((a, b) => a - b);
  if (face.length) shapes[index] = { ...shapes[index], face };
  else shapes.splice(index, 1);
  return shapes.length > 1 ? shapes : (shapes[0] ?? null);
}
