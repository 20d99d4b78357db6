"""What lies between the power meter and the impeller: drive, cable, motor and line shaft."""

from dataclasses import dataclass
from math import log, sqrt

from pumpwatch.hydraulics.curve import Curve
from pumpwatch.hydraulics.nameplate import Cable, Motor, PumpType

# IEC 60034-30-1 minima for four poles at 50 Hz, in percent, taken second-hand.
_SIZES_KW = (0.75, 1.5, 4, 7.5, 15, 30, 55, 110, 200)
_CLASS_MINIMA = {
    "IE1": (72.1, 77.2, 83.1, 86.0, 88.7, 90.7, 92.1, 93.3, 94.0),
    "IE2": (79.6, 82.8, 86.6, 88.7, 90.6, 92.3, 93.5, 94.5, 95.1),
    "IE3": (82.5, 85.3, 88.6, 90.4, 92.1, 93.6, 94.6, 95.4, 96.0),
    "IE4": (85.7, 88.2, 91.1, 92.6, 93.9, 94.9, 95.7, 96.3, 96.7),
}
_SUBMERSIBLE_LOSS_FACTOR = 1.6  # an assumption: slim, water-filled motors lose this much more than IE1
_PEAK_LOAD = 0.75
_FIXED_SHARE_OF_DRIVE_LOSS = 0.6  # fits the part-load table of the `fluids` library to a point above 25% load
_OHM_MM2_PER_M = {"copper": 0.0200, "aluminium": 0.0325}  # warm
_USUAL_VOLTAGE_V = 415.0
_USUAL_POWER_FACTOR = 0.85


def typical_motor_efficiency(rated_kw: float, motor: Motor, pump_type: PumpType) -> float:
    """Full-load efficiency by size and class; IE2 where no class is given. A 30 kW IE3 motor has 0.936."""
    guess_submersible = pump_type == "submersible" and motor.efficiency_class is None
    minima = _CLASS_MINIMA["IE1" if guess_submersible else motor.efficiency_class or "IE2"]
    size_kw = min(max(rated_kw, _SIZES_KW[0]), _SIZES_KW[-1])
    efficiency = Curve([log(size) for size in _SIZES_KW], minima)(log(size_kw)) / 100
    return 1 / (1 + _SUBMERSIBLE_LOSS_FACTOR * (1 / efficiency - 1)) if guess_submersible else efficiency


def cable_loss_per_kw2(cable: Cable, voltage_v: float | None) -> float:
    """3 I² R over the square of the motor's input. 100 m of 4 mm² copper loses 0.40 kW at 10 kW and 415 V."""
    resistance_ohm = _OHM_MM2_PER_M[cable.conductor] * cable.length_m / cable.section_mm2
    return 1000 * resistance_ohm / ((voltage_v or _USUAL_VOLTAGE_V) * _USUAL_POWER_FACTOR) ** 2


@dataclass(frozen=True, slots=True)
class Drivetrain:
    """Losses in kW. The motor follows η = 1 / (1 + v₀ / p + v_L p) at load p, and peaks at 75% load."""

    motor_fixed_kw: float
    motor_per_kw2: float
    drive_fixed_kw: float = 0.0
    drive_per_kw: float = 0.0
    cable_per_kw2: float = 0.0
    line_shaft_kw: float = 0.0

    @classmethod
    def fitted(
        cls,
        rated_kw: float,
        shaft_kw: float,
        motor_efficiency: float,
        drive_efficiency: float = 1.0,
        cable_per_kw2: float = 0.0,
        line_shaft_kw: float = 0.0,
    ) -> "Drivetrain":
        """The drivetrain that has exactly these efficiencies when the motor gives `shaft_kw`."""
        peak_kw2 = (_PEAK_LOAD * rated_kw) ** 2
        motor_per_kw2 = shaft_kw * (1 / motor_efficiency - 1) / (peak_kw2 + shaft_kw**2)
        motor_input_kw = shaft_kw / motor_efficiency
        drive_output_kw = motor_input_kw + cable_per_kw2 * motor_input_kw**2
        load = shaft_kw / rated_kw
        fixed, varying = _FIXED_SHARE_OF_DRIVE_LOSS, (1 - _FIXED_SHARE_OF_DRIVE_LOSS) * load
        drive_loss = (1 / drive_efficiency - 1) / (fixed + varying)
        return cls(
            motor_per_kw2 * peak_kw2,
            motor_per_kw2,
            drive_loss * fixed * drive_output_kw,
            drive_loss * varying,
            cable_per_kw2,
            line_shaft_kw,
        )

    def metered_kw(self, motor_shaft_kw: float) -> float:
        """Power at the meter for this much at the motor's shaft."""
        motor_kw = motor_shaft_kw + self.motor_fixed_kw + self.motor_per_kw2 * motor_shaft_kw**2
        return (motor_kw + self.cable_per_kw2 * motor_kw**2) * (1 + self.drive_per_kw) + self.drive_fixed_kw

    def motor_shaft_kw(self, metered_kw: float) -> float:
        """The inverse of `metered_kw`; 0 where the meter shows less than the fixed losses."""
        drive_output_kw = (metered_kw - self.drive_fixed_kw) / (1 + self.drive_per_kw)
        return self.shaft_from_terminals_kw(_less_square_loss(drive_output_kw, self.cable_per_kw2))

    def shaft_from_terminals_kw(self, motor_input_kw: float) -> float:
        return _less_square_loss(motor_input_kw - self.motor_fixed_kw, self.motor_per_kw2)


def _less_square_loss(total_kw: float, per_kw2: float) -> float:
    """Solves x + per_kw2 x² = total_kw."""
    return 2 * total_kw / (1 + sqrt(1 + 4 * per_kw2 * total_kw)) if total_kw > 0 else 0.0
