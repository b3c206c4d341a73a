"""Match what a user typed against the names that exist."""

import difflib
from collections.abc import Collection, Iterable

from roflow.errors import InputError

_MOST_LISTED = 16


def find(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` stands for, forgiving letter case and outer spaces."""
    if name in known:
        return name
    folded = name.strip().casefold()
    matches = [candidate for candidate in known if candidate.casefold() == folded]
    return matches[0] if len(matches) == 1 else None


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that is spelt most like `name`, if their likeness reaches `cutoff` (0 to 1)."""
    by_folded_name = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name[:200].casefold(), by_folded_name, n=1, cutoff=cutoff)
    return by_folded_name[close[0]] if close else None


def choose(name: object, known: Collection[str], what: str, where: str = "", otherwise: str = "") -> str:
    """The known name that `name` stands for. An unknown name raises `InputError`.

    The message starts with `where`, and calls the name a `what`. It suggests the nearest name,
    lists the choices if they are few, and ends with the sentence `otherwise`.
    """
    found = find(name, known) if isinstance(name, str) else None
    if found is not None:
        return found
    place = f"{where}: " if where else ""
    sentences = [f"{place}unknown {what} {quote(name)}."]
    close = nearest(str(name), known)
    if close:
        sentences.append(f"Did you mean '{close}'?")
    if 0 < len(known) <= _MOST_LISTED:
        sentences.append(f"Choose from: {', '.join(known)}.")
    raise InputError(" ".join([*sentences, otherwise]).strip())


def listed(names: Iterable[str], conjunction: str = "and") -> str:
    """Join names as a sentence does: "a, b and c"."""
    names = list(names)
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}"


def printable(text: object) -> str:
    """A user's text for a terminal, with control characters as spaces."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def quote(value: object) -> str:
    """A user's value for a message: quoted, escaped and short."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def path_list(value: object, name: str) -> list[str]:
    """The option `name`, which must be one path or a list of them."""
    paths = [value] if isinstance(value, str) else value
    if not isinstance(paths, list | tuple) or not paths or not all(isinstance(path, str) for path in paths):
        raise InputError(f"{name} must be a list of one or more paths, not {quote(value)}.")
    return list(paths)
