"""Reconstruction of one shot of `jittered-line` from half its traces, over many draws.

python benchmarks/sampling.py
"""

import numpy as np

from surveys import load_study
from surveys.layouts import Decimation

DRAWS = 20


def main() -> None:
    study = load_study("jittered-line")
    (step,), survey = study.processing, study.survey
    truth = study.records(survey.replace(decimation=None).geometry()).record(2)
    for method in ("regular", "random", "jittered"):
        ratios, gaps = [], []
        for seed in range(1 if method == "regular" else DRAWS):
            kept = Decimation(method=method).choose(len(truth), np.random.default_rng(seed))
            live = np.isin(np.arange(len(truth)), kept)
            found = step.fill(truth.samples, live, truth.dt, step.spacing / step.velocity)
            error = np.linalg.norm(found - truth.samples) / np.linalg.norm(truth.samples)
            ratios.append(-20 * np.log10(error))
            gaps.append(step.spacing * np.diff(kept).max())
        print(
            f"{method:<9} mean {np.mean(ratios):4.1f} dB, worst {min(ratios):4.1f} dB, "
            f"largest gap {max(gaps):.0f} m"
        )


if __name__ == "__main__":
    main()
