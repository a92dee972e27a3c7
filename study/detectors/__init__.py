"""Pure `init` / `step` pairs that turn an estimate into an alarm; one method a file."""

from study.detectors.base import Detector
from study.detectors.threshold import THRESHOLD
from study.user_code import plugins

DETECTORS: dict[str, Detector] = {"threshold": THRESHOLD}


def find_detector(name: str) -> Detector:
    return plugins.find("detector", name, DETECTORS, Detector)
