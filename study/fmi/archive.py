"""An FMU's archive and its description. Nothing here runs any of its code."""

import io
import json
import math
import os
import re
import shutil
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from xml.parsers import expat

from study.errors import InputError, missing_extra
from study.fmi.settings import Detection
from study.support import process
from study.support.words import printable, short_name
from study.user_code import plugins

MOST_BYTES, MOST_FILES = 2 * 10**9, 100_000  # unpacked
_MOST_DESCRIPTION_BYTES, _MOST_ENTRIES = 200 * 10**6, 10**6  # the latter of all variables
_DESCRIPTION = "modelDescription.xml"
DETECTION = "FaultStudyDetection"  # the tag of an annotation of ours
_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
# How each type lies in memory, as `struct` spells it.
_TYPES = {
    2: {"Real": "d", "Integer": "i", "Enumeration": "i", "Boolean": "i"},
    3: {"Float64": "d", "Float32": "f", "Boolean": "?", "Enumeration": "q"}
    | {f"Int{bits}": code for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)}
    | {f"UInt{bits}": code for bits, code in zip((8, 16, 32, 64), "BHIQ", strict=True)},
}


class BaseUnit(NamedTuple):
    """What the FMU says of a unit: in `powers` of SI's, a value is factor × value + offset."""

    powers: str
    factor: float
    offset: float


class ScalarVariable(NamedTuple):
    """One number. Of an array, it is the entry `entry` of the `starts`."""

    name: str
    reference: int
    type: str  # as in the names of the functions that get and set it
    code: str
    causality: str
    variability: str
    is_settable: bool  # before the start
    starts: tuple[float, ...]
    entry: int
    unit: str
    base_unit: BaseUnit | None
    is_difference: bool
    description: str

    @property
    def place(self) -> tuple[str, int, int]:
        """Its aliases have the same."""
        return self.type, self.reference, self.entry

    @property
    def can_vary(self) -> bool:
        """Whether it may be set during a run."""
        return self.causality == "input" or (self.is_settable and self.variability == "tunable")


class Fmu:
    def __init__(self, name: str, content: bytes) -> None:
        fmpy = require_fmpy("An FMU")
        self.name, self._content = printable(name), content
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                self._members = self._checked(archive)
            described = fmpy.read_model_description(io.BytesIO(content), validate=False)
            self._check_kind(described)
            self.version = int(described.fmiVersion[0])
            self.variables = {v.name: v for v in _variables(described, _TYPES[self.version])}
            usual = described.defaultExperiment
            self.suggested = [_time(getattr(usual, key, 0)) for key in ("stepSize", "stopTime")]
            self.fixed_step = _time(getattr(described.coSimulation, "fixedInternalStepSize", 0))
        except InputError:
            raise
        except Exception as error:  # FMPy raises plain exceptions, and zipfile many kinds
            raise self._damaged(plugins.in_short(error)) from None
        interface = described.coSimulation
        self.token, self.tool = described.guid or "", printable(described.generationTool or "")
        self.says_once_a_process = bool(interface.canBeInstantiatedOnlyOncePerProcess)
        self.takes_any_step = bool(interface.canHandleVariableCommunicationStepSize)
        if not self.takes_any_step:
            self.fixed_step = self.fixed_step or self.suggested[0]
        self.platforms = sorted({path.parts[1] for path in self._members if _is_binary(path)})
        # FMI 2 has one name for all 64-bit processors, so some tools take FMI 3's instead.
        ours, file = (fmpy.platform_tuple, fmpy.platform), fmpy.sharedLibraryExtension
        places = (PurePosixPath("binaries", x, f"{interface.modelIdentifier}{file}") for x in ours)
        self.library = next(filter(self._members.__contains__, places), None)
        self._platform = ours[self.version == 2]

    def check_runnable(self) -> None:
        if os.name != "posix":
            raise InputError(
                "FMUs run on Linux and macOS: on Windows, use WSL and an FMU for Linux"
            )
        if not self.library:
            has = printable(", ".join(self.platforms))
            has = f"it has {has}" if has else "it has none at all"
            sources = any(path.parts[0] == "sources" for path in self._members)
            raise InputError(
                f"{self.name} has no binary for {self._platform}; {has}. Export it for "
                f"{self._platform}{', or build its sources with `fmpy compile`' * sources}"
            )

    def unpack(self, folder: Path) -> Path:
        """All that it may need to run. Gives its library."""
        self.check_runnable()
        assert self.library
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            for path, member in self._members.items():
                is_foreign = _is_binary(path) and path.parts[1] != self.library.parts[1]
                if is_foreign or path.parts[0] in ("sources", "documentation"):
                    continue
                try:
                    (folder / path).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as packed, (folder / path).open("wb") as file:
                        shutil.copyfileobj(packed, file)  # so a link becomes a plain file
                except (FileExistsError, NotADirectoryError, IsADirectoryError):
                    raise self._damaged(f"{path} is both a file and a folder") from None
                (folder / path).chmod(0o700)  # some start a program of their own
        return folder / self.library

    def _checked(self, archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
        """zipfile reads no more of a member than its stated size."""
        files = [member for member in archive.infolist() if member.filename[-1:] not in "/\\"]
        if sum(member.file_size for member in files) > MOST_BYTES or len(files) > MOST_FILES:
            raise InputError(
                f"{self.name} would unpack to over {MOST_BYTES / 1e9:g} GB or {MOST_FILES:,} "
                "files: export it with fewer resources"
            )
        members = {PurePosixPath(x.filename.replace("\\", "/")): x for x in files}
        for path in members:
            if path.is_absolute() or ".." in path.parts or not path.parts or ":" in path.parts[0]:
                raise self._damaged(f"{path} would lie outside its folder")
        if _DESCRIPTION not in archive.namelist():
            raise self._damaged(f"it has no {_DESCRIPTION} at its top")
        if archive.getinfo(_DESCRIPTION).file_size > _MOST_DESCRIPTION_BYTES:
            raise self._damaged(f"its {_DESCRIPTION} is over {_MOST_DESCRIPTION_BYTES / 1e6:g} MB")
        if spoilt := archive.testzip():
            raise self._damaged(f"{spoilt} does not match its checksum")

        def refuse(*_: Any) -> None:
            raise self._damaged(f"its {_DESCRIPTION} declares a document type")

        def note(tag: str, attributes: dict[str, str]) -> None:
            if tag == DETECTION:
                self.detection = Detection.parse(json.loads(attributes["json"]))

        parser, self.detection = expat.ParserCreate(), Detection()
        parser.StartElementHandler = note
        parser.StartDoctypeDeclHandler = refuse  # entities could read files, or fill the memory
        parser.Parse(archive.read(_DESCRIPTION), True)
        return members

    def _check_kind(self, described: Any) -> None:
        wanted = "export it for co-simulation, with FMI 2 or 3"
        if described.fmiVersion == "1.0":
            raise InputError(f"{self.name} is of FMI 1: {wanted}")
        if not described.coSimulation:
            kind = "model exchange" if described.modelExchange else "scheduled execution"
            raise InputError(f"{self.name} is for {kind}, and brings no solver: {wanted}")

    def _damaged(self, cause: str) -> InputError:
        cause = printable(cause)
        return InputError(f"{self.name} is no sound FMU ({cause:.200}): export or copy it again")


def require_fmpy(purpose: str) -> Any:
    try:
        import fmpy
    except ImportError:
        raise missing_extra(purpose, "fmu") from None
    return fmpy


def open_fmu(name: str) -> Fmu:
    """The same object for the same content, since a compiled loop is known by its parts."""
    process.has_run_own_code = True
    return _opened(short_name(name), plugins.source_of(name))


_opened = lru_cache(maxsize=8)(Fmu)


def _is_binary(path: PurePosixPath) -> bool:
    return path.parts[0] == "binaries" and len(path.parts) > 2


def _time(text: Any) -> float | None:
    return float(text) if text and 0 < float(text) < math.inf else None


def _variables(described: Any, codes: dict[str, str]) -> Iterator[ScalarVariable]:
    """Those that are numbers."""
    numbers = [v for v in described.modelVariables if v.type in codes and not v.clocks]
    if sum(math.prod(v.shape or ()) for v in numbers) > _MOST_ENTRIES:
        raise ValueError(f"it has over {_MOST_ENTRIES:,} variables")
    bases = {unit.name: _base_unit(unit.baseUnit) for unit in described.unitDefinitions}
    for v in numbers:
        size, declared = math.prod(v.shape or ()), v.declaredType
        words = re.sub("(?i)false", "0", re.sub("(?i)true", "1", v.start or "0")).split()
        starts = tuple(map(float, words)) * (size if len(words) == 1 else 1)
        if len(starts) != size:
            raise ValueError(f"{v.name} has {size} entries, and {len(starts)} start values")
        unit, function = v.unit or (declared and declared.unit) or "", v.type
        if v.type == "Enumeration":
            function = "Integer" if "Integer" in codes else "Int64"
        has_start = v.start is not None and v.initial != "calculated"
        is_fixed = v.variability == "constant" or v.causality == "structuralParameter"
        for name in (v.name, *(alias.name for alias in v.aliases)):
            for entry in range(size):
                yield ScalarVariable(
                    f"{name}[{entry + 1}]" if v.shape else name,
                    v.valueReference,
                    function,
                    codes[v.type],
                    v.causality,
                    v.variability,
                    v.causality == "input" or (has_start and not is_fixed),
                    starts,
                    entry,
                    unit,
                    bases.get(unit),
                    bool(v.relativeQuantity or (declared and declared.relativeQuantity)),
                    printable(v.description or ""),
                )


def _base_unit(base: Any) -> BaseUnit | None:
    """One that says nothing is what exporters write for a unit that they do not know."""
    if base is None:
        return None
    powers = " ".join(f"{name}^{n}" for name in _BASE_UNITS if (n := int(getattr(base, name))))
    found = BaseUnit(powers or "1", float(base.factor), float(base.offset))
    if not (0 < abs(found.factor) < math.inf and math.isfinite(found.offset)):
        raise ValueError(f"a unit has the factor {found.factor:g} and the offset {found.offset:g}")
    return None if found == ("1", 1, 0) and not base.rad else found
