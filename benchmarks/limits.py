"""Where `observer=tracking` fails: four simulated studies of a 3 g/s leak, and their picture.

python benchmarks/limits.py [PICTURE]
"""

import sys

from matplotlib.figure import Figure

import study
from study.report.canvas import BLACK, RED

ONE_SIZE = "sweep.magnitudes=[0.003]"
FIXED_ONSET = "~sweep.dispersions.onset"
STUDIES = {
    "that grows slowly, with two sensors": (
        "truth=detailed",
        "scenario.fault={kind:ramp,rise_time:10}",
        ONE_SIZE,
    ),
    "from the start": (
        "+experiment=realistic",
        FIXED_ONSET,
        "scenario.fault.onset=0",
        "metrics.alarm.armed_from=0",
        ONE_SIZE,
    ),
    "at a load step": ("+experiment=realistic", FIXED_ONSET, "scenario.fault.onset=40", ONE_SIZE),
    "with a flow sensor's fault": (
        "+experiment=isolation",
        FIXED_ONSET,
        "sweep.cases=[leak+flow_sensor,leak+compressor_wear,motor+flooding]",
    ),
}


def main(picture: str = "outputs/tracking-limits.png") -> None:
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for index, (axes, (title, overrides)) in enumerate(zip(panels, STUDIES.items(), strict=True)):
        size = "sweep.samples=256", "sweep.seeds=1"
        config = study.configure(
            "observer=tracking", *overrides, *size, out=f"outputs/limits/{index}"
        )
        outcome = study.run(config)
        shown = outcome.data[["passed", "false_alarm", "fault_rmse"]]
        print(title, outcome.text, shown.mean(("sample", "seed")).to_dataframe(), sep="\n")

        history = study.open_results(outcome.folder, history=True)
        leak = 1e3 * history["leak_estimate" if config.faults else "fault_estimate"]
        leak = leak.isel(case=0, magnitude=0, missing_dims="ignore")
        low, middle, high = leak.quantile([0.05, 0.5, 0.95], "sample")
        fault, time = config.scenario.fault, leak["time"]
        rise = fault.rise_time if fault.kind == "ramp" else 1e-9
        axes.fill_between(time, low, high, color=RED, alpha=0.25, lw=0, label="90 % of units")
        axes.plot(time, middle, color=RED, label="median estimate")
        axes.plot(time, 3 * ((time - fault.onset) / rise).clip(0, 1), "--", c=BLACK, label="true")
        axes.set_title(f"A leak {title}", loc="left", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("Time (s)")
    figure.supylabel("Simulated leak (g/s)")
    figure.savefig(picture, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
