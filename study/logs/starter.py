"""A first bench config for a log, guessed from its channels' names and units."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from study.logs.log import Channel, Log, plain_name
from study.logs.settings import ReadOptions
from study.logs.units import conversion, is_unit
from study.quantity import Quantity


def starter_config(log: Log, options: ReadOptions, signals: Mapping[str, Quantity]) -> str:
    """YAML for the `bench` group. A signal with no likely channel is left as a comment."""
    lines = ["# Guessed from names and units: check every line."]
    read = [
        f"  {key}: {_yaml(value)}"
        for key, value in options.model_dump(exclude_defaults=True).items()
    ]
    if log.time_doubt:
        read.append("  time_unit: s  # a guess: the file does not say")
    if read:
        lines += ["read:", *read]
    usable = [c for c in log.channels if len(c.values) and not c.problem]
    if usable and all(channel.time is None for channel in usable):
        lines.append("# No time was found: set read.time_column, or read.rate in Hz.")
    guesses = _guess(usable, signals)
    lines.append("signals:" if guesses else "signals: {}  # remove the braces to add a signal")
    for name, quantity in signals.items():
        unit = f"unit: {_yaml(quantity.unit)}"
        if name not in guesses:
            lines.append(f"  # {name}: {{channel: NAME, {unit}}}")
        elif conversion(guesses[name].unit, quantity.unit):
            lines.append(f"  {name}: {{channel: {_yaml(guesses[name].name)}}}")
        else:
            channel = _yaml(guesses[name].name)
            lines.append(f"  {name}: {{channel: {channel}, {unit}}}  # the unit is a guess")
    return "\n".join(lines) + "\n"


def _yaml(value: Any) -> str:
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w/]*", value)
    if is_word and value.lower() not in ("yes", "no", "on", "off", "true", "false", "null"):
        return value
    if isinstance(value, str):
        value = value.replace("${", r"\${")  # Hydra would resolve it
    printable = not isinstance(value, str) or value.isprintable()
    return json.dumps(value, ensure_ascii=not printable)


def _guess(channels: Sequence[Channel], signals: Mapping[str, Quantity]) -> dict[str, Channel]:
    """The best-named pairs first; then a signal and a channel that alone share a dimension."""
    scores = {
        (name, channel): _likeness(channel, name, quantity)
        for name, quantity in signals.items()
        for channel in channels
        if conversion(channel.unit, quantity.unit) or not is_unit(channel.unit)
    }
    guesses: dict[str, Channel] = {}
    for (name, channel), score in sorted(scores.items(), key=lambda item: -item[1]):
        needed = 1 if is_unit(channel.unit) else 2
        if score >= needed and name not in guesses and channel not in guesses.values():
            guesses[name] = channel
    left = [
        (name, channel)
        for name, channel in scores
        if is_unit(channel.unit) and name not in guesses and channel not in guesses.values()
    ]
    for name, channel in left:
        if sum(name == other or channel is another for other, another in left) == 1:
            guesses[name] = channel
    return guesses


def _likeness(channel: Channel, name: str, quantity: Quantity) -> int:
    if plain_name(channel.name) == plain_name(name):
        return 100
    meant = _words(f"{name} {quantity.long_name}")
    return sum(
        2 if word in meant else any(other.startswith(word) for other in meant)
        for word in _words(channel.name)
    )


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[^\W\d_]{3,}", spaced.casefold()))
