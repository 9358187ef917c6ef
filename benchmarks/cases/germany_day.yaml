# The campus of germany.yaml on 12 May 2024, a day of negative prices.
# What happened is in germany_day_actual.csv.
format: 1
name: germany_day
currency: EUR
timezone: Europe/Berlin
forecast: germany_day_forecast.csv

grid: {import_kw: 220, export_kw: 100, price: price, import_fee: 0.12}
renewables:
  turbine: {capacity_kw: 250, available: wind}
  panels: {capacity_kw: 400, available: pv}
storages:
  battery: {min_kwh: 0, max_kwh: 400, initial_kwh: 200, charge_kw: 150, discharge_kw: 150,
            charge_efficiency: 0.95, discharge_efficiency: 0.95, om_cost: 0.005}
loads:
  campus: {demand: load, shedding_cost: 1.0}
uncertainty:
  load: {relative_std: 0.05}
  wind: {relative_std: 0.12}
  pv: {relative_std: 0.1}
