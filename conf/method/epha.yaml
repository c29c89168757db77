_target_: tssqkp.methods.hedging.EPHA
