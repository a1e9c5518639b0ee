"""Every kind of file that the library reads, told apart by its content."""

from collections.abc import Sequence
from pathlib import Path

from simulator import InputError
from simulator.files import read_image
from simulator.files.foreign import refuse_unread_format
from simulator.files.formats import existing
from simulator.files.hdf5 import kind_of
from simulator.files.text import looks_like_text
from simulator.files.workbook import is_workbook
from surveys.views.attributes import AttributesView
from surveys.views.dataset import DatasetView
from surveys.views.grids import binary_grid
from surveys.views.image import ImageView
from surveys.views.maps import map_view
from surveys.views.survey import StudyView, SurveyView
from surveys.views.tables import table_view
from surveys.views.traces import TraceOptions, TracesView
from surveys.views.view import View
from surveys.workflows.trace_input import TraceInput, is_study, survey_files


def view_of(files: TraceInput, options: TraceOptions, overrides: Sequence[str] = ()) -> View:
    """The view that suits the first of the files. ``overrides`` change a study's keys."""
    path = files.paths[0]
    for_traces = options != TraceOptions() or files._reading or files.geometry
    view = (
        StudyView(path, overrides) if is_study(path) else _other_than_traces(files, existing(path))
    )
    view = view or TracesView(files, options)
    if overrides and view.kind != "study":
        raise InputError(f"--set changes a study, and {path} holds {view.kind} data")
    if for_traces and view.kind != "traces":
        raise InputError(f"{path} holds {view.kind} data, and the options given are for traces")
    if len(files.paths) > 1 and view.kind not in ("traces", "geometry"):
        raise InputError(f"{path} holds {view.kind} data; name one such file at a time")
    return view


def _other_than_traces(files: TraceInput, path: Path) -> View | None:
    if not path.stat().st_size:
        raise InputError(f"{path} is empty")
    match kind_of(path):
        case "traces":
            return None
        case "image":
            return ImageView(path, read_image(path))
        case "dataset":
            return DatasetView(path)
        case "attributes":
            return AttributesView(path)
    if view := map_view(path):
        return view
    if not files.dt and (grid := binary_grid(path)):
        return grid
    if is_workbook(path):
        return table_view(path)
    if not looks_like_text(path):
        return None
    refuse_unread_format(path)
    if survey := survey_files(files.paths):
        return SurveyView(survey)
    return table_view(path)
