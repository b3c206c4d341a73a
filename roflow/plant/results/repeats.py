"""Give a warning once, although several elements or several corners raise it."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from roflow.modelling.equipment import Notice
from roflow.names import listed, quote
from roflow.plant.results.checks import FAILED, Check

_ELEMENT = re.compile(r"\.elements\.(\d+)$")
_NUMBER = re.compile(r"(?<![\w'])-?\d[\d.,]*(e[-+]?\d+)?")


class Findings(NamedTuple):
    """The warnings and the checks of one result."""

    warnings: Sequence[Notice]
    checks: Sequence[Check]


class GroupedWarning(NamedTuple):
    """A warning in the words of its worst instance, with all the results that raise it."""

    code: str
    message: str
    worst: str  # the name of the result that the message is from
    raised_by: list[str]
    varies: bool  # whether its figures differ between those results

    def raised_where(self, names: Sequence[str]) -> str:
        """Name the results, among `names`, that raise it, and the one that the message is from."""
        where = "all" if self.raised_by == list(names) else "; ".join(self.raised_by)
        return f"{where} (shown at {self.worst})" if self.varies else where


class _Instance(NamedTuple):
    result: str
    notice: Notice
    excess: float  # over the limit, or 0 if the warning has no figure


def grouped_warnings(findings: Mapping[str, Findings]) -> list[GroupedWarning]:
    """Merge the warnings that differ only in their figures and in the element of a stage.

    Those that one foulant raises in several stages are merged too.
    `findings` has those of each result by its name, such as that of a corner.
    """
    groups: dict[tuple[str, str, str], list[_Instance]] = {}
    for name, (warnings, checks) in findings.items():
        excesses = {
            (check.code, check.where): abs(check.value - check.limit)
            for check in checks
            if check.status == FAILED and abs(check.value - check.limit) > 0  # which leaves out NaN
        }
        for notice in warnings:
            key = (notice.code, _ELEMENT.sub("", notice.where), _NUMBER.sub("", notice.message))
            if _is_of_a_foulant(notice):  # It is given once for all the stages that it reaches.
                key = (notice.code, "", _NUMBER.sub("", notice.message.replace(f"'{notice.where}'", "")))
            excess = excesses.get((notice.code, notice.where), 0.0)
            groups.setdefault(key, []).append(_Instance(name, notice, excess))

    merged = []
    for instances in groups.values():
        worst = max(instances, key=lambda instance: instance.excess)
        message = worst.notice.message + _other_places(instances, worst.notice)
        raised_by = list(dict.fromkeys(instance.result for instance in instances))
        alike = {instance.result for instance in instances if instance.notice == worst.notice}
        varies = len(alike) < len(raised_by)
        merged.append(GroupedWarning(worst.notice.code, message, worst.result, raised_by, varies))
    return merged


def _is_of_a_foulant(notice: Notice) -> bool:
    return notice.code.startswith("feed-")


def _other_places(instances: list[_Instance], shown: Notice) -> str:
    """A sentence that names the other elements or stages with the same warning, if there are any."""
    others = {instance.notice.where for instance in instances} - {shown.where}
    if others and _is_of_a_foulant(shown):
        return f" The same holds for {listed([quote(stage) for stage in sorted(others)])}."
    positions = sorted(int(match[1]) for match in map(_ELEMENT.search, others) if match)
    if not positions:
        return ""
    return f" The same holds for element{'s' if len(positions) > 1 else ''} {', '.join(map(str, positions))}."
