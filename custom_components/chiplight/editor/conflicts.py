"""Finds a way out when a form's outputs or pins contradict each other.

One selector cannot hide what the user has just chosen in another. So instead of refusing such
input, the dialog proposes the nearest choices that work.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from .board_config import chip_of
from .controls import Widget
from .pixels import as_list

Choices = dict[str, list[str]]
"""The outputs or pins of each exclusive input, by the input's name."""


def chosen_twice(choices: Choices) -> list[str]:
    counts = Counter(chain.from_iterable(map(dict.fromkeys, choices.values())))
    return [choice for choice, count in counts.items() if count > 1]


def without_conflicts(widgets: Sequence[Widget], choices: Choices) -> Choices:
    """The choices with each output or pin in one input, and with only whole pixels."""
    owners = _owners(widgets, choices)
    settled: Choices = {}
    for widget in widgets:
        own, spare = settled.setdefault(widget.name, []), _spare_choices(widget, widgets, owners)
        has_others = widget.name in (owners[choice] for choice in choices[widget.name])
        for choice in choices[widget.name]:
            if owners[choice] == widget.name:
                own.append(choice)
            # A replacement keeps the later pixels in their places.
            elif (widget.per_pixel or not (has_others or own)) and (other := next(spare, None)):
                owners[other] = widget.name
                own.append(other)
    for widget in widgets:
        if widget.required and not settled[widget.name]:
            # No output is free, so another colour must have several.
            settled[widget.name].append(max(settled.values(), key=len).pop())
    if any(widget.per_pixel for widget in widgets):
        length = min(map(len, settled.values()))
        return {name: own[:length] for name, own in settled.items()}
    return settled


def option_labels(widget: Widget) -> dict[str, str]:
    return {option["value"]: option["label"] for option in widget.selector.config["options"]}


def _initial(widget: Widget) -> list[str]:
    return as_list(widget.initial or [])


def _owners(widgets: Sequence[Widget], choices: Choices) -> dict[str, str]:
    """The input that keeps each choice: the first in which the user has just picked it."""
    owners: dict[str, str] = {}
    for is_new in (True, False):
        for widget in widgets:
            initial = set(_initial(widget))
            for choice in choices[widget.name]:
                if (choice not in initial) == is_new:
                    owners.setdefault(choice, widget.name)
    return owners


def _spare_choices(
    widget: Widget, widgets: Sequence[Widget], owners: Mapping[str, str]
) -> Iterator[str]:
    """The input's earlier choices, then those that others have given up, and then the free ones.

    So two colours change places if the user picks the output of one for the other. Free outputs
    of the light's own chips come first. An input that may stay empty gets nothing new.
    """
    candidates = _initial(widget)
    if widget.required:
        chips = set(map(chip_of, owners))
        options = sorted(option_labels(widget), key=lambda output: chip_of(output) not in chips)
        candidates = [*candidates, *chain(*map(_initial, widgets)), *options]
    yield from (choice for choice in candidates if choice not in owners)
