"""A shot's wavefield met by that of its records, run backwards in time.

Reverse-time migration and waveform inversion are both this correlation.
"""

from inversion.imaging.wavefields.correlation import Correlation, Look, pressure
from inversion.imaging.wavefields.domain import Domain, low_pass, low_passed
from inversion.imaging.wavefields.gathers import Gather
from inversion.imaging.wavefields.settings import WaveSettings
