"""One shot over Marmousi, here and in Deepwave: `marmousi_deepwave.py STUDY`.

STUDY is a 2-D acoustic study with a gridded model and no free surface. Shotpoint chooses its own
grid. Deepwave gets one of 8 m, eighth order and short time steps, so that it errs little. Nothing
is fitted: its source is the volume rate that the explosion's definition implies.
"""

import sys

import deepwave
import numpy as np
import torch

from surveys import load_study

SPACING, SUBSTEPS, LEAD = 8.0, 8, 50  # m; steps in a sample; samples before time zero

records = load_study(sys.argv[1], sys.argv[2:]).records()
experiment = records.experiment
shot = experiment.geometry.shot(len(experiment.geometry) // 2)
ours = records.record(shot.index).samples

(west, _, top), (east, _, bottom) = experiment.model.extent
low = np.array([west, top - 4.5 * SPACING])
x, z = (np.arange(a, b + 1, SPACING) for a, b in zip(low, (east, bottom), strict=True))
rock = experiment.model.sample(np.stack(np.meshgrid(x, 0.0, z, indexing="ij"), axis=-1)[:, 0])
dt = experiment.recording.dt / SUBSTEPS
times = dt * np.arange(-LEAD * SUBSTEPS, experiment.recording.samples * SUBSTEPS)
volume_rate = 4 * np.pi * dt * np.cumsum(experiment.source.wavelet(times))
volume_rate /= experiment.model.host(shot.source).density * SPACING**2


def tensor(values):
    return torch.tensor(np.array(values), dtype=torch.float32)


torch.set_flush_denormal(True)
theirs = (
    deepwave.acoustic(
        tensor(rock.vp),
        tensor(rock.density),
        SPACING,
        dt,
        source_amplitudes_volume_rate=tensor(volume_rate[None, None]),
        source_locations_volume_rate=tensor((shot.source[None, None, ::2] - low) / SPACING),
        receiver_locations_p=tensor((shot.receivers[None, :, ::2] - low) / SPACING),
        accuracy=8,
        pml_width=30,
        pml_freq=experiment.source.wavelet.dominant_frequency,
    )
    .receivers["p"][0, :, LEAD * SUBSTEPS :: SUBSTEPS]
    .numpy()
)

# The pressure at a line source is infinite, so each grid gives its own value there.
apart = shot.offsets > 50
late = experiment.recording.times > shot.offsets[:, None] / rock.vp.min() + 0.25
for name, weight in (("whole shot", apart[:, None]), ("after the direct wave", late)):
    misfit = np.linalg.norm((ours - theirs) * weight) / np.linalg.norm(theirs * weight)
    print(f"{name}: {100 * misfit:.2f} % RMS")
