"""The fast way through a section gives what the schema gives, refusals included."""

import voluptuous as vol
from hypothesis import example, given
from hypothesis import strategies as st

from chiplight import fields

KEYS = {
    vol.Required("count"): fields.Integer(0, 9),
    vol.Optional("time"): fields.Number(0, 5, "s"),
    vol.Optional("word"): fields.one_of("on", "off"),
}
VALUES = st.sampled_from(
    [0, 9, 10, -1, 2.0, 2.5, float("nan"), True, None, "ON", "3", "1s", [], {}]
)


def outcome(section, value):
    try:
        return repr(sorted(section(value).items()))
    except vol.Invalid as invalid:
        return sorted((error.path, error.msg) for error in fields.flatten(invalid))


@given(VALUES | st.dictionaries(st.sampled_from(["count", "time", "word", "other"]), VALUES))
@example({"count": 3, "time": 2, "word": "ON"})
@example({"time": 2})
def test_it_agrees_with_the_schema(value):
    assert outcome(fields.QuickSection(KEYS), value) == outcome(fields.Section(KEYS), value)


def test_only_the_first_unknown_keys_get_a_suggestion():
    errors = outcome(fields.Section(KEYS), {"count": 1} | {f"k{n:04}": 1 for n in range(5000)})
    assert [path for path, _ in errors] == [[f"k{n:04}"] for n in range(20)]
