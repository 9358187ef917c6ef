# yaml-language-server: $schema=case.schema.json
#
# A made-up office to edit into your own. After each change: microdispatch check case.yaml
# Power is in kW, energy in kWh, and costs are per kWh. Remove whatever you do not have.
format: 1
name: my building
currency: USD
timezone: America/Los_Angeles
holidays: [2026-05-25]  # they count as Sundays

forecast: forecast.csv  # its rows are the horizon; without one, `schedule` takes a --day
history: history.csv  # forecast errors are learned from it, and `backtest` replays it
# With only a meter's export, put this in place of both lines:
# history: {file: meter.csv, series: {load: {column: Usage, unit: kWh}}}
after_horizon: similar_day  # so that the rest of the month is allowed for

grid:
  import_kw: 250
  export_kw: 100
  export_price: 0.05
  # For a tariff from OpenEI, name its file here, and remove the three fields that follow.
  # urdb: tariff.json
  price:  # later rules win
    - {value: 0.12}
    - {value: 0.24, days: weekdays, from: "16:00", until: "21:00"}
  demand_charges:
    monthly: {cost_per_kw: 18, billed_kw: 70}  # billed_kw is this month's peak so far
  fixed_cost_per_month: 150

renewables:
  roof: {capacity_kw: 60, available: pv}

storages:
  battery:
    min_kwh: 20
    max_kwh: 200
    initial_kwh: 150
    charge_kw: 60
    discharge_kw: 60
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    om_cost: 0.01  # wear, on each kWh in and each kWh out

loads:
  building: {demand: load}

# Energy to be taken at any time within a daily window.
flexible_loads:
  vans: {energy_kwh: 90, max_kw: 33, from: "00:00", until: "06:00"}

# A building that may be cooled ahead of the peak. Its chiller is then no part of `load`.
# thermal_loads:
#   offices: {cooling: true, max_kw: 40, cop: 3.5, capacity_kwh_per_c: 60, loss_kw_per_c: 4,
#             ambient_c: 28, min_c: 21, max_c: 25, initial_c: 23}
