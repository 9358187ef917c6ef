# yaml-language-server: $schema=case.schema.json
#
# A made-up island to edit into your own. After each change: microdispatch check case.yaml
# Power is in kW, energy in kWh, and costs are per kWh. An island is a case with no `grid`.
format: 1
name: my island
currency: EUR
timezone: Europe/Athens

forecast: forecast.csv  # its rows are the horizon; without one, `schedule` takes a --day
history: history.csv  # forecast errors are learned from it, and `backtest` replays it
# With only a meter's export, put this in place of both lines:
# history: {file: meter.csv, series: {load: {column: Usage, unit: kWh}}}
after_horizon: similar_day  # so that the plan does not end with an empty battery
# carbon_price: 0.08  # per kg

generators:  # add as many as you have
  diesel:
    min_kw: 40
    max_kw: 150
    fuel_curve: [[40, 21], [75, 32], [110, 44], [150, 59]]  # [kW, cost per hour]
    kg_co2_per_kwh: 0.75
    commitment: {start_cost: 6, min_up_h: 2}  # without this it is always on
    # failure_rate_per_h: 0.002
    # repair_rate_per_h: 0.25

renewables:
  solar: {capacity_kw: 250, available: pv}

storages:
  battery:
    min_kwh: 40
    max_kwh: 400
    initial_kwh: 200
    charge_kw: 120
    discharge_kw: 120
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    om_cost: 0.01  # wear, on each kWh in and each kWh out

loads:
  village: {demand: load}

# Power that generators and storage must keep ready.
# reserve: {requirement_kw: 20, duration_h: 1}
