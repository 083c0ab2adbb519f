"""A finished sweep or comparison, as figures, data frames and plots."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.plots.charts import write_image
from headrace.plots.study_images import plot_page
from headrace.runs.folder import existing_folder
from headrace.studies.design import StudyKind
from headrace.studies.migration import migrated
from headrace.studies.points import StudyFigures
from headrace.studies.quantities import check_measured
from headrace.studies.study_folder import plot_name, read_stored
from headrace.studies.tables import study_table

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Study:
    """A finished sweep or comparison."""

    path: Path
    figures: StudyFigures = field(repr=False)
    """As they are in its file."""

    def frame(self, name: str = "runs") -> "pandas.DataFrame":
        """A row for each of the `runs`, of their `streams`, or of the `points` over the seeds."""
        return study_table(migrated(self.figures, self.path), name).frame()

    def plot(
        self, y: str, x: str, out: str | PathLike[str] | None = None, *, format: str | None = None
    ) -> Path:
        """Draws a figure or a varied key against another, and gives the image's path.

        By default that is `<y>-against-<x>.png` in the study's folder, and the study's report then
        has the plot too. `format` is png, svg or pdf, and by default follows the ending of `out`.
        """
        name = f"{plot_name(y, x)}.{format or 'png'}"
        path = self.path / name if out is None else Path(out)
        check_measured(figures := migrated(self.figures, self.path), y, x)
        write_image(plot_page(figures, y, x), path, format)
        return path


def read_study(folder: str | PathLike[str]) -> Study:
    """The finished sweep or comparison in a folder."""
    path = existing_folder(folder, "a study")
    kind: StudyKind = "compare" if (path / "compare.json").is_file() else "sweep"
    stored = read_stored(path, kind)
    migrated(stored, path / f"{kind}.json")  # a damaged file is refused at once
    return Study(path, stored)
