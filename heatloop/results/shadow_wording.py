"""The sentences that present the shadow estimate in the terminal and the report."""

from heatloop.core.timebase import STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.results.summary import Summary
from heatloop.results.wording import MIN_IN_BAND, PAYING_SHARE, amount, money, percent, share

MIN_STEPS = 3 * STEPS_PER_DAY
"""The shortest period with a claim. In a shorter one, the worth put on stored heat decides."""
MIN_COMPARED_SHARE = 0.8
"""The share of the steps that must have been compared, as the others may be the dear ones."""
NAMED_SIGNALS = 3


def describe(figures: Summary) -> str:
    """Say in up to three sentences what `shadow_saving` shows, and whether it can be relied on."""
    if not figures["steps"]:
        why = _lacking(figures) or "no whole control step has been measured"
        return f"There is no estimate of the saving yet: {why}."
    saving_eur, error_eur = figures["saving_eur"], figures["twin_error_eur"]
    euros = money(figures)
    period, why_not = _period(figures["steps"]), objection(figures)
    size = f"{euros(abs(saving_eur))} net of stored heat"
    if figures["saving_share"] is not None:
        bill = euros(figures["plant"]["paid_for_energy_eur"])
        size += f", {percent(abs(figures['saving_share']))} of the plant's energy bill of {bill}"
    error = (
        f"on the plant's real commands, the twin is {euros(abs(error_eur))} "
        f"{'above' if error_eur >= 0 else 'below'} the metered cost"
    )
    if why_not:
        return (
            f"No saving can be claimed: {why_not}. In {period}, the controller has "
            f"{'lowered' if saving_eur >= 0 else 'raised'} the twin's cost by {size}; {error}. "
            f"{_of_supply(figures)}"
        )
    verb = "saved" if saving_eur >= 0 else "lost"
    caveat = "; less than a week says little" * (figures["steps"] < 7 * STEPS_PER_DAY)
    return (
        f"In {period}, the controller would have {verb} about {size}. "
        f"{error[0].upper()}{error[1:]}{caveat}. {_of_supply(figures)}"
    )


def objection(figures: Summary) -> str:
    """Return why the figures support no claim, or "" if they do."""
    steps, skipped = figures["steps"], figures["skipped_steps"]
    if steps < MIN_COMPARED_SHARE * (steps + skipped):
        because = f", as {lacking}" if (lacking := _lacking(figures)) else ""
        return f"only {percent(steps / (steps + skipped))} of the time was compared{because}"
    if steps < MIN_STEPS:
        return f"less than {MIN_STEPS // STEPS_PER_DAY} days are too short"
    saving_eur, saving_share = figures["saving_eur"], figures["saving_share"]
    own, real = (figures[side]["supply_in_band_share"] for side in ("controlled", "plant"))
    lead = 0.0 if None in (own, real) else own - real
    if abs(lead) > 1 - MIN_IN_BAND and lead * saving_eur < 0:
        return "the cheaper side has supplied worse"
    if abs(figures["twin_error_eur"]) >= abs(saving_eur):
        return "the twin's own error is as large as the difference"
    if saving_share is not None and abs(saving_share) < PAYING_SHARE:
        return f"the difference is under {PAYING_SHARE * 100:g} % of the bill"
    return ""


def _lacking(figures: Summary) -> str:
    """Name the signals that were missing most often, or return "" if none was."""
    names = sorted(figures["missing"], key=lambda name: -figures["missing"][name])
    more = f" and {len(names) - NAMED_SIGNALS} more" * (len(names) > NAMED_SIGNALS)
    return f"readings of {', '.join(names[:NAMED_SIGNALS])}{more} are missing" if names else ""


def _period(steps: int) -> str:
    if steps < 2 * STEPS_PER_DAY:
        return amount("hours", 1)(steps / STEPS_PER_HOUR)
    return amount("days", 1)(steps / STEPS_PER_DAY)


def _of_supply(figures: Summary) -> str:
    """Compare the supply quality under the controller with that of the plant."""
    own, real = (figures[side]["supply_in_band_share"] for side in ("controlled", "plant"))
    if own is None:
        return "There was no demand for heat."
    in_plant = "the plant's was not measured" if real is None else f"the plant's {share(real)}"
    return f"The controlled twin's supply was in its band {share(own)} of the time, and {in_plant}."
