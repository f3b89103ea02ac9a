"""The HTML reports of the command line's `--report`."""

import json
import weakref
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from . import _native
from ._errors import ComputationError
from ._jobs import Function, Path, new_call
from ._record import Tabulated

# The height of a report in a notebook, in pixels. It scrolls within that, and can be dragged taller.
FRAME_HEIGHT = 720


class Report:
    """One HTML page that works offline. A notebook shows it when it is the value of a cell."""

    def __init__(self, html: str) -> None:
        self._html = html

    @property
    def html(self) -> str:
        """The page."""
        return self._html

    def save(self, path: Path) -> None:
        """Writes it to a file, whole or not at all."""
        _native.save_report(path, self._html)

    def __repr__(self) -> str:
        return f"<Report of {len(self._html):,} characters>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's style out of the notebook.
        style = f"width: 100%; height: {FRAME_HEIGHT}px; border: 0; resize: vertical"
        return f'<iframe title="tiltmc report" sandbox style="{style}" srcdoc="{escape(self._html)}"></iframe>'


class Origin:
    """What a report needs beside its result: the command, its job as text, the job's functions and the samplers."""

    def __init__(
        self,
        command: str,
        job: str,
        functions: Mapping[str, Function] | None = None,
        fits: Sequence[_native.Fit | None] = (),
    ) -> None:
        self.command, self.job, self.fits = command, job, fits
        self._functions = {name: _weak(function) for name, function in (functions or {}).items()}

    def functions(self) -> dict[str, Function]:
        """The job's functions, which a result does not keep alive."""
        alive = {name: function for name, weak in self._functions.items() if (function := weak()) is not None}
        if len(alive) < len(self._functions):
            raise ComputationError("the report needs the job's Python function, which is gone; keep it in a variable")
        return alive

    def __reduce__(self) -> tuple[Any, ...]:
        # A result can always be pickled, and a lambda cannot.
        if self._functions:
            return type(None), ()
        return _restored, (self.command, self.job, [fit and fit.to_json() for fit in self.fits])


def _weak(function: Function) -> Callable[[], Function | None]:
    try:
        return weakref.ref(function)
    except TypeError:
        return lambda: function


def _restored(command: str, job: str, fits: list[str | None]) -> Origin:
    return Origin(command, job, None, [None if text is None else _native.Fit(text) for text in fits])


class Reportable(Tabulated):
    """A result that has an HTML report."""

    _origin: Origin | None = None

    def report(self) -> Report:
        """The report that `--report` writes on the command line.

        That of a price or a comparison reads the job's files and samples again, for at most about as long as the run.
        """
        if (origin := self._origin) is None:
            raise ComputationError("this result was pickled without its job, so it has no report; compute it again")
        call = new_call(origin.functions())
        return Report(call.report(origin.command, origin.job, json.dumps(self._fields), origin.fits))
