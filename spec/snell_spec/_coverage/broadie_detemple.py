"""The results of Broadie and Detemple 1996."""

from snell_spec._coverage.entry import entries

ENTRIES = entries(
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
        "proportional.call_payoff_drifts_up proportional.put_payoff_drifts_up "
        "laws.exercise_value_rises_with_time",
    ),
    (
        "Theorem 1.3.7, (1.3.12)",
        "premium_bounds.delayed_exercise premium_bounds.kink_gain_and_flat_premium_give_european",
    ),
    (
        "Proposition 1.4.1",
        "laws.optimal_stopping laws.payoff_slope laws.exercise_value_slopes_are_bounded "
        "stopping.call_payoff_drifts_up_below_limit",
        "Part 3 holds before maturity only: at maturity every call in the money is exercised.",
    ),
    (
        "Proposition 1.4.3",
        "laws.optimal_stopping laws.exercise_value_falls_with_spot laws.payoff_is_convex "
        "laws.exercise_value_slopes_are_bounded stopping.smooth_fit results.smooth_pasting",
    ),
    (
        "Proposition 1.4.4",
        "model.boundary_limits results.put_boundary_is_monotone "
        "results.call_boundary_is_monotone boundary.call_at_expiry_as_printed "
        "boundary.flat_premium_limit "
        "boundary.flat_premium_limit_rises perpetual.call_as_printed",
    ),
    (
        "Theorem 1.4.5, (1.4.2) to (1.4.4) and (1.4.6)",
        "model.early_exercise results.american_put results.american_call "
        "premium.call_solves_equation premium.call_tends_to_gain "
        "premium.call_tends_to_zero premium.call_is_portfolio printed.european_term "
        "printed.european_term_misprint",
    ),
    (
        "(1.4.5), the boundary's equation",
        "boundary.matching_terms_through_calls boundary.matching_terms_are_mirrored",
    ),
    (
        "Corollary 1.4.6",
        "perpetual.call_as_printed perpetual.call_solves_equation perpetual.call_value_matching "
        "perpetual.call_smooth_pasting perpetual.call_above_payoff",
    ),
    (
        "Proposition 1.4.7",
        "model.symmetry results.symmetry european.symmetry premium.integrand_symmetry "
        "boundary.matching_terms_are_mirrored perpetual.symmetry",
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
        "capped.exercise_gain_sign_at_low_yield capped.rebate_as_printed printed.knock_out "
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
        "capped.t_f_is_stationary capped.cap_rise_positive_at_fast_growth "
        "capped.above_solves_equation "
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
