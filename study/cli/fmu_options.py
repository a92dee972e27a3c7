"""Makes each FMU an option of the groups `truth` and `observer`, with no YAML file."""

import re

from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from study.errors import InputError

PLACE = "fmu://options"
_OPTION = re.compile(r"(plant|truth|observer)/(.*\.fmu)(?:\.yaml)?", re.IGNORECASE)


class FmuOptions(ConfigSource):
    @staticmethod
    def scheme() -> str:
        return "fmu"

    def available(self) -> bool:
        return True

    def is_config(self, config_path: str) -> bool:
        return bool(_OPTION.fullmatch(config_path))

    def is_group(self, config_path: str) -> bool:
        return False

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return []

    def load_config(self, config_path: str) -> ConfigResult:
        ((group, file),) = _OPTION.findall(config_path)
        if group == "plant":
            raise InputError(
                f"a plant needs a YAML file, with its scenario and faults: `study inspect {file}` "
                "prints one. To put it behind a model in Python, write truth= in place of plant="
            )
        return ConfigResult(
            self.provider, PLACE, OmegaConf.create({"name": file}), {"package": None}
        )


def is_chosen_by(override: str) -> bool:
    return bool(re.match(r"(?:plant|truth|observer)=.*\.fmu\b", override, re.IGNORECASE))


def register() -> None:
    Plugins.instance().register(FmuOptions)
