"""One self-contained HTML page: the answer first, then the evidence."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import collecting_warnings
from simulator.files.output import whole_folder
from simulator.pictures.figures import cuts_labels, save_figure
from simulator.runtime.version import version
from surveys.usage import remarks_so_far, warnings_so_far

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_WORDS = re.compile(r"\D{12}")


@dataclass
class Section:
    """A heading, and the paragraphs, pictures and tables under it in the order added."""

    title: str
    folder: Path
    blocks: list[tuple[str, object]] = field(default_factory=list)

    def text(self, paragraph: str) -> None:
        self.blocks.append(("text", paragraph))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Embed a picture, and keep it beside the page as ``name``.png."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        path = self.folder / f"{name}.png"
        # savefig would draw it twice, and tighter packing takes twice as long to save a tenth.
        FigureCanvasAgg(figure).print_png(path, pil_kwargs={"compress_level": 3})
        if cuts_labels(figure):
            save_figure(figure, path)
        self.picture(path, caption)

    def picture(self, path: Path, caption: str) -> None:
        """Embed a PNG or GIF file."""
        data = f"image/{path.suffix[1:]};base64,{base64.b64encode(path.read_bytes()).decode()}"
        self.blocks.append(("figure", (data, caption)))

    def map(self, content: dict[str, Any], caption: str) -> None:
        """Embed the map that zooms, from what ``map_data`` gives. A page has room for one."""
        self.blocks.append(("map", (content, caption)))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Columns of numbers are set to the right, and those of words to the left."""
        cells = list(rows)
        worded = [any(map(_WORDS.match, map(str, column))) for column in zip(*cells, strict=False)]
        self.blocks.append(("table", (header, cells, worded)))


@dataclass
class Report:
    """What a command has to say. Files that go with the page are written into ``folder``."""

    title: str
    folder: Path
    warnings: list[str]
    answer: list[str] = field(default_factory=list)
    """Plain sentences; the page opens with them and the command prints them."""
    numbers: dict[str, str] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)

    def section(self, title: str) -> Section:
        self.sections.append(Section(title, self.folder))
        return self.sections[-1]

    def html(self) -> str:
        import jinja2

        loader = jinja2.FileSystemLoader(Path(__file__).parent)
        environment = jinja2.Environment(
            loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        files = sorted(path.name for path in self.folder.iterdir() if path.suffix != ".png")
        page = environment.get_template("page.html")
        return page.render(report=self, files=files, version=version(), map_scripts=_map_scripts)


def _map_scripts() -> list[str]:
    """BokehJS and our own. Importing bokeh itself would add a second to every command."""
    bokeh = find_spec("bokeh")
    assert bokeh is not None
    assert bokeh.origin is not None
    library, own = Path(bokeh.origin).parent / "server" / "static" / "js", Path(__file__).parent
    paths = [library / "bokeh.min.js", library / "bokeh-api.min.js"]
    return [
        path.read_text("utf-8") for path in (*paths, own / "map_lookup.js", own / "map_view.js")
    ]


@contextmanager
def reporting(output: Path | str, title: str, inputs: Iterable[Path]) -> Iterator[Report]:
    """A report to fill. It and its files appear in ``output`` only if the block succeeds."""
    with whole_folder(output, inputs) as folder, collecting_warnings() as warnings:
        warnings += warnings_so_far()
        report = Report(title, folder, warnings)
        yield report
        for number, words in enumerate(remarks_so_far()):
            section = report.sections[-1] if number else report.section("Not used")
            section.text(f"{words[0].upper()}{words[1:]}.")
        page = report.html()
        (folder / "report.html").write_text(page, "utf-8")
