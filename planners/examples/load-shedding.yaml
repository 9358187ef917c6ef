# Load shedding: each hour, how much of the load should the battery serve?
# The numbers are those of Jimenez (2015). Run with: microdispatch plan load-shedding THIS_FILE
#
# A series is one number, a list, or a column of a table beside this file:
#   demand_kw: {table: site.csv, column: load, start: 2024-06-01 00:00, periods: 24}

capacity_kwh: 1000
step_kwh: 100        # spacing of charges and draws; it must divide the capacity and the demand
start_kwh: 0
hours: 24            # the last hour has no decision and pays only the terminal cost
demand_kw: 500

wind:
  speed_m_s: [4.45, 4.30, 4.25, 4.35, 4.30, 4.45, 4.20, 4.15, 4.45, 4.75, 5.30, 5.80,
              6.00, 6.25, 6.65, 6.70, 6.30, 6.10, 5.80, 5.45, 4.85, 4.75, 4.70, 4.20]
  speed_is: scale    # Weibull scales; write "mean" for measured mean speeds
  shape: 2
  rotor_radius_m: 45
  air_density_kg_m3: 1.2235
  # For a real turbine add efficiency, cut_in_m_s, cut_out_m_s and rated_kw.

cost:                # an hour costs max(floor, target_kwh - charge left), plus the shed load
  floor: 100
  target_kwh: 500
  shed_price_per_kwh: 0
  surcharges:        # for hoarding in a nearly full battery
    - {charge_kwh: 900, draw_up_to_kwh: 100, cost: 100}
    - {charge_kwh: 1000, draw_up_to_kwh: 200, cost: 100}

discounted:          # optional: the same problem without an end
  factor: 0.9
  speed_m_s: 4.45

rules:                     # the comparison policies; shares are of the capacity
  business_hours: [8, 18]  # A serves all it can in these hours ...
  keep_share: 0.4          # ... and keeps this much in the others
  shed_up_to_share: 0.3    # B sheds everything up to this charge

experiments:         # each listed value is one more solve
  days: 1000
  speed_shifts_m_s: [-1, 1]
  demands_kw: [400, 300]
  shedding_multipliers: [1.2, 1.4]
  shed_prices_per_kwh: [0.5, 1, 2]
  steps_kwh: []
