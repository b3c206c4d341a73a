"""Numbers as people write them, with either decimal mark and with thousands grouped."""

import math
import re

# Where a number ends and its unit begins. `readings` decides whether the match really is one.
NUMERAL = r"[+\-\u2212]?[\d.,](?:[\d.,'\u2019]|\s(?=\d{3}))*(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACE_GROUPED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def readings(text: str) -> dict[str, float]:
    """The number that `text` means under each decimal mark that fits it: '1,234' has two, 'abc' has none."""
    text = text.strip().replace("\u2212", "-")
    if _SPACE_GROUPED.fullmatch(text):
        text = re.sub(r"[\s'\u2019]", "", text)
    found = {}
    for mark, group in (".,", ",."):
        bare = text.replace(group, "") if _GROUPED[mark].fullmatch(text) else text
        plain = bare.replace(mark, ".")
        if group not in bare and _PLAIN.fullmatch(plain) and math.isfinite(float(plain)):
            found[mark] = float(plain)
    return found
