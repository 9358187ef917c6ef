# yaml-language-server: $schema=case.schema.json
#
# A made-up home to edit into your own. After each change: microdispatch check case.yaml
# Power is in kW, energy in kWh, and costs are per kWh. Remove whatever you do not have.
format: 1
name: my home
currency: EUR
timezone: Europe/Berlin

forecast: forecast.csv  # its rows are the horizon; without one, `schedule` takes a --day
history: history.csv  # forecast errors are learned from it, and `backtest` replays it
# With only a meter's export, put this in place of both lines:
# history: {file: meter.csv, series: {load: {column: Usage, unit: kWh}}}
known_ahead: [price]
published_at: {price: "13:00"}  # when tomorrow's prices come out
after_horizon: similar_day  # so that the plan does not end with an empty battery

grid:
  import_kw: 14
  export_kw: 6
  price: price
  import_fee: 0.15  # network charges and taxes
  export_price: 0.07

inverters:
  hybrid: {max_kw: 6, efficiency: 0.97}  # the roof and the battery share it

renewables:
  roof: {capacity_kw: 8, available: pv, inverter: hybrid}

storages:
  battery:
    inverter: hybrid
    min_kwh: 0.5
    max_kwh: 10
    initial_kwh: 5
    charge_kw: 5
    discharge_kw: 5
    charge_efficiency: 0.97
    discharge_efficiency: 0.97
    om_cost: 0.01  # wear, on each kWh in and each kWh out
    may_export: false  # only the roof may sell
    # may_charge_from_grid: false
    # backup_kwh: 3  # kept for an outage

loads:
  house:
    demand: load
    # net: true  # if your only meter runs backwards at midday; then remove the roof

vehicles:
  car:
    capacity_kwh: 60
    charge_kw: 11
    min_charge_kw: 1.4
    charge_efficiency: 0.92
    visits:  # or the name of a table. What is reported live overrides them.
      - {arrive: "17:30", leave: "07:30", days: weekdays, arrival_kwh: 36, target_kwh: 48}
      - {arrive: "13:00", leave: "07:30", days: weekends, arrival_kwh: 40, target_kwh: 48}

thermal_loads:
  hot_water:
    max_kw: 1  # electric
    cop: 3  # 1 for an immersion heater
    capacity_kwh_per_c: 0.29  # 250 litres
    loss_kw_per_c: 0.002
    ambient_c: 18
    min_c: 42
    max_c: 58
    initial_c: 50
    draw_kw:  # heat; a series will do too
      - {value: 0}
      - {value: 2.5, from: "06:00", until: "07:00"}
      - {value: 2, from: "20:00", until: "21:00"}
