# A made-up campus with a made-up year of history (2025, hourly), to try `backtest` and
# `schedule --day` on. Load, sun and wind each have a day-ahead forecast beside what happened, and
# the price is published the day before. The meters were down for five hours on 9 September.
format: 1
name: campus
currency: EUR
timezone: Europe/Berlin
history: campus_history.csv
after_horizon: similar_day
known_ahead: [price]

grid: {import_kw: 300, export_kw: 100, price: price, import_fee: 0.11}
renewables:
  panels: {capacity_kw: 350, available: pv}
  turbine: {capacity_kw: 200, available: wind}
storages:
  battery: {max_kwh: 400, initial_kwh: 200, charge_kw: 150, discharge_kw: 150,
            charge_efficiency: 0.95, discharge_efficiency: 0.95, om_cost: 0.005}
loads:
  buildings: {demand: load, shedding_cost: 2}
