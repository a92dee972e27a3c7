"""How each signal follows from a log's channels: which ones, and by what factors to SI."""

from collections.abc import Mapping
from dataclasses import dataclass

from study.errors import InputError, unknown_name
from study.logs.log import Channel, Log, find_channel, listing
from study.logs.settings import BenchSettings, SignalSettings
from study.logs.units import Conversion, conversion, is_unit
from study.quantity import Quantity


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
        absent = [wanted for wanted, channel in found.items() if channel is None]
        lacking = [wanted for wanted in absent if wanted not in settings.optional]
        if not lacking:
            findings += [f"{name}: there is no channel '{a}'; it counts as 0" for a in absent]
            weights = [(c, settings.weights[wanted]) for wanted, c in found.items() if c]
            recipes[name] = _recipe(name, quantity, weights, settings, bench.ambient_pressure)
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
    return recipes, findings


def _recipe(
    name: str,
    quantity: Quantity,
    weights: list[tuple[Channel, float]],
    settings: SignalSettings,
    ambient_pressure: float,
) -> Recipe:
    key = f"bench.signals.{name}"
    target = f"({quantity.unit}) * s" if settings.derivative else quantity.unit
    if settings.gauge and conversion("Pa", quantity.unit) is None:
        raise InputError(f"{key}.gauge is set, but {name} is not a pressure")
    given = None if settings.unit is None else conversion(settings.unit, target)
    if settings.unit is not None and given is None:
        raise InputError(f"{key}.unit: {_mismatch(settings.unit, target)}")

    factors: dict[Channel, float] = {}
    offset = ambients = 0.0
    for channel, weight in weights:
        if channel.problem:
            raise InputError(f"the channel '{channel.name}' {channel.problem}")
        if given and settings.scale is not None:
            factor = given.factor * settings.scale
        else:
            factor, shift, gauge = _channel_conversion(key, channel, target, given, settings)
            offset, ambients = offset + weight * shift, ambients + weight * gauge
        factors[channel] = factors.get(channel, 0.0) + weight * factor
    if given and settings.scale is not None:
        offset, ambients = given.factor * settings.offset + given.offset, given.gauge
    if settings.gauge is not None:
        ambients = settings.gauge
    return Recipe(factors, offset + ambients * ambient_pressure, settings)


def _channel_conversion(
    key: str, channel: Channel, target: str, given: Conversion | None, settings: SignalSettings
) -> Conversion:
    own = conversion(channel.unit, target)
    states_unit = channel.unit != "-" and is_unit(channel.unit)
    if given is None:
        if own or (own := conversion("1", target) if not channel.unit else None):
            return own
        cause = _mismatch(channel.unit, target) if channel.unit else "the file gives no unit"
        remedy = f"{key}.scale and {key}.unit" if states_unit else f"{key}.unit"
        raise InputError(f"channel '{channel.name}': {cause}; set {remedy}")
    if own and abs(own.factor / given.factor - 1) < 1e-9 and own.offset == given.offset:
        return given._replace(gauge=own.gauge or given.gauge)
    if states_unit:
        raise InputError(
            f"the file has '{channel.name}' in {channel.unit}, but {key}.unit is {settings.unit}; "
            f"set {key}.unit=null to trust the file, or {key}.scale=1 to overrule it"
        )
    return given


def _mismatch(unit: str, target: str) -> str:
    if is_unit(unit):
        return f"'{unit}' cannot be converted to {target}"
    return f"'{unit}' is not a known unit"
