"""Uses the console as a script or a person does."""

import http.client
import json
import re
import sys
from contextlib import closing
from urllib.parse import urlsplit

from helpers import until

LINK = re.compile(r"The console is at (\S+)")
LAPTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 640}, "has_touch": True, "is_mobile": True}
WITHOUT_ROS = [sys.executable, "-c", "import sys; sys.modules['rclpy'] = None; import fieldfleet.cli as c; c.main()"]


def link_in(output):
    return until(lambda: LINK.search(output.read_text()))[1]


class Client:
    def __init__(self, link):
        self.link, self.address, self.token = link, urlsplit(link).netloc, urlsplit(link).fragment

    def call(self, path, body=None, **headers):
        """The status, and the body."""
        with closing(http.client.HTTPConnection(self.address, timeout=200)) as connection:
            connection.request("GET" if body is None else "POST", f"/{path}", body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def read(self, path):
        return json.loads(self.call(path)[1])

    def command(self, kind, **keys):
        status, text = self.call("command", json.dumps({"kind": kind, **keys}), Authorization=f"Bearer {self.token}")
        return status, text.decode()

    def robots(self, key):
        return [robot[key] for robot in self.read("state")["robots"]]


class Visitor:
    """Opens pages, and notes every error in them and every request that they make elsewhere. None of those leaves."""

    def __init__(self, browser):
        self._browser, self._contexts, self.troubles, self.elsewhere = browser, [], [], []

    def open(self, link, device=LAPTOP):
        self._contexts.append(context := self._browser.new_context(**device))
        context.set_default_timeout(200_000)
        context.route(re.compile(rf"^(?!http://{re.escape(urlsplit(link).netloc)}/)"), self._refuse)
        page = context.new_page()
        page.on("pageerror", self.troubles.append)
        page.on("dialog", self.troubles.append)
        page.on("console", self._note)
        page.goto(link)
        page.wait_for_selector("#robots > li")
        return page

    def close(self):
        for context in self._contexts:
            context.close()

    def _refuse(self, route):
        self.elsewhere.append(route.request.url)
        route.abort()

    def _note(self, message):
        """The page outlives a station that is away, and reports anything else that it catches."""
        is_network = re.search("Failed to (load|fetch)|timed out|aborted", message.text)
        if message.type in ("error", "debug") and not is_network:
            self.troubles.append(message.text)


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def on_screen(page, x, y):
    """Where a place in the mission's metres is."""
    box = page.locator("#map").bounding_box()
    point = page.evaluate("([x, y]) => map.leaflet.latLngToContainerPoint([y, x])", [x, y])
    return box["x"] + point["x"], box["y"] + point["y"]


def tap(page, x, y):
    page.locator("#map").scroll_into_view_if_needed()
    is_touch = page.evaluate("navigator.maxTouchPoints > 0")
    (page.touchscreen.tap if is_touch else page.mouse.click)(*on_screen(page, x, y))


def field_picture(page):
    return page.locator("canvas.field").evaluate("canvas => canvas.toDataURL()")


def can_pause_all(page):
    """The button is whole on the screen with nothing over it, and the page needs no scrolling sideways."""
    return page.evaluate(
        """() => {
            const button = document.getElementById("pause-all"), box = button.getBoundingClientRect();
            const corners = [[box.left + 6, box.top + 6], [box.right - 6, box.bottom - 6]];
            const boxes = [...document.querySelectorAll("html, main, #tools")];
            const fits = boxes.every((node) => node.scrollWidth <= node.clientWidth);
            return fits && box.height >= 44 && corners.every((at) => document.elementFromPoint(...at) === button);
        }"""
    )


def practise(client):
    """On a rehearsal of one robot: sees a map, draws a keep-out, and pauses."""
    until(lambda: client.read("map")["readings"] and client.robots("mode") == ["surveying"])
    until(lambda: client.command("add_keep_out", corners=[[12, 12], [18, 12], [18, 18]])[0] == 204)
    assert client.command("pause")[0] in (202, 204)
    until(lambda: client.read("state")["revision"] == {"number": 1, "holders": [["robot1", True]]})
    until(lambda: [[r["status"] for r in c["replies"]] for c in client.read("state")["commands"]] == [["confirmed"]])
    assert client.robots("mode") == ["paused"]
