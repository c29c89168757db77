# The extensive form in a MIP solver: HiGHS, unless another is chosen.
_target_: tssqkp.FullMIP
