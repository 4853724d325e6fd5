from gridloop.scenarios.designs import designing_once, shared
from gridloop.scenarios.loader import load_scenario


def test_a_design_is_shared_only_inside_the_block_and_never_with_a_copy():
    design, scenario = shared(lambda scenario: [scenario.seed]), load_scenario("alc-step")
    with designing_once(scenario):
        inside = design(scenario)
        assert design(scenario) is inside
        assert design(scenario.model_copy(update={"seed": 7})) == [7]
    assert design(scenario) is not inside
