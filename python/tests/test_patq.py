import io
import multiprocessing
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
    results = patq.query("//t[some $u in following::t satisfies $u + . < 0]", tmp_path)

    def interrupt():
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        next(results)


def test_the_manual_runs(tmp_path, monkeypatch, capsys):
    (tmp_path / "corpora").symlink_to(BOOKS.parent)
    monkeypatch.chdir(tmp_path)
    names = {}
    section = (BOOKS.parents[1] / "docs/python.md").read_text().split("## Schemas, stores and queries")[1]
    exec(section.split("```python")[1].split("```")[0], names)
    assert "use-value-index" in capsys.readouterr().out and len(names["frame"]) == names["store"].count("//chapter")


def test_an_interrupted_query_does_not_pass_for_a_finished_one(tmp_path):
    (tmp_path / "slow.xml").write_text(f"<r>{'<t>1</t>' * 200_000}</r>")
    results = patq.query("//t[some $u in following::t satisfies $u + . < 0]", tmp_path)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        next(results)
    with pytest.raises(patq.Error, match="incomplete"):
        list(results)


def count_in_child(path):
    return patq.Store(path).count("//t[string-length() = 1]")


def test_a_forked_child_can_query(tmp_path):
    (tmp_path / "many.xml").write_text(f"<r>{'<t>1</t>' * 50_000}</r>")
    patq.Store(tmp_path / "many.db").load(tmp_path / "many.xml")
    assert count_in_child(tmp_path / "many.db") == 50_000
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(count_in_child, [tmp_path / "many.db"]).get(120) == 50_000


def test_abandoned_results_let_go_of_the_store(tmp_path):
    store = patq.Store(tmp_path / "books.db")
    store.load(BOOKS)
    results = store.query("//para")
    next(results)
    del results, store
    assert [path.name for path in tmp_path.iterdir()] == ["books.db"]


def test_relative_paths_keep_their_meaning(tmp_path, monkeypatch):
    for folder in "AB":
        (tmp_path / folder).mkdir()
        for number in range(400):
            (tmp_path / folder / f"{number}.xml").write_text(f"<r>{folder}</r>")
    monkeypatch.chdir(tmp_path / "A")
    results = patq.query("/r", ".")
    monkeypatch.chdir(tmp_path / "B")
    assert [match.text for match in results] == ["A"] * 400


def test_relative_paths_hold_while_the_directory_keeps_changing(tmp_path, monkeypatch):
    for folder in "AB":
        (tmp_path / folder).mkdir()
        for number in range(400):
            (tmp_path / folder / f"{number}.dtd").write_text(f"<!ELEMENT r ANY><!ENTITY e '{folder}'>")
            (tmp_path / folder / f"{number}.xml").write_text(f"<!DOCTYPE r SYSTEM '{number}.dtd'><r>{folder}&e;</r>")
    monkeypatch.chdir(tmp_path / "A")
    results = patq.query("/r", ".")
    for turn in range(20_000):
        monkeypatch.chdir(tmp_path / "BA"[turn % 2])
    assert [match.text for match in results] == ["AA"] * 400


def test_limits_can_be_raised(tmp_path):
    (tmp_path / "deep.xml").write_text("<a>" * 10_100 + "</a>" * 10_100)
    with pytest.raises(patq.FileError, match="limit"):
        list(patq.query("count(//a)", tmp_path))
    assert [match.value for match in patq.query("count(//a)", tmp_path, max_depth=20_000)] == [10_100]


def test_slips_in_arguments_are_understood_or_refused(store, tmp_path):
    titles = patq.query("/book/title", os.fsencode(BOOKS), parts=iter(["text"]), globs="t*.xml", ns=None)
    assert [match.text for match in titles] == ["Tea at Home"]
    assert store.schema().optimize("emph INCL-IN note", indices="emph INCL-IN note") == "INDEX(emph INCL-IN note)"
    for error, message, call in [
        (TypeError, "pair", lambda: store.add_index(attribute="id")),
        (TypeError, "open one", lambda: store.load(io.StringIO("<r/>"))),
        (TypeError, "variables: n must be", lambda: store.count("//a[$n]", variables={"n": None})),
        (patq.StoreError, "cannot be opened", lambda: patq.Store(tmp_path / "typo.db", create=False)),
        (patq.Error, "is a store", lambda: patq.query("//a", tmp_path / "books.db")),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_variables_may_be_numbers_and_sequences():
    document = b"<r><a k='x'>1</a><a k='y'>2</a><a k='z'>3</a></r>"
    variables = {"keys": ("x", "z"), "factor": 1.5, "wanted": True}
    found = patq.query("//a[@k = $keys][$wanted] ! (. * $factor)", document, variables=variables, lang="xpath2")
    assert [match.value for match in found] == [1.5, 4.5]
    with pytest.raises(patq.QueryError, match="FORG0001"):
        list(patq.query("//a/xs:integer(@k)", document))
