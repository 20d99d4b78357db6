# A site that is only replayed from an export: `pumpwatch replay history.csv -c recording.yaml`.
# It needs no buses or devices. Add `signals` later, and the history can teach the live agent its baseline.
site:
  name: lift-station
  timezone: Europe/Helsinki         # of the file's times, unless they carry an offset
  tariff: {currency: EUR, per_kwh: 0.11}

pumps:
  P1:
    design: {flow: 120 l/s, head: 22 m, pump_efficiency: 0.79, motor_efficiency: 0.94, speed: 50 Hz, drive_efficiency: 0.97}
    motor: {rated_power: 37 kW}
    constants: {discharge_level: 18.5 m}
    columns:                        # the header of each column, and the unit of its numbers
      flow: {name: P1 flow, unit: l/s}
      power: {name: P1 power, unit: kW}
      speed: {name: P1 frequency, unit: Hz}
      suction_level: {name: Wet well level, unit: m}   # a level or pressure may serve several pumps
  P2:                               # with no design point there is no verdict, but wear is still found
    formerly: Pump 2                # its earlier name, whose history it keeps
    constants: {discharge_level: 18.5 m}
    columns:
      flow: {name: P2 flow, unit: l/s}
      power: {name: P2 power, unit: kW}
      suction_level: {name: Wet well level, unit: m}
