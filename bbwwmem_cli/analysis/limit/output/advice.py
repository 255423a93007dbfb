"""What `limit` prints and records of the simulation that would help."""

from typing import Any

from ...drawing.page import Table, number
from ..projection import MARGIN, Projected, Projection

_THIN_MARK = "*"


def source_table(projection: Projection) -> Table:
    """Return each source's events, its part in the error, and its scale in the cheapest mixture."""
    rows = [["Simulation", "Events", "Part in the MC error", "Cheapest mixture"]]
    for index, source in enumerate(projection.sources):
        scale = f"× {projection.cheapest.scales[index]:,.10g}" if projection.cheapest else "none"
        rows.append([source.label, f"{source.events:,}", f"{projection.shares[index]:.0%}", scale])
    return rows


def _projected_row(name: str, projection: Projection, projected: Projected | None) -> list[str]:
    if projected is None:
        return [name, "", "none", "none"]
    binned_afresh = number(projected.limit) + (_THIN_MARK if projected.is_thin else "")
    return [name, number(projection.events(projected)), binned_afresh, number(projected.limit_in_same_bins)]


def projected_table(projection: Projection) -> Table:
    """Return the limit with more of every sample, and with the cheapest mixture."""
    rows = [["With more simulation", "Events", "Limit", "In the same bins"]]
    for scale, projected in projection.uniform.items():
        rows.append(_projected_row(f"{scale} times", projection, projected))
    return [*rows, _projected_row("Cheapest mixture", projection, projection.cheapest)]


def advice_lines(projection: Projection) -> list[str]:
    """Return sentences that say what the mixture is for, and what is not to be trusted."""
    cheapest = projection.cheapest
    goal = f"within {MARGIN:.0%} of the limit without MC statistics"
    if cheapest is None:
        lines = [f"No mixture was found that comes {goal}."]
    elif cheapest.scales == [source.scale for source in projection.sources]:
        lines = [f"These samples come {goal} already."]
    else:
        lines = [f"The mixture has the fewest events that come {goal}."]
    if any(projected and projected.is_thin for projected in (*projection.uniform.values(), cheapest)):
        lines.append(f"{_THIN_MARK} This rests on a handful of the events that exist, and may be too strong.")
    return lines


def _projected_record(projected: Projected) -> dict[str, Any]:
    return {
        "expected_limit": projected.limit,
        "in_the_same_bins": projected.limit_in_same_bins,
        "rests_on_few_events": projected.is_thin,
    }


def projection_record(projection: Projection) -> dict[str, Any]:
    """Return what summary.json has under `more_simulation`."""
    cheapest = projection.cheapest
    parts = []
    shares: dict[str, float] = {}
    for index, (source, share) in enumerate(zip(projection.sources, projection.shares, strict=True)):
        shares[source.sample] = shares.get(source.sample, 0.0) + share
        parts.append(
            {
                "sample": source.sample,
                "file": source.filled.part.results.names[0],
                "events": source.events,
                "error_share": share,
                "simulation_scale": source.scale,
                "cheapest_scale": cheapest and cheapest.scales[index],
            }
        )
    uniform = {
        str(scale): projected and _projected_record(projected) for scale, projected in projection.uniform.items()
    }
    return {
        "times": uniform,
        "error_shares": shares,
        "cheapest": cheapest and _projected_record(cheapest) | {"events": projection.events(cheapest)},
        "parts": parts,
    }
