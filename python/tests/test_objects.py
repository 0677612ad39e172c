"""What a Python user expects of the package's objects."""

import copy
import os
import pickle
from pathlib import Path

import patq
import pytest

DTD = "<!ELEMENT r (title)><!ELEMENT title (#PCDATA)>"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    Path("r.dtd").write_text(DTD)
    Path("a.xml").write_text("<!DOCTYPE r SYSTEM 'r.dtd'><r><title>Tea</title></r>")


def loaded() -> patq.Store:
    store = patq.Store("s.db")
    store.load("a.xml")
    return store


def test_pickles_open_from_another_folder() -> None:
    store = loaded()
    pickled = pickle.dumps([store, patq.Schema(DTD), patq.Schema("r.dtd"), store.schema()])
    os.chdir("..")
    twin, *schemas = pickle.loads(pickled)
    assert twin.count("/r") == 1 and repr(twin) == repr(store)
    assert all(schema.check("/r/b").never_matches and "patq.Schema" in repr(schema) for schema in schemas)


def test_a_copy_needs_no_file() -> None:
    schema = patq.Schema("r.dtd")
    os.remove("r.dtd")
    assert copy.copy(schema).check("/r/b").never_matches


def test_an_error_has_its_place() -> None:
    errors: list[patq.FileError] = []
    patq.total("1", {"bad.xml": b"<r>\n<a></r>"}, on_error=errors.append)
    error = pickle.loads(pickle.dumps(errors[0]))
    assert (error.kind, error.file, error.line, error.span) == ("file", "bad.xml", 2, None)
    assert str(error) == f"{error.place}: {error.message}"
    with pytest.raises(patq.QueryError) as raised:
        patq.query("//é[nope()]", "a.xml")
    assert raised.value.span is not None and raised.value.span[0] == 4
    with pytest.raises(patq.QueryError) as raised:
        list(patq.query("xs:integer(/r/title)", "a.xml"))
    assert raised.value.code == "FORG0001"


def test_a_limit_ends_the_results() -> None:
    many = b"<r>" + b"<a/>" * 100 + b"</r>"
    assert [len(list(patq.query("//a", many, limit=limit))) for limit in (0, 1, 5, 500)] == [0, 1, 5, 100]
    assert len(list(loaded().query("//*", limit=1))) == 1
    with pytest.raises(ValueError, match="limit"):
        patq.query("//a", many, limit=-1)


def test_validate_gives_a_verdict_for_each_document() -> None:
    valid, invalid, broken = patq.validate(["a.xml", b"<r/>", b"<r>"], schema="r.dtd")
    assert valid and valid.doc == "a.xml"
    assert not invalid and invalid.is_well_formed and invalid.faults[0].line == 1
    assert not broken.is_well_formed


def test_info_and_verify() -> None:
    store = loaded()
    store.add_index(content="title")
    info = store.info()
    assert info.documents == [("a.xml", 0, None)] and info.indices[0].definition == "title" and info.nodes > 0
    assert store.verify() == []


def test_a_query_that_cannot_match_warns() -> None:
    store = loaded()
    with pytest.warns(UserWarning, match="titel"):
        assert store.count("//title | //titel") == 1
    for run in (store.count, lambda text: list(store.query(text)), lambda text: list(patq.query(text, "a.xml"))):
        with pytest.warns(UserWarning, match="title"):
            assert not run("//title/r")


def test_lint_finds_a_misspelt_name() -> None:
    template = "<template match='r'>\n<value-of select='titel'/></template>"
    Path("s.xsl").write_text(
        f"<stylesheet version='1.0' xmlns='http://www.w3.org/1999/XSL/Transform'>{template}</stylesheet>"
    )
    found = patq.lint("s.xsl", "r.dtd")
    (finding,) = found.findings
    assert (finding.line, finding.suggestion, found.is_clean) == (2, "title", False)
    assert "s.xsl:2" in str(found) and "titel" in found.to_sarif()
    assert patq.lint("s.xsl", [patq.Schema(DTD)], was="r.dtd").is_clean


def test_a_changed_dtd_is_noticed_whatever_its_date() -> None:
    def text() -> str:
        return next(patq.query("/r", "a.xml")).text

    Path("r.dtd").write_text("<!ENTITY % more SYSTEM 'more.ent'>%more;<!ENTITY drink 'water'><!ELEMENT r ANY>")
    Path("a.xml").write_text("<!DOCTYPE r SYSTEM 'r.dtd'><r>&drink;</r>")
    with pytest.warns(UserWarning, match=r"more\.ent"):
        assert text() == "water"
    for drink in ("tea", "rum"):
        Path("more.ent").write_text(f"<!ENTITY drink '{drink}'>")
        os.utime("more.ent", (0, 0))
        assert text() == text() == drink
