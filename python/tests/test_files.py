"""A store's file stays whole, and documents need not be files."""

import gzip
import io
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import patq
import pytest

FORK = multiprocessing.get_context("fork")
PATIENCE_SECONDS = 120


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def texts(results: patq.Results) -> list[str]:
    return [match.text for match in results]


def store_with(document: bytes) -> patq.Store:
    store = patq.Store("s.db")
    store.load(document)
    return store


def in_copy() -> list[str]:
    with patq.Store(shutil.copy("s.db", "copy.db")) as copy:
        return texts(copy.query("//t"))


def run_forked(work: Callable[[], None]) -> None:
    child = FORK.Process(target=work, daemon=True)
    child.start()
    child.join(PATIENCE_SECONDS)
    assert child.exitcode == 0


def test_closing_ends_the_results_and_leaves_one_file() -> None:
    with store_with(b"<r><t>1</t><t>2</t></r>") as store:
        finished = store.query("//t")
        assert texts(finished) == ["1", "2"]
        unfinished = store.query("//t")
        next(unfinished)
        store.load(b"<t>3</t>")
    assert os.listdir() == ["s.db"]
    assert in_copy() == ["1", "2", "3"]
    assert texts(finished) == []
    with pytest.raises(patq.Error, match="incomplete"):
        next(unfinished)
    with pytest.raises(patq.StoreError, match="closed"):
        store.count("//t")
    store.close()


def test_results_let_go_when_they_end_or_are_closed() -> None:
    store = store_with(b"<t>1</t>")
    finished = store.query("//t")
    list(finished)
    with store.query("//t"):
        store.load(b"<t>2</t>")
    assert in_copy() == ["1", "2"]


def test_a_store_that_is_made_again_starts_empty() -> None:
    store = store_with(b"<t>1</t>")
    os.remove("s.db")
    store = store_with(b"<t>2</t>")
    assert texts(store.query("//t")) == ["2"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs the locks of Linux")
def test_another_sqlite_in_the_process_loses_no_load() -> None:
    store = store_with(b"<t>1</t>")
    results = store.query("//t")
    look = sqlite3.connect("s.db")
    assert look.execute("SELECT count(*) FROM documents").fetchall() == [(1,)]
    look.close()
    store.load(b"<t>2</t>")
    program = "import patq; print(patq.Store('s.db').count('//t'))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "2\n"
    assert texts(results) == ["1"]


@pytest.mark.parametrize("is_inherited", [False, True])
def test_a_forked_child_keeps_its_loads_when_the_parent_closes(is_inherited: bool) -> None:
    store = store_with(b"<t>1</t>")
    open_results = store.query("//t")
    loaded = FORK.Event()
    closed = FORK.Event()

    def work() -> None:
        in_child = store if is_inherited else patq.Store("s.db")
        in_child.load(b"<t>2</t>")
        loaded.set()
        closed.wait()
        in_child.load(b"<t>3</t>")

    child = FORK.Process(target=work, daemon=True)
    child.start()
    assert loaded.wait(PATIENCE_SECONDS)
    assert texts(open_results) == ["1"]
    store.close()
    closed.set()
    child.join(PATIENCE_SECONDS)
    assert (child.exitcode, in_copy()) == (0, ["1", "2", "3"])


def test_inherited_results_raise_and_go_on_in_the_parent() -> None:
    store = store_with(b"<t>1</t>")
    both = [store.query("//t"), patq.query("//t", b"<t>1</t>")]

    def work() -> None:
        for results in both:
            with pytest.raises(patq.Error, match="forked"):
                next(results)
        store.close()

    run_forked(work)
    assert [texts(results) for results in both] == [["1"], ["1"]]


@pytest.mark.filterwarnings("ignore:never matches")
def test_a_load_that_is_stopped_tells_what_it_kept() -> None:
    Path("large.xml").write_text(f"<t>{' ' * (30 << 20)}</t>")
    store = patq.Store("s.db")
    pause = threading.Event()

    class Interrupting:
        """An endless document, which presses Ctrl-C once the one before it is in the store."""

        start = b"<r>"
        has_pressed = False

        def read(self, size: int) -> bytes:
            while not self.has_pressed and store.count("/t") == 0:
                pause.wait(0.01)
            if not self.has_pressed:
                self.has_pressed = True
                os.kill(os.getpid(), signal.SIGINT)
            chunk, self.start = self.start + b"<a/>" * 100, b""
            return chunk

    with pytest.warns(UserWarning, match="kept 1 document"), pytest.raises(KeyboardInterrupt):
        store.load(["large.xml", Interrupting()])
    assert store.count("/*") == 1


def test_documents_come_from_bytes_and_files() -> None:
    Path("a.xml").write_bytes(b"<t>4</t>")
    with open("a.xml", "rb") as file:
        sources = [b"<t>1</t>", bytearray("<t>2</t>".encode("utf-16")), io.BytesIO(gzip.compress(b"<t>3</t>")), file]
        matches = list(patq.query("//t", sources))
        assert not file.closed
    assert [match.text for match in matches] == ["1", "2", "3", "4"]
    assert matches[3].doc == "a.xml"
    large = b"<r>" + b"<t>1</t>" * 400_000 + b"</r>"
    assert texts(patq.query("count(//t)", large)) == ["400000"]


def test_only_documents_of_the_same_name_replace_each_other() -> None:
    store = store_with(b"<t>1</t>")
    assert store.load(io.BytesIO(b"<t>2</t>")).replaced == 0
    assert store.load({"named": b"<t>3</t>"}).replaced == 0
    assert store.load({"named": io.BytesIO(b"<t>4</t>")}).replaced == 1
    assert texts(store.query("//t")) == ["1", "2", "4"]


def test_a_file_object_that_fails_is_a_bad_file() -> None:
    class Failing:
        def read(self, size: int) -> bytes:
            raise OSError("the line is down")

    with pytest.raises(patq.FileError, match=r"feed.*the line is down"):
        list(patq.query("//t", {"feed": Failing()}))


def test_collections_are_read_as_they_ship() -> None:
    assert texts(patq.query("/t", b"<t>1</t><t>2</t>", fragments=True)) == ["1", "2"]
    with pytest.warns(UserWarning, match="&"):
        assert texts(patq.query("/t", b"<t>a & b</t>", recover=True)) == ["a & b"]
    Path("part.xml").write_text("<t>1</t>")
    Path("whole.xml").write_text('<r><include xmlns="http://www.w3.org/2001/XInclude" href="part.xml"/></r>')
    store = patq.Store("s.db")
    store.load("whole.xml", xinclude=True)
    assert texts(store.query("/r/t")) == ["1"]


def test_a_folder_is_a_catalog() -> None:
    Path("dtds").mkdir()
    Path("dtds/t.dtd").write_text('<!ELEMENT t (#PCDATA)><!ENTITY one "1">')
    document = b'<!DOCTYPE t SYSTEM "http://example.org/dtd/t.dtd"><t>&one;</t>'
    assert texts(patq.query("/t", document, catalogs="dtds")) == ["1"]


def test_the_files_that_a_folder_passed_over_are_told() -> None:
    Path("mixed").mkdir()
    Path("mixed/a.xml").write_text("<t>1</t>")
    Path("mixed/b.kml2").write_text("<t>2</t>")
    with pytest.warns(UserWarning, match="kml2"):
        patq.Store("s.db").load("mixed")
    with pytest.warns(UserWarning, match="kml2"):
        assert texts(patq.query("/t", "mixed")) == ["1"]
