// Making elements. Text only ever enters as a text node, so no name or note is read as HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else if (value || value === 0) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.flat().filter((child) => child !== null && child !== undefined));
  return made;
}

// Replaces what a parent holds, and keeps the keyboard's place in it.
export function refill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(...children.flat());
  if (focused && !focused.isConnected) {
    (
      byId(focused.id) ??
      parent.closest("[tabindex]") ??
      parent.parentNode.querySelector("button")
    )?.focus({ preventScroll: true });
  }
}

export const button = (label, click, attributes = {}) =>
  element("button", { type: "button", click, ...attributes }, label);

export const warningLines = (lines) =>
  lines.map((line) => element("p", { class: "warning" }, line));

export const numberCell = (text, kind = "") => element("td", { class: `number ${kind}` }, text);
export const rowHeading = (text) => element("th", { scope: "row" }, text);

// `columns` are [heading, whether it holds numbers].
export function tableOf(columns, rows) {
  const headings = columns.map(([text, isNumber]) =>
    element("th", { scope: "col", class: isNumber && "number" }, text),
  );
  const head = element("thead", {}, element("tr", {}, headings));
  return element("table", {}, head, element("tbody", {}, rows));
}
