"""What an editor does in each application's own pages, in a browser."""

import abc
import json

from application import EDITOR, PASSWORD, Article
from browser import Browser


class Desk(abc.ABC):
    """A browser in which the editor is logged in.

    Each `prepare_` method stops short of the last click, and returns the
    selector of what is to be clicked.
    """

    login: tuple[str, str, str, str]  # The page, two fields and a button.
    logged_in: str  # The selector of something that only the editor sees.
    saving: str  # Matches "METHOD URL" of each request that changes a page.

    def __init__(self, browser: Browser) -> None:
        self.browser = browser
        page, name, password, button = self.login
        browser.open(page)
        browser.evaluate(f"document.querySelector('{name}').value"
                         f" = '{EDITOR}'")
        browser.evaluate(f"document.querySelector('{password}').value"
                         f" = '{PASSWORD}'")
        browser.click(button)
        browser.text(self.logged_in)

    @abc.abstractmethod
    def prepare_edit(self, article: Article, text: str) -> str:
        """Replaces the article's text."""

    @abc.abstractmethod
    def prepare_withdrawal(self, article: Article) -> str:
        """Makes the article a 404 for readers."""


class WordPressDesk(Desk):
    login = ("/wp-login.php", "#user_login", "#user_pass", "#wp-submit")
    logged_in = "#wpadminbar"
    saving = r"POST .*/wp/v2/posts/\d+\?|GET .*action=trash"

    def _open_editor(self, article: Article) -> None:
        self.browser.open(f"/wp-admin/post.php?post={article.id}&action=edit")
        self.browser.text(".editor-post-publish-button")
        self.browser.evaluate("wp.data.dispatch('core/preferences')"
                              ".set('core/edit-post', 'welcomeGuide', false)")
        self.browser.await_true(
            "!document.querySelector('.components-modal__screen-overlay')")

    def prepare_edit(self, article: Article, text: str) -> str:
        self._open_editor(article)
        self.browser.evaluate(
            "wp.data.dispatch('core/block-editor').resetBlocks(["
            "wp.blocks.createBlock('core/paragraph',"
            f" {json.dumps({'content': text})})]) && null")
        return ".editor-post-publish-button[aria-disabled=false]"

    def prepare_withdrawal(self, article: Article) -> str:
        """Takes turns between a draft and the list's link to the trash."""
        if int(article.id) % 2 == 0:
            self._open_editor(article)
            self.browser.evaluate("(window.confirm = () => true) && null")
            self.browser.click(".editor-post-switch-to-draft")
            return ".components-confirm-dialog button.is-primary"
        self.browser.open("/wp-admin/edit.php")
        # The link shows only under the pointer.
        self.browser.evaluate(f"document.querySelector('#post-{article.id}"
                              " .row-actions').classList.add('visible')")
        return f"#post-{article.id} .submitdelete"


class MediaWikiDesk(Desk):
    login = ("/wiki/Special:UserLogin", "#wpName1", "#wpPassword1",
             "#wpLoginAttempt")
    logged_in = "#pt-userpage"
    saving = r"POST .*action=(submit|delete)"

    def prepare_edit(self, article: Article, text: str) -> str:
        self.browser.open(article.path)
        self.browser.click("#ca-edit a")
        self.browser.fill("#wpTextbox1", text)
        return "#wpSave"

    def prepare_withdrawal(self, article: Article) -> str:
        self.browser.open(f"/index.php?title={article.id}&action=delete")
        # The suggested reason quotes the text, and the 404 shows the reason.
        self.browser.fill("input[name=wpReason]", "Withdrawn")
        return "button[name=wpConfirmB]"


class DjangoDesk(Desk):
    login = ("/admin/", "#id_username", "#id_password", "input[type=submit]")
    logged_in = "#user-tools"
    saving = r"POST .*/change/"

    def prepare_edit(self, article: Article, text: str) -> str:
        self.browser.open(f"/admin/newsroom/story/{article.id}/change/")
        self.browser.fill("#id_text", text)
        return "input[name=_save]"

    def prepare_withdrawal(self, article: Article) -> str:
        self.browser.open(f"/admin/newsroom/story/{article.id}/change/")
        self.browser.click("#id_published")
        return "input[name=_save]"
