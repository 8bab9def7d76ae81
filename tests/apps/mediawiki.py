"""Debian's MediaWiki, on MariaDB and php-fpm."""

import re
from pathlib import Path

from application import (
    EDITOR, FRONT_PAGE_ARTICLES, MEMBER, PASSWORD, Application, Article)
from client import Client, Response
from origin import Origin
from processes import Workspace
from servers import start_mariadb, start_php

ROOT = Path("/usr/share/mediawiki")
HOST = "wiki.test"

SETTINGS = """
$wgArticlePath = '/wiki/$1';
$wgUsePathInfo = true;
$wgFavicon = '/resources/assets/mediawiki.png';

$wgUseCdn = true;
$wgServer = '//{host}';
$wgCanonicalServer = 'https://{host}';
// Purges name this server. With https they would be sent through CONNECT.
$wgInternalServer = 'http://{host}';

$wgPingback = false;
$wgEnableEmail = false;

// Debian's defaults for these are in /var.
$wgCacheDirectory = '{folder}/cache';
$wgUploadDirectory = '{folder}/images';
$wgDBerrorLog = false;
$wgDebugLogGroups = [];
"""

# The request's id, how long it took, and the parser's report on itself.
VOLATILE = re.compile(
    rb'"wgRequestId":"\w+"|"wgBackendResponseTime":\d+|<!--.*?-->\s*'
    rb'|"wgPageParseReport":.*?</script>', re.DOTALL)


class MediaWiki(Application):
    preset = "mediawiki"
    home = "/wiki/Main_Page"
    listings = ()
    account_page = "/wiki/Special:Preferences"
    session_cookie = "_session"
    # It sends purges, so no poll should have to find a change.
    change_seconds = 10

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._settings = workspace.folder / "LocalSettings.php"
        variables = {"MW_CONFIG_FILE": str(self._settings)}
        socket = start_mariadb(workspace, "wiki")
        workspace.run(
            "php", ROOT / "maintenance/install.php",
            f"--confpath={workspace.folder}", f"--server=https://{HOST}",
            "--scriptpath=", "--skins=Vector", "--dbname=wiki",
            f"--dbserver=localhost:{socket}", "--dbuser=root",
            f"--pass={PASSWORD}", "Wiki", EDITOR, **variables)
        self._configure(SETTINGS.format(host=HOST, folder=workspace.folder))
        workspace.run("php", ROOT / "maintenance/createAndPromote.php",
                      MEMBER, PASSWORD, **variables)
        self.origin = Origin(workspace, HOST, f"""
            root {ROOT};
            index index.php;
            location /wiki/ {{ rewrite ^ /index.php; }}
            {start_php(workspace, **variables)}
        """)

    def _configure(self, php: str) -> None:
        with self._settings.open("a") as settings:
            settings.write(php)

    def send_purges_to(self, address: str) -> None:
        self._configure(f"$wgCdnServers = ['{address}'];\n")

    def stable_part(self, body: bytes) -> bytes:
        return VOLATILE.sub(b"", body)

    def log_in(self, client: Client, user: str) -> Response:
        return client.submit(
            client.open("/wiki/Special:UserLogin"), "form[name=userlogin]",
            {"wpName": user, "wpPassword": PASSWORD})

    def user_of(self, page: Response) -> str:
        return page.text_of("#pt-userpage").lower()

    def _press(self, editor: Client, title: str, text: str,
               button: str) -> Response:
        form = editor.open(f"/index.php?title={title}&action=edit")
        return editor.submit(
            form, "#editform", {"wpTextbox1": text, button: "1"}).expect(200)

    def publish(self, editor: Client, slug: str, text: str) -> Article:
        title = slug.capitalize()
        self._press(editor, title, text, "wpSave")
        return Article(title, f"/wiki/{title}", text)

    def fill(self, texts: dict[str, str]) -> list[Article]:
        pages = {slug.capitalize(): text for slug, text in texts.items()}
        # A deletion renews only the pages that link to the deleted one.
        shown = "\n\n".join(f"[[{title}]] {{{{:{title}}}}}"
                            for title in list(pages)[:FRONT_PAGE_ARTICLES])
        files = [str(self._workspace.write(f"pages/{title}", text))
                 for title, text in (pages | {"Main_Page": shown}).items()]
        for script, *arguments in (["importTextFiles", "--overwrite", *files],
                                   ["runJobs"]):
            self._workspace.run(
                "php", ROOT / f"maintenance/{script}.php",
                *arguments, MW_CONFIG_FILE=str(self._settings))
        # A job renews the pages that include an edited one. By default each
        # request runs only one job, so the wiki itself would show it late.
        self._configure("$wgJobRunRate = 20;\n")
        return [Article(title, f"/wiki/{title}", text)
                for title, text in pages.items()]

    def edit(self, editor: Client, article: Article, text: str) -> None:
        self._press(editor, article.id, text, "wpSave")

    def preview(self, editor: Client, article: Article, text: str) -> Response:
        page = self._press(editor, article.id, text, "wpPreview")
        # The form echoes the text even when there is no preview.
        if text not in page.text_of("#wikiPreview"):
            raise AssertionError(f"{page} has no preview")
        return page

    def withdraw(self, editor: Client, article: Article) -> None:
        form = editor.open(f"/index.php?title={article.id}&action=delete")
        # The suggested reason quotes the text, and the 404 shows the reason.
        editor.submit(form, "#deleteconfirm", {
            "wpDeleteReasonList": "other", "wpReason": "Withdrawn",
        }).expect(200)
