# A made-up battery settled each quarter-hour at Belgium's real imbalance price, with the
# day-ahead price as its forecast. A test of price uncertainty, not a trading result: in that
# market a quarter-hour's price is final only after it ends.
format: 1
name: belgium
currency: EUR
timezone: Europe/Brussels
history: belgium_2024.csv
after_horizon: similar_day

grid: {import_kw: 500, export_kw: 500, price: price}
storages:
  battery: {min_kwh: 0, max_kwh: 1000, initial_kwh: 500, charge_kw: 500, discharge_kw: 500,
            charge_efficiency: 0.95, discharge_efficiency: 0.95, om_cost: 0.02}
