# The made-up `campus`, which now nominates its exchange the day before and sells reserve.
# The fees and the price of reserve are made up too.
format: 1
name: campus_market
currency: EUR
timezone: Europe/Berlin
history: campus_history.csv
after_horizon: similar_day
known_ahead: [price]
published_at: {price: "13:00"}

grid:
  import_kw: 300
  export_kw: 100
  price: price
  import_fee: 0.11
  nomination: {gate: "14:00", shortage_fee: 0.08, surplus_fee: 0.05}
  services:
    frequency: {direction: both, price: 0.008, block_hours: 4, duration_h: 0.5}
renewables:
  panels: {capacity_kw: 350, available: pv}
  turbine: {capacity_kw: 200, available: wind}
storages:
  battery: {max_kwh: 400, initial_kwh: 200, charge_kw: 150, discharge_kw: 150,
            charge_efficiency: 0.95, discharge_efficiency: 0.95, om_cost: 0.005}
loads:
  buildings: {demand: load, shedding_cost: 2}
