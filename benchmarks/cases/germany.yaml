# A made-up campus driven by Germany's real day-ahead forecasts, outcomes and prices.
format: 1
name: germany
currency: EUR
timezone: Europe/Berlin
history: germany_2024.csv
after_horizon: similar_day
known_ahead: [price]

grid: {import_kw: 220, export_kw: 100, price: price, import_fee: 0.12}
renewables:
  turbine: {capacity_kw: 250, available: wind}
  panels: {capacity_kw: 400, available: pv}
storages:
  battery: {min_kwh: 0, max_kwh: 400, initial_kwh: 200, charge_kw: 150, discharge_kw: 150,
            charge_efficiency: 0.95, discharge_efficiency: 0.95, om_cost: 0.005}
loads:
  campus: {demand: load, shedding_cost: 1.0}
