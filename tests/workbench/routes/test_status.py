"""Each tab learns of changes and warnings, and is offered only actions that it can take."""

from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from spacy_ordersynth.workbench.status import MAX_HELD_POLL_COUNT

RELEASE = {"lang": "qaa", "name": "River-Story", "readme": {}}


@pytest.mark.parametrize("source", ["tab", "program", "rules file"])
def test_a_poll_is_answered_when_the_text_changes(open_workbench, source):
    workbench = open_workbench()
    tab = workbench.open_tab()
    status = tab.get("status")
    assert tab.get("events", cursor=status["cursor"], timeout=0)["cursor"] == status["cursor"]
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(tab.get, "events", cursor=status["cursor"], timeout=60)
        if source == "tab":
            workbench.open_tab("b").post("confirm")
        elif source == "program":
            workbench.path.with_name("new").write_text(workbench.path.read_text() + "# The end.\n")
            workbench.path.with_name("new").replace(workbench.path)
        else:
            workbench.path.with_name("river-rules.txt").write_text("form=ma => upos=ADP\n")
        assert poll.result()["textRevision"] > status["textRevision"]


def test_polls_leave_connections_free_and_end_at_shutdown(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    query = {"cursor": tab.get("status")["cursor"], "timeout": 60}
    with ThreadPoolExecutor(8) as pool:
        polls = [pool.submit(tab.get, "events", **query) for _ in range(8)]
        finished = as_completed(polls, timeout=30)
        assert all(next(finished).result()["retryMs"] for _ in range(8 - MAX_HELD_POLL_COUNT))
        assert sum(not poll.done() for poll in polls) == MAX_HELD_POLL_COUNT
        workbench.app.state.reporter.is_stopping = True
        assert len(list(finished)) == MAX_HELD_POLL_COUNT


def test_a_warning_of_the_fit_reaches_the_page_once_with_actions(open_workbench):
    workbench = open_workbench()
    addition = "# sent_id = new\n1\tma\t_\tX\t_\t_\t0\troot\t_\t_\n\n"
    workbench.path.write_text(workbench.path.read_text() + addition)
    tab = workbench.open_tab()
    workbench.train()
    (warning,) = tab.get("status")["warnings"]
    assert "no record" in warning["message"] and "--" not in warning["message"]
    assert warning["actions"][0] == {"label": "Open sentence new", "open": "new"}
    tab.run_action(warning["actions"][-1])
    tab.post("refit")
    workbench.train()
    assert tab.get("status")["warnings"] == []


def test_a_failed_fit_is_reported_until_its_cause_is_fixed(open_workbench):
    workbench = open_workbench()
    (rules_path := workbench.path.with_name("river-rules.txt")).write_text("form=ma upos=ADP\n")
    tab = workbench.open_tab()
    workbench.editor.trainer.start(lambda: False)

    def wait_for_model_state(state):
        status = tab.get("status")
        for _ in range(20):
            if status["model"] != state:
                status = tab.get("events", cursor=status["cursor"])
        assert status["model"] == state
        return status

    (warning,) = wait_for_model_state("failed")["warnings"]
    assert "river-rules.txt:1" in warning["message"] and warning["actions"][0]["post"] == "refit"
    rules_path.write_text("form=ma => upos=ADP\n")
    assert wait_for_model_state("ready")["warnings"] == []
    assert tab.open("1")["words"][2]["cells"]["upos"] == "ADP"


def test_supplied_trees_count_as_confirmed_as_in_their_release(open_workbench):
    tab = open_workbench("supplied").open_tab()
    status = tab.get("status")
    assert status["confirmed"] == status["words"] and tab.view["isSupplied"]
    assert {row["state"] for row in tab.get("list")["rows"]} == {"confirmed"}
    reply = tab.post("release", **RELEASE)
    assert f"{status['sentences']} sentences with {status['words']} words" in reply["summary"]
    actions = [action for warning in reply["warnings"] for action in warning["actions"]]
    assert {"annotation", "License"} <= {action.get("focus") for action in actions}


def test_a_release_reports_its_warnings_and_refusals_without_options(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    refusal = tab.post("release", 400, **RELEASE)
    assert refusal["actions"][0]["pane"] == "sentences" and "--" not in refusal["error"]
    tab.post("note", text="a secret")
    tab.edit_word("token", 1)
    tab.set_cell(6, "deprel", "nsubj")
    tab.post("confirm")
    reply = tab.post("release", **RELEASE)
    assert reply["hasErrors"] and reply["warnings"][0]["actions"][0]["open"] == "1"
    directory = workbench.path.with_name("UD_River-Story")
    content = "".join(path.read_text() for path in directory.rglob("*") if path.is_file())
    assert not any(text in content for text in ("secret", "draft_", "DraftSpace"))

    (data_path,) = directory.glob("*.conllu")
    data_path.write_text(data_path.read_text().replace("nsubj", "obj"))
    refusal = tab.post("release", 400, **RELEASE)
    reply = tab.post("release", **RELEASE, **refusal["actions"][0]["retry"])
    messages = [warning["message"] for warning in reply["warnings"]]
    assert any("is kept as" in message for message in messages)
    assert "--" not in "".join([refusal["error"], reply["summary"], *messages])
    assert reply["status"]["warnings"] == []
