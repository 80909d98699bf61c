"""Each result of the five sources, with the claims that cover it or the reason that none does.

A result that the source does not number is named by its place and subject. A claim covers the
result as its status says: many prove the algebra and lean on a cited theorem for the rest.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One result of a source: the identifiers of its claims, a note, or both."""

    source: str
    result: str
    claims: tuple[str, ...] = ()
    note: str = ""


def _entries(source: str, *rows: tuple[str, ...]) -> tuple[Entry, ...]:
    """Entries from rows of a result, its claims separated by spaces, and perhaps a note."""
    return tuple(Entry(source, name, tuple(ids.split()), *note) for name, ids, *note in rows)


_BROADIE_DETEMPLE = _entries(
    "Broadie and Detemple 1996",
    (
        "Remark 1.2.1",
        "",
        "Says when the market is complete; Snell's models with a positive volatility are.",
    ),
    ("(1.2.3), the wealth equation", "hedge.self_financing hedge.worth_the_claim"),
    (
        "(1.2.5), state prices",
        "stopping.state_price_starts_at_one stopping.state_price_values_the_bond "
        "stopping.state_price_values_the_stock",
        "Proved for constant coefficients.",
    ),
    (
        "(1.2.6) and (1.2.7), the stock's present value",
        "stopping.present_value printed.gains_volatility printed.gains_volatility_misprint",
    ),
    (
        "Theorem 1.2.2 and Remark 1.2.3",
        "hedge.ito hedge.self_financing",
        "That a hedge exists for any claim gives no number; it is built where the value is a "
        "function of spot and time.",
    ),
    (
        "Proposition 1.2.6",
        "model.expectation approach.moments_solve_equation hedge.stock_pays_only_its_yield",
    ),
    (
        "Corollary 1.2.7",
        "european.call_solves_equation european.call_tends_to_payoff "
        "european.put_solves_equation european.put_tends_to_payoff",
        "With random coefficients it is Proposition 1.2.6 again, and has no closed form.",
    ),
    (
        "Corollary 1.2.8, (1.2.16)",
        "printed.black_scholes european.parity",
        "Its proof gives the Brownian increment a variance of 1 where it means the time to "
        "maturity.",
    ),
    ("Corollary 1.2.9, (1.2.19)", "printed.curves"),
    (
        "Corollary 1.2.10, (1.2.20)",
        "printed.curves_and_yield proportional.averaged_call_solves_equation "
        "proportional.averaged_put_solves_equation",
    ),
    (
        "Theorem 1.3.1",
        "",
        "Carries Proposition 1.2.6 over to a given stopping time. It is a number only once that "
        "time is named, as in (1.5.11).",
    ),
    (
        "Theorem 1.3.2 and Remark 1.3.3",
        "laws.optimal_stopping hedge.self_financing hedge.put_consumes_its_interest",
    ),
    (
        "Theorem 1.3.4, (1.3.6)",
        "stopping.decomposition printed.discount_from_now printed.discount_from_now_misprint",
    ),
    (
        "Lemma 1.3.5",
        "",
        "A step in the proof of Theorem 1.3.4, which takes the mean of a martingale.",
    ),
    (
        "Corollary 1.3.6",
        "proportional.call_gains_nothing proportional.put_gains_nothing laws.no_early_exercise",
    ),
    ("Theorem 1.3.7, (1.3.12)", "premium_bounds.delayed_exercise premium_bounds.delayed_is_early"),
    (
        "Proposition 1.4.1",
        "laws.optimal_stopping laws.payoff_slope laws.slope stopping.call_loses_below_limit",
        "Part 3 holds before maturity only: at maturity every call in the money is exercised.",
    ),
    (
        "Proposition 1.4.3",
        "laws.optimal_stopping laws.monotone_in_spot laws.convex laws.slope stopping.smooth_fit",
    ),
    (
        "Proposition 1.4.4",
        "model.boundary_limits boundary.call_at_expiry_as_printed boundary.at_infinity "
        "boundary.at_infinity_is_unique perpetual.call_as_printed",
    ),
    (
        "Theorem 1.4.5, (1.4.2) to (1.4.4) and (1.4.6)",
        "model.early_exercise premium.call_solves_equation premium.call_tends_to_gain "
        "premium.call_tends_to_zero premium.call_is_portfolio printed.european_term "
        "printed.european_term_misprint",
    ),
    ("(1.4.5), the boundary's equation", "boundary.value_matching boundary.symmetry"),
    (
        "Corollary 1.4.6",
        "perpetual.call_as_printed perpetual.call_solves_equation perpetual.call_value_matching "
        "perpetual.call_smooth_pasting perpetual.call_above_payoff",
    ),
    (
        "Proposition 1.4.7",
        "model.symmetry european.symmetry premium.symmetry boundary.symmetry perpetual.symmetry",
    ),
    (
        "Theorem 1.5.1, (1.5.1)",
        "capped.constant_policy contract_laws.cap_lowers_payoff "
        "boundary.call_at_expiry_as_printed boundary.call_at_expiry_misprint",
    ),
    (
        "Theorem 1.5.3, (1.5.5) to (1.5.9)",
        "capped.rebate_solves_equation capped.rebate_on_cap capped.rebate_expires "
        "capped.rebate_as_printed capped.rebate_misprint capped.survivor_density_as_printed "
        "capped.survivor_density_prices_knock_out",
    ),
    (
        "Theorem 1.5.4, (1.5.10)",
        "capped.premium_integrand_solves_equation capped.premium_integrand_on_cap "
        "capped.premium_integrand_tends_to_gain capped.premium_integrand_tends_to_zero",
    ),
    (
        "Corollary 1.5.5, (1.5.11)",
        "capped.low_dividends capped.rebate_as_printed printed.knock_out "
        "capped.knock_out_solves_equation capped.knock_out_pays capped.automatic_on_cap",
    ),
    (
        "Remark 1.5.6, (1.5.12)",
        "printed.european_capped capped.european_solves_equation capped.european_pays_spot "
        "capped.european_pays_cap",
    ),
    (
        "Remark 1.5.7",
        "capped.infinite_cap_cost_starts_at_zero capped.infinite_cap_cost_rises "
        "capped.infinite_cap_cost_below_ceiling capped.infinite_cap_ceiling_vanishes",
    ),
    (
        "Theorem 1.5.9",
        "capped.growing_policy capped.cap_grows capped.t_f_rises_before capped.t_f_falls_after",
    ),
    ("Lemma 1.5.11", "stopping.higher_cap_adds_at_most_the_gap"),
    (
        "Theorem 1.5.12, (1.5.16) to (1.5.18)",
        "capped.t_f_is_stationary capped.t_f_is_maturity capped.above_solves_equation "
        "capped.above_on_cap capped.above_pays",
        "The best t_e is a numerical maximum. The source uses the numbers (1.5.17) and (1.5.18) "
        "again in section 1.5.3.",
    ),
    (
        "Theorem 1.5.13, (1.5.19) to (1.5.21)",
        "random_cap.first_touch random_cap.drift_above_cap random_cap.drift_below_cap "
        "random_cap.falling_cap_qualifies random_cap.reward_pays",
    ),
)

_WU = _entries(
    "Wu, American Options (lecture notes)",
    (
        "Section A, (1) to (4), wealth with consumption",
        "hedge.worth_the_claim hedge.self_financing",
    ),
    (
        "Section A, the martingale measure",
        "stopping.state_price_values_the_bond stopping.state_price_values_the_stock",
    ),
    (
        "Section A, (5) and Definition 6",
        "",
        "Define the strategies and the two kinds of arbitrage.",
    ),
    (
        "Section A, the proposition on the hedge",
        "hedge.ito hedge.self_financing hedge.put_consumes_its_interest",
    ),
    (
        "Section A, (7) and the theorem on the arbitrage price",
        "laws.optimal_stopping",
        "The price at time t ranges over stopping times from t, as in (7); the theorem prints "
        "them from 0.",
    ),
    (
        "Section B, the rewards under a moving strike",
        "stopping.reward_drift printed.reward_noise printed.reward_noise_misprint",
        "The term in local time is not proved.",
    ),
    (
        "Section B, the proposition on discounted rewards",
        "laws.waiting_pays laws.no_early_exercise",
    ),
    (
        "Section C, the proposition on the Snell envelope",
        "stopping.decomposition hedge.moving_strike_consumes_less",
    ),
    (
        "Section C, the proposition on the critical price",
        "model.boundary_limits boundary.put_at_expiry_inside boundary.put_at_expiry_outside",
        "That the boundary is infinitely smooth gives no number.",
    ),
    (
        "Proposition 8 and (9)",
        "model.early_exercise premium.put_without_yield printed.put_gain printed.put_gain_misprint",
    ),
    (
        "Section C, the premium and the boundary's equation in time to maturity",
        "boundary.value_matching printed.integrand_on_nothing printed.premium_limits "
        "printed.premium_limits_misprint",
    ),
    (
        "Section C, the two bounds on the premium",
        "premium_bounds.ordered premium_bounds.above_accrues premium_bounds.below_accrues "
        "boundary.put_limits_in_order perpetual.boundary_order_as_printed",
    ),
    (
        "(10) and (12), the perpetual put",
        "perpetual.put_as_printed perpetual.put_solves_equation perpetual.put_value_matching "
        "perpetual.put_smooth_pasting",
    ),
    (
        "Section D, the proposition on the value function",
        "premium.put_solves_equation european.put_solves_equation laws.monotone_in_spot "
        "laws.slope printed.operator printed.operator_misprint",
    ),
    ("Section D, the proposition on smooth fit", "stopping.smooth_fit boundary.smooth_pasting"),
    ("Section D, the theorem on the free boundary, (11)", "model.free_boundary"),
    (
        "Section D, the theorem on the variational inequality",
        "stopping.variational_inequality lattice.exact_on_quadratics lattice.monotone",
    ),
    (
        "Section E, Black's bound",
        "roll.fixed_date roll.escrow_overcharges roll.whole_spot_bounds_escrowed_call",
    ),
    (
        "(13), the critical price",
        "ex_date.gain_increases_without_jump ex_date.limit_is_positive "
        "ex_date.limit_is_not_positive ex_date.root_is_always_finite",
    ),
    (
        "Section E, the proposition on Roll's portfolio, (14)",
        "roll.portfolio_pays_the_call roll.call_is_portfolio roll.call_solves_equation "
        "roll.compound_solves_equation",
    ),
)

_SLIDES = _entries(
    "American Options - with Dividends (slides)",
    (
        "Page 21, the pricing equation and continuity at a date",
        "proportional.put_solves_equation proportional.continuous_at_a_date",
    ),
    (
        "Page 22, value matching and smooth pasting",
        "stopping.smooth_fit proportional.date_term proportional.pasting_term",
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
    ("Page 31, a call's exercise dates", "dividend_laws.call_waits_for_a_date"),
)

_JEUNESSE_JOURDAIN = _entries(
    "Jeunesse and Jourdain 2012",
    ("The value and the optimal stopping time", "laws.optimal_stopping stopping.first_contact"),
    ("The boundary without dividends is proportional to the strike", "laws.homogeneous"),
    ("The proposition on the recursion over dates", "dividend_laws.recursion"),
    (
        "The lemma on the value's slope",
        "laws.payoff_slope dividend_function.slope_survives_a_date dividend_laws.keeps_order "
        "dividend_laws.keeps_gaps",
    ),
    (
        "The corollary on the exercise boundary",
        "dividend_function.regularity dividend_function.slope_survives_a_date",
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

_BATTAUZ_PRATELLI = _entries(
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
    ("Remark 1", "contract_laws.restricted_stopping contract_laws.more_rights"),
    ("Remark 2", "", "Observes that Theorem 1 and Corollary 1 hold whatever the stock's dynamics."),
    ("Proposition 1, (10)", "ex_date.two_dates dividend_laws.call_waits_for_a_date"),
    (
        "Proposition 2, (11)",
        "ex_date.gain_is_equation_11 ex_date.gain_increases ex_date.limit_is_positive "
        "ex_date.limit_is_not_positive",
    ),
    (
        "Proposition 2, (12)",
        "ex_date.density_solves_equation ex_date.exercised_is_integral "
        "ex_date.exercised_vanishes printed.call_after_date printed.call_after_date_misprint",
    ),
    (
        "Proposition 3",
        "jump_range.comparison jump_range.call_printed_holds jump_range.call_sharp_lower_holds "
        "jump_range.call_sharp_upper_holds jump_range.printed_end_is_martingale_law",
    ),
    ("(13), the put's payoff", "printed.put_discount printed.put_discount_misprint"),
    ("Proposition 4, (14)", "stopping.first_contact"),
    (
        "Proposition 5",
        "dividend_laws.put_gains_by_waiting printed.put_waits_through_jump "
        "printed.put_waits_through_jump_misprint",
    ),
    (
        "Proposition 6",
        "jump_range.comparison jump_range.put_printed_holds jump_range.put_sharp_lower_holds "
        "jump_range.put_sharp_upper_holds",
    ),
    (
        "(15), the interface condition",
        "dividend_laws.recursion dividend_laws.put_gains_by_waiting printed.put_waits_through_jump",
    ),
    ("Section 4, the put does not decay on its boundary", "stopping.no_decay_on_boundary"),
)

COVERAGE: tuple[Entry, ...] = (
    *_BROADIE_DETEMPLE,
    *_WU,
    *_SLIDES,
    *_JEUNESSE_JOURDAIN,
    *_BATTAUZ_PRATELLI,
)
