"""Choose a layout and judge it: the study, and one function for each command."""

from surveys import shadowing  # first, to name a user's file that hides one of the packages
from surveys.datasets.examples import Examples
from surveys.datasets.store import Dataset
from surveys.study import Study, load_study
from surveys.workflows.centers import centers
from surveys.workflows.classify import classify
from surveys.workflows.compare import compare
from surveys.workflows.dataset import dataset
from surveys.workflows.design import design
from surveys.workflows.files import convert, info, plot
from surveys.workflows.guide import example, keys
from surveys.workflows.invert import invert
from surveys.workflows.migrate import migrate
from surveys.workflows.optimize import optimize
from surveys.workflows.process import process, processing_steps
from surveys.workflows.rays import rays, synthetic
from surveys.workflows.refraction import refraction
from surveys.workflows.result import Result
from surveys.workflows.run import run
from surveys.workflows.scatter import scatter
from surveys.workflows.score import score
from surveys.workflows.signature import signature
from surveys.workflows.simulate import simulate
from surveys.workflows.snapshots import snapshots
from surveys.workflows.trace_input import TraceInput
from surveys.workflows.variants import load_variants
from surveys.workflows.velocity import velocity

__all__ = [
    "Dataset",
    "Examples",
    "Result",
    "Study",
    "TraceInput",
    "centers",
    "classify",
    "compare",
    "convert",
    "dataset",
    "design",
    "example",
    "info",
    "invert",
    "keys",
    "load_study",
    "load_variants",
    "migrate",
    "optimize",
    "plot",
    "process",
    "processing_steps",
    "rays",
    "refraction",
    "run",
    "scatter",
    "score",
    "signature",
    "simulate",
    "snapshots",
    "synthetic",
    "velocity",
]
