"""A page object that drives one browser tab with real key and mouse events."""

import re

from playwright.sync_api import expect
from support import parse_conllu
from workbench.page.local_server import TIMEOUT_SECONDS

expect.set_options(timeout=1000 * TIMEOUT_SECONDS)

WAIT_UNTIL_SETTLED = """async ([timeoutMs, minRevisions]) => {
    const [{ state }, { isDiscardingKeys }, { isSettled }] = await Promise.all(
        ["core/state", "core/queue", "sync"].map((name) => import(`/page/${name}.js`)));
    const isCurrent = () => Object.entries(minRevisions).every(([k, n]) => state.status?.[k] >= n);
    const deadline = performance.now() + timeoutMs;
    while (!(state.sentence && isCurrent() && isSettled() && !isDiscardingKeys())) {
        if (performance.now() > deadline) throw new Error(JSON.stringify(state.status));
        await new Promise((resolve) => setTimeout(resolve, 10));
    }
}"""


class Tab:
    def __init__(self, page, path, server=None):
        self.page, self.path, self.server = page, path, server
        self.errors = []
        page.set_default_timeout(1000 * TIMEOUT_SECONDS)
        page.on("pageerror", lambda error: self.errors.append(error))

    def wait_until_settled(self):
        """Wait until the page has run all input, and has loaded the server's latest revisions."""
        revisions = {}
        if self.server:
            editor = self.server.editor
            revisions["textRevision"] = editor.text_revision
            revisions["modelRevision"] = editor.get_model_revision()
        self.page.evaluate(WAIT_UNTIL_SETTLED, [1000 * TIMEOUT_SECONDS, revisions])

    def open_url(self, url):
        self.page.goto(url)
        self.wait_until_settled()

    def reload(self):
        self.page.reload()
        self.wait_until_settled()

    def get_state(self, key):
        script = "async (key) => (await import('/page/core/state.js')).state[key]"
        return self.page.evaluate(script, key)

    def send_keys(self, *keys):
        """Press `keys` without waiting for the page."""
        for key in keys:
            self.page.keyboard.press(f"Shift+{key}" if len(key) == 1 and key.isupper() else key)

    def press(self, *keys):
        self.send_keys(*keys)
        self.wait_until_settled()

    def search(self, query):
        """Run `query`, and open its first hit."""
        self.press("/")
        self.page.keyboard.insert_text(query)
        self.press("Enter")

    def get_cell(self, word_id, column):
        selector = f'#diagram [data-word="{word_id}"][data-column="{column}"]'
        return self.page.locator(selector).first

    def get_button(self, name):
        return self.page.get_by_role("button", name=re.compile(f"^{re.escape(name)}")).first

    def click_button(self, name):
        self.get_button(name).click()
        self.wait_until_settled()

    def click_cell(self, word_id, column):
        self.get_cell(word_id, column).click()
        self.wait_until_settled()

    def drag_word(self, word_id, head_id):
        self.get_cell(word_id, "form").hover()
        self.page.mouse.down()
        self.page.mouse.move(*get_center(self.get_cell(head_id, "form")), steps=3)
        self.page.mouse.up()
        self.wait_until_settled()

    def get_sentence_id(self):
        return self.get_state("sentence")["id"]

    def get_row_texts(self, column):
        """Return the displayed text of each word's cell in `column`."""
        block = "tree" if self.page.locator(f"#tree-words .{column}").count() else "morphology"
        return self.page.locator(f"#{block}-words .cell.{column}").all_text_contents()

    def get_listed_ids(self):
        return self.page.locator("#list .row").evaluate_all("rows => rows.map((row) => row.title)")

    def read_saved_sentence(self, sent_id=None):
        """Return a sentence of the file, by default the displayed one."""
        sentences = {s.get_comment("sent_id"): s for s in parse_conllu(self.path.read_text())}
        return sentences[sent_id or self.get_sentence_id()]


def get_center(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
