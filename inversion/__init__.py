"""Traces in, knowledge of the earth out. Each room exports its own names."""
