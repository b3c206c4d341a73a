"""What adding a unit returns."""

from roflow.errors import InputError
from roflow.names import choose


class _UnknownOutlet(InputError, AttributeError):
    """Bad input that `hasattr` also understands."""


class Handle:
    """Stands for a unit's stream. Named outlets are attributes or items: `stage.permeate`, `splitter["back"]`."""

    def __init__(self, name: str, outlets: list[str]) -> None:
        self._name, self._outlets = name, outlets

    def __getitem__(self, outlet: str) -> str:
        return f"{self._name}.{choose(outlet, self._outlets, f'outlet of {self._name!r}:')}"

    def __getattr__(self, outlet: str) -> str:
        if outlet.startswith("_"):
            raise AttributeError(outlet)
        try:
            return self[outlet]
        except InputError as error:
            raise _UnknownOutlet(str(error)) from None

    def __dir__(self) -> list[str]:
        return list(self._outlets)

    def __str__(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"<unit {self._name!r}{''.join(f' .{outlet}' for outlet in self._outlets)}>"


Inlet = Handle | str | list[Handle | str] | tuple[Handle | str, ...]


def stream_names(inlet: object) -> object:
    if isinstance(inlet, list | tuple):
        return [stream_names(item) for item in inlet]
    return str(inlet) if isinstance(inlet, Handle) else inlet
