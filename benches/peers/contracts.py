"""The contracts, as tiltmc jobs from which every peer reads its terms. All but two run for one year."""

import math
from dataclasses import dataclass
from typing import Any

Job = dict[str, Any]

# The peers' Heston steps. Their bias is far below the errors that they reach.
HESTON_STEPS = 32


@dataclass(frozen=True)
class Contract:
    """A job, with the family by which a peer picks its pricer."""

    title: str
    family: str
    model: Job
    payoff: Job

    def job(self, strategy: Job | None = None, **run: float) -> Job:
        """The job on one thread, unless `run` says otherwise."""
        strategy = strategy or {"kind": "auto"}
        return {"model": self.model, "payoff": self.payoff, "strategy": strategy, "run": {"threads": 1, **run}}


def lognormal(spot: float | list[float], volatility: float | list[float], **more: Any) -> Job:
    """A Black-Scholes model with a rate of 5%."""
    return {"kind": "black-scholes", "spot": spot, "volatility": volatility, "rate": 0.05, **more}


def call(strike: float, **more: Any) -> Job:
    """A one-year call; `more` adds or replaces fields."""
    return {"kind": "vanilla", "strike": strike, "maturity": 1, **more}


def asian(volatility: float, strike: float, fixings: int = 64) -> Contract:
    """The Asian call of Glasserman, Heidelberger and Shahabuddin (1998)."""
    title = f"Asian call, volatility {volatility:.0%}, strike {strike}"
    return Contract(title, "asian", lognormal(50, volatility), call(strike, average={"fixings": fixings}))


def obligor(i: int) -> Job:
    """One of the 1,000 in Glasserman and Li's (2005) book: a market factor, ten industries and ten regions."""
    own = (i // 100, 10 + i // 10 % 10)
    return {
        "pd": 0.01 * (1 + math.sin(16 * math.pi * (i + 1) / 1000)),
        "exposure": 1 + 99 * i / 999,
        "lgd": 1,
        "loadings": [0.8, *(0.4 if k in own else 0.0 for k in range(20))],
    }


NEAR_ASIAN, FAR_ASIAN = asian(0.3, 50), asian(0.1, 60)
# Setayeshgar and Wang (2026), table 5.
BASKET = Contract(
    "Far basket call",
    "basket",
    lognormal([40, 35, 30], [0.2, 0.2, 0.1], correlation=[[1, 0.2, 0.3], [0.2, 1, 0.4], [0.3, 0.4, 1]]),
    call(60, kind="basket", weights=[0.3, 0.3, 0.4]),
)
# Monitored on dates, since FinancePy simulates no continuous barrier.
BARRIER = Contract(
    "Down-and-out call",
    "barrier",
    lognormal(100, 0.25),
    call(100, barrier={"knock": "out", "lower": 90, "monitoring": 50}),
)
DAILY_BARRIER = Contract(
    "Daily up-and-out call",
    "barrier",
    lognormal(100, 0.25),
    call(100, barrier={"knock": "out", "upper": 130, "monitoring": 252}),
)
WORST = "min(S1/S1(0), S2/S2(0), S3/S3(0))"
KNOCK_IN = Contract(
    "Worst-of knock-in put",
    "knock-in",
    lognormal([100, 50, 80], [0.2, 0.25, 0.35], correlation=0.5),
    {
        "kind": "formula",
        "formula": f"max(1 - {WORST}, 0) * (min({WORST}) < level)",
        "constants": {"level": 0.6},
        "fixings": 52,
        "maturity": 1,
    },
)
NOTE = Contract(
    "Autocallable on three assets",
    "note",
    lognormal([100, 50, 20], [0.22, 0.28, 0.33], correlation=0.5),
    {
        "kind": "autocallable",
        "notional": 100,
        "times": [k / 4 for k in range(1, 9)],
        "call_level": 1,
        "coupon": 0.02,
        "coupon_level": 0.8,
        "memory": True,
        "protection_level": 0.65,
    },
)
HESTON = Contract(
    "Heston call",
    "heston",
    {
        "kind": "heston",
        "spot": 100,
        "rate": 0.03,
        "variance": 0.04,
        "mean_reversion": 2,
        "long_run_variance": 0.04,
        "vol_of_variance": 0.4,
        "correlation": -0.7,
    },
    call(100),
)
PORTFOLIO = Contract(
    "21-factor loss tail",
    "portfolio",
    {"kind": "credit-portfolio", "obligors": [obligor(i) for i in range(1000)]},
    {"kind": "loss-tail", "threshold": 22_000},
)
MAX_CALL = Contract(
    "Bermudan call on the best of five",
    "exercise",
    lognormal([100] * 5, 0.2, dividend=0.1, correlation=0),
    call(100, kind="best-of", maturity=3, exercise={"dates": 9}),
)
CONTRACTS = [NEAR_ASIAN, FAR_ASIAN, BASKET, BARRIER, DAILY_BARRIER, KNOCK_IN, NOTE, HESTON, PORTFOLIO]
AMERICAN_PUT = call(100, type="put", exercise="american")
GRIDDED = [
    Contract("Heston down-and-out call", "grid", HESTON.model, call(100, barrier={"knock": "out", "lower": 90})),
    Contract("Heston up-and-out call", "grid", HESTON.model, call(100, barrier={"knock": "out", "upper": 130})),
    Contract(
        "Heston double no-touch",
        "grid",
        HESTON.model,
        {"kind": "cash", "maturity": 1, "barrier": {"knock": "out", "lower": 80, "upper": 120}},
    ),
    Contract("Heston American put", "grid", HESTON.model, AMERICAN_PUT),
    Contract("Black-Scholes American put", "boundary", lognormal(100, 0.25), AMERICAN_PUT),
]


def barrier_terms(contract: Contract) -> tuple[float, int, int]:
    """A knock-out's level, its side (1 above the spot and -1 below) and its number of dates."""
    barrier = contract.payoff["barrier"]
    side = 1 if "upper" in barrier else -1
    return barrier["upper" if side == 1 else "lower"], side, barrier["monitoring"]


def heston_terms(model: Job) -> list[float]:
    """The initial variance, the mean reversion, the long-run variance, its volatility and the correlation."""
    names = ("variance", "mean_reversion", "long_run_variance", "vol_of_variance", "correlation")
    return [float(model[name]) for name in names]


def geometric_asian(contract: Contract) -> float:
    """The closed form of the call on the geometric average, which is lognormal."""
    model, strike, n = contract.model, contract.payoff["strike"], contract.payoff["average"]["fixings"]
    mean = math.log(model["spot"]) + (model["rate"] - model["volatility"] ** 2 / 2) * (n + 1) / (2 * n)
    deviation = model["volatility"] * math.sqrt((n + 1) * (2 * n + 1) / 6) / n
    d = (mean - math.log(strike)) / deviation
    above, exercised = (math.erfc(-x / math.sqrt(2)) / 2 for x in (d + deviation, d))
    return float(math.exp(-model["rate"]) * (math.exp(mean + deviation**2 / 2) * above - strike * exercised))


def mixed_book(trades: int) -> list[Job]:
    """Europeans, digitals, Asians, barriers, baskets and Heston calls in turn, with strikes from 80 to 150."""
    book = []
    for i in range(trades):
        strike, volatility = 80 + 70 * i / trades, 0.15 + 0.05 * (i % 5)
        single = lognormal(100, volatility)
        model, payoff = [
            (single, call(strike)),
            (single, call(strike, kind="digital")),
            (single, call(strike, average={"fixings": 52})),
            (single, call(strike, barrier={"knock": "out", "lower": 75})),
            (lognormal([100] * 5, volatility, correlation=0.4), call(strike, kind="basket", weights=[0.2] * 5)),
            (HESTON.model, call(strike)),
        ][i % 6]
        book.append({"model": model, "payoff": payoff})
    return book
