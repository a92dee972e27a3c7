"""The process in which an FMU's instances live, so that a crash takes nothing else with it.

`instances.py` starts it with a file of orders, and shares rows of numbers with it. For each byte
that it reads, it takes one sample of every instance, and answers with a byte. It imports nothing
but the standard library, as there may be dozens of it.
"""

import ctypes as c
import json
import mmap
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

WARNING, DISCARD, FATAL = 1, 2, 4
_STATUS_WORDS = {DISCARD: "gave up a step", 3: "reported an error", FATAL: "reported a fatal error"}
_C_TYPES: dict[str, Any] = {
    kind._type_: kind
    for kind in (c.c_double, c.c_float, c.c_bool, c.c_byte, c.c_ubyte, c.c_short, c.c_ushort)
} | {"i": c.c_int32, "I": c.c_uint32, "q": c.c_int64, "Q": c.c_uint64}
_POINTER, _NUMBER, _TEXT = c.c_void_p, c.c_double, c.c_char_p


def _struct(*groups: tuple[str, Any]) -> Any:
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return type("Struct", (c.Structure,), {"_fields_": fields})


# As in stepper.c
_TRANSFER = _struct(
    ("references columns values", _POINTER), ("count length", c.c_size_t), ("type", c.c_int)
)
_INSTANCE = _struct(("self do_step functions given found", _POINTER), ("steps", _NUMBER))
_LOOP = _struct(
    ("transfers instances progress", _POINTER),
    ("step", _NUMBER),
    ("version setters getters count substeps takes_any_step status", c.c_int),
)


class Refusal(Exception):
    """The FMU has answered with a status that is worse than a warning."""


def _checked(status: int) -> None:
    if status > WARNING:
        raise Refusal(status)


class Transfer:
    """Variables of one type that are set, or got, in one call."""

    def __init__(
        self, function: str, code: str, references: list[int], columns: list[int], starts: list
    ) -> None:
        self.function, self.cast = function, float if code in "df" else int
        self.places = [(k, column) for k, column in enumerate(columns) if column >= 0]
        self.references = (c.c_uint * len(references))(*references)
        self.columns = (c.c_int * len(columns))(*columns)
        self.values = (_C_TYPES[code] * len(starts))(*map(self.cast, starts))
        counts = len(references), len(starts)
        self.arguments = self.references, c.c_size_t(counts[0]), self.values, c.c_size_t(counts[1])
        arrays = (c.addressof(x) for x in (self.references, self.columns, self.values))
        self.struct = _TRANSFER(*arrays, *counts, ord(code))


class Instance:
    def __init__(self, host: "Host", library: c.CDLL, given: Any, found: Any) -> None:
        self.host, self.library, self.given, self.found = host, library, given, found
        self.version, self.steps = host.orders["version"], 0
        self.handle: c.c_void_p | None = None

    def function(self, name: str) -> Any:
        return getattr(self.library, f"fmi{self.version}{name}")

    def start(self, row: list[float]) -> None:
        host, resources, zero = self.host, Path(self.host.orders["resources"]), _NUMBER(0)
        token = host.orders["token"].encode()
        if self.version == 2:
            make, place = self.function("Instantiate"), resources.as_uri().encode()
            arguments: tuple = b"unit", 1, token, place, c.byref(host.callbacks), 0, 0
        else:
            make, place = self.function("InstantiateCoSimulation"), os.fsencode(f"{resources}/")
            nothing = None, c.c_size_t(0), None
            arguments = b"unit", token, place, 0, 0, 0, 0, *nothing, host.logger, None
        make.restype = _POINTER
        if not (address := make(*arguments)):
            raise OSError("it made no instance")
        self.handle, span = _POINTER(address), (0, zero, zero, 0, zero)
        if self.version == 2:
            _checked(self.function("SetupExperiment")(self.handle, *span))
        self._set(host.transfers["parameters"], row)
        _checked(self.function("EnterInitializationMode")(self.handle, *span * (self.version - 2)))
        self._set(host.transfers["first_inputs"], row)
        _checked(self.function("ExitInitializationMode")(self.handle))
        self._get()

    def advance(self) -> None:
        """Time is a count of steps. A sum of them would drift, and a fixed-step FMU skip one."""
        orders, do_step = self.host.orders, self.function("DoStep")
        self._set(self.host.transfers["inputs"], self.given)
        for _ in range(orders["substeps"]):
            step = orders["step"]
            end = (self.steps + 1) * step
            # Either way, time + step is the end to the last bit.
            now = self.steps * step if orders["takes_any_step"] else end - step
            step = end - now if orders["takes_any_step"] else step
            self.steps += 1
            flags: list[Any] = [c.c_bool() for _ in range(3)] if self.version == 3 else []
            more = map(c.byref, [*flags, _NUMBER()] if flags else ())
            _checked(do_step(self.handle, _NUMBER(now), _NUMBER(step), 1, *more))
            _checked(DISCARD if flags and flags[1] else 0)
        self._get()

    def _set(self, transfers: list[Transfer], row: Any) -> None:
        for each in transfers:
            for k, column in each.places:
                each.values[k] = each.cast(row[column])
            self._call(each)

    def _get(self) -> None:
        for each in self.host.transfers["outputs"]:
            self._call(each)
            for k, column in each.places:
                self.found[column] = each.values[k]

    def _call(self, each: Transfer) -> None:
        _checked(self.function(each.function)(self.handle, *each.arguments[: self.version + 1]))


class Host:
    def __init__(self, orders: dict[str, Any]) -> None:
        self.orders, self.said = orders, ""
        self.transfers = {
            k: [Transfer(*x) for x in each] for k, each in orders["transfers"].items()
        }
        with Path(orders["shared"]).open("r+b") as file:
            self.shared = mmap.mmap(file.fileno(), 0)
        self.progress = self._row(orders["progress"], 1)
        self.instances: list[Instance] = []
        self._listen()

    def start(self) -> None:
        libraries = {path: c.CDLL(path) for path in {run["library"] for run in self.orders["runs"]}}
        for k, run in enumerate(self.orders["runs"]):
            self.progress[0] = k
            rows = self._row(*run["given"]), self._row(*run["found"])
            self.instances.append(Instance(self, libraries[run["library"]], *rows))
            self.instances[k].start(run["start"])
            self.instances[k].found[-1] = 1.0
        self.stepper = self.orders["stepper"] and self._compiled()

    def advance(self) -> None:
        if self.stepper:
            k, advance_from = 0, self.stepper.advance_from
            while (k := advance_from(self.loop_address, k)) < len(self.instances):
                self.instances[k].steps = self.structs[k].steps
                self.structs[k].self = None
                self._drop(k, self.loop.status)
            return
        for k, instance in enumerate(self.instances):
            if instance.handle and instance.given[0]:
                self.progress[0] = k
                try:
                    instance.advance()
                except Refusal as refusal:
                    self._drop(k, refusal.args[0])

    def close(self) -> None:
        """Some hold a licence until they are freed."""
        for instance in self.instances:
            if instance.handle:
                instance.function("Terminate")(instance.handle)
                instance.function("FreeInstance")(instance.handle)

    def complain(self, number: int, cause: str) -> None:
        with Path(self.orders["complaints"]).open("a", encoding="utf-8") as file:
            print(json.dumps([number, f"{cause}{f' ({self.said})' * bool(self.said)}"]), file=file)
        self.said = ""

    def _drop(self, number: int, status: int) -> None:
        instance = self.instances[number]
        when = instance.steps * self.orders["step"]
        self.complain(number, f"{_STATUS_WORDS.get(status, 'failed')} at {when:g} s")
        if status >= FATAL:  # which by the standard spoils every instance
            os._exit(1)
        instance.handle, instance.found[:] = None, [float("nan")] * len(instance.found)

    def _row(self, first: int, length: int) -> Any:
        return (_NUMBER * length).from_buffer(self.shared, 8 * first)

    def _listen(self) -> None:
        def note(*arguments: Any) -> None:
            if arguments[-3] >= WARNING:
                self.said = (arguments[-1] or b"").decode(errors="replace")[:300]

        named = (_TEXT,) * (self.orders["version"] == 2)
        self.logger = c.CFUNCTYPE(None, _POINTER, *named, c.c_int, _TEXT, _TEXT)(note)
        functions = self.logger, c.CDLL(None).calloc, c.CDLL(None).free
        self.callbacks = (_POINTER * 5)(*(c.cast(function, _POINTER) for function in functions))
        if named and self.orders["logger"]:  # FMPy's, which fills in a message's printf arguments
            c.CDLL(self.orders["logger"]).addLoggerProxy(c.byref(self.callbacks))

    def _compiled(self) -> c.CDLL:
        orders, setters, getters = self.orders, self.transfers["inputs"], self.transfers["outputs"]
        transfers, self.kept = [*setters, *getters], []
        self.structs = (_INSTANCE * len(self.instances))()
        for k, one in enumerate(self.instances):
            names = *(each.function for each in transfers), "DoStep"
            functions = (_POINTER * len(names))(*(c.cast(one.function(x), _POINTER) for x in names))
            rows = map(c.addressof, (functions, one.given, one.found))
            self.structs[k] = _INSTANCE(one.handle, functions[-1], *rows)
            self.kept.append(functions)
        self.kept.append((_TRANSFER * len(transfers))(*(each.struct for each in transfers)))
        self.loop = _LOOP(
            *map(c.addressof, (self.kept[-1], self.structs, self.progress)),
            orders["step"],
            orders["version"],
            len(setters),
            len(getters),
            len(self.instances),
            orders["substeps"],
            orders["takes_any_step"],
        )
        self.loop_address = c.byref(self.loop)
        return c.CDLL(orders["stepper"])


def _follow(parent: int) -> None:
    """An FMU that hangs must not outlive a study that was killed."""
    while os.getppid() == parent:
        time.sleep(1)
    os.killpg(0, 9)


def main(path: str) -> None:
    host = Host(json.loads(Path(path).read_text("utf-8")))
    asked, answer = host.orders["pipes"]
    for pipe in asked, answer:
        os.set_inheritable(pipe, False)
    threading.Thread(target=_follow, args=[host.orders["parent"]], daemon=True).start()
    try:
        host.start()
    except (OSError, AttributeError, Refusal) as error:
        cause = _STATUS_WORDS.get(error.args[0], error)
        host.complain(int(host.progress[0]), f"failed to start: {cause}")
        os._exit(1)
    while os.write(answer, b".") and os.read(asked, 1):
        host.advance()
    host.close()


if __name__ == "__main__":
    main(sys.argv[1])
