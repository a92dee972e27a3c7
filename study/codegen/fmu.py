"""The generated C, packed as an FMU for co-simulation with FMI 2."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from study.codegen.sources import Sources, render
from study.fmi.archive import DETECTION
from study.quantity import Quantity
from study.simulation.playback import taken_signals
from study.simulation.setup import Layout
from study.simulation.trace import describe_signals
from study.support import provenance
from study.support.tools import FLAGS, holding, run_tool
from study.support.words import printable

FILE = "monitor.fmu"
_SOURCE = "monitor_fmu.c"  # which includes monitor.c, so that an importer compiles one file


class FmuVariable(NamedTuple):
    name: str
    causality: str
    type: str
    member: str  # of the instance in C
    quantity: Quantity
    start: float | str | None = None


def packed(layout: Layout, sources: Sources, compiler: list[str] | None) -> bytes:
    """With its sources; and with a binary for this computer, if there is a compiler."""
    import fmpy

    variables, context = _variables(layout, sources), sources.context
    guid = provenance.digest(text.encode() for text in sources.files.values())
    fresh = [context["structs"]["now"].paths[key,] for key in taken_signals(layout)[0].values()]
    texts = {name: sources.files[name] for name in ("monitor.h", "monitor.c")}
    texts[_SOURCE] = render(
        _SOURCE, {**context, "variables": variables, "guid": guid, "fresh": fresh}
    )
    files = {f"sources/{name}": text.encode() for name, text in texts.items()}
    files["modelDescription.xml"] = _description(layout, sources, variables, guid)
    if compiler:
        with holding(texts) as folder:
            headers = f"-I{Path(fmpy.__file__).with_name('c-code')}"
            shared = "-shared", "-fPIC", "-fvisibility=hidden", "-o", "library"
            run_tool(folder, *compiler, *FLAGS, headers, *shared, _SOURCE, "-lm")
            place = f"binaries/{fmpy.platform}/monitor{fmpy.sharedLibraryExtension}"
            files[place] = (folder / "library").read_bytes()
    return _zipped(files)


def _variables(layout: Layout, sources: Sources) -> list[FmuVariable]:
    """A variable's place in this list is its value reference."""
    signals, structs = describe_signals(layout), sources.context["structs"]
    found = []

    def add(name: str, causality: str, type: str, member: str, *more: object) -> None:
        found.append(FmuVariable(name, causality, type, member, *more))  # type: ignore[arg-type]

    for (name,), path in structs["now"].paths.items():
        if name != "disarmed":
            add(name, "input", "Real", f"readings{path}", signals[name], 0.0)
    for k, sensor in enumerate(taken_signals(layout)[0]):
        arrived = Quantity("", "false while no new reading has arrived")
        add(f"{sensor}_fresh", "input", "Boolean", f"fresh[{k}]", arrived, "true")
    for keys, path in structs["results"].paths.items():
        if keys[0] == "alarms":
            up = Quantity("", "whether that alarm is up")
            add(f"{keys[1]}_alarm", "output", "Boolean", f"results{path}", up)
        elif keys[0] == "diagnosis":
            meanings = ", ".join(f"{k} {name}" for k, name in enumerate(layout.faults.diagnoses))
            add("diagnosis", "output", "Integer", f"results{path}", Quantity("", meanings))
        else:
            add(keys[0], "output", "Real", f"results{path}", signals[keys[0]])
    stays_quiet = Quantity("", "while true, no alarm rises")
    add("disarmed", "input", "Boolean", "readings.disarmed", stays_quiet, "false")
    for keys, (value, quantity) in sources.gains.items():
        name = "_".join(map(str, keys[keys[0] == "observer" :]))
        add(name, "parameter", "Real", f"gains{structs['gains'].paths[keys]}", quantity, value)
    names = [variable.name for variable in found]
    return [
        x._replace(name=f"{x.name}_{k}" if x.name in names[:k] else x.name)
        for k, x in enumerate(found)
    ]


def _description(
    layout: Layout, sources: Sources, variables: list[FmuVariable], guid: str
) -> bytes:
    def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
        given = {name: printable(str(x)) for name, x in attributes.items() if x not in (None, "")}
        return ElementTree.SubElement(parent, tag, given)

    root = add(
        ElementTree.Element("file"),
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName="monitor",
        guid=guid,
        description=" ".join(sources.context["origin"]),
        generationTool=f"fault-study {provenance.versions()['fault-study']}",
    )
    kind = add(
        root, "CoSimulation", modelIdentifier="monitor", canNotUseMemoryManagementFunctions="true"
    )
    add(add(kind, "SourceFiles"), "File", name=_SOURCE)
    if units := dict.fromkeys(x.quantity.unit for x in variables if x.quantity.unit):
        definitions = add(root, "UnitDefinitions")
        for unit in units:
            add(definitions, "Unit", name=unit)
    add(root, "DefaultExperiment", startTime=0, stepSize=layout.sample_time)
    if layout.residuals:
        gains = sources.gains.items()
        detection = {
            "thresholds": {
                str(keys[1]): x for keys, (x, _) in gains if keys[0] == "residual_threshold"
            },
            "signatures": {fault: dict(moved) for fault, moved in layout.signatures},
        }
        tool = add(add(root, "VendorAnnotations"), "Tool", name="fault-study")
        add(tool, DETECTION, json=json.dumps(detection))
    listed = add(root, "ModelVariables")
    for reference, (name, causality, type, _, quantity, start) in enumerate(variables):
        variability = "fixed" if causality == "parameter" else "discrete"
        keys = {"name": name, "valueReference": reference, "description": quantity.long_name}
        element = add(
            listed, "ScalarVariable", **keys, causality=causality, variability=variability
        )
        add(
            element,
            type,
            unit=quantity.unit,
            start=str(start).replace("inf", "INF") * (start is not None),
        )
    structure = add(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        unknowns = add(structure, tag)
        for index, variable in enumerate(variables, start=1):
            if variable.causality == "output":
                add(unknowns, "Unknown", index=index).set("dependencies", "")
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def _zipped(files: Mapping[str, bytes]) -> bytes:
    """With no dates, so that the same monitor gives the same bytes."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o100644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return content.getvalue()
