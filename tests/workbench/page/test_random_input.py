"""Random clicks, drags and keys in two tabs, over a network that delays and loses messages.

`ORDERSYNTH_RANDOM_STEPS` sets the number of steps, and `ORDERSYNTH_RANDOM_SEED` the seed.
"""

import os
import random

from support import find_validator_errors, parse_conllu
from workbench.page.tab import get_center

STEP_COUNT = int(os.environ.get("ORDERSYNTH_RANDOM_STEPS", "30"))
SEED = int(os.environ.get("ORDERSYNTH_RANDOM_SEED", "0"))

NAVIGATION_KEYS = [
    *(
        [key]
        for key in ("ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown", "Home", "End", "d", "v")
    ),
    *([key, "ArrowDown", "Escape"] for key in "thrlfxwsg?"),
    *([key, "ArrowDown", "e"] for key in "WcpR"),
    *(["/", *query, "Enter"] for query in ("kewa", "ERG", "upos=VERB", "zzz")),
    ["/", "Escape"],
]
EDITING_KEYS = [
    *([key] for key in ("Space", "Backspace", "Enter", "k", "j", "m", "S", "J", "u", "U")),
    *([key, digit] for key in "thrf" for digit in "12"),
    *(["h", *letters] for letters in ("0", "a", "ab")),
    *([key, *text, "Enter"] for key in "lwxn" for text in ("ab", "1sg")),
    ["s", *"a+b", "Enter"],
    ["l", *"inx", "Backspace", "a", "Enter"],
    ["l", *"open"],  # These two leave a picker open while the other tab edits.
    ["t"],
]
FIELD_BY_ROW = {"upos": "upos", "deprel": "deprels", "lemma": "lemmas", "feats": "feats"}

READ_SCREEN = """async () => {
    const { state } = await import("/page/core/state.js");
    const getTexts = (query) => [...document.querySelectorAll(query)].map((e) => e.textContent);
    const getRow = (row) => getTexts(`#diagram .word .${row}`).slice(0, state.sentence.words.length)
        .map((text) => text.replaceAll("\\n", "|") || "_");
    const rows = ["form", "upos", "deprel", "lemma", "feats"].map((row) => [row, getRow(row)]);
    return {
        ...Object.fromEntries(rows),
        id: state.sentence.id,
        isStale: Boolean(state.picker),
        head: state.sentence.words.map(({ cells }) => Number(cells.head)),
        state: getTexts(".badge")[0],
        note: getTexts(".note")[0] ?? null,
        arcCount: getTexts(".arc").length,
        overflow: scroller.scrollWidth - scroller.clientWidth,
    };
}"""


class RandomUser:
    """Sends input without waiting for its effect."""

    def __init__(self, tab, rng):
        self.tab, self.rng, self.mouse = tab, rng, tab.page.mouse

    def choose_point(self, selector):
        """Scroll a random element that matches `selector` into view, and return its center."""
        elements = self.tab.page.locator(selector)
        element = elements.nth(self.rng.randrange(elements.count()))
        block = self.rng.choice(["start", "nearest", "end"])
        element.evaluate("(element, block) => element.scrollIntoView({ block })", block)
        return get_center(element)

    def close_picker(self):
        if self.tab.get_state("picker"):
            self.tab.press("Escape")

    def navigate(self):
        self.close_picker()
        match self.rng.choice(["keys", "keys", "click", "double click", "row", "wheel"]):
            case "keys":
                for keys in self.rng.choices(NAVIGATION_KEYS, k=3):
                    self.tab.send_keys(*keys)
            case "click":
                x, y = self.choose_point("#diagram .word .cell")
                self.mouse.move(x, y)
                self.mouse.down()
                self.mouse.move(x + self.rng.uniform(-6, 6), y + self.rng.uniform(-6, 6))
                self.mouse.up()
            case "double click":
                self.mouse.dblclick(*self.choose_point("#diagram .word .cell"))
            case "row" if self.tab.get_listed_ids():
                self.mouse.click(*self.choose_point("#list .row"))
            case "wheel":
                self.mouse.move(600, 300)
                self.mouse.wheel(0, self.rng.randint(-600, 600))

    def edit(self):
        match self.rng.choice(["keys", "keys", "keys", "drag", "button"]):
            case "keys":
                if self.rng.random() < 0.7:
                    self.close_picker()
                for keys in self.rng.choices(EDITING_KEYS, k=self.rng.randint(1, 3)):
                    self.tab.send_keys(*keys)
            case "drag":
                self.mouse.move(*self.choose_point("#tree .word .form"))
                self.mouse.down()
                self.mouse.move(*self.choose_point("#tree .word .form"), steps=2)
                self.mouse.up()
            case "button":
                point = self.choose_point("#tools button")
                self.mouse.click(*point, click_count=self.rng.randint(1, 2))

    def return_to_sentence(self):
        """Close the dialog or pane that stray keys have opened."""
        if self.tab.page.locator("dialog[open], #search:focus").count():
            self.tab.press("Escape")
        if self.tab.get_state("pane") != "sentences":
            self.tab.press("Escape", "e")


def assert_page_agrees_with_file(tab, saved_sentences):
    screen = tab.page.evaluate(READ_SCREEN)
    assert screen["arcCount"] == len(screen["form"]) and screen["overflow"] == 0
    if screen["isStale"]:  # The sentence under an open picker is deliberately not refreshed.
        return
    saved = saved_sentences[screen["id"]]
    assert (screen["form"], screen["note"]) == (list(saved.forms), saved.get_comment("note"))
    assert screen["state"] == tab.server.editor.corpus[screen["id"]].state
    # The model redrafts an unconfirmed sentence when it is opened, except for its fixed cells.
    fixed_cells = tab.server.editor.corpus[screen["id"]].review_state.fixed_cells
    for row, field in (FIELD_BY_ROW | {"head": "heads"}).items():
        is_confirmed = screen["state"] == "confirmed"
        for index in range(len(saved)) if is_confirmed else fixed_cells.get(row.upper(), ()):
            assert screen[row][index] == getattr(saved, field)[index], (row, index)


def undo_all_steps(tabs):
    """Undo the steps of all `tabs`, newest first."""
    while steps := {step["id"]: tab for tab in tabs if (step := tab.get_state("status")["undo"])}:
        steps[max(steps)].press("u")
        for tab in tabs:
            tab.wait_until_settled()


def test_random_input_keeps_the_page_and_the_file_in_agreement(workbench):
    rng, network_rng = random.Random(SEED), random.Random(SEED)
    server = workbench.start_server("mixed")
    original_bytes = server.path.read_bytes()
    tabs = [workbench.open_tab(server, "6-words") for _ in range(2)]
    tabs[1].page.set_viewport_size({"width": 800, "height": 600})
    users = [RandomUser(tab, rng) for tab in tabs]
    default_fault_chooser = server.network.choose_fault

    def choose_fault(method, path):
        fault = network_rng.choices([None, "lost request", "lost response"], [88, 6, 6])[0]
        return network_rng.choice([0, 0, 0, 0.05]), None if path == "/api/events" else fault

    server.network.choose_fault = choose_fault
    write_count = 0
    for step in range(STEP_COUNT):
        kind = rng.choice(["navigate", "navigate", "edit", "edit", "race", "jump"])
        rng.shuffle(users)
        print(step, kind)
        previous_bytes = server.path.read_bytes()
        if kind == "navigate":
            users[0].navigate()
        elif kind == "edit":
            users[0].edit()
        elif kind == "race":
            for user in users:
                user.edit()
        else:  # Both tabs open the same sentence, so that their edits conflict.
            sent_id = rng.choice(server.editor.corpus.entries).sent_id
            for tab in tabs:
                tab.page.evaluate("(id) => { location.hash = encodeURIComponent(id); }", sent_id)
        for user in [*users, *users]:  # The second user's edit may unsettle the first.
            user.tab.wait_until_settled()
            user.return_to_sentence()
        has_written = server.path.read_bytes() != previous_bytes
        assert kind in ("edit", "race") or not has_written
        write_count += has_written
        saved = {s.get_comment("sent_id"): s for s in parse_conllu(server.path.read_text())}
        for tab in tabs:
            assert_page_agrees_with_file(tab, saved)

    assert write_count >= STEP_COUNT // 8
    assert not find_validator_errors(server.path, level=1)
    server.network.choose_fault = default_fault_chooser
    for user in users:
        user.close_picker()
    undo_all_steps(tabs)
    assert server.path.read_bytes() == original_bytes
