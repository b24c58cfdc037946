"""Reading a file that may be compressed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import UNPACKED_BYTES, Limit

DECOMPRESSION_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
# The second form is a skippable frame, which pzstd writes first.
_ZSTANDARD = re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")


def zip_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files in a zip, less the hidden ones that macOS adds."""
    return [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")  # is_dir fails on an empty name
        and not any(part.startswith((".", "__MACOSX")) for part in member.filename.split("/"))
    ]


@contextmanager
def unpacked(path: Path, limit: Limit = UNPACKED_BYTES) -> Iterator[IO[bytes]]:
    """Open a file that is uncompressed, gzip, bzip2, xz, Zstandard or a zip of one file."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            magic = file.peek(6)
            stream: Any = file
            if magic.startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=file)
            elif magic.startswith(b"BZh"):
                stream = bz2.BZ2File(file)
            elif magic.startswith(b"\xfd7zXZ"):
                stream = stack.enter_context(lzma.LZMAFile(file))
            elif _ZSTANDARD.match(magic):
                import pyarrow as pa

                stream = stack.enter_context(pa.CompressedInputStream(file, "zstd"))
            elif magic.startswith(b"PK\x03\x04"):
                stream = stack.enter_context(_only_member(file, path, limit))
            else:
                limit.check(path.stat().st_size, path)
            yield cast(IO[bytes], io.BufferedReader(_SizeLimitedStream(stream, path, limit), 2**18))
    except DECOMPRESSION_ERRORS as error:
        raise _damaged(path, error) from error
    except (IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}. Name a file that you can read.") from error


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged or cut short ({error}). Fetch it again.")


def _only_member(file: IO[bytes], path: Path, limit: Limit) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(file)
        if len(members := zip_members(archive)) == 1:
            limit.check(members[0].file_size, path)
            return archive.open(members[0])
    except RuntimeError as error:  # a password, or a rare compression method
        raise InputError(f"{path}: {error}. Unpack it and name the file inside.") from error
    except (OSError, UnicodeDecodeError) as error:  # a wrong offset or name in its directory
        raise _damaged(path, error) from error
    names = ", ".join(member.filename for member in members[:8])
    raise InputError(f"{path} holds {len(members)} files ({names}). Unpack it and name one.")


class _SizeLimitedStream(io.RawIOBase):
    """Counts bytes as they are unpacked, since gzip and bzip2 do not declare their size."""

    def __init__(self, stream: io.BufferedIOBase, path: Path, limit: Limit) -> None:
        self._stream, self._path, self._limit, self._total = stream, path, limit, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._stream.readinto(buffer)
        except OSError as error:  # bzip2 and pyarrow have no error class of their own
            raise _damaged(self._path, error) from error
        self._total += count
        self._limit.check(self._total, self._path)
        return count
