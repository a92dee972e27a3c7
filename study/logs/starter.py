"""A first bench config for a log. It maps a channel only if both its name and its unit fit."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from study.logs.log import Channel, Log, plain_name
from study.logs.names import words_of
from study.logs.settings import ReadOptions
from study.quantity import Quantity
from study.support.spellings import ABSOLUTE, GAUGE
from study.support.units import conversion, is_unit

_NEUTRAL = GAUGE | ABSOLUTE | {"act", "actual", "ist", "meas", "measured", "pv", "value", "sensor"}
_NEUTRAL |= {"of", "the"}
_SYMBOLS = {"p": "pressure", "i": "current", "n": "speed", "t": "temperature", "u": "voltage"}
_NO_MEASUREMENT = re.compile(
    r"set|sp$|soll|target|ref$|reference|dem$|demand|des$|desired|req|cmd|com$|command|consigne"
    r"|lim|max|min$|minimum|thresh|alarm|warn|nom|rated|est$|estim|model|sim$|err"
)


def starter_config(
    log: Log,
    options: ReadOptions,
    signals: Mapping[str, Quantity],
    faults: Collection[str] = ("fault",),
) -> str:
    """YAML for the `bench` group. Whatever is doubtful is a comment, and so is any true fault."""
    lines = [
        "# Mapped by name and unit. What is doubtful is a comment: check it before you use it."
    ]
    read = [
        f"  {key}: {_yaml(value)}"
        for key, value in options.model_dump(exclude_defaults=True).items()
    ]
    if read:
        lines += ["read:", *read]
    if log.time_doubt:
        guess = "  # time_unit: s" if read else "# read: {time_unit: s}"
        lines.append(f"{guess}  # needed: the file does not give the unit of its time")
    usable = [c for c in log.channels if len(c.values) and not c.problem]
    if usable and all(channel.time is None for channel in usable):
        lines.append("# No time was found: set read.time_column, or read.rate in Hz.")
    sure = _sure_pairs(usable, signals, faults)
    free = [channel for channel in usable if channel not in sure.values()]
    lines.append("signals:" if sure else "signals: {}  # remove the braces to add a signal")
    for name, quantity in signals.items():
        if name in sure:
            lines.append(f"  {name}: {{channel: {_yaml(sure[name].name)}}}")
        elif not (channel := _suggestion(free, name, quantity, by_name=name in faults)):
            lines.append(f"  # {name}: {{channel: NAME, unit: {_yaml(quantity.unit)}}}")
        elif conversion(channel.unit, quantity.unit):
            doubt = "only if it is the true fault" if name in faults else "doubtful"
            lines.append(f"  # {name}: {{channel: {_yaml(channel.name)}}}  # {doubt}")
        else:
            entry = f"{name}: {{channel: {_yaml(channel.name)}, unit: UNIT}}"
            lines.append(f"  # {entry}  # give its unit, such as {quantity.unit}")
    return "\n".join(lines) + "\n"


def _yaml(value: Any) -> str:
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w/]*", value)
    if is_word and value.lower() not in ("yes", "no", "on", "off", "true", "false", "null"):
        return value
    if isinstance(value, str):
        value = value.replace("${", r"\${")  # Hydra would resolve it
    printable = not isinstance(value, str) or value.isprintable()
    return json.dumps(value, ensure_ascii=not printable)


def _sure_pairs(
    channels: Sequence[Channel], signals: Mapping[str, Quantity], faults: Collection[str]
) -> dict[str, Channel]:
    """Every word of the channel's name is the signal's too, and neither of them has a rival."""
    sure, fitting = {}, []
    for name, quantity in signals.items():
        alike = [c for c in channels if conversion(c.unit, quantity.unit)]
        named = [c for c in alike if plain_name(c.stem or c.name) == plain_name(name)]
        if len(named) == 1:
            sure[name] = named[0]
        elif name not in faults:
            for channel in filter(_is_measurement, alike):
                shared, foreign = _compare(channel, name, quantity)
                # A bare 'speed' says too little where the log has other speeds.
                is_bare = shared == {words_of(name)[-1]} and len(alike) > 1
                if shared and not foreign and not is_bare:
                    fitting.append((name, channel))
    fitting = [(name, channel) for name, channel in fitting if channel not in sure.values()]
    for name, channel in fitting:
        kind = signals[name].unit
        peers = [other for other, q in signals.items() if q.unit == kind and other != name]
        if sum(name == other or channel is another for other, another in fitting) == 1 and all(
            _compare(channel, peer, signals[peer])[1] for peer in peers
        ):
            sure[name] = channel
    return sure


def _suggestion(
    channels: Sequence[Channel], name: str, quantity: Quantity, by_name: bool
) -> Channel | None:
    """The channel that shares the most words with the signal, unless several do."""
    scores = {}
    for channel in filter(_is_measurement, channels):
        fits, shared = conversion(channel.unit, quantity.unit), _compare(channel, name, quantity)[0]
        telling = shared - {"flow"} if by_name else shared
        if telling and (fits or not is_unit(channel.unit)):
            scores[channel] = len(shared)
    best = [channel for channel, score in scores.items() if score == max(scores.values())]
    return best[0] if len(best) == 1 else None


def _is_measurement(channel: Channel) -> bool:
    return not any(map(_NO_MEASUREMENT.match, _words(channel)))


def _compare(channel: Channel, name: str, quantity: Quantity) -> tuple[set[str], set[str]]:
    """The signal's words that the channel has or shortens, and the channel's other words."""
    meant, shared, foreign = words_of(f"{name} {quantity.long_name}"), set(), set()
    for word in _words(channel):
        word = word if word in meant else _SYMBOLS.get(word, word)
        if full := [m for m in meant if m == word or (len(word) > 2 and m.startswith(word))]:
            shared.add(full[0])
        elif word not in _NEUTRAL and not word.isdigit():
            foreign.add(word)
    return shared, foreign


def _words(channel: Channel) -> list[str]:
    """A group's name counts where it says 'limits', but need not be the signal's."""
    own = (channel.stem or channel.name).removeprefix(f"{channel.group}/")
    around = words_of(f"{channel.group} {channel.description}")
    return [*words_of(own), *filter(_NO_MEASUREMENT.match, around)]
