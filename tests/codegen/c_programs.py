"""Compiles generated C as strictly as we promise, and runs it under the sanitisers."""

import shutil
import subprocess
from pathlib import Path

import jax
import numpy as np
import pytest

from study.codegen.translation.function import translate
from study.codegen.translation.operations import C_TYPES, literal
from study.codegen.translation.printing import CFile
from study.codegen.translation.program import Buffer

STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror")
SANITISED = (*STRICT, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover")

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
