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


def _limit_text(projected: Projected | None) -> str:
    if projected is None:
        return "none"
    return number(projected.limit) + (_THIN_MARK if projected.is_thin else "")


def advice_lines(projection: Projection) -> list[str]:
    """Return sentences on the limit with more of every sample, and with the cheapest mixture."""
    uniform = [f"{_limit_text(projected)} with {scale} times" for scale, projected in projection.uniform.items()]
    lines = [f"The limit would be {' and '.join(uniform)} the simulated events."]
    cheapest = projection.cheapest
    goal = f"within {MARGIN:.0%} of the limit without MC statistics"
    if cheapest is None:
        lines.append(f"No mixture was found that comes {goal}.")
    elif cheapest.scales == [source.scale for source in projection.sources]:
        lines.append(f"It is {goal} already.")
    else:
        events = number(projection.events(cheapest))
        lines.append(f"The cheapest mixture {goal} has {events} events, and gives {_limit_text(cheapest)}.")
    if any(projected and projected.is_thin for projected in (*projection.uniform.values(), cheapest)):
        lines.append(f"{_THIN_MARK} This rests on a handful of the events that exist, and may be too strong.")
    return lines


def _projected_record(projected: Projected) -> dict[str, Any]:
    return {"expected_limit": projected.limit, "rests_on_few_events": projected.is_thin}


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
