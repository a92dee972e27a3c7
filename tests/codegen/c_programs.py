"""Compiles generated C as strictly as we promise, and runs it under the sanitisers."""

import io
import shutil
import subprocess
from pathlib import Path

import jax
import numpy as np
import pytest
from support import SHORT_DRIVE

from study.checks.config import check_run
from study.codegen.sources import sources_of
from study.codegen.translation.function import translate
from study.codegen.translation.operations import C_TYPES, literal
from study.codegen.translation.printing import CFile
from study.codegen.translation.program import Buffer

STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror")
SANITISED = (*STRICT, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover")
NOISY_DRIVE = (*SHORT_DRIVE, "sensors.velocity.noise=0.0001")

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def built(folder, *sources, flags=SANITISED):
    done = subprocess.run(
        ["cc", *flags, *sources, "-lm", "-o", "program"], cwd=folder, capture_output=True, text=True
    )
    assert not done.returncode, done.stderr[:3000]
    return Path(folder, "program").resolve()


def run(program, given=b""):
    done = subprocess.run(
        [program], input=given, capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
    )
    assert not done.returncode, done.stderr.decode()[:3000]
    return done.stdout


def as_c(function, *arguments):
    """The text of a program that writes the bytes of each result, and their shapes and types."""
    jaxpr = jax.make_jaxpr(function)(*arguments)
    given, found = (
        [Buffer(kind.dtype, kind.size, f"{name}{k}") for k, kind in enumerate(kinds)]
        for name, kinds in (("in", jaxpr.in_avals), ("out", jaxpr.out_avals))
    )
    file = CFile()
    body, _ = file.body(translate(jaxpr, given, found))
    values = (
        ", ".join(map(literal, np.ravel(x).astype(b.dtype)))
        for x, b in zip(arguments, given, strict=True)
    )
    lines = [
        *(f"#include <{name}.h>" for name in ("math", "stdbool", "stdint", "stdio", "string")),
        file.preamble,
        *(f"{_declared(buffer)} = {{{x}}};" for buffer, x in zip(given, values, strict=True)),
        *(f"{_declared(buffer)};" for buffer in found),
        f"int main(void) {{\n{body}",
        *(f"fwrite(&{buffer.name}, sizeof {buffer.name}, 1, stdout);" for buffer in found),
        "}\n",
    ]
    return "\n".join(lines), jaxpr.out_avals


def _declared(buffer):
    return f"{C_TYPES[buffer.dtype.name]} {buffer.name}{f'[{buffer.size}]' * (buffer.size > 1)}"


def in_c(function, *arguments):
    text, kinds = as_c(function, *arguments)
    Path("main.c").write_text(text)
    written, results = run(built(".", "main.c")), []
    for kind in kinds:
        results.append(np.frombuffer(written, kind.dtype, kind.size).reshape(kind.shape))
        written = written[results[-1].nbytes :]
    return results


def written(config):
    """Just the files, here."""
    layout, values, _ = check_run(config)
    sources = sources_of(layout, values, [], {})
    for name, text in sources.files.items():
        Path(name).write_text(text)
    return sources


def table_of(text):
    header, _, rows = text.decode().partition("\n")
    columns = np.loadtxt(io.StringIO(rows), delimiter=",", ndmin=2).T
    return dict(zip(header.split(","), columns, strict=True))


def sanitised_replay(folder):
    subprocess.run(["cc", *STRICT, "-O2", "-c", "monitor.c"], cwd=folder, check=True)
    program = built(folder, "monitor.c", "replay.c")
    return table_of(run(program, Path(folder, "readings.csv").read_bytes()))


def assert_same_run(found, trace, share=1e-9):
    assert set(found) > {"time", "diagnosis", "gain"}
    for name, values in found.items():
        size = np.abs(np.nan_to_num(trace[name].values)).max()
        np.testing.assert_allclose(values, trace[name], 0, share * size + 1e-15, err_msg=name)
