"""Packed files give their exact bytes or a clear error."""

import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from support.mutations import check_mutations

CONTENT = b"".join(b"%d,%d\n" % (number, number**2) for number in range(40))
SKIPPABLE_FRAME = b"\x50\x2a\x4d\x18\4\0\0\0size"


def zstandard(content):
    return pa.compress(content, "zstd", asbytes=True)


def zipped(content, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("trips.csv"), content, method)
    return buffer.getvalue()


PACKERS = {
    "gzip": lambda content: gzip.compress(content, mtime=0),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstandard": zstandard,
    "zip": zipped,
    "zip with lzma": lambda content: zipped(content, zipfile.ZIP_LZMA),
}


def read(path, *limit):
    with unpacked(path, *limit) as stream:
        return stream.read()


def test_every_zstandard_frame_is_read(tmp_path):
    # One uncompressed block of three bytes, laid out as in RFC 8878.
    by_hand = b"\x28\xb5\x2f\xfd\x20\x03\x19\0\0end"
    (path := tmp_path / "file").write_bytes(
        SKIPPABLE_FRAME + zstandard(CONTENT * 2000) + SKIPPABLE_FRAME + by_hand
    )
    assert read(path) == CONTENT * 2000 + b"end"
    with pytest.raises(InputError, match="past the limit"):
        read(path, Limit(10_000, "bytes", ""))


@pytest.mark.parametrize("packing", PACKERS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, packing):
    path, whole = tmp_path / "file", PACKERS[packing](CONTENT)
    for size in (*range(6, len(whole), 9), len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            read(path)


@pytest.mark.parametrize("packing", PACKERS)
def test_mutations_of_a_packed_file(tmp_path, packing):
    def read_all_or_nothing(path):
        content = read(path)
        # Without its first bytes a file counts as plain, and zeros in a zip's directory make it
        # empty. Zstandard's checksum is optional.
        assert content in (CONTENT, path.read_bytes(), b"") or packing == "zstandard"

    (path := tmp_path / "file").write_bytes(PACKERS[packing](CONTENT))
    assert read(path) == CONTENT
    assert check_mutations(read_all_or_nothing, path, count=100)["error"]
