"""Traces in, knowledge of the earth out. Each subpackage exports its own names."""
