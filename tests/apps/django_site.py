"""The site in newsroom/, on Debian's Django, gunicorn and SQLite."""

import secrets
import sys
from pathlib import Path

from application import (
    EDITOR, MEMBER, PASSWORD, Application, Article, unique_text)
from client import Client, Response
from origin import Origin
from processes import Workspace

HOST = "news.test"
ADMIN = "/admin/newsroom/story"

ADD_USERS = f"""
from django.contrib.auth.models import User
User.objects.create_superuser({EDITOR!r}, password={PASSWORD!r})
User.objects.create_user({MEMBER!r}, password={PASSWORD!r})
"""
ADD_STORIES = """
from newsroom.models import Story
for slug, text in {texts!r}.items():
    Story.objects.create(slug=slug, text=text, published=True)
"""


class Django(Application):
    preset = "django"
    home = "/"
    listings = ("/",)
    account_page = "/accounts/profile/"
    session_cookie = "sessionid"
    change_seconds = 90

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._variables = variables = {
            "PYTHONPATH": str(Path(__file__).resolve().parent),
            "PYTHONDONTWRITEBYTECODE": "1",
            "DJANGO_SETTINGS_MODULE": "newsroom.settings",
            "NEWSROOM_FOLDER": str(workspace.folder),
            "NEWSROOM_HOST": HOST,
            "NEWSROOM_KEY": secrets.token_hex(32),
        }
        for task in (["migrate", "--run-syncdb"],
                     ["collectstatic", "--no-input"],
                     ["shell", "--command", ADD_USERS]):
            workspace.run(sys.executable, "-m", "django", *task, **variables)
        socket = workspace.folder / "gunicorn.sock"
        gunicorn = workspace.start(
            sys.executable, "-m", "gunicorn", f"--bind=unix:{socket}",
            "--workers=2", "django.core.wsgi:get_wsgi_application()",
            **variables)
        gunicorn.await_output("Listening at")
        self.origin = Origin(workspace, HOST, f"""
            location /static/ {{ root {workspace.folder}; }}
            location / {{
                proxy_pass http://unix:{socket};
                proxy_set_header Host $http_host;
            }}
        """)

    def log_in(self, client: Client, user: str) -> Response:
        form = "/admin/" if user == EDITOR else "/accounts/login/"
        return client.submit(client.open(form), "#login-form",
                             {"username": user, "password": PASSWORD})

    def user_of(self, page: Response) -> str:
        return page.text_of("#user-tools strong")

    def _save(self, editor: Client, route: str, **fields: str) -> None:
        page = editor.submit(
            editor.open(f"{ADMIN}/{route}/"), "#story_form", fields)
        if not page.select(".messagelist .success"):
            raise AssertionError(f"The admin did not confirm the save: {page}")

    def publish(self, editor: Client, slug: str, text: str) -> Article:
        self._save(editor, "add", slug=slug, text=text, published="on")
        return Article(slug, f"/stories/{slug}/", text)

    def fill(self, texts: dict[str, str]) -> list[Article]:
        self._workspace.run(
            sys.executable, "-m", "django", "shell", "--command",
            ADD_STORIES.format(texts=texts), **self._variables)
        return [Article(slug, f"/stories/{slug}/", text)
                for slug, text in texts.items()]

    def edit(self, editor: Client, article: Article, text: str) -> None:
        self._save(editor, f"{article.id}/change", text=text)

    def preview(self, editor: Client, article: Article, text: str) -> Response:
        slug = unique_text(f"{article.id}-draft")
        self._save(editor, "add", slug=slug, text=text)
        return editor.open(f"/stories/{slug}/")

    def withdraw(self, editor: Client, article: Article) -> None:
        self._save(editor, f"{article.id}/change", published="")
