import os
import signal
import threading
import time
from pathlib import Path

import pandas
import patq
import pytest

BOOKS = Path(__file__).parents[2] / "corpora/books"


@pytest.fixture
def store(tmp_path):
    store = patq.Store(tmp_path / "books.db")
    assert store.load(BOOKS) == patq.LoadSummary(loaded=2, replaced=0, invalid=0, skipped=[])
    return store


def test_a_schema_reasons():
    schema = patq.Schema(BOOKS / "book.dtd")
    assert schema.optimize("//note/para/emph", to="pat", indices=["emph INCL-IN note"]) == "INDEX(emph INCL-IN note)"
    check = schema.check("//chapter/caption")
    assert check.never_matches and check.findings[0].part == "caption" and "chapter/figure/caption" in str(check)
    assert schema.compare("//figure[image]", "figure INCLUDES credit") == patq.Equivalence("equivalent")
    assert schema.compare("//figure", "//figure[image]").witness.startswith("<book")
    assert ["cell", "row"] in schema.facts("cell")["exclusive"]


def test_a_store_and_plain_files_give_the_same_matches(store):
    arguments = {"fields": {"notes": ".//note/@kind"}, "variables": {"id": "water"}}
    [match] = store.query("//chapter[@id = $id]", **arguments)
    assert (match.doc, match.path, match.fields) == (
        str(BOOKS / "tea.xml"),
        "/book[1]/chapter[2]",
        {"notes": ["warning"]},
    )
    assert match.xml.startswith('<chapter id="water">') and "Boiling water" in match.text
    assert list(patq.query("//chapter[@id = $id]", [str(BOOKS)], **arguments)) == [match]
    assert [match.value for match in store.query("count(//note)")] == [2, 2]


def test_results_go_into_pandas(store):
    assert list(pandas.DataFrame(store.query("/book/title"))["text"]) == ["Plain Bread", "Tea at Home"]
    frame = store.query("/book", {"authors": "author/last"}, parts=[]).to_pandas()
    assert (list(frame), frame["authors"][0]) == (["doc", "authors"], "Oven Guild; Kettle Press")


def test_indices_are_added_used_and_dropped(store):
    assert [store.add_index("emph INCL-IN note"), store.add_index("emph INCL-IN note")] == [True, False]
    assert store.add_index(attribute=("chapter", "id"))
    assert store.explain("//note/para/emph").indices == ["emph INCL-IN note"]
    assert store.drop_index("emph INCL-IN note") and store.indices() == [("attribute", "chapter/@id")]
    assert store.remove(BOOKS / "tea.xml") == 1 and store.count("note") == 2


def test_errors_have_the_messages_of_the_command_line(store, tmp_path):
    bad = tmp_path / "bad.xml"
    bad.write_text("<r>\n<a></r>")
    with pytest.raises(patq.QueryError, match="but the query ends"):
        store.query("//a[")
    with pytest.raises(patq.FileError, match=r"bad\.xml:2:4: expected </a>"):
        list(patq.query("//a", bad))
    with pytest.raises(patq.StoreError, match="no patq store"):
        patq.Store(bad)
    with pytest.raises(TypeError, match="no option 'namespaces'"):
        store.query("//a", namespaces={})
    with pytest.warns(UserWarning, match="1 skipped"):
        assert len(store.load([bad]).skipped) == 1
    errors = []
    assert len(list(patq.query("/book", [bad, BOOKS], on_error=errors.append))) == 2 and len(errors) == 1


def test_other_threads_run_during_a_query_and_ctrl_c_stops_it(tmp_path):
    (tmp_path / "many.xml").write_text(f"<r>{'<t>1</t>' * 300_000}</r>")
    results = patq.query("//t[sum(following::t) < 0]", tmp_path)

    def interrupt():
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        next(results)
