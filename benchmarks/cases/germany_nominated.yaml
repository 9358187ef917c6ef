# `germany`, which must now nominate its exchange the day before. The fees are made up.
format: 1
name: germany_nominated
currency: EUR
timezone: Europe/Berlin
history: germany_2024.csv
after_horizon: similar_day
known_ahead: [price]
published_at: {price: "13:00"}

grid: {import_kw: 220, export_kw: 100, price: price, import_fee: 0.12,
       nomination: {gate: "14:00", shortage_fee: 0.08, surplus_fee: 0.08}}
renewables:
  turbine: {capacity_kw: 250, available: wind}
  panels: {capacity_kw: 400, available: pv}
storages:
  battery: {min_kwh: 0, max_kwh: 400, initial_kwh: 200, charge_kw: 150, discharge_kw: 150,
            charge_efficiency: 0.95, discharge_efficiency: 0.95, om_cost: 0.005}
loads:
  campus: {demand: load, shedding_cost: 1.0}
