// Starting a page: unpacking what it holds, and showing it afresh whenever its address changes.

import { address, BadAddress } from "./address.js";
import { drawChart } from "./charts.js";
import { byId, element } from "./elements.js";

async function unpackText(id) {
  const bytes = Uint8Array.from(atob(byId(id).textContent), (each) => each.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

async function copyView() {
  const ending = address.text();
  const copied = await navigator.clipboard?.writeText(location.href.split("#")[0] + ending).then(
    () => "The address is copied. ",
    () => "",
  );
  byId("shared").textContent =
    `${copied ?? ""}To see this view, open a copy of this file and end its address with ${ending}`;
}

// `build(data)` makes the controls, and returns a function that shows the present address. That
// one writes the words and numbers, and returns a function that gives the charts by id.
export async function startPage(build) {
  const main = document.querySelector("main");
  byId("trouble").hidden = true;
  const fail = (error) => {
    // No number from an earlier view may be left to stand for this one.
    for (const stale of main.querySelectorAll("[data-value]")) stale.replaceChildren("–");
    [main.hidden, byId("trouble").hidden] = [true, false];
    main.setAttribute("aria-busy", "false");
    byId("trouble").textContent =
      error instanceof BadAddress
        ? `The address cannot be shown: ${error.message}. Correct it, or choose Start again.`
        : `This browser could not show the page (${error.message}). Try a newer one.`;
    if (!(error instanceof BadAddress)) reportError(error);
  };
  let [show, charts, waiting] = [null, null, false];

  // Charts are slower than numbers, so of the views that pass in one frame only the last is drawn.
  async function draw() {
    waiting = false;
    if (main.hidden) return;
    await library;
    await Promise.all(Object.entries(charts()).map(([id, chart]) => drawChart(id, chart)));
    if (!waiting) main.setAttribute("aria-busy", "false");
  }

  function update() {
    const isLarge = address.get("large") === "1";
    document.documentElement.classList.toggle("large", isLarge);
    byId("large").setAttribute("aria-pressed", isLarge);
    byId("shared").textContent = "";
    [main.hidden, byId("trouble").hidden] = [false, true];
    main.setAttribute("aria-busy", "true");
    try {
      charts = show();
    } catch (error) {
      return fail(error);
    }
    if (!waiting) requestAnimationFrame(() => draw().catch(fail));
    waiting = true;
  }

  let library;
  try {
    show = build(JSON.parse(await unpackText("packed-data")));
    library = unpackText("packed-library").then((text) =>
      document.head.append(element("script", {}, text)),
    );
  } catch (error) {
    return fail(error);
  }
  byId("large").onclick = () => address.set({ large: address.get("large") === "1" ? null : 1 });
  byId("share").onclick = copyView;
  byId("reset").onclick = address.clear;
  address.watch(update);
  let width = innerWidth;
  addEventListener("resize", () => width !== (width = innerWidth) && update());
}
