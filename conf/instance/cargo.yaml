# Bookings for a flight: weight and volume, overbooking, no-shows, and rules.
_target_: tssqkp.generate
family: cargo
n: ${n}
omega: ${omega}
seed: ${seed}
