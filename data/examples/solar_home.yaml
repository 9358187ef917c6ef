# A made-up home on a summer weekday: a solar roof, a battery and an electric car, on a time-of-use
# tariff that pays little for exports. The load and the sun are uncertain.
format: 1
name: solar home
currency: EUR
timezone: Europe/Berlin
forecast: solar_home.csv
after_horizon: similar_day

grid:
  import_kw: 14
  export_kw: 6
  export_price: 0.07
  price:  # later rules win
    - {value: 0.30}
    - {value: 0.18, from: "00:00", until: "06:00"}
    - {value: 0.45, from: "17:00", until: "21:00"}
renewables:
  roof: {capacity_kw: 6, available: pv}
storages:
  battery: {min_kwh: 0.5, max_kwh: 10, initial_kwh: 2, charge_kw: 5, discharge_kw: 5,
            charge_efficiency: 0.95, discharge_efficiency: 0.95, om_cost: 0.01}
loads:
  house: {demand: load}
vehicles:
  car:
    capacity_kwh: 60
    charge_kw: 7
    charge_efficiency: 0.92
    visits:
      - {arrive: "18:00", leave: "07:00", arrival_kwh: 34, target_kwh: 48}
uncertainty:
  load: {relative_std: 0.2, autocorrelation: 0.6}
  pv: {relative_std: 0.3, autocorrelation: 0.8}
