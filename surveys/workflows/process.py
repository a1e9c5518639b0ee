"""Processing records."""

from pathlib import Path
from typing import Any

from inversion.processing import Flow
from simulator.files import open_traces, write_traces
from simulator.files.formats import check_trace_output
from surveys.study import Study


def process_file(study: Study, records: Path, output: Path) -> dict[str, Any]:
    """Apply the study's `[[processing]]` steps to a trace file."""
    with open_traces(records) as file:
        with study.named_in_errors():
            flow = Flow(file, study.processing, study.setting())
        line = flow.output
        check_trace_output(output, (len(line), line.samples), line.dt, line.delay)
        write_traces(output, flow, study.provenance())
    return {"traces": len(line), "samples": line.samples, "dt": line.dt}
