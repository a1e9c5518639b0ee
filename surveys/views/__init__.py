"""Every kind of file that the library reads, told apart by its content."""

from simulator import InputError
from simulator.files.formats import existing
from simulator.files.hdf5 import kind_of
from simulator.files.text import looks_like_text
from surveys.views.image import ImageView
from surveys.views.survey import StudyView, SurveyView
from surveys.views.tables import table_view
from surveys.views.traces import TraceOptions, TracesView
from surveys.views.view import View
from surveys.workflows.trace_input import TraceInput, is_study, survey_files

__all__ = ["TraceOptions", "View", "view_of"]


def view_of(files: TraceInput, options: TraceOptions | None = None) -> View:
    path, options = files.paths[0], options or TraceOptions()
    view: View
    if is_study(path):
        view = StudyView(path)
    elif kind_of(existing(path)) == "image":
        view = ImageView(path)
    elif not looks_like_text(path):
        return TracesView(files, options)
    elif survey := survey_files(files.paths):
        view = SurveyView(survey)
    else:
        view = table_view(path)
    if options != TraceOptions() or files.dt or files.positions or files.geometry:
        raise InputError(f"{path} holds {view.kind} data, and the options given are for traces")
    if len(files.paths) > 1 and view.kind != "geometry":
        raise InputError(f"{path} holds {view.kind} data; name one such file at a time")
    return view
