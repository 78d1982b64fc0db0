// Files that a page saves. A name in one stays text to a spreadsheet, a shell and a file system.

import { element } from "./elements.js";

export function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const fileStem = (name) =>
  (
    name
      .normalize("NFKD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? []
  )
    .join("-")
    .slice(0, 40);

export const shellWord = (word) =>
  /^[\w.=/+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;

function csvCell(cell) {
  if (typeof cell !== "string") return Number.isFinite(cell) ? String(cell) : "";
  const inert = /^\s*[-=+@]/.test(cell) ? `'${cell}` : cell;
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export function csvText(rows) {
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  // Excel takes a file without the mark to be in the local code page.
  return /[^\x00-\x7f]/.test(text) ? `\ufeff${text}` : text;
}
