"""Results as read-only objects with an attribute for each field, and how they are shown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from html import escape
from typing import Any, ClassVar

# The most rows of a table that a notebook shows.
SHOWN = 30


class Record(Mapping[str, Any]):
    """The fields of a JSON result, as attributes and as items. Nested tables are records too."""

    # The fields that JSON leaves out when they are empty, and that read as None here.
    _optional: ClassVar[tuple[str, ...]] = ()

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, as the command line's `--json` gives them."""
        return deepcopy(self._fields)

    def __getitem__(self, name: str) -> Any:
        return _wrapped(self._fields[name], Finding if name == "findings" else Record)

    def __getattr__(self, name: str) -> Any:
        # Unpickling looks for special methods before there are any fields.
        if not name.startswith("_") and name in self._fields:
            return self[name]
        if name in self._optional:
            return None
        raise AttributeError(f"{type(self).__name__} has no field {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is read-only")
        super().__setattr__(name, value)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __repr__(self) -> str:
        return self._repr_of(self._fields)

    def _repr_of(self, names: Iterable[str]) -> str:
        shown = (f"{name}={self[name]!r}" for name in names if self._fields.get(name, []) != [])
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        return _html(self._fields)


class Finding(Record):
    """A warning: a stable `code` for programs, such as `"target_missed"`, and its `message` for people."""

    code: str
    message: str


class Tabulated(Record):
    """A record that `print` and notebooks show in the tables of the command line."""

    def __init__(self, fields: dict[str, Any], tables: list[list[list[str]]]) -> None:
        super().__init__(fields)
        self._tables = [table for table in tables if table]

    def __str__(self) -> str:
        return "\n\n".join(map(_text_table, self._tables))

    def _repr_html_(self) -> str:
        return "".join(map(_html_table, self._tables))


def _wrapped(value: Any, kind: type[Record]) -> Any:
    if isinstance(value, dict):
        return kind(value)
    return [_wrapped(entry, kind) for entry in value] if isinstance(value, list) else value


def _html(value: object) -> str:
    if isinstance(value, dict):
        return _html_table(value.items())
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        return html_records(value)
    if isinstance(value, list):
        return ", ".join(map(_html, value))
    return "" if value is None else escape(f"{value:.7g}" if isinstance(value, float) else str(value))


def _html_table(rows: Iterable[Iterable[object]], header: Sequence[str] = ()) -> str:
    """An HTML table in which all text is escaped."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{_html(cell)}</{tag}>' for cell in cells) + "</tr>"

    return "<table>" + (line("th", header) if header else "") + "".join(line("td", row) for row in rows) + "</table>"


def html_records(records: Sequence[Mapping[str, Any]], count: int | None = None) -> str:
    """The first of `records` as an HTML table. `count` is their number, if only some are given."""
    shown = records[:SHOWN]
    names = list(dict.fromkeys(name for record in shown for name in record))
    hidden = (len(records) if count is None else count) - len(shown)
    table = _html_table(([record.get(name) for name in names] for record in shown), names)
    return table + (f"<p>and {hidden} more</p>" if hidden else "")


def _text_table(rows: Sequence[Sequence[str]]) -> str:
    # A row's last cell may run on, so it sets no width.
    columns = range(max(map(len, rows)))
    widths = [max((len(row[column]) for row in rows if column + 1 < len(row)), default=0) for column in columns]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)
