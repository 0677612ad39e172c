"""The parts of `patq.spark` that need no Spark. A local folder stands in for an object store."""

import gzip
from pathlib import Path

import patq
import pytest
from patq._options import QUERY, READ, settings
from patq._table import table_settings
from patq.spark import _driver, _inputs, _jobs
from pyarrow import fs

SETTINGS = settings({}, QUERY, READ)


@pytest.fixture(autouse=True)
def bucket(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    (tmp_path / "b/sub dir").mkdir(parents=True)
    (tmp_path / "b/1.xml").write_text("<r><title>1</title></r>")
    (tmp_path / "b/sub dir/2.xml.gz").write_bytes(gzip.compress(b"<r><title>2</title></r>"))
    (tmp_path / "b/notes.txt").write_text("no XML")
    filesystem = fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem())
    monkeypatch.setattr(_inputs, "_filesystem", lambda uri: (filesystem, uri.split("//")[1].split("?")[0]))
    monkeypatch.chdir(tmp_path)


def names(path: str) -> list[str]:
    return [file.name for file in _inputs.find_inputs([path], SETTINGS) if file.size is not None]


@pytest.mark.parametrize("path", ["b", "b/1.xml", "b/?.xml", "b/s*", "b/**/*.gz", "b/*.txt", "b/none", "b/*.none"])
def test_a_uri_gives_what_a_local_path_does(path: str, tmp_path: Path) -> None:
    local = names(path)
    assert bool(local) != path.endswith("none")
    assert names(f"test://{path}?region=here") == [f"test://{name}" for name in local]
    assert names(f"{tmp_path.as_uri()}/{path}") == [f"{tmp_path}/{name}" for name in local]


def test_a_task_reads_remote_files() -> None:
    inputs = _inputs.find_inputs(["test://b"], SETTINGS)
    job = _jobs.TableJob("/r", table_settings({"n": "xs:integer(title[1])"}), SETTINGS, inputs)
    assert [row["n"] for batch in job.batches(inputs, None) for row in batch.to_pylist()] == [1, 2]


@pytest.mark.parametrize("path", ["b", "s.db"])
def test_the_driver_warns_of_a_misspelt_name(path: str) -> None:
    patq.Store("s.db").load("b/1.xml")
    inputs = _inputs.find_inputs([path], SETTINGS)
    read = _jobs.ReadJob("/r", {"t": "titel"}, [], False, False, SETTINGS)
    for job in (read, _jobs.TableJob("/r", table_settings({"t": "titel"}), SETTINGS, inputs)):
        with pytest.warns(UserWarning, match="titel"):
            _driver.check_names(job, inputs)


def test_the_driver_reports_a_missing_path() -> None:
    with pytest.raises(patq.FileError, match="none"):
        patq.spark.read(None, ["b", "none.xml"], "/r")


def test_a_store_is_shared_between_tasks(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_inputs, "_LEAST_STORE_SHARE_BYTES", 1)
    # A store that really has several segments takes seconds to load.
    monkeypatch.setattr(_inputs, "_count_segments", lambda path: 3)
    patq.Store("s.db").load({f"{number}.xml": f"<r n='{number}'/>".encode() for number in range(3)})
    inputs = _inputs.find_inputs(["s.db"], SETTINGS)
    shares = _inputs.share_out(inputs, 3)
    assert len(shares) > 1
    read = _jobs.ReadJob("/r", {}, [], False, False, SETTINGS)
    for job in (read, _jobs.TableJob("/r", table_settings({"n": "@n"}), SETTINGS, inputs)):
        rows = [str(row) for share in shares for batch in job.batches(share, None) for row in batch.to_pylist()]
        assert len(rows) == len(set(rows)) == 3


def test_which_queries_give_values() -> None:
    values = ["count(//a)", "//a/string()", "1 = 1", "for $a in //a return name($a)", "(1, 2)"]
    nodes = ["//a", "a INCL-IN b", "for $a in //a return $a/b", "//p:a", "(//a, //b)", "reverse(//a)"]
    Path("a.xml").write_text("<a xmlns:p='urn:p'><b/></a>")
    patq.Store("s.db").load("a.xml")
    for path in ("a.xml", "s.db"):
        inputs = _inputs.find_inputs([path], SETTINGS)
        assert [text for text in values + nodes if _driver.gives_values(text, inputs, SETTINGS)] == values
