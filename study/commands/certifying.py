"""`study certify`."""

from study.analysis.certificate import certify_conditions
from study.commands.config import Config
from study.commands.outcome import Outcome, claim, publish
from study.commands.preflight import preflight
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
    found = certify_conditions(setup, config.certify)
    subject = who(config.observer.name, config.plant.name)
    with claim(config.folder("certify"), "certify") as folder:
        page = certificate_page(found, subject, setup.layout)
        return publish(folder, "certify", page, found)
