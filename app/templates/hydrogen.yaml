# yaml-language-server: $schema=case.schema.json
#
# A made-up island with hydrogen, to edit into your own.
# After each change: microdispatch check case.yaml
# Power is in kW, energy in kWh, and costs are per kWh, for every carrier. A carrier is any name.
format: 1
name: my island with hydrogen
currency: EUR
timezone: Europe/Athens

forecast: forecast.csv  # its rows are the horizon; without one, `schedule` takes a --day
history: history.csv  # forecast errors are learned from it, and `backtest` replays it
after_horizon: similar_day  # so that the plan does not end with an empty tank

converters:  # their powers and their costs are those of the input
  electrolyser: {input: electricity, max_kw: 60, outputs: {hydrogen: 0.65}, om_cost: 0.01}
  fuel_cell: {input: hydrogen, max_kw: 60, outputs: {electricity: 0.5}, om_cost: 0.01}

generators:
  diesel: {max_kw: 50, fuel_cost: 0.55, kg_co2_per_kwh: 0.8}

renewables:
  solar: {capacity_kw: 130, available: pv}

storages:
  battery:
    min_kwh: 15
    max_kwh: 150
    initial_kwh: 70
    charge_kw: 60
    discharge_kw: 60
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
  tank:  # a kg of hydrogen holds 33.3 kWh
    carrier: hydrogen
    max_kwh: 2000
    initial_kwh: 600
    charge_kw: 40
    discharge_kw: 60

loads:
  village: {demand: load}
