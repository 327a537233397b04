"""The exact text of the file after an edit, and the values that an editor is shown."""

import pytest
import voluptuous as vol

from chiplight.config import parse_config
from chiplight.config.editing.merge_patch import SECRET_PLACEHOLDER, EditableConfig
from chiplight.config.editing.rewrite import rewrite
from chiplight.config.editing.splices import UneditableError

CHIPS = """\
chips:
  - {id: c, type: BD18377EFV-M, spi: /dev/spidev0.0, rext_kohm: 30k}
  - {id: lcd, type: BU9795AKV-E2, spi: /dev/spidev0.1}
"""
ADD_LIGHT = {"b": {"channels": ["c.d1"]}}


@pytest.fixture
def editable(tmp_path):
    (tmp_path / "secrets.yaml").write_text("{label: Hidden, pin: c.d0}")
    return lambda text: EditableConfig(text, parse_config(text, tmp_path / "c.yaml"))


@pytest.fixture
def edit(editable):
    def edit(text, **patch):
        lists = editable(text).patched(patch)
        return rewrite(text, {name: list(entries.values()) for name, entries in lists.items()})

    return edit


@pytest.mark.parametrize(
    ("before", "patch", "after"),
    [
        ("", ADD_LIGHT, "lights:\n  - id: b\n    channels: [c.d1]\n"),
        ("lights: []  # x\n", ADD_LIGHT, "lights:  # x\n  - id: b\n    channels: [c.d1]\n"),
        (
            "lights:  # x\n# y\neffects:\n",
            ADD_LIGHT,
            "lights:  # x\n  - id: b\n    channels: [c.d1]\n# y\neffects:\n",
        ),
        (
            "effects:\n# x\n  # y\n\n# z\n",
            ADD_LIGHT,
            "effects:\n# x\n  # y\nlights:\n  - id: b\n    channels: [c.d1]\n\n# z\n",
        ),
        ("lights: [  # x\n ]\n", ADD_LIGHT, "lights: [  # x\n {id: b, channels: [c.d1]}]\n"),
        (
            "lights:\n- {id: a, channels: c.d0}  # x\n",
            ADD_LIGHT,
            "lights:\n- {id: a, channels: c.d0}  # x\n- {id: b, channels: [c.d1]}\n",
        ),
        (
            "lights:\n  id: a\n  channels: c.d0\n",
            ADD_LIGHT,
            "lights:\n  - id: a\n    channels: c.d0\n  - id: b\n    channels: [c.d1]\n",
        ),
        (
            "lights:\n  # x\n  - id: a  # gone\n    channels: c.d0\n",
            {"a": None},
            "lights:\n  # x\n",
        ),
        (
            "lights: [\n  {id: a, channels: c.d0},\n  {id: b, channels: c.d1},  # x\n]\n",
            {"a": None},
            "lights: [\n  {id: b, channels: c.d1},  # x\n]\n",
        ),
        (
            "lights:\n- {id: a, channels: c.d0, # x\n   gamma: 2}\n",
            {"a": {"gamma": None}},
            "lights:\n- {id: a, channels: c.d0 # x\n   }\n",
        ),
        (
            "lights:\n- id: a\n  name: >- # x\n    Old\n  channels: c.d0\n",
            {"a": {"name": "New"}},
            "lights:\n- id: a\n  name: New # x\n  channels: c.d0\n",
        ),
        (
            "lights:\n- id: a\n  channels: # x\n    - c.d0\n    - c.d1\n",
            {"a": {"channels": "c.d2"}},
            "lights:\n- id: a\n  channels: c.d2 # x\n",
        ),
        (
            "lights:\n- {id: a, name: &n Old, channels: c.d0}\nname: *n\n",
            {"a": {"name": "New"}},
            "lights:\n- {id: a, name: New, channels: c.d0}\nname: Old\n",
        ),
        (
            "lights:\n- {id: a, name: !secret label, channels: !secret pin}\n",
            {"a": {"name": SECRET_PLACEHOLDER, "channels": [SECRET_PLACEHOLDER, "c.d1"]}},
            "lights:\n- {id: a, name: !secret label, channels: [!secret pin, c.d1]}\n",
        ),
    ],
)
def test_the_text_after_an_edit(edit, before, patch, after):
    assert edit(CHIPS + before, lights=patch) == CHIPS + after


@pytest.mark.parametrize(
    ("before", "channels", "after"),
    [
        ("d0 # x|d1 # y|d2 # z", "d1 d2 d3", "d1 # y|d2 # z|d3"),
        ("d0 # x|d1 # y|d2 # z", "d2 d1 d0", "d2 # z|d1 # y|d0 # x"),
        ("d0 # x|d1 # y", "d5 d0 d1", "d5|d0 # x|d1 # y"),
        ("d0 # x|d1 # y", "d5 d1", "d5 # x|d1 # y"),
        ("d0-d1 # x|d4-d5 # y", "d0 d1 d4", "d0|d1|d4"),
    ],
)
def test_a_comment_never_moves_to_another_item(edit, before, channels, after):
    def config(items):
        lines = "".join(f"  - c.{item}\n" for item in items.split("|"))
        return f"{CHIPS}lights:\n- id: a\n  channels:\n{lines}"

    patch = {"a": {"channels": [f"c.{pin}" for pin in channels.split()]}}
    assert edit(config(before), lights=patch) == config(after)


def test_values_are_shown_in_one_form_and_stay_as_typed_when_sent_back(editable, edit):
    text = CHIPS + (
        "lights: {id: a, name: !secret label, channels: C.D0, transition: 300ms, dimmable: Yes}\n"
        "displays: {id: d, chip: lcd, glass: AFED_BGCP, follow: a/b}\n"
    )
    shown = editable(text).shown
    assert shown == {
        "chips": {
            "c": {"type": "bd18377", "spi": "/dev/spidev0.0", "rext_kohm": 30},
            "lcd": {"type": "bu9795", "spi": "/dev/spidev0.1", "variant": "akv"},
        },
        "lights": {
            "a": {
                "name": SECRET_PLACEHOLDER,
                "channels": ["c.d0"],
                "transition": 0.3,
                "dimmable": True,
            }
        },
        "displays": {
            "d": {"chip": "lcd", "glass": {"preset": "afed_bgcp"}, "follow": {"topic": "a/b"}}
        },
        "effects": {},
        "palettes": {},
        "realtime": {},
    }
    assert edit(text, **shown) == text


def test_a_variant_can_change_though_the_part_number_names_it(edit):
    text = edit(CHIPS, chips={"lcd": {"type": "bu9795", "variant": "afv"}})
    assert text.endswith("{id: lcd, type: bu9795, spi: /dev/spidev0.1, variant: afv}\n")


@pytest.mark.parametrize(
    "name",
    ["!secret label", "!env HOME", "*a", "&a b", "a # b", "a}, {id: x", "a: b", "- a", "'", " a "],
)
def test_text_from_an_editor_stays_text(edit, tmp_path, name):
    text = edit(CHIPS, chips={"c": {"name": name}})
    assert parse_config(text, tmp_path / "c.yaml").chip_name("c") == name


def test_a_line_break_adds_no_key(edit):
    text = edit(CHIPS, lights={"a": {"name": "a\nremote_config: true"}})
    assert text == CHIPS + 'lights:\n  - id: a\n    name: "a\\u000aremote_config: true"\n'


@pytest.mark.parametrize(
    ("change", "path", "words"),
    [
        ({"b": None}, ["b"], "no such entry"),
        ({"a": "text"}, ["a"], "expected keys"),
        ({"a": {"id": "b"}}, ["a", "id"], "cannot change"),
        ({"a": {"gamma": SECRET_PLACEHOLDER}}, ["a", "gamma"], "no secret stands here"),
        ({"b": {"name": SECRET_PLACEHOLDER}}, ["b", "name"], "no secret stands here"),
        ({"a": {"channels": [None]}}, ["a", "channels", 0], "cannot hold null"),
        ({"a": {"<<": {"gamma": 2}}}, ["a", "<<"], "cannot be a key"),
    ],
)
def test_a_meaningless_patch_is_refused(edit, change, path, words):
    with pytest.raises(vol.Invalid, match=words) as refused:
        edit(CHIPS + "lights: {id: a, name: !secret label, channels: c.d0}", lights=change)
    assert refused.value.path == ["lights", *path]


def test_a_layout_that_cannot_be_edited_safely_is_refused(edit):
    with pytest.raises(UneditableError):
        edit(
            CHIPS + "lights:\n- id: a\n  channels: c.d0\n  ? balance\n",
            lights={"a": {"balance": {"red": 1}}},
        )
