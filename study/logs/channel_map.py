"""How each signal follows from a log's channels: which ones, and by what factors to SI."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from study.errors import InputError, unknown_name
from study.logs.gauge import ambient_share
from study.logs.log import Channel, Log, find_channel, listing, plain_name
from study.logs.names import unknown_unit
from study.logs.settings import BenchSettings, SignalSettings
from study.quantity import Quantity
from study.support.units import Conversion, conversion, is_unit


@dataclass(frozen=True)
class Recipe:
    """signal = Σ factor × channel + offset, in SI and before any derivative"""

    factors: Mapping[Channel, float]
    offset: float
    settings: SignalSettings


def map_channels(
    log: Log, bench: BenchSettings, signals: Mapping[str, Quantity]
) -> tuple[dict[str, Recipe], list[str]]:
    """A recipe for each signal that the log has, and findings on the channels that it lacks."""
    for name in bench.signals:
        if name not in signals:
            raise InputError(f"bench.signals: {unknown_name('signal', name, signals)}")
    recipes, findings = {}, []
    for name, quantity in signals.items():
        settings = bench.signals.get(name, SignalSettings(channel=name, required=False))
        if settings is None:
            continue
        found = {wanted: find_channel(log.channels, wanted) for wanted in settings.weights}
        if name not in bench.signals and _only_looks_alike(found[name], name, quantity):
            continue
        absent = [wanted for wanted, channel in found.items() if channel is None]
        lacking = [wanted for wanted in absent if wanted not in settings.optional]
        if not lacking:
            findings += [f"{name}: there is no channel '{a}'; it counts as 0" for a in absent]
            weights: dict[Channel, float] = {}
            for wanted, channel in found.items():
                if channel:
                    weights[channel] = weights.get(channel, 0.0) + settings.weights[wanted]
            ambient = bench.ambient_pressure
            recipes[name] = _recipe(name, quantity, weights, settings, ambient, findings)
        elif settings.required:
            key = f"bench.signals.{name}.{'terms' if settings.terms else 'channel'}"
            raise InputError(
                f"{key}: the log has no channel '{lacking[0]}'; there are: {listing(log.channels)}"
            )
        elif name in bench.signals:
            findings.append(f"{name} is left out: there is no channel '{lacking[0]}'")
    if not any(recipe.factors for recipe in recipes.values()):
        raise InputError(
            f"no channel is mapped to a signal. The log has {listing(log.channels)}; the plant has "
            f"{', '.join(signals)}. 'study inspect' prints a bench config to start from"
        )
    return recipes, findings + _shared_channels(recipes)


def _shared_channels(recipes: Mapping[str, Recipe]) -> list[str]:
    users: dict[Channel, list[str]] = {}
    for name, recipe in recipes.items():
        if len(recipe.factors) == 1 and not (recipe.settings.derivative or recipe.settings.scale):
            users.setdefault(next(iter(recipe.factors)), []).append(name)
    return [
        f"'{channel.name}' is taken for {' and for '.join(names)}; a signal set to null is left out"
        for channel, names in users.items()
        if len(names) > 1
    ]


def _only_looks_alike(channel: Channel | None, name: str, quantity: Quantity) -> bool:
    """As 'speed_mV' does, which is the sensor's raw output and not the speed."""
    if channel is None or not channel.stem or plain_name(channel.name) == plain_name(name):
        return False
    return conversion(channel.unit, quantity.unit) is None


def _recipe(
    name: str,
    quantity: Quantity,
    weights: Mapping[Channel, float],
    settings: SignalSettings,
    ambient_pressure: float,
    findings: list[str],
) -> Recipe:
    key = f"bench.signals.{name}"
    target = f"({quantity.unit}) * s" if settings.derivative else quantity.unit
    pascal = conversion("Pa", quantity.unit)
    if settings.gauge and pascal is None:
        raise InputError(f"{key}.gauge is set, but {name} is not a pressure")
    given = None if settings.unit is None else conversion(settings.unit, target)
    if settings.unit is not None and given is None:
        raise InputError(f"{key}.unit: {_mismatch(settings.unit, target)}")

    factors, offset = {}, 0.0
    for channel, weight in weights.items():
        if channel.problem:
            raise InputError(f"the channel '{channel.name}' {channel.problem}")
        if given and settings.scale is not None:
            factors[channel] = weight * given.factor * settings.scale
            offset = given.factor * settings.offset + given.offset
        else:
            factor, shift, _ = _channel_conversion(key, channel, target, given, settings, findings)
            factors[channel], offset = weight * factor, offset + weight * shift
    if pascal:
        share, notes = ambient_share(name, weights, factors, offset, settings)
        offset += share * ambient_pressure * pascal.factor
        findings += notes
    return Recipe(factors, offset, settings)


def _channel_conversion(
    key: str,
    channel: Channel,
    target: str,
    given: Conversion | None,
    settings: SignalSettings,
    findings: list[str],
) -> Conversion:
    own = conversion(channel.unit, target)
    # A lone letter at the end of a name may as well be an index.
    is_weak = channel.stem not in ("", channel.name) and len(channel.unit) == 1
    states_unit = channel.unit != "-" and is_unit(channel.unit) and not is_weak
    if given is None:
        spelt = channel.unit or unknown_unit(channel)
        if own or (own := conversion("1", target) if not spelt or is_weak else None):
            return own
        cause = _mismatch(spelt, target) if spelt else "the file gives no unit"
        remedy = f"{key}.scale and {key}.unit" if states_unit else f"{key}.unit"
        raise InputError(f"channel '{channel.name}': {cause}; set {remedy}")
    if not states_unit or (own and np.allclose(own[:2], given[:2], rtol=1e-9, atol=0)):
        return given
    clash = f"the file has '{channel.name}' in {channel.unit}, but {key}.unit is {settings.unit}"
    # Starter configs of the first release give SI wherever they overlooked such a unit.
    if channel.stem and own and settings.unit == target:
        findings.append(f"{clash}; the file counts, unless you set {key}.scale=1")
        return own
    if channel.stem and not own:
        findings.append(f"{clash}, and that counts")
        return given
    raise InputError(
        f"{clash}; set {key}.unit=null to trust the file, or {key}.scale=1 to overrule it"
    )


def _mismatch(unit: str, target: str) -> str:
    if is_unit(unit):
        return f"'{unit}' cannot be converted to {target}"
    return f"'{unit}' is not a known unit"
