"""`study certify`."""

from typing import Any

from study.analysis.verdict import is_certified
from study.canonical.conditions import certify_conditions, sample_points
from study.canonical.observability import Condition, observability
from study.commands.common.config import Config
from study.commands.common.outcome import Outcome, claim, publish
from study.commands.common.preflight import preflight
from study.errors import InputError
from study.observers.adapters import canonical_model, canonical_view
from study.observers.base import square_gain
from study.plants.model import Model
from study.report.certificate_page import certificate_page
from study.rig.operating_points import usual_points
from study.simulation.setup import prepare
from study.support.words import who


def certify(config: Config) -> Outcome:
    """Checks the paper's sufficient conditions at points sampled over a range of loads.

    Args:
        config: from `configure`; see its section `certify`.

    Returns:
        `certified` and each of the `conditions` in `summary`.
    """
    preflight("certify", config)
    setup = prepare(config)
    layout, nominal = setup.layout, setup.values.nominal
    if config.certify.load_range:
        layout.plant.load.check("certify.load_range", config.certify.load_range)
    model = Model(layout.plant, nominal, layout.view)
    usual = usual_points(model.plant, model.coefficients, config.scenario)
    loads, points = sample_points(model, config.certify, usual)
    found: dict[str, Any] = {}
    try:
        view = layout.view if layout.observer.canonical else canonical_view(model, usual)
    except InputError as error:
        found["conditions"] = {"canonical_form": Condition(False, None, str(error))}
    else:
        layout, form = (
            layout._replace(view=view),
            canonical_model(Model(layout.plant, nominal, view)),
        )
        gains, q = setup.values.gains, form.unknown_count
        gain = square_gain(gains, "parameter_gain", q) if q and "parameter_gain" in gains else None
        found = certify_conditions(form, gain, loads, points)
    conditions = {"observability": observability(model, points), **found["conditions"]}
    found |= {
        "certified": is_certified(conditions),
        "load_range": None if loads is None else (loads[0], loads[-1]),
        "points": len(points),
        "conditions": {name: condition._asdict() for name, condition in conditions.items()},
    }
    subject = who(config.observer.name, config.plant.name)
    with claim(config.folder("certify"), "certify") as folder:
        page = certificate_page(found, subject, layout)
        return publish(folder, "certify", page, found)
