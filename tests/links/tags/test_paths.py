import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.links.tags.paths import ABSENT, Document, Match, parse_path, show_path

MESSAGE = {
    "a": {"b": [10, {"c": 11}]},
    "G1.P": 12,
    "values": [{"id": "G1.P", "v": 1}, 5, {"id": 7, "v": 13}, {"id": "G1.P", "v": 14}],
}


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("a.b[0]", 10),
        ("$.a.b[1].c", 11),
        ('["G1.P"]', 12),
        ("values[id=7].v", 13),
        ("values[id=G1.P].v", 14),
        ("values[id='G1.P'].v", 14),
        ("a.b[2]", ABSENT),
        ("a[0]", ABSENT),
        ("a.b.c", ABSENT),
        ("values[id=G2.P].v", ABSENT),
        ("nothing.at.all", ABSENT),
    ],
)
def test_a_path_finds_its_value(path, value):
    assert Document(MESSAGE).get(parse_path(path)) == value


def test_a_unit_name_with_dots_stays_one_step():
    assert parse_path("{id}.P", "hall.G1") == ("hall.G1", "P")


def test_a_leading_dot_starts_beside_the_value():
    assert parse_path(".q", beside=parse_path("v[id=P].v")) == ("v", Match("id", "P"), "q")


@pytest.mark.parametrize(
    "path", ["", "a..b", "a.", "a[", "a[-1]", "a[x]", "a[0]b", "a[99999]", "a[id=P]"]
)
def test_a_misspelt_path_is_refused(path):
    with pytest.raises(ValueError, match="write it like"):
        parse_path(path)


names = st.text("ab1._ é", min_size=1, max_size=4).map(str.strip).filter(bool)
steps = st.tuples(names | st.integers(0, 3)) | st.tuples(
    st.builds(Match, st.just("id"), names), names
)


@settings(derandomize=True, deadline=None)
@given(st.lists(steps, min_size=1, max_size=4).map(lambda parts: sum(parts, ())))
def test_what_is_put_is_found_and_shown_paths_read_back(path):
    document = Document()
    document.put(path, 42)
    assert document.get(parse_path(show_path(path))) == 42


def test_an_absent_value_is_explained_where_the_path_goes_astray():
    explain = Document(MESSAGE).explain_absence
    assert explain(parse_path("a.b[5].c")) == "a.b is a list of 2, with no [5]"
    assert explain(parse_path("values[id=G2.P].v")).startswith(
        "values has no [id=G2.P]; the nearest are '[id=G1.P]'"
    )
