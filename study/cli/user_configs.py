"""Users' config folders, as Hydra should see them."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigLoadError, ConfigResult, ConfigSource
from omegaconf import OmegaConf

from study.support.expansion import check_expansion

SCHEME = "folder"
_PLAIN_KEYS = ("out", "results", "log", "label", "format", "sample", "case", "magnitude", "seed")


class UserConfigs(ConfigSource):
    """Hydra's own source takes UTF-8 alone, and overlooks `# @package` after a byte-order mark."""

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path if "://" in path else f"{SCHEME}://{path}")

    @staticmethod
    def scheme() -> str:
        return SCHEME

    def available(self) -> bool:
        return Path(self.path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return Path(self.path, self._normalize_file_name(config_path)).is_file()

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        names: list[str] = []
        for path in Path(self.path, config_path).iterdir():
            self._list_add_result(
                names, Path(config_path, path.name).as_posix(), path.name, results_filter
            )
        return sorted(set(names))

    def is_group(self, config_path: str) -> bool:
        """A project's folders results/ and out/ must not turn those keys into groups."""
        return config_path not in _PLAIN_KEYS and Path(self.path, config_path).is_dir()

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        try:
            text = _decoded(path.read_bytes())
        except UnicodeDecodeError:
            raise ConfigLoadError(f"{path} is not UTF-8 or UTF-16; save it as UTF-8") from None
        except OSError as error:
            raise ConfigLoadError(f"cannot read {path}: {error.strerror}") from None
        stream = io.StringIO(text, newline=None)
        stream.name = str(path)  # for YAML's messages
        header = self._get_header_dict(stream.getvalue()[:512])
        try:
            config = OmegaConf.load(stream)
        except (OSError, AssertionError):
            raise ConfigLoadError(f"{path} must hold keys and values") from None
        return ConfigResult(self.provider, f"{SCHEME}://{self.path}", config, header)


@contextmanager
def bounded_reading() -> Iterator[None]:
    """Whichever source Hydra takes a file from, it reads it with `OmegaConf.load`."""
    load = OmegaConf.load

    def checked(file: Any) -> Any:
        if isinstance(file, io.TextIOBase) and file.seekable():
            start = file.tell()
            check_expansion(file.read(), str(getattr(file, "name", "a config file")))
            file.seek(start)
        return load(file)

    with mock.patch.object(OmegaConf, "load", staticmethod(checked)):
        yield


def register() -> None:
    Plugins.instance().register(UserConfigs)


def _decoded(content: bytes) -> str:
    """YAML tells its encodings apart by a byte-order mark, or by the zeros of a first letter."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    return content.decode("utf-8-sig")
