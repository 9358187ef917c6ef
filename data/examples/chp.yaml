# A made-up swimming hall with a gas engine for combined heat and power (CHP), a boiler and a heat
# store. Every number is made up, the day's series too.
format: 1
name: chp
currency: EUR
timezone: Europe/Berlin
forecast: chp.csv
after_horizon: similar_day
spill_cost: {heat: 0}  # the engine has a cooler; without this, heat is dumped only if it must be

grid: {import_kw: 250, export_kw: 100, price: price, import_fee: 0.06}

supplies:
  mains: {carrier: gas, price: 0.065, kg_co2_per_kwh: 0.2}

converters:  # their powers and their costs are those of the input
  engine:
    input: gas
    min_kw: 120
    max_kw: 240
    outputs: {electricity: 0.35, heat: 0.5}
    om_cost: 0.006
    commitment: {start_cost: 3}
  boiler: {input: gas, max_kw: 350, outputs: {heat: 0.9}}

renewables:
  roof: {capacity_kw: 60, available: pv}

storages:
  buffer:
    carrier: heat
    max_kwh: 400
    initial_kwh: 150
    charge_kw: 150
    discharge_kw: 150
    self_discharge_per_h: 0.005

loads:
  building: {demand: load}
  heating: {carrier: heat, demand: heat}

known_ahead: [price]
uncertainty:
  load: {relative_std: 0.05, autocorrelation: 0.8}
  heat: {relative_std: 0.12, autocorrelation: 0.8}
  pv: {relative_std: 0.2, autocorrelation: 0.8}
