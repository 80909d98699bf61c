"""The results of Jeunesse and Jourdain 2012."""

from snell_spec._coverage.entry import entries

ENTRIES = entries(
    "Jeunesse and Jourdain 2012",
    ("The value and the optimal stopping time", "laws.optimal_stopping stopping.first_contact"),
    ("The boundary without dividends is proportional to the strike", "laws.payoff_is_homogeneous"),
    ("The proposition on the recursion over dates", "dividend_laws.recursion"),
    (
        "The lemma on the value's slope",
        "laws.payoff_slope dividend_function.fall_is_within_step dividend_laws.keeps_order "
        "dividend_laws.keeps_gaps",
    ),
    (
        "The corollary on the exercise boundary",
        "dividend_function.regularity dividend_function.fall_is_within_step",
    ),
    ("The lemma on the value's continuity", "dividend_function.regularity"),
    (
        "The bound that gives right continuity",
        "dividend_function.raised_strike_breaks_even dividend_function.raised_strike_is_between "
        "dividend_function.raised_strike_rises "
        "dividend_function.raised_strike_starts_at_boundary",
    ),
    (
        "The proposition that the slope exceeds -1 above the boundary",
        "",
        "A step towards the boundary's left continuity; it gives the excess no size.",
    ),
    ("The proposition on smooth fit", "dividend_function.regularity"),
    (
        "The lemma on the viscosity supersolution",
        "printed.test_function printed.test_function_misprint",
        "The lemma is a step towards smooth fit; the claims check the algebra that follows it.",
    ),
    (
        "The lemma on the value's rate of change in time",
        "",
        "Its bound has an unspecified constant, so no price can be held to it.",
    ),
    ("The lemma on a boundary that ends above zero", "dividend_function.square_root_law"),
    (
        "The lemma on a boundary that ends at zero",
        "carry.near_date carry.bound_has_the_slope_at_the_date",
    ),
    (
        "The proposition on a boundary that falls towards a date",
        "dividend_function.monotone dividend_function.waiting_gain_is_drift",
    ),
    (
        "The proposition on a boundary that rises towards a date",
        "dividend_function.monotone dividend_function.waiting_gain_is_drift",
    ),
    (
        "The four figures",
        "dividend_function.gentle_parabola_loses dividend_function.line_loses "
        "dividend_function.ramp_loses dividend_function.steep_parabola_gains",
        "The claims decide the sign condition of the two propositions for each dividend function.",
    ),
)
