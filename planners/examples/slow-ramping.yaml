# Slow ramping: how far above or below the forecast need should a slow plant commit?
# The plant is that of Richmond, Jacko and Makowski; the wind's law is made up.
# Run with: microdispatch plan slow-ramping THIS_FILE

slot_h: 1             # the paper counts energy per slot; with 1 h its numbers carry over as kW
frame_slots: 2        # slots committed at once
frames: 10
demand_kw: 1200
backup_weight: 0.7    # fast price / (fast price + slow price)
method: exact         # "sweep" takes frames as long as a day, and gives an upper bound
first_forecasts_kw: [333.33, 666.67]   # optional: to be told what to commit now

storage:
  capacity_kwh: 1000
  levels: 4
  charge_kw: 200
  discharge_kw: 200
  efficiency: 1
  start_kwh: 500

offsets:
  largest_kw: 100
  levels: 4           # an odd number includes zero, and usually does better

wind:
  largest_kw: 1000
  levels: 4
  law:
    errors_kw: [-200, -100, 0, 100, 200]   # actual minus forecast
    weights: [1, 4, 6, 4, 1]
    stay: 0.6         # else the forecast moves one level up or down
  # In place of the law, count errors in your own history, with a row for each slot:
  # history:
  #   table: wind.csv
  #   forecast_column: wind_forecast
  #   actual_column: wind
  #   holdout_share: 0.25     # the replay runs on this last part, which is not counted

experiments:          # each listed value is one more solve
  runs: 1000
  look_aheads: [1, 2, 3, 5, 10]
  frame_slots: [1, 2, 3]
  levels: [3, 4, 5, 6]        # of storage, forecasts and offsets at once
  backup_weights: [0.02, 0.5, 0.999]
