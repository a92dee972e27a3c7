"""How often the ambient pressure must be added to a sum of channels: once in all, never twice."""

from collections.abc import Mapping

import numpy as np

from study.errors import InputError
from study.logs.log import Channel
from study.logs.names import hints_at_gauge, is_barometer, reference_of
from study.logs.settings import SignalSettings
from study.support.units import reference_in

ATMOSPHERE = 6e4, 1.1e5
"""The range of a barometer in Pa, from a high mountain to a deep mine."""


def ambient_share(
    name: str,
    weights: Mapping[Channel, float],
    factors: Mapping[Channel, float],
    offset: float,
    settings: SignalSettings,
) -> tuple[float, list[str]]:
    """The multiple of the ambient pressure to add, and findings on whatever was not plain.

    `factors` and `offset` give the sum in Pa.
    """
    key, said = f"bench.signals.{name}", {channel: reference_of(channel) for channel in weights}
    told = reference_in(settings.unit or "")
    if settings.gauge is not None:
        told = "gauge" if settings.gauge else "absolute"
    barometers = [c for c in weights if len(weights) > 1 and _is_ambient(c, factors[c], said[c])]
    others = [channel for channel in weights if channel not in barometers]
    findings = []
    for channel in others:
        if {said[channel], told} == {"gauge", "absolute"} and not barometers:
            clash = f"the file has '{channel.name}' as {said[channel]}, but {key} says {told}"
            if settings.gauge is None and settings.scale is None:
                raise InputError(
                    f"{clash}; set {key}.unit=null to trust the file, or "
                    f"{key}.gauge={str(told == 'gauge').lower()} to overrule it"
                )
            findings.append(f"{clash}, and that counts")
        elif said[channel] == "gauge" and not (told or reference_in(channel.unit)):
            findings.append(
                f"{name}: '{channel.name}' is taken as a gauge pressure, as the file calls it; "
                f"{key}.gauge=false undoes that"
            )
        elif not (told or said[channel] or barometers) and hints_at_gauge(channel):
            findings.append(
                f"{name}: '{channel.name}' is taken as absolute, though its name hints at gauge; "
                f"{key}.gauge=true or false settles that"
            )
    if told == "absolute":
        return 0.0, findings
    if settings.gauge or (told == "gauge" and settings.scale is not None):
        share = 1.0
    else:
        share = sum(weights[c] for c in others if (said[c] or told) == "gauge")
    if share <= 0:
        return share, findings
    if (included := sum(weights[c] for c in barometers)) > 0:
        source = f"'{barometers[0].name}'"
        share = min(share, max(1 - included, 0.0))
    elif not told and ATMOSPHERE[0] <= offset <= ATMOSPHERE[1]:
        source, share = "the offset", 0.0
    else:
        return share, findings
    return share, [*findings, f"{name}: {source} stands in for bench.ambient_pressure"]


def _is_ambient(channel: Channel, factor: float, said: str | None) -> bool:
    if is_barometer(channel) and said != "gauge":
        return True
    if said in ("gauge", "difference") or not np.isfinite(channel.values).any():
        return False
    low, high = np.nanquantile(abs(factor) * channel.values, [0.05, 0.95])
    return bool(ATMOSPHERE[0] <= low <= high <= min(ATMOSPHERE[1], 1.03 * low))
