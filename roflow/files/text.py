"""Read text in whatever encoding it was saved, and write files whole or not at all."""

import codecs
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from roflow.errors import InputError
from roflow.names import quote

PathLike = str | os.PathLike[str]
_LOCAL_WORD = re.compile(r"\w{0,15}[^\x00-\x7f\xa0°µ²³]\w{0,15}")  # code pages disagree about these characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: PathLike, most_megabytes: int) -> bytes:
    limit = most_megabytes * 2**20
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {most_megabytes} MB for this kind of file.")
    return content


def decode(content: bytes, where: str) -> str:
    """UTF-8, UTF-16 or UTF-32, or else Windows-1252. Line ends become newlines."""
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:200]:
        encodings = ["utf-16-le" if content[1:200:2].count(0) > content[0:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{where} is not a text file in a known encoding. Save it as UTF-8.")


def code_page_doubt(content: bytes, text: str, where: str) -> str:
    """A warning if `text` holds letters that `decode` had to guess, and otherwise nothing."""
    if content.isascii() or b"\0" in content or content.decode(errors="ignore").encode() == content:
        return ""
    word = _LOCAL_WORD.search(text[:200_000])
    return (
        f"{where} was read as Windows-1252. If {quote(word[0])} is not what it says, save it as UTF-8." if word else ""
    )


def check_writable(path: PathLike) -> None:
    """Refuse a destination before long work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {path} as a folder: {error.strerror}. Choose another place.") from None
    return Path(path)


@contextmanager
def open_whole(path: PathLike) -> Iterator[IO[bytes]]:
    """A file to stream into, which takes the place of `path` only when it is complete, and keeps its permissions."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")
    in_place = Path(path).exists() and not Path(path).is_file()  # a device or a pipe must not be replaced
    try:
        with open(path, "wb") if in_place else _open_draft(draft, target) as file:
            yield file
        if not in_place:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def _open_draft(draft: Path, target: Path) -> Iterator[IO[bytes]]:
    """At no moment may the draft be open to more people than the file that it replaces."""
    old = target.stat() if target.exists() else None
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666)) as file:
        if old:
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
                with suppress(OSError):  # only a member may give a file to a group, and only root to a user
                    os.chown(draft, owner, group)
            with suppress(OSError):  # some file systems have no permissions
                if draft.stat().st_gid == old.st_gid:
                    shutil.copystat(target, draft)  # with its access control list
                    os.utime(draft)
                else:
                    draft.chmod(stat.S_IMODE(old.st_mode) & ~stat.S_IRWXG)
        yield file


def write_whole(path: PathLike, content: str | bytes) -> None:
    with open_whole(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
