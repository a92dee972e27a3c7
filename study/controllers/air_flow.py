"""The stack's air-flow loop: a PI on the flow meter, beside the feed-forward current."""

from dataclasses import replace

from study.controllers.pid import PID

AIR_FLOW = replace(
    PID,
    defaults={
        **PID.defaults,
        "proportional": 2500.0,
        "integral": 12500.0,
        "low": 0.0,
        "high": 80.0,
    },
)
