# Made up: a case with only a history.
format: 1
name: past
history: past.csv
known_ahead: [price]
after_horizon: similar_day
grid: {import_kw: 75, export_kw: 0, price: price}
storages:
  battery: {max_kwh: 120, initial_kwh: 20, charge_kw: 40, discharge_kw: 40, charge_efficiency: 0.9}
loads:
  site: {demand: load, shedding_cost: 1}
