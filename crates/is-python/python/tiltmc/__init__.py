"""Importance-sampling Monte Carlo for finance: prices and tail risk with error bars that hold.

A job is a dict, or the path of a TOML or JSON file, with the same fields as on the command line.
"""

from . import _native
from ._book import Book, Trade, book
from ._calibrate import Calibration, calibrate
from ._check import Check, check
from ._compare import Comparison, compare
from ._errors import ComputationError, InvalidInputError, NotApplicableError, TiltmcError, TiltmcWarning
from ._price import Result, Sampler, price
from ._record import Finding, Record
from ._reference import asymptotics, kinds, topics
from ._report import Report
from ._risk import Risk, risk
from ._trace import Trace, trace

__version__: str = _native.VERSION

__all__ = [
    "Book",
    "Calibration",
    "Check",
    "Comparison",
    "ComputationError",
    "Finding",
    "InvalidInputError",
    "NotApplicableError",
    "Record",
    "Report",
    "Result",
    "Risk",
    "Sampler",
    "TiltmcError",
    "TiltmcWarning",
    "Trace",
    "Trade",
    "asymptotics",
    "book",
    "calibrate",
    "check",
    "compare",
    "kinds",
    "price",
    "risk",
    "topics",
    "trace",
]

# Tracebacks and pickles name the public place, so that the private modules can move.
for _name in __all__:
    globals()[_name].__module__ = __name__
