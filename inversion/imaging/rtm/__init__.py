"""Reverse-time migration."""

from inversion.imaging.rtm.migration import ReverseTime
