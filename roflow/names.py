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
    by_fold = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name[:200].casefold(), by_fold, n=1, cutoff=cutoff)
    return by_fold[close[0]] if close else None


def choose(name: object, known: Collection[str], what: str, where: str = "", otherwise: str = "") -> str:
    """Like `find`, but an unknown name raises with the nearest match, or else the choices, or else `otherwise`."""
    found = find(name, known) if isinstance(name, str) else None
    if found is not None:
        return found
    hints = [f"{where + ': ' if where else ''}unknown {what} {quote(name)}."]
    if close := nearest(str(name), known):
        hints.append(f"Did you mean '{close}'?")
    if 0 < len(known) <= _MOST_LISTED:
        hints.append(f"Choose from: {', '.join(known)}.")
    raise InputError(" ".join([*hints, otherwise]).strip())


def listed(names: Iterable[str]) -> str:
    """As a sentence has them: a, b and c."""
    *others, last = [*names] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def printable(text: object) -> str:
    """A user's text for a terminal, with control characters as spaces."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def quote(value: object) -> str:
    """A user's value for a message: quoted, escaped and short."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
