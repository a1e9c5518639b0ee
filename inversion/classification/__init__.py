"""Naming a scatterer's material from how it radiates."""

from inversion.classification.analysis import Classification, Classify, Match
from inversion.classification.pattern import Pattern

__all__ = ["Classification", "Classify", "Match", "Pattern"]
