"""The user keeps their position, and a search finds what is on screen."""

from playwright.sync_api import expect


def test_confirm_and_skip_go_on_through_the_hits(workbench):
    tab = workbench.open_sentence("river")
    tab.search("kewa")
    hit_ids = tab.get_listed_ids()
    assert tab.get_sentence_id() == hit_ids[0]
    for key, expected_id in zip(["Enter", "k", "ArrowDown"], hit_ids[1:]):
        tab.press(key)
        assert tab.get_sentence_id() == expected_id
        expect(tab.page.locator(".cell.form.selected")).to_contain_text("kewa")
    states = tab.page.locator("#list .state").evaluate_all("marks => marks.map((m) => m.ariaLabel)")
    assert states[:3] == ["confirmed", "skipped", "draft"] and tab.get_listed_ids() == hit_ids


def test_the_order_by_uncertainty_holds_until_it_is_refreshed(workbench):
    tab = workbench.open_sentence("river")
    tab.page.get_by_label("Order").select_option("doubt")
    tab.wait_until_settled()
    listed_ids = tab.get_listed_ids()
    tab.page.locator("#list .row").nth(2).click()
    tab.press("t", *"sym", "Enter", "ArrowDown")
    assert tab.get_sentence_id() == listed_ids[3]
    tab.press("Enter")
    tab.reload()
    assert tab.get_sentence_id() == listed_ids[4] and tab.get_listed_ids() == listed_ids
    tab.click_button("Refresh")
    assert tab.get_listed_ids() != listed_ids


def test_enter_opens_the_first_hit_of_the_typed_search_while_the_list_is_delayed(workbench):
    tab = workbench.open_sentence("river")
    tab.search("taman")
    tab.server.network.is_held = lambda method, path: path == "/api/list"
    tab.send_keys("/", *"seme")
    with tab.page.expect_request("**/api/list?query=seme*"):
        tab.send_keys("Enter")
    tab.server.release_requests()
    tab.wait_until_settled()
    assert tab.get_sentence_id() == tab.get_listed_ids()[0]
    expect(tab.page.locator(".cell.form.selected")).to_have_text("seme")


def test_the_url_holds_the_query_and_the_sentence(workbench):
    tab = workbench.open_sentence("river")
    original_bytes = tab.path.read_bytes()
    tab.search("gloss=fish")
    tab.press("ArrowDown")
    hit_ids = tab.get_listed_ids()
    other_tab = workbench.open_url(tab.page.url, tab.path, tab.server)
    tab.reload()
    for each_tab in (tab, other_tab):
        expect(each_tab.page.get_by_role("searchbox")).to_have_value("gloss=fish")
        assert (each_tab.get_sentence_id(), each_tab.get_listed_ids()) == (hit_ids[1], hit_ids)
    assert tab.path.read_bytes() == original_bytes


def test_a_search_finds_tokens_phrases_and_glosses(workbench):
    tab = workbench.open_sentence("mixed", "contraction")
    tab.press("ArrowRight", "s", *"de+el", "Enter")
    for query, expected_id in [
        ("del", "contraction"),
        ("Perros ladran", "lemmas"),
        ("ERG", "16-words"),
        ("say", "clitic"),
        ("=ni", "clitic"),
    ]:
        tab.search(query)
        assert expected_id in tab.get_listed_ids(), query
        assert tab.get_sentence_id() == tab.get_listed_ids()[0]


def test_a_search_without_hits_or_with_an_error_stays_on_the_sentence(workbench):
    tab = workbench.open_sentence("river", "4")
    for query, message in [("zzz", "Found in 0 sentences"), ("upos=NONE", "NONE")]:
        tab.search(query)
        expect(tab.page.locator("#list-status")).to_contain_text(message)
        assert tab.get_sentence_id() == "4"
