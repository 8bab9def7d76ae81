"""WordPress behind Freshet."""

import promises
from application import EDITOR, unique_text
from manual import file_in_manual
from readers import new_reader, read
from wordpress import WordPress

# Debian has no Nginx Helper, so this fires its action as the plugin does. Only
# this one process may use the network, to reach loopback.
PURGE_ALL = """<?php
define('WP_ACCESSIBLE_HOSTS', '127.0.0.1');
$_SERVER['HTTP_HOST'] = 'blog.test';
require 'wordpress/wp-load.php';
remove_all_filters('pre_http_request');
do_action('rt_nginx_helper_after_fastcgi_purge_all');
"""


class WordPressTest(promises.Promises[WordPress]):
    application = WordPress

    def test_a_protected_post_opens_only_with_its_password(self) -> None:
        text, password = unique_text("protected"), unique_text("password")
        editor = self.log_in(EDITOR)
        # A page and not a post, which would change the listings and the feed.
        page = self.app.save(editor, "pages", title="protected", content=text,
                             password=password, status="publish")
        urls = self.urls(f"/{page['slug']}/")
        insider = new_reader(self.front)
        form = insider.request(urls[0]).expect(200)
        opened = insider.submit(form, ".post-password-form",
                                {"post_password": password})
        self.assertTrue(text in opened.text, str(opened))
        for other in read(self.front, urls):
            self.assert_lacks(other.expect(200), text)

    def test_a_pending_comment_shows_only_to_its_author(self) -> None:
        path = self.articles["steady"].path
        self.await_copies(self.urls(path))
        text, email = unique_text("comment"), "commenter@blog.test"
        author = new_reader(self.front)
        author.submit(author.request(path), "#commentform", {
            "comment": text, "author": "commenter", "email": email,
            "wp-comment-cookies-consent": "yes",
        }).expect(200)
        own = author.request(path)
        self.assertTrue(text in own.text and email in own.text, str(own))
        for other in read(self.front, self.urls(path)):
            self.assert_lacks(other.expect(200), text, email)

    def test_the_manuals_hook_makes_nginx_helper_purge_all(self) -> None:
        plugin = "wp-content/mu-plugins/freshet.php"
        self.workspace.write(f"wordpress/{plugin}",
                             file_in_manual(plugin, self.front.admin))
        urls = self.urls(self.articles["steady"].path)
        self.await_copies(urls)
        before = self.front.metric("freshet_purges_total")
        self.workspace.run("php", self.workspace.write("all.php", PURGE_ALL))
        self.assertEqual(self.front.metric("freshet_purges_total"), before + 1)
