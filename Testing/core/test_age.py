import pytest

from NeoSegLib.core.age import Age
from NeoSegLib.core.errors import ParameterError


@pytest.mark.parametrize(
    ("text", "weeks"), [("2w", 42), ("14d", 42), ("0m", 40), ("6m", 66.09), ("1.5 Years", 118.27), ("2y", 144.36)]
)
def test_an_age_since_birth_counts_from_term(text, weeks):
    assert Age.since_birth(text).pma_weeks == pytest.approx(weeks, abs=0.01)


@pytest.mark.parametrize("text", ["6", "", "m", "-2w", "6 moons", "1,5y"])
def test_an_age_without_a_clear_unit_is_refused(text):
    with pytest.raises(ParameterError, match="not a number with a unit"):
        Age.since_birth(text)


@pytest.mark.parametrize("weeks", [2, 23.9, 180, float("nan"), float("inf")])
def test_an_age_out_of_range_is_refused(weeks):
    with pytest.raises(ParameterError, match="outside the supported range"):
        Age(weeks).of_infant()


@pytest.mark.parametrize(("pma", "since_birth", "cause"), [(None, None, "none was given"), (40, "2w", "twice")])
def test_exactly_one_age_is_needed(pma, since_birth, cause):
    with pytest.raises(ParameterError, match=cause):
        Age.given(pma, since_birth)
