"""Builds the tests' own FMUs."""

import io
import os
import shutil
import subprocess
import zipfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from support import SHORT_DRIVE

HERE = Path(__file__).parent
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

MAP = ("truth.fmu.map.velocity=carriage.v[1]", "truth.fmu.map.fault=push")
DRIVE = (*SHORT_DRIVE, "observer=ekf")
# Name, attributes, type in FMI 2 and in 3, start and unit; in the order of drive.c.
_VARIABLES = [
    ("carriage.v[1]", 'causality="output" initial="exact"', "Real Float64", 10, "mm/s"),
    ("motor_voltage", 'causality="input"', "Real Float64", 0, "V"),
    ("push", 'causality="input"', "Real Float64", 0, "kiloforce"),
    ("mass", "fixed", "Real Float64", 95.109, "kg"),
    ("viscous_friction", "tunable", "Real Float64", 203.503, "N.s/m"),
    ("coulomb_friction", "fixed", "Real Float64", 20.394, "N"),
    ("force_offset", "fixed", "Real Float64", -3.165, ""),
    ("force_gain", "fixed", "Real Float64", 35.1507, "N/V"),
    ("unused", "fixed", "Real Float64", 1, ""),
    (
        "time_constant",
        'causality="calculatedParameter" variability="fixed"',
        "Real Float64",
        "",
        "s",
    ),
    ("warmth", 'causality="output"', "Real Float32", "", "degC"),
    ("ambient", "fixed", "Real Float32", 20, "degC"),
    ("steps", 'causality="output" variability="discrete"', "Integer UInt16", "", ""),
    ("clamped", 'causality="input" variability="discrete"', "Boolean Boolean", "false", ""),
]


def description(version=2, capabilities='canHandleVariableCommunicationStepSize="true"'):
    lines = []
    for k, (name, kind, types, start, unit) in enumerate(_VARIABLES):
        kind = kind if "=" in kind else f'causality="parameter" variability="{kind}"'
        keys, tag = f'name="{name}" valueReference="{k}" {kind}', types.split()[version - 2]
        values = f' start="{start}"' * (start != "") + f' unit="{unit}"' * bool(unit)
        old = f"<ScalarVariable {keys}><{tag}{values}/></ScalarVariable>"
        lines.append(old if version == 2 else f"<{tag} {keys}{values}/>")
    pair = """<Float64 name="pair" valueReference="14" causality="parameter" start="3 4">
        <Dimension start="2"/></Float64>"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}.0" modelName="drive" guid="1" instantiationToken="1">
<CoSimulation modelIdentifier="drive" {capabilities}/>
<UnitDefinitions>
<Unit name="kiloforce"><BaseUnit kg="1" m="1" s="-2" factor="1000"/></Unit>
</UnitDefinitions>
<DefaultExperiment stopTime="2" stepSize="0.001"/>
<ModelVariables>{"".join(lines)}{pair * (version == 3)}</ModelVariables>
<ModelStructure/></fmiModelDescription>"""


@cache
def _library(version, flaws):
    with TemporaryDirectory() as folder:
        macros = (f"-D{flaw}" for flaw in (f"FMI={version}", *flaws))
        build = "cc", "-shared", "-fPIC", "-ffp-contract=off", *macros, HERE / "drive.c", "-o", "it"
        subprocess.run(build, cwd=folder, check=True)
        return Path(folder, "it").read_bytes()


def members(*flaws, version=2, **described):
    import fmpy

    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    library = f"binaries/{platform}/drive{fmpy.sharedLibraryExtension}"
    return {
        "modelDescription.xml": description(version, **described),
        library: _library(version, flaws),
    }


def zipped(files, path="drive.fmu"):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name) if isinstance(name, str) else name, data)
    Path(path).write_bytes(content.getvalue())
    return Path(path).absolute()


def drive(*flaws, path="drive.fmu", **described):
    """The overrides that make it the truth."""
    return f"truth={zipped(members(*flaws, **described), path)}", *MAP


def modelica_stack(folder):
    """Stack.mo, exported as OpenModelica does by default."""
    if not (compiler := shutil.which(os.environ.get("STUDY_TEST_OMC", "omc"))):
        pytest.skip("OpenModelica's omc is not here; STUDY_TEST_OMC names it")
    shutil.copy(HERE / "Stack.mo", folder)
    export = 'buildModelFMU(Stack, version="2.0", fmuType="cs", platforms={"static"})'
    Path(folder, "export.mos").write_text(f'loadFile("Stack.mo"); {export}; getErrorString();')
    path = f"{Path(compiler).parent}{os.pathsep}{os.environ['PATH']}"
    said = subprocess.check_output(
        [compiler, "export.mos"], cwd=folder, env=os.environ | {"PATH": path}
    )
    assert Path(folder, "Stack.fmu").exists(), said
    return Path(folder, "Stack.fmu")
