"""Draw the README's figure from a finished run: python docs/joint_figure.py chains/joint"""

import argparse
from pathlib import Path

from zeus21_infer import plots
from zeus21_infer.plots.figures import chart_figure
from zeus21_infer.plots.panels import Chart

FIGURE = Path(__file__).with_name("figures") / "joint.png"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chain", help="the output prefix of yaml/joint.yaml")
    run = plots.load_run(parser.parse_args().chain)
    if not run.convergence.converged:
        parser.error(run.convergence.message)
    bands = plots.compute_bands(run, figures=["T21", "Delta2_z", "x_HI"])
    panels = [panel for chart in bands.charts.values() for panel in chart.panels]
    chart_figure(Chart("joint", panels, width=8.5), bands.by_run[run.label]).savefig(
        FIGURE, dpi=200
    )
