import pytest

from NeoSegLib.core.age import Age
from NeoSegLib.core.errors import ParameterError


@pytest.mark.parametrize(
    ("text", "weeks"),
    [("2w", 42), ("14d", 42), ("0m", 40), ("2w3d", 42.43), ("6m", 66.09), ("1.5 Years", 118.27), ("2y", 144.36)],
)
def test_an_age_since_birth_counts_from_term(text, weeks):
    assert Age.since_birth(text).pma_weeks == pytest.approx(weeks, abs=0.01)


@pytest.mark.parametrize("text", ["6", "", "m", "-2w", "6 moons", "40+3", "1,5y"])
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


@pytest.mark.parametrize(
    "text", ["40+3", "40 + 3", "40+3/7", "40 3/7", "40w3d", "40W 3D", "40w+3d", "40 weeks, 3 days"]
)
def test_weeks_and_days_are_read_as_on_the_ward(text):
    assert Age.given(text, None).pma_weeks == 40 + 3 / 7


@pytest.mark.parametrize("text", ["40+7", "40w13d", "6m", "forty", "40 3"])
def test_what_is_no_number_of_weeks_is_no_postmenstrual_age(text):
    with pytest.raises(ParameterError, match="not a number of weeks"):
        Age.given(text, None)
