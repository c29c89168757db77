# The paper's spelling.
defaults:
  - full_mip
