"""`study certify`."""

from study.canonical.conditions import certify_conditions
from study.commands.common.config import Config
from study.commands.common.outcome import Outcome, claim, publish
from study.commands.common.preflight import preflight
from study.errors import InputError
from study.observers.adapters import canonical_model, canonical_view
from study.observers.base import square_gain
from study.plants.model import Model
from study.report.certificate_page import certificate_page
from study.simulation.operation import usual_points
from study.simulation.setup import prepare
from study.words import who


def certify(config: Config) -> Outcome:
    """Checks the paper's sufficient conditions at points sampled over a range of loads."""
    preflight("certify", config)
    setup = prepare(config)
    layout, nominal = setup.layout, setup.values.nominal
    if config.certify.load_range:
        layout.plant.load.check("certify.load_range", config.certify.load_range)
    if not layout.observer.canonical:
        taken = Model(layout.plant, nominal, layout.view)
        points = usual_points(layout.plant, layout.plant.coefficients(nominal), config.scenario)
        try:
            layout = layout._replace(view=canonical_view(taken, points))
        except InputError as error:
            raise InputError(
                f"the paper's conditions need its canonical form, but {error}"
            ) from None
    model = canonical_model(Model(layout.plant, nominal, layout.view))
    gains, q = setup.values.gains, model.unknown_count
    gain = square_gain(gains, "parameter_gain", q) if q and "parameter_gain" in gains else None
    found = certify_conditions(model, gain, config.certify)
    subject = who(config.observer.name, config.plant.name)
    with claim(config.folder("certify"), "certify") as folder:
        page = certificate_page(found, subject, layout)
        return publish(folder, "certify", page, found)
