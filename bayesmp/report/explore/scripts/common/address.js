// A page's whole state is the part of its address after the #, so a view can be passed on.

let entries = [];
let writing;
let onChange = () => {};

// Marks that need no escape there are left readable.
const escapeValue = (text) =>
  encodeURIComponent(String(text).toWellFormed?.() ?? text)
    .replace(/%(2C|3A|40)/g, (code) => decodeURIComponent(code))
    .replace(/[()']/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);

function readAddress() {
  clearTimeout(writing);
  entries = [...new URLSearchParams(location.hash.slice(1))];
}

export const address = {
  get: (key) => entries.find(([name]) => name === key)?.[1] ?? null,
  all: (key) => entries.filter(([name]) => name === key).map(([, value]) => value),
  text: () => `#${entries.map((pair) => pair.map(escapeValue).join("=")).join("&")}`,

  // A value of null drops its key, and a list repeats it.
  set(changes) {
    for (const [key, value] of Object.entries(changes)) {
      entries = entries.filter(([name]) => name !== key);
      for (const each of [value ?? []].flat()) entries.push([key, String(each)]);
    }
    onChange();
    // Browsers refuse to rewrite the address as often as a slider moves.
    clearTimeout(writing);
    writing = setTimeout(() => history.replaceState(null, "", address.text()), 120);
  },

  clear: () => address.set(Object.fromEntries(entries.map(([key]) => [key, null]))),

  watch(listener) {
    onChange = listener;
    addEventListener("hashchange", () => {
      readAddress();
      listener();
    });
    readAddress();
    listener();
  },
};

// NaN unless the text is a plain number: Number() alone reads "" as 0 and "0x10" as 16.
export const toNumber = (text) =>
  /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(String(text).trim()) ? Number(text) : NaN;

// What the address asks for cannot be shown, so no number is.
export class BadAddress extends Error {}

// The places among `names` of those that `key` lists; `usual` if it lists none.
export function chosenPlaces(key, names, usual) {
  const listed = address.all(key);
  if (!listed.length) return usual;
  const unknown = listed.find((name) => name && !names.includes(name));
  if (unknown) throw new BadAddress(`this page has no ${key} "${unknown}"`);
  return names.flatMap((name, place) => (listed.includes(name) ? [place] : []));
}

// An empty value stands for a choice of none.
export const choosePlaces = (key, names, places) =>
  address.set({ [key]: places.length ? places.map((place) => names[place]) : "" });

// The place among `names` of the one that `key` gives.
export const chosenPlace = (key, names, usual) => chosenPlaces(key, names, [usual])[0] ?? usual;
