"""A page to explore, open in a browser."""

from urllib.parse import urlencode

DASH = "\N{EN DASH}"  # in place of a number
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# Markup, script, a formula, quotes of each kind, and what the address itself uses.
HOSTILE = """=</script><img src=x onerror="alert(1)"><b>it's</b> %{x} $(rm) & a@b#c:d"""

_GO = """(address) => new Promise((done) => {
  addEventListener("hashchange", done, { once: true });
  location.hash === `#${address}` ? done() : (location.hash = address);
}).then(() => null)"""
_ROWS = """(table) => [...table.querySelectorAll("tr")].map((row) =>
  [...row.cells].map((cell) => cell.innerText.trim()))"""
_TRACES = "(chart) => chart.data.map(({ name, x, y }) => ({ name, x, y }))"


def page_of(result, folder):
    """Save the page alone, as the report beside it is slow to draw."""
    file = folder / "explore.html"
    file.write_bytes(result._page_to_explore()["explore.html"])
    return file


class Visit:
    def __init__(self, context, file, address, folder):
        self.page, self.troubles, self._folder = context.new_page(), [], folder
        page, note, own = self.page, self.troubles.append, file.as_uri()
        page.set_default_timeout(120_000)
        page.on("pageerror", note)
        page.on("dialog", lambda dialog: (note(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: line.type == "error" and note(line.text))
        page.on("request", lambda it: it.url.startswith((own, "blob:", "data:")) or note(it.url))
        page.goto(f"{own}#{address}")
        self.drawn()

    def drawn(self):
        self.page.wait_for_selector("main[aria-busy=false]", state="attached")
        return self

    def go(self, **keys):
        self.page.evaluate(_GO, urlencode(keys, doseq=True))
        return self

    def text(self, name):
        return self.page.locator(f"#{name}").text_content()

    def data(self, name, key):
        return self.page.locator(f"#{name}").get_attribute(f"data-{key}")

    def rows(self, table):
        return self.page.locator(f"#{table}").evaluate(_ROWS)

    def traces(self, chart, name=None):
        every = self.drawn().page.locator(f"#{chart}").evaluate(_TRACES)
        return [each for each in every if name in (None, each["name"])]

    def address(self, holding):
        """The address, once it has caught up with the controls."""
        self.page.wait_for_url(lambda url: holding in url)
        return self.page.url.partition("#")[2]

    def save(self, button, folder=None):
        with self.page.expect_download() as started:
            self.page.locator(f"#{button}").press("Enter")
        file = (folder or self._folder) / started.value.suggested_filename
        started.value.save_as(file)
        return file

    def tab_to(self, name):
        for _ in range(200):
            self.page.keyboard.press("Tab")
            if self.page.evaluate("document.activeElement.id") == name:
                return self.page.keyboard
        raise AssertionError(f"The keyboard does not reach {name}.")

    def unnamed_controls(self):
        return self.page.evaluate(
            """[...document.querySelectorAll("input, select, textarea, button")]
              .filter((it) => !(it.labels[0] ?? it).textContent.trim()).map((it) => it.id)"""
        )

    def is_wider_than_its_window(self):
        width = self.page.viewport_size["width"]
        return self.drawn().page.evaluate("document.documentElement.scrollWidth") > width

    def has_markup_from_names(self):
        return self.drawn().page.locator("img, b, tspan[style*=bold]").count() > 0
