"""`study certify`."""

from study.canonical.conditions import certify_conditions
from study.canonical.model import CanonicalModel
from study.commands.common.config import Config
from study.commands.common.outcome import Outcome, claim, publish
from study.commands.common.preflight import preflight
from study.observers.base import square_gain
from study.report.certificate_page import certificate_page
from study.report.words import who
from study.simulation.setup import prepare


def certify(config: Config) -> Outcome:
    """Checks the paper's sufficient conditions at points sampled over a range of loads."""
    preflight("certify", config)
    setup = prepare(config)
    load = setup.layout.plant.load
    if config.certify.load_range:
        load.check("certify.load_range", config.certify.load_range)
    model = CanonicalModel(setup.layout.plant, setup.layout.coordinates, setup.values.nominal)
    gains, q = setup.values.gains, model.unknown_count
    gain = square_gain(gains, "parameter_gain", q) if q and "parameter_gain" in gains else None
    found = certify_conditions(model, gain, config.certify)
    subject = who(config.observer.name, config.plant.name)
    with claim(config.folder("certify"), "certify") as folder:
        page = certificate_page(found, subject, setup.layout)
        return publish(folder, "certify", page, found)
