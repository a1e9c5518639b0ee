"""Reverse-time migration against Deepwave's gradient: time and peak memory.

Two shots of 3 s over a section the size of Marmousi, given on a grid of 12 m. Deepwave runs its
quickest equation, the scalar one, on that grid at fourth order. By default Shotpoint chooses its
own. Each contender has a process of its own.
"""

import resource
import subprocess
import sys

import numpy as np
from timing import race

SHAPE, SPACING, DT, SAMPLES, FREQUENCY, LAYER = (767, 243), 12.0, 0.004, 750, 8.0, 16
SOURCES, RECEIVERS = np.array([330, 430]), np.arange(0, SHAPE[0], 2)  # nodes, one step deep
VP = np.tile(np.linspace(1500, 5500, SHAPE[1], dtype=np.float32), (SHAPE[0], 1))
RECORDS = np.random.default_rng(0).normal(size=(len(SOURCES), len(RECEIVERS), SAMPLES))


def with_shotpoint(**keys):
    from inversion.imaging import ReverseTime
    from simulator import Axis, Traces
    from simulator.earth import GridModel
    from simulator.signatures import Explosion, Ricker

    count = len(SOURCES) * len(RECEIVERS)
    headers = {"shot": np.repeat(SOURCES, len(RECEIVERS)), "component": np.full(count, "p")}
    for end, nodes in (("source", headers["shot"]), ("receiver", np.tile(RECEIVERS, len(SOURCES)))):
        places = SPACING * nodes, np.zeros(count), np.full(count, SPACING)
        headers |= {f"{end}_{axis}": place for axis, place in zip("xyz", places, strict=True)}
    records = Traces(RECORDS.reshape(count, -1), DT, headers=headers)
    x, z = (Axis(start=0, stop=SPACING * (size - 1), step=SPACING) for size in SHAPE)
    method = ReverseTime(x=x, z=z, line_source=True, **keys)
    model = GridModel.from_arrays(vp=VP, spacing=SPACING)
    return lambda: method.migrate(records, model, Explosion(wavelet=Ricker(frequency=FREQUENCY)))


def with_deepwave(**keys):
    import deepwave
    import torch

    torch.set_num_threads(len(SOURCES))
    torch.set_flush_denormal(True)
    wavelet = deepwave.wavelets.ricker(FREQUENCY, SAMPLES, DT, 1.5 / FREQUENCY)
    sources, receivers = (torch.tensor([[x, 1] for x in nodes]) for nodes in (SOURCES, RECEIVERS))

    def gradient():
        deepwave.scalar(
            torch.from_numpy(VP).requires_grad_(),
            SPACING,
            DT,
            source_amplitudes=wavelet.repeat(len(SOURCES), 1, 1),
            source_locations=sources[:, None],
            receiver_locations=receivers.repeat(len(SOURCES), 1, 1),
            accuracy=4,
            pml_width=LAYER,
            pml_freq=FREQUENCY,
            **keys,
        )[-1].backward(torch.from_numpy(RECORDS).float())

    return gradient


CONTENDERS = {
    "Shotpoint": with_shotpoint,
    "Shotpoint, on that grid": lambda: with_shotpoint(spacing=SPACING),
    "Deepwave": with_deepwave,
    "Deepwave, every 5th sample": lambda: with_deepwave(model_gradient_sampling_interval=5),
}


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def serve(name):
    """Do the work once for each line read, and answer with the memory."""
    work = CONTENDERS[name]()
    loaded = peak_megabytes()
    for _ in sys.stdin:
        work()
        print(peak_megabytes(), loaded, flush=True)


def main():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = {
        name: subprocess.Popen([sys.executable, __file__, name], **pipes) for name in CONTENDERS
    }
    memory = {}

    def ask(name):
        print(file=workers[name].stdin, flush=True)
        memory[name] = [float(word) for word in workers[name].stdout.readline().split()]

    seconds = race({name: lambda name=name: ask(name) for name in CONTENDERS}, rounds=3)
    for name, worker in workers.items():
        worker.communicate()
        peak, loaded = memory[name]
        speed = seconds["Deepwave"] / seconds[name]
        print(
            f"{name:<28}{seconds[name]:5.2f} s ({speed:.2f} x Deepwave)"
            f"{peak:6.0f} MB ({peak / memory['Deepwave'][0]:.2f}), {loaded:.0f} MB of it on import"
        )


if __name__ == "__main__":
    serve(sys.argv[1]) if sys.argv[1:] else main()
