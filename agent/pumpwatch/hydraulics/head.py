"""Total head and the power that it gives to the water."""

from math import pi

from pumpwatch.hydraulics.nameplate import Geometry
from pumpwatch.hydraulics.units import GRAVITY_M_S2


def pressure_head_m(pressure_kpa: float, density_kg_m3: float) -> float:
    """p / ρg. 100 kPa is 10.216 m of water at 998.2 kg/m³."""
    return pressure_kpa * 1000 / (density_kg_m3 * GRAVITY_M_S2)


def velocity_head_m(flow_m3h: float, diameter_m: float | None) -> float:
    """v² / 2g, or nothing where the diameter is not known. 200 m³/h in 150 mm is 0.504 m."""
    if diameter_m is None:
        return 0.0
    velocity_m_s = flow_m3h / 3600 / (pi * diameter_m**2 / 4)
    return velocity_m_s**2 / (2 * GRAVITY_M_S2)


def dynamic_head_m(flow_m3h: float, geometry: Geometry, suction_at_rest: bool, discharge_at_rest: bool) -> float:
    """The part of head that grows with the square of flow: (v_d² − v_s²) / 2g + K_s v_s² / 2g + K_d v_d² / 2g.

    At a free surface the water is at rest, so its velocity drops out of the first term but not out of its pipe's
    loss. This is the formula of the US DOE's MEASUR head tool.
    """
    suction_m = velocity_head_m(flow_m3h, geometry.suction_diameter_m)
    discharge_m = velocity_head_m(flow_m3h, geometry.discharge_diameter_m)
    gained_m = (0.0 if discharge_at_rest else discharge_m) - (0.0 if suction_at_rest else suction_m)
    return gained_m + geometry.suction_loss_k * suction_m + geometry.discharge_loss_k * discharge_m


def hydraulic_power_kw(flow_m3h: float, head_m: float, density_kg_m3: float) -> float:
    """ρgQH. 200 m³/h at 50 m and 998.2 kg/m³ is 27.19 kW."""
    return density_kg_m3 * GRAVITY_M_S2 * flow_m3h * head_m / 3.6e6
