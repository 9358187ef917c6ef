# A made-up farm, with a device and a constraint from the plugin beside it.
forecast: plant.csv
grid: {import_kw: 20, export_kw: 0, price: price}
loads: {farm: {demand: 1}}
custom_devices:
  well: {type: pump, max_kw: 8, cistern_kwh: 6, draw: water}
  fuse: {type: cap, column: well.kw, most: 5}
uncertainty:
  water: {std: 0.2}
