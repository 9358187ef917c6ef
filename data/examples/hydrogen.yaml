# A made-up island that keeps its spare sun as hydrogen, with a battery for the evening and a
# diesel in reserve. Every number is made up, the day's series too.
format: 1
name: hydrogen
currency: EUR
timezone: Europe/Athens
forecast: hydrogen.csv
after_horizon: similar_day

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

uncertainty:
  load: {relative_std: 0.08, autocorrelation: 0.8}
  pv: {relative_std: 0.25, autocorrelation: 0.8}
