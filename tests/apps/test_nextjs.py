"""Next.js behind Freshet, driven in a browser."""

import functools
import time
import tomllib
import unittest
from collections.abc import Callable

from application import EDITOR, MEMBER, unique_text
from browser import Browser
from client import Client
from front import Front
from nextjs import Shop
from processes import Workspace, await_condition
from readers import hit_share, new_reader, read, read_for, read_until

CHANGE_SECONDS = 2
WARM_UP_SECONDS = 30
READING_SECONDS = 15


@functools.cache
def shop() -> Shop:
    """Returns the one site of all the tests, since it is slow to build."""
    workspace = Workspace()
    unittest.addModuleCleanup(workspace.close)
    site = Shop(workspace)
    print(f"nextjs: {site.version}", flush=True)
    return site


def visit(browser: Browser, path: str) -> None:
    browser.open(path)
    browser.await_true("window.hydrated")


def follow(browser: Browser, path: str) -> None:
    """Clicks a link, and checks that the router loaded no new document."""
    document = browser.evaluate("performance.timeOrigin")
    browser.click(f"a[href='{path}']")
    browser.await_true(f"location.pathname === '{path}'")
    if browser.evaluate("performance.timeOrigin") != document:
        raise AssertionError(f"The router gave up on {path}")


class PolledTest(unittest.TestCase):
    """Freshet has only the settings that `freshet init` wrote."""

    mode = "polled"
    flags: tuple[str, ...] = ()

    workspace: Workspace
    front: Front

    @classmethod
    def setUpClass(cls) -> None:
        cls.workspace = Workspace()
        cls.addClassCleanup(cls.workspace.close)
        cls.front = Front(cls.workspace, shop().origin, *cls.flags,
                          admin=shop().admin)

    def tearDown(self) -> None:
        self.assertNotIn("Warning", self.front.status())

    def report(self, figure: str) -> None:
        print(f"nextjs, {self.mode}: {figure}", flush=True)

    def new_browser(self) -> Browser:
        """Returns one on the front page, with an analytics cookie."""
        browser = Browser(self.enterContext(Workspace()), self.front)
        visit(browser, "/")
        browser.evaluate(f"document.cookie = '_ga={unique_text('GA1.')}'")
        # Only the Pages Router's pages lack an icon.
        self.addCleanup(lambda: self.assertEqual(
            [each for each in browser.errors() if "favicon" not in each], []))
        return browser

    def logged_in(self, user: str) -> Browser:
        browser = self.new_browser()
        follow(browser, "/login")
        browser.fill("[name=user]", user)
        browser.click("#log-in")
        self.assertEqual(browser.text("#user"), user)
        return browser

    def check_changes(self, listing: str, path: str,
                      set_price: Callable[[str], None]) -> None:
        """Changes a price that Freshet holds, for each way to reach it."""
        reader = self.new_browser()

        def reload() -> str:
            reader.open(path)
            return reader.text("#price")

        def click() -> str:
            # A page that is already open keeps what its router has fetched.
            visit(reader, listing)
            follow(reader, path)
            return reader.text("#price")

        def spares_the_origin(look: Callable[[], str]) -> bool:
            earlier = len(shop().origin.requests())
            look()
            return not any(path in each.url and not each.is_poll
                           for each in shop().origin.requests()[earlier:])

        for look, other_look in ((reload, click), (click, reload)):
            await_condition(f"a hit on a {look.__name__}", WARM_UP_SECONDS,
                            lambda: spares_the_origin(look))
            price = unique_text("price")
            # The notice comes after this, so the figure errs on the long side.
            start = time.monotonic()
            set_price(price)
            await_condition(f"the new price on a {look.__name__}",
                            WARM_UP_SECONDS, lambda: look() == price)
            seconds = time.monotonic() - start
            self.report(f"a {look.__name__} showed the edit of {path}"
                        f" in {seconds:.1f} s")
            self.assertLess(seconds, CHANGE_SECONDS)
            # Once the time is up, the other way must show it at the first try.
            time.sleep(CHANGE_SECONDS - seconds)
            self.assertEqual(other_look(), price)

    def test_init_recognises_the_application(self) -> None:
        self.assertEqual(tomllib.loads(self.front.config).get("preset"),
                         "nextjs", self.front.config)

    def test_an_edit_by_a_server_action_reaches_readers(self) -> None:
        editor = self.logged_in(EDITOR)
        # The front page prefetches the first, and not the second.
        for product in ("kettle", "teapot"):
            def set_price(price: str) -> None:
                editor.evaluate(f"""(({{id, price, save}}) => {{
                    id.value = '{product}';
                    price.value = '{price}';
                    save.click();
                }})(document.forms[0].elements)""")

            self.check_changes("/", f"/products/{product}", set_price)

    def test_an_edit_reaches_readers_under_the_pages_router(self) -> None:
        def set_price(price: str) -> None:
            Client(self.front).request(
                "/api/offers", f"id=mug&price={price}",
                {"Content-Type": "application/x-www-form-urlencoded"},
            ).expect(204)

        self.check_changes("/offers", "/offers/mug", set_price)

    def test_each_reader_stays_who_they_are(self) -> None:
        browsers = {"guest": self.new_browser(),
                    MEMBER: self.logged_in(MEMBER)}
        for user, browser in [*browsers.items()] * 3:
            visit(browser, "/")
            follow(browser, "/account")
            self.assertEqual(browser.text("#user"), user)
            # Freshet has never seen this URL, and cannot know it is private.
            browser.open(f"/account?tab={unique_text('')}")
            self.assertEqual(browser.text("#user"), user)

    def test_a_basket_keeps_what_was_put_in_it(self) -> None:
        shopper = self.new_browser()
        for product, basket in (("kettle", "kettle"),
                                ("teapot", "kettle.teapot")):
            visit(shopper, "/")
            follow(shopper, f"/products/{product}")
            shopper.click("#add")
            self.assertEqual(shopper.text("#basket"), basket)
            shopper.open("/basket")
            self.assertEqual(shopper.text("#basket"), basket)
            other = new_reader(self.front).request("/basket")
            self.assertEqual(other.text_of("#basket"), "empty")

    def test_each_reader_gets_an_image_in_a_format_that_it_takes(self) -> None:
        browser = self.new_browser()
        browser.await_true("document.images[0].naturalWidth > 0")
        url = str(browser.evaluate("document.images[0].currentSrc"))
        self.assertIn("/_next/image?", url)

        def is_hit(format: str) -> bool:
            image = new_reader(self.front).request(
                url, headers={"Accept": format}).expect(200)
            self.assertEqual(image.headers.get_content_type(), format)
            return image.is_hit

        await_condition("a hit in each format", WARM_UP_SECONDS,
                        lambda: is_hit("image/webp") and is_hit("image/png"))

    def test_readers_with_analytics_and_consent_cookies_get_hits(self) -> None:
        pages = ["/", "/login", "/products/cup", "/offers", "/offers/cup"]
        assets = sorted({asset for page in read(shop().origin, pages)
                         for asset in page.assets()})
        read_until(self.front, pages + assets, WARM_UP_SECONDS, "hits",
                   lambda response: response.is_hit)
        reads = read_for(self.front, pages + assets, READING_SECONDS)
        for kind, is_asset in (("pages", False), ("assets", True)):
            chosen = [r for r in reads if (r.url in assets) == is_asset]
            self.report(f"{hit_share(chosen):.1%} hits"
                        f" in {len(chosen)} reads of {kind}")
            self.assertGreater(hit_share(chosen), 0.9)


class NotifiedTest(PolledTest):
    """No poll can make up for a copy that a notice missed."""

    mode = "notified"
    flags = ("--changes", "notified")
