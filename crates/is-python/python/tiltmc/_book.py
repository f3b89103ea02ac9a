"""Pricing many trades."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, overload

from . import _cluster, _frames, _native
from ._errors import InvalidInputError, warn
from ._jobs import Encoder, Job, Path, new_call
from ._price import Estimate
from ._record import SHOWN, Record, html_records

if TYPE_CHECKING:
    from distributed import Client
    from pandas import DataFrame


class Trade(Estimate):
    """A trade's `id` and `row`, with the fields of its result or else an `error`."""

    _optional = (*Estimate._optional, "error", "quantity", "position_value", "position_std_error")

    id: str
    row: int
    error: str | None
    quantity: float | None
    position_value: float | None
    position_std_error: float | None

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            if name in Estimate.__annotations__ and self.error:
                raise AttributeError(f"the trade {self.id!r} has no {name}: {self.error}") from None
            raise


class Book(Sequence[Trade]):
    """The trades of a book with their outcomes, in order."""

    def __init__(self, lines: list[str]) -> None:
        self._lines = lines

    @property
    def failed(self) -> list[Trade]:
        """The trades that have an error."""
        return [trade for trade in self if trade.error]

    @property
    def total(self) -> Record:
        """The `value` of all positions, a bound on its `std_error`, whether it is `trusted`, and how many `failed`.

        A trade without a quantity counts as one unit. The bound allows for trades that share random numbers.
        """
        return Record(json.loads(_native.total(self._lines)))

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each trade as a line of the command line's JSON Lines output."""
        return [json.loads(line) for line in self._lines]

    def to_pandas(self) -> DataFrame:
        """A frame with the columns of the command line's CSV output."""
        return _frames.to_frame(self._cells())

    def _cells(self) -> list[dict[str, Any]]:
        return [json.loads(_native.cells(line)) for line in self._lines]

    @overload
    def __getitem__(self, index: int) -> Trade: ...
    @overload
    def __getitem__(self, index: slice) -> Book: ...
    def __getitem__(self, index: int | slice) -> Trade | Book:
        return Book(self._lines[index]) if isinstance(index, slice) else Trade(json.loads(self._lines[index]))

    def __len__(self) -> int:
        return len(self._lines)

    def __repr__(self) -> str:
        return f"<Book of {len(self)} trades, {len(self.failed)} failed>"

    def _repr_html_(self) -> str:
        return html_records(self[:SHOWN]._cells(), len(self))


def book(
    trades: Path | DataFrame | Iterable[Mapping[Any, Any]],
    /,
    template: Job | None = None,
    *,
    client: Client | None = None,
    column: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] = (),
    table: Mapping[str, str | int] | None = None,
    output: Path | None = None,
    restart: bool = False,
    bom: bool = False,
    **overrides: Any,
) -> Book:
    """Prices many trades. A bad one gets an `error`, and the rest go on.

    Args:
        trades: A CSV, TSV, xlsx, JSON or JSON Lines file, a pandas frame, or a dict for each trade.
        template: A job whose fields every trade has, unless it gives its own.
        client: A Dask client whose workers price the trades. The results have the same bits as without it.
        column: For a field, the header of the column that holds it, such as `{"strike": "Basispreis"}`.
        ignore: Columns to leave unread.
        table: A file's `date_order`, `decimal`, `delimiter`, `encoding` or `sheet`, where it should not be detected.
        output: A CSV, JSON Lines or xlsx file for the results. A call that was stopped resumes when it is made again.
        restart: Whether to discard what an unfinished call with this `output` has priced.
        bom: Whether CSV output starts with a byte-order mark, without which Excel misreads accents.
        overrides: Fields that every trade has, whatever it gives, such as `rel_error=1e-3`.
    """
    encoder = Encoder()
    source, common, ignored, settings = to_read(encoder, trades, template, column, ignore, table, overrides)
    inputs = [path for path in (source, template) if isinstance(path, str | os.PathLike)]
    read = _native.Book(source, common, ignored, settings, None if output is None else (output, inputs, restart, bom))
    entries, done, notes, threads = read.parts()
    try:
        warn(notes)
        if client is None:
            lines = new_call(encoder.functions).book(entries, threads, read)
        else:
            lines = _cluster.book(client, entries, encoder.functions, read.keep)
        read.finish()
    finally:
        read.close()
    priced = Book(done + lines)
    warn(_doubts(priced))
    return priced


def to_read(
    encoder: Encoder,
    trades: Path | DataFrame | Iterable[Any],
    template: Job | None,
    column: Mapping[str, str] | None,
    ignore: str | Iterable[str],
    table: Mapping[str, str | int] | None,
    overrides: Mapping[str, Any],
) -> tuple[Path | bytes, tuple[str, str], list[str], list[tuple[str, str]]]:
    """The arguments of `book` as the compiled module takes them."""
    options = {option: str(value) for option, value in (table or {}).items()}
    source: Path | bytes
    if isinstance(trades, str | os.PathLike):
        source = trades
    elif _frames.is_frame(trades):
        source, options = _frames.to_csv(trades, partial(_as_cell, encoder)), options | _frames.CSV_OPTIONS
    else:
        # No line at all would be a file without a header.
        source = _dicts_as_lines(trades, encoder) or b"[]"
    ignored = [ignore] if isinstance(ignore, str) else list(ignore)
    common = encoder.job(template, {}), encoder.keywords(overrides)
    settings = [*options.items(), *(("column", f"{field}={header}") for field, header in (column or {}).items())]
    return source, common, ignored, settings


def _as_cell(encoder: Encoder, value: object) -> object:
    plain = encoder.plain(value, depth=1)
    return json.dumps(plain) if isinstance(plain, list | dict) else plain


def _dicts_as_lines(trades: Iterable[object], encoder: Encoder) -> bytes:
    lines = []
    for trade in trades:
        if not isinstance(trade, Mapping):
            raise InvalidInputError(f"each trade must be a dict, not {type(trade).__name__}")
        lines.append(json.dumps(encoder.plain(trade)))
    return "\n".join(lines).encode()


def _doubts(priced: Book) -> Iterable[str]:
    """A line for the trades with errors and one for those with warnings, if there are any."""
    for field, what in [("error", "could not be priced"), ("warnings", "have warnings")]:
        if found := [trade for trade in priced if trade.get(field)]:
            yield f"{len(found)} of {len(priced)} trades {what}; the first is {found[0].id!r}: {found[0][field]}"
