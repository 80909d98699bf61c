"""The results of the slides on dividends."""

from snell_spec._coverage.entry import entries

ENTRIES = entries(
    "American Options - with Dividends (slides)",
    (
        "Page 21, the pricing equation and continuity at a date",
        "proportional.put_solves_equation proportional.forward_and_density_carry_the_drop",
    ),
    (
        "Page 22, value matching and smooth pasting",
        "stopping.smooth_fit results.smooth_pasting proportional.date_term "
        "proportional.pasting_term",
    ),
    (
        "Lemma 1, (8) and (9)",
        "carry.bound_has_the_slope_at_the_date boundary.put_at_expiry_inside "
        "boundary.put_at_expiry_outside",
    ),
    (
        "Lemma 2, (10)",
        "carry.waiting carry.bound_is_break_even carry.waiting_wins_above_bound "
        "carry.bound_is_below_strike carry.bound_meets_strike "
        "carry.bound_holds_at_negative_rates",
    ),
    (
        "Proposition 1, (11), and its proof on page 27",
        "carry.premium hedge.put_consumes_its_interest",
    ),
    (
        "(12), the put's price",
        "carry.premium premium.put_solves_equation carry.fixed_point_between_dates",
        "G is not defined in these pages; it is the product of 1 - c over the dates passed.",
    ),
    (
        "(13), the fixed point",
        "carry.fixed_point_at_expiry carry.fixed_point_between_dates "
        "carry.fixed_point_across_a_date carry.fixed_point_is_equation_12",
    ),
    (
        "Page 30, the algorithm and its cost",
        "",
        "A method and a timing, which a benchmark can measure and algebra cannot.",
    ),
    ("Page 31, a call's exercise dates", "dividend_laws.call_exercise_value_rises_with_time"),
)
