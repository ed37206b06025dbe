"""A report open in the browser, seen as its reader sees it."""

import time

_VISIBLE = "(selector) => [...document.querySelectorAll(selector)].filter((e) => e.checkVisibility())"

# Whatever sticks out of the window or out of its own box, and charts that do not fill theirs.
_MISFITS = f"""() => {{
    const visible = {_VISIBLE}, edge = document.documentElement.clientWidth + 1;
    const spills = (e) => !e.matches("select, .badge") && e.scrollWidth > e.clientWidth + 1;
    const wide = visible("h1, dd, p, pre, table, td, select, figcaption, .key, .badge").filter(
        (e) => e.getBoundingClientRect().right > edge || spills(e));
    const charts = visible(".chart").filter(
        (e) => e.querySelector(".main-svg")?.clientWidth !== e.clientWidth);
    return [...wide, ...charts].map((e) => e.outerHTML.slice(0, 120));
}}"""


class Reader:
    def __init__(self, browser, path, width):
        # Far from UTC, where a date read in local time would slip by a day.
        self.page = browser.new_page(viewport={"width": width, "height": 900}, timezone_id="Pacific/Honolulu")
        self.page.set_default_timeout(120_000)
        self.complaints, self.requests, self._url = [], [], path.resolve().as_uri()
        self.page.on("console", lambda message: self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.complaints.append(dialog.message), dialog.dismiss()))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(self._url)
        self.page.wait_for_selector("body[data-ready]")

    def close(self):
        self.page.close()
        self.assert_quiet()

    def assert_quiet(self):
        assert self.complaints == [], self.complaints
        assert self.requests == [self._url], self.requests

    def choose(self, **choices):
        for label, option in choices.items():
            self.page.select_option(f'select[name="{label}"]', label=option)

    def unfold(self):
        self.page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")

    def texts(self, selector):
        return self.page.evaluate(f"(s) => ({_VISIBLE})(s).map((e) => e.textContent.trim())", selector)

    def figure(self, title):
        return self.page.locator("figure:visible", has=self.page.locator("figcaption", has_text=title)).first

    def table(self, title):
        """The rows of a table, by their first cell, each as a mapping from its column's heading."""
        cells = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent.trim()))"
        header, *rows = self.figure(title).locator("tr").evaluate_all(cells)
        return {row[0]: dict(zip(header, row, strict=True)) for row in rows}

    def traces(self, title):
        """What Plotly drew, by name."""
        drawn = self.figure(title).locator(".chart").evaluate("(c) => c.data.map((t) => [t.name, t.x, t.y])")
        return {name: (x, y) for name, x, y in drawn}

    def span(self, title, axis):
        return self.figure(title).locator(".chart").evaluate(f"(chart) => chart.layout.{axis}.range")

    def misfits(self):
        return self.page.evaluate(_MISFITS)

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": 900})
        deadline = time.monotonic() + 60
        while (misfits := self.misfits()) and time.monotonic() < deadline:
            self.page.wait_for_timeout(200)
        assert not misfits, misfits
