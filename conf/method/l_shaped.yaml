# The integer L-shaped method, with Benders cuts from the relaxed recourse.
_target_: tssqkp.LShaped
