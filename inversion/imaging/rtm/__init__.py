"""Reverse-time migration."""

from inversion.imaging.rtm.method import ReverseTime
