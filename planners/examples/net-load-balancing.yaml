# Net-load balancing: what to buy, sell and store so that the day ends with a reserve?
# Storage and purchase prices are those of Kuppannagari, Kannan and Prasanna; the net load and
# the sale price are made up. Run with: microdispatch plan net-load-balancing THIS_FILE
#
# A series is one number, a list, or a column of a table beside this file:
#   forecast: {table: site.csv, column: net_load, start: 2024-06-01 11:00, periods: 20}

interval_h: 0.25
step_kwh: 1           # spacing of stored energies; it must divide capacity, rate and start

net_load:             # load minus solar
  unit: kwh           # energy per interval; write "kw" for mean power
  forecast: [-66, -71, -74, -77, -78, -80, -80, -80, -58, -57,
             -54, -51, -46, -42, -36, -30, -23, -16, -8, 0]
  # actual: what happened, in the same form. Without it the forecast comes true.
  variance_kwh2: 20   # an interval n ahead has n times this variance

buy_price_per_kwh: [0.75, 0.75, 0.75, 0.75, 0.75, 0.75, 0.75, 0.75, 0.95, 0.95,
                    0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95]
sell_price_per_kwh: 0.30   # leave out to sell at the purchase price

storage:
  capacity_kwh: 1500
  rate_kwh_per_interval: 140
  start_kwh: 0
  charge_from: anything    # or "surplus": never buy in order to charge

reserve:
  energy_kwh: 1400
  # penalty: 600      # paid once for ending below it; without a penalty the reserve is hard

experiments:
  days: 2000
  variances_kwh2: [0, 10, 20]   # rolling control against a clairvoyant, for each variance ...
  starts_kwh: [0, 750]          # ... and starting charge
  penalties: []                 # points of the curve of cost against the chance of a shortfall
  timed_capacities_kwh: []      # time one decision for batteries of these sizes
