"""How `preset: physical` moves the bounds of yaml/hera.yaml, from those of haloes alone."""

import argparse
import logging

from cases import READY_RUNS
from cobaya import run
from cobaya.yaml import yaml_load_file

MODELS = {
    "`preset: physical`": {"preset": "physical"},
    "The same, without Lyman-α heating": {"preset": "physical", "lyman_alpha_heating": False},
    "Haloes and shot noise alone": {"fluctuations": "haloes", "shot_noise": True},
}
BOUNDED = ("T_S_z7p93", "T_S_z10p37", "log10_L_X")


def lower_bounds(options: dict[str, object]) -> list[float]:
    """The values that 95% of the posterior exceeds."""
    info = yaml_load_file(str(READY_RUNS / "hera.yaml")) | {"output": None, "debug": logging.ERROR}
    info["theory"]["zeus21_infer.Zeus21"] = options
    info["sampler"]["mcmc"] |= {"seed": 1, "Rminus1_stop": 0.005}
    chain = run(info, no_mpi=True)[1].samples(skip_samples=0.3, to_getdist=True)
    return [chain.confidence(name, 0.05) for name in BOUNDED]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("| Model | T_S at z = 7.9 | T_S at z = 10.4 | log₁₀ L_X/SFR |\n" + "|---" * 4 + "|")
    for label, options in MODELS.items():
        bounds = lower_bounds(options)
        print("| {} | {:.1f} K | {:.1f} K | {:.2f} |".format(label, *bounds), flush=True)


if __name__ == "__main__":
    main()
