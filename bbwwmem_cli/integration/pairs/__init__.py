"""An integrator for a sum of many terms, each of which joins a left side to a right side.

    Σ constant · ∫ left(x) · right(y) · meeting(x, y) dx dy

There are far fewer sides than pairs of them. So each side draws a block of points, which then serves all its pairs.
`maps` steers a side's points, and `choosing` finds them partners. `schedule` shares the `rounds` out among the pairs,
and `kernel` runs them in stages.
"""
