"""Hypotheses that several cited theorems share, in words."""

CONSTANT = "the rate, yield and volatility are constant, and there is no discrete dividend"
PLAIN = "the option is a call or a put with no cap, which may be exercised at any time"
INTEGRABLE = "the greatest discounted payoff along a path has a finite mean"
FINITE_LIFE = "the maturity is finite"
PUT_WITHOUT_YIELD = (
    "the option is a put, the rate and volatility are constant and positive, and there is no yield"
)
DIVIDEND_RULE = "D(S) and S - D(S) are not negative, and never fall as S rises"
