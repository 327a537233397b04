import pytest
import voluptuous as vol
from hypothesis import given, settings
from hypothesis import strategies as st

from chiplight import fields
from chiplight.displays import DISPLAY_KEYS, PRESETS, Display, display_spec, draw_ascii, draw_svg

ENTRY = {"id": "front", "chip": "lcd", "glass": "afed_bgcp"}


def refusals(entry):
    with pytest.raises(vol.Invalid) as caught:
        display_spec(entry)
    return {tuple(error.path): error.msg for error in fields.flatten_errors(caught.value)}


def test_every_use_of_a_crossing_is_listed_with_its_key(make_display):
    spec = make_display(
        digits=[{"a": "s4c0", "colon": ["s5c0", "S5C1"]}],
        icons={"bell": "s4c0"},
        gauges={"signal": ["s6c0", ["s6c1", "s6c2"]]},
    ).spec
    assert spec.crossing_uses == (
        ((4, 0), ("digits", 0, "a")),
        ((5, 0), ("digits", 0, "colon", 0)),
        ((5, 1), ("digits", 0, "colon", 1)),
        ((4, 0), ("icons", "bell")),
        ((6, 0), ("gauges", "signal", 0)),
        ((6, 1), ("gauges", "signal", 1, 0)),
        ((6, 2), ("gauges", "signal", 1, 1)),
    )
    assert (spec.icons, spec.gauges) == (("bell",), ("signal",))
    assert (spec.name, spec.follow, spec.mode) == (None, None, "text")


def test_an_icon_or_gauge_replaces_the_presets(make_display):
    spec = make_display(
        glass="xiaomi_mj_ht_v1_top", icons={"battery": "s4c0"}, gauges={"charge": ["s5c0"]}
    ).spec
    uses = [
        (crossing, path) for crossing, path in spec.crossing_uses if crossing in [(4, 0), (5, 0)]
    ]
    assert uses == [((4, 0), ("icons", "battery")), ((5, 0), ("gauges", "charge", 0))]
    assert ((15, 2), ("glass",)) in spec.crossing_uses


def test_specs_compare_by_meaning(make_display):
    keys = {"timezone": "Asia/Tokyo", "follow": {"topic": "t", "format": "{:d}"}}
    one = make_display(digits=[{"a": "s4c0", "b": "s4c1"}], scroll_step="250ms", **keys).spec
    same = make_display(digits=[{"b": "s4c1", "a": "s4c0"}], **keys).spec
    other = make_display(digits=[{"a": "s4c1", "b": "s4c0"}], **keys).spec
    assert one == same != other
    assert hash(one) == hash(same)


@pytest.mark.parametrize(
    ("keys", "path", "words"),
    [
        ({"glas": "x"}, ("glas",), "did you mean 'glass'"),
        ({"glass": "rohm"}, ("glass",), "rohm_example"),
        ({"glass": {"start": "4"}}, ("glass", "preset"), "missing"),
        ({"glass": {"preset": "afed_bgcp", "count": "0"}}, ("glass", "count"), "1 to 64"),
        ({"glass": {"preset": "afed_bgcp", "colon_after": 5}}, ("glass", "colon_after"), "1 to 4"),
        ({"glass": {"preset": "xiaomi_mj_ht_v1_top", "start": 4}}, ("glass", "start"), "fixed"),
        ({"digits": [{"a": "s4c0"}]}, ("digits",), "keep one"),
        ({"digits": [{"a": "4.0"}]}, ("digits", 0, "a"), "s4c0"),
        ({"digits": [{"i": "s4c0"}]}, ("digits", 0, "i"), "unknown key"),
        ({"digits": [{"g": "s4c0", "g1": "s4c1"}]}, ("digits", 0, "g"), "half"),
        ({"digits": [None]}, ("digits", 0), "no segments"),
        ({"icons": {"a/b": "s30c0"}}, ("icons", "a/b"), "cannot be an id"),
        ({"gauges": {"level": []}}, ("gauges", "level"), "1 to 100"),
        ({"glyphs": {"ab": "a"}}, ("glyphs", "ab"), "one visible character"),
        ({"glyphs": {"7": "abz"}}, ("glyphs", "7"), "'z' is unknown"),
        ({"glyphs": {"7": "ak"}}, ("glyphs", "7"), "no digit of this display has k"),
        ({"scroll_step": "250"}, ("scroll_step",), "250ms"),
        ({"clock_format": "%999999999Y"}, ("clock_format",), "not a time code"),
        ({"clock_format": "%H%"}, ("clock_format",), "not a time code"),
        ({"clock_format": "HH:mm"}, ("clock_format",), "%H:%M"),
        ({"timezone": "Europe/Atlantis"}, ("timezone",), "Europe/Berlin"),
        ({"timezone": "new york"}, ("timezone",), "use America/New_York"),
        ({"timezone": "Europe"}, ("timezone",), "Europe/Berlin"),
        ({"timezone": "../Berlin"}, ("timezone",), "Europe/Berlin"),
        ({"follow": "sensors/#"}, ("follow",), "without + or #"),
    ],
)
def test_a_refusal_names_the_key_and_the_remedy(keys, path, words):
    assert words in refusals(ENTRY | keys)[path]


def test_a_display_needs_segments():
    assert "map-glass" in refusals({"id": "front", "chip": "lcd"})[()]


def test_all_bad_keys_are_listed_at_once():
    entry = {"id": "Front", "digits": [{"a": "x", "b": "y"}], "align": "up"}
    paths = {("id",), ("chip",), ("digits", 0, "a"), ("digits", 0, "b"), ("align",)}
    assert set(refusals(entry)) == paths


WORDS = st.sampled_from(["preset", "start", "count", "topic", "format", "a", "dp", "s1c1", "2"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text() | WORDS | st.sampled_from(list(PRESETS)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS | st.text(), inner),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.sampled_from([str(key) for key in DISPLAY_KEYS.keys]), VALUES)
def test_any_value_is_refused_under_its_key_or_gives_a_working_display(key, value):
    entry = ENTRY | {key: value}
    try:
        spec = display_spec(entry)
    except vol.Invalid:
        assert {path[0] for path in refusals(entry)} == {key}
        return
    segments = Display(spec).render(0, 0).segments
    assert segments <= {crossing for crossing, _ in spec.crossing_uses}
    assert draw_svg(spec, segments).endswith("</svg>")
    assert len(draw_ascii(spec, segments)) in (3, 5)
