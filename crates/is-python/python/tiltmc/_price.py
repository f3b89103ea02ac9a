"""Pricing one job."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, ClassVar

from . import _cluster, _native
from ._errors import warn
from ._jobs import Encoder, Job, Path, new_call
from ._record import Finding, Record
from ._report import Origin, Reportable

if TYPE_CHECKING:
    from distributed import Client


class Sampler:
    """A fitted sampler. Pass it as `start` to begin the fit of a neighbouring contract from it."""

    def __init__(self, fit: _native.Fit) -> None:
        self._fit = fit

    @classmethod
    def load(cls, path: Path) -> Sampler:
        """Reads a file that `save` or `tiltmc price --save-sampler` wrote."""
        return cls(_native.Fit.load(path))

    def save(self, path: Path) -> None:
        """Writes it to a file, whole or not at all."""
        self._fit.save(path)

    def __getstate__(self) -> str:
        return self._fit.to_json()

    def __setstate__(self, text: str) -> None:
        self._fit = _native.Fit(text)

    def __repr__(self) -> str:
        return "<Sampler of {}: {}>".format(*self._fit.describe())


class Estimate(Record):
    """The fields of a result; see `tiltmc price --json`."""

    _optional: ClassVar[tuple[str, ...]] = ("bias", "bounds", "cash_flows", "extras", "greeks")

    value: float
    std_error: float
    ci95: list[float]
    trusted: bool
    paths: int
    seed: int
    strategy: str
    plan: str
    variance_ratio: float | None
    stopped: str
    seconds: Record
    diagnostics: Record
    warnings: list[str]
    findings: list[Finding]

    def __repr__(self) -> str:
        return self._repr_of(["id", "value", "std_error", "trusted", "paths", "strategy", "warnings", "error"])


class Result(Estimate, Reportable):
    """A value with its error bar, and how it was reached. `print` shows it as the command line does."""

    def __init__(self, fields: dict[str, Any], lines: list[list[str]], sampler: Sampler) -> None:
        super().__init__(fields, [lines])
        self._sampler = sampler

    @property
    def sampler(self) -> Sampler:
        """The sampler that was fitted."""
        return self._sampler


def price(
    job: Job | None = None, /, *, start: Sampler | Path | None = None, client: Client | None = None, **overrides: Any
) -> Result:
    """Prices a job: a dict, or the path of a TOML or JSON file.

    Args:
        start: A sampler, or its file, from which the fit begins.
        client: A Dask client whose workers do the sampling. The result has the same bits as without it.
        overrides: Sections or fields that replace the job's, such as `strategy="ghs"`, `paths=1e6` or `strike=55`.

    Raises:
        InvalidInputError: A field is wrong.
        NotApplicableError: The strategy does not apply to this problem.
        ComputationError: The job is valid, but could not be priced.
    """
    encoder = Encoder()
    text = encoder.job(job, overrides)
    call = new_call(encoder.functions)
    fit = None if start is None else (start if isinstance(start, Sampler) else Sampler.load(start))._fit
    cluster = None if client is None else _cluster.executor(client, call, text, encoder.functions)
    fields, lines, fit = call.price(text, fit, cluster)
    result = Result(json.loads(fields), lines, Sampler(fit))
    result._origin = Origin("price", text, encoder.functions, [fit])
    warn(result.findings)
    return result
