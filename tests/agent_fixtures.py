import textwrap

import pytest

from gridloop import InputError


@pytest.fixture
def own(write):
    """A scenario whose group `own` runs the class with this body. Demand steps at once."""

    def own(body="def step(self, tick): pass", keys="", preamble="", buses="[1, 2, 3]"):
        body = textwrap.indent(textwrap.dedent(body), "    ")
        write("own.py", f"from gridloop import Agent\n{textwrap.dedent(preamble)}\nclass Own(Agent):\n{body}\n")
        return write(
            "own.toml",
            f"""
            duration = 0.2
            plant = {{ case = "ieee39", damping = 1.0 }}
            events = [{{ kind = "load_step", time = 0.01, buses = [3], power = 2.0 }}]
            [agents.own]
            kind = "own.py:Own"
            buses = {buses}
            period = 0.01
            {keys}
            """,
        )

    return own


@pytest.fixture
def refusal(simulate):
    """The message with which a scenario is refused."""

    def refusal(scenario, settings=None):
        with pytest.raises(InputError) as error:
            simulate(scenario, settings)
        return str(error.value)

    return refusal
