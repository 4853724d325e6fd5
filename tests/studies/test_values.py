import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from gridloop import InputError
from gridloop.studies.sweep.values import label, parse_varied


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 0.1,1e-3", [0, 0.1, 0.001]),
        ("0:0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("5:1:-2,10", [5, 3, 1, 10]),
        ("0:1:0.4", [0.0, 0.4, 0.8]),
        ("switching,a.py:B,true", ["switching", "a.py:B", True]),
        ('[1,2],"1-5,7",{uniform=[0,1]}', [[1, 2], "1-5,7", {"uniform": [0, 1]}]),
    ],
)
def test_values(text, values):
    assert repr(parse_varied([f"key={text}"])) == repr({"key": values})


@pytest.mark.parametrize(
    ("option", "problem"),
    [
        ("key", "write it as"),
        ("key=", "a value is missing"),
        ("key=1,,2", "a value is missing"),
        ("key=1:0:0.1", "the range is empty"),
        ("key=0:1:0", "the range is empty"),
        ("key=0,1,0,2", "write decimals with a point"),
        ("key=0:1:1e-9", "1,000,000,001 runs are over the limit of 10,000"),
    ],
)
def test_bad_values(option, problem):
    with pytest.raises(InputError, match=problem):
        parse_varied([option])


SCALARS = st.integers(-99, 99) | st.floats(allow_nan=False) | st.text("ab,:[]{}\"'\\ ")


@given(st.lists(SCALARS | st.lists(SCALARS, max_size=2), min_size=1, max_size=4, unique_by=label))
def test_any_toml_values_survive(values):
    text = ",".join(tomli_w.dumps({"v": value}).removeprefix("v = ").strip() for value in values)
    assert parse_varied([f"key={text}"]) == {"key": values}
