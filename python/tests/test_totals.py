"""Totals and tallies over all documents."""

from pathlib import Path

import patq
import pytest

DOCUMENTS = {"a.xml": b"<r><n>0.1</n><n>0.2</n></r>", "b.xml": b"<r><n>0.2</n><s>n/a</s></r>"}


def test_files_and_a_store_agree(tmp_path: Path) -> None:
    with patq.Store(tmp_path / "s.db") as store:
        store.load(DOCUMENTS)
        assert store.total("//n") == patq.total("//n", DOCUMENTS) == 0.5
        assert store.total("count(//n)") == 3
        assert store.tally("//n") == patq.tally("//n", DOCUMENTS) == {"0.2": 2, "0.1": 1}
        assert list(store.tally("//n")) == ["0.2", "0.1"]


def test_a_value_that_is_no_number_is_named() -> None:
    with pytest.raises(patq.Error, match=r'b\.xml: result 1, at /r/s, is "n/a"'):
        patq.total("//s", DOCUMENTS)


def test_a_bad_file_raises_unless_it_is_taken() -> None:
    documents = {"bad.xml": b"<r>", **DOCUMENTS}
    with pytest.raises(patq.FileError):
        patq.tally("//n", documents)
    errors: list[patq.FileError] = []
    assert patq.total("//n", documents, on_error=errors.append) == 0.5
    assert [type(error) for error in errors] == [patq.FileError]


def test_an_unknown_name_warns() -> None:
    with pytest.warns(UserWarning, match="missing"):
        assert patq.tally("//missing", DOCUMENTS) == {}
