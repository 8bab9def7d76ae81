"""Debian's WordPress, on MariaDB and php-fpm.

As a program, it runs WordPress alone until it is interrupted.
"""

import argparse
import contextlib
import json
import secrets
import shutil
import signal
import time
from urllib.parse import urlsplit

from application import (
    EDITOR, FRONT_PAGE_ARTICLES, MEMBER, PASSWORD, Application, Article)
from client import Client, Response
from origin import Origin
from processes import Workspace
from servers import start_mariadb, start_php

CONFIG = """<?php
define('DB_NAME', 'wordpress');
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:{socket}');
define('DB_CHARSET', 'utf8mb4');
$table_prefix = 'wp_';
define('SECRET_KEY', '{key}');
define('WP_HOME', '{url}');
define('WP_SITEURL', '{url}');

define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);

if (($_SERVER['HTTP_X_FORWARDED_PROTO'] ?? '') === 'https') {{
    $_SERVER['HTTPS'] = 'on';
}}

defined('ABSPATH') || define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
"""

# WP_HTTP_BLOCK_EXTERNAL lets the site call its own name, which would be
# looked up in DNS. Mail, update checks and emoji have no setting at all.
OFFLINE_PLUGIN = """<?php
add_filter('pre_http_request', fn() => new WP_Error('offline', 'Offline.'));
add_filter('pre_wp_mail', '__return_false');
remove_action('admin_init', '_maybe_update_core');
remove_action('admin_init', '_maybe_update_plugins');
remove_action('admin_init', '_maybe_update_themes');
remove_action('wp_head', 'print_emoji_detection_script', 7);
"""

INSTALLER = """<?php
define('WP_INSTALLING', true);
$_SERVER['HTTP_HOST'] = '{host}';
require '{root}/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';
wp_install('Blog', '{editor}', '{editor}@blog.test', true, '', '{password}');
wp_create_user('{member}', '{password}', '{member}@blog.test');
foreach (['show_avatars', 'default_pingback_flag', 'moderation_notify',
          'comments_notify'] as $option) {{
    update_option($option, 0);
}}
update_option('default_ping_status', 'closed');
update_option('ping_sites', '');
update_option('permalink_structure', '/%postname%/');
delete_option('rewrite_rules');
"""

FILLER = """<?php
$_SERVER['HTTP_HOST'] = '{host}';
require 'wordpress/wp-load.php';
wp_delete_post(1, true);
update_option('posts_per_page', {shown});
$time = time();
foreach (json_decode('{texts}') as $slug => $text) {{
    echo wp_insert_post([
        'post_title' => $slug, 'post_content' => $text, 'post_author' => 1,
        'post_status' => 'publish',
        'post_date' => gmdate('Y-m-d H:i:s', $time -= 3600)]), ' ';
}}
"""


class WordPress(Application):
    preset = "wordpress"
    home = "/"
    listings = ("/", "/category/uncategorized/", "/feed/")
    account_page = "/wp-admin/profile.php"
    session_cookie = "wordpress_logged_in_"
    change_seconds = 90

    def __init__(self, workspace: Workspace, url: str = "https://blog.test",
                 port: int = 0) -> None:
        self._workspace = workspace
        host = urlsplit(url).netloc
        # A copy, because the package's wp-config.php reads only from /etc.
        root = workspace.folder / "wordpress"
        shutil.copytree("/usr/share/wordpress", root,
                        ignore=shutil.ignore_patterns(".htaccess"))
        workspace.write("wordpress/wp-config.php", CONFIG.format(
            socket=start_mariadb(workspace, "wordpress"), url=url,
            key=secrets.token_hex(32)))
        workspace.write("wordpress/wp-content/mu-plugins/offline.php",
                        OFFLINE_PLUGIN)
        workspace.run("php", workspace.write("install.php", INSTALLER.format(
            host=host, root=root, editor=EDITOR, member=MEMBER,
            password=PASSWORD)))
        self.origin = Origin(workspace, host, f"""
            root {root};
            index index.php;
            location / {{ try_files $uri $uri/ /index.php?$args; }}
            {start_php(workspace)}
        """, port)

    def log_in(self, client: Client, user: str) -> Response:
        return client.submit(client.open("/wp-login.php"), "#loginform",
                             {"log": user, "pwd": PASSWORD})

    def user_of(self, page: Response) -> str:
        return page.text_of("#wpadminbar .display-name")

    def save(self, editor: Client, route: str, **post: str) -> dict[str, str]:
        """Writes to the REST API, as the block editor does."""
        nonce = editor.request("/wp-admin/admin-ajax.php?action=rest-nonce")
        reply = editor.request(
            f"/wp-json/wp/v2/{route}", json.dumps(post),
            {"Content-Type": "application/json",
             "X-WP-Nonce": nonce.expect(200).text})
        reply.expect(200 if "/" in route else 201)
        return {key: str(item) for key, item in json.loads(reply.body).items()}

    def publish(self, editor: Client, slug: str, text: str) -> Article:
        # Posts of the same second are listed in no fixed order.
        time.sleep(1)
        post = self.save(editor, "posts", title=slug, slug=slug, content=text,
                         status="publish")
        return Article(post["id"], urlsplit(post["link"]).path, text)

    def fill(self, texts: dict[str, str]) -> list[Article]:
        script = self._workspace.write("fill.php", FILLER.format(
            host=self.origin.host, shown=FRONT_PAGE_ARTICLES,
            texts=json.dumps(texts)))
        ids = self._workspace.run("php", "-d", "error_reporting=1", script)
        return [Article(id, f"/{slug}/", texts[slug])
                for id, slug in zip(ids.split(), texts, strict=True)]

    def edit(self, editor: Client, article: Article, text: str) -> None:
        editor.request(
            f"/wp-admin/post.php?post={article.id}&action=edit").expect(200)
        self.save(editor, f"posts/{article.id}", content=text)

    def preview(self, editor: Client, article: Article, text: str) -> Response:
        autosave = self.save(
            editor, f"posts/{article.id}/autosaves", content=text)
        return editor.open(autosave["preview_link"])

    def withdraw(self, editor: Client, article: Article) -> None:
        self.save(editor, f"posts/{article.id}", status="draft")


def main() -> None:
    parser = argparse.ArgumentParser(description="Runs a WordPress origin.")
    parser.add_argument("--port", type=int, default=8080,
                        help="the loopback port to listen on")
    parser.add_argument("--host", default="localhost",
                        help="the Host that readers send, with any port")
    flags = parser.parse_args()
    with contextlib.suppress(KeyboardInterrupt), Workspace() as workspace:
        site = WordPress(workspace, f"http://{flags.host}", flags.port)
        print(f"WordPress for {flags.host} is on 127.0.0.1:{site.origin.port}."
              f" Log in as {EDITOR}, with password {PASSWORD}", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
