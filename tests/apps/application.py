"""What the tests need of every application."""

import abc
import secrets
from dataclasses import dataclass

from client import Client, Entrance, Response
from origin import Origin
from processes import Workspace

# Every site has both accounts, and each may open the site's account page.
EDITOR = "editor"
MEMBER = "member"
PASSWORD = secrets.token_hex(12)
FRONT_PAGE_ARTICLES = 20


def unique_text(label: str) -> str:
    """Returns a word that no page has yet, and that no markup alters."""
    return f"{label}{secrets.token_hex(6)}"


@dataclass(frozen=True)
class Article:
    id: str
    path: str
    text: str  # As first published.


class Application(abc.ABC):
    """A running site. People act on it through its own forms and APIs."""

    preset: str  # What `freshet init` must take it for.
    home: str  # The path of its front page.
    listings: tuple[str, ...]  # Paths that show every article's text.
    account_page: str  # A path that names whoever is logged in.
    session_cookie: str  # Part of the name of the cookie that proves a login.
    change_seconds: float  # The longest a change may take to reach readers.

    origin: Origin

    @abc.abstractmethod
    def __init__(self, workspace: Workspace) -> None:
        """Installs and starts the site, with no cache in front of it."""

    def send_purges_to(self, address: str) -> None:
        """Tells the site of its cache, if it is one that sends purges."""

    def stable_part(self, body: bytes) -> bytes:
        """Removes what differs between two renderings of the same page."""
        return body

    def logged_in(self, entrance: Entrance, user: str) -> Client:
        client = Client(entrance)
        page = self.log_in(client, user).expect(200)
        if self.user_of(page) != user:
            raise AssertionError(f"{user} could not log in: {page}")
        return client

    @abc.abstractmethod
    def log_in(self, client: Client, user: str) -> Response:
        """Submits the login form, and returns the page that it leads to."""

    @abc.abstractmethod
    def user_of(self, page: Response) -> str:
        """Returns the user for whom the page was made, or "" for a guest."""

    @abc.abstractmethod
    def publish(self, editor: Client, slug: str, text: str) -> Article:
        """Adds an article that anyone may read."""

    @abc.abstractmethod
    def fill(self, texts: dict[str, str]) -> list[Article]:
        """Adds an article for each slug, with the site's own tools.

        The front page then shows the text of the first FRONT_PAGE_ARTICLES.
        """

    @abc.abstractmethod
    def edit(self, editor: Client, article: Article, text: str) -> None:
        """Replaces the text of a published article."""

    @abc.abstractmethod
    def preview(self, editor: Client, article: Article, text: str) -> Response:
        """Returns a page that shows new text, which stays unpublished."""

    @abc.abstractmethod
    def withdraw(self, editor: Client, article: Article) -> None:
        """Makes the article a 404 for readers."""
