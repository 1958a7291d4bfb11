"""Short fits with what only some figures and reports show."""

from functools import cache

from support.fits import COLUMNS, OUTCOMES, counts, short_fit, square_graph

HIDDEN = {"07", "isle"}


@cache
def suppressed_fit():
    """The second outcome is suppressed in `HIDDEN`."""
    data = counts()
    hidden = data["region"].isin(HIDDEN) & (data["outcome"] == OUTCOMES[1])
    data["cases"] = data["cases"].astype(object).mask(hidden, "Suppressed")
    return short_fit("cases ~ x", data, square_graph(), model="iid", censored=(0, 9), **COLUMNS)
