# A pump that runs for a few hours a day into a main that drains between runs.
# Its panel is switched off with it, so its meters go dark whenever it stops.
site:
  name: zone-4
  timezone: Asia/Kolkata
  tariff: {currency: INR, per_kwh: 8}
state_dir: state/zone-4

buses:
  panel: {type: rtu_over_tcp, host: 127.0.0.1, port: 5020}   # a serial converter

devices:
  em1: {bus: panel, unit_id: 1, profile: eastron-sdm630}
  io:
    bus: panel
    unit_id: 2
    points:
      flow: {address: 0, type: float32, unit: MLD}
      discharge: {address: 2, type: float32, unit: mH2O}

pumps:
  P1:
    design: {flow: 5 MLD, head: 45 m, pump_efficiency: 78%, motor_efficiency: 92%, hours_per_day: 6}
    motor: {rated_power: 50 hp}
    silent_when_stopped: true       # no reading means stopped, and raises no alert
    constants:
      suction_level: -2 m           # the sump's usual level, against the transmitter's height
    signals:
      flow: io.flow
      discharge_pressure: io.discharge
      power: em1.active_power
    thresholds:
      refill: 45 min                # this main takes longer than the usual 30 minutes to fill
