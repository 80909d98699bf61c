"""The results of Battauz and Pratelli 2004."""

from snell_spec._coverage.entry import entries

ENTRIES = entries(
    "Battauz and Pratelli 2004",
    ("(1) and (4), the jump", "ex_date.drop_is_dividend"),
    ("(2) and (3), the martingale measures", "jump_range.extreme_is_martingale_law"),
    (
        "(5) to (7) and (9)",
        "",
        "Pull the instants before and after the date apart; no value changes.",
    ),
    ("Theorem 1", "stopping.first_contact"),
    ("Corollary 1, (8)", "dividend_laws.recursion contract_laws.restricted_stopping"),
    ("Remark 1", "contract_laws.restricted_stopping contract_laws.maximum_keeps_order"),
    ("Remark 2", "", "Observes that Theorem 1 and Corollary 1 hold whatever the stock's dynamics."),
    ("Proposition 1, (10)", "ex_date.two_dates dividend_laws.call_exercise_value_rises_with_time"),
    (
        "Proposition 2, (11)",
        "ex_date.gain_is_equation_11 results.critical_price ex_date.gain_increases "
        "ex_date.limit_is_positive "
        "ex_date.limit_is_not_positive",
    ),
    (
        "Proposition 2, (12)",
        "ex_date.density_solves_equation ex_date.exercised_is_integral "
        "ex_date.exercised_vanishes printed.call_after_date printed.call_after_date_misprint",
    ),
    (
        "Proposition 3",
        "jump_range.comparison jump_range.call_payoff_within_printed_ends "
        "jump_range.call_payoff_above_tangent "
        "jump_range.call_payoff_below_chord jump_range.printed_end_is_martingale_law",
    ),
    ("(13), the put's payoff", "printed.put_discount printed.put_discount_misprint"),
    ("Proposition 4, (14)", "stopping.first_contact"),
    (
        "Proposition 5",
        "dividend_laws.drop_raises_put_payoff printed.put_payoff_after_jump "
        "printed.put_payoff_after_jump_misprint",
    ),
    (
        "Proposition 6",
        "jump_range.comparison jump_range.put_payoff_within_printed_ends "
        "jump_range.put_payoff_above_tangent "
        "jump_range.put_payoff_below_chord",
    ),
    (
        "(15), the interface condition",
        "dividend_laws.recursion dividend_laws.drop_raises_put_payoff "
        "printed.put_payoff_after_jump",
    ),
    (
        "Section 4, the put does not decay on its boundary",
        "stopping.expansion_along_boundary_has_time_slope",
    ),
)
