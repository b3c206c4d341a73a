"""Read and write the TOML of a case."""

import re
import tomllib
import warnings

from roflow.case.catalogue import Raw
from roflow.errors import InputError
from roflow.files.text import PathLike, code_page_doubt, decode, read_bytes, write_whole

MOST_MEGABYTES = 1
_HINTS = (
    ("[\u201c\u201d\u2018\u2019]", 'Replace the curly quotes with straight ones (").'),
    ("[\u00a0\u202f\u200b]", "Replace the non-breaking or invisible space with a plain one."),
    (r"=\s*[\d.]+\s*[A-Za-z%°]", 'Put a value that has a unit in quotes, as in "12 barg".'),
    (r"=\s*\d+,\d", "Write a bare number with a decimal point, not a comma."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
    (r"^[^=\[#]+$", "Start a title or a remark with #."),
)


def read_toml(path: PathLike) -> Raw:
    content = read_bytes(path, MOST_MEGABYTES)
    text = decode(content, str(path))
    if doubt := code_page_doubt(content, text, str(path)):
        warnings.warn(doubt, stacklevel=3)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: tables or lists are nested too deeply.") from None
    except ValueError as error:
        lines = text.split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len(text.rstrip().split("\n"))
        line = lines[number - 1].strip()[:200]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        problem = re.sub(r" \(at .*\)$", "", str(error))[:200]
        if problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
            hint = "It is given twice: remove or rename one."
        raise InputError(f"{path}, line {number}: not valid TOML ({problem}) in {line!r}. {hint}".strip()) from None


def write_toml(path: PathLike, content: Raw) -> None:
    import tomli_w

    write_whole(path, tomli_w.dumps(content))
