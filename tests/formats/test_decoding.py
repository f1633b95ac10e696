import bz2
import gzip
import io
import lzma
import subprocess
import sys
import unicodedata
import zipfile

import pytest

from subquad_core.errors import InputError
from subquad_core.formats import load, source

TEXT = "source,target,weight\nZoë,New York,0.5\nNew York,Bob,-2\n"
EDGES = {frozenset(["Zoë", "New York"]): 0.5, frozenset(["New York", "Bob"]): -2.0}
PACKERS = [gzip.compress, lzma.compress, bz2.compress]


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_graph(read, edges, caplog, pack, newline, encoding):
    assert edges(read(pack(TEXT.replace("\n", newline).encode(encoding)))) == EDGES
    others = [message for message in caplog.messages if "for the ends" not in message]
    assert len(others) == ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_decomposed_accents_name_the_same_vertex(read):
    assert read("Zoë a\n" + unicodedata.normalize("NFD", "Zoë b\n")).n == 3


@pytest.mark.parametrize("pack", PACKERS)
def test_cut_off_and_damaged_streams(read, pack):
    packed = pack(TEXT.encode())
    for size in range(6, len(packed)):
        with pytest.raises(InputError, match="cut off"):
            read(packed[:size])
    with pytest.raises(InputError, match=r"damaged|cut off"):
        read(packed[:30] + bytes([packed[30] ^ 255]) + packed[31:])


@pytest.mark.parametrize("pack", PACKERS)
def test_joined_streams_are_read_to_the_end(read, pack):
    assert read(pack(b"1 2\n") + pack(b"2 3\n")).m == 2


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_limit_on_the_decompressed_size(read, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    monkeypatch.setattr(source, "_TRUSTED_BYTES", 100)
    assert read(pack(b"\n" * 996 + b"1 2\n")).m == 1
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read(pack(b"\n" * 997 + b"1 2\n"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"# only a comment\n\n", "empty"),
        (bytes(range(256)), "binary"),
        (TEXT.encode("utf-16")[:-1], "cut off"),
        ("Zoë a\nZoë b\n".encode() + "Zoë c\n".encode("cp1252"), "mixes"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n", "LFS"),
    ],
)
def test_files_that_are_no_text_of_ours(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_workbook_is_named_as_such(read):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("sheet.xml", "<a/>")
    with pytest.raises(InputError, match="save the sheet as CSV"):
        read(archive.getvalue())


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        load(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path)


def test_standard_input_and_light_imports():
    program = """
import sys
from subquad_core.formats import load
print([name for name in ("numba", "scipy", "networkx") if name in sys.modules])
print(load("-"), [name for name in ("numba", "networkx") if name in sys.modules])
"""
    packed = gzip.compress(TEXT.encode())
    done = subprocess.run([sys.executable, "-c", program], input=packed, capture_output=True)
    assert done.stdout.decode().splitlines() == ["[]", "Graph(n=3, m=2) []"], done.stderr
