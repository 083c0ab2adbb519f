import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace import InputError, build_scenario, load_scenario
from headrace.core.formulas import Formula
from headrace.scenario import dump_scenario

INPUTS = {"t": 20, "rh": 50.0, "door": "open", "fan": "OFF", "pump": True}


def value_of(text):
    return Formula(text, INPUTS)(INPUTS)


@pytest.mark.parametrize(
    ("text", "due"),
    [
        ("t - (100 - rh) / 5", 10),
        ("-t ** 2 + 7 // 2 % 2", -399),
        ("round(log(e) * pi, 2) + max(t, rh, 1)", 53.14),
        ("10 < t <= 20 and not rh > 60", True),
        ("t and rh", True),
        ("'hot' if t > 30 else 'fine'", "fine"),
        ("door == 'open' and door != 3", True),
        ("1 if fan else 2", 2),
        ("pump == 'ON' and fan == false", True),
        ("fan == 0 and fan == 'off' and fan * 5 + pump == 1", True),
        ("t if pump else 1 / 0", 20),
    ],
)
def test_a_formula_gives_its_value(text, due):
    assert value_of(text) == pytest.approx(due)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("t + hr", 5, 'no input "hr"'),
        ("t + sqr(rh)", 5, 'Did you mean "sqrt"'),
        ("'é' == t.real", 8, '"t.real" is not allowed'),
        ("__import__('os')", 1, "no function"),
        ("holds(t)", 1, "no function"),
        ("[x for x in door]", 1, "not allowed"),
        ("door[0]", 1, "not allowed"),
        ("(lambda: 1)()", 1, "not allowed"),
        ("f'{t:999999999}'", 1, "not allowed"),
        ("(x := 1)", 2, "not allowed"),
        ("round(t, ndigits=1)", 1, "not allowed"),
        ("max(*door, 1)", 5, "not allowed"),
        ("t << 99999", 1, "not allowed"),
        ("t ^ 2", 1, "a ** b"),
        ("t > 1 ? 2 : 3", 7, "a if condition else b"),
        ("2 * 'a'", 5, "text can only be compared"),
        ("sqrt(t, rh)", 1, "takes 1 argument, not 2"),
        ("t # + rh", 3, "no comments"),
        ("t + 1e999", 5, "too large"),
        ("(t + rh", 1, "never closed"),
        ("-" * 500 + "t", 121, "operations deep"),
    ],
)
def test_a_mistake_is_refused_with_its_place(text, place, cause):
    with pytest.raises(InputError, match=f"^character {place} of ") as caught:
        Formula(text, INPUTS)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        *("9 ** 9 ** 9 ** 9", "round(t, -999999999)", "1e308 * t", "t / 0", "log(-t)"),
        *("door * 999999999999", "door % t", "door + door", "1 if door else 0", "door > t"),
    ],
)
def test_what_is_huge_or_has_no_value_fails_at_once(text):
    with pytest.raises(ValueError, match=r"no finite value|not a number|neither true nor false"):
        value_of(text)


TOKENS = [*INPUTS, *"()+-*/%<,.'\\9", "**", "==", " if ", " else ", " and ", "max(", "exp(", "é"]


@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join))
def test_any_text_is_refused_or_gives_a_plain_value_or_a_cause(text):
    try:
        formula = Formula(text, INPUTS)
    except InputError:
        return
    try:
        value = formula(INPUTS)
    except ValueError as error:
        value = str(error)
    assert isinstance(value, str) or math.isfinite(value)


def scenario(operation, sources=("a", "b", "c")):
    stream = {"sources": dict(zip(sources, "abd", strict=True)), "operation": operation}
    return build_scenario(
        {
            "topology": {"links": [["a", "d"], ["b", "d"]], "capacity": 9},
            "compute": {"a": 5, "d": 5},
            "streams": {"s": stream | {"destination": "d", "arrivals": {"constant": 1}}},
            "policy": "planned",
            "slots": 30,
        }
    )


TREE = {
    "formula": "c / (m - m // 2 * 2)",
    "of": ["c", {"op": "max", "name": "m", "of": ["a", "b"]}],
}


def test_a_formula_stands_in_a_tree_and_both_engines_and_check_agree(tmp_path):
    plan = scenario(TREE)
    run = api.run(plan, engine="sim", out=tmp_path / "sim")
    joined = api.run(scenario("join"), engine="sim", out=tmp_path / "join")
    data = {result["tag"]: result["value"] for result in joined.results()}
    assert {r["tag"]: r["value"] for r in run.results()} == {
        tag: own["c"] if max(own["a"], own["b"]) % 2 else None for tag, own in data.items()
    }
    assert any(r.get("error", "").endswith(" / 0 has no finite value") for r in run.results())
    assert api.run(plan, workers=2, out=tmp_path / "mqtt").digest() == run.digest()
    findings = api.check(run)
    assert (findings.ok, findings.values) == (True, 30)

    file = run.path / "scenario.yaml"
    assert load_scenario(file).model == plan.model
    file.write_text(dump_scenario(scenario(TREE | {"formula": "c + m"})))
    assert "values" in {violation.rule for violation in api.check(run.path).violations}


@pytest.mark.parametrize(
    ("operation", "sources", "cause"),
    [
        ({"formula": "a + d"}, "abc", "streams.s.operation.formula: character 5 .* no input"),
        ({"formula": "1 + 2"}, "123", 'cannot name its input "1"'),
        ({"formula": "max(a", "b)": None}, "abc", "a comma in quotes"),
        ({"formula": "a", "op": "sum"}, "abc", "does not go with"),
        ({"formula": "c", "of": ["c", {"op": "sum", "of": ["a", "b"]}]}, "abc", "a `name`"),
        ({"one_of": [TREE, TREE]}, "abc", 'the name "m" is taken'),
    ],
)
def test_a_scenario_with_a_faulty_formula_is_refused_on_loading(operation, sources, cause):
    with pytest.raises(InputError, match=cause):
        scenario(operation, sources)
