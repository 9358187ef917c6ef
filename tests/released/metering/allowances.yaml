# A made-up site with allowances on import and export, and a connection that may fail.
timezone: Europe/Oslo
forecast: plant.csv
grid:
  import_kw: 20
  export_kw: 20
  price: 0.1
  export_price: 0.08
  export_factor: 0.9
  failure_rate_per_h: 0.01
  repair_rate_per_h: 0.3
  allowances:
    cheap: {kwh_per_month: 30, initial_used_kwh: 24, price_above: 0.4}
    bonus: {direction: export, kwh_per_day: 8, price_above: 0.01}
renewables:
  roof: {capacity_kw: 8, available: pv}
storages:
  battery: {max_kwh: 15, initial_kwh: 3, charge_kw: 5, discharge_kw: 5, charge_efficiency: 0.9}
loads:
  house: {demand: load}
uncertainty:
  load: {errors: [-0.5, 0.5]}
