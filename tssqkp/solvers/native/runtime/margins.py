"""The margins that keep a bound valid in floating point. Values that only tune stand beside their code."""

# More than the error of a sum, as a share of the sum of its terms' sizes.
SUM_ERROR = 2e-15
# More than the error of one set's worth, as a share of it, so that rounding cannot lift a tie.
WORTH_ERROR = 4e-14
# Values that differ by less than this share count as equal.
TIE = 1e-13
# A search that works with large sums, attainable or not, proves only a value of at least the first share of
# them. Otherwise the second share of them is left in doubt, and the general engine settles it.
PROVABLE, DOUBT = 1e-4, 1e-9
# A loss of this many times what would keep its pair apart is replaced by the lesser one.
PROHIBITIVE = 1e3
# Where all values are multiples of a step, how far below the next multiple a bound must be to exclude it:
# as a share of the step, and of the value.
STEP_SLACK, STEP_ERROR = 0.01, 1e-10
# Centred pairs below this share of all profits are rounding error, and are bounded by their sum.
FLAT = 1e-12
# A Cholesky pivot proves nothing below this share of the shift.
LEAST_PIVOT = 1e-6
# The greatest shift of an item, as a multiple of the mean. A concave form's error grows with it.
GREATEST_SHIFT = 10
# The greatest price that a node inherits, as a multiple of the usual one. A higher one that the node does not
# need would drown its profits in rounding error.
INHERITED_PRICE = 1e3
