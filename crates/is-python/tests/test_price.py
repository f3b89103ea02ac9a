"""`price` and the functions beside it: what goes in, what comes out, and what is raised."""

import ast
import json
import math
import multiprocessing
import pickle
import sys
from decimal import Decimal
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import tiltmc
from support import CALL, ENDLESS, EXAMPLES, MODEL, assert_agrees, assert_answers_ctrl_c, black_scholes, cdf, timeless
from tiltmc import _native

ASIAN = EXAMPLES / "asian.toml"


@pytest.mark.parametrize("strategy", [None, "ghs", {"kind": "ghs", "strata": 50}])
def test_a_far_call_matches_black_scholes(strategy: Any) -> None:
    result = tiltmc.price(CALL, strike=300, strategy=strategy, paths=1e4)
    assert_agrees(result, black_scholes(300))
    assert result.std_error < 0.02 * result.value


def test_a_file_and_a_dict_give_the_same_bits(tmp_path: Path) -> None:
    (tmp_path / "call.json").write_text(json.dumps(CALL), encoding="utf-16")
    expected = timeless(tiltmc.price(CALL, fixings=4, seed=2**64 - 1))
    keys: dict[str, Any] = {"payoff.average.fixings": 4, "run": {"seed": np.uint64(2**64 - 1)}}
    assert timeless(tiltmc.price(str(tmp_path / "call.json"), **keys)) == expected
    assert expected["seed"] == 2**64 - 1


def test_numpy_and_pandas_values_work_anywhere() -> None:
    def basket(spot: Any, correlation: Any, strike: Any, paths: Any) -> float:
        payoff = {"kind": "basket", "weights": (0.5, 0.5)}
        return tiltmc.price(CALL, payoff=payoff, spot=spot, correlation=correlation, strike=strike, paths=paths).value

    matrix = [[1, 0.5], [0.5, 1]]
    expected = basket([100, 90], matrix, 120, 4096)
    assert basket(np.array([100, 90]), np.array(matrix), np.float32(120), np.int64(4096)) == expected
    assert basket(pd.Series([100.0, 90.0]), pd.DataFrame(matrix), Decimal(120), np.array(4096)) == expected


def test_a_result_has_attributes_and_survives_pickling() -> None:
    result = tiltmc.price(ASIAN, paths=4096)
    assert result.ci95[0] < result.value < result.ci95[1]
    assert result.seconds.total >= result["seconds"]["fit"]
    assert result.greeks is None
    assert json.loads(json.dumps(result.to_dict()))["format"] == 1
    copy = pickle.loads(pickle.dumps(result))
    assert (copy, str(copy), repr(copy.sampler)) == (result, str(result), repr(result.sampler))
    assert repr(result).startswith(f"Result(value={result.value}, std_error=")
    assert "standard error" in str(result)
    assert "standard error" in result._repr_html_()
    with pytest.raises(AttributeError, match="valeu"):
        _ = result.valeu
    with pytest.raises(AttributeError, match="read-only"):
        result.value = 0


def test_greeks_and_the_bias_are_attributes_and_columns() -> None:
    delta = tiltmc.price(CALL, greeks=["delta"]).greeks.delta
    assert_agrees(delta, cdf((math.log(100 / 110) + 0.05) / 0.2 + 0.1))
    heston = next(entry.examples[0] for entry in tiltmc.kinds() if entry.kind == "heston")
    trades = [{"greeks": ["delta"]}, {"model": {"kind": "heston", **heston}, "strategy": "crude", "paths": 4096}]
    priced = tiltmc.book(trades, CALL)
    frame = priced.to_pandas()
    assert (frame.delta[0], frame.delta_std_error[0]) == (delta.value, delta.std_error)
    assert (frame.bias[1], priced[0].bias) == (priced[1].bias.value, None)


def test_a_sampler_is_saved_and_started_from(tmp_path: Path) -> None:
    sampler = tiltmc.price(ASIAN, paths=4096).sampler
    sampler.save(tmp_path / "sampler.json")
    starts: list[Any] = [sampler, tmp_path / "sampler.json"]
    first, second = (timeless(tiltmc.price(ASIAN, strike=52, paths=4096, start=start)) for start in starts)
    assert first == second
    with pytest.warns(tiltmc.TiltmcWarning, match="another number of normals"):
        tiltmc.price(ASIAN, fixings=8, paths=4096, start=sampler)


@pytest.mark.parametrize(
    ("overrides", "field", "words"),
    [
        ({"volatility": -1}, "model.volatility", "negative"),
        ({"spot": np.array([np.nan])}, "model.spot[0]", "finite"),
        ({"maturity": np.timedelta64(30, "D")}, "payoff.maturity", "30 days"),
        ({"strike": object()}, "payoff.strike", "object"),
        ({"strke": 1}, "", "did you mean `strike`"),
        ({"paths": 100, "rel_error": 0.1}, "run.paths", "cannot be combined"),
    ],
)
def test_bad_input_names_its_field(overrides: dict[str, Any], field: str, words: str) -> None:
    with pytest.raises(tiltmc.InvalidInputError, match=words) as caught:
        tiltmc.price(CALL, **overrides)
    assert pickle.loads(pickle.dumps(caught.value)).field == field


def test_other_failures_have_their_types(tmp_path: Path) -> None:
    loop: dict[str, Any] = {}
    loop["model"] = loop
    jobs: list[Any] = [loop, tmp_path / "missing.toml", [1, 2]]
    for job in jobs:
        with pytest.raises(tiltmc.InvalidInputError):
            tiltmc.price(job)
    with pytest.raises(tiltmc.NotApplicableError):
        tiltmc.price(CALL, payoff="digital", strategy={"kind": "ghs", "solver": "fixed-point"})
    with pytest.raises(tiltmc.ComputationError):
        tiltmc.price(CALL).sampler.save(tmp_path / "missing" / "sampler.json")


def test_a_missed_target_is_a_warning_at_the_caller() -> None:
    with pytest.warns(tiltmc.TiltmcWarning, match="target was missed") as caught:
        tiltmc.price(CALL, strategy="crude", max_paths=5000)
    assert caught[0].filename == __file__


def test_findings_are_typed_and_decide_trust() -> None:
    assert tiltmc.price(CALL).trusted
    with pytest.warns(tiltmc.TiltmcWarning) as caught:
        result = tiltmc.price(CALL, strategy="crude", strike=900, paths=1000)
    [finding] = result.findings
    assert isinstance(finding, tiltmc.Finding)
    assert (finding.code, [finding.message], result.trusted) == ("no_paying_path", result.warnings, False)
    assert isinstance(caught[0].message, tiltmc.TiltmcWarning)
    assert caught[0].message.code == finding.code


def test_ctrl_c_stops_a_run() -> None:
    assert_answers_ctrl_c(lambda: tiltmc.price(CALL, **ENDLESS))


def threaded() -> list[float]:
    job: dict[str, Any] = {"strategy": "crude", "fixings": 64, "paths": 1e5}
    return [tiltmc.price(CALL, **job).value, tiltmc.book([job], CALL)[0].value]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_process_gets_threads_of_its_own() -> None:
    expected = threaded()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(threaded) == expected


def test_compare_lists_strategies_that_agree() -> None:
    comparison = tiltmc.compare(CALL, ["crude", "ghs strata=10"], paths=1e4)
    for contender in comparison.strategies:
        assert_agrees(contender.estimate, black_scholes(110))
    assert set(comparison.to_pandas().strategy) == {"crude", "ghs strata=10"}
    assert "ghs strata=10" in str(pickle.loads(pickle.dumps(comparison)))


def test_the_registry_describes_its_kinds() -> None:
    model = next(entry for entry in tiltmc.kinds() if entry.kind == MODEL["kind"])
    assert model.section == "model"
    assert "volatility" in model.schema.properties


def test_every_asymptotic_topic_answers_its_example() -> None:
    for topic in tiltmc.topics():
        assert tiltmc.asymptotics(**topic.example).topic == topic.name
    # Cramér's rate for Poisson terms of mean m at level x is x ln(x/m) - x + m.
    answer = tiltmc.asymptotics("cramer-poisson", intensity=np.float64(2), level=6)
    assert answer.decay_rate == pytest.approx(6 * np.log(3) - 4)
    with pytest.raises(tiltmc.InvalidInputError, match="intensity"):
        tiltmc.asymptotics("cramer-poisson", intensity=-2, level=6)


def test_the_stubs_name_what_the_compiled_module_has() -> None:
    def check(stubs: list[ast.stmt], compiled: object) -> None:
        named = {stub.name: stub for stub in stubs if isinstance(stub, ast.ClassDef | ast.FunctionDef)}
        named.pop("__new__", None)
        assert set(named) == {name for name in vars(compiled) if name[0] != "_" and not name.isupper()}
        for name, stub in named.items():
            if isinstance(stub, ast.ClassDef):
                check(stub.body, getattr(compiled, name))
            else:
                assert [arg.arg for arg in stub.args.args] == list(signature(getattr(compiled, name)).parameters)

    check(ast.parse(Path(_native.__file__).with_name("_native.pyi").read_text()).body, _native)


def test_early_exercise_has_bounds_and_its_sampler_keeps_the_policy() -> None:
    result = tiltmc.price(EXAMPLES / "bermudan.toml", paths=2048)
    # By Gaussian quadrature on a grid of both prices.
    assert_agrees(result, 13.901805)
    assert result.ci95[0] < result.bounds.lower.value <= result.bounds.upper.value < result.ci95[1]
    again = tiltmc.price(EXAMPLES / "bermudan.toml", paths=2048, start=pickle.loads(pickle.dumps(result.sampler)))
    assert again.bounds.to_dict() == result.bounds.to_dict()
    assert tiltmc.price(CALL).bounds is None
