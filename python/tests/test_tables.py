import gzip
import io
from pathlib import Path
from typing import Any

import duckdb
import patq
import pyarrow
import pytest

ROOT = Path(__file__).parents[2]
XML = b'<r><x n="a"><y>1</y><y>2</y></x><x n=""><y>3</y></x><x/></r>'
COLUMNS = {"ys": "count(y)", "n": "@n", "y": "y"}
ROWS = [{"ys": 2, "n": "a", "y": ["1", "2"]}, {"ys": 1, "n": "", "y": ["3"]}, {"ys": 0, "n": None, "y": []}]


def run_example(heading: str) -> dict[str, Any]:
    names: dict[str, Any] = {}
    exec((ROOT / "docs/python.md").read_text().split(heading)[1].split("```python")[1].split("```")[0], names)
    return names


def test_every_reader_gets_all_rows_with_their_types() -> None:
    table = patq.table("//x", XML, COLUMNS)
    assert table.columns == list(COLUMNS) and "ys, n, y" in repr(table) and "ys" in table.describe()
    assert pyarrow.table(table).to_pylist() == table.to_arrow().to_pylist() == ROWS
    frame = table.to_pandas()
    assert frame["ys"].sum() == 3 and frame["n"].isna().tolist() == [False, False, True]
    assert duckdb.from_arrow(table).sum("ys").fetchall() == [(3,)]


def test_a_limit_keeps_the_types() -> None:
    assert patq.table("//x", XML, COLUMNS, limit=2).to_arrow().to_pylist() == ROWS[:2]
    assert patq.table("//x", XML, COLUMNS, limit=0).to_arrow().schema == patq.table("//x", XML, COLUMNS).schema


def test_a_stream_is_read_once() -> None:
    table = patq.table("//x", gzip.open(io.BytesIO(gzip.compress(XML))), COLUMNS)  # noqa: SIM115
    assert duckdb.from_arrow(table).count("*").fetchall() == [(3,)]
    with pytest.raises(patq.Error, match="has been read"):
        table.to_arrow()


def test_a_bad_file_ends_the_reading_or_is_handed_over() -> None:
    documents = {"a.xml": XML, "bad.xml": b"<r>", "c.xml": XML}
    with pytest.raises(patq.FileError) as raised:
        patq.table("//x", documents, COLUMNS).to_pandas()
    assert raised.value.file == "bad.xml"
    with pytest.raises(pyarrow.ArrowException, match=r"bad\.xml:1"):
        pyarrow.table(patq.table("//x", documents, COLUMNS))
    errors: list[patq.FileError] = []
    assert pyarrow.table(patq.table("//x", documents, COLUMNS, on_error=errors.append)).num_rows == 6
    assert len(errors) == 1


def test_a_store_is_read_as_it_is_then(tmp_path: Path) -> None:
    with patq.Store(tmp_path / "s.db") as store:
        store.load({"a.xml": XML})
        table = store.table("//x", COLUMNS)
        assert table.to_arrow().to_pylist() == ROWS
        store.load({"b.xml": XML})
        assert table.to_arrow().to_pylist() == ROWS * 2
    with pytest.raises(patq.StoreError, match="closed"):
        table.to_arrow()


def test_types_that_change_between_readings_are_refused(tmp_path: Path) -> None:
    path = tmp_path / "a.xml"
    document = "<!DOCTYPE r [<!ELEMENT r ({})><!ELEMENT y (#PCDATA)>]><r><y>1</y></r>"
    path.write_text(document.format("y"))
    table = patq.table("/r", path, {"y": "y"})
    assert table.to_arrow().to_pylist() == [{"y": "1"}]
    path.write_text(document.format("y*"))
    with pytest.raises(patq.Error, match="types have changed"):
        table.to_arrow()


def test_a_misspelt_name_warns() -> None:
    with pytest.warns(UserWarning, match="yy") as seen:
        patq.table("//x", XML, {"y": "yy"}).to_pandas()
    assert seen[0].filename == __file__


def test_the_first_example_runs(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(ROOT)
    names = run_example("## Tables")
    assert names["longest"][0][1] == names["frame"]["paras"].max() > 0


def test_the_manual_keeps_the_last_version_of_each_record(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    def article(pmid: int, title: str) -> str:
        citation = f"<PMID>{pmid}</PMID><Article><ArticleTitle>{title}</ArticleTitle></Article>"
        return f"<PubmedArticle><MedlineCitation>{citation}</MedlineCitation></PubmedArticle>"

    files = {
        "baseline/n1.xml": article(1, "kept") + article(2, "old") + article(3, "gone") + article(4, "gone at first"),
        "updatefiles/n2.xml": article(2, "newer") + "<DeleteCitation><PMID>3</PMID><PMID>4</PMID></DeleteCitation>",
        "updatefiles/n3.xml": article(2, "newest") + article(4, "back"),
    }
    for name, records in files.items():
        path = tmp_path / "pubmed" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"<PubmedArticleSet>{records}</PubmedArticleSet>")
    monkeypatch.chdir(tmp_path)
    run_example("### PubMed's last version")
    assert duckdb.sql("FROM 'articles.parquet' ORDER BY pmid").fetchall() == [(1, "kept"), (2, "newest"), (4, "back")]
