"""The earth, a survey and its records on the axes of a 2-D section along any line."""

from simulator.section.earth import model_along, model_under
from simulator.section.records import SectionRecords, WithHeaders
from simulator.section.survey import experiment_along, places_of, shot_along, source_along
