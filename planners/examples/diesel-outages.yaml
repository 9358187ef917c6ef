# Diesel outages: how much energy should be banked against a failure of the generator?
# Limits, costs and the repair rate are those of Diep-Thanh et al. (2019). The day is made up, and
# the generator fails 200 times as often. Run with: microdispatch plan diesel-outages THIS_FILE
#
# A series is one number, a list, or a column of a table beside this file:
#   demand_kw: {table: site.csv, column: load, start: 2024-06-01 00:00, periods: 24}

horizon_h: 24
series_step_h: 1      # each value holds for this long
demand_kw: [2024, 1946, 1905, 1905, 1946, 2024, 2135, 2270, 2422, 2578, 2730, 2865,
            2976, 3054, 3095, 3095, 3054, 2976, 2865, 2730, 2578, 2422, 2270, 2135]
wind_kw: [449, 439, 419, 391, 357, 320, 280, 243, 209, 181, 161, 151,
          151, 161, 181, 209, 243, 280, 320, 357, 391, 419, 439, 449]
solar_kw: [0, 0, 0, 0, 0, 0, 78, 230, 365, 476, 554, 595,
           595, 554, 476, 365, 230, 78, 0, 0, 0, 0, 0, 0]

diesel:
  minimum_kw: 1000
  maximum_kw: 3500
  failures_per_h: 0.02   # 1 / mean hours to a failure
  repairs_per_h: 0.09    # 1 / mean hours to repair

cost:                    # for each kWh and each hour that it stays banked, or owed
  surplus_per_kwh_h: 1
  backlog_per_kwh_h: 10

start:
  time_h: 0
  surplus_kwh: 0         # negative for a backlog
  running: true

grid:                    # only step_kwh is needed; the rest is chosen if left out
  step_kwh: 100
  step_h: 0.02
  lowest_kwh: -60000
  highest_kwh: 30000

experiments:
  days: 2000
  hedging_points_kwh: [5000, 10000]   # fixed points to compare with, besides zero
  costs:                              # rows of the sensitivity table
    - {surplus_per_kwh_h: 1, backlog_per_kwh_h: 5}
    - {surplus_per_kwh_h: 1, backlog_per_kwh_h: 10}
    - {surplus_per_kwh_h: 1, backlog_per_kwh_h: 20}
    - {surplus_per_kwh_h: 2, backlog_per_kwh_h: 10}
  refinements: 1                      # halve both steps this often, then extrapolate
  long_run_net_demands_kw: [1300, 2000]
