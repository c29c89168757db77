"""The margins that keep a bound valid in floating point. Values that only tune stand beside their code."""

SUM_ERROR = 2e-15  # more than the error of a sum, as a share of the sum of its terms' sizes
TIE = 1e-13  # values that differ by less than this share count as equal
WHOLE_SLACK = (
    0.1  # where all values are whole, how near a bound may come to the next one and still exclude it
)
