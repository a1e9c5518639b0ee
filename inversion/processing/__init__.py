"""Processing steps, and the flow that streams traces through them."""

from inversion.processing.flow import Flow
from inversion.processing.step import Setting, Step
from inversion.processing.steps import STEPS, AnyStep

__all__ = ["STEPS", "AnyStep", "Flow", "Setting", "Step"]
