import pytest

from hbtlab.data.die import Die, die_named


@pytest.mark.parametrize("die", [Die(0, 0), Die(3, -2), Die(-12, 140)])
def test_the_text_form_reads_back(die):
    assert Die.parse(str(die)) == die_named(f" {die} ".upper()) == die


@pytest.mark.parametrize("name", [None, "", "T03", "x3", "x1.5y2", "x1y2z"])
def test_another_name_gives_no_place(name):
    assert die_named(name) is None


def test_a_bad_die_is_explained():
    with pytest.raises(ValueError, match="x3y-2"):
        Die.parse("3")
