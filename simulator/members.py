"""Which members of a class `help` and completion show.

Release 0.1.0 gave public names to members that only the library calls. They stay callable, and
are hidden. The list does not grow: a new internal member has a leading underscore.
"""

from abc import ABCMeta
from collections.abc import Collection, Iterable

_INTERNAL = frozenset(
    """
    NODES across acts_on afloat after allowed_error along_x angle_places array_response bins_about
    bins_of bricks can_score_target candidates check check_size choose chosen circuit clearance
    collars combine compact_study completed_by convert corners covering drawn_base earth elements
    estimating extra_time fill fire fired_on firing given gradients half_sizes has_gradient
    has_heights has_sources has_velocities in_depth in_section index input_files is_placed
    is_section kept label layer_tables lies_under limits_offsets line_under locations makes_ghosts
    migrates moved named_in_errors once optional_header orders parts placed plane prediction_error
    prepare properties pulses quadrature reach read_headers read_samples require_inside
    require_room require_time_axis_of require_waves ringing rock_varies_in_y rolls rotation
    rows_of_component samplings signature stack_snr starting still_times suited_to survey_of
    tabulate taps targets_in track traveltimes under ungain unused_curves uses_surface values_kept
    varies_in_y velocities warn_if_unrecorded waves weight with_defaults zone zones
    """.split()  # noqa: SIM905
)


def shown(names: Iterable[str], fields: Collection[str] = ()) -> list[str]:
    """``names`` without those of internal members. Some ``fields`` have such names, and stay."""
    return [name for name in names if name not in _INTERNAL or name in fields]


class _HidesInternals(ABCMeta):
    def __dir__(cls) -> list[str]:
        return shown(super().__dir__(), getattr(cls, "__dataclass_fields__", ()))


class Public(metaclass=_HidesInternals):
    """The base of a public class, other than a ``Spec``, that has such members."""

    def __dir__(self) -> list[str]:
        return shown(super().__dir__(), vars(self))
