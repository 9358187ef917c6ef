# A made-up island with no grid: sun, wind, a battery, and a diesel that fails about once in four
# days and takes four hours to repair. The clinic must be kept on; the village may be shed.
# Every number is made up, the day's series too.
format: 1
name: island
currency: EUR
timezone: Atlantic/Azores
forecast: island.csv

generators:
  diesel:
    min_kw: 25
    max_kw: 120
    fuel_cost: 0.36
    om_cost: 0.02
    commitment: {start_cost: 4, no_load_cost_per_h: 6}
    failure_rate_per_h: 0.01  # one over the mean time to failure
    repair_rate_per_h: 0.25   # one over the mean time to repair
renewables:
  panels: {capacity_kw: 150, available: pv}
  turbine: {capacity_kw: 80, available: wind, om_cost: 0.01}
storages:
  battery:
    min_kwh: 30
    max_kwh: 300
    initial_kwh: 150
    charge_kw: 100
    discharge_kw: 100
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    self_discharge_per_h: 0.0005
    om_cost: 0.015
loads:
  clinic: {demand: load, scale: 0.2, shedding_cost: 20}
  village: {demand: load, scale: 0.8, shedding_cost: 3}
uncertainty:
  load: {relative_std: 0.08, autocorrelation: 0.7}
  pv: {relative_std: 0.25, autocorrelation: 0.8}
  wind: {relative_std: 0.35, autocorrelation: 0.85}
