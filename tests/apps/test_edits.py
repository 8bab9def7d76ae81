"""How soon an edit shows on a quiet site that sends no notice and no purge.

Each site has 200 articles, which guests have read for some minutes. An editor
then changes ten and withdraws ten, in a browser. Each is timed from the
origin's answer to the save until a guest has seen it on the article and on the
front page.
"""

import random
import re
import threading
import time
import unittest
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from application import FRONT_PAGE_ARTICLES, Application, Article, unique_text
from browser import Browser
from client import Response
from desks import Desk, DjangoDesk, MediaWikiDesk, WordPressDesk
from django_site import Django
from front import Front
from mediawiki import MediaWiki
from processes import Workspace, await_condition
from readers import read, read_until
from wordpress import WordPress

ARTICLES = 200
READS_A_SECOND = 2
QUIET_SECONDS = 150
# The origin's load is taken over this long, before the edits and after them.
LOAD_SECONDS = 60
SETTLE_SECONDS = 15
GOAL_SECONDS = 2
# Before each save. MediaWiki's own caches tell the time in whole seconds, and
# may miss a change in the same second as the last.
PAUSE_SECONDS = 2
# Every other guest looks for the first time this long after the save.
LATE_LOOK_SECONDS = 1.2


class QuietSite:
    """An application behind Freshet, whose guests read a few pages a lot."""

    def __init__(self, workspace: Workspace,
                 application: type[Application]) -> None:
        self.workspace = workspace
        self.app = application(workspace)
        self.articles = self.app.fill({
            f"story-{number:03}": unique_text("text")
            for number in range(ARTICLES)})
        self.front = Front(workspace, self.app.origin)
        self._paths = [each.path for each in self.articles]
        self._random = random.Random(1)
        self._random.shuffle(self._paths)
        self._paths.insert(0, self.app.home)
        read(self.front, self._paths)
        self._stop = threading.Event()
        guests = threading.Thread(target=self._read_on, daemon=True)
        guests.start()
        workspace.callback(guests.join)
        workspace.callback(self._stop.set)

    def _read_on(self) -> None:
        weights = [1 / rank for rank in range(1, len(self._paths) + 1)]
        while not self._stop.wait(self._random.expovariate(READS_A_SECOND)):
            read(self.front, self._random.choices(self._paths, weights))

    def load_until(self, end: float) -> float:
        """Returns the fetches a second of guests' pages, before that time."""
        time.sleep(max(end - time.time(), 0))
        urls = {f"https://{self.front.host}{path}" for path in self._paths}
        return sum(request.url in urls
                   and end - LOAD_SECONDS < request.answered_at <= end
                   for request in self.app.origin.requests()) / LOAD_SECONDS

    def time_change(self, desk: Desk, button: str, article: Article,
                    first_look: float,
                    shows_it: Callable[[Response], bool]) -> float:
        """Clicks, and returns the seconds until the change shows."""
        time.sleep(PAUSE_SECONDS)
        earlier = len(self.app.origin.requests())

        def saves() -> list[float]:
            return [each.answered_at
                    for each in self.app.origin.requests()[earlier:]
                    if re.match(desk.saving, f"{each.method} {each.url}")]

        def look() -> float:
            await_condition("the save", 60, saves)
            time.sleep(max(saves()[0] + first_look - time.time(), 0))
            read_until(self.front, [article.path, self.app.home], 240,
                       "showing the change", shows_it)
            return time.time() - saves()[0]

        with ThreadPoolExecutor() as guest:
            seconds = guest.submit(look)
            desk.browser.click(button)
            return seconds.result()


class EditsTest(unittest.TestCase):
    sites: dict[type[Application], QuietSite]
    quiet_until: float

    @classmethod
    def setUpClass(cls) -> None:
        applications = (WordPress, MediaWiki, Django)
        workspaces = [Workspace() for _ in applications]
        for workspace in workspaces:
            cls.addClassCleanup(workspace.close)
        with ThreadPoolExecutor() as pool:
            cls.sites = dict(zip(
                applications, pool.map(QuietSite, workspaces, applications)))
        cls.quiet_until = time.time() + QUIET_SECONDS
        for site in cls.sites.values():
            print(f"{site.app.preset}: {site.load_until(cls.quiet_until):.2f}"
                  " fetches a second before any edit", flush=True)

    def check(self, site: QuietSite, desk_type: type[Desk]) -> None:
        desk = desk_type(Browser(site.workspace, site.front))
        shown = site.articles[:FRONT_PAGE_ARTICLES]
        half = len(shown) // 2
        times: dict[str, list[float]] = {"edits": [], "withdrawals": []}
        for turn, (edited, withdrawn) in enumerate(zip(shown, shown[half:])):
            first_look = LATE_LOOK_SECONDS * (turn % 2)
            text = unique_text("revised")
            times["edits"].append(site.time_change(
                desk, desk.prepare_edit(edited, text), edited, first_look,
                lambda r: text in r.text))
            times["withdrawals"].append(site.time_change(
                desk, desk.prepare_withdrawal(withdrawn), withdrawn,
                first_look,
                lambda r: withdrawn.text not in r.text and r.status == (
                    404 if r.url.endswith(withdrawn.path) else 200)))
        desk.browser.open("/robots.txt")
        for name, seconds in times.items():
            print(f"{site.app.preset}: {name} showed in",
                  *(f"{each:.1f}" for each in seconds), "s", flush=True)
        after = site.load_until(time.time() + SETTLE_SECONDS + LOAD_SECONDS)
        print(f"{site.app.preset}: {after:.2f} fetches a second after them",
              flush=True)
        for name, seconds in times.items():
            with self.subTest(name):
                self.assertGreaterEqual(
                    sum(each <= GOAL_SECONDS for each in seconds),
                    0.9 * len(seconds), site.front.status())
        self.assertIn("changes a page", site.front.status())

    def test_wordpress(self) -> None:
        self.check(self.sites[WordPress], WordPressDesk)

    def test_mediawiki(self) -> None:
        self.check(self.sites[MediaWiki], MediaWikiDesk)

    def test_django(self) -> None:
        self.check(self.sites[Django], DjangoDesk)
